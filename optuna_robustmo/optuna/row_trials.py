"""A row of a table as a trial, and a trial as something to compare rows with."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import optuna
from optuna import Study
from optuna.trial import FrozenTrial, TrialState

from ..core.inputs.space import Space
from ..declaration.formulas import CheckedFormulas
from ..declaration.rows import RowReader, is_missing
from ..tables.cells import is_empty, read_number, tidy
from . import private, stored
from . import responses as responses_json
from .endings import attempt_of
from .imported import cells_of, outputs_of
from .matching import Candidate
from .reader import Entry
from .sheets import UNCHANGED, Row


@dataclass
class Outputs:
    """The columns that hold results. With `formulas`, only `responses` has any."""

    objectives: list[Any]
    constraints: list[Any]
    responses: list[Any]
    formulas: CheckedFormulas | None

    @property
    def numbers(self) -> list[Any]:
        return [*self.objectives, *self.constraints]


def trial_of(row: Row, outputs: Outputs, space: Space, sheet: Any) -> FrozenTrial:
    """Return the trial that stands for a row. `sheet` names the table that it came from."""
    responses = {str(name): row.results[name] for name in outputs.responses}
    objectives = {str(name): row.results[name] for name in outputs.objectives}
    constraints = {str(name): row.results[name] for name in outputs.constraints}
    names = [str(name) for name in outputs.objectives]
    if formulas := outputs.formulas:
        inputs = row.reading.inputs if space.variables else _bare_inputs(row)
        labels = [variable.name for variable in space.variables if variable.levels is not None]
        names = list(formulas.objectives)
        values = [math.nan] * len(names)
        try:
            if not row.reading.lacking:
                values, constraints = formulas.evaluate(inputs, responses, labels)
        except (TypeError, ValueError) as error:
            raise ValueError(f"{row.place}: {error} {UNCHANGED}") from error
        objectives = dict(zip(names, values, strict=True))
    # A constraint of minus infinity is met with room to spare, which is no failure.
    good = all(map(math.isfinite, objectives.values())) and all(
        value < math.inf for value in constraints.values()
    )
    cells = {tidy(str(name)): _storable(cell) for name, cell in row.cells.items()}
    given = {name: cell for name, cell in cells.items() if not is_missing(cell)}
    attributes = stored.attributes(
        stored.IMPORTED,
        inputs=given,
        empty=[name for name in cells if name not in given],
        results={n: x if math.isfinite(x) else None for n, x in (objectives | constraints).items()},
        objectives=names,
        constraints=list(constraints),
        key=row.key,
        sheet=sheet,
        unfinished=row.unfinished,
    )
    # The inputs are no parameters: those need distributions, which only the objective knows.
    trial = optuna.trial.create_trial(
        state=TrialState.COMPLETE if good else TrialState.FAIL,
        values=[objectives[name] for name in names] if good else None,
        user_attrs=given,
        system_attrs=attributes,
    )
    if responses:
        content = {"values": responses_json.to_json(responses), "evaluated": False, "attempt": 0}
        trial.system_attrs.update(stored.attributes(stored.RESPONSES, **content))
    for name, value in constraints.items():
        if value < math.inf:
            trial.set_constraint(name, value)
    return trial


def store(study: Study, trial: FrozenTrial, asked: FrozenTrial | None) -> int:
    """Return the trial's number, after adding it, or finishing with it the one `asked` for."""
    if asked is None:
        return private.add_trial(study, trial)
    for key, value in trial.system_attrs.items():
        private.set_trial_attr(study, asked, key, value)
    if (responses := stored.records(trial.system_attrs).get(stored.RESPONSES)) and attempt_of(
        asked
    ):
        stored.write_trial(
            study, asked, stored.RESPONSES, **responses | {"attempt": attempt_of(asked)}
        )
    private.finish(study, asked, trial.state, trial.values, trial.user_attrs)
    return asked.number


def _storable(cell: Any) -> Any:
    """Return what JSON cannot hold, such as a date, as text."""
    if cell is None or isinstance(cell, str | int) or is_missing(cell):
        return cell
    number = read_number(cell)
    return str(cell) if number is None or math.isinf(number) else float(number)


def _bare_inputs(row: Row) -> dict[str, Any]:
    """Return the cells that may be inputs, for a study that does not know its own yet."""
    return {tidy(str(n)): _storable(cell) for n, cell in row.cells.items() if not is_empty(cell)}


def candidate_of_row(row: Row, space: Space) -> Candidate:
    reading = row.reading
    inputs = {**reading.inputs, **reading.faults} if space.variables else _bare_inputs(row)
    return Candidate(inputs, _finite(row.results), row.key, row.unfinished)


def candidate_of_trial(
    entry: Entry, reader: RowReader, outputs: Outputs, withdrawn: bool
) -> Candidate:
    trial, inputs = entry.trial, entry.inputs
    record = entry.records.get(stored.IMPORTED, {})
    unusable = False
    if record:
        reading = reader.read(cells_of(record))
        bare = {name: cell for name, cell in record["inputs"].items() if not is_empty(cell)}
        inputs = {**reading.inputs, **reading.faults} or bare
        unusable = bool(reading.faults or reading.lacking or reading.far)
    values, constraints = outputs_of(trial, record)
    results = {name: entry.responses.get(str(name), math.nan) for name in outputs.responses}
    results |= dict(zip(outputs.objectives, values or entry.values or (), strict=False))
    results |= {name: constraints.get(str(name), math.nan) for name in outputs.constraints}
    return Candidate(
        inputs,
        _finite(results),
        record.get("key"),
        # Format 2 did not tell a run that had failed from one that was not filled in.
        record.get("unfinished", bool(record) and trial.state == TrialState.FAIL),
        trial.number,
        record.get("sheet"),
        own=bool(trial.params),
        imported=bool(record),
        unusable=unusable,
        asked=not entry.finished and not withdrawn,
        withdrawn=withdrawn,
        nominal=trial.params,
    )


def _finite(results: dict[Any, Any]) -> dict[Any, Any]:
    """Return the results with NaN for an infinity, which is stored as none."""
    return {
        n: math.nan if isinstance(x, float) and math.isinf(x) else x for n, x in results.items()
    }
