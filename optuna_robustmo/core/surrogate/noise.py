"""The law of a model's own noise, which may be skewed."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special, stats

from ..arrays import Array
from ..measures import Z95

_ENDS = np.array([-10.0, 10.0])
# The noise is taken to be normal unless the Shapiro-Wilk test, on enough runs, rejects that.
_NORMAL_P, _LEAST_RESIDUALS = 0.05, 8
# The law of the noise may vary, so only this share of the runs speaks for it at one design.
_NEARBY_SHARE = 0.25


@dataclass(frozen=True)
class NoiseLaw:
    """Maps standard normal `scores` to noise in units of the nugget's standard deviation."""

    scores: Array
    values: Array

    @classmethod
    def normal(cls) -> NoiseLaw:
        return cls(_ENDS, _ENDS)

    @classmethod
    def of(cls, residuals: Array) -> NoiseLaw:
        """Return the normal law, or the standardised residuals' own if they are not normal."""
        residuals = np.sort(residuals)
        if len(residuals) < _LEAST_RESIDUALS or not np.ptp(residuals):
            return cls.normal()
        if stats.shapiro(residuals).pvalue > _NORMAL_P:
            return cls.normal()
        scores = special.ndtri((np.arange(len(residuals)) + 0.5) / len(residuals))
        # Past the residuals, the tails go on as normal ones.
        beyond = residuals[[0, -1]] + _ENDS - scores[[0, -1]]
        return cls(np.insert(_ENDS, 1, scores), np.insert(beyond, 1, residuals))

    @property
    def is_normal(self) -> bool:
        return len(self.scores) == 2

    def __call__(self, scores: Array) -> Array:
        return np.interp(scores, self.scores, self.values)

    def alternatives(self, tail: float, n_runs: int) -> tuple[NoiseLaw, NoiseLaw]:
        """Return the laws with as little and as much noise in the `tail` as the runs allow."""
        # The binomial error of a share p of n runs, as a score: sqrt(p (1 - p) / n) / density.
        tail = max(tail, 1 / n_runs)
        share_sd = np.sqrt(tail * (1 - tail) / (_NEARBY_SHARE * n_runs))
        shift = Z95 * share_sd / stats.norm.pdf(special.ndtri(tail))
        return replace(self, scores=self.scores + shift), replace(self, scores=self.scores - shift)


def shared_loadings(residuals: Array) -> Array:
    """Return the Cholesky factor of the correlation of (n_runs, n_outputs) residuals.

    A residual is NaN where a run did not show that output.
    """
    complete = residuals[~np.isnan(residuals).any(1)]
    n_runs, n_outputs = complete.shape
    if n_outputs < 2 or n_runs < _LEAST_RESIDUALS or not np.ptp(complete, axis=0).all():
        return np.eye(n_outputs)
    scores = special.ndtri((stats.rankdata(complete, axis=0) - 0.5) / n_runs)
    # One imagined run without correlation keeps the matrix positive definite.
    return np.linalg.cholesky((n_runs * np.corrcoef(scores.T) + np.eye(n_outputs)) / (n_runs + 1))
