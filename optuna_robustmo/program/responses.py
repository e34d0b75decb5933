"""Read a number or a curve from what a program wrote."""

from __future__ import annotations

import json
import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import PurePath
from typing import Any

import numpy as np

from ..core.values import is_number
from ..hints import listing, suggestion
from .columns import read_columns
from .errors import Unreadable
from .text import solver_number

# The share of its range by which a curve may fall short of its grid, as its last digits are rounded
_GRID_SLACK = 1e-6


@dataclass(frozen=True)
class Excerpt:
    """A response, and where it was found.

    Attributes:
        lines: The first and the last line that it was read from, counted from 1. JSON has none.
        heading: The heading of its column.
        file: The file, relative to the run's folder.
    """

    value: float | list[float]
    lines: tuple[int, int] | None = None
    heading: str | None = None
    file: str = ""

    @property
    def n_points(self) -> int:
        return len(self.value) if isinstance(self.value, list) else 1

    @property
    def first(self) -> float:
        return self.value[0] if isinstance(self.value, list) else self.value

    @property
    def last(self) -> float:
        return self.value[-1] if isinstance(self.value, list) else self.value

    @property
    def place(self) -> str:
        if self.lines is None:
            return self.file
        first, last = self.lines
        return (
            f"{self.file}, line {first}"
            if first == last
            else f"{self.file}, lines {first} to {last}"
        )


@dataclass(frozen=True)
class Source:
    """Where a response is found: by a `pattern`, under a JSON `key`, or in a `column`."""

    file: str | None = None
    pattern: str | None = None
    match: str | int | None = None
    key: str | None = None
    column: str | int | None = None
    row: str | int | None = None
    over: str | int | None = None
    at: Sequence[float] | None = None
    after: str | None = None

    @classmethod
    def of(cls, given: Any, what: str) -> Source:
        """Return the checked source that a dict, or a bare pattern, describes."""
        given = {"pattern": given} if isinstance(given, str) else given
        if not isinstance(given, Mapping):
            raise TypeError(f'{what} must be a dict, as in {{"file": "out.json", "key": "sag"}}.')
        keys = [field.name for field in fields(cls)]
        if unknown := [key for key in given if key not in keys]:
            raise ValueError(
                f"{what} has the unknown key {unknown[0]!r}.{suggestion(unknown[0], keys)}"
            )
        source = cls(**given)
        if problem := source._clash() or source._bad_value() or source._bad_pattern():
            raise ValueError(f"{what} {problem}.")
        return source

    def _clash(self) -> str | None:
        if sum(way is not None for way in (self.pattern, self.key, self.column)) != 1:
            return "needs exactly one of pattern, key and column"
        if self.match is not None and self.pattern is None and None in (self.after, self.column):
            return "has match, which goes only with pattern, or with column and after"
        for key in ("row", "over"):
            if getattr(self, key) is not None and self.column is None:
                return f"has {key}, which goes only with column"
        if (self.over is None) != (self.at is None) or None not in (self.over, self.row):
            return "needs both over and at, and no row, to put a curve on a fixed grid"
        if self.match == "all" and self.column is not None and self.row is None:
            return 'needs a row to take from each table, since it has match = "all"'
        return None

    def _bad_value(self) -> str | None:
        if self.file is not None and (problem := check_file_name(self.file)):
            return problem
        for key, words in [("match", ("first", "last", "all")), ("row", ("first", "last"))]:
            value = getattr(self, key)
            if value not in (None, *words) and not (type(value) is int and value > 0):
                return f"has {key} = {value!r}. Give one of {list(words)}, or a number from 1"
        for column in (self.column, self.over):
            if not (column is None or isinstance(column, str) or type(column) is int):
                return f"has the column {column!r}. Give a heading, or a number from 1"
            if isinstance(column, int) and column < 1:
                return "counts its columns from 1"
        if self.key is not None and not isinstance(self.key, str):
            return f"has key = {self.key!r}. Put it in quotes"
        if self.at is not None and not _is_grid(self.at):
            return f"has at = {self.at!r:.60}. Give a list of numbers"
        return None

    def _bad_pattern(self) -> str | None:
        for what, pattern in [("a pattern", self.pattern), ("an after", self.after)]:
            try:
                re.compile("" if pattern is None else pattern)
            except (re.error, TypeError, OverflowError) as error:
                return f"has {what} that is no regular expression: {error}"
        if self.pattern is not None and re.compile(self.pattern).groups > 1:
            return "has a pattern with several groups. Write all but one as (?:...)"
        return None

    def occurs_in(self, text: str) -> bool:
        if pattern := self.after or self.pattern:
            return re.search(pattern, text, re.MULTILINE) is not None
        return bool(text) and not text.isspace()

    def read(self, text: str) -> float | list[float]:
        return self.excerpt(text).value

    def excerpt(self, text: str) -> Excerpt:
        """Return the response in `text`, all finite, or raise `Unreadable`."""
        marks = self._marks(text)
        if self.column is not None:
            return self._from_table(text, self.column, marks)
        start = marks[-1] if marks else 0
        if self.pattern is not None:
            return self._from_pattern(text, re.compile(self.pattern, re.MULTILINE), start)
        return Excerpt(_numbers(_under_key(text[start:], str(self.key))))

    def _marks(self, text: str) -> list[int]:
        """Return where each match of `after` ends, without any blank space that it took along."""
        if self.after is None:
            return []
        matches = re.finditer(self.after, text, re.MULTILINE)
        if marks := [match.start() + len(match[0].rstrip()) for match in matches]:
            return marks
        raise Unreadable(f"has no match for after = '{self.after}'")

    def _from_pattern(self, text: str, pattern: re.Pattern[str], start: int) -> Excerpt:
        spans = [match.span(pattern.groups) for match in pattern.finditer(text, start)]
        if self.match != "all":
            place = {"first": 1, "last": len(spans)}.get(str(self.match or "last"), self.match)
            spans = spans[int(place or 0) - 1 :][:1]
        if not spans:
            behind = f" after '{self.after}'" if self.after else ""
            raise Unreadable(f"has no match for the pattern '{self.pattern}'{behind}")
        values = _numbers([text[begin:end] for begin, end in spans])
        first, last = (text.count("\n", 0, begin) + 1 for begin, _ in (spans[0], spans[-1]))
        return Excerpt(values if self.match == "all" else values[0], (first, last))

    def _from_table(self, text: str, column: str | int, marks: list[int]) -> Excerpt:
        columns = [column] if self.over is None else [column, self.over]
        found = read_columns(text, columns, marks=marks, match=self.match or "last", row=self.row)
        value: Any = found.values[0]
        if self.over is not None:
            value = _on_grid(found.values[1], found.values[0], self.at)
        elif self.row is not None and self.match != "all":
            value = value[0]
        return Excerpt(value.tolist(), found.lines, found.heading)


