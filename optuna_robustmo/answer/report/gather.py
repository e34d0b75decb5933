"""A front, and what its owner adds, as the plain data of a report."""

from __future__ import annotations

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ...core.inputs.variables import Variable
from ...core.measures import Mean, quantile
from ...core.surrogate.trust import trust_in_related
from ...tables.writing import ABSENT
from ...views.numbers import digits_for, number
from ...views.question import limits_of, question_tables, tolerances_of
from ...views.report.content import (
    Agreement,
    Choice,
    Fit,
    InputValues,
    Objective,
    ReportContent,
    ReportedDesign,
    Requirement,
    TextTable,
)
from ...views.wording import Wording, constraint_name, measure_in_words, printable, variable_name
from ..columns import has_joint_yield, shown_objectives
from ..conditions import has_margin
from ..front import RobustFront
from .checks import as_validations, model_checks
from .chosen import bounds_reached, curves_to_draw, drivers, steady_objectives, ways_to_fail
from .subject import Subject, checked_design, compromise, is_same_design


@dataclass(frozen=True, kw_only=True)
class Wishes:
    """The keywords of `RobustFront.to_html`, as they were given."""

    title: Any
    date: Any
    specification: Any
    limits: Any
    weights: Any
    design: Any
    today: Any
    validation: Any
    curves: Any


def report_content(front: RobustFront, wishes: Wishes) -> ReportContent:
    subject, legend = Subject(front), front._legend
    predictor, task, space = subject.predictor, subject.predictor.task, subject.predictor.space
    wording, runs = Wording(space, legend.units), predictor.runs()
    validations, specification = as_validations(wishes.validation), _specification(wishes)
    chosen, choice = _choose(subject, wishes)
    today = None if wishes.today is None else subject.row_of(wishes.today, "today")
    design, failed = subject.rows[chosen], np.array([failed for _, failed in runs], bool)
    objectives = _objectives(subject, wording, limits_of(task, wishes.limits))
    requirements = _requirements(subject)
    curves, guessed_curves = curves_to_draw(predictor, design, legend, wishes.curves)
    has_yield = len(objectives) + len(requirements) > 1 and has_joint_yield(task)
    names = [part.name for part in objectives.values() or requirements]
    fits = predictor.leave_one_out()
    hidden = set(task.objective_names) - set(shown_objectives(task).values())
    return ReportContent(
        title=printable(wishes.title) if wishes.title else " · ".join(names),
        date=printable(wishes.date or datetime.date.today()),
        is_assessment=front.is_assessment,
        model=printable(legend.model),
        specification=specification,
        converged=front.converged,
        message=printable(front.message),
        precision=front.precision,
        target=task.options.precision,
        spending={printable(level): spent for level, spent in predictor.spending().items()},
        question=question_tables(task, front.directions, front.required, legend, hidden),
        n_designs=len(front),
        candidates=_candidates(subject, objectives, chosen, choice),
        chosen=chosen,
        choice=choice,
        today=None if today == chosen and front.is_assessment else today,
        variables=_input_values(wording, space.design, subject.designs),
        to_build=[
            wording.value(name, subject.designs[chosen].get(name, ABSENT))
            for name in dict.fromkeys(variable.name for variable in space.design)
        ],
        tolerances=tolerances_of(space, wording),
        bounds_reached=bounds_reached(predictor, design),
        objectives=list(objectives.values()),
        requirements=requirements,
        success=subject.joined(lambda part: part.success) if failed.any() else None,
        joint_yield=subject.joined(lambda part: part.joint_yield) if has_yield else None,
        checks=model_checks(validations, subject.designs[chosen], wording),
        ways_to_fail=ways_to_fail(predictor, design, wording) if front.is_assessment else {},
        drivers=drivers(predictor, design, chosen, objectives, requirements),
        curves=curves,
        guessed_curves=guessed_curves,
        fits=[Fit(constraint_name(name), *fit) for name, fit in fits.items() if name not in hidden],
        n_related=len(task.related),
        related=[
            Agreement(
                constraint_name(t.name), t.version, t.n_runs, t.agreement, t.is_used, t.is_trusted
            )
            for t in trust_in_related(task, predictor.surrogate)
            if t.name not in hidden
        ],
        inputs=_input_values(wording, space.variables, [inputs for inputs, _ in runs]),
        failed=failed,
    )


def _choose(subject: Subject, wishes: Wishes) -> tuple[int, Choice]:
    """Return the row of the design that the report is about, and why it is that one."""
    front, validations = subject.front, as_validations(wishes.validation)
    is_one = wishes.validation is not None and not isinstance(wishes.validation, list | tuple)
    if wishes.design is not None:
        row = subject.row_of(wishes.design, "design")
        if is_one and not is_same_design(validations[0].design, subject.designs[row]):
            raise ValueError(f"The validation is of another design: {validations[0].design}.")
        return row, Choice.ONLY if front.is_assessment else Choice.NAMED
    if front.is_assessment:
        return 0, Choice.ONLY
    if is_one:
        return subject.row_of(validations[0].design, "validation"), Choice.CHECKED
    if (checked := checked_design(front, validations, wishes.limits, wishes.today)) is not None:
        return subject.row_of(checked, "validation"), Choice.CHECKED
    if not front.designs:
        assert front.nearest is not None
        return subject.append(front.nearest), Choice.NEAREST
    row = compromise(front, wishes.weights, wishes.limits)
    if len(front) == 1:
        return row, Choice.ONLY
    return row, Choice.BALANCED if wishes.weights is None else Choice.WEIGHTED


