"""What a user can set, and what follows from it for the draws and the runs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .checks import check_choice, check_count, check_probability
from .inputs.laws import EXTREME
from .kriging.kernels import KERNELS, TRENDS
from .measures import (
    USUAL_TAIL,
    JointQuantile,
    Quantile,
    RiskMeasure,
)

MAX_OBJECTIVES = 6
MAX_CONSTRAINTS = 30
MAX_DRAWS = 2**18
USUAL_LEVEL = 0.9
_MOMENT_TAIL = 1e-3


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The choices that the paper names, for either method. `None` leaves one to the method.

    Args:
        trend: ``"constant"``, ``"linear"`` or ``"quadratic"``, in the numeric inputs.
        kernel: ``"gaussian"``, ``"matern52"``, ``"matern32"`` or ``"exponential"``.
        estimator: ``"likelihood"`` or ``"cross_validation"`` (leave-one-out).
        confidence: The model is run between the quantiles ``1 - confidence`` and ``confidence``
            of each law.
        n_draws: Monte Carlo draws behind each reported quantile.
        population: Individuals in NSGA-II.
        generations: The most generations in one NSGA-II search.
        adaptive_threshold: Under ``method="paper"``, loosen the threshold in the early cycles.
        outer_surrogate: Search on a second surrogate, from design to quantile.
        outer_threshold: The error of that surrogate on the front past which its design grows.
    """

    trend: str = "constant"
    kernel: str = "gaussian"
    estimator: str = "likelihood"
    confidence: float | None = None
    n_draws: int | None = None
    population: int = 100
    generations: int = 100
    adaptive_threshold: bool = False
    outer_surrogate: bool | None = None
    outer_threshold: float = 0.01

    def __post_init__(self) -> None:
        check_choice("trend", self.trend, *TRENDS)
        check_choice("kernel", self.kernel, *KERNELS)
        check_choice("estimator", self.estimator, "likelihood", "cross_validation")
        check_choice("adaptive_threshold", self.adaptive_threshold, True, False)
        check_choice("outer_surrogate", self.outer_surrogate, None, True, False)
        if self.confidence is not None:
            check_probability("confidence", self.confidence)
            if self.confidence <= 0.5:
                raise ValueError(f"confidence={self.confidence} must exceed 0.5, as 0.999 does.")
        check_count("n_draws", self.n_draws, 16, MAX_DRAWS, optional=True)
        check_count("population", self.population, 4, 2000)
        check_count("generations", self.generations, 1, 10_000)
        check_probability("outer_threshold", self.outer_threshold)


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords that the sampler and the algorithm share. Several values are a tuple."""

    alpha: float | Sequence[float] | None = None
    risk: RiskMeasure | Sequence[RiskMeasure] | None = None
    precision: float | None = 0.03
    method: str = "default"
    reliability: float | Mapping[Any, float] = USUAL_LEVEL
    limits: Any = None
    batch_size: int | None = None
    n_startup_trials: int | None = None
    max_cost: float | None = None
    measurement_noise: Sequence[Any] = ()
    failure_values: Sequence[float] | None = None
    settings: Settings = field(default_factory=Settings)

    @property
    def given_measures(self) -> tuple[RiskMeasure, ...]:
        """One for all objectives, or one for each."""
        if self.risk is not None:
            return (self.risk,) if isinstance(self.risk, RiskMeasure) else tuple(self.risk)
        levels = np.atleast_1d(USUAL_LEVEL if self.alpha is None else self.alpha)
        return tuple(Quantile(level) for level in levels)

    def measures(self, n_objectives: int) -> tuple[RiskMeasure, ...]:
        if n_objectives > MAX_OBJECTIVES:
            raise ValueError(
                f"There are {n_objectives} objectives, and the limit is {MAX_OBJECTIVES}. "
                "Turn some into constraints, or combine them."
            )
        measures = self.given_measures
        if not isinstance(self.risk or self.alpha, tuple):
            return measures * n_objectives
        if len(measures) != n_objectives:
            name, what = ("risk", "measure") if self.risk else ("alpha", "level")
            raise ValueError(
                f"{name} has {len(measures)} {what}s for {n_objectives} objectives. "
                f"Pass a single {what}, or one for each objective."
            )
        return measures

    @property
    def is_joint(self) -> bool:
        return isinstance(self.given_measures[0], JointQuantile)

    def reliability_of(self, name: Any) -> float:
        if isinstance(self.reliability, Mapping):
            return self.reliability.get(name, USUAL_LEVEL)
        return self.reliability

    def has_own_reliability(self, name: Any) -> bool:
        """Under a joint bound, only a reliability that was asked for, and is the stricter."""
        given = self.reliability
        asked = name in given if isinstance(given, Mapping) else given != USUAL_LEVEL
        return not self.is_joint or (
            asked and self.reliability_of(name) > self.given_measures[0].level
        )

    @property
    def reliabilities(self) -> list[RiskMeasure]:
        """Each level that some constraint may have."""
        named = self.reliability if isinstance(self.reliability, Mapping) else ()
        return [Quantile(self.reliability_of(name)) for name in (None, *named)]

    @property
    def rarest(self) -> float:
        """The smallest tail probability that any measure or reliability depends on."""
        return min(measure.tail for measure in (*self.given_measures, *self.reliabilities))

    @property
    def draw_tail(self) -> float:
        """Draws beyond this tail are pulled in: too rare to matter, too far to extrapolate to."""
        if all(measure.commutes for measure in self.given_measures):
            return self._outer_tail
        # A mean feels every draw, however rare.
        return max(self._outer_tail * _MOMENT_TAIL, EXTREME)

    @property
    def _outer_tail(self) -> float:
        return round(min(self.rarest, USUAL_TAIL) / 100, 14)

    @property
    def run_tail(self) -> float:
        confidence = self.settings.confidence
        return self._outer_tail if confidence is None else 1 - confidence
