"""Bring runs that were made elsewhere into a study."""

from __future__ import annotations

import math
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import optuna
from optuna import Study
from optuna.trial import FrozenTrial, TrialState

from ..core.inputs.rows import RowReader, is_missing
from ..core.inputs.slips import warn
from ..core.inputs.space import Space
from ..core.problem.runs import check_constraint_count
from ..core.tables.cells import is_empty, is_gap, is_number, listing, read_number, suggestion, tidy
from ..core.tables.columns import find_column, is_numeric, with_numbers
from ..core.tables.files import read_csv
from ..core.tables.frames import as_columns, as_rows
from . import stored
from .imported import cells_of, outputs_of
from .keywords import Setup
from .reader import StudyReader

_logger = optuna.logging.get_logger("optuna.robustmo")

# Fewer runs than this may all lie outside a range by chance.
_MIN_RUNS_FOR_UNITS = 3
_UNCHANGED = "No run was added."


def add_runs(
    study: Study, runs: Any, *, objectives: Sequence[str], constraints: Sequence[str] = ()
) -> None:
    """Add finished model runs, which train the surrogate and shorten the initial design.

    The whole table is checked before any run is added. Rows that the study already has are passed
    over, so a table can be imported again once it has grown.

    Args:
        runs: The path of a CSV file, a data frame (pandas, Polars or Arrow), a dict of columns or
            a list of dicts. It has a column for each input as the model received it: as-built
            values, not nominal ones. An empty cell marks an input that did not apply.
        objectives: The columns that hold the objectives, in the study's order. A row that lacks a
            result counts as a failed run, whose other results are still learnt from.
        constraints: The columns that hold model constraints, named as in `trial.set_constraint`.
    """
    objectives = _in_order(study, _names(objectives))
    constraints = _names(constraints)
    if isinstance(runs, str | os.PathLike):
        table = read_csv(runs, [*objectives, *constraints])
    else:
        table = as_columns(runs, "runs")

    reader = StudyReader(study, Setup.of(study))
    reader.refresh()
    space = reader.space(None)
    known = (name for entry in reader.entries.values() for name in entry.trial.constraints)
    constraints = list(dict.fromkeys([*constraints, *(name for name in known if name in table)]))
    check_constraint_count(len(constraints))

    rows = _rows(table, [*objectives, *constraints], space)
    trials = {number: _trial(row, objectives, constraints) for number, row in rows.items()}
    row_reader = RowReader(space)
    _check_inputs(rows, space, row_reader)

    # Equal rows within one table are replicates, so each run of the study cancels only one.
    present = Counter(
        _identity(entry.trial, entry.inputs, row_reader, constraints)
        for entry in reader.entries.values()
        if entry.finished
    )
    n_known = 0
    for trial in trials.values():
        identity = _identity(trial, {}, row_reader, constraints)
        present[identity] -= 1
        if present[identity] >= 0:
            n_known += 1
        else:
            study.add_trial(trial)
    if n_known:
        _logger.info(f"{n_known} of the {len(trials)} runs were in the study already.")


def _names(given: Any) -> list[Any]:
    return [given] if isinstance(given, str) else list(() if given is None else given)


def _in_order(study: Study, objectives: list[Any]) -> list[Any]:
    if len(objectives) != len(study.directions):
        raise ValueError(
            f"objectives must list {len(study.directions)} column names, one for each direction."
        )
    metrics = list(study.metric_names or objectives)
    if Counter(metrics) == Counter(objectives):
        return metrics
    for name, metric in zip(objectives, metrics, strict=True):
        if name != metric and name in metrics:
            warn(f"The column {name!r} is read as the objective {metric!r}. Check their order.")
    return objectives


def _rows(
    table: dict[Any, list[Any]], outputs: list[Any], space: Space
) -> dict[int, dict[Any, Any]]:
    """The rows that are not blank, by their number, with a float for each output."""
    inputs = [variable.name for variable in space.variables]
    for name in outputs:
        if (column := find_column(name, table, [*outputs, *inputs])) is None:
            raise ValueError(
                f"runs has no column {name!r}. Its columns are {listing(list(table))}."
                + suggestion(name, table)
            )
        table = {name if key == column else key: cells for key, cells in table.items()}
    labels = [find_column(v.name, table, inputs) for v in space.variables if v.levels is not None]
    table = with_numbers(table, labels)
    # Until the study knows its inputs, any column of fractions is taken for one.
    numeric = [
        name
        for name, column in table.items()
        if not inputs
        and is_numeric(column)
        and any(isinstance(c, float) and c % 1 > 0 for c in column)
    ]
    rows = {}
    for number, row in enumerate(as_rows(table), 1):
        if all(map(is_empty, row.values())):
            continue
        for name in dict.fromkeys([*outputs, *numeric]):
            cell = row[name]
            value = (
                math.nan if is_gap(cell) else None if isinstance(cell, str) else read_number(cell)
            )
            if value is None and (name in outputs or any(map(str.isdigit, str(cell)))):
                raise ValueError(
                    f"Row {number} of runs: the column {name!r} holds {cell!r}, which is not "
                    f"clearly a number. Write it as in 1234.5, or leave it empty. {_UNCHANGED}"
                )
            if name in outputs and value is not None:
                row[name] = float(value)
        rows[number] = row
    return rows


