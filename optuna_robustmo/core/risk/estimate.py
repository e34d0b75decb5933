"""Quantiles with their 95 % intervals, and the scale against which their precision is judged."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..kriging.model import Averages
from ..surrogate.features import Step
from .evaluator import Z95, Band, Quantiles, quantile

_BAND, _FINAL_BAND = 24, 128
_N_BLOCKS = 8
_STEP_DRAWS = 2048
_PROBED_IN_TAIL, _MAX_PROBED = 12.8, 512
# A poorly known draw is feared to lie this many of its standard deviations higher.
_FEAR = 3.0


@dataclass(frozen=True)
class BlindSpot:
    """For each design, a draw below the quantile that is known so poorly that it may lie above.

    The band alone would never notice: it holds the draws that the surrogate believes to matter.
    `rise` is how much higher the quantile would be if all such draws turned out badly.
    """

    rise: Array
    draws: Array
    averages: Averages
    variance: Array

    @classmethod
    def of(cls, quantiles: Quantiles, output: int, designs: Array, band: Band) -> BlindSpot:
        model, level, sample = (
            quantiles.surrogate.models[output],
            quantiles.levels[output],
            quantiles.sample,
        )
        size = min(round(_PROBED_IN_TAIL / min(level, 1 - level, 0.1)), len(sample), _MAX_PROBED)
        probed = quantiles.under(sample.head(size))
        near = band.averages.features[:, :8]
        usual = np.sqrt(model.pointwise_variance(near.reshape(-1, near.shape[2])))
        usual = usual.reshape(near.shape[:2]).mean(1, keepdims=True)
        excess = _FEAR * np.maximum(probed.pointwise_sd(output, designs) - usual, 0)
        mean = probed.latent(output, designs)
        before, after = quantile(mean.copy(), level), quantile(mean + excess, level)
        crossing = (mean <= before[:, None]) & (mean + excess >= after[:, None])
        draws = (excess * (crossing + 1e-6)).argmax(1)[:, None]
        averages = model.averages(quantiles.features(designs, draws))
        return cls(after - before, draws, averages, model.variance(averages))


@dataclass(frozen=True)
class Estimate:
    """All outputs of some designs. `latent`, `sd` and `rise` are on the warped scale."""

    quantiles: Quantiles
    designs: Array
    bands: list[Band]
    spots: list[BlindSpot]
    latent: Array
    sd: Array
    rise: Array

    @classmethod
    def of(cls, quantiles: Quantiles, designs: Array, *, final: bool) -> Estimate:
        """A `final` estimate is for the user, and includes the Monte Carlo error."""
        outputs = range(len(quantiles.levels))
        bands = [
            quantiles.band(output, designs, _FINAL_BAND if final else _BAND) for output in outputs
        ]
        spots = [BlindSpot.of(quantiles, output, designs, bands[output]) for output in outputs]
        variance = np.column_stack([band.sd**2 for band in bands])
        for output in outputs if quantiles.surrogate.encoder.steps else ():
            variance[:, output] += _step_variance(quantiles, output, designs)
        for output in outputs if final else ():
            variance[:, output] += _monte_carlo_variance(quantiles, output, designs)
        latent = np.column_stack([band.quantiles for band in bands])
        rise = np.column_stack([spot.rise for spot in spots])
        return cls(quantiles, designs, bands, spots, latent, np.sqrt(variance), rise)

    def shifted(self, shifts: Array | float) -> Array:
        """The quantiles, moved by `shifts` standard deviations. Upwards, each adds a `rise` too."""
        feared = np.maximum(shifts, 0) * self.rise
        return self.quantiles.unwarp(self.latent + shifts * self.sd + feared)

    @property
    def half_widths(self) -> Array:
        return (self.shifted(Z95) - self.shifted(-Z95)) / 2


def _step_variance(quantiles: Quantiles, output: int, designs: Array) -> Array:
    """From how far the quantile moves as each step's threshold goes to either end of its range."""
    sample, encoder = quantiles.sample.head(_STEP_DRAWS), quantiles.surrogate.encoder

    def with_steps(steps: tuple[Step, ...]) -> Array:
        surrogate = replace(quantiles.surrogate, encoder=replace(encoder, steps=steps))
        moved = Quantiles(surrogate, sample, quantiles.levels, quantiles.limits)
        return quantile(moved.latent(output, designs), quantiles.levels[output])

    usual, variance = with_steps(encoder.steps), np.zeros(len(designs))
    for step in encoder.steps:
        ends = [
            with_steps(tuple(replace(s, threshold=end) if s is step else s for s in encoder.steps))
            for end in (step.low, step.high)
        ]
        variance += (np.abs(ends - usual).max(0) / Z95) ** 2
    return variance


def _monte_carlo_variance(quantiles: Quantiles, output: int, designs: Array) -> Array:
    """From the quantile's spread over blocks of the draws, which overstates it for Sobol draws."""
    size = len(quantiles.sample) // _N_BLOCKS
    variance = np.zeros(len(designs))
    for rows in quantiles.chunks(len(designs) if size else 0):
        blocks = quantiles.latent(output, designs[rows])[:, : size * _N_BLOCKS]
        each = quantile(blocks.reshape(-1, _N_BLOCKS, size), quantiles.levels[output])
        variance[rows] = each.var(1, ddof=1) / _N_BLOCKS
    return variance


def caution(quantiles: Quantiles, objectives: float, constraints: float) -> Array:
    """Shifts in standard deviations for each output. Positive ones are pessimistic."""
    shifts = np.full(len(quantiles.levels), constraints)
    shifts[: quantiles.n_objectives] = objectives
    if quantiles.surrogate.failure_model:
        shifts[-1] = min(constraints, 0.0)  # Its limit is cautious already.
    return shifts


def front_scale(front: Array, quantiles: Quantiles) -> Array:
    """The front's range in each objective.

    For a front that shrinks to a point, a share of the range of the runs takes over.
    """
    outputs = quantiles.surrogate.data.outputs[:, : quantiles.n_objectives]
    spread = np.ptp(np.nanquantile(outputs, [0.1, 0.9], axis=0), axis=0)
    spans = [model.warp_.span for model in quantiles.surrogate.models[: quantiles.n_objectives]]
    spread = np.where(spread > 0, spread, spans)
    extent = np.ptp(front, axis=0) if len(front) else 0 * spread
    return np.maximum(extent, spread * max(0.2 - 2 * (extent / spread).max(), 0.01))
