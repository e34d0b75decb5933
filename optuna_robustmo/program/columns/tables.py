"""Find the tables of a text: join the pages of one table, and never those of two."""

from __future__ import annotations

import enum
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from .headings import could_head
from .lines import COMMENT, PAGE_NUMBER, Lines, Role
from .order import Order, order_of
from .pages import Page, pages_in

# How many lines above a table may be its titles, or may lie between two of its pages
_REACH = 60
# Rows that are compared on each side of a break
_HEAD, _TAIL = 2, 4
# More lines than this between two rows are a section of their own, and no remark.
_LONGEST_REMARK = 5
_CLOCK = re.compile(r"\d\d?:\d\d:\d\d")
_CONTINUED = re.compile(r"\(?\bcont(?:inued\b|'?d\b|\.)\.?\)?", re.IGNORECASE)
_MESSAGE = re.compile(
    r"\b(?:warn(?:ing)?|caution|note|notice|info(?:rmation)?|remark|error(?= ?:)|reversed flow"
    r"|limited|restart(?:ed|ing)?|resum(?:ed|ing)"
    r"|writ(?:ing|ten)|wrote|sav(?:ed|ing)|checkpoint|file)\b"
    r"|\b(?:please|reduced|cut ?back)\b|\w ?\.\.\.$",
    re.IGNORECASE,
)
_WORD = re.compile(r"[^\W\d]+")


class Break(enum.Enum):
    """What the lines between two pages mean."""

    SAME_TABLE = enum.auto()
    NEW_TABLE = enum.auto()
    UNCLEAR = enum.auto()


@dataclass(eq=False)
class SolverTable:
    """The rows of one table.

    Attributes:
        titles: The numbers of the lines of text above it, in order. Its heading is among them.
        unclear_before, unclear_after: The first line of rows that may or may not continue a table:
            this one's own, and those of a later one.
    """

    pages: list[Page]
    titles: list[int]
    unclear_before: int | None = None
    unclear_after: int | None = None
    n_rows: int = field(init=False)
    # The texts between pages that have proved to say nothing
    idle_gaps: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.n_rows = len(self.pages[0])

    def add(self, page: Page) -> None:
        self.pages.append(page)
        self.n_rows += len(page)

    def goes_on_as_before(self, lines: Lines, page: Page) -> bool:
        """Whether a page counts on, after a gap that is known already. A log may have thousands."""
        last = self.pages[-1]
        if not self.idle_gaps or len(last) < 2 or page.kind.pattern != last.kind.pattern:
            return False
        if (
            page.start - last.stop > _REACH
            or lines.between(last.stop, page.start) not in self.idle_gaps
        ):
            return False
        try:
            a, b, c = (float(lines.cells(n)[0]) for n in (last.stop - 2, last.stop - 1, page.start))
        except ValueError:
            return False
        return 0 < c - b < 2 * (b - a)

    @property
    def start(self) -> int:
        return self.pages[0].start

    @property
    def stop(self) -> int:
        return self.pages[-1].stop

    @property
    def rows(self) -> np.ndarray:
        return np.concatenate([np.arange(page.start, page.stop) for page in self.pages])

    def first_rows(self, count: int) -> list[int]:
        pages = self.pages[:count]
        return [row for page in pages for row in range(page.start, page.stop)[:count]][:count]

    def last_rows(self, count: int) -> list[int]:
        pages = self.pages[-count:]
        return [row for page in pages for row in range(page.start, page.stop)[-count:]][-count:]


