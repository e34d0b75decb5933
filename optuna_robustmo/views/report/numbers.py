"""Numbers and counts as a reader expects them."""

from __future__ import annotations

import math

import numpy as np

from ...core.arrays import Array


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def probability(share: float, required: float = 0.9) -> str:
    """Return per cent, with two digits of the chance of the opposite.

    It is no finer than the draws can tell, which were made to resolve `required`.
    """
    finest = resolution(required)
    if not math.isfinite(share):
        return "unknown"
    if 1 - share < finest:
        return f"> {100 * (1 - finest):.10g} %"
    places = max(1, -1 - math.floor(math.log10(1 - share) + 1e-6))
    while places < 10 and share < required - 1e-12 <= round(100 * share, places) / 100:
        places += 1  # A share that falls short must not be rounded up to the required one.
    return f"{100 * share:.{places}f} %"


def resolution(required: float) -> float:
    """Return the least probability that draws made to resolve `required` can tell from 0."""
    return 10.0 ** math.floor(math.log10((1 - required) / 100) + 1e-6)


def digits_for(values: Array) -> int:
    """Return enough significant digits to tell these values apart, even beside a large offset."""
    finite = values[np.isfinite(values)]
    if not len(finite) or not np.ptp(finite):
        return 4
    return int(np.clip(3.7 + np.log10(np.abs(finite).max() / np.ptp(finite)), 4, 15))


def number(value: float, digits: int = 4) -> str:
    """Return the value without an exponent, unless that would take many zeros."""
    rounded = float(f"{value:.{digits}g}")
    if 1e3 <= abs(rounded) < 10.0 ** max(7, digits):
        return f"{rounded:,.{max(digits, 7)}g}"
    return f"{rounded:z.{digits}g}"


def doubt(value: float, lower: float, upper: float, digits: int) -> str:
    """Return an interval as its distances from `value`, so that it never looks like a range."""
    if not lower < upper:
        return "0"
    last = 10.0 ** (math.floor(math.log10(max(abs(lower), abs(upper)))) + 1 - digits)
    down, up = (number(math.ceil(x / last) * last, 2) for x in (value - lower, upper - value))
    return f"±{up}" if up == down else f"+{up} \N{MINUS SIGN}{down}"
