"""Imported runs as the core's. They may be older than the study's knowledge of its inputs."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from optuna import Study
from optuna.trial import FrozenTrial

from ..core.formulas.responses import Responses
from ..core.inputs.space import Space
from ..core.problem.runs import Run
from ..declaration.rows import RowReader
from ..hints import listing
from . import stored
from .messages import say_once


def cells_of(record: Mapping[str, Any]) -> dict[str, Any]:
    """Return the row behind a record. A result may be an input too, as a length to minimise."""
    results = {name: _number(value) for name, value in record.get("results", {}).items()}
    return {**results, **dict.fromkeys(record.get("empty", ()), math.nan), **record["inputs"]}


def outputs_of(
    trial: FrozenTrial, record: Mapping[str, Any]
) -> tuple[list[float] | None, dict[str, float]]:
    """Return the objectives and the constraints, of which a failed run may have some."""
    constraints = dict(trial.constraints)
    if trial.values is not None or "objectives" not in record:
        return trial.values, constraints
    values = [_number(record["results"][name]) for name in record["objectives"]]
    constraints = {name: constraints.get(name, math.nan) for name in record["constraints"]}
    return values if any(map(math.isfinite, values)) else None, constraints


def _number(value: float | None) -> float:
    return math.nan if value is None else value


class ImportedRuns:
    """Leaves out the runs that would mislead the surrogate, and says so once."""

    def __init__(self, study: Study) -> None:
        self._study = study

    def read(
        self,
        imported: list[tuple[FrozenTrial, Mapping[str, Any], Responses]],
        space: Space,
        own: Iterable[Collection[str]],
    ) -> list[Run]:
        """Return the usable runs among trials, each with its records and its responses.

        `own` has the inputs of the study's complete trials.
        """
        if not imported or not space.variables:
            return []
        reader, runs = RowReader(space), []
        # A run may lack a constant, or an input that the objective once did without.
        always = [variable.name for variable in space.variables if variable.condition is None]
        optional = {name for inputs in own for name in always if name not in inputs}
        constants = {variable.name for variable in space.design if variable.grid_size == 1}
        optional |= constants
        notes: dict[tuple[Any, str], tuple[str, list[int]]] = {}
        for trial, records, responses in imported:
            record = records[stored.IMPORTED]
            reading = reader.read(cells_of(record))
            # A constant may have been a variable, with any range.
            reasons = {name: why for name, why in reading.far.items() if name not in constants}
            reasons |= reading.faults
            # Another version of the model may have had fewer inputs.
            is_related = stored.RELATED in records
            # Format 1 did not tell an empty cell from an input that was added later.
            if "results" in record and not is_related:
                lacking = {n: why for n, why in reading.lacking.items() if n not in optional}
                reasons = {**lacking, **reasons}
            for name, text in (reasons or reading.guesses).items():
                consequence = _consequence(record) if reasons else ""
                notes.setdefault((name, consequence), (text, []))[1].append(trial.number)
            if reading.inputs and not reasons:
                runs.append(
                    Run(trial.number, reading.inputs, *outputs_of(trial, record), responses)
                )
        for (_, consequence), (text, numbers) in notes.items():
            say_once(self._study, f"Imported trials {listing(numbers)}: {text}{consequence}")
        return runs


def _consequence(record: Mapping[str, Any]) -> str:
    """Return what becomes of a run that does not fit. One of another study has no sheet."""
    if "sheet" in record and record["sheet"] is None:
        return " They are left out."
    return " They are left out: correct the table and import it again."
