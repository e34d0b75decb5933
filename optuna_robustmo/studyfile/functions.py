"""The operators and functions that an expression may use.

A number has the shape () or (n,), for n draws, and a curve (n_points, 1) or (n_points, n). No
function mixes the draws.
"""

from __future__ import annotations

import ast
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

CONSTANTS = {"pi": math.pi, "e": math.e, "inf": math.inf, "true": True, "false": False}


@dataclass(frozen=True)
class Function:
    """`reduces` says that it makes a number of a curve, when it has its fewest arguments."""

    compute: Callable[..., Any]
    least: int = 1
    most: float = 1
    reduces: bool = False


def _on_floats(function: Callable[..., Any]) -> Callable[..., Any]:
    # Whole numbers would overflow silently, and NumPy adds two conditions as "or".
    return lambda *arguments: function(*(np.asarray(x, float) for x in arguments))


def _along_curve(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda x: function(np.atleast_2d(x), axis=0).reshape(np.shape(x)[-1:])


def _extreme(of_two: Any) -> Function:
    def compute(*arguments: Any) -> Any:
        if len(arguments) == 1:
            return _along_curve(of_two.reduce)(*arguments)
        return functools.reduce(of_two, arguments)

    return Function(_on_floats(compute), 1, math.inf, reduces=True)


def _interpolate(where: Any, x: Any, y: Any) -> Any:
    """Return the curve y(x) at one point for each draw. Past its ends, it stays level."""
    x, y, where = np.broadcast_arrays(x, y, np.atleast_2d(where))
    order = np.argsort(x, axis=0, kind="stable")
    x, y = np.take_along_axis(x, order, 0), np.take_along_axis(y, order, 0)
    right = np.clip((x < where).sum(0, keepdims=True), 1, len(x) - 1)
    x0, x1, y0, y1 = (np.take_along_axis(c, right - i, 0)[0] for c in (x, y) for i in (1, 0))
    return y0 + (y1 - y0) * np.clip((where[0] - x0) / np.where(x1 > x0, x1 - x0, 1), 0, 1)


def _integral(y: Any, x: Any) -> Any:
    y, x = np.broadcast_arrays(y, x)
    return np.trapezoid(y, x, axis=0)


def index(curve: Any, place: Any) -> Any:
    if np.ndim(curve) != 2:
        raise ValueError("only a curve has points to index")
    return curve[place]


_OF_ONE = {
    **{name: getattr(np, name) for name in ["abs", "sqrt", "exp", "log", "log10", "log2", "sign"]},
    **{name: getattr(np, name) for name in ["sin", "cos", "tan", "asin", "acos", "atan"]},
    **{name: getattr(np, name) for name in ["sinh", "cosh", "tanh", "radians", "degrees"]},
    **{name: getattr(np, name) for name in ["floor", "ceil", "round"]},
}
_OF_A_CURVE: dict[str, Callable[..., Any]] = {
    "mean": np.mean,
    "sum": np.sum,
    "std": np.std,
    "rms": lambda x, axis: np.sqrt(np.mean(x**2, axis)),
}
FUNCTIONS = {
    **{name: Function(_on_floats(function)) for name, function in _OF_ONE.items()},
    **{n: Function(_on_floats(_along_curve(f)), reduces=True) for n, f in _OF_A_CURVE.items()},
    "max": _extreme(np.maximum),
    "min": _extreme(np.minimum),
    "hypot": Function(_on_floats(np.hypot), 2, 2),
    "atan2": Function(_on_floats(np.atan2), 2, 2),
    "clip": Function(_on_floats(np.clip), 3, 3),
    "where": Function(np.where, 3, 3),
    "interp": Function(_on_floats(_interpolate), 3, 3, reduces=True),
    "trapezoid": Function(_on_floats(_integral), 2, 2, reduces=True),
}

OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: _on_floats(np.add),
    ast.Sub: _on_floats(np.subtract),
    ast.Mult: _on_floats(np.multiply),
    ast.Div: _on_floats(np.divide),
    ast.FloorDiv: _on_floats(np.floor_divide),
    ast.Mod: _on_floats(np.mod),
    ast.Pow: _on_floats(np.power),
    ast.USub: _on_floats(np.negative),
    ast.UAdd: _on_floats(np.positive),
    ast.Lt: _on_floats(np.less),
    ast.LtE: _on_floats(np.less_equal),
    ast.Gt: _on_floats(np.greater),
    ast.GtE: _on_floats(np.greater_equal),
    ast.Eq: lambda a, b: np.asarray(a == b),
    ast.NotEq: lambda a, b: np.asarray(a != b),
    ast.Not: np.logical_not,
    ast.BitAnd: np.logical_and,
    ast.BitOr: np.logical_or,
}
