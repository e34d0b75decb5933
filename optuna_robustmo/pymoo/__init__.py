"""The pymoo adapter: translation between a problem and the core."""

from .algorithm import RobustQuantileNSGA2
from .checkpoint import load_checkpoint
from .problem import RobustProblem
from .quantile_problem import QuantileProblem
from .validation import validate

__all__ = ["QuantileProblem", "RobustProblem", "RobustQuantileNSGA2", "load_checkpoint", "validate"]
