"""Robust multi-objective optimisation of expensive models, for Optuna and pymoo."""

import importlib
import importlib.util
from typing import TYPE_CHECKING, Any

from ._moved import offer_former_modules

__all__ = [
    "Correlated",
    "Formulas",
    "JointQuantile",
    "Mean",
    "Prediction",
    "Program",
    "ProgramError",
    "Quantile",
    "RobustFront",
    "RobustQuantileSampler",
    "Settings",
    "StandardDeviation",
    "Superquantile",
    "Tolerance",
    "Validation",
    "add_runs",
    "ask_runs",
    "hypervolume_error",
    "input_range",
    "open_storage",
    "open_study",
    "robust_front",
    "suggest_fidelity",
    "suggest_joint",
    "suggest_toleranced",
    "suggest_uncertain",
    "validate",
    "withdraw_runs",
]

# A name is imported when it is first used, so that `robustmo --help` need not wait for SciPy.
_MODULE_OF = {
    "Correlated": ".declaration.correlated",
    "Formulas": ".optuna.formulas",
    "JointQuantile": ".core.measures",
    "Mean": ".core.measures",
    "Prediction": ".answer.front",
    "Program": ".program",
    "ProgramError": ".program",
    "Quantile": ".core.measures",
    "RobustFront": ".answer.front",
    "RobustQuantileSampler": ".optuna.sampler",
    "Settings": ".core.settings",
    "StandardDeviation": ".core.measures",
    "Superquantile": ".core.measures",
    "Tolerance": ".declaration.variables",
    "Validation": ".answer.validation",
    "add_runs": ".optuna.importing",
    "ask_runs": ".laboratory",
    "hypervolume_error": ".answer.metrics",
    "input_range": ".declaration.ranges",
    "open_storage": ".optuna.storages",
    "open_study": "._open",
    "robust_front": ".optuna.results",
    "suggest_fidelity": ".optuna.suggest",
    "suggest_joint": ".optuna.suggest",
    "suggest_toleranced": ".optuna.suggest",
    "suggest_uncertain": ".optuna.suggest",
    "validate": ".optuna.validation",
    "withdraw_runs": ".optuna.withdrawal",
}

if TYPE_CHECKING:
    from ._open import open_study
    from .answer.front import Prediction, RobustFront
    from .answer.metrics import hypervolume_error
    from .answer.validation import Validation
    from .core.measures import JointQuantile, Mean, Quantile, StandardDeviation, Superquantile
    from .core.settings import Settings
    from .declaration.correlated import Correlated
    from .declaration.ranges import input_range
    from .declaration.variables import Tolerance
    from .laboratory import ask_runs
    from .optuna.formulas import Formulas
    from .optuna.importing import add_runs
    from .optuna.results import robust_front
    from .optuna.sampler import RobustQuantileSampler
    from .optuna.storages import open_storage
    from .optuna.suggest import (
        suggest_fidelity,
        suggest_joint,
        suggest_toleranced,
        suggest_uncertain,
    )
    from .optuna.validation import validate
    from .optuna.withdrawal import withdraw_runs
    from .program import Program, ProgramError

    __version__: str
else:
    # Type checkers must not see this, or they would accept any misspelt name.

    def __getattr__(name: str) -> Any:
        if name in _MODULE_OF:
            value = getattr(importlib.import_module(_MODULE_OF[name], __name__), name)
        elif name == "__version__":
            value = importlib.import_module("importlib.metadata").version("optuna-robustmo")
        elif name.isidentifier() and importlib.util.find_spec(f".{name}", __name__):
            value = importlib.import_module(f".{name}", __name__)
        else:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = value
        return value

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__, "__version__"})


offer_former_modules()
