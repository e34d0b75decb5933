"""Choose the table that a response means, and read its columns."""

from __future__ import annotations

import bisect
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...hints import listing
from ..errors import Unreadable
from .cells import FAILURE_WORDS, NUMBER, WORD
from .grid import Grid
from .headings import LIKENESSES, Names, could_head, is_prose, legends, mentions, names_in
from .lines import COMMENT, Lines, Role
from .tables import SolverTable, tables_in

# Without a comment's mark, a heading is at most this many lines of text above its rows.
_HEADING_LINES = 4
# A log may hold a table for each of a million steps, and its last lines then suffice.
_END_LINES = 10_000
# EnergyPlus leaves a cell empty unless its row ends the period that the heading names.
_PERIODIC = re.compile(r"\((?:Hourly|Daily|Monthly|RunPeriod|Annual|Environment)\)\s*$")
_FAILED_ROW = re.compile(rf"^\s*[+-]?[\d.]+[\s,;]|[\s,;](?:{FAILURE_WORDS})\s*(?:[,;]|$)", re.I)
_UNITS = re.compile(r"(?:[-#\s,;|]|\[[^\]]*\]|\([^)]*\))*+")
_COUNTERS = re.compile(r"(?<!\S)[-+\d.Ee]*\d(?!\S)|\s")
_NAME_THE_TABLE = "Name the table with after, or use a pattern."

Wanted = Sequence[str | int]
Likeness = Callable[[str, str], bool]


@dataclass(frozen=True)
class ColumnsRead:
    """The numbers of each column, the first and last line from 1, and the first one's heading."""

    values: list[np.ndarray]
    lines: tuple[int, int]
    heading: str | None


def read_columns(
    text: str, columns: Wanted, *, marks: list[int], match: str | int, row: str | int | None
) -> ColumnsRead:
    """Return some columns of one table, or raise `Unreadable`.

    Args:
        columns: Headings, or numbers from 1.
        marks: Positions in the text. The table is one that follows a mark, if there are any.
        match: Which of the tables after the marks: "first", "last", "all" or a number from 1.
        row: The only row to read: "first", "last" or a number from 1.
    """
    lines = Lines(text)
    marked = lines.at(marks) if len(lines) else []
    lines.declare_text(marked)
    chosen = _near_the_end(lines, columns, marked) if match == "last" else None
    chosen = chosen or _chosen(_candidates(lines, marked, 0), columns, marked, match)
    parts = [table.read(columns, row) for table in chosen]
    values = [np.concatenate(column) for column in zip(*(p.values for p in parts), strict=True)]
    return ColumnsRead(values, (parts[0].lines[0], parts[-1].lines[1]), parts[0].heading)


def _candidates(lines: Lines, marked: list[int], first_line: int) -> list[_Candidate]:
    return [_Candidate(lines, table) for table in tables_in(lines, set(marked), first_line)]


def _chosen(
    tables: list[_Candidate], columns: Wanted, marked: list[int], match: str | int
) -> list[_Candidate]:
    if marked:
        return _after_marks(tables, columns, marked, match)
    if any(isinstance(column, str) for column in columns):
        return [_last_with_names(tables, columns, LIKENESSES)]
    return [_only_with_numbers(tables, columns)]


def _near_the_end(lines: Lines, columns: Wanted, marked: list[int]) -> list[_Candidate] | None:
    """Return the last fitting table, if the end of a long text is enough to be sure of it."""
    is_named = any(isinstance(column, str) for column in columns)
    first_line = (marked[-1] if marked else len(lines)) - _END_LINES
    if first_line < _END_LINES or not (marked or is_named):
        return None
    tables = _candidates(lines, marked, first_line)
    try:
        if marked:
            (table,) = _after_marks(tables, columns, marked, "last")
        else:
            table = _last_with_names(tables, columns, LIKENESSES[:1])
    except Unreadable:
        return None
    # The first tables here may have lost their beginnings, and so may be parted wrongly.
    pattern = table.table.pages[0].kind.pattern
    earlier = [t for t in tables[: tables.index(table)] if t.table.pages[0].kind.pattern == pattern]
    return [table] if len(earlier) > 1 else None


