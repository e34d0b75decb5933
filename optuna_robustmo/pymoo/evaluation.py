"""Run a user's problem so that one failing run costs that run alone."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from typing import Any

import numpy as np
from pymoo.core.problem import Problem

from ..core.arrays import Array

_logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Guarded:
    """Travels to the runner's workers, so it returns the error as text."""

    function: Any

    def __call__(self, x: Any) -> dict[str, Any]:
        try:
            return dict(self.function(x))
        except Exception as error:
            return {"error": repr(error)}


def run_model(
    problem: Problem, x: Array, *args: Any, **kwargs: Any
) -> tuple[Array, Array, list[str]]:
    """F and G, which are NaN for each run that raised, and the errors."""
    kwargs = kwargs if problem.requires_kwargs else {}
    if problem.elementwise:
        if problem.elementwise_runner is None:
            raise ValueError(
                "The problem lost its elementwise_runner when it was copied. Attach it again."
            )
        function = _Guarded(problem.elementwise_func(problem, args, kwargs))
        outs = list(problem.elementwise_runner(function, x))
    else:
        outs = _vectorised(problem, x, args, kwargs)
    f, g = _stack(outs, "F", problem.n_obj), _stack(outs, "G", problem.n_ieq_constr)
    if problem.elementwise and problem.callback is not None:
        problem.callback(x, {"F": f, "G": g})
    errors = [out["error"] for out in outs if "error" in out and "F" not in out]
    if errors:
        _logger.warning("%d of %d model runs raised, the first %s.", len(errors), len(x), errors[0])
    return f, g, errors


def _vectorised(problem: Problem, x: Array, args: Any, kwargs: Any) -> list[dict[str, Any]]:
    try:
        f, g = problem.evaluate(x, *args, return_values_of=["F", "G"], **kwargs)
    except Exception as error:
        if len(x) == 1:
            return [{"error": repr(error)}]
        # Only running the rows singly shows which of them is at fault.
        return [_vectorised(problem, x[[row]], args, kwargs)[0] for row in range(len(x))]
    return [{"F": a, "G": b} for a, b in zip(f, g, strict=True)]


def _stack(outs: list[dict[str, Any]], key: str, size: int) -> Array:
    values = np.full((len(outs), size), np.nan)
    for row, out in zip(values, outs, strict=True):
        if size and out.get(key) is not None:
            if np.size(out[key]) != size:
                raise ValueError(
                    f'out["{key}"] has {np.size(out[key])} values, but the problem declares {size}.'
                )
            row[:] = np.ravel(out[key])
    return values
