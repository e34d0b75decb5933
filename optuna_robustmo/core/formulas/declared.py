"""The formulas of a task."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from .formula import Formula


class FormulaSet:
    """Objectives and constraints by name, each a function of `v`.

    `v` holds each input as the model gets it, and each response. A number has the shape (n,), a
    curve (n_points, n), and a categorical is one label for the whole call. A constraint is met at
    0 or less.
    """

    def __init__(
        self,
        objectives: Mapping[str, Callable[[Any], Any]],
        constraints: Mapping[str, Callable[[Any], Any]],
    ) -> None:
        self.objectives, self.constraints = dict(objectives), dict(constraints)

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(objectives={list(self.objectives)}, "
            f"constraints={list(self.constraints)})"
        )


def formulas_of(declared: FormulaSet) -> list[Formula]:
    """Return the objectives, and then the constraints."""
    return [Formula(*pair) for pair in (declared.objectives | declared.constraints).items()]
