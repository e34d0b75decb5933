"""CSV files as people, scripts and spreadsheets save them. Every cell stays text."""

from __future__ import annotations

import csv
import io
import itertools
import statistics
from collections.abc import Sequence
from typing import Any

from .cells import is_empty, listing, looks_numeric, tidy
from .columns import find_column, is_unit

# In order of preference: a file with semicolons may have decimal commas, and one with any of the
# first four may have spaces in its cells.
_DELIMITERS = ";\t|, "
# It stands for the delimiter of a file with a single column, and no such file holds it.
_NO_DELIMITER = "\x1f"
_MAX_TITLE_LINES = 100
# The delimiter and the header are judged from this many lines.
_N_SAMPLED = 300


def split_csv(
    text: str, expected: Sequence[Any], path: Any
) -> tuple[list[str], list[list[str]], list[int]]:
    """Return the header, the rows below it, and the line on which each row ends.

    The header is the line that holds the `expected` names, or else the one that looks like a
    header. A column without a name has the name "".
    """
    lines = io.StringIO(text, newline="").readlines()
    if not text.strip():
        raise ValueError(f"{path} is empty. It needs a header, and a row below it.")
    start, delimiter = _header_by_names(lines, expected) or _header_by_shape(lines)
    header = [""]
    reader = csv.reader(lines[max(start, 0) :], delimiter=delimiter, skipinitialspace=True)
    try:
        if start >= 0:
            # A cell of the header may go on in the next line, as "mass" does above "[kg]".
            header = [tidy(name) for name in next(reader)]
            header[0] = header[0].removeprefix("#").strip() or header[0]
        numbered = [(max(start, 0) + reader.line_num, row) for row in reader]
    except csv.Error as error:
        raise ValueError(
            f"Line {start + reader.line_num} of {path} cannot be read ({error}). Check its quotes."
        ) from None
    named = [name for name in header if name]
    if repeated := sorted({name for name in named if named.count(name) > 1}):
        raise ValueError(f"{path} has several columns named {listing(repeated)}. Rename them.")
    rows, numbers = [], []
    for number, row in numbered:
        is_comment = (
            bool(row) and row[0].startswith(("#", "```")) and len(row) < max(len(header), 2)
        )
        if is_comment or [tidy(cell) for cell in row] == header:
            continue
        if not all(map(is_empty, row[len(header) :])):
            raise ValueError(
                f"Line {number} of {path} has {len(row)} cells, and the header {len(header)}. "
                f"Put quotes around any cell that holds {delimiter!r}."
            )
        if len(row) < len(header) and any("\n" in cell for cell in row):
            raise ValueError(
                f"Line {number} of {path} ends a quote that swallows several lines. Close it."
            )
        rows.append((row + [""] * len(header))[: len(header)])
        numbers.append(number)
    return header, rows, numbers


def _cells(line: str, delimiter: str) -> list[str]:
    line = line.removeprefix("#").strip(" \r\n")[: csv.field_size_limit()]
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _header_by_names(lines: list[str], expected: Sequence[Any]) -> tuple[int, str] | None:
    """Return the line and the delimiter that give the most of the expected names, if two or more.

    One name alone may well stand in a title.
    """
    best, found = (1, True, 0), None
    for start, delimiter in itertools.product(range(len(lines))[:_MAX_TITLE_LINES], _DELIMITERS):
        cells = _cells(lines[start], delimiter)
        if len(expected) < 2 or 2 * sum(map(looks_numeric, cells)) > len(cells):
            continue
        count = sum(find_column(name, cells) is not None for name in expected)
        # The words of a title may hold the names too, so spaces are the last resort.
        score = (count, delimiter != " ", len(cells) if count > 1 else 0)
        if score > best:
            best, found = score, (start, delimiter)
    return found


def _header_by_shape(lines: list[str]) -> tuple[int, str]:
    """Return the header's line, which is -1 above bare numbers, and the delimiter."""
    for delimiter in _DELIMITERS:
        rows = [_cells(line, delimiter) for line in lines[:_N_SAMPLED]]
        if (start := _header_among(rows, lines)) is not None:
            return start, delimiter
    cells = [" ".join(_cells(line, _NO_DELIMITER)) for line in lines[:_N_SAMPLED]]
    first = next((i for i, cell in enumerate(cells) if looks_numeric(cell)), None)
    titles = [i for i, cell in enumerate(cells[:first]) if not is_empty(cell) and not is_unit(cell)]
    start = -1 if not titles else titles[0] if first is None else titles[-1]
    return start, _NO_DELIMITER


def _header_among(rows: list[list[str]], lines: list[str]) -> int | None:
    """Return the first line of words that is as wide as the rows, if those have several cells."""
    filled = [[cell for cell in row if not is_empty(cell)] for row in rows]
    body = [i for i, cells in enumerate(filled) if any(map(looks_numeric, cells))]
    body = body or [i for i, cells in enumerate(filled) if cells]
    if not body or (width := statistics.median_high(len(rows[i]) for i in body)) < 2:
        return None
    usual = statistics.median_high(len(filled[i]) for i in body)
    words = [
        i
        for i in range(min(body[len(body) // 2] + 1, _MAX_TITLE_LINES))
        if filled[i] and len(rows[i]) >= width and not any(map(looks_numeric, filled[i]))
    ]
    # The column of row labels often has no name.
    words = [i for i in words if len(filled[i]) >= usual - 1 and not all(map(is_unit, filled[i]))]
    # Lines such as "Operator;Ann" are set off from the table by a blank line.
    joined = [i for i in words if i + 1 < len(rows) and filled[i + 1]]
    blanks = [i for i in range(max(joined, default=0)) if not filled[i]]
    words = [i for i in joined if i > max(blanks, default=-1)] or words
    return max(words, key=lambda i: (len(filled[i]), not lines[i].startswith("#")), default=None)
