"""The front among the designs that were estimated, and the scale of its precision."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .. import tuning
from ..arrays import Array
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


def select_front(estimate: Estimate, prudence: float) -> Selection:
    values = estimate.values()
    prudent = estimate.scores(replace(SURELY_FEASIBLE, objective=prudence))
    rows = non_dominated(prudent.objectives, prudent.feasible)
    rows = rows[non_dominated(values[rows])]
    scale = front_scale(values[rows], estimate.evaluator)
    errors = (estimate.values(Z95) - estimate.values(-Z95)) / 2 / scale
    rows = rows[without_ripple(values[rows] / scale, errors[rows])]
    rows = rows[thin(values[rows])]
    return Selection(estimate, rows, errors[rows], scale)


def front_scale(front: Array, evaluator: Evaluator) -> Array:
    """The front's range in each objective.

    For a front that shrinks to a point, a share of the range of the runs takes over.
    """
    surrogate, names = evaluator.surrogate, [c.output for c in evaluator.goals.objectives]
    runs = np.column_stack([surrogate.data.outputs[name].values for name in names])
    spread = np.ptp(np.nanquantile(runs, [0.1, 0.9], axis=0), axis=0)
    spread = np.where(spread > 0, spread, [surrogate.models[n].kriging.warp_.span for n in names])
    extent = np.ptp(front, axis=0) if len(front) else 0 * spread
    share = max(tuning.POINT_FRONT_SCALE - 2 * (extent / spread).max(), tuning.FLAT_FRONT_SCALE)
    return np.maximum(extent, spread * share)
