"""Runs of earlier versions of a model, as runs of the present one with a correlated error.

Going back, each version is the next one plus a change, so a version of age a gives

    y_a(x) = (f(x) + d_1(x) + ... + d_a(x)) / gain_a

Each change d is a Gaussian process with an offset and the terms of f's own covariance, each times
a variance that is learnt. That is a coregionalised model, as in co-Kriging. Only the covariance
among the old runs differs from the usual one, so predictions of f take the usual path.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from ..arrays import Array
from .priors import Block, Hyperparameters

Parameters: TypeAlias = Mapping[str, Array]

# The linear term, the long one and the short one
_N_TERMS = 3
_SLIGHT_CHANGE = -6.0


class Versions:
    """`ages` counts the changes since each run, and never rises: the present runs come last."""

    def __init__(self, ages: Array, *, has_gains: bool = True) -> None:
        self._ages, self._has_gains = ages, has_gains
        changes = range(1, int(ages.max()) + 1)
        self._before = [slice(0, int((ages >= change).sum())) for change in changes]
        self._rows = [np.flatnonzero(ages == change) for change in changes]

    def blocks(self) -> dict[str, Block]:
        n_changes = len(self._before)
        return {
            # A change is expected to be a fifth of the output's scatter, within a factor of ten.
            "change": Block(n_changes, -3.0, 2.5, -10.0, 6.0),
            "change_of_term": Block(_N_TERMS * n_changes, 0.0, 1.5, -6.0, 6.0),
            "offset": Block(n_changes, -2.0, 4.0, -16.0, 16.0),
            "gain": Block(n_changes if self._has_gains else 0, 0.0, 0.7, -5.0, 5.0),
            # The noise of one version says little of the next one's.
            "old_nugget": Block(n_changes, 0.0, 3.0, -20.0, 20.0),
        }

    def hardly_changed(self) -> Hyperparameters:
        """Return a start of a fit. From a large change, no gradient may lead to the true gain."""
        return {"change": [_SLIGHT_CHANGE] * len(self._before), "change_of_term": []}

    def changes(self, p: Parameters, terms: Sequence[Array]) -> Array:
        """Return the covariance of the changes, given each of the `terms` between the runs."""
        total = np.zeros_like(terms[0])
        for rows, variances, offset in zip(self._before, _variances(p), p["offset"], strict=True):
            total[rows, rows] += np.exp(offset)
            for term, variance in zip(terms, variances, strict=True):
                total[rows, rows] += variance * term[rows, rows]
        return total

    def nugget_factors(self, p: Parameters) -> Array:
        return np.exp(np.append(0.0, p["old_nugget"]))[self._ages]

    def scaled(self, p: Parameters, values: Array) -> Array:
        """Return the values, with each old version's stretched about its mean by its gain."""
        values = values.copy()
        for rows, gain in zip(self._rows, np.exp(p["gain"]), strict=False):
            if len(rows):
                mean = values[rows].mean()
                values[rows] = mean + gain * (values[rows] - mean)
        return values

    def gain_terms(self, p: Parameters, scaled: Array, by_scaled: Array) -> tuple[float, Array]:
        """Return the log Jacobian of `scaled`, and the loss's derivatives by the log gains."""
        n_stretched = np.array([max(len(rows) - 1, 0) for rows in self._rows])
        by_gain = [
            by_scaled[rows] @ (scaled[rows] - scaled[rows].mean()) if len(rows) else 0.0
            for rows in self._rows
        ]
        return float(n_stretched @ p["gain"]), by_gain - n_stretched

    def by_terms(self, p: Parameters, by_matrix: Array) -> list[Array]:
        """Return the loss's derivative by each term, from that by the covariance matrix."""
        by_terms = [by_matrix.copy() for _ in range(_N_TERMS)]
        for rows, variances in zip(self._before, _variances(p), strict=True):
            for by_term, variance in zip(by_terms, variances, strict=True):
                by_term[rows, rows] += variance * by_matrix[rows, rows]
        return by_terms

    def gradient(
        self, p: Parameters, terms: Sequence[Array], by_matrix: Array, by_nugget: Array
    ) -> dict[str, Array]:
        """Return the loss's derivatives by the parameters of the covariance."""
        by_variance = _variances(p) * [
            [(by_matrix[rows, rows] * term[rows, rows]).sum() for term in terms]
            for rows in self._before
        ]
        return {
            "change": by_variance.sum(1),
            "change_of_term": by_variance.ravel(),
            "offset": np.exp(p["offset"]) * [by_matrix[rows, rows].sum() for rows in self._before],
            "old_nugget": np.array([by_nugget[rows].sum() for rows in self._rows]),
        }


def _variances(p: Parameters) -> Array:
    """Return the (n_changes, n_terms) variances of the changes, relative to those of the terms."""
    return np.exp(p["change"][:, None] + p["change_of_term"].reshape(-1, _N_TERMS))
