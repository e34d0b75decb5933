"""Whether the rows after a break go on where those before it ended."""

from __future__ import annotations

import enum
import math
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from ..text import solver_number

# A solver may lengthen its step, but hardly by more than this factor at once.
_MOST_GROWTH = 3.0
# Printed steps are equal only to within their rounding.
_SAME_STEP = 0.02


class Order(enum.Enum):
    """How the first column that varies goes on. The first three are ways of going forward."""

    IN_STEP = enum.auto()
    NEARBY = enum.auto()
    FAR_AHEAD = enum.auto()
    # The last row before the break comes again.
    STANDS = enum.auto()
    FALLS_BACK = enum.auto()
    # The first rows before the break come again.
    RESTARTS = enum.auto()
    UNKNOWN = enum.auto()

    @property
    def is_forward(self) -> bool:
        return self in (Order.IN_STEP, Order.NEARBY, Order.FAR_AHEAD)

    @property
    def is_close(self) -> bool:
        return self in (Order.IN_STEP, Order.NEARBY)

    @property
    def is_backward(self) -> bool:
        return self in (Order.STANDS, Order.FALLS_BACK, Order.RESTARTS)


def order_of(
    head: Sequence[list[str]], tail: Sequence[list[str]], after: Sequence[list[str]]
) -> Order:
    """Compare the first and the last rows before a break with the first ones after it."""
    if len(tail) == 1:
        return _after_one_row(tail[0][0], after[0][0])
    for place in range(min(map(len, (*head, *tail, *after)))):
        first, last, following = head[0][place], [row[place] for row in tail], after[0][place]
        if any(cell != first for cell in last):
            if all(
                old[: place + 1] == new[: place + 1] for old, new in zip(head, after, strict=False)
            ):
                return Order.RESTARTS
            return _along([first, *last, following], has_all=head[0] is tail[0])
        if following != first:
            break
    return Order.UNKNOWN


def _after_one_row(before: str, after: str) -> Order:
    if before == after:
        return Order.RESTARTS
    is_counted = before.isdecimal() and after.isdecimal() and float(after) == float(before) + 1
    return Order.NEARBY if is_counted else Order.UNKNOWN


def _along(cells: list[str], *, has_all: bool) -> Order:
    """`cells` are the very first, the last few before the break, and the one after it."""
    keys: list[Any] = [_number(cell) for cell in cells[has_all:]]
    if None in keys:
        # Dates and numbered labels have an order too.
        keys = [[float(digits) for digits in re.findall(r"\d+", cell)] for cell in cells]
        is_rising = all(a <= b for a, b in pairwise(keys)) and keys[0] < keys[-2] < keys[-1]
        return Order.FAR_AHEAD if is_rising else Order.UNKNOWN
    direction = 1 if keys[-2] > keys[0] else -1
    *steps, leap = (direction * (b - a) for a, b in pairwise(keys))
    if not all(step >= 0 for step in steps) or not math.isfinite(leap):
        return Order.UNKNOWN
    steps = steps if has_all else steps[1:]
    if leap < 0:
        return Order.FALLS_BACK
    if leap == 0:
        # An element has several rows, and a page may end among them.
        return Order.NEARBY if 0 in steps else Order.STANDS
    if abs(leap - steps[-1]) <= _SAME_STEP * leap:
        return Order.IN_STEP
    is_near = leap <= _MOST_GROWTH * max(steps) or _keeps_ratio(*keys[-3:])
    return Order.NEARBY if is_near else Order.FAR_AHEAD


def _keeps_ratio(a: float, b: float, c: float) -> bool:
    return math.isclose(b * b, a * c, rel_tol=_SAME_STEP)


def _number(cell: str) -> float | None:
    try:
        return float(cell)
    except ValueError:
        return solver_number(cell)
