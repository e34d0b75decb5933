"""Recognise an equality among the design constraints, which no search can stay on."""

from __future__ import annotations

import itertools

import numpy as np

from ..arrays import Array
from .space import Space

_N_PROBES = 24
EQUALITY_REMEDY = (
    "An equality needs another form: solve it for one variable, as in c = 1 - a - b, and "
    "compute that one inside the model."
)


def refuse_equalities(space: Space) -> None:
    """Two constraints that always have opposite signs leave no room between them."""
    continuous = [column for column, v in enumerate(space.design) if v.grid_size == np.inf]
    if space.constraints is None or not continuous:
        return
    # Only the continuous variables move: on a grid, an equality is a fair constraint.
    unit = np.full((_N_PROBES, len(space.design)), 0.5)
    unit[:, continuous] = np.random.default_rng(0).random((_N_PROBES, len(continuous)))
    results = [space.constraints(design) for design in space.decode(space.designs_from_unit(unit))]
    try:
        values = np.array(results, float)
    except (TypeError, ValueError):
        return  # Their number varies, or they are no numbers, which the search reports.
    if values.ndim != 2:
        return
    for i, j in itertools.combinations(range(values.shape[1]), 2):
        if _opposed(values[:, i], values[:, j]):
            raise ValueError(
                f"Entries {i} and {j} of design_constraints form an equality. {EQUALITY_REMEDY}"
            )


def _opposed(first: Array, second: Array) -> bool:
    if not np.isfinite([first, second]).all() or len(np.unique(first)) < _N_PROBES:
        return False
    scale = np.linalg.norm(second) / np.linalg.norm(first)
    return bool(scale > 0 and np.allclose(second / scale, -first, 0, 1e-9 * np.ptp(first)))
