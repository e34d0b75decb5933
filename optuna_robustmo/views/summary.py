"""A front, and what its owner adds, as the plain data of a report."""

from __future__ import annotations

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..core.inputs.variables import Variable
from ..core.measures import Mean, quantile
from ..core.prediction.curves import curves_of
from .chosen import drivers, steady_objectives, validation_table
from .curves import bands
from .question import limits_of, question_tables, required_reliability
from .report.content import Column, Content, Fit, Objective, Reliability, Table
from .report.numbers import digits_for, number
from .subject import Subject
from .tables import ABSENT
from .wording import Wording, constraint_name, measure_in_words, printable, variable_name

_OUTSIDE = "It lies outside the ranges that were studied, so these figures cannot be trusted."
_INFEASIBLE = "It does not surely meet the requirements."


def report_content(
    subject: Subject,
    picked: int | None,
    *,
    title: Any,
    date: Any,
    specification: Any,
    limits: Any,
    design: Any,
    today: Any,
    validation: Any,
    curves: Any,
) -> Content:
    """Return what the report shows. `picked` is the chosen row unless the reader names a design."""
    predictor, runs = subject.predictor, subject.predictor.runs()
    task, space, wording = predictor.task, predictor.space, Wording(predictor.space)
    chosen, why_chosen = picked, "balanced choice" * (subject.n_designs > 1)
    if design is not None or validation is not None:
        chosen = subject.row_of(validation.design if design is None else design, "design")
        why_chosen = "your choice"
    if validation is not None:
        checked = subject.row_of(validation.design, "validation")
        if not np.array_equal(subject.rows[checked], subject.rows[chosen], equal_nan=True):
            raise ValueError(f"The validation is of another design: {validation.design}.")
    today = None if today is None else subject.row_of(today, "today")
    fields, rows = subject.fields, subject.rows
    binding, failed = predictor.binding(rows), np.array([failed for _, failed in runs], bool)
    objectives = _objectives(subject, limits_of(task, limits))
    constraints = [
        Reliability(
            constraint_name(name),
            required_reliability(task, name),
            shares,
            np.array([name in names for names in binding], bool),
        )
        for name, shares in fields["reliabilities"].items()
    ]
    beyond = [[o.name for o in objectives if _is_beyond(o, row)] for row in range(len(rows))]
    # A mean or a deviation is no bound, so there is no chance of meeting it.
    has_yield = len(objectives) + len(constraints) > 1 and np.isfinite(fields["alpha"]).all()
    labels = [f"Design {row}" for row in range(subject.n_designs)] + [
        "Your design" if row == chosen else "Today's design"
        for row in range(subject.n_designs, len(rows))
    ]
    return Content(
        title=printable(title) if title else " · ".join(o.name for o in objectives),
        date=printable(date or datetime.date.today()),
        specification=_specification(specification, objectives),
        converged=fields["converged"],
        message=printable(fields["message"]),
        precision=fields["precision"],
        target=task.options.precision,
        spending={printable(level): spent for level, spent in predictor.spending().items()},
        question=question_tables(task, fields["directions"], fields["reliabilities"]),
        n_designs=subject.n_designs,
        labels=labels,
        n_within_limits=sum(not names for names in beyond[: subject.n_designs]),
        warnings=list(map(_warning, subject.inside, fields["feasible"], beyond)),
        chosen=chosen,
        why_chosen=why_chosen,
        today=today,
        variables=_columns(wording, space.design, fields["designs"]),
        objectives=objectives,
        constraints=constraints,
        success=fields["success"] if failed.any() else None,
        joint_yield=fields["joint_yield"] if has_yield else None,
        passed=None if validation is None else bool(validation.passed),
        validation=None
        if validation is None
        else validation_table(validation, checked, objectives, constraints),
        drivers=[]
        if chosen is None
        else drivers(predictor, rows[chosen], chosen, objectives, constraints),
        curves=[] if chosen is None else bands(curves_of(predictor, rows[chosen]), curves),
        fits=[Fit(constraint_name(name), *fit) for name, fit in predictor.leave_one_out().items()],
        inputs=_columns(wording, space.variables, [inputs for inputs, _ in runs]),
        failed=failed,
    )


