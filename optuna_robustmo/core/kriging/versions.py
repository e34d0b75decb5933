"""Runs of earlier versions of a model, as runs of the present one with a correlated error.

Going back, each version is the next one plus a change, so a version of age a gives

    y_a(x) = (f(x) + d_1(x) + ... + d_a(x)) / gain_a

Each change d is a Gaussian process with an offset and the terms of f's own covariance, each times
a variance that is learnt. That is a coregionalised model, as in co-Kriging.

The present model may also have gained an effect that no old run shows, along an input that had
none. So it is f plus an *addition*, a further stationary term with length scales of its own. One
feature marks the old runs, and puts them out of that term's reach. Only the covariance among the
old runs then differs from the usual one, so predictions take the usual path.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from ..arrays import Array
from .kernels import Covariance
from .priors import Block, Hyperparameters

Parameters: TypeAlias = Mapping[str, Array]

# The linear term, the long one and the short one
_N_TERMS = 3
_SLIGHT_CHANGE = -6.0
# A change has this nugget of its own. Or else a huge one would drown the jitter, and so be
# rewarded wherever the old runs can be fitted exactly.
_ROUGHNESS = 1e-8
# At this many length scales, no kernel has any correlation left.
_OUT_OF_REACH = 20.0


class Versions:
    """`ages` counts the changes since each run, and never rises: the present runs come last.

    The feature `mark` is 1 at the old runs, and 0 at all other points.
    """

    def __init__(self, ages: Array, mark: int, *, has_gains: bool = True) -> None:
        self._ages, self._mark, self._has_gains = ages, mark, has_gains
        self.n_old = int((ages > 0).sum())
        changes = range(1, int(ages.max()) + 1)
        self._before = [slice(0, int((ages >= change).sum())) for change in changes]
        self._rows = [np.flatnonzero(ages == change) for change in changes]

    def of_rows(self, rows: Array | slice) -> Versions:
        return Versions(self._ages[rows], self._mark, has_gains=self._has_gains)

    def blocks(self, n_inputs: int) -> dict[str, Block]:
        n_changes = len(self._before)
        return {
            # A change is expected to be a fifth of the output's scatter, within a factor of ten.
            "change": Block(n_changes, -3.0, 2.5, -10.0, 6.0),
            "change_of_term": Block(_N_TERMS * n_changes, 0.0, 1.5, -6.0, 6.0),
            "offset": Block(n_changes, -2.0, 4.0, -16.0, 16.0),
            "gain": Block(n_changes if self._has_gains else 0, 0.0, 0.7, -5.0, 5.0),
            # The noise of one version says little of the next one's.
            "old_nugget": Block(n_changes, 0.0, 3.0, -20.0, 20.0),
            "addition": Block(1, -5.0, 3.0, -24.0, 8.0),
            "addition_scale": Block(n_inputs, np.log(0.5 * np.sqrt(n_inputs)), 1.0, -2.5, 7.0),
        }

    def with_addition(self, p: Parameters, usual: Covariance, groups: Array) -> Covariance:
        """Return the `usual` covariance, blind to the mark, with the addition as its last term."""
        rates, slopes = np.vstack([usual.rates, 0 * usual.rates[0]]), usual.slopes.copy()
        rates[-1, : len(groups)] = np.exp(-p["addition_scale"][groups])
        rates[:, self._mark], slopes[self._mark] = 0.0, 0.0
        rates[-1, self._mark] = _OUT_OF_REACH
        return Covariance(
            usual.kernel, rates, np.append(usual.weights, np.exp(p["addition"])), slopes
        )

    def forget_old(self, addition: Array) -> None:
        """Set the addition's covariance with each old run to 0, in place."""
        addition[: self.n_old] = addition[:, : self.n_old] = 0.0

    def main_effects(self, main: Array) -> Array:
        """Return the (n_features, n_kinds) `main` effects, without one of the mark."""
        return np.where(np.arange(len(main))[:, None] == self._mark, 0.0, main)

    def hardly_changed(self) -> Hyperparameters:
        """Return a start of a fit. From a large change, no gradient may lead to the true gain."""
        defaults: Hyperparameters = {"change_of_term": [], "addition": [], "addition_scale": []}
        return {**defaults, "change": [_SLIGHT_CHANGE] * len(self._before)}

    def changes(self, p: Parameters, terms: Sequence[Array]) -> Array:
        """Return the covariance of the changes, given each of the `terms` between the runs."""
        total = np.zeros_like(terms[0])
        for rows, variances, offset in zip(self._before, _variances(p), p["offset"], strict=True):
            total[rows, rows] += np.exp(offset)
            for term, variance in zip(terms, variances, strict=True):
                total[rows, rows] += variance * _roughened(term[rows, rows])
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
                by_term[rows, rows] += variance * _roughened(by_matrix[rows, rows])
        return by_terms

    def gradient(
        self, p: Parameters, terms: Sequence[Array], by_matrix: Array, by_nugget: Array
    ) -> dict[str, Array]:
        """Return the loss's derivatives by the parameters of the covariance."""
        by_variance = _variances(p) * [
            [(by_matrix[rows, rows] * _roughened(term[rows, rows])).sum() for term in terms]
            for rows in self._before
        ]
        return {
            "change": by_variance.sum(1),
            "change_of_term": by_variance.ravel(),
            "offset": np.exp(p["offset"]) * [by_matrix[rows, rows].sum() for rows in self._before],
            "old_nugget": np.array([by_nugget[rows].sum() for rows in self._rows]),
        }


def _roughened(matrix: Array) -> Array:
    return matrix + np.diag(_ROUGHNESS * matrix.diagonal())


def _variances(p: Parameters) -> Array:
    """Return the (n_changes, n_terms) variances of the changes, relative to those of the terms."""
    return np.exp(p["change"][:, None] + p["change_of_term"].reshape(-1, _N_TERMS))