def tables_in(lines: Lines, marked: Collection[int], first_line: int) -> list[SolverTable]:
    """Return the tables from a line on, in order. `marked` lines are the user's own titles."""
    tables: list[SolverTable] = []
    by_pattern: dict[str, SolverTable] = {}
    by_heading: dict[tuple[str, str], SolverTable] = {}
    latest: SolverTable | None = None
    for page in pages_in(lines, first_line):
        if latest is not None and latest.goes_on_as_before(lines, page):
            latest.add(page)
            continue
        pattern = page.kind.pattern
        floor = by_pattern[pattern].stop if pattern in by_pattern else 0
        titles = _titles(lines, page.start, floor)
        key = pattern, _gist(lines[titles[-1]]) if titles else ""
        table = by_heading.get(key) if key[1] else None
        if latest is not None and _may_be_odd_rows(lines, latest, page):
            table = latest
        table = table or by_pattern.get(pattern)
        gap = None if table is None else _Gap(lines, table, page, marked)
        verdict = Break.NEW_TABLE if gap is None else gap.verdict()
        if table is not None and gap is not None and verdict is Break.SAME_TABLE:
            if gap.is_idle:
                table.idle_gaps.add(lines.between(table.stop, page.start))
            table.add(page)
        else:
            tables.append(SolverTable([page], titles))
            if table is not None and verdict is Break.UNCLEAR:
                table.unclear_after = tables[-1].unclear_before = page.start
            table = by_heading[key] = tables[-1]
        latest = by_pattern[pattern] = table
        by_pattern[lines.kind(page.stop - 1).pattern] = table
    return tables


def _titles(lines: Lines, start: int, floor: int) -> list[int]:
    titles = []
    for line in range(start - 1, max(floor, start - _REACH) - 1, -1):
        role = lines.kind(line).role
        if role is Role.ROW:
            break
        if role is Role.TEXT or role is Role.MIXED:
            titles.append(line)
    return titles[::-1]


def _may_be_odd_rows(lines: Lines, table: SolverTable, page: Page) -> bool:
    """Whether rows of another width could be short ones, after a blank line or a message."""
    usual = table.pages[0].kind
    if page.kind.pattern == usual.pattern or page.start - table.stop > _LONGEST_REMARK:
        return False
    if page.kind.lead != usual.lead or page.kind.role is not Role.ROW or page.start == table.stop:
        return False
    for line in range(table.stop, page.start):
        if lines.kind(line).role is not Role.BLANK and not _MESSAGE.search(lines[line]):
            return False
    return _order(lines, table, page).is_close


def _order(lines: Lines, table: SolverTable, page: Page) -> Order:
    head, tail = table.first_rows(_HEAD), table.last_rows(_TAIL)
    after = range(page.start, page.stop)[:_HEAD]
    cells = {row: lines.cells(row) or [""] for row in {*head, *tail, *after}}
    return order_of(*([cells[row] for row in rows] for rows in (head, tail, after)))


@lru_cache(maxsize=2**10)
def _gist(line: str) -> str:
    """Return a line without what changes from page to page."""
    line = _CONTINUED.sub(" ", _CLOCK.sub("", PAGE_NUMBER.sub("", line.strip())))
    return " ".join(line.split()).strip("-=*: ")


@lru_cache(maxsize=2**10)
def _first_word(gist: str) -> str | None:
    return word[0] if (word := _WORD.search(gist)) else None


