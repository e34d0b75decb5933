"""Outputs of which some runs show only the sign: clipped constraints, verdicts and failures."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, row_keys
from ..findings import Cause, Difficulty
from ..kriging.censored import CensoredKriging
from .learnt import LearntOutput, NoisyOutput
from .models import AverageError, LeftOut


@dataclass(frozen=True, eq=False)
class CensoredOutput(LearntOutput):
    """The smooth hidden value behind such an output."""

    kriging: CensoredKriging
    is_censored = True
    _aliasing = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        signs = self.kriging.signs_
        vars(self).update(is_constant=bool(signs.all() and not np.ptp(signs)))

    def error_of(self, points: Array, shares: Array, noise: Array) -> AverageError:
        error = super().error_of(points, shares, noise)
        if self.is_noisy or self.encoder.space.all_runs is None:
            return error
        # The hidden value of a point that was run is still in doubt, but its sign is not.
        run = set(row_keys(self.features))
        keys = row_keys(self.encoder(points.reshape(-1, points.shape[2])))
        unsettled = np.reshape([key not in run for key in keys], shares.shape).mean(1)
        return AverageError(error.sd * unsettled, error.variance, error.terms)

    def left_out(self) -> LeftOut:
        return LeftOut(*(part[self.signs == 0] for part in super().left_out()))

    @property
    def cause(self) -> Cause:
        return Cause(Difficulty.EDGE)

    def chance_above(self, points: Array) -> Array:
        """Return the probability that the hidden value exceeds 0 at each point."""
        return self.kriging.probability_above(self.encoder(points))

    @property
    def signs(self) -> Array:
        return self.kriging.signs_[self.kriging.own]

    @property
    def foreseen(self) -> Array:
        """The probability that all the other runs give to the sign of each of `rows`."""
        return self.kriging.foreseen_[self.kriging.own]


@dataclass(frozen=True, eq=False)
class NoisyCensoredOutput(CensoredOutput, NoisyOutput):
    """The same with normal noise in the hidden value."""

    kriging: CensoredKriging
