"""The columns of catalogues and measurements."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..hints import nearest
from ..tables.cells import decimal_mark, is_gap, read_number, tidy
from ..tables.columns import find_column, is_numeric
from ..tables.reading import Table, read_table


def read_catalogue(path: Path, name: str) -> dict[str, dict[str, Any]]:
    columns = read_table(path, "the catalogue")
    labels = columns.row_labels
    if (column := find_column(name, columns)) is not None or labels is None:
        labels = columns.pop(next(iter(columns)) if column is None else column)
    labels = [tidy(str(label)) for label in labels]
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise ValueError(f"The catalogue lists {twice[0]!r} more than once.")
    cells = {_bare(k): _cells(columns, k) for k in columns if not all(map(is_gap, columns[k]))}
    return {label: {k: c[i] for k, c in cells.items()} for i, label in enumerate(labels)}


def columns_of(path: Path, headings: Mapping[str, str | None]) -> dict[str, list[Any]]:
    wanted = {name: heading or name for name, heading in headings.items()}
    alone = list(headings.values()) == [None]
    read = read_table(path, "the table", [] if alone else list(wanted.values()))
    columns = {}
    for name, header in wanted.items():
        column = next(iter(read)) if alone and len(read) == 1 else find_column(header, read)
        if column is None:
            raise ValueError(f"{path.name} has no column {header!r}. {nearest(header, read)}")
        if read_number(column) is not None and column != header:
            raise ValueError(f"{path.name} starts with a number. Put the column's name above it.")
        columns[name] = _cells(read, column)
    return columns


def _bare(header: Any) -> str:
    """Return a column's name without the unit that may follow it."""
    return str(header).replace("(", "[").partition("[")[0].strip() or str(header)


def _cells(table: Table, column: Any) -> list[Any]:
    """Return a column as numbers, or as labels if it holds mostly text."""
    if not is_numeric(table[column]):
        return [tidy(cell) for cell in table[column]]
    mark = decimal_mark(cell for cells in table.values() for cell in cells)
    numbers = [read_number(cell, mark or decimal_mark(table[column])) for cell in table[column]]
    for place, cell, number in zip(table.places, table[column], numbers, strict=True):
        if number is None or not math.isfinite(number):
            held = "nothing" if is_gap(cell) else repr(cell)
            raise ValueError(f"{place}: the column {column!r} holds {held}, and needs a number.")
    return numbers
