"""The pymoo adapter: translation between a problem and the core."""

from .algorithm import RobustQuantileNSGA2
from .checkpoint import load_checkpoint
from .importing import add_runs
from .problem import RobustProblem
from .quantile_problem import QuantileProblem
from .validation import validate

__all__ = [
    "QuantileProblem",
    "RobustProblem",
    "RobustQuantileNSGA2",
    "add_runs",
    "load_checkpoint",
    "validate",
]
