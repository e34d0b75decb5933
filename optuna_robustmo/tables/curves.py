"""Curves in a table: a sequence in one cell, or a column for each point."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from .cells import decimal_mark, is_empty, is_gap, looks_numeric, tidy
from .columns import find_column
from .frames import is_column
from .numbers import numbers_in, with_numbers

_POINT = re.compile(r"(.+?)(?:\[(\d+)\]|[_ .](\d+))")
_FRACTIONAL_POINT = re.compile(r"(.+?)[_ \[](?:-\d+|-?\d*[.,]\d+)\]?")
# Both one number with its thousands grouped, and a curve of whole numbers
_NUMBER_OR_CURVE = re.compile(r"[+-]?\d{1,3}(?:(?: \d{3})+|(?:,\d{3}){2,})(?:\.\d+)?")


def points_of(name: Any, headings: Sequence[Any], names: Sequence[Any]) -> list[Any]:
    """Return the headings "gain[0]", "gain[1]", ... in order, or none if "gain" is no curve."""
    points, others = {}, []
    for heading in (heading for heading in headings if heading not in names):
        text = tidy(str(heading))
        if (found := _FRACTIONAL_POINT.fullmatch(text)) and find_column(name, [found[1]]):
            others.append(heading)
        elif (found := _POINT.fullmatch(text)) and find_column(name, [found[1]]) is not None:
            points[heading] = int(found[2] or found[3])
    if name in headings or len(points) < 2:
        return []
    if others or len(set(points.values())) < len(points):
        raise ValueError(
            f"The columns of the curve {name!r} have no clear order, such as "
            f"{(others or list(points))[-1]!r}. Number them as in '{name}[0]' and '{name}[1]'."
        )
    return sorted(points, key=points.__getitem__)


def joined_curves(
    columns: Mapping[Any, list[Any]], names: Sequence[Any], default_mark: str | None = "."
) -> dict[Any, list[Any]]:
    """Return the columns with "gain[0]", "gain[1]", ... as one column, if "gain" is in `names`."""
    curves = {name: points_of(name, list(columns), names) for name in names}
    joined = dict(columns)
    numbers = with_numbers(columns, (), default_mark) if any(curves.values()) else {}
    for name, points in curves.items():
        if points:
            joined[name] = list(map(_curve, zip(*(numbers[p] for p in points), strict=True)))
        for point in points:
            joined.pop(point, None)
    return joined


def _curve(cells: Sequence[Any]) -> Any:
    filled = [cell for cell in cells if not is_empty(cell)]
    # A word such as "failed" or "pending" stands for the whole curve, and so does a slip.
    words = [cell for cell in filled if isinstance(cell, str) and not is_gap(cell)]
    if words and not any(map(looks_numeric, words)):
        return words[0]
    if not any(map(looks_numeric, filled)):
        return filled[0] if filled else math.nan
    return [math.nan if is_gap(cell) else cell for cell in cells]


def read_curves(column: Sequence[Any], name: Any) -> list[Any] | None:
    """Return the column with a list for each text such as "1.5 2", or None if it has no curve."""
    parts = {i: _parts(cell) for i, cell in enumerate(column) if isinstance(cell, str)}
    has_curve = any(
        len(p) > 1 and not looks_numeric(column[i]) and all(map(_is_point, p))
        for i, p in parts.items()
    )
    if not has_curve and not any(map(is_column, column)):
        _refuse_numbers_or_curves(column, name)
        return None
    parts |= {i: list(cell) for i, cell in enumerate(column) if isinstance(cell, list)}
    mark = decimal_mark(part for listed in parts.values() for part in listed)
    curves = list(column)
    for i, listed in parts.items():
        numbers = numbers_in(listed, mark, ".")
        texts = [cell for cell in numbers if isinstance(cell, str) and not is_gap(cell)]
        if texts:
            # The caller refuses the cell, and names it.
            curves[i] = column[i] if isinstance(column[i], str) else texts[0]
        elif numbers:
            curves[i] = [math.nan if isinstance(x, str) else x for x in numbers]
    return curves


def _refuse_numbers_or_curves(column: Sequence[Any], name: Any) -> None:
    filled = [str(cell).strip() for cell in column if not is_gap(cell)]
    lengths = {len(_parts(text)) for text in filled}
    if len(lengths) == 1 and all(map(_NUMBER_OR_CURVE.fullmatch, filled)):
        raise ValueError(
            f"The column {name!r} holds {filled[0]!r}, which could be one number or a curve. "
            "Write a number without gaps, and a curve in brackets."
        )


def _parts(text: str) -> list[str]:
    text = text.strip().strip("[]()").strip()
    # A comma between two digits is a decimal mark if something else separates the numbers.
    separator = r"\s*;\s*|,?\s+" if re.search(r"[;\s]", text) else ","
    return re.split(separator, text) if text else []


def _is_point(part: str) -> bool:
    return looks_numeric(part) or is_gap(part)
