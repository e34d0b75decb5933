"""What was asked, as the tables of the report: goals, choices and laws in words."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.stats import qmc

from ..core.inputs.laws import Column, Coupled, Discrete, Fidelities, Law, ScipyLaw
from ..core.inputs.space import Space
from ..core.inputs.variables import Categorical, Numeric, Tolerance, Variable
from ..core.measures import per_cent
from ..core.problem.task import Task, by_objective
from .report.content import Table
from .report.numbers import count, digits_for, number
from .wording import Wording, constraint_name, measure_in_words, printable, variable_name

_MAX_LISTED = 10
_CORRELATION_DRAWS = 2**14
_FAMILIES = {
    "norm": "normal",
    "lognorm": "log-normal",
    "truncnorm": "truncated normal",
    "gumbel_r": "Gumbel",
    "gumbel_l": "Gumbel of minima",
    "weibull_min": "Weibull",
    "expon": "exponential",
    "triang": "triangular",
    "binom": "binomial",
    "poisson": "Poisson",
}


def limits_of(task: Task, further: Any = None) -> list[float | None]:
    """Return each objective's limit: the stricter of the task's own and any `further` one."""
    others = task.signs * by_objective(further, task.objective_names, "limits", np.nan)
    limits = task.signs * np.fmin(task.limits, others)
    return [float(limit) if np.isfinite(limit) else None for limit in limits]


def required_reliability(task: Task, name: Any) -> float:
    own = task.options.has_own_reliability(name)
    return task.options.reliability_of(name) if own else task.measures[0].level


def question_tables(task: Task, directions: Sequence[str], constraints: Any) -> list[Table]:
    space, wording = task.space, Wording(task.space)
    goals = [
        [
            printable(name),
            f"{direction.capitalize()}: {measure_in_words(measure, direction)}",
            "none"
            if limit is None
            else f"at {'least' if sign < 0 else 'most'} {number(limit, 10)}",
        ]
        for name, measure, direction, sign, limit in zip(
            task.objective_names,
            task.measures,
            directions,
            task.signs,
            limits_of(task),
            strict=True,
        )
    ]
    musts = [
        [
            constraint_name(name),
            f"in {per_cent(required_reliability(task, name))} of cases"
            + ", together with all else" * (not task.options.has_own_reliability(name)),
        ]
        for name in constraints
    ]
    choices = [
        [_name(variable), _choices(space, wording, variable), _tolerance(variable)]
        for variable in space.design
    ]
    partners = _partners(space)
    laws = [
        [
            _name(variable),
            f"held at {wording.value(variable.name, space.held[variable.name])}"
            if variable.name in space.held
            else _law(variable.law) + partners.get(column, ""),
            _usual_range(variable.law),
        ]
        for column, variable in enumerate(space.environment, len(space.design))
        if not isinstance(variable.law, Fidelities)
    ]
    rules = "Design constraints rule out some combinations." if space.constraints else ""
    return [
        Table("Objectives", ["Objective", "Goal", "Limit in the search"], goals),
        Table("Constraints", ["Constraint", "Must hold"], musts),
        Table("What can be chosen", ["Variable", "Choices", "Error as built"], choices, rules),
        Table("What nobody chooses", ["Input", "Law", "9 in 10 values"], laws),
    ]


def _name(variable: Variable) -> str:
    return variable_name(variable.name) + " (in some designs)" * bool(variable.condition)


def _listing(texts: Sequence[str]) -> str:
    n_more = len(texts) - _MAX_LISTED
    return ", ".join(texts[:_MAX_LISTED]) + f" and {n_more:,} more" * (n_more > 0)


def _between(low: float, high: float, least_digits: int = 4) -> str:
    digits = max(digits_for(np.array([low, high])), least_digits)
    return f"{number(low, digits)} to {number(high, digits)}"


def _choices(space: Space, wording: Wording, variable: Numeric | Categorical) -> str:
    if variable.name in space.held:
        return f"held at {wording.value(variable.name, space.held[variable.name])}"
    if isinstance(variable, Categorical):
        known = variable.properties is not None
        levels = [wording.value(variable.name, level) for level in variable.levels]
        return _listing(levels) + " (a catalogue with known properties)" * known
    steps = f", in steps of {variable.step:g}" if variable.step else ""
    return _between(variable.low, variable.high, 6) + steps


def _tolerance(variable: Numeric | Categorical) -> str:
    tolerance: Tolerance | None = getattr(variable, "tolerance", None)
    if tolerance is None:
        return "none"
    relative = ", as a share of the nominal value" * tolerance.relative
    scale = "" if tolerance.scale is None else f", multiplied by {variable_name(tolerance.scale)}"
    return _law(tolerance.law) + scale + relative + ", kept within the range" * tolerance.clip


def _law(law: Law) -> str:
    if isinstance(law, Coupled):
        return _law(law.marginal)
    if isinstance(law, ScipyLaw):
        return _scipy_law(law)
    if law.n_measured:
        return count(law.n_measured, "measurement")
    if isinstance(law, Discrete):
        odds = zip(law.values, law.probabilities, strict=True)
        return _listing([f"{printable(value)} ({100 * share:.3g} %)" for value, share in odds])
    return f"a continuous law with median {number(law.typical)}"


def _scipy_law(law: ScipyLaw) -> str:
    if law.family == "uniform":
        low, width = law.parameters
        return f"uniform from {_between(low, low + width, 6)}"
    family = _FAMILIES.get(law.family, law.family)
    if law.family == "norm":
        mean, deviation = (number(parameter, 6) for parameter in law.parameters)
        return f"{family}, mean {mean}, standard deviation {deviation}"
    parameters = ", ".join(f"{parameter:.6g}" for parameter in law.parameters)
    return f"{family}, median {number(law.typical)}; in SciPy, {law.family}({parameters})"


def _usual_range(law: Law) -> str:
    if law.levels is not None:
        return ""
    if isinstance(law, Column):
        return _between(*np.quantile(np.array(law.values, float), [0.05, 0.95]))
    return _between(*law.ppf(np.array([0.05, 0.95])))


def _partners(space: Space) -> dict[int, str]:
    """Return, for each dependent input's column, the inputs that it varies together with."""
    groups = [columns for columns in space.dependent_groups if len(columns) > 1]
    if not groups:
        return {}
    # A law keeps only the correlation of its normal score, and users know the variables' own.
    unit = qmc.Sobol(len(space.sources), seed=0).random(_CORRELATION_DRAWS)
    with np.errstate(invalid="ignore", divide="ignore"):
        correlation = np.corrcoef(space.draws_from_unit(unit, 0.0).T)
    names, texts = [variable_name(variable.name) for variable in space.variables], {}
    for columns in groups:
        for own in columns:
            others = [column for column in columns if column != own]
            if isinstance(space.laws[own], Coupled):
                pairs = [f"{names[other]} ({correlation[own, other]:z.2f})" for other in others]
                texts[own] = f"; correlated with {_listing(pairs)}"
            else:
                texts[own] = f", taken together with {_listing([names[c] for c in others])}"
    return texts
