"""Robust multi-objective optimisation of expensive models, for Optuna and pymoo."""

from ._moved import offer_former_modules
from ._open import open_study
from .answer.front import Prediction, RobustFront
from .answer.metrics import hypervolume_error
from .answer.validation import Validation
from .core.inputs.variables import Tolerance
from .core.measures import JointQuantile, Mean, Quantile, StandardDeviation, Superquantile
from .core.problem.ranges import input_range
from .core.settings import Settings
from .declaration.correlated import Correlated
from .laboratory import ask_runs
from .optuna.formulas import Formulas
from .optuna.importing import add_runs
from .optuna.results import robust_front
from .optuna.sampler import RobustQuantileSampler
from .optuna.suggest import suggest_fidelity, suggest_joint, suggest_toleranced, suggest_uncertain
from .optuna.validation import validate
from .optuna.withdrawal import withdraw_runs
from .program import Program, ProgramError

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
    "open_study",
    "robust_front",
    "suggest_fidelity",
    "suggest_joint",
    "suggest_toleranced",
    "suggest_uncertain",
    "validate",
    "withdraw_runs",
]

offer_former_modules()
