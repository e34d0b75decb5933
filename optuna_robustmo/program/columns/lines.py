"""The kind of each line of a text.

A log may have millions of lines, but they have few *shapes*: what is left of a line when each run
of digits is one zero. So the shapes are made in bulk, and each is looked at only once.
"""

from __future__ import annotations

import enum
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .cells import DATE, EMPTY, JUMBLE, NUMBER, STAND_IN, WORD, cell_type, fields, split

DELIMITERS = ";\t|,"
PAGE_NUMBER = re.compile(
    r"\bpage\b[ :.#]*(?:no\.? *)?\d+(?: *(?:of|/) *\d+)?|^\W*- \d+ -\W*$", re.I
)
COMMENT = re.compile(r"\s*(?:[#%!@$;&]|//|\*+\s*[^\W\d])")
_RULE = re.compile(r"[-=+|_~:.*\s]*")
_STARS = re.compile(r"\s*\*+(?:\s+\*+)+\s*")
_ASSIGNMENT = re.compile(r"=(?:\s|$)|\s=")
_COUNT = re.compile(
    r"\s*[\d.]+ (?:data )?(?:(?:row|line|point|record|value|sample|iteration|step|increment|cycle"
    r"|node|element|mode|warning|error|second|sec|case|run)(?:s|\(s\))|entries|total)\b",
    re.IGNORECASE,
)
_NUMBERED_TITLE = re.compile(
    r"\W*(?:load ?)?(?:case|subcase|step|table|zone|block|run|increment|set) #?\d+\W*",
    re.IGNORECASE,
)
_MESSAGE = re.compile(r"\W*(?:(?:warning|caution)\b|(?:note|info|error)\W*:)(?! *[,;\t])", re.I)
_SUMMARY = re.compile(
    r"\W*(?:(?:annual|grand|overall) )?(?:(?:sub)?totals?|sum|mean|average|avg|median"
    r"|m(?:in|ax)(?:imum)?|rms|std(?:dev)?"
    r"|converged|finished|completed|iterations|number of"
    r"|at (?:node|element)|elapsed|cpu|wall ?(?:time|clock)|run ?time)\b(?![-_])",
    re.IGNORECASE,
)
_UNIT = re.compile(r"\s[(\[][^()\[\]]*[)\]]")
# Fortran once told the printer by a line's first character to turn the page, or to skip a line.
_FORTRAN_PAGE = re.compile(r"\n1 [^\n]{0,200}PAGE +\d")
_CARRIAGE_CONTROL = re.compile(r"\n[01](?= |\n)")
_LOOKALIKES = {
    "\u2212": "-",
    "\u2502": "|",
    "\u2503": "|",
    "\ufeff": " ",
    "\u2500": "-",
    "\u2501": "-",
}
_PLAIN_NUMBER = r"(?<![^{0}])(?:0?\.0|0\.?)(?:[eE][+-]?0)?(?![^{0}])"
_PLAIN_BETWEEN_SPACES = re.compile(_PLAIN_NUMBER.format(r" \t;|()"))
_PLAIN_BETWEEN_COMMAS = re.compile(_PLAIN_NUMBER.format(r" ,"))
_CHUNK = 2**21
_MOST_SHAPES = 100_000
_DIGITS_TO_ZERO = bytes.maketrans(b"123456789", b"0" * 9)
_OPENS_A_CELL = np.isin(np.arange(256), list(b" ,;\t\n("))


class Role(enum.Enum):
    BLANK = enum.auto()
    RULE = enum.auto()
    TEXT = enum.auto()
    # It has a number among words, and only its neighbours can show that it is a row.
    MIXED = enum.auto()
    ROW = enum.auto()


@dataclass(frozen=True)
class LineKind:
    """What lines of one shape have in common.

    Attributes:
        types: The type of each cell.
        delimiter: What separates the cells, or None for spaces.
        is_plain: `str.split` gives the cells, apart from padding.
        is_summary: Its label is one such as "Total".
        has_colon: Its label ends with a colon, as in "Nodes: 12".
        widths: For a line without numbers, how many columns it could be the heading of.
    """

    role: Role
    types: str = ""
    delimiter: str | None = None
    is_plain: bool = False
    is_summary: bool = False
    has_colon: bool = False
    widths: frozenset[int] = frozenset()

    @cached_property
    def pattern(self) -> str:
        """The types, as far as all rows of a table share them."""
        types = re.sub(f"[{STAND_IN}{JUMBLE}{EMPTY}]", NUMBER, self.types).rstrip(WORD)
        return re.sub(f"{WORD}+", WORD, types) if self.delimiter is None else types

    @cached_property
    def lead(self) -> str:
        """The type of the first cell: a number, a date or a word."""
        return self.pattern[:1] or WORD


