"""Read a number or a curve from what a program wrote."""

from __future__ import annotations

import csv
import json
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import PurePath
from typing import Any

import numpy as np

from ..tables.cells import decimal_mark, is_number, listing, read_number, suggestion
from ..tables.columns import find_column
from .text import solver_number


class Unreadable(Exception):
    """The output lacks a response. The message completes "The response 'sag' ..."."""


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

    @classmethod
    def of(cls, given: Any, what: str) -> Source:
        """Return the checked source that a dict, or a bare pattern, describes."""
        given = {"pattern": given} if isinstance(given, str) else given
        if not isinstance(given, Mapping):
            raise TypeError(f'{what} must be a dict, as in {{"file": "out.json", "key": "sag"}}.')
        keys = [field.name for field in fields(cls)]
        for key in (key for key in given if key not in keys):
            raise ValueError(f"{what} has the unknown key {key!r}.{suggestion(key, keys)}")
        source = cls(**given)
        if problem := source._problem():
            raise ValueError(f"{what} {problem}.")
        return source

    def _problem(self) -> str | None:
        if sum(way is not None for way in (self.pattern, self.key, self.column)) != 1:
            return "needs exactly one of pattern, key and column"
        if self.file is not None and (
            PurePath(self.file).anchor or ".." in PurePath(self.file).parts
        ):
            return (
                f"names the file {self.file!r} outside the run's folder, where it could be left "
                "from another run. Let the program write to its working folder"
            )
        for key, needed in [("match", "pattern"), ("row", "column"), ("over", "column")]:
            if getattr(self, key) is not None and getattr(self, needed) is None:
                return f"has {key}, which goes only with {needed}"
        for key, words in [("match", ("first", "last", "all")), ("row", ("first", "last"))]:
            value = getattr(self, key)
            if value not in (None, *words) and not (type(value) is int and value > 0):
                return f"has {key} = {value!r}. Give one of {list(words)}, or a number from 1"
        if any(isinstance(c, int) and c < 1 for c in (self.column, self.over)):
            return "counts its columns from 1"
        if (self.over is None) != (self.at is None) or None not in (self.over, self.row):
            return "needs both over and at, and no row, to put a curve on a fixed grid"
        if self.pattern is not None:
            try:
                groups = re.compile(self.pattern).groups
            except re.error as error:
                return f"has a pattern that is no regular expression: {error}"
            if groups > 1:
                return "has a pattern with several groups. Write all but one as (?:...)"
        return None

    def occurs_in(self, text: str) -> bool:
        if self.pattern is not None:
            return re.search(self.pattern, text, re.MULTILINE) is not None
        return bool(text.strip())

    def read(self, text: str) -> float | list[float]:
        """Return the response in `text`, all finite, or raise `Unreadable`."""
        if self.pattern is not None:
            found = _chosen(re.findall(self.pattern, text, re.MULTILINE), self.match or "last")
            if found is None:
                raise Unreadable(f"has no match for the pattern '{self.pattern}'")
            return _numbers(found)
        if self.key is not None:
            return _numbers(_under_key(text, self.key))
        cells = _column(text, self.column)
        if self.row is not None:
            if (cell := _chosen(cells, self.row)) is None:
                raise Unreadable(f"has no row {self.row}")
            return _numbers(cell)
        if self.over is None:
            return _numbers(cells)
        return _on_grid(_numbers(_column(text, self.over)), _numbers(cells), self.at)


def _chosen(found: list[Any], which: str | int) -> Any:
    if which == "all":
        return found or None
    place = {"first": 1, "last": len(found)}.get(str(which), which)
    return found[int(place) - 1] if 0 < int(place) <= len(found) else None


def _numbers(found: Any) -> Any:
    if isinstance(found, list) and found and not any(isinstance(x, list) for x in found):
        return [_numbers(cell) for cell in found]
    number: Any = solver_number(found) if isinstance(found, str) else found
    if not (is_number(number) or isinstance(number, bool)) or not math.isfinite(number):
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
            there = list(node) if isinstance(node, dict) else []
            raise Unreadable(f"has no key {step!r}" + f" among {listing(there)}" * bool(there))
    return node


def _json(text: str) -> Any:
    """Return the document in `text` or, where it stands among other output, the last one."""
    decoder, found, end = json.JSONDecoder(), None, 0
    for opening in re.finditer(r"\A\s*[{\[]|^\{", text, re.MULTILINE):
        if opening.end() > end:
            try:
                found, end = decoder.raw_decode(text, opening.end() - 1)
            except ValueError:
                found = None  # The last document was cut short, and an earlier one is no result.
    if found is None:
        raise Unreadable("is not valid JSON")
    return found


def _column(text: str, column: str | int | None) -> list[Any]:
    """Return a column's cells, from the last table that has it."""
    lines = [line for line in text.splitlines() if line.strip(" \t-=+|")]
    for delimiter in (";", "\t", ",", "|", None):
        rows = [_cells(line, delimiter) for line in lines]
        if delimiter and not any(len(row) > 1 and _is_data(row) for row in rows):
            continue
        if cells := _from_rows(rows, column):
            if delimiter != "," and decimal_mark(cells) == ",":
                return [cell if (x := read_number(cell, ",")) is None else x for cell in cells]
            return cells
    raise Unreadable(f"has no column {column!r} with numbers in it")


def _cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return [cell.strip('"') for cell in line.split()]
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter))]


def _is_data(row: list[str]) -> bool:
    numeric = [
        solver_number(cell) is not None or read_number(cell, ",") is not None for cell in row
    ]
    return any(numeric) and not row[0].startswith("#")


def _from_rows(rows: list[list[str]], column: str | int | None) -> list[str]:
    if isinstance(column, int):
        # Without a header, only a row that is all numbers can be told from a title.
        data = [row for row in rows if all(_is_data([cell]) for cell in row if cell)]
        if any(len(row) < column for row in data):
            return []
        return [row[column - 1] for row in data]
    cells: list[str] = []
    place, width = None, 0
    for row in rows:
        names = [name for cell in row if (name := cell.lstrip("#% ")) or cell == ""]
        if not _is_data(row) and (found := find_column(column, names)) is not None:
            cells, place, width = [], names.index(found), len(names)
        elif place is not None and _is_data(row) and len(row) == width:
            cells.append(row[place])
        elif place is not None and all(_is_data([cell]) for cell in row):
            raise Unreadable(f"has a row of {len(row)} cells under a header of {width}")
        elif cells and not row[0].startswith("#"):
            place = None
    return cells


def _on_grid(x: Any, y: Any, grid: Any) -> Any:
    order = np.argsort(x, kind="stable")
    x, y, slack = np.array(x)[order], np.array(y)[order], 1e-6 * np.ptp(x)
    # A run that aborted half-way must not be continued as a flat line.
    if np.min(grid) < x[0] - slack or np.max(grid) > x[-1] + slack:
        raise Unreadable(f"covers only {x[0]:g} to {x[-1]:g} of its grid")
    return np.interp(grid, x, y).tolist()
