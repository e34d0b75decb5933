"""A formula of the inputs alone, which needs no model and is never in doubt."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Array
from ..findings import Cause, Difficulty, Notice
from ..inputs.draws import Sample
from ..kriging.warp import Warp
from ..surrogate.models import AverageError, LeftOut, Lookahead, OutputModel, Propagation
from .evaluation import BoundFormula, Points

# Where a formula is infinite or has no value, it counts as this many ranges beyond the runs.
_UNDEFINED_RANGES = 3.0


@dataclass(frozen=True)
class Scale:
    """Takes a formula's values to latent ones, in which less is better and the range is about 1.

    The span is a power of 2, so that a price of exactly 100 comes back as exactly 100.
    """

    sign: float
    warp: Warp
    best: float
    worst: float

    @classmethod
    def of(cls, sign: float, seen: Array) -> Self:
        """Return the scale for these values, which are signed already."""
        seen = seen[np.isfinite(seen)] if np.isfinite(seen).any() else np.zeros(1)
        span = 2.0 ** round(math.log2(np.ptp(seen) or abs(seen[0]) or 1.0))
        # A constraint without a value is broken, however well the runs meet it.
        worst = max(seen.max() / span + _UNDEFINED_RANGES, _UNDEFINED_RANGES)
        return cls(sign, Warp(0.0, span), min(seen.min() / span, 0) - _UNDEFINED_RANGES, worst)

    def __call__(self, values: Array) -> Array:
        latent = values * (self.sign / self.warp.span)
        if np.isfinite(latent).all():
            return latent
        return np.nan_to_num(latent, nan=self.worst, posinf=self.worst, neginf=self.best)


@dataclass(frozen=True, eq=False)
class ExactOutput(OutputModel):
    bound: BoundFormula
    scale: Scale
    is_exact = True

    def __post_init__(self) -> None:
        vars(self).update(warp=self.scale.warp, bounds=self.bound.signed_bounds(self.scale.sign))

    def under(self, sample: Sample) -> Propagation:
        return _ExactPropagation(self, sample.draws)

    def at(self, points: Array, noise: Array) -> Array:
        return self.scale(self.bound(Points.of(points), {}))

    def sd_at(self, points: Array) -> Array:
        return np.zeros(len(points))

    def error_of(self, points: Array, shares: Array, noise: Array) -> AverageError:
        return AverageError(np.zeros(len(points)), np.zeros(len(points)))

    def lookahead(
        self, targets: Sequence[tuple[AverageError, Array]], points: Array
    ) -> Lookahead | None:
        return None

    def left_out(self) -> LeftOut:
        return LeftOut(np.empty(0, int), *np.empty((3, 0)))

    @property
    def cause(self) -> Cause:
        return Cause(Difficulty.DRAWS)

    def notices(self) -> list[Notice]:
        return self.bound.notices()


@dataclass(frozen=True)
class _ExactPropagation(Propagation):
    model: ExactOutput
    draws: Array

    def values(self, designs: Array) -> Array:
        # A price or a mass is often the same under every draw, so one draw may be enough.
        if self.model.bound.is_certain:
            values = self._under(designs, self.draws[:1])
            if self.model.bound.is_certain:
                return np.repeat(values, len(self.draws), axis=1)
        return self._under(designs, self.draws)

    def sds(self, designs: Array) -> Array:
        return np.zeros((len(designs), len(self.draws)))

    def _under(self, designs: Array, draws: Array) -> Array:
        bound = self.model.bound
        values = bound(Points.crossed(bound.space, designs, draws), {})
        return self.model.scale(values).reshape(len(designs), len(draws))
