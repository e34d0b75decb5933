"""Objectives and constraints that are cheap formulas of the inputs and of the model's responses."""

from .declared import FormulaSet

__all__ = ["FormulaSet"]