def _check_inputs(rows: Mapping[int, dict[Any, Any]], space: Space, reader: RowReader) -> None:
    columns = list(next(iter(rows.values()), ()))
    for variable in space.variables if rows else ():
        if variable.condition is None and reader.column_of(variable.name, columns) is None:
            raise ValueError(
                f"runs has no column {variable.name!r}, which is an input of the study."
                + suggestion(variable.name, columns)
            )
    readings = {number: reader.read(row) for number, row in rows.items()}
    notes: dict[tuple[Any, bool], tuple[str, list[int]]] = {}
    for number, reading in readings.items():
        for fault in reading.faults.values():
            raise ValueError(f"Row {number} of runs: {fault} {_UNCHANGED}")
        reasons = {**reading.lacking, **reading.far}
        for name, text in (reasons or reading.guesses).items():
            notes.setdefault((name, bool(reasons)), (text, []))[1].append(number)
    for (_, unusable), (text, numbers) in notes.items():
        effect = " The surrogate leaves such runs out." * unusable
        warn(f"Rows {listing(numbers)} of runs: {text}{effect}")
    for name, (low, high) in reader.ranges.items():
        values = [r.inputs[name] for r in readings.values() if name in r.inputs and not r.far]
        if len(values) >= _MIN_RUNS_FOR_UNITS and all(reader.is_outside(name, x) for x in values):
            warn(
                f"All runs have {name!r} outside its range of {low:g} to {high:g}. Check its units."
            )


def _trial(row: dict[Any, Any], objectives: list[Any], constraints: list[Any]) -> FrozenTrial:
    outputs = [*objectives, *constraints]
    # A constraint of minus infinity is met with room to spare, which is no failure.
    good = all(math.isfinite(row[n]) for n in objectives) and all(
        row[name] < math.inf for name in constraints
    )
    cells = {tidy(str(name)): _storable(cell) for name, cell in row.items() if name not in outputs}
    given = {name: cell for name, cell in cells.items() if not is_missing(cell)}
    attributes = stored.attributes(
        stored.IMPORTED,
        inputs=given,
        empty=[name for name in cells if name not in given],
        results={str(name): row[name] if math.isfinite(row[name]) else None for name in outputs},
        objectives=[str(name) for name in objectives],
        constraints=[str(name) for name in constraints],
    )
    # The inputs are no parameters: those need distributions, which only the objective knows.
    trial = optuna.trial.create_trial(
        state=TrialState.COMPLETE if good else TrialState.FAIL,
        values=[row[name] for name in objectives] if good else None,
        user_attrs=given,
        system_attrs=attributes,
    )
    for name in (name for name in constraints if row[name] < math.inf):
        trial.set_constraint(str(name), row[name])
    return trial


def _storable(cell: Any) -> Any:
    """What JSON cannot hold, such as a date, is kept as text."""
    if cell is None or isinstance(cell, str | int) or is_missing(cell):
        return cell
    number = read_number(cell)
    return str(cell) if number is None or math.isinf(number) else float(number)


def _identity(
    trial: FrozenTrial, inputs: Mapping[str, Any], reader: RowReader, constraints: list[Any]
) -> Any:
    """What makes a run the same run, whichever program has saved its table since."""
    record = stored.records(trial.system_attrs).get(stored.IMPORTED)
    values, met = outputs_of(trial, record or {})
    if record:
        reading = reader.read(cells_of(record))
        inputs = {**reading.inputs, **reading.faults} or {
            name: cell for name, cell in record["inputs"].items() if not is_empty(cell)
        }
    outputs = [*(values or ()), *(met.get(str(name), math.nan) for name in constraints)]
    return frozenset((n, _rounded(x)) for n, x in inputs.items()), tuple(map(_rounded, outputs))


def _rounded(value: Any) -> str:
    # A spreadsheet keeps 15 digits, and pandas may read the last of 17 differently.
    return f"{value + 0.0:.10g}" if is_number(value) else str(value)
