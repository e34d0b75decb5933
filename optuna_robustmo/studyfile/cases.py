"""Values that differ between the load cases.

Such a value reads as one curve: its cases, joined end to end. But it is kept apart until a function
needs the whole curve, so that each case's limit or target meets that case's own points.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .functions import CALLABLE, LIST, is_curve


def in_case(name: str, case: str) -> str:
    """Return the name of one case of a value, under which a response is stored too."""
    return f"{name}.{case}"


@dataclass(frozen=True)
class ByCase:
    """A number, a label or a curve for each case, in the order of the cases."""

    values: tuple[Any, ...]

    @property
    def has_curves(self) -> bool:
        return any(map(is_curve, self.values))

    def joined(self) -> Any:
        parts = [np.atleast_2d(np.asarray(value, float)) for value in self.values]
        n_draws = max(part.shape[1] for part in parts)
        return np.concatenate([np.broadcast_to(part, (len(part), n_draws)) for part in parts])


def apply(name: str, arguments: Sequence[Any]) -> Any:
    """Return what a function or an operator gives for arguments that may differ by case."""
    function = CALLABLE[name]
    if name in ("max", "min") and len(arguments) == 1 and isinstance(arguments[0], ByCase):
        return function.compute(*map(function.compute, arguments[0].values))
    whole = function.curves_among(len(arguments))
    if not whole and name != LIST:
        rows = case_by_case(arguments)
        for row in rows or [list(arguments)]:
            _check_lengths(row)
    else:
        # A y over an x makes sense only within a case, unless each case is one point of them.
        arguments = [
            x.joined()
            if isinstance(x, ByCase) and place in whole and not (len(whole) > 1 and x.has_curves)
            else x
            for place, x in enumerate(arguments)
        ]
        rows = _rows(arguments)
    if not rows:
        return function.compute(*arguments)
    return ByCase(tuple(function.compute(*row) for row in rows))


def case_by_case(values: Sequence[Any]) -> list[list[Any]]:
    """Return the values as each case sees them, or no row if none of them differs by case.

    A curve with as many points as all cases together is shared out among them. Each case gets the
    whole of any other.
    """
    apart = [x for x in values if isinstance(x, ByCase)]
    if not apart:
        return []
    pattern = next((x for x in apart if x.has_curves), apart[0])
    ends = np.cumsum([len(x) if is_curve(x) else 1 for x in pattern.values])

    def shared_out(value: Any) -> Any:
        if isinstance(value, ByCase) or not is_curve(value) or len(value) != ends[-1]:
            return value
        return ByCase(tuple(np.split(value, ends[:-1]) if pattern.has_curves else value))

    return _rows([shared_out(value) for value in values])


def _rows(values: Sequence[Any]) -> list[list[Any]]:
    n_cases = max((len(x.values) for x in values if isinstance(x, ByCase)), default=0)
    return [
        [x.values[case] if isinstance(x, ByCase) else x for x in values] for case in range(n_cases)
    ]


def _check_lengths(values: Sequence[Any]) -> None:
    lengths = sorted({len(x) for x in values if is_curve(x)} - {1})
    if len(lengths) > 1:
        raise ValueError(
            f"A curve of {lengths[0]} points meets one of {lengths[1]}. Put them on one grid, with "
            "over and at, or with interp."
        )
