"""Kriging of a smooth hidden value, of which some runs show only the sign.

A constraint clipped at 0, a verdict and a failure are all of this kind. Expectation propagation
(Minka 2001; Rasmussen and Williams 2006, section 3.6) replaces each sign by a pseudo-value with a
variance of its own. What is left is an ordinary Kriging model, which keeps the fast path.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, special

from ..arrays import Array
from .kernels import Trend
from .likelihood import Likelihood, between_runs, inverse_root
from .model import Kriging
from .priors import CENSORED_MEAN_VARIANCE, SHORTEST_CENSORED_SCALES, censored_blocks
from .versions import Versions
from .warp import Warp

_SWEEPS, _DAMPING, _SETTLED = 40, 0.6, 0.01
# The hyperparameters take this many steps before the pseudo-values follow.
_STEPS_A_ROUND = 6
# A site that says nothing keeps this precision, relative to its cavity's.
_LEAST_PRECISION = 1e-6
# The crash rate's prior: this many crashes in this many runs
_PRIOR_CRASHES, _PRIOR_RUNS = 0.1, 10.0


@dataclass
class Sites:
    """A pseudo-value and its variance for each run. `signs` is 0 where the value is exact.

    `foreseen` is the probability that all the other runs give to each sign.
    """

    signs: Array
    values: Array
    variances: Array
    foreseen: Array
    crash_rate: float = 0.0

    def propagate(self, prior: Array, n_crashes: int | None) -> None:
        """Update all sites at once until they settle.

        Unless `n_crashes` is None, a positive sign may also be a crash that strikes anywhere.
        """
        rows = np.flatnonzero(self.signs)
        signs = self.signs[rows]
        for _ in range(_SWEEPS):
            try:
                root = inverse_root(prior + np.diag(self.variances + 1e-10 * prior.diagonal()))[0]
            except linalg.LinAlgError:
                self.variances[rows] = np.maximum(2 * self.variances[rows], 1e-6 * prior[0, 0])
                continue
            # The cavity: what all the other runs say of each one.
            total = 1 / (root**2).sum(0)[rows]
            mean = self.values[rows] - (root.T @ (root @ self.values))[rows] * total
            variance = np.maximum(total - self.variances[rows], 1e-9 * total)
            z = np.clip(signs * mean / np.sqrt(variance), -30, 6)
            self.foreseen[rows] = special.ndtr(z)
            hazard = np.exp(-(z**2) / 2 - special.log_ndtr(z)) / np.sqrt(2 * np.pi)
            shrinkage = np.clip(hazard * (z + hazard), _LEAST_PRECISION, 1 - 1e-4)
            value = mean + signs * np.sqrt(variance) / (z + hazard)
            precision = shrinkage / (1 - shrinkage) / variance
            if n_crashes is not None:
                precision *= self._in_region(signs, z, n_crashes)
            old = 1 / self.variances[rows]
            new = old + _DAMPING * (np.maximum(precision, _LEAST_PRECISION / variance) - old)
            pull = _DAMPING * (precision * value - old * self.values[rows])
            self.values[rows] = (old * self.values[rows] + pull) / new
            self.variances[rows] = 1 / new
            moved = np.abs(pull - (new - old) * mean) * np.sqrt(variance) / (1 + new * variance)
            if max(moved.max(), (np.abs(new - old) / (new + 1 / variance)).max()) < _SETTLED:
                return

    def _in_region(self, signs: Array, z: Array, n_crashes: int) -> Array:
        """Return the probability that each sign is the hidden value's.

        Also updates the crash rate.
        """
        inside = special.ndtr(z)
        rate = self.crash_rate or _PRIOR_CRASHES / _PRIOR_RUNS
        share = np.where(signs > 0, inside / (inside + rate * (1 - inside)), 1.0)
        crashes = n_crashes + (1 - share).sum()
        self.crash_rate = (crashes + _PRIOR_CRASHES) / (crashes + (signs < 0).sum() + _PRIOR_RUNS)
        return share


class _CensoredLikelihood(Likelihood):
    """The likelihood of the pseudo-values, whose gradient is that of the signs' own."""

    sites: Sites

    def exact_values(self, p: Mapping[str, Array]) -> Array:
        """Warped such that the slope at the limit is 1: nearby pseudo-values then stay valid."""
        t = self._outputs[self.sites.signs == 0]
        return np.exp(p["bend"]) * np.log1p(t / np.exp(p["bend"])) if len(p["bend"]) else t

    def prior(self, p: Mapping[str, Array]) -> Array:
        matrix, nugget = between_runs(p, self.covariance(p), self._features, self._versions)
        return np.exp(p["variance"]) * (matrix + CENSORED_MEAN_VARIANCE + np.diag(nugget))

    def _fit_terms(
        self, p: Mapping[str, Array], matrix: Array
    ) -> tuple[float, Array, dict[str, Any]]:
        variance, exact = np.exp(p["variance"][0]), self.sites.signs == 0
        y = self.sites.values.copy()
        y[exact] = self.exact_values(p)
        matrix += CENSORED_MEAN_VARIANCE
        root, half_log_det = inverse_root(variance * matrix + np.diag(self.sites.variances))
        white = root @ y
        weights = root.T @ white
        by_matrix = variance / 2 * (root.T @ root - np.outer(weights, weights))
        loss, by_bend = white @ white / 2 + half_log_det, []
        if len(p["bend"]):
            t, bend = self._outputs[exact], np.exp(p["bend"][0])
            loss += np.log1p(t / bend).sum()
            by_bend = [weights[exact] @ (y[exact] - bend * t / (bend + t)) - (t / (bend + t)).sum()]
        own = {"variance": [np.vdot(by_matrix, matrix)], "bend": by_bend, "margin": [], "gain": []}
        return loss, by_matrix, own


