"""CSV files as people, scripts and spreadsheets save them. Every cell stays text."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Sequence
from typing import Any

from .cells import is_empty, looks_numeric
from .columns import names_remarks
from .grids import Grid, below_header
from .headers import (
    MAX_TITLE_LINES,
    N_SAMPLED_ROWS,
    count_names,
    header_by_shape,
    header_of_column,
)
from .units import is_quantity, is_unit

# In order of preference: a file with semicolons may have decimal commas, and one with any of the
# first four may have spaces in its cells.
_DELIMITERS = ";\t|, "
# It stands for the delimiter of a file with a single column, and no such file holds it.
_NO_DELIMITER = "\x1f"
# Excel reads and writes this line to name the delimiter.
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?\s*')
# Python's own limit is less than one long curve.
_LONGEST_CELL = 2**31 - 1
# The layout is judged from about this many characters, or from a few lines if those are longer.
_SAMPLED_LENGTH, _LEAST_SAMPLED_LINES = 200_000, 5


def split_csv(text: str, expected: Sequence[Any], path: str) -> Grid:
    """Return a file's cells. Its header holds the `expected` names, or else looks like one."""
    if not text.strip():
        raise ValueError(f"{path} is empty. It needs a header, and a row below it.")
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    lines = io.StringIO(text, newline="").readlines()
    delimiters = _DELIMITERS
    if stated := _SEPARATOR_LINE.fullmatch(lines[0]):
        delimiters, lines[0] = stated[1].strip('"\r') or delimiters, "\n"
    start, delimiter = _layout(_sample(lines), delimiters, expected)

    # A title may have a stray quote. A heading may go on in the next line, as in "mass\n[kg]".
    first = start or 0
    rows = [_cells(line, delimiter) if line[0] != "#" else [] for line in lines[:first]]
    places = [f"Line {number} of {path}" for number in range(1, first + 1)]
    reader = csv.reader(lines[first:], delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            rows.append(row)
            places.append(f"Line {first + reader.line_num} of {path}")
    except csv.Error as error:
        raise ValueError(
            f"Line {first + reader.line_num} of {path} cannot be read ({error}). Check its quotes."
        ) from None
    if delimiter == " " and start is not None:
        rows[start] = _spaced_header(rows[start])
    header, body = below_header(rows, places, start, path)
    for i in body:
        _check_length(rows[i], header, delimiter, places[i])
    padded = [(rows[i] + [""] * (len(header) - len(rows[i])))[: len(header)] for i in body]
    # Spreadsheets write semicolons where the decimal mark is a comma, and so do many loggers.
    return Grid(header, padded, [places[i] for i in body], None if delimiter == ";" else ".")


def _sample(lines: list[str]) -> list[str]:
    length = 0
    for count, line in enumerate(lines[:N_SAMPLED_ROWS], 1):
        length += len(line)
        if length > _SAMPLED_LENGTH and count >= _LEAST_SAMPLED_LINES:
            return lines[:count]
    return lines[:N_SAMPLED_ROWS]


def _cells(line: str, delimiter: str) -> list[str]:
    line = line.removeprefix("#").strip(" \r\n")[:_SAMPLED_LENGTH]
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _layout(lines: list[str], delimiters: str, expected: Sequence[Any]) -> tuple[int | None, str]:
    """Return the header's line, which is None above bare numbers, and the delimiter."""
    whole = ["".join(_cells(line, _NO_DELIMITER)) for line in lines]
    split = {delimiter: [_cells(line, delimiter) for line in lines] for delimiter in delimiters}
    if found := _header_by_names(split, expected):
        return found
    for delimiter, rows in split.items():
        start = header_by_shape(rows, [line.startswith("#") for line in lines])
        if start is not None and not _is_one_column(whole[start:], rows[start], delimiter):
            return start, delimiter
    # "#" starts a comment, unless it is the only line that could be a heading.
    plain = ["" if line.startswith("#") else cell for line, cell in zip(lines, whole, strict=True)]
    start = header_of_column(plain, expected)
    return header_of_column(whole, expected) if start is None else start, _NO_DELIMITER


def _header_by_names(
    split: dict[str, list[list[str]]], expected: Sequence[Any]
) -> tuple[int, str] | None:
    """Return the line and the delimiter that give the most of the expected names, if two or more.

    One name alone may well stand in a title.
    """
    if len(expected) < 2:
        return None
    best, found = (1, True, 0), None
    for start in range(min(len(next(iter(split.values()))), MAX_TITLE_LINES)):
        for delimiter, rows in split.items():
            count = count_names(rows[start], expected)
            # The words of a title may hold the names too, so spaces are the last resort.
            score = (count, delimiter != " ", len(rows[start]) if count > 1 else 0)
            if score > best:
                best, found = score, (start, delimiter)
    return found


def _is_one_column(lines: list[str], header: list[str], delimiter: str) -> bool:
    """Return whether the delimiter splits single values: "1.5 m/s", or "3,5" below "wind, m/s"."""
    values = [line for line in lines[1:] if line]
    if delimiter == " ":
        # A heading of two words may stand above labels of two words.
        has_numbers = any(looks_numeric(cell) for line in values for cell in line.split())
        return not has_numbers or 2 * sum(map(is_quantity, values)) > len(values)
    has_unit = delimiter == "," and len(header) == 2 and ", " in lines[0] and is_unit(header[1])
    return has_unit and all(map(looks_numeric, values))


def _spaced_header(cells: list[str]) -> list[str]:
    """Return a header that spaces split, without its "#" and with each unit beside its name."""
    header: list[str] = []
    for cell in cells[1:] if cells[:1] == ["#"] else cells:
        if header and cell[:1] in ("[", "(") and is_unit(cell):
            header[-1] += f" {cell}"
        elif cell:
            header.append(cell)
    return header


def _check_length(row: list[str], header: list[str], delimiter: str, place: str) -> None:
    if not all(map(is_empty, row[len(header) :])):
        raise ValueError(
            f"{place} has {len(row)} cells, and the header {len(header)}. "
            f"Put quotes around any cell that holds {delimiter!r}."
        )
    if any("\n" in cell or "\r" in cell for cell in row[-1:]) and _swallows(row, header, delimiter):
        raise ValueError(f"{place} ends a quote that swallows several lines. Close it.")
    count = sum(map(bool, row))
    is_short = not all(map(names_remarks, header[count:]))
    if delimiter == " " and is_short and any(map(looks_numeric, row)):
        raise ValueError(
            f"{place} has {count} cells, and the header {len(header)}. Spaces do not show "
            "which is missing: fill it in, or separate the cells by commas."
        )


def _swallows(row: list[str], header: list[str], delimiter: str) -> bool:
    """Return whether the last cell of a row holds further rows, as after a quote left open."""
    later = (line.split(delimiter) for line in row[-1].splitlines()[1:])
    return len(row) < len(header) or any(
        len(cells) >= len(header) and any(map(looks_numeric, cells)) for cells in later
    )
