"""Check what the front promises for one design against the real model."""

from .check import validate_design
from .result import Validation

__all__ = ["Validation", "validate_design"]
