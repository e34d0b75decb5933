"""The operators and functions that an expression may use.

A number has the shape () or (n,), for n draws, and a curve (n_points, 1) or (n_points, n). No
function mixes the draws.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

CONSTANTS = {"pi": math.pi, "e": math.e, "inf": math.inf, "true": True, "false": False}
# The operators that have no sign of their own
INDEX, LIST, STRICT = "[]", "[,]", "strict"

# A strict inequality is broken by this much where its two sides are equal.
_HAIR = 1e-12


@dataclass(frozen=True)
class Function:
    """What a function computes, from `least` to `most` arguments.

    Attributes:
        curves: The places of the arguments that it takes as whole curves, when it has its fewest
            arguments. It works point by point on any others.
        keeps_unit: Whether the result has the unit of the arguments.
    """

    compute: Callable[..., Any]
    least: int = 1
    most: float = 1
    curves: tuple[int, ...] = ()
    keeps_unit: bool = False

    def curves_among(self, n_arguments: int) -> tuple[int, ...]:
        return self.curves if n_arguments == self.least else ()


def is_curve(value: Any) -> bool:
    return getattr(value, "ndim", 0) == 2


def _as_floats(value: Any) -> Any:
    # A long curve may come as a stand-in that computes few points, unless it is made an array.
    is_lazy = is_curve(value) and not isinstance(value, np.ndarray)
    return 1.0 * value if is_lazy else np.asarray(value, float)


def _on_floats(function: Callable[..., Any]) -> Callable[..., Any]:
    # Whole numbers would overflow silently, and NumPy adds two conditions as "or".
    return lambda *arguments: function(*map(_as_floats, arguments))


def _pointwise(function: Callable[..., Any], n: int = 1, *, keeps_unit: bool = False) -> Function:
    return Function(_on_floats(function), n, n, keeps_unit=keeps_unit)


def _along_curve(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda x: function(x if is_curve(x) else x[None], axis=0)


def _reduction(function: Callable[..., Any]) -> Function:
    return Function(_on_floats(_along_curve(function)), curves=(0,), keeps_unit=True)


def _extreme(of_a_curve: Callable[..., Any], of_two: np.ufunc) -> Function:
    def compute(*arguments: Any) -> Any:
        if len(arguments) == 1:
            return _along_curve(of_a_curve)(*arguments)
        return functools.reduce(of_two, arguments)

    return Function(_on_floats(compute), 1, math.inf, curves=(0,), keeps_unit=True)


def _require_curves(function: str, x: Any, y: Any) -> None:
    if not is_curve(x) or len(x) < 2:
        raise ValueError(f"{function} needs a curve of two or more points for its x.")
    if is_curve(y) and len(y) != len(x):
        raise ValueError(f"{function} has {len(x)} points for its x, and {len(y)} for its y.")


def _interpolate(where: Any, x: Any, y: Any) -> Any:
    """Return the curve y(x) at `where`, for each draw. Past its ends, it stays level."""
    _require_curves("interp", x, y)
    x, y = np.broadcast_arrays(x, y)
    order = np.argsort(x, axis=0, kind="stable")
    x, y = np.take_along_axis(x, order, 0), np.take_along_axis(y, order, 0)
    points = np.atleast_2d(where)
    n_before = np.array([(x < point).sum(0) for point in points])
    right = np.clip(n_before, 1, len(x) - 1)
    x0, x1 = np.take_along_axis(x, right - 1, 0), np.take_along_axis(x, right, 0)
    y0, y1 = np.take_along_axis(y, right - 1, 0), np.take_along_axis(y, right, 0)
    values = y0 + (y1 - y0) * np.clip((points - x0) / np.where(x1 > x0, x1 - x0, 1), 0, 1)
    return values if is_curve(where) else values[0]


def _integral(y: Any, x: Any) -> Any:
    _require_curves("trapezoid", x, y)
    if not is_curve(y) or x.shape[1] > 1:
        y, x = np.broadcast_arrays(y, x)
    return np.trapezoid(y, x, axis=0)


def _index(curve: Any, place: int | slice) -> Any:
    if not is_curve(curve):
        raise ValueError("Only a curve has points to index.")
    if isinstance(place, int) and not -len(curve) <= place < len(curve):
        raise ValueError(f"There is no point {place}: the curve has {len(curve)}, counted from 0.")
    if isinstance(place, slice) and not range(len(curve))[place]:
        raise ValueError(f"The index selects none of the curve's {len(curve)} points.")
    return curve[place]


def _list(*points: Any) -> Any:
    if any(map(is_curve, points)):
        raise ValueError("A list in square brackets holds numbers, and no curves.")
    return np.reshape(np.broadcast_arrays(*points), (len(points), -1))


_OF_ONE = [
    *("sqrt", "exp", "log", "log10", "log2", "sign", "radians", "degrees"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"),
]
ROUNDINGS = ("floor", "ceil", "round")

FUNCTIONS = {
    **{name: _pointwise(getattr(np, name)) for name in _OF_ONE},
    **{name: _pointwise(getattr(np, name), keeps_unit=True) for name in ("abs", *ROUNDINGS)},
    "mean": _reduction(np.mean),
    "sum": _reduction(np.sum),
    "std": _reduction(np.std),
    "rms": _reduction(lambda x, axis: np.sqrt(np.mean(x**2, axis))),
    "max": _extreme(np.max, np.maximum),
    "min": _extreme(np.min, np.minimum),
    "hypot": _pointwise(np.hypot, 2, keeps_unit=True),
    "atan2": _pointwise(np.atan2, 2),
    "clip": _pointwise(np.clip, 3, keeps_unit=True),
    "where": Function(np.where, 3, 3),
    "interp": Function(_on_floats(_interpolate), 3, 3, curves=(1, 2)),
    "trapezoid": Function(_on_floats(_integral), 2, 2, curves=(0, 1)),
}

OPERATORS = {
    "+": _pointwise(np.add, 2, keeps_unit=True),
    "-": _pointwise(np.subtract, 2, keeps_unit=True),
    "*": _pointwise(np.multiply, 2),
    "/": _pointwise(np.divide, 2),
    "//": _pointwise(np.floor_divide, 2),
    "%": _pointwise(np.mod, 2),
    "**": _pointwise(np.power, 2),
    "negative": _pointwise(np.negative, keeps_unit=True),
    "positive": _pointwise(np.positive, keeps_unit=True),
    "<": _pointwise(np.less, 2),
    "<=": _pointwise(np.less_equal, 2),
    ">": _pointwise(np.greater, 2),
    ">=": _pointwise(np.greater_equal, 2),
    "==": Function(lambda a, b: np.asarray(a == b), 2, 2),
    "!=": Function(lambda a, b: np.asarray(a != b), 2, 2),
    "not": _pointwise(np.logical_not),
    "and": _pointwise(np.logical_and, 2),
    "or": _pointwise(np.logical_or, 2),
    INDEX: Function(_index, 2, 2, curves=(0,), keeps_unit=True),
    LIST: Function(_on_floats(_list), 1, math.inf, keeps_unit=True),
    STRICT: _pointwise(lambda margin: np.where(margin == 0, _HAIR, margin)),
}
CALLABLE = FUNCTIONS | OPERATORS
