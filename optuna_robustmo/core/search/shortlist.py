"""From the many designs that a search saw to the few that deserve a careful estimate."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np
from pymoo.util.ref_dirs import get_reference_directions

from ..arrays import Array
from ..risk.estimate import Estimate
from ..risk.evaluator import Quantiles
from .nsga2 import Archive, best_rows, violation

_ROUNDS = 4


@cache
def _anchors(n_objectives: int) -> Array:
    """Points spread across the unit box of objectives, on the plane normal to its diagonal."""
    if n_objectives == 1:
        return np.zeros((1, 1))
    partitions = {2: 24, 3: 5}.get(n_objectives, 2)
    simplex = get_reference_directions("das-dennis", n_objectives, n_partitions=partitions)
    simplex -= 1 / n_objectives
    both = simplex if n_objectives == 2 else np.vstack([simplex, -simplex])
    # The last ones are so far out that they see a single objective.
    return np.vstack([1.1 * both, 100 * (1 - np.eye(n_objectives))])


def depths(unit: Array) -> Array:
    """(n_directions, n_designs): how far along the diagonal through each anchor a design lies."""
    return (unit - _anchors(unit.shape[1])[:, None]).max(2) + 1e-3 * unit.sum(1)


def contenders(front: Array) -> Array:
    """A few dozen rows that stand for the whole front: the best in each direction."""
    span = np.ptp(front, axis=0)
    return np.unique(depths((front - front.min(0)) / np.where(span > 0, span, 1)).argmin(1))


def shortlist(
    found: Archive,
    select: Callable[[Array], Array],
    shifts: Array,
    *,
    quantiles: Quantiles,
    final: bool,
) -> Array:
    """The designs that `select` takes from the archive's front, feasible by `quantiles` if any are.

    The search judged the constraints roughly, and its best designs lie right on their edges. So its
    margins are corrected by what the careful estimate finds there, until the two agree.
    """
    m, constraints = quantiles.n_objectives, quantiles.constraints()
    values, confirmed = found.values.copy(), np.zeros(len(found.values), bool)
    for attempt in range(_ROUNDS):
        rows = best_rows(values, m)
        if not violation(values[rows], m).any():
            rows = rows[select(values[rows, :m])]
        if values.shape[1] == m:
            break
        margins = Estimate.of(constraints, found.designs[rows], final=final).shifted(shifts[m:])
        confirmed[rows] = (margins <= 0).all(1)
        if confirmed[rows].all() and attempt:
            break
        # The design nearest to each edge tells by how much the search was off.
        error = (margins - values[rows, m:])[margins.argmax(0), range(margins.shape[1])]
        binding = (margins > 0).any(0) if attempt else margins.max(0) > -0.05
        if not binding.any():
            break
        values[:, m:] += np.where(binding, error + 0.3 * attempt * np.abs(error), 0)
        values[rows, m:] = margins
    if confirmed.any() and not confirmed[rows].all():
        known = np.flatnonzero(confirmed)
        rows = known[best_rows(values[known, :m], m)]
        rows = rows[select(values[rows, :m])]
    return found.designs[rows]
