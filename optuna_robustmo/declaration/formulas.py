"""The formulas that a user declares, and their values for a single run."""

from ..core.formulas.declared import FormulaSet

CheckedFormulas = FormulaSet
