"""The law of a model's own noise, which may be skewed or have two modes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from .. import tuning
from ..arrays import Array
from ..kriging.bounded import BoundedKriging
from ..kriging.model import Kriging

_ENDS = np.array([-10.0, 10.0])


@dataclass(frozen=True)
class NoiseLaw:
    """Maps standard normal `scores` to noise in units of the nugget's standard deviation."""

    scores: Array
    values: Array

    @classmethod
    def normal(cls) -> NoiseLaw:
        return cls(_ENDS, _ENDS)

    @classmethod
    def of(cls, fit: Kriging) -> NoiseLaw:
        """Normal, unless the leave-one-out residuals say otherwise. Then it is their own law."""
        mean, sd = fit.leave_one_out()
        residuals = np.sort((fit.latent_ - mean) / sd)
        if isinstance(fit, BoundedKriging) or len(residuals) < 8 or not np.ptp(residuals):
            return cls.normal()
        if stats.shapiro(residuals).pvalue > tuning.NORMAL_NOISE_P:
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
