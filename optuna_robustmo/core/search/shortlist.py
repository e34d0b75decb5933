"""From the many designs that a search saw to the few that deserve a careful estimate."""

from __future__ import annotations

from functools import cache

import numpy as np
from pymoo.util.ref_dirs import get_reference_directions

from ..arrays import Array
from ..pareto import non_dominated, thin
from ..problem.goals import Goals
from .nsga2 import Archive
from .selection import front_scale

# Designs kept for their expected gain over those with this chance of being feasible
_N_PROMISING, _NEARLY_SURE = 10, 0.9
# No gain counts more ranges than this, or long shots at far corners would take all the runs.
_LARGEST_GAIN = 0.3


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
    """Return, by direction, how far along the diagonal through its anchor each design lies."""
    return (unit - _anchors(unit.shape[1])[:, None]).max(2) + 1e-3 * unit.sum(1)


def contenders(front: Array) -> Array:
    """Return a few dozen rows that stand for the whole front: the best in each direction."""
    span = np.ptp(front, axis=0)
    return np.unique(depths((front - front.min(0)) / np.where(span > 0, span, 1)).argmin(1))


def best_of(front: Array, size: int | None) -> Array:
    """Return the contenders, and `size` rows that keep most of the hypervolume.

    Without the contenders, a challenger would gain by merely lying between two designs.
    """
    return np.union1d(contenders(front), thin(front, size)) if size else contenders(front)


def expected_gains(front: Array, challengers: Array, chance: Array, scale: Array) -> Array:
    """Return, by direction, how far each challenger lies ahead of the front if it is feasible.

    A bold design that is unlikely to prove feasible yields to a modest one that will.
    """
    held, promised = (depths((x - front.min(0)) / scale) for x in (front, challengers))
    gains = _saturated(np.maximum(held.min(1)[:, None] - promised, 0))
    return gains * np.minimum(2 * chance, 1)


def _saturated(gains: Array) -> Array:
    return np.minimum(gains, _LARGEST_GAIN * (gains / _LARGEST_GAIN) ** 0.25)


def most_promising(found: Archive, chance: Array, goals: Goals) -> Array:
    """Return the designs with the largest expected gains, on either side of the optimistic edge."""
    if not goals.constraints:
        return found.designs[:0]
    objectives = found.scores.objectives
    front = objectives[non_dominated(objectives, chance > _NEARLY_SURE)]
    if not len(front):
        return found.designs[np.argsort(-chance, kind="stable")[:_N_PROMISING]]
    gains = expected_gains(front, objectives, chance, front_scale(front, goals))
    rows = gains.argmax(1)[np.argsort(-gains.max(1), kind="stable")]
    return found.designs[list(dict.fromkeys(rows))[:_N_PROMISING]]
