"""Monte Carlo quantiles of the surrogate, and how well they are known."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array, chunks
from ..inputs.draws import Sample
from ..kriging.model import Averages, Kriging
from ..surrogate.failures import failure_doubt
from ..surrogate.fit import Surrogate
from ..surrogate.propagation import Propagator

Z95 = 1.96
_SEARCH_BAND = 8
_MOST_DRAWS_COUNTED = 2**13


def rank_of(level: float, n_draws: int) -> int:
    """The index of the quantile among sorted draws."""
    return int(np.clip(round(level * n_draws) - 1, 0, n_draws - 1))


def quantile(values: Array, level: float) -> Array:
    """Along the last axis, which it reorders."""
    rank = rank_of(level, values.shape[-1])
    values.partition(rank, axis=-1)
    return values[..., rank].copy()


@dataclass(frozen=True)
class Band:
    """The draws ranked next to the quantile of one output, for each design, on the warped scale.

    To first order, an error of the surrogate moves the quantile by its average over these draws.
    `variance` is that average's Kriging variance, and `sd` the quantile's standard deviation.
    """

    quantiles: Array
    draws: Array
    averages: Averages
    variance: Array
    sd: Array


class Quantiles:
    """Results are (n_designs, n_outputs), with each constraint as its excess over its limit.

    `levels` has an entry for each output, and `limits` for each output that is no objective.
    """

    def __init__(self, surrogate: Surrogate, sample: Sample, levels: Array, limits: Array) -> None:
        self.surrogate, self.sample, self.levels, self.limits = surrogate, sample, levels, limits
        self.n_objectives = len(levels) - len(limits)
        self._propagators = [
            Propagator(m, surrogate.encoder, sample.draws) for m in surrogate.models
        ]

    def __reduce__(self) -> Any:
        # The propagators' caches are large, and cheap to rebuild.
        return type(self), (self.surrogate, self.sample, self.levels, self.limits)

    def chunks(self, n_designs: int) -> Iterator[slice]:
        """Few enough designs to hold all their draws, yet enough to share the draws' own cost."""
        return chunks(n_designs, min(len(self.sample) // 4, _MOST_DRAWS_COUNTED))

    def latent(self, output: int, designs: Array) -> Array:
        """(n_designs, n_draws): the warped output under each draw, its own noise included."""
        values = self._propagators[output]("mean", designs)
        if self.surrogate.noisy[output]:
            values += np.sqrt(self._propagators[output]("nugget", designs)) * self._noise(output)
        return values

    def pointwise_sd(self, output: int, designs: Array) -> Array:
        """(n_designs, n_draws): the Kriging standard deviation under each draw."""
        return np.sqrt(self._propagators[output]("variance", designs))

    def __call__(self, designs: Array, shifts: Any = 0.0) -> Array:
        """The quantiles, moved by `shifts` standard deviations (one number, or one an output)."""
        latent = np.empty((len(designs), len(self.levels)))
        for output, shift in enumerate(np.broadcast_to(shifts, len(self.levels))):
            for rows in self.chunks(len(designs)):
                if shift:
                    band = self.band(output, designs[rows], _SEARCH_BAND)
                    latent[rows, output] = band.quantiles + shift * band.sd
                else:
                    values = self.latent(output, designs[rows])
                    latent[rows, output] = quantile(values, self.levels[output])
        return self.unwarp(latent)

    def unwarp(self, latent: Array) -> Array:
        warps = [model.warp_ for model in self.surrogate.models]
        values = np.column_stack([w.inverse(x) for w, x in zip(warps, latent.T, strict=True)])
        constraints = slice(self.n_objectives, None)
        values[:, constraints] -= self.limits
        values[:, constraints] /= [warp.span for warp in warps[constraints]]
        return values

    def features(self, designs: Array, draws: Array) -> Array:
        """(n_designs, size, n_features), for the indices `draws` of shape (n_designs, size)."""
        repeated = np.repeat(designs, draws.shape[1], axis=0)
        points = self.surrogate.space.build(repeated, self.sample.draws[draws.ravel()])
        return self.surrogate.encoder(points).reshape(
            *draws.shape, len(self.surrogate.encoder.groups)
        )

    def band(self, output: int, designs: Array, size: int) -> Band:
        n_draws, level = len(self.sample), self.levels[output]
        rank = rank_of(level, n_draws)
        # The band must stay well inside the tail.
        size = max(min(size, 2 * min(rank, n_draws - 1 - rank) // 3), 1)
        first = rank - size // 2
        latent = np.empty(len(designs))
        draws = np.empty((len(designs), size), int)
        for rows in self.chunks(len(designs)):
            values = self.latent(output, designs[rows])
            near = _ranked(values, first, size)
            draws[rows] = near
            latent[rows] = np.take_along_axis(values, near[:, [rank - first]], axis=1)[:, 0]
        model = self.surrogate.models[output]
        averages = model.averages(self.features(designs, draws))
        variance = model.variance(averages)
        nugget = model.nugget(averages.features)
        if self.surrogate.noisy[output]:
            # The size of the noise is itself an estimate.
            shift = (np.sqrt(nugget) * self._noise(output)[draws]).mean(1)
            extra = 2 * shift**2 / len(model.features_)
        else:
            extra = nugget.mean(1) / size
        sd = np.sqrt(variance * _inflation(model) + extra)
        if model is self.surrogate.failure_model:
            sd = failure_doubt(model, averages.features).mean(1)
        return Band(latent, draws, averages, variance, sd)

    def constraints(self) -> Quantiles:
        """The same without the objectives."""
        own, m = self.surrogate, self.n_objectives
        surrogate = replace(own, models=own.models[m:], noisy=own.noisy[m:])
        sample = replace(self.sample, noise=self.sample.noise[:, sum(own.noisy[:m]) :])
        return Quantiles(surrogate, sample, self.levels[m:], self.limits)

    def under(self, sample: Sample) -> Quantiles:
        if sample is self.sample:
            return self
        return Quantiles(self.surrogate, sample, self.levels, self.limits)

    def _noise(self, output: int) -> Array:
        return self.sample.noise[:, sum(self.surrogate.noisy[:output])]


def _inflation(model: Kriging) -> float:
    """How much the Kriging variance understates the squared error on a front.

    It ignores that the hyperparameters are estimates, and that a front collects the designs whose
    errors happen to flatter them. The constants give 95 % intervals their coverage on benchmarks.
    """
    return 3.1 + 31 / len(model.features_)


def _ranked(values: Array, first: int, size: int) -> Array:
    """The indices of the values of ranks `first` to `first + size - 1` in each row, in order."""
    upper = np.argpartition(values, first, axis=1)[:, first:]
    order = np.argsort(np.take_along_axis(values, upper, axis=1), axis=1)[:, :size]
    return np.take_along_axis(upper, order, axis=1)
