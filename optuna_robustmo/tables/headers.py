"""Find the header among the first rows of a file or a worksheet, below any title."""

from __future__ import annotations

import statistics
from collections.abc import Sequence
from typing import Any

from .cells import is_empty, is_gap, looks_numeric
from .columns import find_column
from .units import is_quantity, is_unit

MAX_TITLE_LINES = 100
# The header is judged from this many rows, and a row from this many cells.
N_SAMPLED_ROWS, _N_SAMPLED_CELLS = 300, 60

Rows = Sequence[Sequence[Any]]


def count_names(cells: Sequence[Any], expected: Sequence[Any]) -> int:
    """Return how many of the expected names a row holds."""
    sample = cells[:_N_SAMPLED_CELLS]
    if 2 * sum(map(looks_numeric, sample)) > len(sample):
        return 0
    texts = [cell for cell in cells if isinstance(cell, str)]
    return sum(find_column(name, texts) is not None for name in expected)


def header_by_shape(rows: Rows, commented: Sequence[bool] = ()) -> int | None:
    """Return the first row of words that is as wide as the data, if those have several cells."""
    filled = [[cell for cell in row if not is_empty(cell)] for row in rows]
    has_value = [any(map(_is_value, cells)) for cells in filled]
    body = [i for i, has in enumerate(has_value) if has] or [i for i, c in enumerate(filled) if c]
    if not body or (width := statistics.median_high(len(rows[i]) for i in body)) < 2:
        return None
    usual = statistics.median_high(len(filled[i]) for i in body)
    words = [
        i
        for i in range(min(body[len(body) // 2] + 1, MAX_TITLE_LINES))
        if filled[i] and len(rows[i]) >= width and not any(map(looks_numeric, filled[i]))
    ]
    # The column of row labels often has no name.
    words = [i for i in words if len(filled[i]) >= usual - 1 and not any(map(_is_entry, filled[i]))]
    # The headings "m" and "h" are units too, but a row of units follows a header.
    words = [i for i in words if i - 1 not in words or not all(map(is_unit, filled[i]))]
    # Lines such as "Operator;Ann" are set off from the table by a blank line.
    joined = [i for i in words if i + 1 < len(rows) and filled[i + 1]]
    blanks = [i for i in range(max(joined, default=0)) if not filled[i]]
    if any(has_value):
        words = [i for i in joined if i > max(blanks, default=-1)] or words
    remarks = {i for i, is_commented in enumerate(commented) if is_commented}
    return max(words, key=lambda i: (len(filled[i]), i not in remarks), default=None)


def header_of_column(cells: Sequence[Any], expected: Sequence[Any]) -> int | None:
    """Return the heading of a single column, or None if its values have none."""
    values = [i for i, cell in enumerate(cells) if _is_value(cell)]
    above = cells[: values[0]] if values else cells
    titles = [i for i, cell in enumerate(above) if not is_gap(cell)]
    if named := [i for i in titles if count_names([cells[i]], expected)]:
        return named[-1]
    if not titles:
        return None
    if 2 * len(values) <= sum(not is_gap(cell) for cell in cells[titles[-1] + 1 :]) or not values:
        # Among labels, only a blank line can set a title off.
        return next(
            (i for i in titles if i + 1 < len(cells) and not is_empty(cells[i + 1])), titles[0]
        )
    return next((i for i in reversed(titles) if not is_unit(cells[i])), titles[-1])


def data_above(rows: Rows, header: int) -> int | None:
    """Return a row above the header that looks like those below it, and so may be no title."""
    below = [row for row in rows[header + 1 :] if any(map(looks_numeric, row))]
    numeric = [
        column
        for column in range(min(len(rows[header]), _N_SAMPLED_CELLS))
        if 2 * sum(column < len(row) and looks_numeric(row[column]) for row in below) > len(below)
    ]
    if not numeric:
        return None
    # A line such as "Samples;20" has one number, so with one it counts only next to the header.
    suspects = range(header) if len(numeric) > 1 else range(header)[-1:]
    for i in suspects:
        if len(rows[i]) > numeric[-1] and all(looks_numeric(rows[i][c]) for c in numeric):
            return i
    return None


def _is_value(cell: Any) -> bool:
    return looks_numeric(cell) or is_quantity(cell)


def _is_entry(cell: Any) -> bool:
    """Return whether a cell says that a value is missing, which no heading does."""
    return is_gap(cell) and str(cell).strip().casefold() not in ("-", "na")
