"""Check what the front promises for one design against the real model."""

from .check import judge_validation, validate_design
from .plan import ValidationPlan, plan_validation
from .result import Remedy, Validation, findings_of

__all__ = [
    "Remedy",
    "Validation",
    "ValidationPlan",
    "findings_of",
    "judge_validation",
    "plan_validation",
    "validate_design",
]
