"""Excel workbooks, read and written by openpyxl."""

from __future__ import annotations

import datetime
import importlib
import io
import itertools
import math
import re
import warnings
import zipfile
from collections.abc import Sequence
from typing import Any

from ..core.values import is_number
from ..hints import listing, suggestion
from .cells import is_empty, looks_numeric
from .grids import Grid, below_header
from .headers import (
    MAX_TITLE_LINES,
    N_SAMPLED_ROWS,
    count_names,
    header_by_shape,
    header_of_column,
)

_MAX_UNPACKED_BYTES = 100_000_000
# Excel's own limits
_LONGEST_TEXT, _MAX_COLUMNS, _LARGEST_WHOLE = 32_767, 16_384, 10**15
# XML cannot hold control characters, so the format spells them as "_x0007_".
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]")
_ESCAPED = re.compile(r"_x(00[01][0-9A-F]|FFF[EF])_")
_WIDTHS = (12, 40)
_QUOTED = re.compile(r'"[^"]*"|\\.')


def require_openpyxl() -> Any:
    try:
        return importlib.import_module("openpyxl")
    except ImportError:
        raise ImportError(
            "Excel workbooks need openpyxl. Install it with: pip install 'optuna-robustmo[excel]'. "
            "A CSV file needs nothing."
        ) from None


def is_workbook(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in content


def split_workbook(content: bytes, expected: Sequence[Any], path: str, name: str | None) -> Grid:
    """Return the worksheet with this name, or else the only one that can be meant."""
    sheets = _worksheets(content, path, name)
    if not sheets:
        raise ValueError(f"{path} is empty. It needs a header, and a row below it.")
    title = _chosen(sheets, expected, path)
    source = path if len(sheets) == 1 and name is None else f"{path}#{title}"
    rows = _trimmed(sheets[title])
    places = [f"Row {number} of {source}" for number in range(1, len(rows) + 1)]
    header, body = below_header(rows, places, _header(rows, expected, source), source)
    for i in body:
        if any(isinstance(cell, _Uncomputed) for cell in rows[i]):
            raise ValueError(
                f"{places[i]} has a formula that was never computed. Open the workbook in a "
                "spreadsheet, and save it."
            )
    return Grid(header, [rows[i] for i in body], [places[i] for i in body])


class _Uncomputed:
    """The cell of a formula whose result the workbook does not hold."""


def _worksheets(content: bytes, path: str, name: str | None) -> dict[str, list[list[Any]]]:
    """Return the rows of the named worksheet, or of each visible one that is not empty."""
    openpyxl = require_openpyxl()
    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if unpacked <= _MAX_UNPACKED_BYTES:
            with warnings.catch_warnings():
                # They are about styles and other things that it would drop if it saved the file.
                warnings.filterwarnings("ignore", module="openpyxl")
                titles, sheets = _load(openpyxl, content, name)
    except Exception as error:
        # A damaged file can raise almost anything in the libraries for ZIP and XML.
        raise ValueError(
            f"{path} cannot be read as a workbook ({error!r:.100}). Save it again as .xlsx or CSV."
        ) from None
    if unpacked > _MAX_UNPACKED_BYTES:
        raise ValueError(
            f"{path} holds more than the limit of {_MAX_UNPACKED_BYTES // 10**6} MB. Copy the "
            "table into a workbook of its own, or save it as CSV."
        )
    if name is not None and name not in titles:
        raise ValueError(
            f"{path} has no worksheet {name!r}, but {listing(titles)}.{suggestion(name, titles)}"
        )
    return {title: rows for title, rows in sheets.items() if any(rows)}


def _load(
    openpyxl: Any, content: bytes, name: str | None
) -> tuple[list[str], dict[str, list[list[Any]]]]:
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True)
    results, sheets = None, {}
    # XlsxWriter gives every formula the result 0, and asks the spreadsheet to compute them all.
    is_stale = b'fullCalcOnLoad="1"' in zipfile.ZipFile(io.BytesIO(content)).read("xl/workbook.xml")
    placeholders = (None, 0) if is_stale else (None,)
    for sheet in book.worksheets:
        if sheet.title != name and (name is not None or sheet.sheet_state != "visible"):
            continue
        rows = _cells_of(sheet)
        formulas = {
            (i, j) for i, row in enumerate(rows) for j, c in enumerate(row) if c.data_type == "f"
        }
        if formulas:
            # openpyxl gives either a formula or its result, and no result looks like no entry.
            results = results or openpyxl.load_workbook(
                io.BytesIO(content), read_only=True, data_only=True
            )
            rows = _cells_of(results[sheet.title])
        values = [[_value(cell) for cell in row] for row in rows]
        for i, j in formulas:
            if rows[i][j].data_type == "n" and rows[i][j].value in placeholders:
                values[i][j] = _Uncomputed()
        sheets[sheet.title] = [_without_padding(row) for row in values]
    return [sheet.title for sheet in book.worksheets], sheets


