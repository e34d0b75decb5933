"""SciPy's distributions as laws, and laws derived from others."""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np
from scipy import special, stats

from ..core.arrays import Array
from ..core.inputs.inversion import InversionError, invert, is_slow
from ..core.inputs.laws import EXTREME, MAX_ATOMS, TABLE_SCORES, Discrete, Law, ScipyLaw, Tabulated
from ..hints import warn


def is_distribution(source: Any) -> bool:
    return hasattr(source, "ppf") or hasattr(source, "icdf")


def refuse_multivariate(source: Any, what: str) -> None:
    if type(source).__module__ in ("scipy.stats._multivariate", "scipy.stats._kde"):
        raise TypeError(
            f"{what} is a multivariate SciPy law. Give each variable its own law in "
            "Correlated(laws, correlation), or give a table of draws from it, "
            "to suggest_joint or pymoo's joint=."
        )


def from_distribution(source: Any, what: str) -> Law:
    family: Any = getattr(source, "dist", source)
    ppf = source.ppf if hasattr(source, "ppf") else source.icdf
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        # New-style distributions are tabulated at once, since copying corrupts some of them.
        _check_valid(ppf, what)
        return _tabulate(ppf)
    if source is family and family.numargs:
        raise TypeError(f"{what} lacks parameters. Freeze it, as in stats.gamma(2).")
    if hasattr(family, "xk"):
        possible = family.pk > 0
        values = family.xk[possible] + (_check_valid(ppf, what) - family.ppf(0.5))
        listed = values.astype(int if (values == np.round(values)).all() else float).tolist()
        return Discrete(tuple(listed), tuple(family.pk[possible].tolist()))

    named = type(getattr(stats, family.name or "", None)) is type(family)
    if named and source is family:
        warn(
            f"{what} is the family stats.{family.name} without parameters, which is read as its "
            f"standard form. Freeze it, as in stats.{family.name}(loc, scale)."
        )
    # The support is NaN for invalid parameters, and costs no search as a quantile may.
    support, parameters = np.array(source.support(), float), _parameters(source, family)
    shapes, placing = tuple(parameters[: family.numargs]), parameters[family.numargs :]
    if support.size != 2:
        raise ValueError(f"{what} has array parameters. Pass one law for each variable.")
    if np.isnan(support).any() or not all(np.isfinite(value).all() for value in placing):
        raise _invalid(what)
    if named and source is not family and all(np.size(value) == 1 for value in parameters):
        numbers = tuple(np.asarray(value, float).item() for value in parameters)
        law = ScipyLaw(family.name, numbers)
        try:
            _check_valid(law.ppf, what)
        except InversionError as error:
            raise ValueError(
                f"{what} is stats.{family.name} with the parameters {numbers}, and {error}. "
                "Use another family, or pass many draws from this one as measurements."
            ) from None
        return law
    # Failing that, the family's own quantile function is slow but right.
    with contextlib.suppress(InversionError):
        if is_slow(family):
            standard = invert(family, shapes)
            loc, scale = (*placing, 1.0)[:2]
            return _tabulate(lambda u: loc + scale * standard(u))
    _check_valid(ppf, what)
    return _tabulate(ppf)


def _parameters(source: Any, family: Any) -> list[Any]:
    """Return the shapes, `loc` and, for a continuous family, `scale`."""
    names = [*(family.shapes or "").replace(",", " ").split(), "loc"]
    names += ["scale"] * isinstance(family, stats.rv_continuous)
    positional = dict(zip(names, getattr(source, "args", ()), strict=False))
    given = {"loc": 0, "scale": 1, **positional, **getattr(source, "kwds", {})}
    return [given[name] for name in names]


def _check_valid(ppf: Any, what: str) -> Array:
    """Return the median, if there is just one."""
    try:
        with np.errstate(all="ignore"):
            median = np.asarray(ppf(0.5))
    except TypeError as error:
        raise TypeError(f"{what} lacks parameters. Freeze it, as in stats.gamma(2).") from error
    if median.size != 1:
        raise ValueError(f"{what} has array parameters. Pass one law for each variable.")
    if not np.isfinite(median).all():
        raise _invalid(what)
    return median


def _invalid(what: str) -> ValueError:
    return ValueError(
        f"{what} has invalid parameters. "
        "Its scale must be positive, and its shapes within their range."
    )


def truncated(law: Law, low: float, high: float) -> tuple[Law, float]:
    """Return the law given that it lies within the bounds, and the probability that is cut off."""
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
    """Return the law of the nearest of the increasing values `grid`."""
    edges = _probability_below(law.ppf, (np.array(grid[:-1]) + grid[1:]) / 2)
    shares = np.diff([0.0, *edges, 1.0])
    kept = np.flatnonzero(shares > 2 * EXTREME)
    values = tuple(grid[i] for i in kept)
    return Discrete(values, tuple(shares[kept].tolist()), n_measured=law.n_measured)


def _probability_below(ppf: Any, values: Array) -> Array:
    """Return the probability by bisection, which suits every kind of law."""
    low, high = np.zeros(len(values)), np.ones(len(values))
    for _ in range(44):
        middle = (low + high) / 2
        below = ppf(middle) < values
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return low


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
