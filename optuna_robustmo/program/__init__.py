"""Run a model that is a program: fill in its deck, watch it, and read what it wrote."""

from .errors import ProgramError
from .program import Program

__all__ = ["Program", "ProgramError"]