def _cells_of(sheet: Any) -> list[Any]:
    # Some programs state a wrong size, and the rows past it would be lost.
    sheet.reset_dimensions()
    return list(sheet.iter_rows())


def _value(cell: Any) -> Any:
    """Return a number as it is, and anything else as text."""
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, str):
        return _ESCAPED.sub(lambda found: chr(int(found[1], 16)), value)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return str(value.date())
    if not is_number(value):
        return str(value)
    # What shows as 45 % is stored as 0.45, and only the user knows which the model takes.
    shown = cell.number_format or ""
    return f"{100 * value:.15g}%" if "%" in shown and "%" in _QUOTED.sub("", shown) else value


def _without_padding(row: list[Any]) -> list[Any]:
    while row and row[-1] == "":
        row.pop()
    return row


def _trimmed(rows: list[list[Any]]) -> list[list[Any]]:
    """Return equally long rows, without the empty columns and the empty rows at the end."""
    used = sorted({j for row in rows for j, cell in enumerate(row) if cell != ""})
    last = max(i for i, row in enumerate(rows) if row)
    return [[row[j] if j < len(row) else "" for j in used] for row in rows[: last + 1]]


def _chosen(sheets: dict[str, list[list[Any]]], expected: Sequence[Any], path: str) -> str:
    def fitness(rows: list[list[Any]]) -> tuple[bool, int]:
        has_numbers = any(map(looks_numeric, itertools.chain(*rows[:N_SAMPLED_ROWS])))
        return has_numbers, max(count_names(row, expected) for row in rows[:MAX_TITLE_LINES])

    scores = {title: fitness(rows) for title, rows in sheets.items()}
    best = [title for title, score in scores.items() if score == max(scores.values())]
    if len(best) > 1:
        raise ValueError(
            f"{path} has several worksheets that could be meant: {listing(best)}. Name one, as in "
            f"{f'{path}#{best[0]}'!r}."
        )
    return best[0]


def _header(rows: list[list[Any]], expected: Sequence[Any], source: str) -> int | None:
    sample = rows[:N_SAMPLED_ROWS]
    if len(rows[0]) == 1:
        return header_of_column([row[0] for row in sample], expected)
    counts = [count_names(row, expected) for row in sample[:MAX_TITLE_LINES]]
    start = counts.index(max(counts)) if max(counts) > 1 else header_by_shape(sample)
    if start is None:
        raise ValueError(f"{source} has no header. Put the name of each column above it.")
    return start


def workbook_of(rows: Sequence[Sequence[Any]], path: Any) -> bytes:
    """Return a workbook with a header and its rows, whose cells are numbers, text or None."""
    openpyxl = require_openpyxl()
    if len(rows[0]) > _MAX_COLUMNS:
        raise ValueError(f"{path} would have more than Excel's {_MAX_COLUMNS} columns. Use CSV.")
    book = openpyxl.Workbook()
    sheet, bold = book.active, openpyxl.styles.Font(bold=True)
    for i, row in enumerate(rows, 1):
        for j, value in enumerate(row, 1):
            if not is_empty(value):
                _fill(sheet.cell(i, j), value, path)
    for j, column in enumerate(zip(*rows, strict=True), 1):
        longest = max((len(cell) for cell in column if isinstance(cell, str)), default=0)
        width = min(max(longest + 2, _WIDTHS[0]), _WIDTHS[1])
        sheet.column_dimensions[openpyxl.utils.get_column_letter(j)].width = width
        sheet.cell(1, j).font = bold
    sheet.freeze_panes = "A2"
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def _fill(cell: Any, value: Any, path: Any) -> None:
    is_long = isinstance(value, int) and abs(value) >= _LARGEST_WHOLE
    if isinstance(value, int | float) and not is_long and math.isfinite(value):
        cell.value = value
        return
    text = _NEEDS_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", str(value))
    if len(text) > _LONGEST_TEXT:
        raise ValueError(
            f"{path} would have a cell with more than Excel's {_LONGEST_TEXT} characters. Use CSV."
        )
    cell.value = text
    # Text that starts with "=" is no formula, even once its cell has been edited.
    cell.data_type, cell.quotePrefix = "s", True
