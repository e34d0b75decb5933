"""The path under which a pickled sampler of format 1 names its laws."""

from .inputs.laws import Column, Discrete, ScipyLaw, Tabulated

__all__ = ["Column", "Discrete", "ScipyLaw", "Tabulated"]
