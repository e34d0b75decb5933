"""The designs that a report is about: the front's, the one to build, and today's."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.prediction.pick import pick_row
from ...core.problem.task import by_objective
from ...core.values import is_number
from ..front import Prediction, RobustFront
from ..validation import Validation

# A design that was written to a file and read again differs by no more than this share.
_ROUNDING = 1e-9


class Subject:
    """The rows of a front, and after them those of any other design that is asked for."""

    def __init__(self, front: RobustFront) -> None:
        self.front, self.predictor = front, front._predictor
        self.parts: list[Prediction] = [front]
        self.inside = [True] * len(front)

    def __len__(self) -> int:
        return len(self.inside)

    @property
    def designs(self) -> list[dict[Any, Any]]:
        return [design for part in self.parts for design in part.designs]

    @property
    def rows(self) -> Array:
        return self.predictor.space.encode_designs(self.designs)

    def joined(self, field: Callable[[Prediction], Array]) -> Array:
        return np.concatenate([field(part) for part in self.parts])

    def row_of(self, design: Any, keyword: str) -> int:
        """Return the row of a design, or of its number on the front. A new design is appended."""
        if isinstance(design, int | np.integer):
            if design not in range(len(self.front)):
                raise ValueError(
                    f"{keyword}={design} is no row of this front of {len(self.front)}."
                )
            return int(design)
        rows, inside = self.front._read(design)
        if len(rows) != 1:
            raise ValueError(f"{keyword} holds {len(rows)} designs. Pass one, as a dict.")
        same = np.isclose(self.rows, rows, _ROUNDING, 0, equal_nan=True).all(1)
        if same.any():
            return int(same.argmax())
        return self.append(self.front._predicted(rows, inside), inside=bool(inside[0]))

    def append(self, one: Prediction, *, inside: bool = True) -> int:
        self.parts.append(one)
        self.inside.append(inside)
        return len(self) - 1


def is_same_design(first: Mapping[Any, Any], second: Mapping[Any, Any]) -> bool:
    def is_same(a: Any, b: Any) -> bool:
        return math.isclose(a, b, rel_tol=_ROUNDING) if is_number(a) and is_number(b) else a == b

    return first.keys() == second.keys() and all(is_same(x, second[k]) for k, x in first.items())


def recommended_design(
    front: RobustFront,
    validations: Sequence[Validation] = (),
    *,
    weights: Any = None,
    limits: Any = None,
    today: Any = None,
) -> dict[Any, Any]:
    """Return the design that a report is about unless its reader names one.

    That is the last design to have passed its check, if it still meets the requirements and is not
    `today`'s. Otherwise it is the best compromise or, of an empty front, the nearest design.
    """
    checked = checked_design(front, validations, limits, today)
    if checked is not None:
        return checked
    if front.designs:
        return dict(front.designs[compromise(front, weights, limits)])
    assert front.nearest is not None
    return dict(front.nearest.designs[0])


def compromise(front: RobustFront, weights: Any, limits: Any) -> int:
    """Return the row that `pick` gives. If no design meets the limits, they are set aside."""
    can_meet = _within(front, limits).any()
    signs = front._predictor.task.signs
    limits = limits if can_meet else None
    return pick_row(front.values, signs, front.objective_names, front.relative, weights, limits)


def checked_design(
    front: RobustFront, validations: Sequence[Validation], limits: Any, today: Any
) -> dict[Any, Any] | None:
    passed_over = []
    if today is not None:
        subject = Subject(front)
        row = subject.row_of(today, "today")
        passed_over.append(subject.designs[row])
    for validation in reversed(validations):
        design = validation.design
        if validation.outdated or any(is_same_design(design, other) for other in passed_over):
            continue
        passed_over.append(design)
        if validation.passed and _still_holds(front, design, limits):
            return dict(design)
    return None


def _still_holds(front: RobustFront, design: Mapping[Any, Any], limits: Any) -> bool:
    try:
        with warnings.catch_warnings(action="ignore"):
            rows, inside = front._read(design)
    except ValueError:
        return False  # The study's variables have changed since this design was checked.
    found = front._predicted(rows, inside)
    # A design at its limit is sure in one fit and not quite in the next, so the estimate decides.
    is_met = all(margins[0] <= 0 for margins in found.margins.values())
    is_allowed = inside[0] and not front._predictor.space.violations(rows)[0]
    return bool(is_met and is_allowed and _within(found, limits)[0])


def _within(prediction: Prediction, limits: Any) -> Array:
    task = prediction._predictor.task
    further = task.signs * by_objective(limits, task.objective_names, "limits", np.nan)
    return np.asarray(~(task.signs * prediction.values > np.fmin(task.limits, further)).any(1))
