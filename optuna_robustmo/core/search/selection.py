"""The front among the designs that were estimated, and the scale of its precision."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..measures import Z95
from ..pareto import non_dominated, thin, without_ripple
from ..problem.goals import Goals
from ..risk.estimate import SURELY_FEASIBLE, Estimate

# A design is judged this many sds worse than its estimate, or a wild guess in an unexplored corner
# could push well-known designs off the front.
PRUDENCE = 0.5
# A front counts wholly as a range once it spans this share of some objective's size.
_POINT_EXTENT = 0.2
# An objective that is flat along the front has this share of its size as its range.
_FLAT_SHARE = 0.025
# No size counts as less than this share of the runs' spread, which a fit could not resolve.
_ZERO_SHARE = 1e-4


@dataclass(frozen=True)
class Selection:
    """`rows` index the `estimate`. `errors` is the error of each of their objectives.

    `unthinned` holds the judged objectives of the front before it was cut to its size.
    """

    estimate: Estimate
    rows: Array
    errors: Array
    scale: Array
    unthinned: Array

    @property
    def designs(self) -> Array:
        return self.estimate.designs[self.rows]

    @property
    def values(self) -> Array:
        return self.estimate.values()[self.rows]

    @property
    def judged(self) -> Array:
        return self.estimate.judged()[self.rows]


def select_front(estimate: Estimate) -> Selection:
    usual, goals = estimate.scores(SURELY_FEASIBLE), estimate.goals
    values, rows = usual.objectives, non_dominated(estimate.judged(PRUDENCE), usual.feasible)
    rows = rows[non_dominated(values[rows])]
    scatter = [part.model.scatter(estimate.designs[rows[:1]]).sum() for part in estimate.objectives]
    scale = front_scale(values[rows], goals, np.where(_is_zero(estimate, rows), np.inf, scatter))
    # Limits cut a part out of the front. They do not ask for that part to be known any better.
    whole = np.maximum(scale, goals.whole_range or 0)
    errors = (estimate.judged(Z95) - estimate.judged(-Z95)) / 2
    rows = rows[without_ripple(values[rows] / scale, errors[rows] / scale)]
    kept = rows[thin(values[rows])]
    return Selection(estimate, kept, errors[kept] / whole, scale, values[rows])


def _is_zero(estimate: Estimate, rows: Array) -> Array:
    """Return whether each objective is zero all along the front, and some run has shown that.

    Such a value has no size of its own, so only the spread of the runs is left to judge it by.
    """
    parts = estimate.objectives
    reached = [
        min(map(abs, p.criterion.extremes)) <= 1e-9 * np.ptp(p.criterion.extremes) for p in parts
    ]
    return np.array(reached) & (estimate.values(-Z95)[rows] * estimate.values(Z95)[rows] <= 0).all(
        0
    )


def front_scale(front: Array, goals: Goals, scatter: Any = 0.0) -> Array:
    """Return what a precision is a share of: the range of a front of judged objectives.

    As the front shrinks to a point, each objective's size takes over:

        size = min(max(|value|, scatter), half the interquartile range of the first runs)
    """
    spreads = np.array(
        [
            np.ptp(c.judged(np.array(c.quartiles))) / 2 or np.ptp(c.judged(np.array(c.extremes)))
            for c in goals.objectives
        ]
    )
    spreads[spreads == 0] = 1.0
    if not len(front):
        return spreads
    # On a logarithmic scale, a step of 1 is a value's own size.
    plain = [c.floor is None for c in goals.objectives]
    sizes = np.where(plain, np.maximum(np.abs(front).max(0), scatter), 1.0)
    sizes = np.clip(sizes, _ZERO_SHARE * spreads, spreads)
    extent = np.ptp(front, axis=0)
    share = max(1 - (extent / sizes).max() / _POINT_EXTENT, _FLAT_SHARE)
    return np.maximum(extent, share * sizes)
