"""Noise with two modes: now and then a run jumps away from the rest, as when a line jams.

A quantile lies in one mode or the other, by the chance of a jump, which depends on the inputs.
So the usual runs get the Kriging model, and that chance a probit regression of its own.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from .. import tuning
from ..arrays import Array
from ..kriging.model import Kriging

_NEWTON_STEPS = 12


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

    @classmethod
    def of(cls, features: Array, jumped: Array, usual: Array, residuals: Array) -> Jumps:
        """`usual` is what the other runs predict of each run, and `residuals` its distance."""
        sizes, usual = residuals[jumped], usual[jumped]
        # A jump may add or multiply. The ridge keeps a few jumps from deciding that.
        centred = usual - usual.mean()
        slope = centred @ sizes / (centred @ centred + tuning.JUMP_RIDGE)
        spread = np.hypot(np.std(sizes - slope * centred), sizes.mean() / len(sizes) / 2)
        line = np.array([slope, sizes.mean() - slope * usual.mean()])
        return cls(float(np.sign(sizes.mean())), line, float(spread), *_probit(features, jumped))

    def index(self, features: Array) -> Array:
        return self._basis(features) @ self.weights

    def index_sd(self, features: Array) -> Array:
        basis = self._basis(features)
        return np.sqrt(((basis @ self.covariance) * basis).sum(1))

    def applied(self, means: Array, sds: Array, scores: Array, index: Array) -> Array:
        """Runs whose noise has these `scores`. Each mode has the usual runs' scatter."""
        chance, beyond = special.ndtr(index), special.ndtr(-self.side * scores)
        jumped = beyond < chance
        within = np.where(jumped, beyond, beyond - chance) / np.where(
            jumped, chance, 1 - chance + 1e-12
        )
        scatter = -self.side * special.ndtri(np.clip(within, 1e-9, 1 - 1e-9))
        return means + sds * scatter + np.polyval(self.sizes, means) * jumped

    def _basis(self, features: Array) -> Array:
        return _with_constant(features[:, : len(self.weights) - 1])


def find_jumps(
    whole: Kriging, refit: Callable[[Array], Kriging], n_features: int
) -> tuple[Kriging, Array, Jumps] | None:
    """The fit of the usual runs, their rows and the jumps, if the residuals fall into two groups.

    `refit` fits some of the rows of `whole`, without a warp.
    """
    features, y = whole.features_, whole.warp_.inverse(whole.latent_)
    jumped, separation = _two_groups(y - whole.warp_.inverse(whole.leave_one_out()[0]))
    if separation < tuning.SUSPECTED_SEPARATION:
        return None
    for _ in range(tuning.JUMP_ROUNDS):
        rows = np.flatnonzero(~jumped)
        fit = refit(rows)
        usual = fit.mean(features)
        usual[rows] = fit.leave_one_out()[0]
        residuals = fit.warp_.forward(y) - usual
        before, (jumped, separation) = jumped, _two_groups(residuals)
        if np.array_equal(jumped, before):
            break
    # A few outliers are a group only if they lie very far out.
    distance = np.abs(residuals[jumped]).min(initial=np.inf) / (residuals[~jumped].std() + 1e-300)
    clear = jumped.sum() >= tuning.MANY_JUMPS or distance > tuning.LONE_JUMP_SDS
    if separation < tuning.CLEAR_SEPARATION or not clear:
        return None
    return fit, rows, Jumps.of(features[:, :n_features], jumped, usual, residuals)


def _two_groups(values: Array) -> tuple[Array, float]:
    """The smaller group of the best split, and the groups' distance over their deviations."""
    ordered, sizes = np.sort(values - values.mean()), np.arange(1, len(values))
    cut = int((ordered.cumsum()[:-1] ** 2 / (sizes * sizes[::-1])).argmax()) + 1
    low, high = ordered[:cut], ordered[cut:]
    above = values - values.mean() >= high[0]
    separation = (high.mean() - low.mean()) / (low.std() + high.std() + 1e-300)
    return above if len(high) <= len(low) else ~above, float(separation)


def _probit(features: Array, events: Array) -> tuple[Array, Array]:
    """The most probable weights and their covariance, by Laplace's approximation."""
    signed = _with_constant(features) * np.where(events, 1.0, -1.0)[:, None]
    prior = np.diag([0.25, *[tuning.JUMP_SLOPE_SD**-2] * features.shape[1]])
    weights = np.zeros(len(prior))
    for _ in range(_NEWTON_STEPS):
        z = signed @ weights
        hazard = np.exp(-(z**2) / 2 - special.log_ndtr(z)) / np.sqrt(2 * np.pi)
        covariance = np.linalg.inv(prior + (signed.T * hazard * (z + hazard)) @ signed)
        weights += covariance @ (hazard @ signed - prior @ weights)
    return weights, covariance


def _with_constant(features: Array) -> Array:
    return np.column_stack([np.ones(len(features)), features])
