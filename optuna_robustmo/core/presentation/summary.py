"""A front as the plain data of its report."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Array, one_blas_thread
from ..inputs.variables import Variable
from ..prediction.pick import pick_row
from ..prediction.predictor import Predictor
from ..prediction.sensitivity import total_indices
from .question import limits_of, question_tables, required_reliability
from .report.content import Column, Content, Drivers, Fit, Objective, Reliability
from .report.numbers import digits_for, number
from .report.page import render
from .tables import ABSENT
from .wording import Wording, constraint_name, measure_name, printable, variable_name

if TYPE_CHECKING:
    from ..results.front import RobustFront

# Below this share of its range over all runs, an objective's scatter may be the surrogate's ripple.
_STEADY = 1e-3


def steady_objectives(predictor: Predictor, outcomes: Array) -> Array:
    return outcomes.std(0) <= _STEADY * predictor.spans


def balanced_row(front: RobustFront, predictor: Predictor) -> int:
    """The row behind `front.pick()`. Under a joint bound, its design may have other rows too."""
    signs = predictor.task.signs
    return pick_row(front.values, signs, front.objective_names, front.relative, None, None)


def write_report(front: RobustFront, predictor: Predictor, path: str | os.PathLike[str]) -> None:
    with one_blas_thread():
        page = render(_content(front, predictor))
    Path(path).write_text(page, encoding="utf-8")


def _content(front: RobustFront, predictor: Predictor) -> Content:
    task, space, wording = predictor.task, predictor.space, Wording(predictor.space)
    rows, runs = space.encode_designs(front.designs), predictor.runs()
    binding, failed = predictor.binding(rows), np.array([failed for _, failed in runs], bool)
    compromise = balanced_row(front, predictor) if len(front) else None
    objectives = [
        Objective(
            name=printable(name),
            measure=measure_name(front.risk[index], front.directions[index]),
            maximised=front.directions[index] == "maximize",
            log=bool(front.relative[index] and (front.values[:, index] > 0).all()),
            limit=limit,
            values=front.values[:, index],
            lower=front.lower[:, index],
            upper=front.upper[:, index],
        )
        for index, (name, limit) in enumerate(
            zip(front.objective_names, limits_of(task), strict=True)
        )
    ]
    constraints = [
        Reliability(
            constraint_name(name),
            required_reliability(task, name),
            shares,
            np.array([name in names for names in binding], bool),
        )
        for name, shares in front.reliabilities.items()
    ]
    # A mean or a deviation is no bound, so there is no chance of meeting it.
    has_yield = len(objectives) + len(constraints) > 1 and np.isfinite(front.alpha).all()
    return Content(
        converged=front.converged,
        message=printable(front.message),
        precision=front.precision,
        target=task.options.precision,
        n_runs=front.n_runs,
        question=question_tables(task, front.directions, front.reliabilities),
        variables=_columns(wording, space.design, front.designs),
        objectives=objectives,
        constraints=constraints,
        success=front.success if failed.any() else None,
        joint_yield=front.joint_yield if has_yield else None,
        compromise=compromise,
        drivers=[] if compromise is None else _drivers(predictor, rows, objectives, compromise),
        fits=[Fit(constraint_name(name), *fit) for name, fit in predictor.leave_one_out().items()],
        inputs=_columns(wording, space.variables, [inputs for inputs, _ in runs]),
        failed=failed,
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


def _drivers(
    predictor: Predictor, rows: Array, objectives: Sequence[Objective], compromise: int
) -> list[Drivers]:
    """Of the balanced design and the ends of the front: all designs would take too long."""
    reasons = {compromise: "the balanced choice" if len(rows) > 1 else "the best"}
    for objective in objectives:
        best = objective.values.argmax() if objective.maximised else objective.values.argmin()
        reasons.setdefault(int(best), f"the best in {objective.name}")
    drivers, wording = [], Wording(predictor.space)
    for row, reason in reasons.items():
        if not (sources := total_indices(predictor, rows[row])):
            continue
        steady = steady_objectives(predictor, predictor.outcomes(rows[row]))
        indices = [
            None if still else {wording.source(s): float(v[i]) for s, v in sources.items()}
            for i, still in enumerate(steady)
        ]
        drivers.append(Drivers(row, reason, indices))
    return drivers
