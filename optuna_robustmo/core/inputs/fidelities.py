"""The levels of a model and their costs: as a user gives them, and as an input of each run."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..values import is_number, plain
from .laws import Fidelities, Law

MAX_FIDELITIES = 4


@dataclass(frozen=True)
class FidelityInput:
    """The `column` of a point that holds its level. A plain model has one level, and no column."""

    column: int | None = None
    levels: tuple[Any, ...] = ()
    costs: tuple[float, ...] = (1.0,)

    @classmethod
    def among(cls, laws: Mapping[int, Law]) -> FidelityInput:
        found = [cls(c, x.values, x.costs) for c, x in laws.items() if isinstance(x, Fidelities)]
        if len(found) > 1:
            raise ValueError("The model has several fidelities. Combine them into one, by level.")
        return found[0] if found else cls()

    def __bool__(self) -> bool:
        return self.column is not None

    @property
    def finest(self) -> int:
        return len(self.costs) - 1

    def level_of(self, points: Array) -> Array:
        """Return the index of each point's level. One that names none has the last."""
        if self.column is None:
            return np.zeros(len(points), int)
        return np.nan_to_num(points[:, self.column], nan=self.finest).astype(int)

    def is_fine(self, points: Array) -> Array:
        return self.level_of(points) == self.finest

    def cost_of(self, points: Array) -> Array:
        return np.array(self.costs)[self.level_of(points)]

    def at(self, level: Any, draws: Array) -> Array:
        """Return a copy of these draws or points, moved to the `level` with this index."""
        draws = draws.copy()
        if self.column is not None:
            draws[:, self.column] = level
        return draws

    def spending(self, points: Array) -> dict[Any, tuple[int, float]]:
        """Return the number of runs at each level, and their cost."""
        counts = np.bincount(self.level_of(points), minlength=len(self.costs)).tolist()
        return {
            k: (n, n * cost) for k, n, cost in zip(self.levels, counts, self.costs, strict=False)
        }


def as_fidelities(costs: Any, name: Any) -> Fidelities:
    """Return the levels in `costs`, a dict from each level to the cost of one run at it."""
    what, example = f"The fidelity {name!r}", '{"coarse": 1, "fine": 20}'
    if not isinstance(costs, Mapping):
        raise TypeError(f"{what} needs a dict from level to cost, as in {example}, not {costs!r}.")
    if not 2 <= len(costs) <= MAX_FIDELITIES:
        raise ValueError(
            f"{what} has {len(costs)} levels. Give it 2 to {MAX_FIDELITIES}, as in {example}."
        )
    for level, cost in costs.items():
        if not is_number(cost) or not 0 < cost < math.inf:
            raise ValueError(
                f"{what} gives {level!r} the cost {cost!r}. Each cost must be a positive number, "
                "such as the seconds that a run takes."
            )
    *coarse, last = costs
    if as_dear := [level for level in coarse if costs[level] >= costs[last]]:
        raise ValueError(
            f"{what} ends with {last!r}, which costs no more than {as_dear[0]!r}. The last level "
            "is the model that counts: put that one last, and drop any level that is as dear."
        )
    return Fidelities(tuple(map(plain, costs)), tuple(map(float, costs.values())))
