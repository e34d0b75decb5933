"""Bring runs that were made elsewhere into a study."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import optuna
from optuna import Study
from optuna.trial import TrialState

from ..core.inputs.cells import is_number
from ..core.inputs.frames import as_columns
from ..core.inputs.variables import to_number
from . import stored
from .keywords import Setup
from .reader import StudyReader


def add_runs(
    study: Study, runs: Any, *, objectives: Sequence[str], constraints: Sequence[str] = ()
) -> None:
    """Add finished model runs, which train the surrogate and shorten the initial design.

    Args:
        runs: A dict of columns, or a DataFrame, with a column for each input as the model received
            it: as-built values, not nominal ones. NaN marks an input that did not apply.
        objectives: The columns that hold the objectives, in the study's order. A row in which one
            is not finite counts as a failed run.
        constraints: The columns that hold model constraints, named as in `trial.set_constraint`.
    """
    columns = as_columns(runs, "runs")
    if isinstance(objectives, str) or len(objectives) != len(study.directions):
        raise ValueError(
            f"objectives must list {len(study.directions)} column names, one for each direction."
        )
    outputs = [*objectives, *constraints]
    for name in outputs:
        if name not in columns:
            raise ValueError(f"runs has no column {name!r}. Its columns are {list(columns)}.")
        for value in columns[name]:
            if not is_number(value) and value is not None:
                raise ValueError(
                    f"The column {name!r} holds {value!r}. Results must be numbers, or NaN."
                )
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    inputs = [_inputs(row, outputs) for row in rows]

    reader = StudyReader(study, Setup.of(study))
    reader.refresh()
    for variable in reader.space(None).variables:
        if variable.name not in columns and variable.condition is None:
            raise ValueError(
                f"runs has no column {variable.name!r}, which is an input of the study."
            )
        for given in (given for given in inputs if variable.name in given):
            to_number(variable, given[variable.name])

    for row, given in zip(rows, inputs, strict=True):
        good = all(row[name] is not None and math.isfinite(row[name]) for name in outputs)
        # The inputs are no parameters: those need distributions, which only the objective knows.
        trial = optuna.trial.create_trial(
            state=TrialState.COMPLETE if good else TrialState.FAIL,
            values=[float(row[name]) for name in objectives] if good else None,
            user_attrs=given,
            system_attrs=stored.attributes(stored.IMPORTED, inputs=given),
        )
        for name in constraints if good else ():
            trial.set_constraint(name, row[name])
        study.add_trial(trial)


def _inputs(row: dict[Any, Any], outputs: list[str]) -> dict[str, Any]:
    inputs = {}
    for name, value in row.items():
        if name in outputs or (is_number(value) and math.isnan(value)):
            continue
        finite = is_number(value) and math.isfinite(value)
        if not (finite or value is None or isinstance(value, str | bool)):
            raise ValueError(
                f"The column {name!r} holds {value!r}. Drop it, or make it a number or a string."
            )
        inputs[str(name)] = value
    return inputs
