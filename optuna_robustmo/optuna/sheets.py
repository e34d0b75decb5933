"""The rows of a table of runs, checked, before any of them touches the study."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.formulas.responses import as_responses
from ..core.inputs.space import Space
from ..declaration.rows import RowInputs, RowReader
from ..tables.cells import is_empty, is_gap, listing, read_number, suggestion, tidy
from ..tables.columns import find_column, is_numeric, names_row_numbers, with_numbers
from ..tables.curves import joined_curves, read_curves
from ..tables.notes import warn
from ..tables.reading import Table
from ..views.tables import compared

UNCHANGED = "No run was added."
_FAILED = re.compile(r"fail(ed|ure)?|error|crash(ed)?|broken?|abort(ed)?|diverged|nan")
_NOT_YET = re.compile(r"tbd|tbc|to ?do|pending|planned|running|open")
_RUN_NUMBERS = ("run", "trial", "number")
# Fewer runs than this may all lie outside a range by chance.
_MIN_RUNS_FOR_UNITS = 3


@dataclass
class Row:
    """One run of a table.

    Attributes:
        place: The words with which a message names the row.
        key: Its cell in a column such as "run", or None.
        cells: All its cells that are not results.
        results: A number or a curve for each objective, constraint and response. NaN is none.
        unfinished: Whether it lacks a result without saying that the run failed.
        reading: Its inputs, as far as the study knows them.
    """

    place: str
    key: int | str | None
    cells: dict[Any, Any]
    results: dict[Any, Any]
    unfinished: bool
    reading: RowInputs


def read_rows(
    table: Table, numbers: Sequence[Any], responses: Sequence[Any], space: Space
) -> list[Row]:
    """Return the rows, whose results are the `numbers`, and `responses` that may be curves."""
    inputs, outputs = [v.name for v in space.variables], [*dict.fromkeys([*numbers, *responses])]
    columns = _named(joined_curves(table, responses), outputs, inputs, table.remedy)
    failed = np.zeros(len(table.places), bool)
    for name in outputs:
        words = [tidy(cell).casefold() if isinstance(cell, str) else "" for cell in columns[name]]
        failed |= np.array([bool(_FAILED.fullmatch(word)) for word in words], bool)
        columns[name] = [
            math.nan if _FAILED.fullmatch(word) or _NOT_YET.fullmatch(word) else cell
            for word, cell in zip(words, columns[name], strict=True)
        ]
    curves = {name: found for name in responses if (found := read_curves(columns[name]))}
    labels = [find_column(v.name, columns, inputs) for v in space.variables if v.levels is not None]
    columns = with_numbers(columns, [*labels, *curves]) | curves
    key = _key_column(columns, [*inputs, *outputs])
    # Until the study knows its inputs, any column of fractions is taken for one.
    fractional = [
        name
        for name, column in columns.items()
        if not inputs
        and name not in outputs
        and is_numeric(column)
        and any(isinstance(cell, float) and cell % 1 > 0 for cell in column)
    ]
    reader, rows = RowReader(space), []
    for index, place in enumerate(table.places):
        cells = {name: column[index] for name, column in columns.items()}
        for name in (name for name in fractional if any(map(str.isdigit, str(cells[name])))):
            _number(cells[name], name, place)
        results = {name: _result(cells[name], name, place, name in curves) for name in outputs}
        lacking = any(np.isnan(result).all() for result in results.values())
        failed[index] |= any(math.isinf(results[name]) and results[name] > 0 for name in numbers)
        rows.append(
            Row(
                place,
                None if key is None else _key(cells[key]),
                {name: cell for name, cell in cells.items() if name not in outputs},
                results,
                lacking and not failed[index],
                reader.read(cells | results),
            )
        )
    _check_curves(rows, list(curves))
    return rows


def _named(
    columns: dict[Any, list[Any]], outputs: list[Any], inputs: list[Any], remedy: str
) -> dict[Any, list[Any]]:
    """Return the columns, with each result's heading as it was asked for."""
    for name in outputs:
        if (column := find_column(name, columns, [*outputs, *inputs])) is None:
            raise ValueError(
                f"runs has no column {name!r}. Its columns are {listing(list(columns))}."
                f"{suggestion(name, columns)}{remedy}"
            )
        columns = {name if key == column else key: cells for key, cells in columns.items()}
    return columns