class _Candidate:
    """A table, whose columns and headings are worked out only if it is looked at."""

    def __init__(self, lines: Lines, table: SolverTable) -> None:
        self.lines, self.table = lines, table
        self._names: dict[int, Names | None] = {}

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.lines, self.table.rows)

    @cached_property
    def heading_lines(self) -> list[int]:
        """The lines that may hold the heading, from the nearest."""
        titles = self.table.titles[::-1]
        comments = [line for line in titles[_HEADING_LINES:] if COMMENT.match(self.lines[line])]
        return titles[:_HEADING_LINES] + comments

    @property
    def is_slight(self) -> bool:
        """Whether this may well be some lines of text that have numbers in them."""
        if self.table.pages[0].kind.role is Role.ROW:
            return False
        return self.table.n_rows == 1 or not (
            self.has_heading or self.table.pages[0].kind.delimiter
        )

    @property
    def has_heading(self) -> bool:
        return any(could_head(self.lines, n, self.table.start) for n in self.table.titles[-2:])

    def names(self, line: int) -> Names | None:
        if line not in self._names:
            if self.lines[line].startswith("@"):
                titles = [self.lines[n] for n in self.table.titles]
                self._names[line] = legends(titles, self.grid.width)
            else:
                self._names[line] = names_in(self.lines[line], self.grid)
        return self._names[line]

    def mention(self, name: str, likeness: Likeness) -> list[int]:
        return [line for line in self.heading_lines if mentions(self.lines[line], name, likeness)]

    def find(self, name: str, likeness: Likeness) -> tuple[int, int] | None:
        """Return the line that has this name above a column, and that column's place."""
        for line in self.mention(name, likeness):
            places = [n for n, own in (self.names(line) or {}).items() if likeness(own, name)]
            if len(places) > 1:
                numbers = [place + 1 for place in places]
                raise Unreadable(
                    f"could be any of the columns {listing(numbers)} under line {line + 1}",
                    "Give the column's number.",
                )
            if places:
                return line, places[0]
        return None

    def locate(self, name: str) -> tuple[int, int] | None:
        return next(filter(None, (self.find(name, likeness) for likeness in LIKENESSES)), None)

    def has(self, column: str | int) -> bool:
        if isinstance(column, str):
            return self.locate(column) is not None
        first, last = (self.lines.kind(n).types for n in (self.table.start, self.table.stop - 1))
        if self.table.n_rows == 1 or (first == last and NUMBER in first[column - 1 : column]):
            return first[column - 1 : column] not in ("", WORD)
        return column <= self.grid.width

    def read(self, columns: Wanted, row: str | int | None) -> ColumnsRead:
        self._check_breaks(row)
        places, headings = zip(*map(self._place, columns), strict=True)
        grid = self.grid
        grid.check(max(places))
        is_periodic = _PERIODIC.search(headings[0] or "")
        rows = grid.filled_rows(places[0]) if is_periodic else grid.rows
        if row is not None:
            number = {"first": 1, "last": len(rows)}.get(str(row), row)
            rows = rows[int(number) - 1 :][:1]
        if not len(rows):
            raise Unreadable(f"has no row {row or 1} in the table at line {self.table.start + 1}")
        if not isinstance(row, int):
            grid.check_summaries(rows)
        values = [grid.numbers(place, rows) for place in places]
        return ColumnsRead(values, (int(rows[0]) + 1, int(rows[-1]) + 1), headings[0])

    def _check_breaks(self, row: str | int | None) -> None:
        before, after = self.table.unclear_before, self.table.unclear_after
        if row == "last" or self._has_other_heading_than_before:
            before = None
        if row == "first" or (isinstance(row, int) and row <= self.table.n_rows):
            after = None
        if (line := before or after) is not None:
            raise Unreadable(
                f"has rows from line {line + 1} on that may continue a table or begin another",
                _NAME_THE_TABLE,
            )

    @property
    def _has_other_heading_than_before(self) -> bool:
        if self.table.unclear_before is None or not self.has_heading:
            return False
        heading = self.lines[self.table.titles[-1]].strip()
        return len(self.table.titles) == 1 and heading not in self.lines.between(
            0, self.table.titles[0]
        )

    def _place(self, column: str | int) -> tuple[int, str | None]:
        """Return a column's place from 0, and its heading if it has one."""
        if isinstance(column, int):
            named = [n for n in self.heading_lines[:2] if not _UNITS.fullmatch(self.lines[n])]
            names = (self.names(named[0]) if named else None) or {}
            return column - 1, names.get(column - 1)
        found = self.locate(column)
        assert found is not None
        heading, place = found
        for line in self.table.titles[self.table.titles.index(heading) + 1 :]:
            is_bare_label = self.lines.kind(line).types == WORD == self.grid.types[0]
            has_failed = _FAILED_ROW.search(self.lines[line]) and not COMMENT.match(
                self.lines[line]
            )
            if is_bare_label or has_failed:
                text = self.lines[line].strip()
                raise Unreadable(
                    f"has {text!r:.60}, a row with no finite number, at line {line + 1}"
                )
        return place, (self.names(heading) or {})[place]

    def misfit(self, columns: Wanted) -> Unreadable | None:
        """Return an error if the line above the rows has the name, but does not line up."""
        for name in (column for column in columns if isinstance(column, str)):
            for line in self.mention(name, LIKENESSES[1]) + self.mention(name, LIKENESSES[0]):
                is_heading = line == self.heading_lines[0] and not is_prose(self.lines[line])
                if is_heading and not self.names(line):
                    return Unreadable(
                        f"has a heading at line {line + 1} that does not line up with the "
                        f"{self.grid.width} columns below it",
                        "Give the column's number.",
                    )
        return None


