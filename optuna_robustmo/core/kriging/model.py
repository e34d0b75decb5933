"""Universal Kriging as a scikit-learn estimator."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg, optimize
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from ..arrays import Array, chunks
from .kernels import TRENDS, Covariance, Trend
from .likelihood import JITTER, Likelihood, between_runs, nuggets
from .priors import (
    LINEAR_START,
    NOISY_START,
    POWER_LAW_START,
    SHORTEST_SCALES,
    Hyperparameters,
    flexible_blocks,
    noisy_blocks,
    plain_blocks,
    rough_starts,
)
from .versions import Versions
from .warp import Warp, carried_over, logarithmic_margins, upper_margin

_logger = logging.getLogger(__name__)

# In log posterior, which a few steps could make up
_NEARLY_AS_GOOD = 3.0
# Below this residual variance an output is linear, and its inverse length scales are held to this.
_NOTHING_LEFT, _CALM_RATE = 1e-8, 20.0
# Without a prior the likelihood has many optima, so scales this much shorter are tried too.
_SHORTER_START = 1.5
# Several starts each get one in so many of the steps, which shows the one that is worth the rest.
_HEAT_DIVISOR = 4
# Fewer distinct values say nothing about a warp.
_LEAST_VALUES_TO_WARP = 5


@dataclass(frozen=True)
class Averages:
    """Averages of the process over sets of points, ready for posterior covariances.

    `features` is (n_sets, set_size, n_features). The covariance of two averages is their prior
    covariance, less the product of `explained`, plus the product of `unexplained` (the trend).
    `shares` is (n_sets, set_size), the weight of each point.
    """

    features: Array
    explained: Array
    unexplained: Array
    shares: Array

    def __getitem__(self, rows: Any) -> Averages:
        parts = self.features, self.explained, self.unexplained, self.shares
        return Averages(*(part[rows] for part in parts))


class Kriging(RegressorMixin, BaseEstimator):
    """Universal Kriging on features that span about one unit each.

    Args:
        kernel, trend, estimator: As in `Settings`.
        groups: The input that each feature belongs to. The one-hot features of a categorical share
            one. By default each feature is an input. Further features have only a main effect.
        main: For each feature, 1 or 2 if it has a main effect. Each kind shares one variance.
        flexible: Add priors, a second length scale, a linear kernel, a nugget and an output warp.
            Without, this is the paper's model.
        warp: Whether a flexible model warps its output.
        noisy: Let the nugget vary with the features, as the noise of a stochastic model may.
        shortest: The least length scales of a flexible model's two terms.
        start: Hyperparameters to start from, such as an earlier fit's `hyperparameters_`.
        restart: With `start`, also try the default start, and keep the better fit.
        max_iter: Iterations of L-BFGS from each start. With 0, `start` is used as it is.
    """

    covariance_: Covariance
    latent_: Array
    _residual_variance: float
    # The runs of other versions of the model come first, if there are any.
    n_related_ = 0
    _versions: Versions | None = None

    def __init__(
        self,
        *,
        kernel: str = "gaussian",
        trend: str = "constant",
        estimator: str = "likelihood",
        groups: Any = None,
        main: Any = None,
        flexible: bool = True,
        warp: bool = True,
        noisy: bool = False,
        shortest: tuple[float, float] = SHORTEST_SCALES,
        start: Hyperparameters | None = None,
        restart: bool = False,
        max_iter: int = 100,
    ) -> None:
        self.kernel = kernel
        self.trend = trend
        self.estimator = estimator
        self.groups = groups
        self.main = main
        self.flexible = flexible
        self.warp = warp
        self.noisy = noisy
        self.shortest = shortest
        self.start = start
        self.restart = restart
        self.max_iter = max_iter

    def fit(self, X: Any, y: Any) -> Kriging:
        X, y = validate_data(self, X, y, y_numeric=True, dtype=float, copy=True)
        return self.fit_arrays(X, np.asarray(y, float))

    def fit_arrays(
        self,
        features: Array,
        y: Array,
        tune_on: Any = slice(None),
        versions: Versions | None = None,
    ) -> Kriging:
        """Fit without the input checks. The hyperparameters see only the rows `tune_on`.

        `versions` says which runs are of earlier versions of the model, if any are.
        """
        if versions:
            self.n_related_, self._versions = versions.n_old, versions
        self.n_features_in_ = features.shape[1]
        self.features_ = features
        groups = np.arange(features.shape[1]) if self.groups is None else np.asarray(self.groups)
        self.trend_ = self._identifiable_trend(features[tune_on], groups)
        self.is_constant_ = bool(np.ptp(y) <= 4 * np.spacing(np.abs(y).max()))
        scale = Warp(float(y.min()), 1.0 if self.is_constant_ else float(np.ptp(y)))
        unit = np.zeros(len(y)) if self.is_constant_ else scale.unit(y)

        n_inputs, n_levels = groups.max() + 1, (np.bincount(groups)[groups] > 1).sum()
        warp = self.warp and len(np.unique(unit)) >= _LEAST_VALUES_TO_WARP
        blocks = flexible_blocks(
            n_inputs, n_levels, self.noisy * len(groups), warp, upper_margin(scale)
        )
        if self.noisy:
            blocks = noisy_blocks(blocks)
        likelihood = Likelihood(
            features[tune_on],
            unit[tune_on],
            self.trend_(features[tune_on]),
            groups,
            blocks if self.flexible else plain_blocks(n_inputs),
            kernel=self.kernel,
            cross_validation=self.estimator == "cross_validation",
            shortest=self.shortest,
            main=self.main,
            versions=versions.of_rows(tune_on) if versions else None,
        )
        self._adopt(likelihood, self._tune(likelihood, scale))
        self.hyperparameters_["range"] = [scale.low, scale.span]
        margins = np.exp(self._parameters.get("margin", []))
        self.warp_ = replace(scale, margins=(margins[0], margins[1]) if len(margins) else None)
        latent = Warp(0.0, 1.0, self.warp_.margins).forward(unit)
        if self._versions:
            latent = self._versions.scaled(self._parameters, latent)
        self._condition(latent)
        if self._residual_variance < _NOTHING_LEFT and self.covariance_.rates.max() > _CALM_RATE:
            # A linear output leaves its length scales free, and short ones leave the fast path.
            rates = np.minimum(self.covariance_.rates, _CALM_RATE)
            self.covariance_ = replace(self.covariance_, rates=rates)
            self._condition(self.latent_)
        self.variance_ = self._residual_variance
        return self

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Return the posterior median and, if asked for, half the width of its central 68 %
        interval.
        """
        check_is_fitted(self)
        X = validate_data(self, X, dtype=float, reset=False)
        mean = self.mean(X)
        if not return_std:
            return self.warp_.inverse(mean)
        sd = np.sqrt(self.pointwise_variance(X))
        width = self.warp_.inverse(mean + sd) - self.warp_.inverse(mean - sd)
        return self.warp_.inverse(mean), width / 2

    # The methods below work on the warped scale.

    def mean(self, features: Array) -> Array:
        """Return the paper's Kriging mean."""
        mean = self.trend_(features) @ self.coefficients_
        for rows in chunks(len(features), len(self.features_)):
            mean[rows] += self.covariance_(features[rows], self.features_) @ self.weights_
        return mean

    def nugget(self, features: Array) -> Array:
        """Return the variance of one run about the mean: noise, or detail too fine to resolve."""
        return self.variance_ * nuggets(self._parameters, features)

    def averages(self, features: Array, shares: Array | None = None) -> Averages:
        n_sets, size, n_features = features.shape
        shares = np.full((n_sets, size), 1 / size) if shares is None else shares
        cross = np.empty((n_sets, len(self.features_)))
        for rows in chunks(n_sets, size * len(self.features_)):
            each = self.covariance_(features[rows].reshape(-1, n_features), self.features_)
            cross[rows] = _summed(shares[rows], each.reshape(-1, size, len(self.features_)))
        explained = cross @ self.root_.T
        unexplained = self.trend_error(explained, _summed(shares, self.trend_(features)))
        return Averages(features, explained, unexplained, shares)

    def trend_error(self, explained: Array, basis: Array) -> Array:
        """Return the paper's u, whitened: what the uncertainty of the trend adds."""
        return (explained @ self._white_basis - basis) @ self._trend_root

    def pointwise_variance(self, features: Array) -> Array:
        variance = np.empty(len(features))
        for rows in chunks(len(features), len(self.features_)):
            cross = self.covariance_(features[rows], self.features_)
            variance[rows] = self.variance_given(features[rows], cross)
        return variance

    def variance_given(self, features: Array, cross: Array) -> Array:
        """Return the variance at points whose prior covariances with the runs are `cross`."""
        prior = self.covariance_.weights.sum() + features**2 @ self.covariance_.slopes
        explained = cross @ self.root_.T
        trend = self.trend_error(explained, self.trend_(features))
        variance = prior + (trend**2).sum(1) - np.einsum("ij,ij->i", explained, explained)
        return self.variance_ * np.maximum(variance, 1e-16 * prior)

    def run_variance(self, features: Array) -> Array:
        """Return the variance with which a new run would reveal the mean at its point."""
        return self.nugget(features) + JITTER * 10 * self.variance_

    def variance(self, sets: Averages) -> Array:
        """Return the paper's Kriging variance, of each average."""
        n_sets, size, _ = sets.features.shape
        prior = np.empty(n_sets)
        for rows in chunks(n_sets, size * size):
            each = self.covariance_(sets.features[rows], sets.features[rows])
            prior[rows] = (_summed(sets.shares[rows], each) * sets.shares[rows]).sum(1)
        reduced = prior - (sets.explained**2).sum(1) + (sets.unexplained**2).sum(1)
        return self.variance_ * np.maximum(reduced, 1e-16 * prior + 1e-300)

    def covariance(self, sets: Averages, points: Averages) -> Array:
        """Return the (n_sets, n_points) posterior covariance of averages with single points."""
        n_sets, size, n_features = sets.features.shape
        prior = np.empty((n_sets, len(points.features)))
        for rows in chunks(n_sets, size * prior.shape[1]):
            each = self.covariance_(
                sets.features[rows].reshape(-1, n_features), points.features[:, 0]
            )
            prior[rows] = _summed(sets.shares[rows], each.reshape(-1, size, prior.shape[1]))
        reduced = prior - sets.explained @ points.explained.T
        return self.variance_ * (reduced + sets.unexplained @ points.unexplained.T)

    def projection(self) -> Array:
        """Return the matrix that takes the outputs to `weights_`."""
        trend = self.root_.T @ (self._white_basis @ self._trend_root)
        return self.root_.T @ self.root_ - trend @ trend.T

    def leave_one_out(self) -> tuple[Array, Array]:
        """Return the mean and deviation of each `own` run, given all the others (Dubrule 1983)."""
        precision = np.maximum(np.diag(self.projection()), 1e-300)[self.own]
        errors = self.weights_[self.own] / precision
        return self.latent_[self.own] - errors, np.sqrt(self.variance_ / precision)

    @property
    def own(self) -> slice:
        """The rows of the runs of the present model."""
        return slice(self.n_related_, None)

    def is_exact(self, tolerance: float) -> bool:
        """Return whether the other runs predict the typical one, and the latest, within
        `tolerance`.
        """
        errors = np.abs(self.latent_[self.own] - self.leave_one_out()[0])
        return bool(max(np.median(errors), errors[-1]) < tolerance and not self.is_constant_)

    def _identifiable_trend(self, features: Array, groups: Array) -> Trend:
        """Return the trend asked for, or a lower degree while the runs cannot determine it."""
        degree = TRENDS.index(self.trend)
        columns = np.flatnonzero(np.bincount(groups)[groups] == 1)
        if degree:
            # An input with two values has no curvature to determine.
            columns = columns[[len(np.unique(features[:, c])) > degree for c in columns]]
        for trend in (Trend(d, columns) for d in range(degree, 0, -1)):
            if (
                trend.size < len(features) - 2
                and np.linalg.matrix_rank(trend(features)) == trend.size
            ):
                return trend
        return Trend(0, columns)

    def _tune(self, likelihood: Likelihood, scale: Warp) -> Array:
        start = likelihood.pack(carried_over(self.start or {}, scale))
        self.n_iter_, self.loss_ = 0, np.inf
        if self.is_constant_ or not self.max_iter:
            return start
        starts = self._starts(likelihood, scale, start)
        if self.flexible and len(starts) > 1:
            n_steps = self.max_iter // _HEAT_DIVISOR + 1
            heats = [self._descend(likelihood, x, n_steps) for x in starts]
            starts = [min(heats, key=_loss).x]
        best = min((self._descend(likelihood, x, self.max_iter) for x in starts), key=_loss)
        if self._versions and (self.restart or not self.start):
            # While the length scales are still wrong, any old run looks unrelated.
            tuned = {name: p.tolist() for name, p in likelihood.unpack(best.x).items()}
            again = likelihood.pack({**tuned, **self._versions.hardly_changed()})
            best = min(best, self._descend(likelihood, again, self.max_iter), key=_loss)
        self.n_iter_, self.loss_ = best.nit, float(best.fun)
        return np.asarray(best.x)

    def _starts(self, likelihood: Likelihood, scale: Warp, start: Array) -> list[Array]:
        """Return `start`, and the others from which the likelihood may reach another optimum."""
        starts = [start]
        if self.start and self.restart:
            starts.append(likelihood.pack({}))
        if self.restart or not self.start:
            starts += self._fresh_starts(likelihood, scale, start)
        if self.start and self.flexible and not self.noisy:
            rough = [likelihood.pack(x) for x in rough_starts(carried_over(self.start, scale))]
            losses = [likelihood(x)[0] for x in rough]
            if rough and (self.restart or min(losses) < likelihood(start)[0] + _NEARLY_AS_GOOD):
                starts.append(rough[np.argmin(losses)])
        return starts

    def _fresh_starts(self, likelihood: Likelihood, scale: Warp, start: Array) -> list[Array]:
        if not self.flexible:
            return [start - _SHORTER_START]
        starts = []
        if self.noisy:
            starts.append(likelihood.pack(NOISY_START))
        elif self.main is not None and (margins := logarithmic_margins(scale)):
            starts.append(likelihood.pack({**POWER_LAW_START, "margin": margins}))
        linear = likelihood.pack(LINEAR_START)
        if likelihood(linear)[0] < likelihood(start)[0]:
            starts.append(linear)
        return starts

    @staticmethod
    def _descend(likelihood: Likelihood, start: Array, max_iter: int) -> Any:
        options = {"maxiter": max_iter, "maxfun": 2 * max_iter + 5, "gtol": 0.02, "ftol": 1e-6}
        return optimize.minimize(
            likelihood,
            start,
            jac=True,
            method="L-BFGS-B",
            bounds=likelihood.bounds,
            options=options,
        )

    def _adopt(self, likelihood: Likelihood, vector: Array) -> None:
        self._parameters = likelihood.unpack(vector)
        self.hyperparameters_ = {name: p.tolist() for name, p in self._parameters.items()}
        self.covariance_ = likelihood.covariance(self._parameters)

    def _condition(self, latent: Array, extra: Any = 0.0, mean_precision: float = 0.0) -> None:
        """Condition on the runs.

        `extra` adds to the nuggets, and `mean_precision` is that of the trend's prior.
        """
        features, n = self.features_, len(latent)
        matrix, nugget = between_runs(self._parameters, self.covariance_, features, self._versions)
        matrix.flat[:: n + 1] += nugget + extra
        for jitter in JITTER * 100.0 ** np.arange(7):
            try:
                factor = linalg.cholesky(
                    matrix + jitter * np.eye(n), lower=True, check_finite=False
                )
                break
            except linalg.LinAlgError:
                _logger.debug("The Kriging matrix is singular with a jitter of %g.", jitter)
        else:
            raise linalg.LinAlgError(
                "The Kriging matrix is singular. Scale the features to [0, 1]."
            )
        self.root_ = linalg.lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        self._white_basis = self.root_ @ self.trend_(features)
        if self.trend_.degree:
            self._trend_root = np.linalg.pinv(np.linalg.qr(self._white_basis, mode="r"))
        else:
            self._trend_root = (self._white_basis.T @ self._white_basis + mean_precision) ** -0.5
        white = self.root_ @ latent
        orthonormal = self._white_basis @ self._trend_root
        self.coefficients_ = self._trend_root @ (orthonormal.T @ white)
        residual = white - self._white_basis @ self.coefficients_
        self.weights_ = self.root_.T @ residual
        self._residual_variance = float(residual @ residual) / n
        self.latent_ = latent


def _loss(fit: Any) -> float:
    return fit.fun


def _summed(shares: Array, values: Array) -> Array:
    """Return each set's weighted sum of (n_sets, set_size, n) values."""
    return values[:, 0] * shares if shares.shape[1] == 1 else (shares[:, None] @ values)[:, 0]
