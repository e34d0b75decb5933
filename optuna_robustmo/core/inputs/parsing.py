"""Turn the ways in which users describe uncertainty into laws, or say what is wrong."""

from __future__ import annotations

import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special, stats

from ..arrays import Array
from .cells import is_number, plain
from .frames import as_columns
from .laws import EXTREME, MAX_ATOMS, TABLE_SCORES, Column, Discrete, Law, ScipyLaw, Tabulated

_KINDS = (
    "Pass a SciPy distribution such as stats.norm(0, 1), a sequence of measured values, "
    "or a dict from scenario to probability."
)


def as_law(source: Any, what: str) -> Law:
    """`what` names the law in error messages, as in "The law of 'load'"."""
    if isinstance(source, Law):
        return source
    if isinstance(source, Mapping):
        return _scenarios(source, what)
    if isinstance(source, type):
        raise TypeError(f"{what} is the class {source.__name__}. Call it with its parameters.")
    if hasattr(source, "ppf") or hasattr(source, "icdf"):
        return _distribution(source, what)
    if isinstance(source, str | bytes) or not hasattr(source, "__len__"):
        raise TypeError(f"{what} is {source!r}, which is not a probability law. {_KINDS}")
    values, labels = _measurements(source, what)
    if labels:
        shares = {value: values.count(value) / len(values) for value in dict.fromkeys(values)}
        return _scenarios(shares, what)
    distinct, counts = np.unique(values, return_counts=True)
    return Discrete(tuple(distinct.tolist()), tuple((counts / counts.sum()).tolist()))


def as_joint_laws(table: Any) -> dict[Any, Law]:
    """One law for each column of a table of dependent measurements."""
    columns = {
        name: _measurements(column, f"The column {name!r}")
        for name, column in as_columns(table, "The table of joint measurements").items()
    }
    ranks = np.column_stack(
        [
            stats.rankdata([str(v) for v in values] if labels else values)
            for values, labels in columns.values()
        ]
    )
    # Rows in order along the main direction of the cloud make stratified draws pay off.
    centred = ranks - ranks.mean(0)
    direction = np.linalg.svd(centred, full_matrices=False)[2][0]
    direction *= np.sign(direction[np.abs(direction).round(6).argmax()])
    order = np.argsort((centred @ direction).round(6), kind="stable")
    typical_row = int((centred[order] ** 2).sum(1).argmin())
    equal = (1 / len(order),) * len(order)
    key = f"{zlib.crc32(repr(columns).encode()):08x}"
    return {
        name: Column(tuple(values[i] for i in order), equal, labels, key, typical_row)
        for name, (values, labels) in columns.items()
    }


def truncated(law: Law, low: float, high: float) -> tuple[Law, float]:
    """The law given that it lies within the bounds, and the probability that this cuts off."""
    below, within = _probability_below(law.ppf, np.array([low, np.nextafter(high, np.inf)]))
    within -= below
    if within > 1 - 3 * EXTREME or within <= 0:
        return law, 1 - within
    if isinstance(law, Discrete):
        kept = [i for i, value in enumerate(law.values) if low <= value <= high]
        shares = np.array(law.probabilities)[kept]
        values = tuple(law.values[i] for i in kept)
        return Discrete(values, tuple((shares / shares.sum()).tolist())), 1 - within

    def ppf(u: Array) -> Array:
        return np.clip(law.ppf(below + EXTREME + (within - 2 * EXTREME) * u), low, high)

    return _tabulate(ppf), 1 - within


def on_grid(law: Law, grid: list[Any]) -> Law:
    """The law of the nearest of the increasing values `grid`."""
    edges = _probability_below(law.ppf, (np.array(grid[:-1]) + grid[1:]) / 2)
    shares = np.diff([0.0, *edges, 1.0])
    kept = np.flatnonzero(shares > 2 * EXTREME)
    return Discrete(tuple(grid[i] for i in kept), tuple(shares[kept].tolist()))


