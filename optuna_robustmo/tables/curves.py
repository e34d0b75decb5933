"""Curves in a table: a sequence in one cell, or a column for each point."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from .cells import decimal_mark, is_empty, is_gap, looks_numeric, read_number, tidy
from .columns import find_column, with_numbers
from .frames import is_column

_POINT = re.compile(r"(.+?)(?:\[(\d+)\]|[_ .](\d+))")


def joined_curves(columns: Mapping[Any, list[Any]], names: Sequence[Any]) -> dict[Any, list[Any]]:
    """Return the columns with "gain[0]", "gain[1]", ... as one column, if "gain" is in `names`."""
    joined = dict(columns)
    for name in (name for name in names if name not in columns):
        points = {
            heading: int(found[2] or found[3])
            for heading in columns
            if heading not in names
            and (found := _POINT.fullmatch(tidy(str(heading))))
            and find_column(name, [found[1]]) is not None
        }
        if len(points) > 1:
            parts = {
                heading: joined.pop(heading) for heading in sorted(points, key=points.__getitem__)
            }
            joined[name] = list(map(_curve, zip(*with_numbers(parts, ()).values(), strict=True)))
    return joined


def _curve(cells: Sequence[Any]) -> Any:
    filled = [cell for cell in cells if not is_empty(cell)]
    if not any(map(looks_numeric, filled)):
        # A word such as "failed" stands for the whole curve.
        return filled[0] if filled else math.nan
    return [math.nan if is_gap(cell) else cell for cell in cells]


def read_curves(column: Sequence[Any]) -> list[Any] | None:
    """Return the column with a list for each text such as "1.5 2", or None if it has no curve."""
    parts = {i: _parts(cell) for i, cell in enumerate(column) if isinstance(cell, str)}
    is_curve = [
        len(p) > 1 and not looks_numeric(column[i]) and all(map(_is_point, p))
        for i, p in parts.items()
    ]
    if not any(is_curve) and not any(map(is_column, column)):
        return None
    mark = decimal_mark(part for listed in parts.values() for part in listed)
    curves = list(column)
    for i, listed in parts.items():
        numbers = [math.nan if is_gap(part) else read_number(part, mark) for part in listed]
        if numbers and None not in numbers:
            curves[i] = numbers
    return curves


def _parts(text: str) -> list[str]:
    text = text.strip().strip("[]()").strip()
    # A comma between two digits is a decimal mark if something else separates the numbers.
    separator = r"\s*;\s*|,?\s+" if re.search(r"[;\s]", text) else ","
    return re.split(separator, text) if text else []


def _is_point(part: str) -> bool:
    return looks_numeric(part) or is_gap(part)
