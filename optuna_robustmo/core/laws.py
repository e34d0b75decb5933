"""The path under which a pickled sampler of the first release names its laws."""

from .inputs.laws import Column, Discrete, ScipyLaw, Tabulated

__all__ = ["Column", "Discrete", "ScipyLaw", "Tabulated"]