def check_file_name(name: Any) -> str | None:
    """Return what is wrong with the name of a file that the program writes, if anything."""
    try:
        path = PurePath(name)
    except TypeError:
        return f"has file = {name!r}. Give a path"
    if path.anchor or ".." in path.parts:
        return (
            f"names the file {name!r} outside the run's folder, where it could be left from "
            "another run. Let the program write to its working folder"
        )
    if any("**" in part and part != "**" for part in path.parts):
        return f"names the file {name!r}. ** stands for whole folders, as in 'post/**/forces.dat'"
    return None


def _is_grid(given: Any) -> bool:
    try:
        grid = np.asarray(given, float)
    except (TypeError, ValueError):
        return False
    return grid.ndim <= 1 and grid.size > 0 and bool(np.isfinite(grid).all())


def _numbers(found: Any) -> Any:
    if isinstance(found, list) and found and not any(isinstance(x, list) for x in found):
        return [_numbers(cell) for cell in found]
    number: Any = solver_number(found) if isinstance(found, str) else found
    if not (is_number(number) or isinstance(number, bool)) or not abs(number) <= sys.float_info.max:
        raise Unreadable(f"is {found!r:.60}, which is no finite number,")
    return float(number)


def _under_key(text: str, key: str) -> Any:
    """Return the value under a key, or under a path such as "results.modes.0"."""
    node = _json(text)
    for step in [key] if isinstance(node, dict) and key in node else key.split("."):
        if isinstance(node, dict) and step in node:
            node = node[step]
        elif isinstance(node, list) and step in map(str, range(-len(node), len(node))):
            node = node[int(step)]
        else:
            among = f" among {listing(list(node))}" if isinstance(node, dict) and node else ""
            raise Unreadable(f"has no key {step!r}{among}")
    return node


def _json(text: str) -> Any:
    """Return the document in `text` or, where it stands among other output, the last one."""
    decoder, found, end = json.JSONDecoder(), None, 0
    for opening in re.finditer(r"\A\s*[{\[]|^\{", text, re.MULTILINE):
        if opening.end() > end:
            try:
                found, end = decoder.raw_decode(text, opening.end() - 1)
            except (ValueError, RecursionError):
                found = None  # The last document was cut short, and an earlier one is no result.
    if found is None:
        raise Unreadable("is not valid JSON")
    return found


def _on_grid(x: np.ndarray, y: np.ndarray, grid: Any) -> np.ndarray:
    if _has_branches(x, y):
        raise Unreadable(
            "has several values at one point of over, as a loop or several sweeps have,",
            "Let the program write each sweep as a table of its own.",
        )
    order = np.argsort(x, kind="stable")
    x, y, slack = x[order], y[order], _GRID_SLACK * np.ptp(x)
    # A run that aborted half-way must not be continued as a flat line.
    if np.min(grid) < x[0] - slack or np.max(grid) > x[-1] + slack:
        raise Unreadable(f"covers only {x[0]:g} to {x[-1]:g} of its grid")
    return np.interp(grid, x, y)


def _has_branches(x: np.ndarray, y: np.ndarray) -> bool:
    """Whether a curve goes over the same ground twice. Nodes in no order do not."""
    steps = np.sign(np.diff(x))
    steps = steps[steps != 0]
    turns = np.flatnonzero(np.diff(steps))
    if not turns.size:
        return False
    order = np.argsort(x, kind="stable")
    if np.any((np.diff(x[order]) == 0) & (np.diff(y[order]) != 0)):
        return True
    # It goes there and back, with several steps each way.
    return turns.size == 1 and 1 < turns[0] < steps.size - 3
