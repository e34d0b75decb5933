"""Check the costs that a user gives for the levels of a model."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from ..tables.cells import is_number, plain
from .laws import Fidelities

MAX_FIDELITIES = 4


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
    for level in (level for level in coarse if costs[level] >= costs[last]):
        raise ValueError(
            f"{what} ends with {last!r}, which costs no more than {level!r}. The last level is the "
            "model that counts: put that one last, and drop any level that is as dear."
        )
    return Fidelities(tuple(map(plain, costs)), tuple(map(float, costs.values())))