def _probability_below(ppf: Any, values: Array) -> Array:
    """By bisection, which suits every kind of law."""
    low, high = np.zeros(len(values)), np.ones(len(values))
    for _ in range(44):
        middle = (low + high) / 2
        below = ppf(middle) < values
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return low


def _measurements(source: Any, what: str) -> tuple[list[Any], bool]:
    """The values, and whether they are labels."""
    numeric = isinstance(source, np.ndarray) and source.ndim == 1 and source.dtype.kind in "fiu"
    if numeric and len(source) and np.isfinite(source).all():
        return source.tolist(), False
    values = [plain(value) for value in source]
    if not values:
        raise ValueError(f"{what} is empty. {_KINDS}")
    if all(isinstance(value, str | bool) for value in values):
        return values, True
    for value in values:
        if not is_number(value) or not np.isfinite(value):
            raise ValueError(
                f"{what} holds {value!r}. Measured values must be all finite numbers or all "
                "strings, in one dimension: drop the missing ones."
            )
    return values, False


def _scenarios(source: Mapping[Any, Any], what: str) -> Law:
    if not source or not all(is_number(p) and p >= 0 for p in source.values()):
        raise ValueError(f"{what} must map each scenario to a probability of 0 or more. {_KINDS}")
    total = float(sum(source.values()))
    if abs(total - 1) > 1e-6:
        raise ValueError(
            f"{what} has probabilities that sum to {total:g}, not 1. Divide each by their sum."
        )
    possible = {plain(label): float(p) / total for label, p in source.items() if p > 0}
    return Discrete(tuple(possible), tuple(possible.values()), labels=True)


def _distribution(source: Any, what: str) -> Law:
    ppf = source.ppf if hasattr(source, "ppf") else source.icdf
    try:
        with np.errstate(all="ignore"):
            median = np.asarray(ppf(0.5))
    except TypeError as error:
        raise TypeError(f"{what} lacks parameters. Freeze it, as in stats.gamma(2).") from error
    if median.size != 1:
        raise ValueError(f"{what} has array parameters. Pass one law for each variable.")
    if not np.isfinite(median).all():
        raise ValueError(
            f"{what} has invalid parameters: its median is {median}. "
            "Its scale must be positive, and its shapes within their range."
        )
    family: Any = getattr(source, "dist", source)
    name = getattr(family, "name", None) or ""
    if source is not family and type(getattr(stats, name, None)) is type(family):
        names = [*(getattr(family, "shapes", None) or "").replace(",", " ").split(), "loc"]
        names += ["scale"] * isinstance(family, stats.rv_continuous)
        given = {"loc": 0, "scale": 1, **dict(zip(names, source.args, strict=False)), **source.kwds}
        if all(np.size(given[key]) == 1 for key in names):
            return ScipyLaw(name, tuple(np.asarray(given[key], float).item() for key in names))
    if hasattr(family, "xk"):
        possible = family.pk > 0
        values = family.xk[possible] + (median - family.ppf(0.5))
        integers = (values == np.round(values)).all()
        listed = values.astype(int if integers else float).tolist()
        return Discrete(tuple(listed), tuple(family.pk[possible].tolist()))
    # New-style distributions are tabulated at once, since copying corrupts some of them.
    return _tabulate(ppf)


def _tabulate(ppf: Any) -> Law:
    with np.errstate(all="ignore"):
        table = np.asarray(ppf(special.ndtr(TABLE_SCORES)), float)
    known = np.isfinite(table)
    table = np.maximum.accumulate(np.interp(TABLE_SCORES, TABLE_SCORES[known], table[known]))
    if (table != np.round(table)).any() or table[-1] - table[0] > MAX_ATOMS:
        return Tabulated(tuple(table.tolist()))
    values = np.arange(int(table[0]), int(table[-1]) + 1)
    edges = _probability_below(ppf, values[1:] - 0.5)
    shares = np.diff([0.0, *edges, 1.0])
    return Discrete(tuple(values[shares > 0].tolist()), tuple(shares[shares > 0].tolist()))
