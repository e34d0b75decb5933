"""Write a table as CSV or as a workbook, in which users' names and choices stay text."""

from __future__ import annotations

import csv
import io
import os
import secrets
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..core.values import plain
from .workbooks import require_openpyxl, workbook_of

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")
_OTHER_SPREADSHEETS = (".xls", ".xlsm", ".xlsb", ".ods")


class Absent:
    """The cell of a variable that does not apply, which differs from a choice of `None`."""

    def __str__(self) -> str:
        return ""


ABSENT = Absent()


def write_table(columns: Mapping[Any, Sequence[Any]], path: str | os.PathLike[str]) -> None:
    """Write a workbook if the name ends in ".xlsx", and otherwise a CSV file."""
    replace_file(Path(path), table_content(columns, Path(path)))


def check_writable(path: Path) -> None:
    """Raise what writing a table there would raise, before any work is done for it."""
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist.")
    if _names_workbook(path):
        require_openpyxl()
    if path.exists():
        # A spreadsheet may have it locked.
        path.open("ab").close()


def table_content(columns: Mapping[Any, Sequence[Any]], path: Path) -> bytes:
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    cells = [[_cell(cell) for cell in row] for row in rows]
    if _names_workbook(path):
        return workbook_of(cells, path)
    buffer = io.StringIO()
    csv.writer(buffer).writerows([[_csv_cell(cell) for cell in row] for row in cells])
    text = buffer.getvalue()
    # Without a byte order mark, Excel garbles accents, and takes a leading "ID" for another format.
    # Other readers stumble over the mark, so a file that can do without it gets none.
    marked = not text.isascii() or text.startswith("ID")
    return text.encode("utf-8-sig" if marked else "utf-8")


def replace_file(path: Path, content: bytes) -> None:
    """Write a file whole or not at all, so that a full disk leaves the old one."""
    if not path.is_file():
        path.write_bytes(content)
        return
    path = path.resolve()
    path.open("ab").close()
    draft = path.with_name(f".{secrets.token_hex(6)}.part")
    try:
        draft.write_bytes(content)
        shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _names_workbook(path: Path) -> bool:
    if path.suffix.lower() in _OTHER_SPREADSHEETS:
        names = " or ".join(path.with_suffix(suffix).name for suffix in (".xlsx", ".csv"))
        raise ValueError(f"A table is written as an Excel workbook or as CSV. Call it {names}.")
    return path.suffix.lower() == ".xlsx"


def _cell(value: Any) -> Any:
    value = plain(value)
    if isinstance(value, int | float):
        # A spreadsheet takes "nan" for text. Only "-inf" is minus infinity to every pandas.
        return "" if value != value else value
    return str(value)


def _csv_cell(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    # A leading apostrophe keeps a spreadsheet from running the cell as a formula.
    risky = cell.startswith(_FORMULA_STARTS) or cell.lstrip().startswith(_FORMULA_STARTS)
    return "'" + cell if risky else cell
