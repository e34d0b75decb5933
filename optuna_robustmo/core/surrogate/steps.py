"""Find the thresholds at which the model jumps, as when a life cycle buys one more replacement.

No stationary kernel can follow a jump. A feature that tells the two sides apart can.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..kriging.model import Kriging
from .features import Encoder, Step

_MIN_RUNS_A_SIDE = 3
_NEGLIGIBLE_SHARE = 0.005


def step_scores(
    models: Sequence[Kriging], values: Array, projections: Sequence[Array]
) -> tuple[Array, Array]:
    """Return the sorted distinct values, and the gain in log likelihood from a jump after each."""
    values = np.nan_to_num(values, nan=-np.inf)
    order = np.argsort(values)
    gains = np.zeros(len(values))
    for model, projection in zip(models, projections, strict=True):
        # A score test for the indicator of the first k runs, for all k at once.
        strength = np.diag(projection[np.ix_(order, order)].cumsum(0).cumsum(1))
        explained = model.weights_[order].cumsum() ** 2 / np.maximum(strength, 1e-9)
        share = np.minimum(explained / (len(values) * model.variance_), 0.999)
        gains -= len(values) / 2 * np.log1p(-share)
    last = np.flatnonzero(np.append(np.diff(values[order]) > 0, True))
    usable = (last >= _MIN_RUNS_A_SIDE - 1) & (last < len(values) - _MIN_RUNS_A_SIDE)
    return values[order][last], np.where(usable & np.isfinite(values[order][last]), gains[last], 0)


def candidate_steps(
    encoder: Encoder, points: Array, models: Sequence[Kriging]
) -> list[tuple[float, Step]]:
    """Return the most promising new step in each input, with its score, best first."""
    space = encoder.space
    projections = [model.projection() for model in models]
    candidates = []
    for column in encoder.axes:
        # A step in a toleranced variable would leave the fast path.
        if column < len(space.design) and column in space.laws:
            continue
        with np.errstate(invalid="ignore"):
            values, gains = step_scores(models, points[:, column], projections)
        best = int(gains.argmax())
        if gains[best] > 0:
            candidates.append((gains[best], Step.between(column, values[best], values[best + 1])))
    return sorted(candidates, key=lambda candidate: -candidate[0])


def neighbouring_steps(step: Step, points: Array, reach: int) -> list[Step]:
    """Return the step in its own gap between runs, and in the `reach` gaps on either side."""
    values = np.unique(points[~np.isnan(points[:, step.column]), step.column])
    own = int(np.searchsorted(values, step.threshold)) - 1
    gaps = range(max(own - reach, 0), min(own + reach + 1, len(values) - 1))
    return [Step.between(step.column, values[i], values[i + 1]) for i in gaps]


def most_likely(steps: Sequence[Step], misfits: Array) -> Step:
    """Return the best of neighbouring steps, with the range that holds 95 % of the posterior."""
    # Halving the evidence allows for the surrogate's overconfidence.
    weights = np.exp((misfits.min() - misfits) / 2) * [step.high - step.low for step in steps]
    edges = [steps[0].low, *(step.high for step in steps)]
    low, high = np.interp([0.025, 0.975], np.cumsum([0, *weights]) / weights.sum(), edges)
    best = steps[weights.argmax()]
    return replace(best, low=min(float(low), best.threshold), high=max(float(high), best.threshold))


def probe_step(encoder: Encoder, draw: Array, sample: Array) -> Array:
    """Return the draw, moved to bisect the environmental step whose range holds most of the
    `sample`.

    This costs no run of its own: the other inputs stay where they teach most.
    """
    space, draw = encoder.space, draw.copy()
    shares = {
        step: np.mean((step.low < sample[:, step.column]) & (sample[:, step.column] < step.high))
        for step in encoder.steps
        if step.column in space.laws and space.laws[step.column].is_continuous
    }
    if shares and max(shares.values()) > _NEGLIGIBLE_SHARE:
        step = max(shares, key=shares.__getitem__)
        draw[step.column] = (step.low + step.high) / 2
    return draw
