"""Outputs that Kriging learns from the runs: plain ones, and those with noise."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import special

from ..arrays import Array
from ..findings import Cause, Difficulty, LowerTrend, Notice
from ..inputs.draws import Sample
from ..kriging.kernels import TRENDS
from ..kriging.lookahead import KrigingLookahead
from ..kriging.model import Averages, Kriging
from ..kriging.priors import Hyperparameters
from .features import Encoder, Step
from .models import AverageError, LeftOut, Lookahead, OutputModel, Propagation
from .noise import NoiseLaw
from .propagation import Propagator, has_fast_path

# Unresolved detail may be the same under neighbouring draws, so this share never averages out.
_LASTING_NUGGET = 0.3
# A fit whose longer term is this short may be a chance pattern in the runs.
_ALIASED_SCALE = 0.04
# The relative variance of the noise's size, times the runs: four times that of a constant size
_NOISE_SIZE_VARIANCE = 2.0


def start_key(name: str, *, related: bool) -> str:
    """Return the key in a warm start of an output's fit with the related runs, or without."""
    return f"related {name}" if related else name


@dataclass(frozen=True, eq=False)
class LearntOutput(OutputModel):
    """An output without noise. `rows` are the runs that `kriging` has seen.

    `calibration` takes the Kriging variance to the squared error that is to be expected.
    """

    kriging: Kriging
    encoder: Encoder
    rows: Array
    calibration: float = 1.0
    bounds: tuple[float, float] = (-np.inf, np.inf)

    def __post_init__(self) -> None:
        is_fast = has_fast_path(self.kriging, self.encoder)
        vars(self).update(
            warp=self.kriging.warp_, is_constant=self.kriging.is_constant_, is_fast=is_fast
        )

    def under(self, sample: Sample) -> Propagation:
        return KrigingPropagation(self, sample)

    def at(self, points: Array, noise: Array) -> Array:
        return self.kriging.mean(self.encoder(points))

    def sd_at(self, points: Array) -> Array:
        return np.sqrt(self.kriging.pointwise_variance(self.encoder(points)))

    def error_of(self, points: Array, shares: Array, noise: Array) -> AverageError:
        features = self.encoder(points.reshape(-1, points.shape[2])).reshape(*shares.shape, -1)
        averages = self.kriging.averages(features, shares)
        variance = self.kriging.variance(averages)
        squared = self.calibration * variance + self._lasting_variance(averages, noise)
        return AverageError(np.sqrt(squared), variance, averages)

    def lookahead(
        self, targets: Sequence[tuple[AverageError, Array]], points: Array
    ) -> Lookahead | None:
        if self.is_constant:
            return None
        sets = [(error.terms[w > 0], (w / error.variance)[w > 0]) for error, w in targets]
        return _Lookahead(self.kriging, sets, self.encoder(points))

    def left_out(self) -> LeftOut:
        return LeftOut(
            self.rows, self.kriging.latent_[self.kriging.own], *self.kriging.leave_one_out()
        )

    def alternatives(self, tail: float, *, quick: bool) -> list[tuple[OutputModel, OutputModel]]:
        """Return this model with each step at either end of the range in which it may lie."""
        steps = () if quick else self.encoder.steps
        return [(self._with_step(s, s.low), self._with_step(s, s.high)) for s in steps]

    def notices(self) -> list[Notice]:
        trend = self.kriging.trend
        if self.kriging.trend_.degree < TRENDS.index(trend):
            return [LowerTrend(trend)]
        return []

    @property
    def nugget_sd(self) -> float:
        """How far the runs typically lie from the mean, which noise would explain."""
        return float(np.sqrt(self.kriging.nugget(self.features).mean()))

    @property
    def features(self) -> Array:
        """Those of the runs `rows`."""
        return self.kriging.features_[self.kriging.own]

    @property
    def uses_related(self) -> bool:
        return self.kriging.n_related_ > 0

    @property
    def typical_error(self) -> float:
        """The median leave-one-out error of the later runs. Short scales cannot hide noise here."""
        left_out = self.left_out()
        errors = np.abs(left_out.observed - left_out.mean)
        return float(np.median(errors[len(errors) // 2 :]))

    def starts(self, name: str) -> dict[str, Hyperparameters]:
        """Return the hyperparameters from which the next fit of this output should start."""
        return {start_key(name, related=self.uses_related): self.kriging.hyperparameters_}

    def with_noise(self, means: Array, propagation: KrigingPropagation, designs: Array) -> Array:
        """Return the (n_designs, n_draws) `means` with the model's own noise, if it has any."""
        return means

    def _lasting_variance(self, averages: Averages, noise: Array) -> Array:
        # With shares w and nugget n: sum(w^2 n) if the detail is independent, sum(w n) if not.
        nugget, shares = self.kriging.nugget(averages.features), averages.shares
        independent = (shares**2 * (nugget + self._aliasing)).sum(1)
        return independent + _LASTING_NUGGET * shares.sum(1) * (shares * nugget).sum(1)

    @cached_property
    def _aliasing(self) -> float:
        if self.kriging.covariance_.rates[0].max() < 1 / _ALIASED_SCALE:
            return 0.0
        left_out = self.left_out()
        # From the median, so that a few runs far up a steep side do not blur the optimum.
        return (
            float(np.median(np.abs(left_out.observed - left_out.mean)) / special.ndtri(0.75)) ** 2
        )

    def _with_step(self, step: Step, threshold: float) -> OutputModel:
        steps = (replace(s, threshold=threshold) if s is step else s for s in self.encoder.steps)
        return replace(self, encoder=replace(self.encoder, steps=tuple(steps)))


@dataclass(frozen=True, eq=False)
class MeasuredOutput(LearntOutput):
    """An output whose noise is an error of measurement, and so no part of any measure."""

    @property
    def cause(self) -> Cause:
        return Cause(Difficulty.MEASUREMENT)

    def _lasting_variance(self, averages: Averages, noise: Array) -> Array:
        return np.zeros(len(averages.shares))


@dataclass(frozen=True, eq=False)
class NoisyOutput(LearntOutput):
    """An output with noise of its own, whose variance is the nugget and whose shape is `law`.

    Its normal score is a row of `Sample.noise` times `loadings`, so outputs can share their noise.
    """

    law: NoiseLaw = field(default_factory=NoiseLaw.normal)
    loadings: Array = field(default_factory=lambda: np.ones(1))
    is_noisy = True

    def at(self, points: Array, noise: Array) -> Array:
        features = self.encoder(points)
        sds = np.sqrt(self.kriging.nugget(features))
        return self.kriging.mean(features) + sds * self.law(self.scores(noise))

    def with_noise(self, means: Array, propagation: KrigingPropagation, designs: Array) -> Array:
        noise = self.law(self.scores(propagation.sample.noise))
        return means + propagation.noise_sds(designs) * noise

    def alternatives(self, tail: float, *, quick: bool) -> list[tuple[OutputModel, OutputModel]]:
        others = super().alternatives(tail, quick=quick)
        if quick or self.law.is_normal:
            return others
        low, high = self.law.alternatives(tail, len(self.rows))
        return [*others, (replace(self, law=low), replace(self, law=high))]

    @property
    def cause(self) -> Cause:
        return Cause(Difficulty.NOISE)

    def scores(self, noise: Array) -> Array:
        """Return this output's standard normal score in each row of `Sample.noise`."""
        return noise[..., : len(self.loadings)] @ self.loadings

    def _lasting_variance(self, averages: Averages, noise: Array) -> Array:
        # The size of the noise is itself an estimate, and scales what the noise adds to the band.
        sds = np.sqrt(self.kriging.nugget(averages.features))
        added = (averages.shares * sds * self.law(self.scores(noise))).sum(1)
        return _NOISE_SIZE_VARIANCE * added**2 / len(self.rows)


class KrigingPropagation(Propagation):
    def __init__(self, model: LearntOutput, sample: Sample) -> None:
        self._model, self.sample = model, sample
        self._paths = Propagator(model.kriging, model.encoder, sample.draws)

    def values(self, designs: Array) -> Array:
        return self._model.with_noise(self._paths("mean", designs), self, designs)

    def sds(self, designs: Array) -> Array:
        return np.sqrt(self._paths("variance", designs))

    def noise_sds(self, designs: Array) -> Array:
        return np.sqrt(self._paths("nugget", designs))


class _Lookahead(KrigingLookahead, Lookahead):
    pass
