"""Noise with two modes: now and then a run jumps away from the rest, as when a line jams.

A quantile lies in one mode or the other, by the chance of a jump, which depends on the inputs.
So the usual runs get the Kriging model, and that chance a probit regression of its own.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from ..arrays import Array
from ..kriging.model import Kriging
from ..kriging.priors import Hyperparameters
from ..measures import Z95
from .learnt import KrigingPropagation, NoisyOutput
from .models import OutputModel

# Before an output's name, in a warm start: the fit of its runs that did not jump
USUAL = "usual "
# Residuals may have two modes, or do, if two groups lie this many summed deviations apart.
_SUSPECTED_SEPARATION, _CLEAR_SEPARATION = 1.6, 2.8
# Fewer jumps than this must lie so many deviations from the usual runs.
_MANY_JUMPS, _LONE_JUMP_SDS = 6, 8.0
# The prior sd of an input's effect on the probit of a jump, and the ridge on the slope of its size
_SLOPE_SD, _RIDGE = 1.2, 0.05
# The prior sd of the probit at the centre
_CONSTANT_SD = 2.0
_MAX_ROUNDS, _NEWTON_STEPS = 3, 12


@dataclass(frozen=True)
class Jumps:
    """A run jumps if its noise's normal score, times `side`, plus its `index` exceeds 0.

    `sizes` is the jump's line over the usual value, and `spread` its scatter round that.
    """

    side: float
    sizes: Array
    spread: float
    weights: Array
    covariance: Array
    # Standard deviations by which the index is taken to be higher than its estimate
    excess: float = 0.0

    @classmethod
    def of(cls, features: Array, jumped: Array, usual: Array, residuals: Array) -> Jumps:
        """Return the jumps, from what the `usual` runs predict of each run and its `residuals`."""
        sizes, usual = residuals[jumped], usual[jumped]
        # A jump may add or multiply. The ridge keeps a few jumps from deciding that.
        centred = usual - usual.mean()
        slope = centred @ sizes / (centred @ centred + _RIDGE)
        spread = np.hypot(np.std(sizes - slope * centred), sizes.mean() / len(sizes) / 2)
        line = np.array([slope, sizes.mean() - slope * usual.mean()])
        return cls(float(np.sign(sizes.mean())), line, float(spread), *_probit(features, jumped))

    def index(self, features: Array) -> Array:
        """Return the probit of the chance of a jump at each point."""
        basis = _with_constant(features[:, : len(self.weights) - 1])
        sds = np.sqrt(((basis @ self.covariance) * basis).sum(1))
        return basis @ self.weights + self.excess * sds

    def applied(self, means: Array, sds: Array, scores: Array, index: Array) -> Array:
        """Return the runs whose noise has these `scores`. Each mode has the usual runs' scatter."""
        chance, beyond = special.ndtr(index), special.ndtr(-self.side * scores)
        jumped = beyond < chance
        within = np.where(jumped, beyond, beyond - chance) / np.where(
            jumped, chance, 1 - chance + 1e-12
        )
        scatter = -self.side * special.ndtri(np.clip(within, 1e-9, 1 - 1e-9))
        return means + sds * scatter + np.polyval(self.sizes, means) * jumped


