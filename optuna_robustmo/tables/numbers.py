"""The numbers in a table's columns, under the decimal mark that the table shows."""

from __future__ import annotations

import math
import statistics
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from .cells import Unclear, decimal_mark, is_gap, looks_numeric, may_be_grouped, read_number
from .units import is_quantity


def with_numbers(
    columns: Mapping[Any, list[Any]], labels: Collection[Any], default_mark: str | None = "."
) -> dict[Any, list[Any]]:
    """Return the columns with numbers for text, where most cells are numbers, bar `labels`.

    A number that can be read in two ways becomes `Unclear`. If no number shows its decimal mark,
    "7.850" has the `default_mark`.
    """
    marks = {
        name: decimal_mark(column)
        for name, column in columns.items()
        if name not in labels and is_numeric(column)
    }
    shown = set(marks.values()) - {None}
    # A mark that only other columns show is trusted if they all agree.
    common = shown.pop() if len(shown) == 1 else None
    return {
        name: numbers_in(column, marks[name] or common, default_mark) if name in marks else column
        for name, column in columns.items()
    }


def is_numeric(column: Sequence[Any]) -> bool:
    count = sum(map(looks_numeric, column))
    return 2 * count > len(column) or 2 * count > sum(not is_gap(cell) for cell in column)


def numbers_in(cells: Sequence[Any], mark: str | None, default_mark: str | None) -> list[Any]:
    """Return the cells, with a number for each that clearly is one."""
    read = {i: read_number(cell, mark) for i, cell in enumerate(cells)}
    doubtful = {i for i, cell in enumerate(cells) if may_be_grouped(cell)}
    sizes = [abs(x) for i, x in read.items() if x and i not in doubtful] if doubtful else []
    usual = statistics.median(sizes) if sizes else None
    numbers = [cell if read[i] is None else read[i] for i, cell in enumerate(cells)]
    for i in doubtful:
        small, large = sorted(abs(read_number(cells[i], either) or 0) for either in ".,")
        if isinstance(cells[i], Unclear):
            is_clear = False
        elif mark is None:
            is_clear = default_mark is not None and read[i] is not None
        else:
            # "1,637" among numbers near 1 is no thousand, whatever the mark.
            is_grouped = abs(read[i] or 0) == large
            is_clear = not is_grouped or usual is None or math.sqrt(small * large) <= usual
        if not is_clear:
            numbers[i] = Unclear(cells[i])
    return numbers


def remedy_for(cell: Any) -> str:
    """Return a sentence on how to write a cell that is not clearly a number."""
    if may_be_grouped(cell):
        small, large = sorted((read_number(cell, mark) or 0 for mark in ".,"), key=abs)
        unmistakable = f"{small:.4f}" if may_be_grouped(f"{small:g}") else f"{small:g}"
        return f"It can be read in two ways: write {large:g} or {unmistakable}."
    if is_quantity(cell):
        return "Write the bare number, with any minus sign first and any unit in the heading."
    return "Write it as in 1234.5."