_TEXT = LineKind(Role.TEXT)


class Lines:
    """A text, with the kind of each line. `kinds[ids[n]]` is that of the line `n`, from 0."""

    def __init__(self, text: str) -> None:
        self.text = text = _tidied(text)
        self.kinds = [_TEXT]
        by_shape = _IdsByShape(self.kinds)
        ids, ends = [np.empty(0, np.int32)], [np.array([-1])]
        for start, chunk in _chunks(text):
            # One byte for each character keeps the positions.
            codes = np.frombuffer(
                chunk.encode("latin-1", "replace").translate(_DIGITS_TO_ZERO), np.uint8
            )
            ends.append(start + np.flatnonzero(codes == ord("\n")))
            shapes = _shapes(codes)
            ids.append(np.fromiter(map(by_shape.__getitem__, shapes), np.int32, len(shapes)))
        self.ids = np.concatenate(ids)
        self.starts = np.concatenate(ends) + 1
        # A memory view gives single items faster than an array does.
        self._ids, self._starts = self.ids.data, self.starts.data

    def __len__(self) -> int:
        return len(self._ids)

    def __getitem__(self, line: int) -> str:
        return self.text[self._starts[line] : self._starts[line + 1] - 1]

    def between(self, start: int, stop: int) -> str:
        return self.text[self._starts[start] : self._starts[stop]]

    def kind(self, line: int) -> LineKind:
        return self.kinds[self._ids[line]]

    def cells(self, line: int) -> list[str]:
        kind = self.kind(line)
        if kind.is_plain and kind.delimiter is None:
            return self[line].split()
        return split(self[line], kind.delimiter)

    def at(self, positions: list[int]) -> list[int]:
        """Return the line that holds the character before each position."""
        found = np.searchsorted(self.starts, np.maximum(np.array(positions, int) - 1, 0), "right")
        return (np.minimum(found, len(self)) - 1).tolist()

    def declare_text(self, lines: list[int]) -> None:
        """Take these lines for titles, even if they look like rows."""
        for line in lines:
            if self.kind(line).role in (Role.MIXED, Role.ROW):
                self.ids[line] = 0


def _tidied(text: str) -> str:
    """Return the text without marks that only printers need. No character moves."""
    if not text.isascii():
        for fancy, plain in _LOOKALIKES.items():
            text = text.replace(fancy, plain)
    if "PAGE" in text and _FORTRAN_PAGE.search("\n" + text):
        text = _CARRIAGE_CONTROL.sub("\n ", "\n" + text)[1:]
    return text


def _chunks(text: str) -> Iterator[tuple[int, str]]:
    """Yield whole lines, each with its line end, and their position."""
    start = 0
    while start < len(text):
        stop = text.find("\n", start + _CHUNK) + 1 or len(text)
        yield start, text[start:stop].removesuffix("\n") + "\n"
        start = stop


def _shapes(codes: np.ndarray) -> list[str]:
    """Return the lines without repeated digits and spaces, and without the signs of numbers."""
    before, after = np.roll(codes, 1), np.roll(codes, -1)
    repeats = (codes == before) & ((codes == ord("0")) | (codes == ord(" ")))
    signs = (codes == ord("-")) & (after == ord("0")) & _OPENS_A_CELL[before]
    return codes[~(repeats | signs)].tobytes().decode("latin-1").split("\n")[:-1]


