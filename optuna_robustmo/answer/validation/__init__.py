"""Check what the front promises for one design against the real model."""

from .check import validate_design
from .result import Validation, findings_of

__all__ = ["Validation", "findings_of", "validate_design"]
