"""A catalogue in a file, with the properties that formulas and templates can read by name."""

from __future__ import annotations

import math
import re
from collections import Counter
from pathlib import Path
from typing import Any

from ..core.values import is_number
from ..tables.cells import is_empty, is_gap, text_of
from ..tables.columns import find_column
from ..tables.numbers import is_numeric, remedy_for
from ..tables.reading import Table, read_table

MAX_CELLS = 500_000


def read_catalogue(path: Path, name: str) -> dict[str, dict[str, Any]]:
    """Return the properties of each level: numbers, or labels in a column that is mostly text.

    The levels are in the column called `name`, or else in the first.
    """
    table = read_table(path, "the catalogue", [name], most_cells=MAX_CELLS)
    column = find_column(name, table)
    if column is None and table.row_labels is not None:
        levels = _levels(table, table.row_labels)
    else:
        levels = _levels(table, table.pop(next(iter(table)) if column is None else column))
    columns = {
        heading: _checked(table, heading, cells)
        for heading, cells in table.with_numbers().items()
        if not all(map(is_gap, cells))
    }
    names = _property_names(list(columns))
    return {
        level: {names[heading]: cells[row] for heading, cells in columns.items()}
        for row, level in enumerate(levels)
    }


def _levels(table: Table, cells: list[Any]) -> list[str]:
    if not cells:
        raise ValueError("The catalogue has no rows.")
    for place, cell in zip(table.places, cells, strict=True):
        if is_empty(cell):
            raise ValueError(f"{place} has no name. Fill it in, or drop the row.")
    levels = [text_of(cell) for cell in cells]
    if twice := [level for level, count in Counter(levels).items() if count > 1]:
        raise ValueError(f"The catalogue lists {twice[0]!r} more than once.")
    return levels


def _checked(table: Table, heading: str, cells: list[Any]) -> list[Any]:
    if not is_numeric(cells):
        return [text_of(cell) for cell in cells]
    for place, cell in zip(table.places, cells, strict=True):
        if is_gap(cell):
            raise ValueError(f"{place}: the column {heading!r} holds nothing, and needs a number.")
        if not is_number(cell) or not math.isfinite(cell):
            raise ValueError(
                f"{place}: the column {heading!r} holds {cell!r:.60}, and needs a number. "
                + remedy_for(cell)
            )
    return cells


def _property_names(headings: list[str]) -> dict[str, str]:
    """Return the shortest name of each: "A [cm2]" is A, and "I(y)" beside "I(z)" is I_y."""
    parts = {heading: re.split(r"[(\[]", heading) for heading in headings}
    names = {heading: parts[heading][0].strip() or heading for heading in headings}
    for depth in range(2, max(map(len, parts.values()), default=0) + 1):
        counts = Counter(names.values())
        for heading in (heading for heading in headings if counts[names[heading]] > 1):
            names[heading] = "_".join(re.findall(r"\w+", " ".join(parts[heading][:depth])))
    first: dict[str, str] = {}
    for heading, name in names.items():
        if (other := first.setdefault(name, heading)) != heading:
            raise ValueError(
                f"The columns {other!r} and {heading!r} would both be called {name!r}. Rename one."
            )
    return names
