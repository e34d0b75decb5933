"""The path under which a pickled sampler of the first release names its tolerances."""

from .inputs.variables import Tolerance

__all__ = ["Tolerance"]