def _candidates(
    subject: Subject, objectives: Mapping[int, Objective], chosen: int, choice: Choice
) -> list[ReportedDesign]:
    labels = {Choice.NAMED: "Your design", Choice.NEAREST: "The nearest design"}
    feasible = subject.joined(lambda part: part.feasible)
    violations, candidates = subject.predictor.space.violations(subject.rows), []
    for row, inside in enumerate(subject.inside):
        if row < len(subject.front):
            label = f"Design {row}" if len(subject.front) > 1 else "The design"
        else:
            label = labels.get(choice, "The checked design") if row == chosen else "Today's design"
        candidates.append(
            ReportedDesign(
                label=label,
                is_inside=inside,
                is_allowed=not violations[row],
                is_feasible=bool(feasible[row]),
                beyond=[o.name for o in objectives.values() if _is_beyond(o, row)],
            )
        )
    return candidates


def _is_beyond(objective: Objective, row: int) -> bool:
    value, limit = objective.values[row], objective.limit
    return limit is not None and bool(value < limit if objective.maximised else value > limit)


def _objectives(
    subject: Subject, wording: Wording, limits: Sequence[float | None]
) -> dict[int, Objective]:
    front, predictor, rows = subject.front, subject.predictor, subject.rows
    signs, weights = predictor.task.signs, predictor.evaluator.sample.weights
    worst = signs * np.array(limits, float)
    scatter, within = np.empty((len(rows), len(signs), 3)), np.empty((len(rows), len(signs)))
    is_share = np.array([measure == Mean() for measure in front.risk])
    for row, design in enumerate(rows):
        outcomes = predictor.outcomes(design)
        is_share &= np.isclose(outcomes, outcomes > 0.5).all(0)
        levels = np.where(steady_objectives(predictor, outcomes)[:, None], 0.5, [0.05, 0.5, 0.95])
        for index, own in enumerate(outcomes.T):
            scatter[row, index] = [quantile(own, level, weights) for level in levels[index]]
        within[row] = np.average(signs * outcomes <= worst, axis=0, weights=weights)
    values = subject.joined(lambda part: part.values)
    lower, upper = subject.joined(lambda part: part.lower), subject.joined(lambda part: part.upper)
    return {
        index: Objective(
            name=printable(name),
            unit=wording.unit(name),
            measure="share of cases that meet it"
            if is_share[index]
            else measure_in_words(front.risk[index], front.directions[index]),
            maximised=signs[index] < 0,
            log=bool(front.relative[index] and (values[:, index] > 0).all()),
            limit=limits[index],
            values=values[:, index],
            lower=lower[:, index],
            upper=upper[:, index],
            scatter=scatter[:, index],
            within=within[:, index],
            is_share=bool(is_share[index]),
        )
        for index, name in shown_objectives(predictor.task).items()
    }


def _requirements(subject: Subject) -> list[Requirement]:
    front, predictor = subject.front, subject.predictor
    binding = [
        names
        for part in subject.parts
        for names in predictor.binding(predictor.space.encode_designs(part.designs))
    ]

    def requirement(name: Any) -> Requirement:
        condition = front._legend.conditions.get(name)
        return Requirement(
            name=constraint_name(name),
            text=printable(condition.text) if condition else "",
            unit=printable(front._legend.units.get(name, "")),
            required=front.required[name],
            shares=subject.joined(lambda part: part.reliabilities[name]),
            intervals=subject.joined(lambda part: part.reliability_intervals[name]),
            indices=subject.joined(lambda part: part.reliability_indices[name]),
            index_intervals=subject.joined(lambda part: part.reliability_index_intervals[name]),
            required_index=float(special.ndtri(front.required[name])),
            binds=np.array([name in names for names in binding], bool),
            has_margin=has_margin(front, name),
            margins=subject.joined(lambda part: part.margins[name]),
            margin_intervals=subject.joined(lambda part: part.margin_intervals[name]),
            sides=[sides for part in subject.parts for sides in part._sides.get(name, ())],
        )

    return list(map(requirement, front.required))


def _specification(wishes: Wishes) -> TextTable:
    given = wishes.specification
    if not isinstance(given, Mapping | str | None):
        raise TypeError(f"specification is {given!r}. Pass text, or a dict from a name to text.")
    entries = given.items() if isinstance(given, Mapping) else ()
    rows = [[printable(name), printable(text)] for name, text in entries]
    lines = given.expandtabs().strip().splitlines() if isinstance(given, str) else ()
    note = "\n".join(map(printable, lines))
    return TextTable("The specification", ["Item", "Requirement"], rows, note)


def _input_values(
    wording: Wording, variables: Sequence[Variable], rows: Sequence[Mapping[Any, Any]]
) -> list[InputValues]:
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
        log, unit = getattr(variable, "log", False), wording.unit(name)
        columns.append(InputValues(variable_name(name), unit, texts, numbers, categorical, log))
    return columns
