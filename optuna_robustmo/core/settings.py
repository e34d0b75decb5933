"""What a user can set, checked once for both hosts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .checks import as_finite, as_level, check_choice, check_count, check_probability
from .inputs.laws import EXTREME
from .kriging.kernels import KERNELS, TRENDS
from .measures import (
    MEASURES,
    USUAL_TAIL,
    JointQuantile,
    Quantile,
    RiskMeasure,
    measure_from_json,
)
from .values import plain

MAX_OBJECTIVES = 6
MAX_CONSTRAINTS = 30
MAX_DRAWS = 2**18
USUAL_LEVEL = 0.9
_PAPER_TAIL = 1e-3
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


# The names in a stored study, which outlive any renaming of the fields.
_STORED_SETTINGS = {
    "trend": "trend",
    "kernel": "kernel",
    "estimator": "estimator",
    "confidence": "confidence",
    "n_draws": "n_draws",
    "population": "population",
    "generations": "generations",
    "adaptive_threshold": "adaptive_threshold",
    "outer_surrogate": "outer_surrogate",
    "outer_threshold": "outer_threshold",
}


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords that the sampler and the algorithm share."""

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

    def __post_init__(self) -> None:
        if self.alpha is not None and self.risk is not None:
            raise ValueError("Pass alpha or risk, not both: alpha=a is short for risk=Quantile(a).")
        object.__setattr__(self, "alpha", _as_alpha(self.alpha))
        object.__setattr__(self, "risk", _as_risk(self.risk))
        object.__setattr__(self, "reliability", _as_reliability(self.reliability))
        object.__setattr__(self, "limits", _as_limits(self.limits))
        object.__setattr__(self, "measurement_noise", _as_names(self.measurement_noise))
        object.__setattr__(self, "failure_values", _as_failure_values(self.failure_values))
        if self.max_cost is not None and as_finite("max_cost", self.max_cost) <= 0:
            raise ValueError(f"max_cost={self.max_cost} must be positive, or None for no cap.")
        if self.precision is not None:
            check_probability("precision", self.precision)
        check_choice("method", self.method, "default", "paper")
        check_count("batch_size", self.batch_size, 1, 1000, optional=True)
        check_count("n_startup_trials", self.n_startup_trials, 1, 10_000, optional=True)
        if not isinstance(self.settings, Settings):
            raise TypeError(f"settings is {self.settings!r}. Pass optuna_robustmo.Settings(...).")
        if self.method == "paper":
            self._refuse_what_the_paper_lacks()

    def _refuse_what_the_paper_lacks(self) -> None:
        lacking = {
            "measures other than Quantile": any(type(m) is not Quantile for m in self._measures),
            "limits": self.limits is not None,
            "levels past 0.999": self.rarest < _PAPER_TAIL * (1 - 1e-4),
        }
        if asked := [what for what, is_asked in lacking.items() if is_asked]:
            raise ValueError(f'method="paper" has no {asked[0]}. Use the default method.')

    @property
    def _measures(self) -> tuple[RiskMeasure, ...]:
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
        measures = self._measures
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
        return isinstance(self._measures[0], JointQuantile)

    def reliability_of(self, name: Any) -> float:
        if isinstance(self.reliability, Mapping):
            return self.reliability.get(name, USUAL_LEVEL)
        return self.reliability

    def has_own_reliability(self, name: Any) -> bool:
        """Under a joint bound, only a reliability that was asked for, and is the stricter."""
        given = self.reliability
        asked = name in given if isinstance(given, Mapping) else given != USUAL_LEVEL
        return not self.is_joint or (asked and self.reliability_of(name) > self._measures[0].level)

    @property
    def reliabilities(self) -> list[RiskMeasure]:
        """Each level that some constraint may have."""
        named = self.reliability if isinstance(self.reliability, Mapping) else ()
        return [Quantile(self.reliability_of(name)) for name in (None, *named)]

    @property
    def rarest(self) -> float:
        """The smallest tail probability that any measure or reliability depends on."""
        return min(measure.tail for measure in (*self._measures, *self.reliabilities))

    @property
    def draw_tail(self) -> float:
        """Draws beyond this tail are pulled in: too rare to matter, too far to extrapolate to."""
        if all(measure.commutes for measure in self._measures):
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

    def to_json(self) -> dict[str, Any]:
        """Dicts become pairs, since JSON would turn an index into a name."""
        risk = [measure.to_json() for measure in self._measures] if self.risk else None
        reliability = self.reliability
        return {
            "alpha": list(self.alpha) if isinstance(self.alpha, tuple) else self.alpha,
            "risk": risk[0] if risk and isinstance(self.risk, RiskMeasure) else risk,
            "precision": plain(self.precision),
            "method": self.method,
            "reliability": _pairs(reliability) if isinstance(reliability, Mapping) else reliability,
            "limits": self.limits and _pairs(self.limits),
            "batch_size": plain(self.batch_size),
            "n_startup_trials": plain(self.n_startup_trials),
            "max_cost": plain(self.max_cost),
            "measurement_noise": list(self.measurement_noise),
            "failure_values": None if self.failure_values is None else list(self.failure_values),
            "settings": {
                key: plain(getattr(self.settings, name)) for key, name in _STORED_SETTINGS.items()
            },
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Options:
        risk, reliability = stored.get("risk"), stored["reliability"]
        if risk:
            several = isinstance(risk, list)
            risk = list(map(measure_from_json, risk)) if several else measure_from_json(risk)
        settings = {name: stored["settings"][key] for key, name in _STORED_SETTINGS.items()}
        return cls(
            alpha=stored["alpha"],
            risk=risk,
            precision=stored["precision"],
            method=stored["method"],
            reliability=dict(reliability) if isinstance(reliability, list) else reliability,
            limits=dict(stored.get("limits") or ()),
            batch_size=stored["batch_size"],
            n_startup_trials=stored["n_startup_trials"],
            max_cost=stored.get("max_cost"),
            measurement_noise=stored.get("measurement_noise", ()),
            failure_values=stored.get("failure_values"),
            settings=Settings(**settings),
        )


def _pairs(mapping: Mapping[Any, Any]) -> list[list[Any]]:
    return [list(pair) for pair in mapping.items()]


def _is_list(given: Any) -> bool:
    return np.iterable(given) and not isinstance(given, str | Mapping)


def _as_alpha(given: Any) -> Any:
    if not _is_list(given):
        return None if given is None else as_level("alpha", given)
    if not (levels := tuple(as_level("alpha", level) for level in given)):
        raise ValueError("alpha is empty. Pass one level, or one for each objective.")
    return levels


def _as_risk(given: Any) -> Any:
    if given is None:
        return None
    measures = tuple(given) if _is_list(given) else (given,)
    for measure in measures or [given]:
        if measure in MEASURES:
            raise TypeError(f"risk holds a class. Call it, as in {measure.__name__}().")
        if not isinstance(measure, RiskMeasure):
            names = ", ".join(kind.__name__ for kind in MEASURES)
            raise TypeError(f"risk holds {measure!r}. Pass a measure, or a list of them: {names}.")
    if any(isinstance(m, JointQuantile) for m in measures) and len(set(measures)) > 1:
        raise ValueError("JointQuantile bounds all objectives together, so pass it alone.")
    return measures if _is_list(given) else given


def _as_reliability(given: Any) -> Any:
    if _is_list(given):
        raise TypeError("reliability must be a number, or a dict by constraint name.")
    if not isinstance(given, Mapping):
        return as_level("reliability", given)
    return {plain(k): as_level(f"reliability[{k!r}]", level) for k, level in given.items()}


def _as_names(given: Any) -> tuple[Any, ...]:
    names = tuple(map(plain, given if _is_list(given) else [given]))
    if not all(isinstance(name, str | int) and not isinstance(name, bool) for name in names):
        raise TypeError(f"measurement_noise={given!r} must list outputs by their names.")
    return names


def _as_failure_values(given: Any) -> tuple[float, ...] | None:
    if given is None:
        return None
    return tuple(as_finite("failure_values", x) for x in (given if _is_list(given) else [given]))


def _as_limits(given: Any) -> dict[Any, float] | None:
    if not (given is None or _is_list(given) or isinstance(given, Mapping)):
        raise TypeError(f"limits={given!r} must be a dict by an objective's name or index.")
    pairs = enumerate(given) if _is_list(given) else (given or {}).items()
    return {plain(k): as_finite(f"limits[{k!r}]", v) for k, v in pairs if v is not None} or None
