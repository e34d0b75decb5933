"""What was asked, as the tables of the report: goals, choices and laws in words."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import stats
from scipy.stats import qmc

from ..core.inputs.laws import Coupled, Discrete, Fidelities, JointColumn, Law, ScipyLaw
from ..core.inputs.space import Space
from ..core.inputs.variables import Categorical, Deviation, Numeric, Variable
from ..core.measures import per_cent
from ..core.problem.task import Task, by_objective
from .legend import Legend
from .numbers import count, digits_for, number, short_list, titled, with_unit
from .report.content import TextTable
from .wording import Wording, constraint_name, measure_in_words, printable, variable_name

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


def question_tables(
    task: Task,
    directions: Sequence[str],
    required: Mapping[Any, float],
    legend: Legend,
    hidden: Collection[str],
) -> list[TextTable]:
    """Return the tables of all that was asked, but for the `hidden` objectives."""
    space, wording = task.space, Wording(task.space, legend.units)
    goals = [
        [
            titled(printable(name), wording.unit(name)),
            f"{direction.capitalize()}: {measure_in_words(measure, direction)}",
            "none" if limit is None else limit_in_words(limit, maximised=direction == "maximize"),
        ]
        for name, measure, direction, limit in zip(
            task.objective_names, task.measures, directions, limits_of(task), strict=True
        )
        if name not in hidden
    ]
    musts = []
    for name, level in required.items():
        together = "" if task.options.has_own_reliability(name) else ", together with all else"
        text = legend.conditions[name].text if name in legend.conditions else "at most 0"
        musts.append(
            [constraint_name(name), printable(text), f"in {per_cent(level)} of cases{together}"]
        )
    choices = [
        [_name(variable, wording), _choices(space, wording, variable), _tolerance(variable)]
        # What an assessment is about stands at the top of its report.
        for variable in (() if space.is_fixed else space.design)
    ]
    partners = _partners(space)
    laws = [
        [
            _name(variable, wording),
            f"held at {wording.value(variable.name, space.held[variable.name])}"
            if variable.name in space.held
            else _law(variable.law) + partners.get(column, ""),
            _usual_range(variable.law),
        ]
        for column, variable in enumerate(space.environment, len(space.design))
        if not isinstance(variable.law, Fidelities)
    ]
    rules = "Design constraints rule out some combinations." if space.constraints else ""
    if legend.design_rules:
        rules = (
            f"Every design must keep: {'; '.join(map(printable, legend.design_rules.values()))}."
        )
    if space.is_fixed:
        rules = ""
    return [
        TextTable(
            "Objectives",
            ["Objective", "Goal", "Limit in the search"],
            [] if space.is_fixed else goals,
        ),
        TextTable("Constraints", ["Constraint", "Condition", "Must hold"], musts),
        TextTable("What can be chosen", ["Variable", "Choices", "Error as built"], choices, rules),
        TextTable("What nobody chooses", ["Input", "Law", "9 in 10 values"], laws),
        TextTable("Load cases", ["Case", "Values"], _cases(legend)),
    ]


def _cases(legend: Legend) -> list[list[str]]:
    return [
        [printable(case), short_list([printable(f"{key} = {x}") for key, x in values.items()])]
        for case, values in legend.cases.items()
    ]


def limit_in_words(limit: float, *, maximised: bool, unit: str = "") -> str:
    return with_unit(f"at {'least' if maximised else 'most'} {number(limit, 10)}", unit)


def tolerances_of(space: Space, wording: Wording) -> dict[str, str]:
    """Return the error as built, by the name of each design variable that has one."""
    texts = {}
    for variable in space.design:
        if tolerance := getattr(variable, "tolerance", None):
            is_absolute = not tolerance.relative and tolerance.scale is None
            unit = wording.unit(variable.name) if is_absolute else ""
            texts[variable_name(variable.name)] = titled(_tolerance(variable), unit)
    return texts


def _name(variable: Variable, wording: Wording) -> str:
    name = titled(variable_name(variable.name), wording.unit(variable.name))
    return f"{name} (in some designs)" if variable.condition else name


def _between(low: float, high: float, least_digits: int = 4) -> str:
    digits = max(digits_for(np.array([low, high])), least_digits)
    return f"{number(low, digits)} to {number(high, digits)}"


def _choices(space: Space, wording: Wording, variable: Numeric | Categorical) -> str:
    if variable.name in space.held:
        return f"held at {wording.value(variable.name, space.held[variable.name])}"
    if isinstance(variable, Categorical):
        levels = short_list([wording.value(variable.name, level) for level in variable.levels])
        is_catalogue = variable.properties is not None
        return f"{levels} (a catalogue with known properties)" if is_catalogue else levels
    if variable.low == variable.high:
        return f"fixed at {number(variable.low, 6)}"
    if variable.sizes is not None:
        return short_list([wording.value(variable.name, size) for size in variable.sizes])
    steps = f", in steps of {variable.step:g}" if variable.step else ""
    return _between(variable.low, variable.high, 6) + steps


def _tolerance(variable: Numeric | Categorical) -> str:
    tolerance: Deviation | None = getattr(variable, "tolerance", None)
    if tolerance is None:
        return "none"
    parts = [_law(tolerance.law)]
    if tolerance.scale is not None:
        parts.append(f"multiplied by {variable_name(tolerance.scale)}")
    if tolerance.relative:
        parts.append("as a share of the nominal value")
    if tolerance.clip:
        parts.append("kept within the range")
    return ", ".join(parts)


def _law(law: Law) -> str:
    if isinstance(law, Coupled):
        return _law(law.marginal)
    if isinstance(law, ScipyLaw):
        return _scipy_law(law)
    if law.n_measured:
        return count(law.n_measured, "measurement")
    if isinstance(law, Discrete):
        odds = zip(law.values, law.probabilities, strict=True)
        return short_list([f"{printable(value)} ({100 * share:.3g} %)" for value, share in odds])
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
    summary = f"median {number(law.typical)}"
    if law.family in _FAMILIES:
        frozen = getattr(stats, law.family)(*law.parameters)
        summary = f"mean {number(frozen.mean())}, standard deviation {number(frozen.std())}"
    return f"{family}, {summary}; in SciPy, {law.family}({parameters})"


def _usual_range(law: Law) -> str:
    if law.levels is not None:
        return ""
    if isinstance(law, JointColumn):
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
                texts[own] = f"; correlated with {short_list(pairs)}"
            else:
                texts[own] = f", taken together with {short_list([names[c] for c in others])}"
    return texts
