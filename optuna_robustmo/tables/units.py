"""Units, in headings and in cells. They are recognised and never converted."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

from .cells import looks_numeric, tidy

_IN_BRACKETS = r"\[[^\[\]]*\]|\([^()]*\)|\{[^{}]*\}"
_SYMBOL = (
    r"(?:[pnuµ\u03bcmcdhkMGT]?(?:m|g|s|A|K|mol|cd|N|Pa|J|W|V|Hz|[Oo]hms?|[Ω\u2126]|F|H|T|C|S|[lL]|t"
    r"|bar|rad|VA|Wh|Ah|eV|lm|lx|Nm|Ns|Pas|gf|B)|min|h|hrs?|sec|d|days?|a|yrs?|years?|°[CFK]?|℃"
    r"|deg[CF]?|%|‰|ppm|ppb|rpm|U|dB[Am]?|in|inch|ft|lbf?|lbs|[kp]si|kips?|mph|kn|kts?|atm|hp|oz"
    r"|HV|HB|HRC|EUR|USD|GBP|CHF|[€$£¥]|pcs|cycles)(?:\^?-?\d|[²³\u2074])?"
)
_UNIT = rf"(?:1/)?{_SYMBOL}(?:[/*·. -]{_SYMBOL}){{0,3}}"
_IS_UNIT = re.compile(rf"{_IN_BRACKETS}|{_UNIT}")
# As in "mass [kg]", "mass / kg", "mass, kg" and "mass in kg". "gain[3]" and "x/c" have no unit.
_AFTER_NAME = re.compile(
    rf" ?(?!\[\d+\]$)(?:{_IN_BRACKETS})$|(?: / ?|/ |, | in )[^\s\[(]{{1,8}}$|/{_UNIT}$"
)
_DIGITS = r"[+\u2212-]?\d+(?:[.,]\d+)*(?:[eE][+-]?\d+)?"
# "316L" and "2024-T3" are names, so a whole number needs a space and a known unit after it.
_QUANTITY = re.compile(
    rf"(?:[<>~≈≤≥±€$£¥]=?|ca\.?|approx\.?) ?{_DIGITS}(?: ?\D.{{0,9}})?"
    rf"|{_DIGITS}(?: {_UNIT}| ?[%°?*!].?| ?(?:±|\+/?-) ?\d.{{0,16}})"
    r"|[+\u2212-]?\d*[.,]\d+(?:[eE][+-]?\d+)? ?[^\d\s.,].{0,9}"
)
_LONGEST = 40


def is_unit(cell: Any) -> bool:
    """Return whether a cell holds only a unit: a usual symbol, or anything in brackets."""
    if not isinstance(cell, str) or len(cell) > _LONGEST:
        return False
    # Accountants write a negative number in brackets.
    return bool(_IS_UNIT.fullmatch(tidy(cell))) and not _is_bracketed_number(tidy(cell))


def _is_bracketed_number(text: str) -> bool:
    return text[:1] in "([" and text != "[1]" and looks_numeric(text[1:-1])


def is_quantity(cell: Any) -> bool:
    """Return whether a cell is meant as a number but holds more, as "1.5 m/s" and "<0.1" do."""
    if not isinstance(cell, str) or len(cell) > _LONGEST or looks_numeric(cell):
        return False
    return bool(_QUANTITY.fullmatch(tidy(cell))) or _is_bracketed_number(tidy(cell))


def without_unit(heading: str) -> str:
    return _AFTER_NAME.sub("", heading) or heading


def bare_names(headings: Iterable[str]) -> dict[str, str]:
    """Return each heading without its unit, unless only that tells it from another heading."""
    bare = {heading: without_unit(heading) for heading in headings}
    counts = Counter(bare.values())
    return {heading: name if counts[name] == 1 else heading for heading, name in bare.items()}
