"""The entries of `out` as the responses that formulas read."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from ..core.formulas.formula import MissingName
from ..core.formulas.responses import MAX_CURVE_POINTS, Responses, as_responses
from ..core.inputs.space import Space
from ..declaration.formulas import CheckedFormulas
from .evaluation import numeric_shape, own_entries


def responses_in(out: Mapping[str, Any]) -> Responses:
    """Return the entries that are numbers or curves. The others may be anything, such as a path."""
    kept = {}
    for name, value in own_entries(out).items():
        shape = () if value is None else numeric_shape(value)
        if shape is not None and len(shape) < 2 and 0 < math.prod(shape) <= MAX_CURVE_POINTS:
            kept[name] = value
    return as_responses(kept)


def evaluate(
    formulas: CheckedFormulas,
    space: Space,
    inputs: Mapping[Any, Any],
    out: Mapping[str, Any],
    like: Responses | None = None,
) -> tuple[list[float], dict[str, float]]:
    """Return the objectives and the constraints of the run that gave `out`."""
    labels = [variable.name for variable in space.variables if variable.levels]
    responses = responses_in(out)
    try:
        return formulas.evaluate(inputs, responses, labels, like=like)
    except MissingName as error:
        # An entry that is there, but is no response, has an error of its own.
        for name in own_entries(out).keys() - responses.keys():
            if f"reads {name!r}" in str(error):
                as_responses({name: out[name]})
        raise
