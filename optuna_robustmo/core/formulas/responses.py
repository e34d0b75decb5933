"""Check the numbers and curves that one model run returned."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from ..values import plain

MAX_RESPONSES = 200
MAX_CURVE_POINTS = 10_000

Responses: TypeAlias = dict[str, float | tuple[float, ...]]


def as_responses(given: Any) -> Responses:
    """Return each response as a float or as a tuple of floats. `None` becomes NaN."""
    if not hasattr(given, "keys"):
        raise TypeError(
            f"The responses are a {type(given).__name__}. Pass a dict from each response's name "
            'to its number or curve, as in {"stress": stress, "gain": curve}.'
        )
    names = list(given.keys())
    if len(names) > MAX_RESPONSES:
        raise ValueError(
            f"There are {len(names)} responses, and the limit is {MAX_RESPONSES}. Report only "
            "those that the formulas need, and join related numbers into one curve."
        )
    if wrong := [name for name in names if not isinstance(name, str)]:
        raise TypeError(f"A response is named {wrong[0]!r}. Name each response with a string.")
    return {plain(name): _as_response(name, given[name]) for name in names}


def _as_response(name: str, value: Any) -> float | tuple[float, ...]:
    what = f"The response {name!r}"
    is_sequence = hasattr(value, "__len__") and getattr(value, "ndim", 1) != 0
    if is_sequence and len(value) > MAX_CURVE_POINTS:
        raise ValueError(
            f"{what} has {len(value)} points, and the limit is {MAX_CURVE_POINTS}. "
            "Interpolate it on a coarser grid, which is the same in every run."
        )
    try:
        array = np.asarray(value)
        if array.dtype.kind in "SU" or isinstance(value, Mapping):
            raise TypeError
        array = array if array.dtype.kind == "c" else array.astype(float)
    except (TypeError, ValueError):
        raise TypeError(
            f"{what} is {value!r:.60}. It must be a number, or a flat sequence of numbers."
        ) from None
    if array.dtype.kind == "c":
        raise TypeError(
            f"{what} is complex. Report its magnitude, or its real and imaginary parts as two "
            "responses."
        )
    if array.ndim > 1:
        raise ValueError(
            f"{what} has the shape {array.shape}, but a curve has one axis. Flatten it with "
            "ravel(), or report each of its columns as a response."
        )
    if not array.size:
        raise ValueError(f"{what} is empty. If the run failed, report NaN in its place.")
    return tuple(array.tolist()) if array.ndim else float(array)
