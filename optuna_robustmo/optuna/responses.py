"""A run's responses as plain JSON, which has no NaN and no infinity."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.formulas.responses import MAX_RESPONSES, Responses, as_responses


def to_json(responses: Responses) -> dict[str, Any]:
    """Return `responses` with null for NaN, and with "inf" or "-inf" for an infinity."""
    return {
        name: [*map(_written, value)] if isinstance(value, tuple) else _written(value)
        for name, value in responses.items()
    }


def from_json(stored: Mapping[str, Any]) -> Responses:
    """Return the responses that `to_json` was given."""
    return {
        name: tuple(map(_read, value)) if isinstance(value, list) else _read(value)
        for name, value in stored.items()
    }


def salvaged(given: Any) -> Responses:
    """Return what can be kept of responses that were refused as a whole.

    An array with several axes is flattened, since that is the remedy which the refusal names.
    """
    kept: Responses = {}
    for name in list(given.keys())[:MAX_RESPONSES] if hasattr(given, "keys") else ():
        try:
            value = np.ravel(given[name]) if np.ndim(given[name]) > 1 else given[name]
            kept |= as_responses({name: value})
        except (TypeError, ValueError):
            continue
    return kept


def _written(number: float) -> float | str | None:
    return number if math.isfinite(number) else None if math.isnan(number) else str(number)


def _read(stored: float | str | None) -> float:
    return math.nan if stored is None else float(stored)
