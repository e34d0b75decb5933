"""What a user can set, checked once for both hosts."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .inputs.parsing import is_number
from .kriging.kernels import KERNELS, TRENDS

MAX_OBJECTIVES = 6
MAX_CONSTRAINTS = 30
MAX_DRAWS = 2**18
MIN_TAIL = 1e-3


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
        _check_choice("trend", self.trend, *TRENDS)
        _check_choice("kernel", self.kernel, *KERNELS)
        _check_choice("estimator", self.estimator, "likelihood", "cross_validation")
        _check_choice("adaptive_threshold", self.adaptive_threshold, True, False)
        _check_choice("outer_surrogate", self.outer_surrogate, None, True, False)
        if self.confidence is not None:
            _check_probability("confidence", self.confidence)
            if self.confidence <= 0.5:
                raise ValueError(f"confidence={self.confidence} must exceed 0.5, as 0.999 does.")
        check_count("n_draws", self.n_draws, 16, MAX_DRAWS, optional=True)
        check_count("population", self.population, 4, 2000)
        check_count("generations", self.generations, 1, 10_000)
        _check_probability("outer_threshold", self.outer_threshold)


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords that the sampler and the algorithm share."""

    alpha: float | Sequence[float] = 0.9
    precision: float | None = 0.03
    method: str = "default"
    reliability: float = 0.9
    batch_size: int | None = None
    n_startup_trials: int | None = None
    settings: Settings = field(default_factory=Settings)

    def __post_init__(self) -> None:
        several = np.iterable(self.alpha) and not isinstance(self.alpha, str)
        given: Any = self.alpha
        levels = tuple(_level("alpha", level) for level in (given if several else [given]))
        if not levels:
            raise ValueError("alpha is empty. Pass one level, or one for each objective.")
        object.__setattr__(self, "alpha", levels if several else levels[0])
        object.__setattr__(self, "reliability", _level("reliability", self.reliability))
        if self.precision is not None:
            _check_probability("precision", self.precision)
        _check_choice("method", self.method, "default", "paper")
        check_count("batch_size", self.batch_size, 1, 1000, optional=True)
        check_count("n_startup_trials", self.n_startup_trials, 1, 10_000, optional=True)
        if not isinstance(self.settings, Settings):
            raise TypeError(f"settings is {self.settings!r}. Pass optuna_robustmo.Settings(...).")

    def alphas(self, n_objectives: int) -> tuple[float, ...]:
        if n_objectives > MAX_OBJECTIVES:
            raise ValueError(
                f"There are {n_objectives} objectives, and the limit is {MAX_OBJECTIVES}. "
                "Turn some into constraints, or combine them."
            )
        if not isinstance(self.alpha, Sequence):
            return (self.alpha,) * n_objectives
        if len(self.alpha) != n_objectives:
            raise ValueError(
                f"alpha has {len(self.alpha)} levels for {n_objectives} objectives. "
                "Pass one number, or one level for each objective."
            )
        return tuple(self.alpha)

    @property
    def rarest(self) -> float:
        """The smallest tail probability that any quantile depends on."""
        levels = np.append(self.alpha, self.reliability)
        return float(np.minimum(levels, 1 - levels).min())

    @property
    def draw_tail(self) -> float:
        """Draws beyond this tail are pulled in: too rare to matter, too far to extrapolate to."""
        return round(min(self.rarest, 0.1) / 100, 12)

    @property
    def run_tail(self) -> float:
        confidence = self.settings.confidence
        return self.draw_tail if confidence is None else 1 - confidence


def check_count(name: str, value: Any, least: int, most: float, *, optional: bool = False) -> None:
    if value is None and optional:
        return
    if not isinstance(value, numbers.Integral) or isinstance(value, bool):
        raise TypeError(f"{name}={value!r} must be an integer.")
    if not least <= int(value) <= most:
        raise ValueError(f"{name}={value} must be at least {least} and at most {most}.")


def _check_choice(name: str, value: Any, *choices: Any) -> None:
    if value not in choices:
        raise ValueError(f"{name}={value!r} is unknown. Pass one of {list(choices)}.")


def _check_probability(name: str, value: Any) -> None:
    if not is_number(value):
        raise TypeError(f"{name}={value!r} must be a number between 0 and 1.")
    if not 0 < value < 1:
        remedy = f" For {value:g} %, pass {value / 100:g}." if 1 < value < 100 else ""
        raise ValueError(f"{name}={value} must lie strictly between 0 and 1.{remedy}")


def _level(name: str, value: Any) -> float:
    _check_probability(name, value)
    if min(value, 1 - value) < MIN_TAIL * (1 - 1e-4):
        raise ValueError(
            f"{name}={value} is past the limit of {MIN_TAIL} to {1 - MIN_TAIL}. "
            "Rarer events call for a reliability method such as subset simulation."
        )
    return float(value)
