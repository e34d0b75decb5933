"""The one reader of runs, measurements and catalogues, from a file or from memory."""

from __future__ import annotations

import hashlib
import math
import os
import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from ..hints import warn
from . import encodings
from .cells import is_empty, is_gap, looks_numeric
from .files import split_csv
from .frames import as_cells, as_columns, as_frame, index_of
from .grids import Grid
from .numbers import is_numeric, with_numbers
from .summaries import data_rows
from .units import is_unit
from .workbooks import is_workbook, split_workbook

_WORKSHEET = re.compile(r"(.+\.xls[xm])#(.+)", re.IGNORECASE | re.DOTALL)


class Table(dict[Any, list[Any]]):
    """Equally long columns of cells, by name.

    Attributes:
        places: For each row, the words with which a message names it.
        row_labels: For each row, its cell in a pandas index or in a first column without a name.
        is_file: Whether the cells are from a file, and so may be numbers as text.
        default_mark: The decimal mark of numbers in text that show none, or None if unknown.
        remedy: A sentence to end an error with, if the file's encoding may be its cause.
    """

    places: list[str]
    row_labels: list[Any] | None = None
    is_file = False
    default_mark: str | None = "."
    remedy = ""

    def with_numbers(self, labels: Collection[Any] = ()) -> dict[Any, list[Any]]:
        """Return the columns with numbers for text, bar those named in `labels`."""
        return with_numbers(self, labels, self.default_mark)

    def only(self, rows: Sequence[int]) -> Table:
        """Return the table of these rows."""
        part = Table({name: [cells[i] for i in rows] for name, cells in self.items()})
        part.places = [self.places[i] for i in rows]
        part.row_labels = self.row_labels and [self.row_labels[i] for i in rows]
        part.is_file, part.default_mark, part.remedy = self.is_file, self.default_mark, self.remedy
        return part


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def file_of(source: Any) -> tuple[Path, str | None]:
    """Return the file that a path names, and the worksheet if it is like "book.xlsx#Loads"."""
    path = Path(source).expanduser()
    found = _WORKSHEET.fullmatch(str(path))
    return (Path(found[1]), found[2]) if found and not os.path.exists(path) else (path, None)


def read_table(
    source: Any,
    what: str,
    expected: Sequence[Any] = (),
    levels: Collection[Any] = (),
    *,
    most_cells: float = math.inf,
) -> Table:
    """Return the data of a table: no title, no row of units, no blank row and no "Total".

    Args:
        source: The path of a CSV file or a workbook, a data frame, a dict of columns or a list of
            dicts.
        what: The table's name in messages.
        expected: Names of columns, which help to find the header and the encoding of a file.
        levels: Labels that are data, even if they read like "Average".
        most_cells: A larger file is refused before its cells are looked at.
    """
    if isinstance(source, Table):
        return source.only(range(len(source.places)))
    if not is_path(source):
        columns = as_columns(source, what)
        index = None if as_frame(source) is None else index_of(source)
        cells = list(zip(*columns.values(), strict=True))
        places = [f"Row {number} of {what}" for number in range(1, len(cells) + 1)]
        labels = None if index is None else as_cells(list(index))
        return _data_of(list(columns), cells, places, labels, levels)
    grid, remedy = _grid(source, what, expected, levels)
    header, rows = grid.header, grid.rows
    if len(header) * len(rows) > most_cells:
        raise ValueError(
            f"{source} has {len(rows)} rows of {len(header)} cells, and the limit for {what} is "
            f"{most_cells:,.0f} cells. Keep the rows and the columns that matter."
        )
    labels = [row[0] for row in rows] if len(header) > 1 and not header[0] else None
    named = [i for i, name in enumerate(header) if name] or [0]
    if len(named) < len(header):
        rows = [[row[i] for i in named] for row in rows]
    table = _data_of([header[i] for i in named], rows, grid.places, labels, levels)
    table.is_file, table.default_mark, table.remedy = True, grid.default_mark, remedy
    return table


def _grid(
    source: Any, what: str, expected: Sequence[Any], levels: Collection[Any]
) -> tuple[Grid, str]:
    """Return a file's cells, and a sentence for errors if its encoding is a guess."""
    content, worksheet = _content(source, what), file_of(source)[1]
    if is_workbook(content):
        path = str(source) if worksheet is None else str(source).removesuffix(f"#{worksheet}")
        return split_workbook(content, expected, path, worksheet), ""
    text, guessed = encodings.decode(content, source, [*expected, *levels])
    grid = split_csv(text, expected, str(source))
    if guessed and encodings.looks_garbled(text):
        warn(f"{source}: {encodings.REMEDY}")
    return grid, f" {encodings.REMEDY}" if guessed else ""


def fingerprint(source: Any, what: str) -> bytes:
    """Return a digest of a table's content, which takes far less time than reading it."""
    if is_path(source):
        return hashlib.sha256(_content(source, what) + repr(file_of(source)[1]).encode()).digest()
    index = index_of(source)
    content = as_columns(source, what), None if index is None else list(index)
    return hashlib.sha256(repr(content).encode()).digest()


def _content(source: Any, what: str) -> bytes:
    path = file_of(source)[0]
    try:
        return path.read_bytes()
    except OSError as error:
        raise FileNotFoundError(
            f"{what[0].upper()}{what[1:]} should be in the file {str(path.absolute())!r}, which "
            f"cannot be read: {error.strerror}. Check the path, or pass the values themselves."
        ) from None


def _data_of(
    names: list[Any],
    rows: Sequence[Sequence[Any]],
    places: list[str],
    labels: list[Any] | None,
    levels: Collection[Any],
) -> Table:
    kept = [i for i, row in enumerate(rows) if not all(map(_is_blank, row))]
    if len(kept) > 1 and _holds_units(rows[kept[0]], [rows[i] for i in kept[1:]]):
        del kept[0]
    labelled = [[labels[i], *rows[i]] if labels else rows[i] for i in kept]
    after_gap = {n for n in range(1, len(kept)) if kept[n] - kept[n - 1] > 1}
    data = data_rows(labelled, [places[i] for i in kept], levels, after_gap)
    kept = [kept[position] for position in data]
    table = Table({name: [rows[i][column] for i in kept] for column, name in enumerate(names)})
    table.places = [places[i] for i in kept]
    table.row_labels = labels and [labels[i] for i in kept]
    return table


def _is_blank(cell: Any) -> bool:
    """Return whether a cell is empty or holds only dashes, as in a rule below the header."""
    return is_empty(cell) or (isinstance(cell, str) and not cell.strip(" -="))


def _holds_units(first: Sequence[Any], rest: Sequence[Sequence[Any]]) -> bool:
    """Return whether the first row has a unit above columns of numbers, and no number itself."""
    if any(map(looks_numeric, first)):
        return False
    above_numbers = [
        cell
        for column, cell in enumerate(first)
        if not is_gap(cell) and is_numeric([row[column] for row in rest])
    ]
    return bool(above_numbers) and all(map(is_unit, above_numbers))
