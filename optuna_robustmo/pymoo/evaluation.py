"""Run a user's problem so that one failing run costs that run alone."""

from __future__ import annotations

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from pymoo.core.problem import ElementwiseEvaluationFunction, LoopedElementwiseEvaluation, Problem

from ..core.arrays import Array

_logger = logging.getLogger(__name__)

# What one run put in `out`
Out: TypeAlias = dict[str, Any]
# The runs of a batch that have ended: each one's inputs as text, and its `out`.
Finished: TypeAlias = list[tuple[str, Out]]

# The key of what a run raised, as text
ERROR = "optuna_robustmo: error"
# pymoo checks the shapes of these against the problem, and a derivative is of no use to us.
_RESERVED = {"F", "G", "H", "dF", "dG", "dH", "ddF", "ddG", "ddH", ERROR}


@dataclass(frozen=True)
class _Guarded:
    """Travels to the runner's workers, so it returns the error as text."""

    function: Any
    finished: Finished | None

    def __call__(self, x: Any) -> Out:
        function = self.function
        out: Out = {}
        try:
            if type(function) is ElementwiseEvaluationFunction:
                function.problem._evaluate(x, out, *function.args, **function.kwargs)
            else:
                out = dict(function(x))
        except Exception as error:
            # Constraints that were set before the error still hold.
            whole = np.size(out.get("G", ())) == function.problem.n_ieq_constr if out else False
            out = {ERROR: repr(error), "G": out.get("G") if whole else None}
        if self.finished is not None:
            self.finished.append((_key(x), out))
        return out


def _key(x: Any) -> str:
    return repr(x if isinstance(x, Mapping) else np.asarray(x).tolist())


def is_looped(problem: Problem) -> bool:
    """Return whether the problem makes its runs one after another."""
    return problem.elementwise and type(problem.elementwise_runner) is LoopedElementwiseEvaluation


def run_model(
    problem: Problem,
    x: Array,
    args: tuple[Any, ...] = (),
    kwargs: dict[str, Any] | None = None,
    finished: Finished | None = None,
    read: Callable[[Any, Out], Out] | None = None,
) -> list[Out]:
    """Return the `out` of each row of `x`, after `read` has seen it together with that row.

    If the batch is interrupted, or `read` raises, `finished` keeps its runs for the next call.
    """
    kwargs = kwargs or {} if problem.requires_kwargs else {}
    if problem.elementwise and problem.elementwise_runner is None:
        raise ValueError(
            "The problem lost its elementwise_runner when it was copied. Attach it again."
        )
    earlier: dict[str, list[Out]] = {}
    for key, out in finished or ():
        earlier.setdefault(key, []).append(out)
    x, outs = np.asarray(x), {}
    for index, row in enumerate(x if earlier else ()):
        if earlier.get(_key(row)):
            out = earlier[_key(row)].pop()
            outs[index] = read(row, out) if read else out
    missing = [index for index in range(len(x)) if index not in outs]
    # A mistake that `read` finds should not wait for the rest of the batch.
    parts = [[index] for index in missing] if read and is_looped(problem) else [missing]
    for rows in filter(None, parts):
        fresh = _batch(problem, x[rows], args, kwargs, finished)
        outs |= {i: read(x[i], out) if read else out for i, out in zip(rows, fresh, strict=True)}
    ordered = [outs[index] for index in range(len(x))]
    if problem.elementwise and not _is_wrapped(problem) and problem.callback is not None:
        sizes = {} if read else {"F": problem.n_obj, "G": problem.n_ieq_constr}
        problem.callback(x, {k: stack(ordered, k, n) for k, n in sizes.items()} | further(ordered))
    if finished:
        finished.clear()
    if errors := errors_of(ordered):
        _logger.warning("%d of %d model runs raised, the first %s.", len(errors), len(x), errors[0])
    return ordered


def errors_of(outs: Sequence[Out]) -> list[str]:
    return [out[ERROR] for out in outs if ERROR in out]


def _is_wrapped(problem: Problem) -> bool:
    return any(getattr(type(problem), n) is not getattr(Problem, n) for n in ("do", "evaluate"))


def _batch(
    problem: Problem, x: Array, args: Any, kwargs: Any, finished: Finished | None
) -> list[Out]:
    if problem.elementwise and not _is_wrapped(problem):
        guarded = _Guarded(problem.elementwise_func(problem, args, kwargs), finished)
    elif is_looped(problem):
        # A wrapper such as pymoo's penalty acts on whole batches, so each run is one.
        guarded = _Guarded(lambda row: _whole(problem, np.array([row]), args, kwargs)[0], finished)
    else:
        guarded = None
    n_kept = len(finished or ())
    outs = (
        list(problem.elementwise_runner(guarded, x))
        if guarded
        else _whole(problem, x, args, kwargs)
    )
    if finished is not None:
        # Other processes have added their runs to copies of the list.
        finished[n_kept:] = zip(map(_key, x), outs, strict=True)
    return outs


def _whole(problem: Problem, x: Array, args: Any, kwargs: Any) -> list[Out]:
    try:
        # pymoo's wrappers count on being asked for all three, as its evaluator does.
        out = problem.evaluate(
            x, *args, return_values_of=["F", "G", "H"], return_as_dictionary=True, **kwargs
        )
    except Exception as error:
        if len(x) == 1:
            return [{ERROR: repr(error)}]
        # Only running the rows singly shows which of them is at fault.
        return [_whole(problem, x[row : row + 1], args, kwargs)[0] for row in range(len(x))]
    by_row = {key for key, value in out.items() if np.shape(value)[:1] == (len(x),)}
    return [{k: v[row] if k in by_row else v[()] for k, v in out.items()} for row in range(len(x))]


def stack(outs: Sequence[Out], key: str, size: int) -> Array:
    """Return F or G as (n_runs, size), with NaN for each run that did not set it."""
    values = np.full((len(outs), size), np.nan)
    for row, out in zip(values, outs, strict=True):
        if size and out.get(key) is not None:
            if np.size(out[key]) != size:
                raise ValueError(
                    f'out["{key}"] has {np.size(out[key])} values, but the problem declares {size}.'
                )
            row[:] = np.ravel(out[key])
    return values


def own_entries(out: Mapping[str, Any]) -> Out:
    """Return the entries that mean nothing to pymoo itself."""
    return {key: value for key, value in out.items() if key not in _RESERVED}


def further(outs: Sequence[Out]) -> dict[str, Array]:
    """Return the other entries of `out`, by run. A run that lacks one has NaN, or else None."""
    columns = {}
    for key in dict.fromkeys(key for out in outs for key in own_entries(out)):
        values = [out.get(key) for out in outs]
        shapes = {numeric_shape(value) for value in values if not _is_lost(value)} or {()}
        if len(shapes) == 1 and (shape := shapes.pop()) is not None:
            column = np.array([np.full(shape, np.nan) if _is_lost(v) else v for v in values])
        else:
            column = np.fromiter(values, object, len(values))
        columns[key] = column
    return columns


def numeric_shape(value: Any) -> tuple[int, ...] | None:
    """Return the shape of a real number or of an array of them, and None for anything else."""
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        return None
    return array.shape if array.dtype.kind in "biuf" else None


def _is_lost(value: Any) -> bool:
    return value is None or (isinstance(value, float) and np.isnan(value))
