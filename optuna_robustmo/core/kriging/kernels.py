"""Correlation functions and trends.

A categorical enters as one feature for each level, such that two different levels are a distance
of 1 apart. With one length scale for all of them, that is the paper's mixed kernel.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array

KERNELS = ("gaussian", "matern52", "matern32", "exponential")
TRENDS = ("constant", "linear", "quadratic")
# Keeps the exponential clear of subnormal numbers, which are slow.
LEAST_EXPONENT = -300.0


def squared_distances(a: Array, b: Array) -> Array:
    """Between the rows of `a` and those of `b`, over any leading axes."""
    squared = a @ (-2 * b).swapaxes(-1, -2)
    squared += np.einsum("...i,...i", a, a)[..., :, None]
    squared += np.einsum("...i,...i", b, b)[..., None, :]
    return np.minimum(np.maximum(squared, 0, out=squared), -2 * LEAST_EXPONENT, out=squared)


def correlation(kernel: str, squared: Array) -> Array:
    """Return the correlation at the given squared distances, which it may overwrite."""
    if kernel == "gaussian":
        squared *= -0.5
        return np.exp(squared, out=squared)
    if kernel == "exponential":
        # The root would magnify the rounding error in a distance of zero.
        return np.exp(-np.sqrt(np.where(squared > 1e-12, squared, 0)))
    if kernel == "matern32":
        r = np.sqrt(3 * squared)
        return (1 + r) * np.exp(-r)
    r = np.sqrt(5 * squared)
    return (1 + r + r * r / 3) * np.exp(-r)


def correlation_and_decay(kernel: str, squared: Array) -> tuple[Array, Array]:
    """Return the correlation, and -2 times its derivative by the squared distance."""
    if kernel == "gaussian":
        value = correlation(kernel, squared)
        return value, value
    value = correlation(kernel, squared)
    if kernel == "exponential":
        return value, np.where(squared > 1e-12, value / np.sqrt(squared + 1e-300), 0)
    if kernel == "matern32":
        return value, 3 * np.exp(-np.sqrt(3 * squared))
    r = np.sqrt(5 * squared)
    return value, 5 / 3 * (1 + r) * np.exp(-r)


@dataclass(frozen=True)
class Covariance:
    """A weighted sum of stationary kernels and a linear one, relative to the process variance.

    `rates` is (n_terms, n_features), the inverse length scales. `slopes` is (n_features,), the
    variance of each feature's linear effect.
    """

    kernel: str
    rates: Array
    weights: Array
    slopes: Array

    def __call__(self, a: Array, b: Array) -> Array:
        total = (a * self.slopes) @ b.swapaxes(-1, -2)
        for rates, weight in zip(self.rates, self.weights, strict=True):
            if self.kernel == "gaussian":
                total += _gaussian(a * rates, b * rates, np.log(weight))
            else:
                total += weight * correlation(self.kernel, squared_distances(a * rates, b * rates))
        return total

    def terms(self, features: Array) -> list[Array]:
        """Return the linear term and each stationary one, between the rows of `features`."""
        terms = [(features * self.slopes) @ features.T]
        for rates, weight in zip(self.rates, self.weights, strict=True):
            squared = squared_distances(features * rates, features * rates)
            terms.append(weight * correlation(self.kernel, squared))
        return terms


def _gaussian(a: Array, b: Array, log_weight: float) -> Array:
    """Return the weighted kernel in as few passes as can be, since most time goes here."""
    exponent = a @ b.swapaxes(-1, -2)
    exponent += (log_weight - np.einsum("...i,...i", a, a) / 2)[..., :, None]
    exponent -= np.einsum("...i,...i", b, b)[..., None, :] / 2
    return np.exp(np.maximum(exponent, LEAST_EXPONENT, out=exponent), out=exponent)


@dataclass(frozen=True)
class Trend:
    """A polynomial of degree 0, 1 or 2 in the features `columns`."""

    degree: int
    columns: Array

    @property
    def size(self) -> int:
        n = len(self.columns)
        return (1, 1 + n, 1 + n + n * (n + 1) // 2)[self.degree]

    def __call__(self, features: Array) -> Array:
        parts = [np.ones((*features.shape[:-1], 1))]
        if self.degree >= 1:
            parts.append(features[..., self.columns])
        if self.degree == 2:
            i, j = np.triu_indices(len(self.columns))
            parts.append(parts[1][..., i] * parts[1][..., j])
        return np.concatenate(parts, axis=-1)

    def hessian(self, coefficients: Array, n_features: int) -> Array:
        upper = np.zeros((n_features, n_features))
        if self.degree == 2:
            i, j = np.triu_indices(len(self.columns))
            upper[self.columns[i], self.columns[j]] = coefficients[1 + len(self.columns) :]
        return upper + upper.T
