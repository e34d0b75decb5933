"""Tables of designs as text, HTML and CSV, in which users' names and choices stay text."""

from __future__ import annotations

import csv
import html
import io
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arrays import Array

SHOWN_ROWS = 10
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


class Absent:
    """The cell of a variable that does not apply, which differs from a choice of `None`."""

    def __str__(self) -> str:
        return ""


ABSENT = Absent()


def design_columns(designs: Sequence[dict[Any, Any]], names: Sequence[Any]) -> dict[Any, list[Any]]:
    return {name: [design.get(name, ABSENT) for design in designs] for name in names}


def unused_name(name: str, taken: Any) -> str:
    while name in taken:
        name += "_"
    return name


def write_csv(columns: dict[Any, list[Any]], path: str | os.PathLike[str]) -> None:
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    buffer = io.StringIO()
    csv.writer(buffer).writerows([[_csv_cell(cell) for cell in row] for row in rows])
    text = buffer.getvalue()
    # Without a byte order mark, Excel garbles accents, and takes a leading "ID" for another format.
    # Other readers stumble over the mark, so a file that can do without it gets none.
    marked = not text.isascii() or text.startswith("ID")
    with open(path, "w", newline="", encoding="utf-8-sig" if marked else "utf-8") as file:
        file.write(text)


def _csv_cell(value: Any) -> Any:
    if isinstance(value, int | float | np.number):
        # A spreadsheet takes "nan" for text. Only "-inf" is minus infinity to every pandas.
        return "" if value != value else value
    text = str(value)
    # A leading apostrophe keeps a spreadsheet from running the cell as a formula.
    risky = text.startswith(_FORMULA_STARTS) or text.lstrip().startswith(_FORMULA_STARTS)
    return "'" + text if risky else text


def interval_cells(values: Array, lower: Array, upper: Array) -> list[str]:
    """Return each value and its interval, with enough digits to tell the rows apart."""
    finite = np.isfinite(values)
    size = np.abs(values[finite]).max(initial=0)
    span = np.ptp([*lower[finite], *upper[finite]] or [0])
    digits = int(np.clip(4 + np.log10(size / span), 4, 15)) if size > 0 and span > 0 else 4
    return [
        # A design that breaks its constraints too often has no joint bound.
        f"{value:.{digits}g} [{low:.{digits}g}, {high:.{digits}g}]"
        if np.isfinite(value)
        else "none"
        for value, low, high in zip(values, lower, upper, strict=True)
    ]


def compared(*numbers: float) -> tuple[str, ...]:
    """Return each number as text, with the digits that show how far it is from the others.

    All have at least four significant digits, and the least difference between two has two.
    """
    finite = np.unique([x for x in numbers if np.isfinite(x)])
    size, digits = np.abs(finite).max(initial=0), 4
    if len(finite) > 1:
        places = np.floor(np.log10(size)) - np.floor(np.log10(np.diff(finite).min()))
        digits = int(np.clip(places + 2, digits, 17))
    # A whole number of up to a billion reads better in full than with an exponent.
    return tuple(
        f"{x:.0f}" if 10**digits <= abs(x) + 0.5 < 1e9 else f"{x:.{digits}g}" for x in numbers
    )


def rounded_share(share: float) -> float:
    """Return a share with two digits of what it lacks to 1, which is what matters in it."""
    return round(share, min(max(1 - int(np.floor(np.log10(1 - share + 1e-300))), 3), 7))


def _shown(columns: dict[Any, list[Any]]) -> list[list[str]]:
    """Return the header and an even selection of rows, each after its index."""
    n_rows = len(next(iter(columns.values())))
    rows = np.linspace(0, n_rows - 1, min(n_rows, SHOWN_ROWS)).round().astype(int)
    cells = [["", *columns], *([i, *(column[i] for column in columns.values())] for i in rows)]
    return [[f"{c:.4g}" if isinstance(c, float) else str(c) for c in row] for row in cells]


def as_text(title: str, columns: dict[Any, list[Any]]) -> str:
    rows = [[c if c.isprintable() else repr(c) for c in row] for row in _shown(columns)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.rjust, row, widths)) for row in rows]
    return "\n".join([title, *lines] if len(rows) > 1 else [title])


def as_html(title: str, columns: dict[Any, list[Any]]) -> str:
    def line(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    header, *rows = _shown(columns)
    body = "".join(line("td", row) for row in rows)
    heading = html.escape(title).replace("\n", "<br>")
    return (
        f"<p>{heading}</p><table><thead>{line('th', header)}</thead><tbody>{body}</tbody></table>"
    )
