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
_SNIFFED_BYTES = 4096
# The largest double has 309 digits before its point.
_LONGEST_NUMBER = 400


def wide_encoding(content: bytes) -> str | None:
    """Return the kind of UTF-16 that a file has, with or without a byte-order mark, or None."""
    marks = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
    if content[:2] in marks:
        return marks[content[:2]]
    # Digits and Latin letters have a zero in every second byte.
    even, odd = content[0:_SNIFFED_BYTES:2], content[1:_SNIFFED_BYTES:2]
    for high, low, encoding in [(odd, even, "utf-16-le"), (even, odd, "utf-16-be")]:
        if 2 * high.count(0) > len(high) and 10 * low.count(0) < len(low):
            return encoding
    return None


def decoded(content: bytes) -> str:
    """Return what a program wrote as text, with plain line ends and without colour codes."""
    if encoding := wide_encoding(content):
        text = content.decode(encoding, "replace").removeprefix("\ufeff")
    else:
        try:
            text = content.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = content.removeprefix(codecs.BOM_UTF8).decode("latin-1")
    # Python's csv module doubles the carriage return on Windows, and DOS ends a file with Ctrl-Z.
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")
    return _COLOUR.sub("", text)


def solver_number(text: str) -> float | None:
    """Return the number in `text`, which may be NaN or infinite, or None if it holds none."""
    text = text.strip().rstrip(",;").strip('"')
    if len(text) > _LONGEST_NUMBER:
        return None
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