def _is_beyond(objective: Objective, row: int) -> bool:
    value, limit = objective.values[row], objective.limit
    return limit is not None and bool(value < limit if objective.maximised else value > limit)


def _warning(inside: bool, feasible: bool, beyond: Sequence[str]) -> str:
    if not inside:
        return _OUTSIDE
    if beyond:
        return f"It is outside the limit on {' and '.join(beyond)}."
    return "" if feasible else _INFEASIBLE


def _objectives(subject: Subject, limits: Sequence[float | None]) -> list[Objective]:
    predictor, fields, rows = subject.predictor, subject.fields, subject.rows
    signs, weights = predictor.task.signs, predictor.evaluator.sample.weights
    worst = signs * np.array(limits, float)
    scatter, within = np.empty((len(rows), len(signs), 3)), np.empty((len(rows), len(signs)))
    is_share = np.array([measure == Mean() and len(rows) > 0 for measure in fields["risk"]])
    for row, design in enumerate(rows):
        outcomes = predictor.outcomes(design)
        is_share &= np.isclose(outcomes, outcomes > 0.5).all(0)
        levels = np.where(steady_objectives(predictor, outcomes)[:, None], 0.5, [0.05, 0.5, 0.95])
        for index, values in enumerate(outcomes.T):
            scatter[row, index] = [quantile(values, level, weights) for level in levels[index]]
        within[row] = np.average(signs * outcomes <= worst, axis=0, weights=weights)
    return [
        Objective(
            name=printable(name),
            measure="share of cases that meet it"
            if is_share[index]
            else measure_in_words(fields["risk"][index], fields["directions"][index]),
            maximised=signs[index] < 0,
            log=bool(fields["relative"][index] and (fields["quantiles"][:, index] > 0).all()),
            limit=limits[index],
            values=fields["quantiles"][:, index],
            lower=fields["lower"][:, index],
            upper=fields["upper"][:, index],
            scatter=scatter[:, index],
            within=within[:, index],
            is_share=bool(is_share[index]),
        )
        for index, name in enumerate(predictor.task.objective_names)
    ]


def _specification(given: Any, objectives: Sequence[Objective]) -> Table:
    if not isinstance(given, Mapping | str | None):
        raise TypeError(f"specification is {given!r}. Pass text, or a dict from a name to text.")
    entries = given.items() if isinstance(given, Mapping) else ()
    rows = [[printable(name), printable(text)] for name, text in entries] + [
        [o.name, f"at {'least' if o.maximised else 'most'} {number(o.limit, 10)} ({o.measure})"]
        for o in objectives
        if o.limit is not None
    ]
    lines = given.expandtabs().strip().splitlines() if isinstance(given, str) else ()
    return Table(
        "The specification", ["Item", "Requirement"], rows, "\n".join(map(printable, lines))
    )


def _columns(
    wording: Wording, variables: Sequence[Variable], rows: Sequence[Mapping[Any, Any]]
) -> list[Column]:
    columns = []
    for name, variable in {variable.name: variable for variable in variables}.items():
        values = [row.get(name, ABSENT) for row in rows]
        texts = [wording.value(name, value) for value in values]
        if categorical := wording.is_categorical(name):
            ranks = {level: rank for rank, level in enumerate(wording.levels(name))}
            numbers = np.array([ranks.get(text, np.nan) for text in texts], float)
        else:
            numbers = np.array([row.get(name, np.nan) for row in rows], float)
            digits = digits_for(numbers)
            texts = [
                number(value, digits) if isinstance(value, float) else text
                for value, text in zip(values, texts, strict=True)
            ]
        log = getattr(variable, "log", False)
        columns.append(Column(variable_name(name), texts, numbers, categorical, log))
    return columns
