"""The path under which a pickled sampler of format 1 names its tolerances."""

from .inputs.variables import Tolerance

__all__ = ["Tolerance"]
