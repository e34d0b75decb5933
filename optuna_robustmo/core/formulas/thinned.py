"""A long curve that computes only some of its points, and so spares a formula most of its work.

The formula sees the whole shape. Its selections and elementwise operations are put off until it
reduces the curve to a number, which is then taken from evenly spaced points. Whatever else it does
raises an error. So the result must be compared with the whole curve's before it is relied on.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partialmethod
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ..arrays import Array

# A fixed curve, such as a mask of limits, jumps where it changes this much faster than usual.
_JUMP = 8.0
_REDUCTIONS = {
    np.max: "max",
    np.amax: "max",
    np.min: "min",
    np.amin: "min",
    np.sum: "sum",
    np.mean: "mean",
    np.all: "all",
    np.any: "any",
    np.ptp: "ptp",
}


class NeedsWholeCurveError(TypeError):
    """A formula does something with a curve that a few of its points cannot answer."""


@dataclass(frozen=True, eq=False)
class ThinnedCurve(NDArrayOperatorsMixin):
    """Stands for an array of `shape`, with `_n` draws and its points along `_axis`.

    `_fetch` returns the rows of any points, as floats of `_kind`. A reduction uses `_n_kept` of
    them, and those that `_edges` marks, where the curve may jump.
    """

    ndim = 2

    _fetch: Callable[[Array], Array]
    _edges: Array
    _n: int
    _n_kept: int
    _kind: Any = np.float64
    _axis: int = 0

    @property
    def shape(self) -> tuple[int, int]:
        return (self._n, len(self._edges)) if self._axis else (len(self._edges), self._n)

    @property
    def T(self) -> ThinnedCurve:
        return replace(self, _axis=1 - self._axis)

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, *args: Any, **kwargs: Any) -> Array:
        raise NeedsWholeCurveError

    def __bool__(self) -> bool:
        raise NeedsWholeCurveError

    def __getitem__(self, key: Any) -> Any:
        keys = [*key, slice(None)][:2] if isinstance(key, tuple) else [key, slice(None)]
        if (other := keys[1 - self._axis]) is not Ellipsis and other != slice(None):
            raise NeedsWholeCurveError("Only points can be selected.")
        points = np.arange(len(self._edges))[keys[self._axis]]
        if not points.ndim:
            return self._fetch(points[None])[0]
        edges, steps = self._edges[points], np.diff(points)
        _mark(edges, np.abs(steps) > np.abs(steps).min(initial=len(self._edges)))
        return self._with(lambda rows: self._fetch(points[rows]), edges)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **kwargs: Any) -> Any:
        if method != "__call__" or kwargs:
            return NotImplemented
        if ufunc is np.matmul and np.shape(weights := inputs[self._axis]) == self._edges.shape:
            return self._weighted_sum(np.asarray(weights), self._axis)
        if ufunc.signature or ufunc.nout > 1:
            return NotImplemented
        return self._elementwise(ufunc, inputs)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function in _REDUCTIONS:
            return self._reduced(_REDUCTIONS[function], *args[1:], **kwargs)
        if function in (np.where, np.clip) and len(args) == 3 and not kwargs:
            return self._elementwise(function, args)
        if function is np.trapezoid and args[0] is self:
            return self._integral(*args[1:], **kwargs)
        return NotImplemented

    def _with(self, fetch: Callable[[Array], Array], edges: Array) -> ThinnedCurve:
        return replace(self, _fetch=fetch, _edges=edges)

    def _elementwise(self, function: Callable[..., Any], operands: Any) -> ThinnedCurve:
        edges = self._edges.copy()
        parts = [self._operand(operand, edges) for operand in operands]
        return self._with(lambda rows: function(*(part(rows) for part in parts)), edges)

    def _operand(self, operand: Any, edges: Array) -> Callable[[Array], Any]:
        """Return what fetches the rows of `operand`, and add its own edges to `edges`."""
        if isinstance(operand, ThinnedCurve):
            if (operand._axis, operand.shape) != (self._axis, self.shape):
                raise NeedsWholeCurveError("The curves differ in shape.")
            edges |= operand._edges
            return operand._fetch
        if getattr(operand, "dtype", None) == np.float64:
            operand = operand.astype(self._kind)
        if not np.ndim(operand):
            return lambda rows: operand
        table = np.atleast_2d(operand).T if self._axis else np.atleast_2d(operand)
        if len(table) == 1:
            return lambda rows: table
        if table.ndim > 2 or len(table) != len(edges):
            raise NeedsWholeCurveError("The shapes do not match.")
        edges |= _jumps(table[:, 0].astype(float).tobytes())
        return lambda rows: table[rows]

    def _kept(self, axis: int | None) -> Array:
        if axis not in (self._axis, self._axis - 2):
            raise NeedsWholeCurveError("Only the points can be reduced.")
        return np.flatnonzero(self._edges | _evenly(len(self._edges), self._n_kept))

    def _weighted_sum(self, weights: Array, axis: int | None) -> Array:
        """Return the sum over all points, of which those left out are interpolated linearly."""
        rows = self._kept(axis)
        merged = _merged(weights.astype(float).tobytes(), tuple(rows.tolist()))
        return merged.astype(self._kind) @ self._fetch(rows)

    def _reduced(self, how: str, axis: int | None = None) -> Array:
        if how in ("sum", "mean"):
            size = len(self._edges)
            return self._weighted_sum(np.full(size, 1 / size if how == "mean" else 1.0), axis)
        return getattr(np, how)(self._fetch(self._kept(axis)), axis=0)

    def _integral(self, x: Any = None, dx: float = 1.0, axis: int = -1) -> Array:
        widths = np.full(len(self._edges) - 1, dx) if x is None else np.diff(np.ravel(x))
        return self._weighted_sum(np.convolve(widths, [0.5, 0.5]), axis)

    max = partialmethod(_reduced, "max")
    min = partialmethod(_reduced, "min")
    sum = partialmethod(_reduced, "sum")
    mean = partialmethod(_reduced, "mean")
    all = partialmethod(_reduced, "all")
    any = partialmethod(_reduced, "any")


def _mark(edges: Array, jumps: Array) -> None:
    edges[:-1] |= jumps
    edges[1:] |= jumps


# A formula is called many times with the same fixed curves, which are cached by their bytes.
@lru_cache(maxsize=64)
def _jumps(fixed: bytes) -> Array:
    values = np.nan_to_num(np.frombuffer(fixed), nan=1e299, posinf=1e300, neginf=-1e300)
    steps, edges = np.abs(np.diff(values)), np.zeros(len(values), bool)
    _mark(edges, steps > _JUMP * np.minimum(np.roll(steps, 1), np.roll(steps, -1)))
    return edges


@lru_cache(maxsize=64)
def _merged(of_points: bytes, rows: tuple[int, ...]) -> Array:
    """Return the weights of `rows`, which share those of the points between them."""
    weights = np.frombuffer(of_points)
    places = np.interp(np.arange(len(weights)), rows, np.arange(len(rows)))
    before, past = places.astype(int), places % 1
    merged = np.bincount(before, weights * (1 - past), len(rows) + 1)
    return (merged + np.bincount(before + 1, weights * past, len(rows) + 1))[:-1]


@lru_cache(maxsize=64)
def _evenly(size: int, n_kept: int) -> Array:
    kept = np.zeros(size, bool)
    kept[np.linspace(0, size - 1, min(n_kept, size)).round().astype(int)] = True
    return kept
