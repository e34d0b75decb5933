"""One criterion of any designs: its value, the draws that decide it, and its error.

A criterion has a *working scale*: the output's latent one if its measure commutes with the warp,
and the output's own otherwise.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from scipy import special

from ..arrays import Array
from ..effort import RANKING
from ..inputs.draws import Sample
from ..inputs.space import Space
from ..measures import Influence, StandardDeviation
from ..problem.goals import Criterion
from ..surrogate.models import AverageError, OutputModel
from .drawn import DrawnOutputs

# Draws that stand for a measure in a search, which only ranks designs
SEARCH_BAND_SIZE = RANKING.band_size
SCATTER_DRAWS, _ERROR_SCATTER_DRAWS = 64, 8
# A design that fails more often than this is ruled out anyway, and measured over all draws.
_HOPELESS_FAILURE_SHARE = 0.95
# Errors follow Student's law with these degrees of freedom: a thin valley hides from a smooth fit.
_ERROR_DEGREES = 2


@dataclass(frozen=True)
class Candidates:
    """Designs, each with the `shifts` that say which of its joint bounds is meant, if any is.

    `offsets` holds, by output and design, how much higher a conditioning event's output is taken
    to be than its estimate.
    """

    designs: Array
    shifts: Array
    offsets: Mapping[str, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, space: Space, rows: Array) -> Candidates:
        """Return the candidates in `rows`, which are designs of `space` or of its search space."""
        return cls(rows[:, : len(space.design)], rows[:, len(space.design) :])

    def __len__(self) -> int:
        return len(self.designs)

    def __getitem__(self, rows: Any) -> Candidates:
        offsets = {output: offset[rows] for output, offset in self.offsets.items()}
        return Candidates(self.designs[rows], self.shifts[rows], offsets)


@dataclass(frozen=True)
class Band:
    """A criterion's `value` for each design, on its working scale, and the `draws` that decide it.

    To first order, an error of the surrogate moves the value by its average over these draws.
    """

    value: Array
    draws: Array
    error: AverageError


@dataclass(frozen=True)
class CriterionModel:
    """A `criterion` by Monte Carlo. An objective counts only the draws that escape `failure`."""

    criterion: Criterion
    drawn: DrawnOutputs
    failure: Criterion | None = None

    @property
    def model(self) -> OutputModel:
        return self.drawn.models[self.criterion.output]

    @property
    def sample(self) -> Sample:
        return self.drawn.sample

    @property
    def events(self) -> tuple[Criterion, ...]:
        """The conditioning events: the constraints whose outcome decides how a draw counts."""
        return (self.failure,) if self.failure else ()

    def head(self, size: int) -> Self:
        """Return the same criterion under the first `size` draws."""
        return replace(self, drawn=self.drawn.head(size))

    def with_model(self, model: OutputModel) -> Self:
        return replace(self, drawn=self.drawn.with_model(self.criterion.output, model))

    def working(self, latent: Array) -> Array:
        """Return latent values on the working scale, signed so that less is better."""
        if not self.criterion.measure.commutes:
            latent = self.model.warp.inverse(latent)
        return latent if self.criterion.sign > 0 else -latent

    def natural(self, value: Array, change: Any = 0.0) -> Array:
        """Return `value` plus `change` in an objective's units, or over a constraint's span."""
        criterion, warp = self.criterion, self.model.warp
        low, high = sorted(criterion.sign * bound for bound in self.model.bounds)
        if criterion.measure.commutes:
            values = criterion.sign * warp.inverse(criterion.sign * (value + change))
            if criterion.role != "objective":
                return values / warp.span
            return np.clip(values, low, high)
        if criterion.floor is None and not isinstance(criterion.measure, StandardDeviation):
            # No doubt takes a yield past 100 %, although a mean plus deviations may lie there.
            return np.clip(value + change, low, np.maximum(high, value))
        # Such a value nears zero by factors, and never crosses it.
        ratio = change / np.where(value == 0, 1e-300, value)
        return np.where(ratio < 0, value * np.exp(np.minimum(ratio, 0)), value + change)

    def chance_met(self, value: Array, sd: Array) -> Array:
        """Return the probability that a constraint with this estimate is truly met."""
        if self.model.is_censored:
            return special.ndtr((self.model.threshold - value) / (sd + 1e-100))
        return chance_below_zero(value - self.model.threshold, sd)

    def per_draw(self, designs: Array) -> Array:
        """Return the (n_designs, n_draws) output on the working scale."""
        return self.working(self.drawn.values(self.criterion.output, designs))

    def scatter(self, designs: Array) -> Array:
        """Return roughly the standard deviation of each design's output, in its own units."""
        if not len(designs):
            return np.empty(0)
        latent = self.drawn.head(SCATTER_DRAWS).values(self.criterion.output, designs)
        return self.model.warp.inverse(latent).std(1)

    def outcomes(self, candidates: Candidates) -> tuple[Array, Array | None]:
        """Return the values and the weights that the measure is taken of."""
        return self.per_draw(candidates.designs), self._weights(candidates)

    def value(self, candidates: Candidates) -> Array:
        measure, parts = self.criterion.measure, self.drawn.chunks(len(candidates))
        return np.concatenate([measure.of(*self.outcomes(candidates[rows])) for rows in parts])

    def band(self, candidates: Candidates, size: int) -> Band:
        """Return the value of each candidate, with at most `size` draws that decide it."""
        if not size:
            zeros, no_draws = np.zeros(len(candidates)), np.empty((len(candidates), 0), int)
            return Band(self.value(candidates), no_draws, AverageError(zeros, zeros))
        parts = [
            self._influence(candidates[rows], size) for rows in self.drawn.chunks(len(candidates))
        ]
        value, draws, shares = map(np.concatenate, zip(*parts, strict=True))
        if self.model.is_censored:
            value += self._unseen_scatter(candidates.designs, draws[:, :_ERROR_SCATTER_DRAWS])
        return Band(value, draws, self.error_over(candidates.designs, draws, shares))

    def error_over(self, designs: Array, draws: Array, shares: Array) -> AverageError:
        """Return the error of each design's average over its `draws`, weighted by `shares`."""
        points = self.drawn.points(designs, draws)
        return self.model.error_of(points, shares, self.sample.noise[draws])

    def _unseen_scatter(self, designs: Array, draws: Array) -> Array:
        """Return what a quantile lacks because the mean of a posterior scatters too little.

        Signs say little of how the draws differ. Let the mean scatter by s over all draws, and its
        error by t over the band's `draws`, which the mean takes to be alike. The true output then
        scatters by sqrt(s^2 + t^2). With z the level's normal score:

            rise = z (sqrt(s^2 + t^2) - s)
        """
        size = draws.shape[1]
        each = self.error_over(
            designs.repeat(size, 0), draws.reshape(-1, 1), np.ones((draws.size, 1))
        )
        shared = self.error_over(designs, draws, np.full(draws.shape, 1 / size))
        unseen = np.maximum((each.sd**2).reshape(draws.shape).mean(1) - shared.sd**2, 0)
        seen = self.head(SCATTER_DRAWS).per_draw(designs).std(1)
        return special.ndtri(self.criterion.measure.level) * (np.sqrt(seen**2 + unseen) - seen)

    def _influence(self, candidates: Candidates, size: int) -> Influence:
        measure = self.criterion.measure
        value, draws, shares = measure.influence(*self.outcomes(candidates), size)
        if not measure.commutes:
            latent = self.drawn.values(self.criterion.output, candidates.designs)
            shares = shares * self.model.warp.slope(np.take_along_axis(latent, draws, axis=1))
        return Influence(value, draws, shares)

    def _happens(self, event: Criterion, candidates: Candidates) -> Array:
        offset = candidates.offsets.get(event.output, 0.0)
        return self.drawn.exceeds(event.output, candidates.designs, offset)

    def _weights(self, candidates: Candidates) -> Array | None:
        weights = self.sample.weights
        if not self.failure or not (fails := self._happens(self.failure, candidates)).any():
            return weights
        lost = self.sample.probability(fails)[:, None]
        hopeless = lost > _HOPELESS_FAILURE_SHARE
        each = 1 / len(self.sample) if weights is None else weights
        return np.where(hopeless, each, each * ~fails / (1 - lost * ~hopeless))


def chance_below_zero(value: Array, sd: Array) -> Array:
    return special.stdtr(_ERROR_DEGREES, -value / np.maximum(sd, 1e-100))


def nearest_draws(values: Array, targets: Array, size: int) -> Array:
    """Return, for each design, the indices of the draws whose values lie nearest to its target."""
    size = max(min(size, values.shape[1] // 16), 1)
    return np.argpartition(np.abs(values - targets[:, None]), size - 1, axis=1)[:, :size]
