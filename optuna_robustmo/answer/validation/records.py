"""The fields of a plan or a validation as plain JSON, and back.

JSON has no tuple, no array, no infinity and no key but text. Each of those is an object whose one
key is a tag.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

_VERSION = 1
_PAIRS, _TUPLE, _ARRAY, _FLOAT = _TAGS = "@pairs", "@tuple", "@array", "@float"


def to_json(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {"version": _VERSION, **{name: _written(value) for name, value in fields.items()}}


def from_json(stored: Mapping[str, Any]) -> dict[str, Any]:
    if (version := stored.get("version")) != _VERSION:
        raise ValueError(
            f"This validation has the format {version!r}, and only {_VERSION} can be read. If a "
            "later release stored it, upgrade the package."
        )
    return {name: _read(value) for name, value in stored.items() if name != "version"}


def _written(value: Any) -> Any:
    match value:
        case np.generic():
            return _written(value.item())
        case float() if not math.isfinite(value):
            return {_FLOAT: str(value)}
        case None | str() | int() | float():
            return value
        case np.ndarray():
            return {_ARRAY: _written(value.tolist())}
        case tuple():
            return {_TUPLE: _written(list(value))}
        case list():
            return [_written(item) for item in value]
        case Mapping() if all(isinstance(key, str) and key not in _TAGS for key in value):
            return {key: _written(item) for key, item in value.items()}
        case Mapping():
            return {_PAIRS: [[_written(key), _written(item)] for key, item in value.items()]}
    raise TypeError(
        f"{value!r:.60} cannot be stored as JSON. Let each choice be text, a number or a tuple."
    )


def _read(stored: Any) -> Any:
    if isinstance(stored, list):
        return [_read(item) for item in stored]
    if not isinstance(stored, Mapping):
        return stored
    if _FLOAT in stored:
        return float(stored[_FLOAT])
    if _ARRAY in stored:
        return np.array(_read(stored[_ARRAY]), float)
    if _TUPLE in stored:
        return tuple(_read(stored[_TUPLE]))
    if _PAIRS in stored:
        return dict(_read(stored[_PAIRS]))
    return {key: _read(item) for key, item in stored.items()}
