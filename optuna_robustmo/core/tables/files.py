"""CSV files as people, scripts and spreadsheets save them. Every cell stays text."""

from __future__ import annotations

import codecs
import csv
import io
import itertools
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .cells import is_empty, listing, tidy
from .columns import find_column

_DELIMITERS = ",;\t| "
_MAX_TITLE_LINES = 100


def read_csv(path: str | os.PathLike[str], expected: Sequence[Any]) -> dict[Any, list[Any]]:
    """The columns of a file, whose header is the line that holds the `expected` names."""
    lines = io.StringIO(_text(Path(path)), newline="").readlines()
    start, delimiter = _find_header(lines, expected, path)
    reader = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True)
    header, rows = [tidy(name) for name in next(reader)], []
    header[0] = header[0].removeprefix("#").strip()
    for row in reader:
        where = f"Line {start + reader.line_num} of {path}"
        is_comment = bool(row) and row[0].startswith("#") and len(row) < len(header)
        if is_comment or [tidy(cell) for cell in row] == header:
            continue
        if not all(map(is_empty, row[len(header) :])):
            raise ValueError(
                f"{where} has {len(row)} cells, and the header {len(header)}. "
                f"Put quotes around any cell that holds {delimiter!r}."
            )
        if len(row) < len(header) and any("\n" in cell for cell in row):
            raise ValueError(f"{where} ends a quote that swallows several lines. Close it.")
        rows.append(row + [""] * (len(header) - len(row)))
    named = [name for name in header if name]
    if repeated := sorted({name for name in named if named.count(name) > 1}):
        raise ValueError(f"{path} has several columns named {listing(repeated)}. Rename them.")
    return {name: [row[i] for row in rows] for i, name in enumerate(header) if name}


def _text(path: Path) -> str:
    content = path.read_bytes()
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16")
    if content.startswith((b"PK\x03\x04", b"PAR1")) or b"\0" in content:
        raise ValueError(f"{path} is no CSV file. Save it as one, or read it into a data frame.")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        # Excel's plain "CSV" on a Western Windows.
        return content.decode("cp1252", errors="replace")


def _find_header(lines: list[str], expected: Sequence[Any], path: Any) -> tuple[int, str]:
    """The line and the delimiter that give the most of the expected names."""
    best, found = (0, 0), (0, ",")
    for start, delimiter in itertools.product(range(len(lines))[:_MAX_TITLE_LINES], _DELIMITERS):
        line = lines[start].removeprefix("#").strip(" ")
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        # The words of a title may hold the names too, so spaces are the last resort.
        score = (sum(find_column(name, cells) is not None for name in expected), delimiter != " ")
        if score[0] and score > best:
            best, found = score, (start, delimiter)
    if not best[0]:
        first = f"Its first line is {lines[0].strip()[:200]!r}." if lines else "It is empty."
        raise ValueError(f"{path} has no header with the columns {listing(expected)}. {first}")
    return found
