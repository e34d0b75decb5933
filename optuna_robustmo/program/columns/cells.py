"""Split a line into cells, and tell numbers from words."""

from __future__ import annotations

import re
from functools import lru_cache

# The types of cells, as letters, so that those of a line make a string
NUMBER, DATE, WORD, EMPTY = "N", "D", "W", "E"
# What stands where a number should, such as "n/a", "*****" or "1.5k"
STAND_IN = "S"
# Digits with too many marks for one number: a date, or numbers that touch
JUMBLE = "J"

_EXPONENT = r"(?:[edq][+-]?\d+)?"
_NUMBER = re.compile(
    rf"[+-]?(?:(?:\d+[.,]?\d*+|[.,]\d+){_EXPONENT}|\d*\.\d*[+-]\d+"
    r"|\d+(?:\.\d+)+,\d+|\d+(?:\xa0\d+)+,\d+|\d+(?:,\d+)+\.\d+"
    r"|[qs]?nan[qs]?(?:\(\w*\))?|inf(?:inity)?|\d\.#\w+)[,;]?",
    re.IGNORECASE,
)
_JUMBLE = re.compile(r"[+-]?[\d.,]*\d[\d.,]*(?:[ed][+-]?[\d.]+)*", re.IGNORECASE)
_MONTH = (
    r"(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)"
)
_DATE = re.compile(
    rf"(?=.*(?:\d[-/:]\d|{_MONTH}))(?:\d++|{_MONTH})"
    rf"(?:[-+/:.,T ]++(?:\d++|{_MONTH}))*+ ?(?:Z|[AP]M)?",
    re.IGNORECASE,
)
FAILURE_WORDS = r"n/?a|none|null|fail(?:ed|ure)?|diverged|aborted|missing|undefined|overflow|\?+"
_STAND_IN = re.compile(
    rf"{FAILURE_WORDS}|err(?:or)?|-+|\*+|#\S+|[<>~+-]?\d[\d.]*{_EXPONENT}[^\d\s:.]{{0,4}}",
    re.IGNORECASE,
)
_MANTISSA = r"[+-]?(?:\d++\.?+\d*+|\.\d++)"
# Fixed-width fields touch where a number fills its field, as in "1.0E+00-2.0E+00".
_TOKEN = re.compile(
    rf"{_MANTISSA}(?:[eEdD][+-]\d\d(?=\d\.\d+[eEdD]|-\d)"
    r"|(?:[eEdD][+-]?\d++|[+-]\d{1,3}+(?!\.))?(?=[\s()\[\]{}|]|$|\*\*|[+-]\d*\.))"
    r"""|\*{2,}|"[^"]*"|[+-]?(?i:nan|inf)(?:\(\w*\))?(?![^\s)\]}])|[^\W\d]\S*|[^\s()\[\]{}|]+"""
)
_TRAILING_COMMENT = re.compile(r"(?<=[\d.])\s+(?:[#!]|//).*")
BRACKETS = "()[]{}"


@lru_cache(maxsize=2**16)
def cell_type(cell: str) -> str:
    if not cell:
        return EMPTY
    if len(cell) > 80:
        return WORD
    for pattern, kind in [
        (_NUMBER, NUMBER),
        (_JUMBLE, JUMBLE),
        (_DATE, DATE),
        (_STAND_IN, STAND_IN),
    ]:
        if pattern.fullmatch(cell):
            return kind
    return WORD


def tokens(line: str) -> list[re.Match[str]]:
    """Return the cells of a line that spaces separate, with their places."""
    return list(_TOKEN.finditer(_without_inner_commas(_without_comment(line))))


def split(line: str, delimiter: str | None) -> list[str]:
    """Return the cells of a row, without the empty ones at its end."""
    line = _without_comment(line)
    if delimiter is None:
        cells = _TOKEN.findall(_without_inner_commas(line))
        return [cell.strip('"') for cell in cells] if '"' in line else cells
    return [_unbracketed(cell) for cell in fields(line, delimiter)]


def fields(line: str, delimiter: str) -> list[str]:
    """Return what the delimiter separates outside quotes, without padding and quotes."""
    if delimiter == "|":
        line = line.strip().removeprefix("|")
    if '"' in line:
        field = rf'(?:^|[{delimiter}])( *"(?:[^"]|"")*+" *(?=[{delimiter}]|$)|[^{delimiter}]*)'
        # The space keeps the pattern from matching twice at an empty first field.
        cells = [cell.strip().strip('"').strip() for cell in re.findall(field, " " + line)]
    else:
        cells = [cell.strip() for cell in line.split(delimiter)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _without_comment(line: str) -> str:
    return _TRAILING_COMMENT.sub("", line) if "#" in line or "!" in line or "//" in line else line


def _without_inner_commas(line: str) -> str:
    """Let commas separate the parts of a vector, unless the row shows a decimal comma before."""
    if "," in line and (opening := re.search(r"[(\[{]", line)):
        start = opening.start()
        if not re.search(r"\d,\d", line[:start]):
            return line[:start] + line[start:].replace(",", " ")
    return line


def _unbracketed(cell: str) -> str:
    """Return a part of a vector such as "(1, 2)". An accountant's "(5)" stays as it is."""
    if cell and (cell[0] in BRACKETS) != (cell[-1] in BRACKETS):
        bare = cell.strip(BRACKETS + " ")
        return bare if cell_type(bare) == NUMBER else cell
    return cell
