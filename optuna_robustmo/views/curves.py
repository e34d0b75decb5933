"""A design's curve with its axis and its specification, for the report and the figure."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.prediction.curves import Curve
from .legend import Legend
from .report.content import CurvePlot
from .wording import printable

_KEYS = ("x", "label", "lower", "upper")


def curve_plots(curves: Mapping[str, Curve], legend: Legend, axes: Any) -> list[CurvePlot]:
    """Return every curve, with what `axes` says of it under its name."""
    if not isinstance(axes, Mapping | None):
        raise TypeError(f'curves is {axes!r:.60}. Pass a dict, as in {{"gain": {{"x": hertz}}}}.')
    named = {name: curve_plot(curves, name, legend, given) for name, given in (axes or {}).items()}
    return [named.get(name) or curve_plot(curves, name, legend, {}) for name in curves]


def curve_plot(
    curves: Mapping[str, Curve], name: str | None, legend: Legend, given: Any
) -> CurvePlot:
    """Return the curve `name`, or the first, with the `x`, `label`, `lower` and `upper` given."""
    name = next(iter(curves), None) if name is None else name
    if name is None or name not in curves:
        known = f"Its curves are {list(curves)}." if curves else "Report curves through Formulas."
        raise ValueError(f"The model has no curve {name!r}. {known}")
    if not isinstance(given, Mapping) or any(key not in _KEYS for key in given):
        raise ValueError(f"Describe the curve {name!r} by a dict with some of the keys {_KEYS}.")
    given = {**legend.curves.get(name, {}), **{k: x for k, x in given.items() if x is not None}}
    curve, size = curves[name], len(curves[name].median)
    x, *limits = (
        None if given.get(key) is None else _at_each_point(name, key, given[key], size)
        for key in ("x", "lower", "upper")
    )
    label = given.get("label") or ("Point" if x is None else "x")
    x = np.arange(size, dtype=float) if x is None else x
    if not np.isfinite(x).all() or (size > 1 and not np.ptp(x)):
        raise ValueError(f"x of the curve {name!r} must be {size} finite numbers, not all equal.")
    return CurvePlot(
        name=printable(name),
        unit=printable(legend.units.get(name, "")),
        label=printable(label),
        x=x,
        log=_is_geometric(x),
        scatter=np.array([curve.lower, curve.median, curve.upper]),
        error=curve.error,
        limits=[np.where(np.isfinite(y), y, np.nan) for y in limits if y is not None],
    )


def _at_each_point(name: str, key: str, given: Any, size: int) -> Array:
    try:
        return np.broadcast_to(np.asarray(given, float), size)
    except (TypeError, ValueError):
        raise ValueError(
            f"{key} of the curve {name!r} is {given!r:.60}. Pass a number for each of its "
            f"{size} points" + ("." if key == "x" else ", or one for all.")
        ) from None


def _is_geometric(x: Array) -> bool:
    """Return whether the points span a decade, and are spaced more evenly on a log scale."""
    if len(x) < 3 or not 0 < 10 * x.min() <= x.max():
        return False
    plain, logs = (np.diff(np.sort(values)) for values in (x, np.log(x)))
    return bool(logs.std() / logs.mean() < plain.std() / plain.mean())
