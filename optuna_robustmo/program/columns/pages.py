"""Find the pages of a text: rows that follow each other with no other line between them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..text import solver_number
from .cells import NUMBER, WORD
from .lines import LineKind, Lines, Role

# A heading may have a line of units, a rule and blank lines below it.
_HEADING_REACH = 4
# As in "iteration 3 residual 0.1", which fills logs
_NAMES_AND_VALUES = WORD + NUMBER + WORD


@dataclass(slots=True)
class Page:
    """The lines from `start` up to `stop`. `kind` is that of its first row."""

    start: int
    stop: int
    kind: LineKind

    def __len__(self) -> int:
        return self.stop - self.start


def pages_in(lines: Lines, first_line: int) -> Iterator[Page]:
    page: Page | None = None
    for start, stop, kind, following in _stretches(lines, first_line):
        if page is not None and page.stop == start:
            if _is_heading_with_numbers(lines, page, kind) or _is_count(lines, page, start, stop):
                page = None
            elif _belongs(kind, page) and not _starts_over(lines, page, start, stop, following):
                page.stop = stop
                continue
        if kind.role is Role.ROW or (
            kind.role is Role.MIXED and _opens_a_page(lines, start, stop, following, page)
        ):
            if page is not None:
                yield page
            page = Page(start, stop, kind)
    if page is not None:
        yield page


def _stretches(lines: Lines, first_line: int) -> Iterator[tuple[int, int, LineKind, LineKind]]:
    """Yield each stretch of lines of one kind that could be rows, and the kind of the next line."""
    kinds = [*lines.kinds, LineKind(Role.BLANK)]
    # Rows differ in kind by whether their fields touch, which does not matter here.
    firsts: dict[LineKind, int] = {}
    alike = [firsts.setdefault(replace(kind, is_plain=False), n) for n, kind in enumerate(kinds)]
    ids = np.array(alike, np.int32)[lines.ids]
    starts = np.flatnonzero(np.diff(ids, prepend=-1))
    stops, following = np.append(starts[1:], len(ids)), np.append(ids[starts[1:]], -1)
    could = np.flatnonzero(
        np.array([bool(kind.types) for kind in kinds])[ids[starts]] & (stops > first_line)
    )
    for part in np.array_split(could, 1 + len(could) // 2**16):
        arrays = (starts[part], stops[part], ids[starts[part]], following[part])
        for start, stop, own, other in zip(*(array.tolist() for array in arrays), strict=True):
            yield start, stop, kinds[own], kinds[other]


def _belongs(kind: LineKind, page: Page) -> bool:
    """Whether a line is a row of the page right above it.

    In doubt it is one. A row that does not fit is refused later, and one left out would be lost.
    """
    usual = page.kind
    is_as_wide = len(kind.types) == len(usual.types)
    if kind.role in (Role.TEXT, Role.RULE):
        # It has no number, but stand-ins for them.
        if kind.types == WORD:
            return usual.lead == WORD and kind.delimiter == usual.delimiter
        return is_as_wide and kind.lead == usual.lead and WORD not in kind.pattern[1:]
    if kind.lead == WORD and _is_sentence(kind, usual):
        return False
    if kind.lead != usual.lead:
        if kind.is_summary or (WORD in kind.pattern[1:] and WORD not in usual.pattern[1:]):
            return False
        return is_as_wide or kind.pattern[1:] == usual.pattern[1:] or kind.role is usual.role
    if kind.lead != WORD or kind.pattern == usual.pattern:
        return True
    if kind.delimiter is not None:
        return kind.delimiter == usual.delimiter
    # A label may hold a number, and a row may lack its last cells.
    return not kind.is_summary and (
        usual.pattern.startswith(kind.pattern)
        or kind.pattern.startswith(usual.pattern)
        or kind.pattern.endswith(usual.pattern)
        or usual.pattern.endswith(kind.pattern)
    )


def _is_sentence(kind: LineKind, usual: LineKind) -> bool:
    """Whether a line that begins with a word is unlike the rows in ways that no label explains."""
    if kind.delimiter is None and usual.delimiter not in (None, "\t"):
        return True
    has_many_words = kind.types.count(WORD) > usual.types.count(WORD) + 1
    goes_on = kind.types.endswith(WORD) and not usual.types.endswith(WORD)
    if kind.delimiter is None and has_many_words and (goes_on or usual.lead != WORD):
        return True
    return kind.has_colon and not usual.has_colon


def _is_heading_with_numbers(lines: Lines, page: Page, below: LineKind) -> bool:
    """Whether a page is no row but a line such as "depth,0.1,0.2", or units such as "s,1,m"."""
    if len(page) > 1 or page.kind.lead != WORD or below.role is not Role.ROW:
        return False
    looks_like_the_rows = page.kind.pattern[1:] == below.pattern[1:]
    return not (looks_like_the_rows and _has_heading(lines, page.start))


def _is_count(lines: Lines, page: Page, start: int, stop: int) -> bool:
    """Whether a page is no row but the number of the wider rows that follow."""
    is_narrow = len(page) == 1 and page.kind.types == NUMBER and len(lines.kind(start).types) > 1
    return is_narrow and lines[page.start].strip() == str(stop - start)


def _starts_over(lines: Lines, page: Page, start: int, stop: int, following: LineKind) -> bool:
    """Whether rows of another width count from the start again, as Touchstone's noise data does."""
    width = len(page.kind.types)
    if page.kind.delimiter or min(len(page), stop - start) < 2 or following.role is Role.ROW:
        return False
    if len(lines.kind(start).pattern) == len(page.kind.pattern):
        return False
    if any(len(lines.kind(line).types) != width for line in (page.start + 1, page.stop - 1)):
        return False
    rows = (page.start, page.stop - 1, start, stop - 1)
    first, last, again, end = (solver_number(lines.cells(line)[0]) for line in rows)
    if first is None or last is None or again is None or end is None:
        return False
    return first <= again < end and again < last


def _opens_a_page(
    lines: Lines, start: int, stop: int, following: LineKind, last: Page | None
) -> bool:
    """Whether the neighbours of a line with words and numbers show that it is a row."""
    kind = lines.kind(start)
    if (
        last is not None
        and last.kind.pattern == kind.pattern
        and start - last.stop < _HEADING_REACH
    ):
        return stop - start > 1 or not kind.is_summary
    if kind.delimiter is None and kind.pattern.startswith(_NAMES_AND_VALUES):
        return _has_heading(lines, start)
    if stop - start > 1 or (following.role is not Role.TEXT and following.pattern == kind.pattern):
        return True
    if kind.is_summary:
        return False
    if following.role in (Role.MIXED, Role.ROW) and kind.delimiter:
        return following.delimiter == kind.delimiter
    return _has_heading(lines, start)


def _has_heading(lines: Lines, start: int) -> bool:
    """Whether a line above this one has a word for each of its cells."""
    row = lines.kind(start)
    for line in range(start - 1, max(start - _HEADING_REACH, 0) - 1, -1):
        kind = lines.kind(line)
        if len(row.types) in kind.widths or (
            len(row.pattern) > 1 and len(row.pattern) in kind.widths
        ):
            return True
        if kind.role is Role.MIXED or kind.role is Role.ROW:
            break
    return False