class CensoredKriging(Kriging):
    """The hidden value is met at 0 or less, on the natural scale and on the warped one."""

    def fit_signs(
        self,
        features: Array,
        y: Array,
        signs: Array,
        n_crashes: int | None = None,
        versions: Versions | None = None,
    ) -> CensoredKriging:
        """Fit to `y`, which is exact where `signs` is 0. Elsewhere a run showed only its sign.

        `n_crashes` counts the failures, left out here, that are known to have struck at random.
        `versions` is as for `fit_arrays`.
        """
        if versions:
            self.n_related_, self._versions = versions.n_old, versions
        groups, exact = np.asarray(self.groups), signs == 0
        self.n_features_in_, self.features_, self.signs_ = features.shape[1], features, signs
        self.trend_, self.is_constant_ = Trend(0, groups[:0]), False
        span = float(np.abs(y[exact]).max(initial=0)) or 1.0
        unit = np.where(exact, Warp(0.0, span).unit(np.where(exact, y, 0)), signs)
        blocks = censored_blocks(
            groups.max() + 1,
            (np.bincount(groups)[groups] > 1).sum(),
            exact=bool(exact.any()),
            warp=exact.sum() > 2 and unit[exact].min() > 0,
            noisy=self.noisy,
        )
        likelihood = _CensoredLikelihood(
            features,
            unit,
            self.trend_(features),
            groups,
            blocks,
            kernel=self.kernel,
            cross_validation=False,
            shortest=SHORTEST_CENSORED_SCALES,
            main=self.main,
            versions=self._versions,
        )
        vector = likelihood.pack(self.start or {})
        size = np.exp(likelihood.unpack(vector)["variance"][0])
        likelihood.sites = sites = Sites(signs, unit * np.sqrt(size), size * ~exact, 1.0 * exact)
        n_rounds = -(-self.max_iter // (2 * _STEPS_A_ROUND))
        for round_ in range(n_rounds + 1):
            p = likelihood.unpack(vector)
            sites.values[exact] = likelihood.exact_values(p)
            sites.propagate(likelihood.prior(p), n_crashes)
            if round_ < n_rounds:
                vector = self._descend(likelihood, vector, _STEPS_A_ROUND).x

        self._adopt(likelihood, vector)
        self.foreseen_ = sites.foreseen
        self.crash_rate_, self.warp_, top = sites.crash_rate, Warp(0.0, span), 1.0
        if len(p["bend"]):
            bend = float(np.exp(p["bend"][0]))
            self.warp_, top = Warp(0.0, span, (bend, 1e9)), bend * np.log1p(1 / bend)
        variance = float(np.exp(p["variance"][0]))
        self._condition(sites.values / top, sites.variances / variance, 1 / CENSORED_MEAN_VARIANCE)
        self.variance_ = variance / top**2
        return self

    def probability_above(self, features: Array) -> Array:
        return special.ndtr(self.mean(features) / np.sqrt(self.pointwise_variance(features)))

    def run_variance(self, features: Array) -> Array:
        """Return that of a noisy value which would teach as much as the run is expected to."""
        variance = self.pointwise_variance(features)
        z = np.clip(self.mean(features) / np.sqrt(variance), -6, 6)
        density, exact = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi), self.latent_[self.signs_ == 0]
        information = np.zeros(len(z))
        for side in (1, -1):
            share = special.ndtr(side * z)
            shown = (side * exact > 0).any()
            information += share - side * z * density if shown else density**2 / share
        return variance * (1 / np.clip(information, 1e-9, 1) - 1) + super().run_variance(features)
