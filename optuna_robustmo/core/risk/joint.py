"""Bounds that several objectives meet together: the multivariate value at risk.

A design has a whole surface of them. Each is a quantile of the largest of the standardised
objectives, after shifting them by some *aims* (Daulton et al. 2022), which the search varies too.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .. import tuning
from ..arrays import Array
from ..measures import RiskMeasure


def joint_outcomes(
    values: Sequence[Array],
    own: int,
    measure: RiskMeasure,
    weights: Array | None,
    aims: Array,
    excluded: Array | None,
) -> Array:
    """For each draw, the bound on objective `own` at which that draw meets all the bounds.

    Without `aims`, all objectives lie equally far past their own quantiles. An `excluded` draw
    breaks a constraint, and so meets no bound that a search would keep.
    """
    shifts = np.zeros((len(aims), len(values)))
    shifts[:, : aims.shape[1]] = aims
    spreads = [np.maximum(x.std(1, keepdims=True), tuning.STEADY_SPREAD) for x in values]
    origins = [
        measure.of(x, weights)[:, None] + shift[:, None] * spread
        for x, shift, spread in zip(values, shifts.T, spreads, strict=True)
    ]
    largest = (values[0] - origins[0]) / spreads[0]
    for x, origin, spread in zip(values[1:], origins[1:], spreads[1:], strict=True):
        np.maximum(largest, (x - origin) / spread, out=largest)
    outcomes = origins[own] + spreads[own] * largest
    if excluded is not None:
        outcomes = np.where(excluded, outcomes.max(1, keepdims=True) + 1, outcomes)
    return outcomes


def nearest_draws(values: Array, targets: Array, size: int) -> Array:
    """For each design, the draws whose values lie nearest to its target."""
    size = max(min(size, values.shape[1] // 16), 1)
    return np.argpartition(np.abs(values - targets[:, None]), size - 1, axis=1)[:, :size]
