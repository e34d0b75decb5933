"""Digits, shares and lists, as a reader expects them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arrays import Array

# Up to this size, a number reads better in full than with an exponent.
_MOST_IN_FULL = 1e9
_USUAL_DIGITS = 4
_MAX_LISTED = 10


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"


def and_list(texts: Sequence[str]) -> str:
    """Return the texts as in "a, b and c"."""
    return " and ".join([", ".join(texts[:-1]), texts[-1]]) if texts[1:] else "".join(texts)


def short_list(texts: Sequence[str], most: int = _MAX_LISTED) -> str:
    """Return the texts with commas, as in "a, b and 7 more"."""
    shown = ", ".join(texts[:most])
    return f"{shown} and {len(texts) - most:,} more" if len(texts) > most else shown


def plain_number(value: float, digits: int = _USUAL_DIGITS) -> str:
    """Return the value in so many significant digits, or as a whole number if that has more."""
    if math.isfinite(value) and 10.0**digits <= abs(value) + 0.5 < _MOST_IN_FULL:
        whole = value if digits >= _USUAL_DIGITS else float(f"{value:.{digits}g}")
        return f"{whole:.0f}"
    return f"{value:z.{digits}g}"


def number(value: float, digits: int = _USUAL_DIGITS) -> str:
    """Return `plain_number` for a page: with commas between thousands, and a short exponent."""
    text = plain_number(value, digits)
    mantissa, _, exponent = text.partition("e")
    if exponent:
        return f"{mantissa}e{int(exponent)}"
    whole, point, fraction = text.partition(".")
    return f"{int(whole):,}{point}{fraction}" if 1e3 <= abs(float(text)) < math.inf else text


def with_unit(text: str, unit: str) -> str:
    return f"{text} {unit}" if unit else text


def has_ratios(unit: str) -> bool:
    """Return whether a share of a value means anything, which takes a scale with a true zero."""
    return not unit.startswith(("dB", "°C", "°F", "degC", "degF")) and unit != "C"


def titled(name: str, unit: str) -> str:
    """Return the heading of a column or an axis."""
    return f"{name} ({unit})" if unit else name


def digits_for(values: Array) -> int:
    """Return enough significant digits to tell these values apart, even beside a large offset."""
    finite = values[np.isfinite(values)]
    if not len(finite) or not np.ptp(finite):
        return _USUAL_DIGITS
    return int(np.clip(3.7 + np.log10(np.abs(finite).max() / np.ptp(finite)), _USUAL_DIGITS, 15))


def digits_between(*numbers: float) -> int:
    """Return the significant digits with which the least difference between two numbers has two."""
    finite = np.unique([x for x in numbers if np.isfinite(x)])
    if len(finite) < 2:
        return _USUAL_DIGITS
    size, least = np.abs(finite).max(), np.diff(finite).min()
    places = np.floor(np.log10(size)) - np.floor(np.log10(least))
    return int(np.clip(places + 2, _USUAL_DIGITS, 17))


def digits_apart(value: float, limit: float, digits: int = _USUAL_DIGITS) -> int:
    """Return at least `digits`, and enough to see on which side of its limit a value lies."""
    while digits < 17 and value != limit and number(value, digits) == number(limit, digits):
        digits += 1
    return digits


def compared(*numbers: float) -> tuple[str, ...]:
    """Return each number as text, with the digits that show how far it is from the others."""
    digits = digits_between(*numbers)
    return tuple(plain_number(x, digits) for x in numbers)


def distinct_cells(cells: list[Any]) -> list[Any]:
    """Return the cells with each float as text, in enough digits to tell the rows apart."""
    digits = digits_for(np.array([cell for cell in cells if isinstance(cell, float)]))
    return [plain_number(cell, digits) if isinstance(cell, float) else cell for cell in cells]


def interval_cells(values: Array, lower: Array, upper: Array) -> list[str]:
    """Return each value and its interval, with enough digits to tell the rows apart."""
    finite = np.isfinite(values)
    size = np.abs(values[finite]).max(initial=0)
    span = np.ptp([*lower[finite], *upper[finite]] or [0])
    digits = int(np.clip(4 + np.log10(size / span), 4, 15)) if size > 0 and span > 0 else 4
    if finite.sum() == 1:
        # One row has no other to be told from, so two digits of its interval's width will do.
        digits = max(digits - 2, _USUAL_DIGITS)
    return [
        # A design that breaks its constraints too often has no joint bound.
        "{} [{}, {}]".format(*(plain_number(x, digits) for x in row)) if is_finite else "none"
        for is_finite, *row in zip(finite, values, lower, upper, strict=True)
    ]


def doubt(value: float, lower: float, upper: float, digits: int) -> str:
    """Return an interval as its distances from `value`, so that it never looks like a range."""
    if not lower < upper:
        return "0"
    if not math.isfinite(upper - lower):
        return "unknown"
    last = 10.0 ** (math.floor(math.log10(max(abs(lower), abs(upper)))) + 1 - digits)
    down, up = (number(math.ceil(x / last) * last, 2) for x in (value - lower, upper - value))
    return f"±{up}" if up == down else f"+{up} \N{MINUS SIGN}{down}"


def resolution(required: float) -> float:
    """Return the least probability that draws made to resolve `required` can tell from 0."""
    return 10.0 ** math.floor(math.log10((1 - required) / 100) + 1e-6)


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


def probability_interval(lower: float, upper: float, required: float) -> str:
    """Return the interval of a reliability in per cent, or nothing if no failure is in sight."""
    if 1 - lower < resolution(required):
        return ""
    low, high = (probability(share, required) for share in (lower, upper))
    if high.startswith(">"):
        return f"at least {low}"
    return f"{low.removesuffix(' %')} to {high}"


def rounded_share(share: float) -> float:
    """Return a share with two digits of what it lacks to 1, which is what matters in it."""
    return round(share, min(max(1 - int(np.floor(np.log10(1 - share + 1e-300))), 3), 10))


def share_cell(share: float, required: float = 0.9) -> str:
    """Return a reliability as a fraction, which never claims certainty or hides a shortfall."""
    if 1 - share < resolution(required):
        return f">{1 - resolution(required):.12g}"
    rounded = rounded_share(share)
    return compared(share, required)[0] if share < required <= rounded else f"{rounded:.10g}"


def share_with_interval(share: float, lower: float, upper: float, required: float) -> str:
    """Return `share_cell` with an interval, unless no failure is in sight even at its worst."""
    middle, low, high = (share_cell(x, required) for x in (share, lower, upper))
    if low.startswith(">"):
        return middle
    return f"{middle} [{low}, {'1' if high.startswith('>') else high}]"


def chance(share: float) -> str:
    """Return a probability of failure as a fraction, with three digits if it is large, or two."""
    return number(share, 3 if share >= 0.1 else 2)


def rough_percent(share: float) -> str:
    """Return per cent with two significant digits, or as a whole number."""
    return f"{number(100 * share, 2 if abs(share) < 1 else 3)} %"


def index_bound(lower: float, upper: float) -> str:
    """Return what is known of a reliability index from its interval alone."""
    if math.isfinite(lower):
        return f"{lower:z.2f} to {upper:z.2f}" if math.isfinite(upper) else f"at least {lower:z.2f}"
    if math.isfinite(upper):
        return f"at most {upper:z.2f}"
    if lower == upper:
        return "never fails" if lower > 0 else "always fails"
    return "unknown"