def _key_column(columns: dict[Any, list[Any]], taken: list[Any]) -> Any:
    """Return the column that numbers the runs, if there is one and no number is there twice."""
    used = [find_column(name, columns, taken) for name in taken]
    spare = [column for column in columns if column not in used]
    found = [find_column(name, spare) for name in _RUN_NUMBERS]
    # The row labels of pandas shift when a row is deleted, so they tell no run from another.
    found += [
        c for c in spare if names_row_numbers(c) and not find_column(c, ["index", "Unnamed: 0"])
    ]
    for column in (column for column in found if column is not None):
        keys = [key for cell in columns[column] if (key := _key(cell)) is not None]
        if keys and len(set(keys)) == len(keys):
            return column
    return None


def _key(cell: Any) -> int | str | None:
    if is_empty(cell):
        return None
    number = read_number(cell)
    return int(number) if number is not None and float(number).is_integer() else tidy(str(cell))


def _number(cell: Any, name: Any, place: str) -> float:
    if is_gap(cell):
        return math.nan
    if isinstance(cell, str) or (number := read_number(cell)) is None:
        raise ValueError(
            f"{place}: the column {name!r} holds {cell!r:.60}, which is not clearly a number. "
            f'Write it as in 1234.5, leave it empty, or write "failed". {UNCHANGED}'
        )
    return float(number)


def _result(cell: Any, name: Any, place: str, is_curve: bool) -> Any:
    if not is_curve or is_gap(cell):
        return _number(cell, name, place)
    try:
        return as_responses({str(name): cell})[str(name)]
    except (TypeError, ValueError) as error:
        raise ValueError(f"{place}: {error} {UNCHANGED}") from None


def _check_curves(rows: list[Row], names: list[Any]) -> None:
    for name in names:
        given = [row for row in rows if not np.isnan(row.results[name]).all()]
        sizes = [np.size(row.results[name]) for row in given]
        usual = max(sizes, key=sizes.count, default=0)
        for row, size in zip(given, sizes, strict=True):
            if size != usual:
                raise ValueError(
                    f"{row.place}: the curve {name!r} has {size} points, and others have {usual}. "
                    f"Give every run the same points. {UNCHANGED}"
                )


def check_inputs(rows: list[Row], space: Space, remedy: str) -> None:
    """Refuse rows whose inputs make no sense, and warn of those that cannot be learnt from."""
    reader = RowReader(space)
    for variable in space.variables:
        name = variable.name
        for row in rows if variable.condition is None else ():
            columns = [*row.cells, *row.results]
            if name not in row.reading.inputs and reader.column_of(name, columns) is None:
                raise ValueError(
                    f"runs has no column {name!r}, which is an input of the study."
                    f"{suggestion(name, columns)}{remedy}"
                )
    notes: dict[tuple[Any, bool], tuple[str, list[Row]]] = {}
    for row in rows:
        reading = row.reading
        for fault in reading.faults.values():
            raise ValueError(f"{row.place}: {fault} {UNCHANGED}{remedy}")
        reasons = {**reading.lacking, **reading.far}
        for name, text in (reasons or reading.guesses).items():
            notes.setdefault((name, bool(reasons)), (text, []))[1].append(row)
    for (_, unusable), (text, noted) in notes.items():
        warn(f"{places_of(noted)}: {text}" + " The surrogate leaves such runs out." * unusable)
    for name, (low, high) in reader.ranges.items():
        readings = (row.reading for row in rows)
        values = [r.inputs[name] for r in readings if name in r.inputs and not r.far]
        if len(values) >= _MIN_RUNS_FOR_UNITS and all(reader.is_outside(name, x) for x in values):
            ends = " to ".join(compared(low, high))
            warn(f"All runs have {name!r} outside its range of {ends}. Check its units.")


def places_of(rows: Sequence[Row]) -> str:
    """Return words such as "Lines [3, 4] of runs.csv"."""
    if len(rows) == 1:
        return rows[0].place
    word, _, rest = rows[0].place.split(" ", 2)
    return f"{word}s {listing([int(row.place.split(' ', 2)[1]) for row in rows])} {rest}"
