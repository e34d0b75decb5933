"""Pick the measurements out of a table, which may also hold dates, row numbers and remarks."""

from __future__ import annotations

import datetime
import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from ..core.values import is_number
from ..hints import listing, nearest, suggestion, warn
from ..tables.cells import is_date, is_empty, is_gap, looks_numeric, read_number, text_of
from ..tables.columns import find_column, holds_row_numbers, names_remarks
from ..tables.numbers import is_numeric, remedy_for
from ..tables.reading import Table, fingerprint, read_table
from ..tables.units import bare_names, is_quantity
from .slips import is_measurement

_DATE_HEADINGS = ("date", "datum", "datetime", "timestamp")
_LATEST: deque[tuple[Any, Any]] = deque(maxlen=32)
_SHARES = ("probability", "share", "weight", "frequency", "count", "p")
_MEASURABLE_SHARES = ("weight", "frequency", "p")


def joint_variables(source: Any) -> dict[Any, list[Any]]:
    """Return the columns of a table that are variables. A file's headings lose their units."""
    return _remembered(_joint_variables, source, "the table of joint measurements", None)


def single_variable(source: Any, what: str, name: Any) -> list[Any] | dict[Any, float]:
    """Return the measurements of one variable in a table, or its scenarios with their shares."""
    return _remembered(_single_variable, source, what, name)


def columns_of(path: Path, headings: Mapping[str, str | None]) -> dict[str, list[Any]]:
    """Return the measurements of some inputs in one file, each under its heading or its name."""
    wanted = {name: heading or name for name, heading in headings.items()}
    table = read_table(path, "the table", list(wanted.values()))
    alone = list(headings.values()) == [None] and len(table) == 1
    found = {}
    for name, heading in wanted.items():
        column = next(iter(table)) if alone else find_column(heading, table, wanted.values())
        if column is None:
            raise ValueError(f"{path.name} has no column {heading!r}. {nearest(heading, table)}")
        if looks_numeric(column) and column != heading:
            raise ValueError(f"{path.name} starts with a number. Put the column's name above it.")
        if all(map(is_gap, table[column])):
            raise ValueError(f"The column {column!r} of {path.name} has no values. Fill it in.")
        found[name] = column
    length = _length(table[next(iter(found.values()))]) if len(found) == 1 else None
    checked = _checked(table, list(found.values()), length=length)
    return {name: checked[column] for name, column in found.items()}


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
    checked = _checked(table, list(columns))
    if not table.is_file:
        return checked
    return {name: checked[heading] for heading, name in bare_names(checked).items()}


def _single_variable(source: Any, what: str, name: Any) -> list[Any] | dict[Any, float]:
    table = read_table(source, what[0].lower() + what[1:], [] if name is None else [name])
    columns = _variables(table)
    own = None if name is None else find_column(name, table)
    others = [key for key in columns if key != own]
    shares = next(filter(None, (find_column(word, others) for word in _SHARES)), None)
    if len(columns) == 2 and shares is not None and (own in columns or own is None):
        labels = next(key for key in columns if key != shares)
        # "weight" beside "height" is a second measurement, and beside labels that repeat too.
        is_plain = find_column("probability", [shares]) or not is_numeric(columns[labels])
        if is_plain and len(set(map(str, columns[labels]))) == len(table.places):
            if own is None and find_column(shares, _MEASURABLE_SHARES):
                warn(
                    f"{what} is read as scenarios, with their shares in the column {shares!r}. If "
                    f"that holds measurements, give it the variable's name, and else 'probability'."
                )
            return _scenarios(table, labels, shares)
    numeric = [key for key, column in columns.items() if _is_measured(column)]
    candidates = [own] if own is not None else numeric or list(columns)
    if len(candidates) != 1:
        hint = "" if name is None else f" Name one of them {name!r}.{suggestion(name, table)}"
        raise ValueError(
            f"{what} is a table with the columns {listing(list(table))}.{hint} Pass one column of "
            "measurements, or a dict from scenario to probability. Measurements that belong "
            f"together go to suggest_joint or to joint=.{table.remedy}"
        )
    (column,) = candidates
    return _checked(table, [column], length=_length(table[column]))[column]


def _length(cells: list[Any]) -> int:
    """Return where a column ends. Those that stand side by side need not be equally long."""
    return max((i + 1 for i, cell in enumerate(cells) if not is_empty(cell)), default=0)


def _scenarios(table: Table, labels: Any, shares: Any) -> dict[Any, float]:
    per_cent = "%" in str(shares) or any("%" in str(cell) for cell in table[shares])
    table[shares] = [cell.rstrip(" %") if isinstance(cell, str) else cell for cell in table[shares]]
    checked = _checked(table, [labels, shares], names=labels)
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
    if not is_numeric(cells) and (names_remarks(heading) or 2 * len(filled) < len(cells)):
        return True
    dated = find_column(heading, _DATE_HEADINGS) or all(map(is_date, filled))
    return table.is_file and bool(dated or holds_row_numbers(heading, cells))


def _is_measured(cells: list[Any]) -> bool:
    """Return whether most cells are meant as numbers, even if some have a unit or a remark."""
    if is_numeric(cells):
        return True
    filled = [cell for cell in cells if not is_gap(cell)]
    meant = [cell for cell in filled if looks_numeric(cell) or is_quantity(cell)]
    # A few whole numbers with a unit that recur, as "230 V" does, are the names of scenarios.
    are_names = 2 * len(set(meant)) <= len(meant) and not any(
        looks_numeric(cell) or is_measurement(cell) for cell in meant
    )
    return 2 * len(meant) > len(filled) and not are_names


def _checked(
    table: Table, headings: list[Any], *, length: int | None = None, names: Any = None
) -> dict[Any, list[Any]]:
    """Return some columns with numbers for a file's text, after naming any cell that is wrong.

    Only the first `length` rows count, and the column `names` may hold any labels.
    """
    read = table.with_numbers() if table.is_file else table
    columns = {heading: read[heading][:length] for heading in headings}
    for name, cells in columns.items():
        numeric = is_numeric(cells) if name == names else _is_measured(cells)
        numeric = numeric and (table.is_file or any(map(is_number, cells)))
        column = f"the column {name!r}" if name != "" else "the cell"
        for place, cell in zip(table.places, cells, strict=False):
            if is_gap(cell) if numeric else is_empty(cell) and (table.is_file or cell != ""):
                raise ValueError(f"{place}: {column} has no value. Fill it in, or drop the row.")
            is_finite = is_number(x := _as_number(cell)) and math.isfinite(x)
            # A column with units is blamed on them, and not on its few bare numbers.
            if numeric and not is_finite and (is_numeric(cells) or not looks_numeric(cell)):
                raise ValueError(
                    f"{place}: {column} holds {cell!r:.60}, which is not clearly a finite number. "
                    + remedy_for(cell)
                )
        if numeric:
            columns[name] = list(map(_as_number, cells))
        elif table.is_file:
            columns[name] = list(map(text_of, cells))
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
