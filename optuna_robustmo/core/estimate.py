"""Quantiles with their 95 % intervals, and the scale against which their precision is judged."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .arrays import Array
from .quantiles import Z95, Band, Quantiles


@dataclass(frozen=True)
class Estimate:
    """All outputs of some designs. `latent` and `sd` are on the warped scale."""

    quantiles: Quantiles
    designs: Array
    bands: list[Band]
    latent: Array
    sd: Array

    @classmethod
    def of(
        cls, quantiles: Quantiles, designs: Array, *, band_size: int, monte_carlo: bool
    ) -> Estimate:
        outputs = range(len(quantiles.levels))
        bands = [quantiles.band(output, designs, band_size) for output in outputs]
        variance = np.column_stack([band.sd**2 for band in bands])
        for output in outputs if monte_carlo else ():
            variance[:, output] += quantiles.monte_carlo_variance(output, designs)
        latent = np.column_stack([band.quantiles for band in bands])
        return cls(quantiles, designs, bands, latent, np.sqrt(variance))

    def shifted(self, shifts: Array | float) -> Array:
        return self.quantiles.unwarp(self.latent + shifts * self.sd)

    @property
    def values(self) -> Array:
        return self.shifted(0.0)

    @property
    def half_widths(self) -> Array:
        return (self.shifted(Z95) - self.shifted(-Z95)) / 2


def caution(quantiles: Quantiles, objectives: float, constraints: float) -> Array:
    """Shifts in standard deviations for each output. Positive ones are pessimistic."""
    shifts = np.full(len(quantiles.levels), constraints)
    shifts[: quantiles.n_objectives] = objectives
    if quantiles.surrogate.data.failed.any():
        shifts[-1] = 0.0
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