@dataclass(frozen=True, eq=False)
class MixtureOutput(NoisyOutput):
    """An output whose noise has two modes. `kriging` has seen the usual runs, and `whole` all."""

    jumps: Jumps = field(kw_only=True)
    whole: Kriging = field(kw_only=True)

    def at(self, points: Array, noise: Array) -> Array:
        features = self.encoder(points)
        means, sds = self.kriging.mean(features), np.sqrt(self.kriging.nugget(features))
        return self.jumps.applied(means, sds, self.scores(noise), self.jumps.index(features))

    def with_noise(self, means: Array, propagation: KrigingPropagation, designs: Array) -> Array:
        # The index is linear, so it is a part from the design plus one from the draw.
        space, sample = self.encoder.space, propagation.sample
        by_design = self.jumps.index(self.encoder(space.build(designs, space.typical_draw)))
        first = np.repeat(designs[:1], len(sample) + 1, axis=0)
        points = space.build(first, np.vstack([space.typical_draw, sample.draws]))
        by_draw = replace(self.jumps, excess=0.0).index(self.encoder(points))
        by_draw = by_draw[1:] - by_draw[0]
        index = by_design[:, None] + (by_draw if by_draw.any() else 0.0)
        sds = propagation.noise_sds(designs)
        return self.jumps.applied(means, sds, self.scores(sample.noise), index)

    def alternatives(self, tail: float, *, quick: bool) -> list[tuple[OutputModel, OutputModel]]:
        """Return this model with rarer and more frequent jumps, and smaller and larger ones."""
        jumps = self.jumps
        pairs = [[replace(jumps, excess=z) for z in (-Z95, Z95)]]
        if not quick:
            change = np.array([0.0, jumps.spread])
            pairs.append([replace(jumps, sizes=jumps.sizes + z * change) for z in (-Z95, Z95)])
        own = [(replace(self, jumps=low), replace(self, jumps=high)) for low, high in pairs]
        return [*super().alternatives(tail, quick=quick), *own]

    def starts(self, name: str) -> dict[str, Hyperparameters]:
        return {name: self.whole.hyperparameters_, USUAL + name: self.kriging.hyperparameters_}


def find_jumps(
    whole: Kriging, refit: Callable[[Array], Kriging], n_features: int
) -> tuple[Kriging, Array, Jumps] | None:
    """Return the fit of the usual runs, their rows and the jumps, if there are two modes.

    `refit` fits some of the rows of `whole`, without a warp.
    """
    features, y = whole.features_, whole.warp_.inverse(whole.latent_)
    misses = y - whole.warp_.inverse(whole.leave_one_out()[0])
    jumped, separation = _two_groups(misses)
    if separation < _SUSPECTED_SEPARATION:
        return None
    for _ in range(_MAX_ROUNDS):
        rows = np.flatnonzero(~jumped)
        fit = refit(rows)
        usual = fit.mean(features)
        usual[rows] = fit.leave_one_out()[0]
        residuals = fit.warp_.forward(y) - usual
        before, (jumped, separation) = jumped, _two_groups(residuals)
        if np.array_equal(jumped, before):
            break
    # A few outliers are a group only if they lie very far out. The steep end of a power law is
    # no jump: there, only the fit without a warp misses them.
    sizes = np.minimum(np.abs(residuals), np.abs(misses) / fit.warp_.span)
    distance = sizes[jumped].min(initial=np.inf) / (residuals[~jumped].std() + 1e-300)
    clear = jumped.sum() >= _MANY_JUMPS or distance > _LONE_JUMP_SDS
    if separation < _CLEAR_SEPARATION or not clear:
        return None
    return fit, rows, Jumps.of(features[:, :n_features], jumped, usual, residuals)


def _two_groups(values: Array) -> tuple[Array, float]:
    """Return the smaller group of the best split, and its distance in summed deviations."""
    ordered, sizes = np.sort(values - values.mean()), np.arange(1, len(values))
    cut = int((ordered.cumsum()[:-1] ** 2 / (sizes * sizes[::-1])).argmax()) + 1
    low, high = ordered[:cut], ordered[cut:]
    above = values - values.mean() >= high[0]
    separation = (high.mean() - low.mean()) / (low.std() + high.std() + 1e-300)
    return above if len(high) <= len(low) else ~above, float(separation)


def _probit(features: Array, events: Array) -> tuple[Array, Array]:
    """Return the most probable weights and their covariance, by Laplace's approximation."""
    signed = _with_constant(features) * np.where(events, 1.0, -1.0)[:, None]
    prior = np.diag([_CONSTANT_SD**-2, *[_SLOPE_SD**-2] * features.shape[1]])
    weights = np.zeros(len(prior))
    for _ in range(_NEWTON_STEPS):
        z = signed @ weights
        hazard = np.exp(-(z**2) / 2 - special.log_ndtr(z)) / np.sqrt(2 * np.pi)
        covariance = np.linalg.inv(prior + (signed.T * hazard * (z + hazard)) @ signed)
        weights += covariance @ (hazard @ signed - prior @ weights)
    return weights, covariance


def _with_constant(features: Array) -> Array:
    return np.column_stack([np.ones(len(features)), features])