class _Gap:
    """The lines between a table and a later page with rows like its own."""

    def __init__(self, lines: Lines, table: SolverTable, page: Page, marked: Collection[int]):
        self._lines, self._table, self._page, self._marked = lines, table, page, marked
        span = range(max(table.stop, page.start - _REACH), page.start)
        self._roles = {line: lines.kind(line).role for line in span}
        self._texts = {
            line: _gist(lines[line])
            for line, role in self._roles.items()
            if role is Role.TEXT or role is Role.MIXED
        }
        self._titles = [gist for line in table.titles if (gist := _gist(lines[line]))]
        # Of the lines that the table's first page did not have, messages tell nothing.
        self._new = {line: g for line, g in self._texts.items() if g and g not in self._titles}
        self._telling = {line: g for line, g in self._new.items() if not _MESSAGE.search(g)}
        self._holds_rows = Role.ROW in self._roles.values() or span.start > table.stop

    @cached_property
    def _order(self) -> Order:
        return _order(self._lines, self._table, self._page)

    @cached_property
    def _turns_page(self) -> bool:
        if "\f" in self._lines.between(self._table.stop, self._page.start + 1)[-_REACH * 200 :]:
            return True
        texts = (self._lines[line] for line in self._texts)
        return any(PAGE_NUMBER.search(text) or _CONTINUED.search(text) for text in texts)

    @cached_property
    def _is_retitled(self) -> bool:
        """Whether a title comes again in other words, as "Load case 2" follows "Load case 1"."""
        words = {_first_word(title) for title in self._titles} - {None}
        return any(_first_word(gist) in words for gist in self._telling.values())

    @cached_property
    def _foreign(self) -> list[str]:
        """The lines that are neither messages, comments nor the header of a page."""
        return [
            gist
            for line, gist in self._telling.items()
            if not COMMENT.match(self._lines[line])
            and not PAGE_NUMBER.search(self._lines[line])
            and "\f" not in self._lines[line]
        ]

    @property
    def is_idle(self) -> bool:
        """Whether the gap has only blank lines, messages and what the table's titles had."""
        is_ruled_off = Role.RULE in self._roles.values() and not self._texts
        return not (self._telling or self._holds_rows or is_ruled_off)

    def verdict(self) -> Break:
        if self._table.stop == self._page.start or any(line in self._marked for line in self._new):
            return Break.NEW_TABLE
        gists = [gist for gist in self._texts.values() if gist]
        if gists and self._titles and (gists[-1] in self._titles or self._titles[-1] in gists):
            return self._under_the_same_heading()
        below_a_heading = list(self._telling)[-2:]
        if any(could_head(self._lines, line, self._page.start) for line in below_a_heading):
            return self._under_another_heading()
        if self._foreign or self._is_retitled or self._holds_rows:
            return self._after_other_text()
        return self._after_remarks()

    def _under_the_same_heading(self) -> Break:
        if self._is_retitled and self._table.n_rows == 1:
            return Break.NEW_TABLE
        order = self._order
        if order is Order.RESTARTS:
            return Break.NEW_TABLE
        if self._foreign or self._is_retitled or self._holds_rows:
            may_go_on = order.is_forward or (self._turns_page and not self._is_retitled)
            return Break.UNCLEAR if may_go_on and not self._has_own_title else Break.NEW_TABLE
        if order.is_forward or (self._turns_page and order is Order.UNKNOWN):
            return Break.SAME_TABLE
        if self._turns_page:
            return Break.UNCLEAR
        is_marked = any(line in self._marked for line in self._texts)
        return Break.NEW_TABLE if is_marked or order is Order.FALLS_BACK else Break.UNCLEAR

    @property
    def _has_own_title(self) -> bool:
        """Whether the user named the table by a title, which these rows do not have."""
        is_named = any(line in self._marked for line in self._table.titles)
        return is_named and not any(line in self._marked for line in self._texts)

    def _under_another_heading(self) -> Break:
        # A remark may have as many words as the table has columns.
        is_set_apart = self._is_retitled or len(self._roles) > 1 or self._has_own_title
        return Break.UNCLEAR if not is_set_apart and self._order.is_close else Break.NEW_TABLE

    def _after_other_text(self) -> Break:
        order = self._order
        is_section = self._holds_rows or len(self._foreign) > _LONGEST_REMARK
        if order is Order.IN_STEP and not (is_section or self._is_retitled) and self._has_heading:
            are_sentences = all(len(gist.split()) > 2 for gist in self._foreign)
            if are_sentences and Role.BLANK not in self._roles.values():
                return Break.SAME_TABLE
        if self._has_own_title or (is_section and not order.is_close and not self._is_retitled):
            return Break.NEW_TABLE
        is_new = order in (Order.RESTARTS, Order.FALLS_BACK) and not self._is_retitled
        return Break.NEW_TABLE if is_new else Break.UNCLEAR

    def _after_remarks(self) -> Break:
        order, roles = self._order, self._roles.values()
        if order.is_backward and (self._table.n_rows > 1 or self._new):
            is_block = self._has_own_title and not self._new and not self._turns_page
            return Break.NEW_TABLE if is_block else Break.UNCLEAR
        # A last row under a rule may hold totals.
        is_ruled_off = Role.RULE in roles and len(self._page) == 1 < len(self._table.pages[-1])
        if is_ruled_off and order is not Order.IN_STEP:
            return Break.UNCLEAR
        # A comment may be the title of other rows.
        if self._telling and not self._turns_page:
            is_title = Role.BLANK in roles and not (order.is_close and self._has_heading)
            if is_title or order is Order.FAR_AHEAD:
                return Break.NEW_TABLE if self._has_own_title else Break.UNCLEAR
        return Break.SAME_TABLE

    @property
    def _has_heading(self) -> bool:
        titles = self._table.titles[-2:]
        return any(could_head(self._lines, line, self._table.start) for line in titles)
