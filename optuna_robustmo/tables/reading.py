"""The one reader of runs, measurements and catalogues, from a file or from memory."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from . import encodings
from .cells import decimal_mark, is_empty, is_gap, looks_numeric
from .columns import is_numeric, is_unit
from .files import split_csv
from .frames import as_cells, as_columns, as_frame, index_of
from .notes import warn
from .summaries import summary_rows

_BARE_UNIT = re.compile(r"(?:1/|[^\d\s.,+-])\S{0,7}")


class Table(dict[Any, list[Any]]):
    """Equally long columns of cells, by name.

    Attributes:
        places: For each row, the words with which a message names it.
        row_labels: For each row, its cell in a pandas index or in a first column without a name.
        is_file: Whether the cells are text from a file.
        remedy: A sentence to end an error with, if the file's encoding may be its cause.
    """

    places: list[str]
    row_labels: list[Any] | None = None
    is_file = False
    remedy = ""


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def read_table(
    source: Any, what: str, expected: Sequence[Any] = (), levels: Collection[Any] = ()
) -> Table:
    """Return the data of a table: no title, no row of units, no blank row and no "Total".

    Args:
        source: The path of a CSV file, a data frame, a dict of columns or a list of dicts.
        what: The table's name in messages.
        expected: Names of columns, which help to find the header and the encoding of a file.
        levels: Labels that are data, even if they read like "Average".
    """
    if not is_path(source):
        columns = as_columns(source, what)
        index = None if as_frame(source) is None else index_of(source)
        cells = list(zip(*columns.values(), strict=True))
        places = [f"Row {number} of {what}" for number in range(1, len(cells) + 1)]
        labels = None if index is None else as_cells(list(index))
        return _data_of(list(columns), cells, places, labels, levels)
    path, content = str(source), _content(source, what)
    text, guessed = encodings.decode(content, path, [*expected, *levels])
    header, rows, lines = split_csv(text, expected, path)
    if guessed and encodings.looks_garbled(text):
        warn(f"{path}: {encodings.REMEDY}")
    labels = [row[0] for row in rows] if len(header) > 1 and not header[0] else None
    named = [i for i, name in enumerate(header) if name] or [0]
    places = [f"Line {line} of {path}" for line in lines]
    rows = [[row[i] for i in named] for row in rows]
    table = _data_of([header[i] for i in named], rows, places, labels, levels)
    table.is_file, table.remedy = True, f" {encodings.REMEDY}" * guessed
    return table


def fingerprint(source: Any, what: str) -> bytes:
    """Return a digest of a table's content, which takes far less time than reading it."""
    if is_path(source):
        return hashlib.sha256(_content(source, what)).digest()
    index = index_of(source)
    content = as_columns(source, what), None if index is None else list(index)
    return hashlib.sha256(repr(content).encode()).digest()


def _content(source: Any, what: str) -> bytes:
    path = Path(source).expanduser()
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
    mark = decimal_mark(cell for i in kept for cell in rows[i])
    labelled = [[labels[i], *rows[i]] if labels else rows[i] for i in kept]
    summaries = summary_rows(labelled, levels, mark)
    for position, label in summaries.items():
        if label is not None:
            warn(
                f"{places[kept[position]]} is labelled {label!r}, so it is taken for a summary and "
                "passed over. If it holds data, give it another label."
            )
    kept = [i for position, i in enumerate(kept) if position not in summaries]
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
    return bool(above_numbers) and all(
        is_unit(cell) or (isinstance(cell, str) and _BARE_UNIT.fullmatch(cell.strip()))
        for cell in above_numbers
    )
