"""Single values as tables hold them: gaps, and numbers that arrive as text."""

from __future__ import annotations

import datetime
import decimal
import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..core.values import is_number

# What people, spreadsheets and databases write where they have no value.
_GAPS = {"", "-", "--", "?", "na", "n/a", "n.a.", "nan", "<na>", "none", "null", "\\n"}
# Typographic dashes and apostrophes, and the full-width forms of East Asian keyboards.
_TO_ASCII = str.maketrans("\u2212\u2013\u2014\u2019", "---'") | {
    code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)
}
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|#NV")
_EXPONENT = r"(?:[eEdD][+-]?\d+)?"
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}([{group} '])\d{{3}}(?:\1\d{{3}})*)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+){_EXPONENT}"
    )
    for mark, group in (".,", ",.")
}
# Nearly all numbers are written so, and a large table is read several times faster for it.
_USUAL = re.compile(r"-?[0-9]{1,15}(\.[0-9]+)?([eE][+-]?[0-9]+)?")
_GROUPED_OR_NOT = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_DATE = re.compile(r"\d{1,4}[-/.](?:\d\d?|[A-Za-z]{3})[-/.]\d{1,4}(?:[ T].*)?|\d\d?:\d\d(?::.*)?")
# Longer whole numbers are past the range of a float, or of `int` itself.
_MOST_DIGITS = 300


class Unclear(str):
    """Text such as "7.850", of which its table does not show whether the mark groups thousands."""


def text_of(cell: Any) -> str:
    """Return a cell of a file as a name or a label. A workbook may hold it as a number."""
    return tidy(str(cell))


def tidy(text: str) -> str:
    """Return the text without padding or invisible marks, and with its accents composed."""
    if text.isascii():
        return " ".join(text.split())
    visible = "".join(c for c in text if unicodedata.category(c) != "Cf")
    return " ".join(unicodedata.normalize("NFC", visible).split())


def is_empty(cell: Any) -> bool:
    if isinstance(cell, str):
        return not tidy(cell)
    return cell is None or (isinstance(cell, float) and cell != cell)


def is_gap(cell: Any) -> bool:
    """Return whether a cell that should hold a number says that there is none."""
    if not isinstance(cell, str):
        return is_empty(cell)
    if _USUAL.fullmatch(cell):
        return False
    text = tidy(cell).translate(_TO_ASCII)
    return text.lower() in _GAPS or bool(_SPREADSHEET_ERROR.fullmatch(text))


def read_number(cell: Any, mark: str | None = None) -> float | None:
    """Return the number in a cell, or None. Without a decimal `mark`, "1,234" is not clear."""
    if not isinstance(cell, str):
        if isinstance(cell, decimal.Decimal):
            return float(cell)
        return cell if is_number(cell) else None
    if mark is None and isinstance(cell, Unclear):
        return None
    if mark != "," and (usual := _USUAL.fullmatch(cell)):
        return float(cell) if usual.lastindex else int(cell)
    text = tidy(cell).translate(_TO_ASCII)
    if text.lower().lstrip("+-") in ("inf", "infinity"):
        return -np.inf if text.startswith("-") else np.inf
    if mark is None:
        if "," in text and (mark := decimal_mark([text])) is None:
            return None
        mark = mark or "."
    if not _NUMBER[mark].fullmatch(text):
        return None
    digits = re.sub(rf"[^\d{mark}eEdD+-]", "", text).lower().replace(mark, ".").replace("d", "e")
    is_whole = digits.lstrip("+-").isdigit() and len(digits) <= _MOST_DIGITS
    return int(digits) if is_whole else float(digits)


def looks_numeric(cell: Any) -> bool:
    """Return whether a cell holds a number under either decimal mark."""
    if type(cell) in (float, int):
        return cell == cell
    if isinstance(cell, str) and _USUAL.fullmatch(cell):
        return True
    return not is_empty(cell) and any(read_number(cell, mark) is not None for mark in ".,")


def may_be_grouped(cell: Any) -> bool:
    """Return whether a cell is another number under each decimal mark, as "7.850" is."""
    if not isinstance(cell, str):
        return False
    text = cell.strip() if cell.isascii() else tidy(cell).translate(_TO_ASCII)
    return bool(_GROUPED_OR_NOT.fullmatch(text))


def is_date(cell: Any) -> bool:
    if isinstance(cell, str):
        return bool(_DATE.fullmatch(cell.strip()))
    return isinstance(cell, datetime.date | datetime.time)


def rounding_of(cell: Any, mark: str | None = None) -> float:
    """Return by how much a number may differ from the one that was rounded to give this cell."""
    number = read_number(cell, mark)
    if number is None or not np.isfinite(float(number)):
        return 0.0
    shown = decimal.Decimal(f"{number:.12g}")
    # A whole number is not taken to be rounded to tens.
    return 0.5001 * 10.0 ** min(int(shown.as_tuple().exponent), 0 if abs(number) < 1e12 else 99)


def decimal_mark(cells: Iterable[Any]) -> str | None:
    """Return the decimal mark of numbers in text, if some show it and none contradicts it."""
    shown = set()
    for cell in {cell for cell in cells if isinstance(cell, str)}:
        if _USUAL.fullmatch(cell) and ("." in shown or "." not in cell):
            continue
        text = tidy(cell).translate(_TO_ASCII)
        fitting = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]
        if len(fitting) == 1:
            shown.add(fitting[0])
    return shown.pop() if len(shown) == 1 else None
