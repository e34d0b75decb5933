"""The keywords that the sampler and the algorithm share, as users give them, and their JSON."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.checks import as_finite, as_level, check_choice, check_count, check_probability
from ..core.measures import MEASURES, JointQuantile, Quantile, RiskMeasure, measure_from_json
from ..core.settings import Options, Settings
from ..core.values import plain

_PAPER_TAIL = 1e-3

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
class CheckedOptions(Options):
    """Options that take any form which a user may give, and refuse what makes no sense."""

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
            "measures other than Quantile": any(
                type(m) is not Quantile for m in self.given_measures
            ),
            "limits": self.limits is not None,
            "levels past 0.999": self.rarest < _PAPER_TAIL * (1 - 1e-4),
        }
        if asked := [what for what, is_asked in lacking.items() if is_asked]:
            raise ValueError(f'method="paper" has no {asked[0]}. Use the default method.')

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> CheckedOptions:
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


def options_to_json(options: Options) -> dict[str, Any]:
    """Dicts become pairs, since JSON would turn an index into a name."""
    risk = [measure.to_json() for measure in options.given_measures] if options.risk else None
    reliability = options.reliability
    return {
        "alpha": list(options.alpha) if isinstance(options.alpha, tuple) else options.alpha,
        "risk": risk[0] if risk and isinstance(options.risk, RiskMeasure) else risk,
        "precision": plain(options.precision),
        "method": options.method,
        "reliability": _pairs(reliability) if isinstance(reliability, Mapping) else reliability,
        "limits": options.limits and _pairs(options.limits),
        "batch_size": plain(options.batch_size),
        "n_startup_trials": plain(options.n_startup_trials),
        "max_cost": plain(options.max_cost),
        "measurement_noise": list(options.measurement_noise),
        "failure_values": None if options.failure_values is None else list(options.failure_values),
        "settings": {
            key: plain(getattr(options.settings, name)) for key, name in _STORED_SETTINGS.items()
        },
    }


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
