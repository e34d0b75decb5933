"""Quantile functions for the families whose own is a search for each probability.

Such a search costs milliseconds a draw, and for a heavy-tailed count, gigabytes. Summing the
density once instead costs about as much as a few draws, and stays accurate far into both tails.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from scipy import integrate, interpolate, special, stats

from ..arrays import Array

# No draw goes further into a tail than this probability.
EXTREME = 1e-10
TABLE_SCORES = np.linspace(special.ndtri(EXTREME), -special.ndtri(EXTREME), 2049)

Quantiles: TypeAlias = Callable[[Any], Array]

# Even the density of these is an integral or a long sum, so it is evaluated at fewer points.
_COSTLY = ("ksone", "kstwo", "levy_stable", "studentized_range")
_N_NODES, _N_COSTLY_NODES, _N_INTERPOLATED = 2049, 161, 32_769
_QUARTILES = np.array([0.25, 0.5, 0.75])
_NEGLIGIBLE = 1e-3 * EXTREME
# The probability by which a table may miss the family's own total, or its quartiles.
_MAX_ERROR = 2e-4
_MAX_LOST_COUNTS = 1e-6
_LARGEST_COUNT = 2.0**53


class InversionError(ValueError):
    """The density does not add up to the law."""


def is_slow(family: Any) -> bool:
    base = stats.rv_discrete if isinstance(family, stats.rv_discrete) else stats.rv_continuous
    return type(family)._ppf is base._ppf or family.name in _COSTLY


def invert(family: Any, shapes: tuple[Any, ...]) -> Quantiles:
    """Return the quantile function of a SciPy family with a `loc` of 0 and a `scale` of 1."""
    with np.errstate(all="ignore"):
        if isinstance(family, stats.rv_discrete):
            return _invert_counts(family, shapes)
        # The density of vonmises repeats for ever, and its quantiles are those of one turn.
        table = _quantile_table(stats.vonmises_line if family is stats.vonmises else family, shapes)
    return lambda u: np.asarray(np.interp(special.ndtri(u), TABLE_SCORES, table))


def _quantile_table(family: Any, shapes: tuple[Any, ...]) -> Array:
    low, high = map(float, family.support(*shapes))
    quartiles = _to_line(family.ppf(_QUARTILES, *shapes), low, high)
    centre, width = quartiles[1], (quartiles[2] - quartiles[0]) / 2

    # Along t the density is smooth and falls fast, even with a pole or a heavy tail.
    def place(t: Array) -> tuple[Array, Array]:
        x, slope = _from_line(centre + width * np.sinh(t), low, high)
        return x, slope * width * np.cosh(t)

    def density(t: Array) -> Array:
        x, slope = place(t)
        inside, values = (low < x) & (x < high), np.zeros(len(t))
        values[inside] = family.pdf(x[inside], *shapes) * slope[inside]
        return np.nan_to_num(values, nan=0, posinf=0)

    def end(step: float) -> float:
        steps = (step * count for count in range(1, 200))
        return next((t for t in steps if density(np.array([t]))[0] < _NEGLIGIBLE), 200 * step)

    nodes = np.linspace(
        end(-0.5), end(0.5), _N_COSTLY_NODES if family.name in _COSTLY else _N_NODES
    )
    logs = np.log(np.maximum(density(nodes), 1e-6 * _NEGLIGIBLE))
    t = np.linspace(nodes[0], nodes[-1], _N_INTERPOLATED)
    mass = np.exp(interpolate.PchipInterpolator(nodes, logs)(t))
    # Each tail is summed from its own end, where one minus a sum would be mere rounding.
    below = integrate.cumulative_trapezoid(mass, dx=t[1] - t[0], initial=0)
    above = integrate.cumulative_trapezoid(mass[::-1], dx=t[1] - t[0], initial=0)[::-1]
    reached = np.interp(np.arcsinh((quartiles - centre) / width), t, below)
    if not np.abs([*(reached - _QUARTILES), below[-1] - 1]).max() <= _MAX_ERROR:
        raise InversionError("its density cannot be integrated accurately")
    scores = np.where(
        below < above, special.ndtri(below / below[-1]), -special.ndtri(above / below[-1])
    )
    return np.clip(place(np.interp(TABLE_SCORES, scores[1:-1], t[1:-1]))[0], low, high)


def _to_line(x: Array, low: float, high: float) -> Array:
    """Return the values with their support stretched over the whole real line."""
    if np.isinf(low) and np.isinf(high):
        return x
    if np.isinf(high):
        return np.log(x - low)
    return -np.log(high - x) if np.isinf(low) else np.log((x - low) / (high - x))


def _from_line(y: Array, low: float, high: float) -> tuple[Array, Array]:
    """Return the inverse of `_to_line`, and its slope."""
    if np.isinf(low) and np.isinf(high):
        return y, np.ones_like(y)
    if np.isinf(high):
        return low + np.exp(y), np.exp(y)
    if np.isinf(low):
        return high - np.exp(-y), np.exp(-y)
    share = special.expit(y)
    return low + (high - low) * share, (high - low) * share * special.expit(-y)


def _invert_counts(family: Any, shapes: tuple[Any, ...]) -> Quantiles:
    low, high = map(float, family.support(*shapes))
    # Only a closed form for the mean is cheap. A law without one is followed from its lower end.
    mean = family.mean(*shapes) if type(family)._stats is not stats.rv_discrete._stats else np.nan
    centre = np.round(mean) if np.isfinite(mean) else np.clip(0, low, high)
    # Each integer near the centre has a knot. Far out they thin to one in each part in a thousand.
    far = np.geomspace(2**15, _LARGEST_COUNT, 26_000).round()
    for offsets in (np.arange(2**7), np.arange(2**11), np.append(np.arange(2**15), far)):
        knots = np.unique(np.clip([centre - offsets, centre + offsets], low - 1, high))
        masses, gaps = np.nan_to_num(family.pmf(knots, *shapes)), np.diff(knots)
        sums = np.cumsum([0, *(gaps * (masses[1:] + masses[:-1]) + np.diff(masses)) / 2])
        if abs(sums[-1] - 1) < EXTREME / 10 or (knots[0] < low and knots[-1] == high):
            break
    if not abs(sums[-1] - 1) <= _MAX_LOST_COUNTS:
        raise InversionError("its values spread too far to be counted")
    # Sums of probabilities round down as often as up; a tie belongs to the lower value.
    sums = sums / sums[-1] + 1e-13

    def ppf(u: Any) -> Array:
        u = np.clip(u, EXTREME, 1 - EXTREME)
        before = np.searchsorted(sums, u) - 1
        share = (u - sums[before]) / (sums[before + 1] - sums[before])
        return np.asarray(knots[before] + np.ceil(share * gaps[before]))

    return ppf