class _IdsByShape(dict[str, int]):
    def __init__(self, kinds: list[LineKind]) -> None:
        self._kinds, self._ids = kinds, {kind: n for n, kind in enumerate(kinds)}

    def __missing__(self, shape: str) -> int:
        if len(self) > _MOST_SHAPES:
            self.clear()
        # Rows in which each number has a format of its own would have countless shapes.
        has_decimal_commas = ";" in shape or "\t" in shape or "0 0" in shape
        is_csv = "," in shape and not has_decimal_commas
        simple = (_PLAIN_BETWEEN_COMMAS if is_csv else _PLAIN_BETWEEN_SPACES).sub("0", shape)
        if simple not in self:
            kind = _kind_of(simple)
            if kind not in self._ids:
                self._ids[kind] = len(self._kinds)
                self._kinds.append(kind)
            self[simple] = self._ids[kind]
        self[shape] = self[simple]
        return self[shape]


def _kind_of(shape: str) -> LineKind:
    if not shape.strip(' \t\f\v,;"\xa0'):
        return LineKind(Role.BLANK)
    if _RULE.fullmatch(shape) and not _STARS.fullmatch(shape):
        return LineKind(Role.RULE, STAND_IN if set(shape.strip()) == {"*"} else "", is_plain=True)
    is_comment = COMMENT.match(shape) and not re.match(r"\s*;[;\s]*0", shape)
    if (
        is_comment
        or _MESSAGE.match(shape)
        or PAGE_NUMBER.search(shape)
        or _NUMBERED_TITLE.fullmatch(shape)
    ):
        return LineKind(Role.TEXT, widths=_widths(shape))
    # The digits of an exponent and of the number that touches it have become one.
    sample = re.sub(r"([eEdD][+-])0(?=\.0[eEdD])", r"\g<1>000", shape)
    sample = re.sub(r"([eEdD][+-])0(?!0)", r"\g<1>00", sample)
    delimiter = _delimiter(sample)
    cells = split(sample, delimiter)
    types = "".join(map(cell_type, cells))
    role = _role(shape, types, delimiter)
    if role is Role.TEXT and (NUMBER in types or not (delimiter or STAND_IN in types)):
        return LineKind(role, widths=_widths(shape) if NUMBER not in types else frozenset())
    plain = [cell.strip() for cell in sample.split(delimiter)]
    return LineKind(
        role,
        types,
        delimiter,
        is_plain=plain[: len(cells)] == cells and not any(plain[len(cells) :]),
        is_summary=types[:1] == WORD and bool(_SUMMARY.match(shape)),
        has_colon=delimiter is None and bool(re.match(r"[^0]*:\s", shape)),
        widths=_widths(shape) if role is Role.TEXT else frozenset(),
    )


def _role(shape: str, types: str, delimiter: str | None) -> Role:
    n_numbers = types.count(NUMBER) + types.count(JUMBLE)
    if _STARS.fullmatch(shape):
        return Role.ROW
    if not n_numbers:
        return Role.MIXED if types[:1] == DATE and delimiter else Role.TEXT
    if types[0] != WORD and types.count(WORD) < n_numbers + (DATE in types):
        return Role.TEXT if _COUNT.match(shape) and delimiter is None else Role.ROW
    if delimiter is None and (_ASSIGNMENT.search(shape) or _COUNT.match(shape)):
        return Role.TEXT
    return Role.MIXED


def _delimiter(shape: str) -> str | None:
    """Return the delimiter that sets most numbers apart, or None if spaces do that."""
    best, most = None, 0.0
    for delimiter in (delimiter for delimiter in DELIMITERS if delimiter in shape):
        cells = split(shape, delimiter)
        if delimiter != ";" and any(map(_holds_several_numbers, cells)):
            continue
        types = [cell_type(cell) for cell in cells]
        if delimiter == ";" and NUMBER in types and len(types) > 1:
            return delimiter  # Any commas are then decimal ones, or part of a label.
        # A row may have lost all its numbers, as "steel,n/a" and "steel," have.
        is_bare_row = STAND_IN in types[1:] or types[:1] == [DATE]
        is_bare_row |= types == [WORD] and delimiter in ",;"
        count = types.count(NUMBER) + 0.1 * is_bare_row
        if count > most:
            best, most = delimiter, count
    return best


def _holds_several_numbers(cell: str) -> bool:
    return [cell_type(part) for part in split(cell, None)[:2]] == [NUMBER, NUMBER]


def _widths(shape: str) -> frozenset[int]:
    bare = shape.lstrip("#%!/ ")
    widths = {len(bare.split()), len(_UNIT.sub("", bare).split())}
    return frozenset(widths | {len(fields(bare, d)) for d in DELIMITERS if d in bare})
