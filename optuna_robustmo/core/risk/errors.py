"""The errors of a criterion that its band leaves out, on its working scale.

An error that differs between the two sides has the shape (2, n_designs): downwards, then upwards.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..measures import USUAL_TAIL, Z95, quantile
from ..problem.goals import Criterion
from ..surrogate.models import AverageError
from .criteria import SCATTER_DRAWS, SEARCH_BAND_SIZE, Band, Candidates, CriterionModel

# Enough for the difference between two values under the same draws
_DRAWS = 2048
_N_BLOCKS = 8
# An almost exact fit is the least calibrated. Its sd may double, up to this share of the scatter.
_EXACT_FIT_ERROR = 0.01
# A draw that is known less well than the band may lie this many of its extra sds higher.
UNRESOLVED_SDS = 3.0
# Draws examined for that at the usual level, and at most
_UNRESOLVED_DRAWS, _MAX_UNRESOLVED_DRAWS = 128, 512


def alternative_errors(model: CriterionModel, candidates: Candidates, *, quick: bool) -> Array:
    """Return the error from the doubts that the output's model states as pairs of alternatives.

    sd^2 = sum over the pairs of (largest change of the value to that side / 1.96)^2
    """
    pairs = model.model.alternatives(model.criterion.measure.tail, quick=quick)
    squares, few = np.zeros((2, len(candidates))), model.head(_DRAWS)
    usual = few.value(candidates) if pairs else 0.0
    for pair in pairs:
        squares += _sides([few.with_model(end).value(candidates) - usual for end in pair]) ** 2
    return np.sqrt(squares)


def sampling_variance(model: CriterionModel, candidates: Candidates) -> Array:
    """Return the variance of Monte Carlo, which this overstates for Sobol draws.

    variance = the variance of the measure over B blocks of the draws / B
    """
    size, variance = len(model.sample) // _N_BLOCKS, np.zeros(len(candidates))

    def blocks(values: Array) -> Array:
        return values[:, : size * _N_BLOCKS].reshape(-1, _N_BLOCKS, size)

    for rows in model.drawn.chunks(len(candidates) if size else 0):
        values, weights = model.outcomes(candidates[rows])
        if weights is not None:
            weights = _N_BLOCKS * blocks(np.broadcast_to(weights, values.shape))
            if model.sample.weights is None:
                weights /= np.maximum(weights.sum(2, keepdims=True), 1e-300)
        measures = model.criterion.measure.of(blocks(values), weights)
        variance[rows] = measures.var(1, ddof=1) / _N_BLOCKS
    return variance


def exact_fit_variance(model: CriterionModel, designs: Array, sd: Array, traded: bool) -> Array:
    """Return what is added where the band's `sd` is tiny against the output's scatter.

    variance = min(0.01 scatter, sqrt(3) sd)^2

    The scatter is over the draws, or over the runs if that is more and the objective is `traded`
    against others. A single optimum must not be judged by its worst runs.
    """
    scatter = model.head(SCATTER_DRAWS).per_draw(designs).std(1)
    if traded and len(observed := model.model.left_out().observed):
        scatter = np.maximum(scatter, model.working(observed).std())
    return np.minimum(_EXACT_FIT_ERROR * scatter, np.sqrt(3) * sd) ** 2


def event_errors(
    model: CriterionModel, candidates: Candidates, event: Criterion, sd: Array
) -> Array:
    """Return the error from the edge of a conditioning `event`, whose own sd is `sd`.

    sd = change of the value as the edge moves by 1.96 sd / 1.96
    """
    few, offsets = model.head(_DRAWS), [-Z95 * sd, Z95 * sd]
    if event.role == "failure":
        # A design that failed twice as often as it may would not be on the front at all.
        level = max(1 - 2 * (1 - event.measure.level), 0.5)
        latent = few.drawn.values(event.output, candidates.designs)
        room = -quantile(latent, level, few.sample.weights)
        offsets[1] = np.clip(room, 0, UNRESOLVED_SDS * sd)
    moved = (replace(candidates, offsets={event.output: offset}) for offset in offsets)
    usual = few.value(candidates)
    return _sides([few.value(x) - usual for x in moved])


def tilt_error(model: CriterionModel, candidates: Candidates) -> Array:
    """Return the error from a failing edge that is tilted, so that other draws fail.

    sd = change of the value if no draw failed
    """
    if model.failure is None:
        return np.zeros(len(candidates))
    few = model.head(_DRAWS)
    return np.abs(replace(few, failure=None).value(candidates) - few.value(candidates))


@dataclass(frozen=True)
class UnresolvedDraw:
    """For each design, a draw that seems harmless, but is known so poorly that it may not be.

    The band alone would never notice: it holds the draws that the surrogate believes to matter.

    rise = measure(output + 3 max(sd - the band's sd, 0)) - measure(output)
    """

    rise: Array
    draws: Array
    error: AverageError

    @classmethod
    def of(cls, model: CriterionModel, designs: Array, band: Band) -> UnresolvedDraw:
        criterion, measure = model.criterion, model.criterion.measure
        rise, draws = np.zeros(len(designs)), band.draws[:, :1]
        # Deep inside a region a hidden value is always poorly known, and its sign is not.
        if not (model.model.is_censored or model.model.is_exact):
            tail = min(measure.tail, USUAL_TAIL) if model.sample.weights is None else USUAL_TAIL
            size = min(round(_UNRESOLVED_DRAWS * USUAL_TAIL / tail), _MAX_UNRESOLVED_DRAWS)
            few = model.drawn.head(size)
            near = band.draws[:, :: -(-band.draws.shape[1] // SEARCH_BAND_SIZE)]
            usual = model.model.sd_at(np.vstack([*model.drawn.points(designs, near)]))
            usual = usual.reshape(near.shape).mean(1, keepdims=True)
            excess = UNRESOLVED_SDS * np.maximum(few.sds(criterion.output, designs) - usual, 0)
            latent = few.values(criterion.output, designs)
            usual, raised = (model.working(latent + x) for x in (0, criterion.sign * excess))
            before, after = (measure.of(x, few.sample.weights) for x in (usual, raised))
            crossing = (usual <= before[:, None]) & (raised >= after[:, None])
            rise, draws = np.abs(after - before), (excess * (crossing + 1e-6)).argmax(1)[:, None]
        return cls(rise, draws, model.error_over(designs, draws, np.ones(draws.shape)))


def _sides(changes: Sequence[Array]) -> Array:
    return np.maximum([-np.min(changes, axis=0), np.max(changes, axis=0)], 0) / Z95