def _last_with_names(
    tables: list[_Candidate], columns: Wanted, likenesses: Sequence[Likeness]
) -> _Candidate:
    name = next(column for column in columns if isinstance(column, str))
    for likeness in likenesses:
        for table in reversed(tables):
            if not table.mention(name, likeness):
                continue
            if found := table.find(name, likeness):
                if all(map(table.has, columns)):
                    _check_for_bare_heading(table.lines, table, found[0])
                    return table
                if table.has(columns[0]):
                    raise _missing([table], columns)
            elif not table.is_slight and (misfit := table.misfit([name])):
                raise misfit
    raise _missing(tables, columns)


def _check_for_bare_heading(lines: Lines, table: _Candidate, heading: int) -> None:
    """Raise if the heading comes once more with no rows, for which these must not stand in."""
    rest, text = lines.between(table.table.stop, len(lines)), lines[heading].strip()
    found = (
        re.search(rf"^[ \t]*{re.escape(text)}[ \t]*$", rest, re.MULTILINE) if text in rest else None
    )
    # Some programs repeat the heading below the table, or at the top of an empty last page.
    if found and re.search(r"[^\W_]", rest[: found.start()]) and "\f" not in rest[: found.start()]:
        line = table.table.stop + rest.count("\n", 0, found.start()) + 1
        raise Unreadable(f"has no rows under its last heading, at line {line}")


def _only_with_numbers(tables: list[_Candidate], columns: Wanted) -> _Candidate:
    """Return the one table that has these columns, or the last if all have the same heading."""
    fitting = [table for table in tables if all(map(table.has, columns))]
    solid = [table for table in fitting if not table.is_slight]
    fitting = solid or [table for table in fitting if table.has_heading or table.table.n_rows > 1]
    if not fitting:
        raise _missing(tables, columns)
    last = fitting[-1]
    for table in fitting[:-1]:
        if not last.table.titles or _heading_shape(table) != _heading_shape(last):
            starts = [each.table.start + 1 for each in fitting]
            raise Unreadable(
                f"could be in any of the tables at the lines {listing(starts)}", _NAME_THE_TABLE
            )
    return last


def _heading_shape(table: _Candidate) -> list[str]:
    """Return the line above the rows, without the numbers that count steps or tell the time."""
    titles = table.table.titles[-1:]
    return [_COUNTERS.sub("", table.lines[line]) for line in titles]


def _after_marks(
    tables: list[_Candidate], columns: Wanted, marked: list[int], match: str | int
) -> list[_Candidate]:
    pages = sorted((page.start, n) for n, each in enumerate(tables) for page in each.table.pages)

    def following(mark: int) -> _Candidate:
        passed = []
        for index in range(bisect.bisect(pages, (mark + 1,)), len(pages)):
            table = tables[pages[index][1]]
            is_named = any(isinstance(column, str) for column in columns)
            is_stray = table.is_slight and table.table.n_rows == 1 and not table.has_heading
            if all(map(table.has, columns)) and (is_named or not is_stray):
                return table
            passed.append(table)
            if not table.is_slight and (table.table.n_rows > 1 or table.has_heading):
                break
        if passed:
            raise _missing(passed[-1:], columns)
        raise Unreadable(f"has no table after line {mark + 1}, where after matches,")

    if match == "last":
        return [following(marked[-1])]
    count = {"first": 1, "all": len(marked)}.get(str(match), match)
    # A title that is repeated on each page still names one table.
    found: dict[_Candidate, None] = {}
    for mark in marked:
        found[following(mark)] = None
        if len(found) == count and match != "all":
            return list(found)[-1:]
    if match != "all":
        raise Unreadable(f"has only {len(found)} of the {count} tables that match asks for")
    return list(found)


def _missing(tables: list[_Candidate], columns: Wanted) -> Unreadable:
    solid = [table for table in tables[-20:] if not table.is_slight] or tables[-1:]
    if not solid:
        return Unreadable(f"has no column {columns[0]!r}, as there is no table")
    table = max(solid, key=lambda each: each.table.n_rows)
    column = next((column for column in columns if not table.has(column)), columns[0])
    names = next(filter(None, map(table.names, table.heading_lines)), None)
    has = f"the columns {listing(list(names.values()))}" if names else f"{table.grid.width} columns"
    return table.misfit(columns) or Unreadable(
        f"has no column {column!r} with numbers",
        f"The table at line {table.table.start + 1} has {has}.",
    )
