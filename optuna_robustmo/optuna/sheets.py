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
from ..hints import listing, suggestion, warn
from ..tables.cells import Unclear, is_empty, is_gap, read_number, tidy
from ..tables.columns import find_column, names_row_numbers
from ..tables.curves import joined_curves, read_curves
from ..tables.numbers import is_numeric, remedy_for, with_numbers
from ..tables.reading import Table
from ..views.numbers import compared

UNCHANGED = "No run was added."
_FAILED = re.compile(r"fail(ed|ure)?|error|crash(ed)?|broken?|abort(ed)?|diverged|nan")
_PENDING = re.compile(
    r"tb[acd]|to[ -]?do|pending|planned|scheduled|queued|waiting|running|ongoing|open|later"
    r"|in progress|not (?:yet|done|run|measured|started)(?: \w+)?|offen|ausstehend|en cours"
)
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
        pending: Whether it is unfinished, and says that its run is still to come.
    """

    place: str
    key: int | str | None
    cells: dict[Any, Any]
    results: dict[Any, Any]
    unfinished: bool
    reading: RowInputs
    pending: bool = False


def says_pending(cell: Any) -> bool:
    return bool(_PENDING.fullmatch(_word(cell)))


def _says_failed(cell: Any) -> bool:
    return bool(_FAILED.fullmatch(_word(cell)))


def _word(cell: Any) -> str:
    return tidy(cell).casefold().strip("().!?*… ") if isinstance(cell, str) else ""


def read_rows(
    table: Table, numbers: Sequence[Any], responses: Sequence[Any], space: Space
) -> list[Row]:
    """Return the rows, whose results are the `numbers`, and `responses` that may be curves."""
    inputs, outputs = [v.name for v in space.variables], [*dict.fromkeys([*numbers, *responses])]
    joined = joined_curves(table, responses, table.default_mark)
    columns = _named(joined, outputs, inputs, table.remedy)
    failed, pending = np.zeros((2, len(table.places)), bool)
    for name in outputs:
        has_failed = np.array([_says_failed(cell) for cell in columns[name]], bool)
        is_pending = np.array([says_pending(cell) for cell in columns[name]], bool)
        failed |= has_failed
        pending |= is_pending
        pairs = zip(columns[name], has_failed | is_pending, strict=True)
        columns[name] = [math.nan if is_word else cell for cell, is_word in pairs]
    # A column such as "status" may say so too.
    used = {*outputs, *(find_column(name, columns, inputs) for name in inputs)}
    for name in columns.keys() - used:
        pending |= np.array([says_pending(cell) for cell in columns[name]], bool)
    curves = {name: found for name in responses if (found := read_curves(columns[name], name))}
    labels = [find_column(v.name, columns, inputs) for v in space.variables if v.levels is not None]
    columns = with_numbers(columns, [*labels, *curves], table.default_mark) | curves
    key = _key_column(columns, [*inputs, *outputs])
    # Until the study knows its inputs, any column of fractions is taken for one.
    fractional = [
        name
        for name, column in columns.items()
        if not inputs
        and name not in outputs
        and is_numeric(column)
        and any(map(_is_fractional, column))
    ]
    reader, rows = RowReader(space), []
    for index, place in enumerate(table.places):
        cells = {name: column[index] for name, column in columns.items()}
        for name in fractional:
            if any(map(str.isdigit, str(cells[name]))):
                _number(cells[name], name, place)  # It refuses a cell that is not clear.
        results = {name: _result(cells[name], name, place, name in curves) for name in outputs}
        lacking = any(np.isnan(result).all() for result in results.values())
        failed[index] |= any(math.isinf(results[name]) and results[name] > 0 for name in numbers)
        unfinished = lacking and not failed[index]
        rows.append(
            Row(
                place,
                None if key is None else _key(cells[key]),
                {name: cell for name, cell in cells.items() if name not in outputs},
                results,
                unfinished,
                reader.read(cells | results),
                pending=unfinished and bool(pending[index]),
            )
        )
    _check_curves(rows, list(curves))
    return rows


def _is_fractional(cell: Any) -> bool:
    return isinstance(cell, Unclear) or (isinstance(cell, float) and cell % 1 > 0)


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
            f'{remedy_for(cell)} Without a result, write "pending" or "failed". {UNCHANGED}'
        )
    return float(number)


def _result(cell: Any, name: Any, place: str, is_curve: bool) -> Any:
    if not is_curve or is_gap(cell) or isinstance(cell, str):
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
        if variable.condition is not None:
            continue
        for row in rows:
            columns = [*row.cells, *row.results]
            if name not in row.reading.inputs and reader.column_of(name, columns) is None:
                raise ValueError(
                    f"runs has no column {name!r}, which is an input of the study."
                    f"{suggestion(name, columns)}{remedy}"
                )
    notes: dict[tuple[Any, bool], tuple[str, list[Row]]] = {}
    for row in rows:
        reading = row.reading
        if reading.faults:
            fault = next(iter(reading.faults.values()))
            raise ValueError(f"{row.place}: {fault} {UNCHANGED}{remedy}")
        reasons = {**reading.lacking, **reading.far}
        for name, text in (reasons or reading.guesses).items():
            notes.setdefault((name, bool(reasons)), (text, []))[1].append(row)
    for (_, unusable), (text, noted) in notes.items():
        outcome = " The surrogate leaves such runs out." if unusable else ""
        warn(f"{places_of(noted)}: {text}{outcome}")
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
