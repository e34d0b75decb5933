"""Text and numbers as solvers write them."""

from __future__ import annotations

import codecs
import math
import re

from ..tables.cells import read_number

# Fortran writes D or Q for the exponent's E, and drops the letter before three digits.
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[edq]([+-]?\d+)|([+-]\d{1,3}))?", re.IGNORECASE)
# Fortran fills a field that is too narrow with stars. The forms with "#" are those of Visual C.
_NOT_A_NUMBER = re.compile(r"\*+|[+-]?(?:[qs]?nan[qs]?(?:\(\w*\))?|1\.#(?:[qs]nan|ind)\d*)", re.I)
_INFINITE = re.compile(r"[+-]?(?:inf(?:inity)?|1\.#inf\d*)", re.IGNORECASE)
_COLOUR = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")


def decoded(content: bytes) -> str:
    """Return what a program wrote as text, with plain line ends and without colour codes."""
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("latin-1")
    return _COLOUR.sub("", text.replace("\r\n", "\n").replace("\r", "\n"))


def solver_number(text: str) -> float | None:
    """Return the number in `text`, which may be NaN or infinite, or None if it holds none."""
    text = text.strip().rstrip(",;").strip('"')
    if text.endswith(".") and text.count(".") > 1:
        text = text[:-1]  # It ended a sentence.
    if match := _NUMBER.fullmatch(text):
        mantissa, exponent, bare = match.groups()
        return (
            None if bare and "." not in mantissa else float(f"{mantissa}e{exponent or bare or 0}")
        )
    if _NOT_A_NUMBER.fullmatch(text):
        return math.nan
    if _INFINITE.fullmatch(text):
        return -math.inf if text.startswith("-") else math.inf
    # Two numbers side by side must not pass for one with a space between its thousands.
    number = None if len(text.split()) > 1 else read_number(text)
    return None if number is None else float(number)
