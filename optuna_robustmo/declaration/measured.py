"""Pick the measurements out of a table, which may also hold dates, row numbers and remarks."""

from __future__ import annotations

import datetime
import math
import re
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from ..tables.cells import is_empty, is_gap, is_number, listing, read_number, suggestion, tidy
from ..tables.columns import (
    find_column,
    is_numeric,
    names_remarks,
    names_row_numbers,
    with_numbers,
    without_unit,
)
from ..tables.notes import warn
from ..tables.reading import Table, fingerprint, read_table

_DATE = re.compile(r"\d{1,4}[-/.](?:\d\d?|[A-Za-z]{3})[-/.]\d{1,4}(?:[ T].*)?|\d\d?:\d\d(?::.*)?")
_DATE_HEADINGS = ("date", "datum", "datetime", "timestamp")
_LATEST: deque[tuple[Any, Any]] = deque(maxlen=32)
_SHARES = ("probability", "share", "weight", "frequency", "count", "p")


def joint_variables(source: Any) -> dict[Any, list[Any]]:
    """Return the columns of a table that are variables. A file's headings lose their units."""
    return _remembered(_joint_variables, source, "the table of joint measurements", None)


def single_variable(source: Any, what: str, name: Any) -> list[Any] | dict[Any, float]:
    """Return the measurements of one variable in a table, or its scenarios with their shares."""
    return _remembered(_single_variable, source, what, name)


def _remembered(read: Callable[[Any, str, Any], Any], source: Any, what: str, name: Any) -> Any:
    """Return what `read` makes of a table, which an objective passes again in each trial."""
    source = list(source) if isinstance(source, Iterator) else source
    key = read, name, fingerprint(source, what)
    for known, result in list(_LATEST):
        if known == key:
            return result
    result = read(source, what, name)
    _LATEST.append((key, result))
    return result


def _joint_variables(source: Any, what: str, _: Any) -> dict[Any, list[Any]]:
    table = read_table(source, what)
    columns = _variables(table)
    if not columns or not table.places:
        raise ValueError(
            f"The table of joint measurements has no values in its columns {listing(list(table))}."
            f" It needs a header, and a row for each measurement.{table.remedy}"
        )
    checked = _checked(table, columns)
    bare = {without_unit(name): cells for name, cells in checked.items() if table.is_file}
    return bare if len(bare) == len(checked) else checked


def _single_variable(source: Any, what: str, name: Any) -> list[Any] | dict[Any, float]:
    table = read_table(source, what[0].lower() + what[1:], [] if name is None else [name])
    columns = _variables(table)
    own = None if name is None else find_column(name, table)
    shares = next(filter(None, (find_column(word, columns, [own]) for word in _SHARES)), None)
    if len(columns) == 2 and shares is not None and (own in columns or own is None):
        labels = next(key for key in columns if key != shares)
        # "weight" beside "height" is a second measurement, and beside labels that repeat too.
        is_plain = find_column("probability", [shares]) or not is_numeric(columns[labels])
        if is_plain and len(set(map(str, columns[labels]))) == len(table.places):
            return _scenarios(table, labels, shares)
    numeric = [key for key, column in columns.items() if is_numeric(column)]
    candidates = [own] if own is not None else numeric or list(columns)
    if len(candidates) != 1:
        hint = "" if name is None else f" Name one of them {name!r}.{suggestion(name, table)}"
        raise ValueError(
            f"{what} is a table with the columns {listing(list(table))}.{hint} Pass one column of "
            "measurements, or a dict from scenario to probability. Measurements that belong "
            f"together go to suggest_joint or to joint=.{table.remedy}"
        )
    cells = list(table[candidates[0]])
    # Columns that stand side by side need not be equally long.
    while cells and is_empty(cells[-1]):
        cells.pop()
    return _checked(table, {candidates[0]: cells})[candidates[0]]


def _scenarios(table: Table, labels: Any, shares: Any) -> dict[Any, float]:
    per_cent = "%" in str(shares) or any("%" in str(cell) for cell in table[shares])
    cells = [cell.rstrip(" %") if isinstance(cell, str) else cell for cell in table[shares]]
    checked = _checked(table, {labels: table[labels], shares: cells})
    if not all(map(is_number, numbers := checked[shares])):
        raise ValueError(f"The column {shares!r} must hold a number for each scenario.")
    is_count = all(isinstance(x, int) for x in numbers) and not per_cent
    total = sum(numbers) if is_count else 100 if per_cent else 1
    return {label: x / (total or 1) for label, x in zip(checked[labels], numbers, strict=True)}


def _variables(table: Table) -> dict[Any, list[Any]]:
    kept = {name: cells for name, cells in table.items() if not _is_spare(name, cells, table)}
    return dict(table) if len(table) == 1 else kept


def _is_spare(heading: Any, cells: list[Any], table: Table) -> bool:
    filled = [cell for cell in cells if not is_empty(cell)]
    if all(isinstance(cell, datetime.date | datetime.time) for cell in filled):
        return True
    # A program may read any full column of its own table, so only a file's can be passed over.
    if not table.is_file and len(filled) == len(cells):
        return False
    if names_remarks(heading) or (not is_numeric(cells) and 2 * len(filled) < len(cells)):
        return True
    numbered = names_row_numbers(heading) and len(set(map(str, filled))) == len(filled)
    dated = find_column(heading, _DATE_HEADINGS) or all(
        _DATE.fullmatch(str(c).strip()) for c in filled
    )
    return table.is_file and bool(numbered or dated)


def _checked(table: Table, columns: dict[Any, list[Any]]) -> dict[Any, list[Any]]:
    """Return the columns with numbers for a file's text, after naming any cell that is wrong."""
    columns = with_numbers(columns, ()) if table.is_file else dict(columns)
    for name, cells in columns.items():
        numeric = is_numeric(cells) and (table.is_file or any(map(is_number, cells)))
        column = f"the column {name!r}" if name != "" else "the cell"
        for place, cell in zip(table.places, cells, strict=False):
            if is_gap(cell) if numeric else is_empty(cell) and (table.is_file or cell != ""):
                raise ValueError(f"{place}: {column} has no value. Fill it in, or drop the row.")
            if numeric and not (is_number(x := _as_number(cell)) and math.isfinite(x)):
                raise ValueError(
                    f"{place}: {column} holds {cell!r}, which is not clearly a finite number. "
                    "Write it as in 1234.5, or drop the row."
                )
        if numeric:
            columns[name] = list(map(_as_number, cells))
        elif table.is_file:
            columns[name] = list(map(tidy, cells))
            _warn_of_spellings(name, columns[name])
    return columns


def _warn_of_spellings(name: Any, labels: list[str]) -> None:
    first: dict[str, str] = {}
    for label in dict.fromkeys(labels):
        if (other := first.setdefault(label.casefold().rstrip("."), label)) != label:
            warn(
                f"The column {name!r} holds both {other!r} and {label!r}, which count as two "
                "scenarios. If they are one, spell them alike."
            )


def _as_number(cell: Any) -> Any:
    return None if isinstance(cell, str) else read_number(cell)
