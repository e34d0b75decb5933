"""Turn the ways in which users describe uncertainty into laws, or say what is wrong."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special, stats

from ..arrays import Array
from .cells import is_number, plain
from .laws import EXTREME, MAX_ATOMS, TABLE_SCORES, Discrete, Law, ScipyLaw, Tabulated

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
    refuse_multivariate(source, what)
    if hasattr(source, "laws"):
        raise TypeError(f"{what} joins several variables. Give it to suggest_joint or to joint=.")
    if isinstance(source, type):
        raise TypeError(f"{what} is the class {source.__name__}. Call it with its parameters.")
    if hasattr(source, "ppf") or hasattr(source, "icdf"):
        return _distribution(source, what)
    if isinstance(source, str | bytes) or not hasattr(source, "__len__"):
        raise TypeError(f"{what} is {source!r}, which is not a probability law. {_KINDS}")
    values, labels = measurements(source, what)
    if labels:
        shares = {value: values.count(value) / len(values) for value in dict.fromkeys(values)}
        return replace(_scenarios(shares, what), n_measured=len(values))
    distinct, counts = np.unique(values, return_counts=True)
    probabilities = tuple((counts / counts.sum()).tolist())
    return Discrete(tuple(distinct.tolist()), probabilities, n_measured=len(values))


def refuse_multivariate(source: Any, what: str) -> None:
    if type(source).__module__ in ("scipy.stats._multivariate", "scipy.stats._kde"):
        raise TypeError(
            f"{what} is a multivariate SciPy law. Give each variable its own law in "
            "Correlated(laws, correlation), or give a table of draws from it, "
            "to suggest_joint or pymoo's joint=."
        )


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
        n_measured = law.n_measured and round(law.n_measured * within)
        probabilities = tuple((shares / shares.sum()).tolist())
        return Discrete(values, probabilities, n_measured=n_measured), 1 - within

    def ppf(u: Array) -> Array:
        return np.clip(law.ppf(below + EXTREME + (within - 2 * EXTREME) * u), low, high)

    return _tabulate(ppf), 1 - within


def on_grid(law: Law, grid: list[Any]) -> Law:
    """The law of the nearest of the increasing values `grid`."""
    edges = _probability_below(law.ppf, (np.array(grid[:-1]) + grid[1:]) / 2)
    shares = np.diff([0.0, *edges, 1.0])
    kept = np.flatnonzero(shares > 2 * EXTREME)
    values = tuple(grid[i] for i in kept)
    return Discrete(values, tuple(shares[kept].tolist()), n_measured=law.n_measured)


def _probability_below(ppf: Any, values: Array) -> Array:
    """By bisection, which suits every kind of law."""
    low, high = np.zeros(len(values)), np.ones(len(values))
    for _ in range(44):
        middle = (low + high) / 2
        below = ppf(middle) < values
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return low


def measurements(source: Any, what: str) -> tuple[list[Any], bool]:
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


def _scenarios(source: Mapping[Any, Any], what: str) -> Discrete:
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
