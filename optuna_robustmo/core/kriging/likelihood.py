"""The loss that fits the hyperparameters of a Kriging model, with its gradient."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from ..arrays import Array
from .kernels import Covariance, correlation_and_decay, squared_distances
from .priors import SHORTEST_SCALES, Block, Hyperparameters
from .versions import Versions
from .warp import warped

JITTER = 1e-10
# With related runs, this term follows the long and the short one.
_ADDITION = 2


class Likelihood:
    """The loss of a vector of hyperparameters, each in standard deviations of its prior.

    `groups` gives the input of each feature that the stationary kernels see; any further features
    only have a main effect. `main` is as for `Kriging`. The trend coefficients and the
    process variance are profiled out. `outputs` lie in [0, 1].
    """

    def __init__(
        self,
        features: Array,
        outputs: Array,
        basis: Array,
        groups: Array,
        blocks: dict[str, Block],
        *,
        kernel: str,
        cross_validation: bool,
        shortest: tuple[float, float] = SHORTEST_SCALES,
        main: Array | None = None,
        versions: Versions | None = None,
    ) -> None:
        self._versions = versions
        blocks = blocks | versions.blocks(groups.max() + 1) if versions else blocks
        kinds = np.zeros(features.shape[1]) if main is None else main
        self._main = 1.0 * (kinds[:, None] == [1, 2])
        if versions:
            self._main = versions.main_effects(self._main)
        self._features, self._outputs, self._basis, self._groups = features, outputs, basis, groups
        self._kernel, self._cross_validation = kernel, cross_validation
        self._is_level = np.bincount(groups)[groups] > 1
        self._most_rates = 1 / np.array(shortest)[: 2 if "detail" in blocks else 1, None]
        self._flexible = "detail" in blocks
        self._blocks = blocks
        sizes = [block.size for block in blocks.values()]
        ends = np.cumsum(sizes)
        self._slices = {k: slice(e - s, e) for k, s, e in zip(blocks, sizes, ends, strict=True)}
        self._mean, self._sd, low, high = (
            np.concatenate([np.broadcast_to(getattr(b, name), b.size) for b in blocks.values()])
            for name in ("mean", "sd", "low", "high")
        )
        self.bounds = np.column_stack([low - self._mean, high - self._mean]) / self._sd[:, None]
        # The density of the extreme outputs grows without bound as a margin closes. Taking the
        # warp's slope half-way to their neighbours removes that false optimum.
        distinct = np.unique(outputs)
        self._inner = np.clip(outputs, distinct[:2].mean(), distinct[-2:].mean())

    def pack(self, hyperparameters: Hyperparameters) -> Array:
        """Return the vector of these `hyperparameters`. What is missing takes its default."""
        values = self._mean.copy()
        for name, block in self._blocks.items():
            given = hyperparameters.get(name, [] if block.start is None else [block.start])
            values[self._slices[name]][: len(given)] = given[: block.size]
        return np.clip((values - self._mean) / self._sd, *self.bounds.T)

    def unpack(self, vector: Array) -> dict[str, Array]:
        values = self._mean + self._sd * vector
        return {name: values[part] for name, part in self._slices.items()}

    def covariance(self, p: Mapping[str, Array]) -> Covariance:
        log_scale = p["scale"][self._groups]
        if not self._flexible:
            rates = self._padded(np.exp(-log_scale)[None])
            return Covariance(self._kernel, rates, np.ones(1), 0 * rates[0])
        log_scale = log_scale + p["common"]
        log_scale[self._is_level] += p["level"]
        detail = log_scale + p["shrink"] + p["detail_scale"][self._groups]
        rates = np.minimum(np.exp(-np.array([log_scale, detail])), self._most_rates)
        weights = np.array([1.0, np.exp(p["detail"][0])])
        rates = self._padded(rates)
        slopes = np.exp(p["linear"]) * rates[0] ** 2 + self._main @ np.exp(p["main"])
        usual = Covariance(self._kernel, rates, weights, slopes)
        return self._versions.with_addition(p, usual, self._groups) if self._versions else usual

    def _padded(self, rates: Array) -> Array:
        padded = np.zeros((len(rates), len(self._main)))
        padded[:, : rates.shape[1]] = rates
        return padded

    def __call__(self, vector: Array) -> tuple[float, Array]:
        p, x, versions = self.unpack(vector), self._features, self._versions
        covariance = self.covariance(p)
        matrix = (x * covariance.slopes) @ x.T
        terms: list[tuple[Array, float, Array, Array]] = []
        for rates, weight in zip(covariance.rates, covariance.weights, strict=True):
            scaled = x * rates
            value, decay = correlation_and_decay(self._kernel, squared_distances(scaled, scaled))
            if versions and len(terms) == _ADDITION:
                versions.forget_old(value)
                versions.forget_old(decay)
            matrix += weight * value
            terms.append((scaled, weight, value, decay))
        nugget = nuggets(p, x)
        if versions:
            parts = [(x * covariance.slopes) @ x.T]
            parts += [weight * value for _, weight, value, _ in terms[:_ADDITION]]
            matrix += versions.changes(p, parts)
            nugget = nugget * versions.nugget_factors(p)
        matrix.flat[:: len(x) + 1] += nugget + JITTER

        try:
            loss, by_matrix, own = self._fit_terms(p, matrix)
        except linalg.LinAlgError:
            return 1e10, np.zeros_like(vector)

        by_linear, by_long, by_short = (
            versions.by_terms(p, by_matrix) if versions else [by_matrix] * 3
        )
        by_stationary = by_long, by_short, by_matrix
        by_scale = np.empty_like(covariance.rates)
        for term, (scaled, weight, _, decay) in enumerate(terms):
            h = by_stationary[term] * decay
            by_scale[term] = 2 * weight * (h.sum(1) @ scaled**2 - (scaled * (h @ scaled)).sum(0))
        n_seen = len(self._groups)
        if versions:
            own["addition"] = [covariance.weights[-1] * np.vdot(by_matrix, terms[-1][2])]
            own["addition_scale"] = np.bincount(self._groups, by_scale[-1, :n_seen])
        by_scale = by_scale[:_ADDITION]
        by_scale[covariance.rates[:_ADDITION] >= self._most_rates] = 0
        by_scale, rates = by_scale[:, :n_seen], covariance.rates[0, :n_seen]
        if not self._flexible:
            return loss, np.bincount(self._groups, by_scale[0]) * self._sd

        by_variance = (x * (by_linear @ x)).sum(0)
        by_slope = np.exp(p["linear"]) * rates**2 * by_variance[:n_seen]
        by_feature = by_scale.sum(0) - 2 * by_slope * (rates < self._most_rates[0])
        by_nugget = np.diag(by_matrix) * nugget
        gradient = {
            "scale": np.bincount(self._groups, by_feature),
            "common": [by_feature.sum()],
            "level": by_feature[self._is_level],
            "shrink": [by_scale[1].sum()],
            "detail_scale": np.bincount(self._groups, by_scale[1]),
            "detail": [covariance.weights[1] * np.vdot(by_short, terms[1][2])],
            "linear": [by_slope.sum()],
            "nugget": [by_nugget.sum()],
            "noise_slope": (by_nugget @ x)[: len(p["noise_slope"])],
            "main": np.exp(p["main"]) * (by_variance @ self._main),
            **own,
        }
        if versions:
            gradient |= versions.gradient(p, parts, by_matrix, by_nugget)
        flat = np.concatenate([gradient[name] for name in self._blocks])
        return loss + vector @ vector / 2, flat * self._sd + vector

    def _fit_terms(
        self, p: Mapping[str, Array], matrix: Array
    ) -> tuple[float, Array, dict[str, Any]]:
        """Return the loss, and its derivatives by the covariance matrix and by the warp's
        parameters.
        """
        margins = np.exp(p.get("margin", np.empty(0)))
        y = warped(self._outputs, *margins) if len(margins) else self._outputs
        own: dict[str, Any] = {"margin": []}
        if versions := self._versions:
            scaled = versions.scaled(p, y)
            loss, by_matrix, by_scaled = self._misfit(matrix, scaled)
            log_gain, own["gain"] = versions.gain_terms(p, scaled, by_scaled)
            # The scaling is a symmetric linear map, so it takes the derivatives back too.
            loss, by_output = loss - log_gain, versions.scaled(p, by_scaled)
        else:
            loss, by_matrix, by_output = self._misfit(matrix, y)
        if len(margins):
            log_slope, own["margin"] = self._warp_terms(margins, by_output)
            loss -= log_slope
        return loss, by_matrix, own

    def _misfit(self, matrix: Array, y: Array) -> tuple[float, Array, Array]:
        """Return the loss, and its derivatives by the covariance matrix and by the outputs."""
        n = len(y)
        root, half_log_det = inverse_root(matrix)
        inverse = root.T @ root
        basis, residual = root @ self._basis, root @ y
        basis = (
            basis / np.sqrt(np.vdot(basis, basis))
            if basis.shape[1] == 1
            else np.linalg.qr(basis)[0]
        )
        residual -= basis @ (basis.T @ residual)
        weights = root.T @ residual
        if not self._cross_validation:
            squares = max(residual @ residual, 1e-300)
            inverse -= np.outer(weights * (n / squares), weights)
            inverse *= 0.5
            return n / 2 * np.log(squares / n) + half_log_det, inverse, weights * (n / squares)
        # Leave-one-out residuals in closed form (Dubrule 1983).
        trend = root.T @ basis
        projection = inverse - trend @ trend.T
        diagonal = np.maximum(np.diag(projection), 1e-300)
        errors = weights / diagonal
        squares = max(errors @ errors, 1e-300)
        by_weight = n / squares * errors / diagonal
        by_output = projection @ by_weight
        cross = np.outer(by_output, weights)
        by_matrix = (projection * (by_weight * errors)) @ projection - (cross + cross.T) / 2
        return n / 2 * np.log(squares / n), by_matrix, by_output

    def _warp_terms(self, margins: Array, by_output: Array) -> tuple[float, Array]:
        """Return the log Jacobian of the warp, and the loss's derivatives by the log margins."""
        (below, above), t = margins, self._outputs
        left, right = 1 / (self._inner + below), 1 / (1 - self._inner + above)
        slope = left + right
        by_below = by_output @ (1 / (t + below)) + (left**2 / slope).sum()
        by_above = -by_output @ (1 / (1 - t + above)) + (right**2 / slope).sum()
        return np.log(slope).sum(), margins * [by_below, by_above]


def inverse_root(matrix: Array) -> tuple[Array, float]:
    """Return the inverse of the Cholesky factor, and half the log determinant.

    Overwrites `matrix`.
    """
    factor, info = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
    if info:
        raise linalg.LinAlgError
    half_log_det = float(np.log(factor.diagonal()).sum())
    return lapack.dtrtri(factor, lower=True, overwrite_c=True)[0], half_log_det


def nuggets(p: Mapping[str, Array], features: Array) -> Array:
    """Return the variance that no kernel explains, relative to the process variance."""
    if "nugget" not in p:
        return np.zeros(features.shape[:-1])
    slopes = p["noise_slope"]
    return np.exp(p["nugget"][0] + features[..., : len(slopes)] @ slopes)


def between_runs(
    p: Mapping[str, Array], covariance: Covariance, features: Array, versions: Versions | None
) -> tuple[Array, Array]:
    """Return the covariance matrix of the runs, and the nuggets that belong on its diagonal."""
    if versions is None:
        return covariance(features, features), nuggets(p, features)
    *shared, addition = covariance.terms(features)
    versions.forget_old(addition)
    matrix = addition + np.sum(shared, axis=0) + versions.changes(p, shared)
    return matrix, nuggets(p, features) * versions.nugget_factors(p)
