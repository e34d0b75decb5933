"""Run a user's problem so that one failing run costs that run alone."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from pymoo.core.problem import ElementwiseEvaluationFunction, LoopedElementwiseEvaluation, Problem

from ..core.arrays import Array

_logger = logging.getLogger(__name__)

# The runs of a batch that have ended: each one's inputs as text, and its `out`.
Finished: TypeAlias = list[tuple[str, dict[str, Any]]]


@dataclass(frozen=True)
class _Guarded:
    """Travels to the runner's workers, so it returns the error as text."""

    function: Any
    finished: Finished | None

    def __call__(self, x: Any) -> dict[str, Any]:
        function = self.function
        out: dict[str, Any] = {}
        try:
            if type(function) is ElementwiseEvaluationFunction:
                function.problem._evaluate(x, out, *function.args, **function.kwargs)
            else:
                out = dict(function(x))
        except Exception as error:
            # Constraints that were set before the error still hold.
            whole = np.size(out.get("G", ())) == function.problem.n_ieq_constr if out else False
            out = {"error": repr(error), "G": out.get("G") if whole else None}
        if self.finished is not None:
            self.finished.append((_key(x), out))
        return out


def _key(x: Any) -> str:
    return repr(x if isinstance(x, Mapping) else np.asarray(x).tolist())


def run_model(
    problem: Problem,
    x: Array,
    args: tuple[Any, ...] = (),
    kwargs: dict[str, Any] | None = None,
    finished: Finished | None = None,
) -> tuple[Array, Array, list[str]]:
    """F and G, which are NaN for each run that raised, and the errors.

    If the batch is interrupted, `finished` keeps its runs so far for the next call.
    """
    kwargs = kwargs or {} if problem.requires_kwargs else {}
    wrapped = any(getattr(type(problem), n) is not getattr(Problem, n) for n in ("do", "evaluate"))
    if problem.elementwise and problem.elementwise_runner is None:
        raise ValueError(
            "The problem lost its elementwise_runner when it was copied. Attach it again."
        )
    if problem.elementwise and not wrapped:
        function = problem.elementwise_func(problem, args, kwargs)
        outs = _elementwise(function, problem.elementwise_runner, x, finished)
    elif problem.elementwise and type(problem.elementwise_runner) is LoopedElementwiseEvaluation:
        # A wrapper such as pymoo's penalty acts on whole batches, so each run is one.
        def single(row: Any) -> dict[str, Any]:
            return _vectorised(problem, np.array([row]), args, kwargs)[0]

        outs = _elementwise(single, problem.elementwise_runner, x, finished)
    else:
        outs = _vectorised(problem, x, args, kwargs)
    f, g = _stack(outs, "F", problem.n_obj), _stack(outs, "G", problem.n_ieq_constr)
    if problem.elementwise and not wrapped and problem.callback is not None:
        problem.callback(x, {"F": f, "G": g})
    errors = [out["error"] for out in outs if "error" in out and "F" not in out]
    if errors:
        _logger.warning("%d of %d model runs raised, the first %s.", len(errors), len(x), errors[0])
    return f, g, errors


def _elementwise(
    function: Any, runner: Any, x: Array, finished: Finished | None
) -> list[dict[str, Any]]:
    earlier: dict[str, list[dict[str, Any]]] = {}
    for key, out in finished or ():
        earlier.setdefault(key, []).append(out)
    outs = [earlier[_key(row)].pop() if earlier and earlier.get(_key(row)) else None for row in x]
    rows = [index for index, out in enumerate(outs) if out is None]
    fresh = iter(list(runner(_Guarded(function, finished), np.asarray(x)[rows])) if rows else ())
    if finished:
        finished.clear()
    return [next(fresh) if out is None else out for out in outs]


def _vectorised(problem: Problem, x: Array, args: Any, kwargs: Any) -> list[dict[str, Any]]:
    try:
        # pymoo's wrappers count on being asked for all three, as its evaluator does.
        out = problem.evaluate(
            x, *args, return_values_of=["F", "G", "H"], return_as_dictionary=True, **kwargs
        )
    except Exception as error:
        if len(x) == 1:
            return [{"error": repr(error)}]
        # Only running the rows singly shows which of them is at fault.
        return [_vectorised(problem, x[row : row + 1], args, kwargs)[0] for row in range(len(x))]
    return [{key: out[key][row] for key in "FG" if key in out} for row in range(len(x))]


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
