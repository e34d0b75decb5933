"""The front among the designs that were estimated, and the scale of its precision."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .. import tuning
from ..arrays import Array
from ..measures import StandardDeviation
from ..pareto import non_dominated, thin, without_ripple
from ..risk.estimate import SURELY_FEASIBLE, Estimate
from ..risk.evaluator import Evaluator
from ..tuning import Z95


@dataclass(frozen=True)
class Selection:
    """`rows` index the `estimate`. `errors` is the error of each of their objectives."""

    estimate: Estimate
    rows: Array
    errors: Array
    scale: Array

    @property
    def designs(self) -> Array:
        return self.estimate.designs[self.rows]

    @property
    def values(self) -> Array:
        return self.estimate.values()[self.rows]

    @property
    def judged(self) -> Array:
        return self.estimate.judged()[self.rows]


def select_front(estimate: Estimate, prudence: float) -> Selection:
    usual, evaluator = estimate.scores(SURELY_FEASIBLE), estimate.evaluator
    values, rows = usual.objectives, non_dominated(estimate.judged(prudence), usual.feasible)
    rows = rows[non_dominated(values[rows])]
    scale = front_scale(values[rows], evaluator)
    # Limits cut a part out of the front. They do not ask for that part to be known any better.
    whole = np.maximum(scale, evaluator.goals.whole_range or 0)
    errors = (estimate.judged(Z95) - estimate.judged(-Z95)) / 2
    rows = rows[without_ripple(values[rows] / scale, errors[rows] / scale)]
    rows = rows[thin(values[rows])]
    return Selection(estimate, rows, errors[rows] / whole, scale)


def front_scale(front: Array, evaluator: Evaluator) -> Array:
    """The range of a front of judged objectives.

    For a front that shrinks to a point, a share of the range of the runs takes over.
    """
    spreads = []
    for criterion, values in zip(evaluator.goals.objectives, front.T, strict=True):
        runs = evaluator.surrogate.data.outputs[criterion.output].values
        runs = criterion.judged(runs[~np.isnan(runs)])
        # The later runs gather at the front, which is no reason to ask for ever more digits.
        spread, early = (
            np.ptp(np.quantile(x, [0.1, 0.9])) for x in (runs, runs[: tuning.LEAST_RUNS])
        )
        spread = max(spread, tuning.EARLY_SPREAD_SHARE * early)
        if isinstance(criterion.measure, StandardDeviation) and len(front):
            # A scatter may be far smaller than the range of the runs.
            spread = min(spread, max(np.abs(values).max(), spread / 100))
        spreads.append(spread or evaluator.model(criterion).kriging.warp_.span)
    extent = np.ptp(front, axis=0) if len(front) else np.zeros(len(spreads))
    share = max(tuning.POINT_FRONT_SCALE - 2 * (extent / spreads).max(), tuning.FLAT_FRONT_SCALE)
    return np.maximum(extent, share * np.array(spreads))
