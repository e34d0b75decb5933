"""pymoo's variables as the core's, and back."""

from __future__ import annotations

from typing import Any

import numpy as np
from pymoo.core.problem import Problem
from pymoo.core.variable import Binary, Choice, Integer, Real

from ..core.inputs.variables import Categorical, Numeric, Variable
from ..core.values import plain


def is_mixed(problem: Problem) -> bool:
    return getattr(problem, "vars", None) is not None


def keys_of(problem: Problem) -> list[Any]:
    return list(problem.vars if is_mixed(problem) else range(problem.n_var))


def design_variable(problem: Problem, key: Any) -> Numeric | Categorical:
    if not is_mixed(problem):
        if problem.vtype in (bool, np.bool_):
            return Categorical(key, (False, True))
        if not problem.has_bounds():
            raise ValueError("The problem has no bounds. Give it finite xl and xu.")
        integer = problem.vtype is not None and np.issubdtype(problem.vtype, np.integer)
        return _numeric(key, problem.xl[key], problem.xu[key], integer)
    variable = problem.vars[key]
    if isinstance(variable, Binary):
        return Categorical(key, (False, True))
    if isinstance(variable, Choice):
        options = () if variable.options is None else variable.options
        return Categorical(
            key, tuple(map(plain, options) if isinstance(options, np.ndarray) else options)
        )
    if not isinstance(variable, Real | Integer):
        raise TypeError(
            f"{key!r} has the unsupported type {type(variable).__name__}. "
            "Use Real, Integer, Binary or Choice."
        )
    if variable.lb is None or variable.ub is None:
        raise ValueError(f"{key!r} has no bounds. Give it finite ones, as in Real(bounds=(0, 1)).")
    return _numeric(key, variable.lb, variable.ub, isinstance(variable, Integer))


def _numeric(key: Any, low: float, high: float, integer: bool) -> Numeric:
    if integer:
        return Numeric(key, float(np.ceil(low)), float(np.floor(high)), step=1, integer=True)
    return Numeric(key, float(low), float(high))


def pymoo_variable(variable: Variable, tail: float) -> Any:
    """A variable that spans all the values which the model can receive."""
    if variable.levels is not None:
        return Choice(options=list(variable.levels))
    if isinstance(variable, Numeric):
        return (Integer if variable.integer and not variable.tolerance else Real)(
            bounds=variable.reach(tail)
        )
    return Real(bounds=variable.law.bounds(tail))
