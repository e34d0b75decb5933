"""Put the cells of a table's rows into columns, and read their numbers."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from functools import cached_property
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from ..errors import Unreadable
from ..text import solver_number
from .cells import EMPTY, JUMBLE, NUMBER, WORD, cell_type, tokens
from .lines import LineKind, Lines

# Rows that show a table's alignment and its decimal mark
_SAMPLE = 200
_CHUNK = 2**16
_DOTTED_DATE = re.compile(r"\d\d?\.\d\d?\.(?:\d\d|\d{4})|\d{4}\.\d\d?\.\d\d?")
_WITH_COMMA = re.compile(r"[+-]?(?:\d*|[1-9]\d{0,2}(?:[.\s]\d{3})+),\d+(?:[eEdD][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_TOUCHING_MINUS = re.compile(r"-(?<=[\d.]-)(?=\d*\.)")
_NAME_THE_ROWS = "Use a pattern to say which rows count."


class Grid:
    """The columns of some rows, which are given as the numbers of their lines."""

    def __init__(self, lines: Lines, rows: np.ndarray) -> None:
        self.lines, self.rows = lines, rows
        self._ids = lines.ids[rows]
        self._kinds = {n: lines.kinds[n] for n in np.flatnonzero(np.bincount(self._ids)).tolist()}
        kinds = self._kinds.values()
        self.delimiter = max(kinds, key=lambda kind: kind.types.count(NUMBER)).delimiter
        counts = {len(kind.types.rstrip(WORD)) for kind in kinds}
        # Labels may have several words, and tabs may be repeated to line the columns up.
        self._joins_words = self.delimiter is None and len({k.types.count(WORD) for k in kinds}) > 1
        self._joins_words &= len(counts) > len({len(kind.pattern) for kind in kinds})
        filled = {len(kind.types.replace(EMPTY, "")) for kind in kinds}
        self._skips_empty = self.delimiter == "\t" and len(counts) > 1 and len(filled) == 1
        self.types = max((self._types(kind) for kind in kinds), key=_size)
        self.width = len(self.types if self.delimiter else self.types.rstrip(WORD))

    def _types(self, kind: LineKind) -> str:
        if self._joins_words:
            return re.sub(f"{WORD}+", WORD, kind.types)
        return kind.types.replace(EMPTY, "") if self._skips_empty else kind.types

    def _is_full(self, kind: LineKind) -> bool:
        """Whether the n-th cell of such a row is surely in the n-th column."""
        types = self._types(kind)
        if self.delimiter is not None and kind.delimiter is not None:
            return True
        if self.delimiter not in (None, "\t"):
            return len(types) == 1
        # A sentence in the place of numbers must not shift the cells behind it.
        is_sentence = WORD * 2 in types.rstrip(WORD) and WORD * 2 not in self.types
        return len(types) >= self.width and not is_sentence

    @cached_property
    def sample(self) -> list[int]:
        """Some full rows, from all over the table."""
        full = self.rows[
            np.isin(self._ids, [n for n, k in self._kinds.items() if self._is_full(k)])
        ]
        return full[:: len(full) // _SAMPLE + 1].tolist()

    def spans(self, row: int) -> list[tuple[int, int]]:
        """Return where each cell of a full row starts and ends, if spaces separate them."""
        found = tokens(self.lines[row].expandtabs())
        if not self._joins_words:
            return [token.span() for token in found]
        spans = []
        for is_word, group in groupby(found, lambda token: cell_type(token[0]) == WORD):
            own = [token.span() for token in group]
            spans += [(own[0][0], own[-1][1])] if is_word else own
        return spans

    def cells(self, row: int) -> list[str]:
        kind = self.lines.kind(row)
        if not self._is_full(kind):
            return self._cut(row)
        cells = self.lines.cells(row)
        if len(cells) != len(kind.types):
            raise Unreadable(
                f"has cells that cannot be told apart at line {row + 1}", _NAME_THE_ROWS
            )
        if self._skips_empty:
            return [cell for cell in cells if cell]
        if not self._joins_words:
            return cells
        joined = []
        for is_word, group in groupby(cells, lambda cell: cell_type(cell) == WORD):
            own = list(group)
            joined += [" ".join(own)] if is_word else own
        return joined

    @cached_property
    def _edges(self) -> list[int] | None:
        """Where the fields end, if the table has fields of fixed widths."""
        spans = [self.spans(row)[: self.width] for row in self.sample]
        if self.delimiter is not None or not spans:
            return None
        is_padded = any(b[0] - a[1] != 1 for row in spans for a, b in pairwise([(0, -1), *row]))
        edges = [0]
        for place, column in enumerate(zip(*spans, strict=False)):
            starts, ends = {start for start, _ in column}, {end for _, end in column}
            if len(ends) > 1 and len(starts) > 1:
                return None
            if len(ends) > 1 and place + 1 < min(map(len, spans)):
                ends = {min(row[place + 1][0] for row in spans) - 1}
            edges.append(max(ends))
        return edges if is_padded else None

    def _cut(self, row: int) -> list[str]:
        """Return the cells of a short row by their positions, if those leave no doubt."""
        line, count = self.lines[row].expandtabs(), len(self.lines.kind(row).types)
        if (edges := self._edges) is not None and not line[edges[-1] :].strip():
            cells = [line[start:end].strip() for start, end in pairwise(edges)]
            whole = [token.span() for token in tokens(line) if cell_type(token[0]) != JUMBLE]
            cuts_a_cell = any(start < edge < end for edge in edges for start, end in whole)
            # A line without its first cell is more likely the second half of a long row.
            if cells[0] and not cuts_a_cell and all(len(cell.split()) < 2 for cell in cells):
                return cells
        raise Unreadable(
            f"has a row of {count} cells among rows of {self.width}, at line {row + 1}",
            "It is not clear which cells are missing.",
        )

    def check(self, place: int) -> None:
        """Raise unless each line is a row, and has its cells in known columns."""
        for row in self._rows_where(lambda kind: not self._is_full(kind)):
            self._cut(row)
        if self.delimiter is None:
            for row in self._rows_where(lambda k: self._is_full(k) and JUMBLE in k.types[:place]):
                for cell in self.cells(row)[:place]:
                    if cell_type(cell) == JUMBLE and not _DOTTED_DATE.fullmatch(cell):
                        raise Unreadable(f"has numbers that touch, {cell!r:.60}, at line {row + 1}")
        self._check_strangers()
        last = int(self.rows[-1])
        is_cut = last == len(self.lines) - 1 and not self.lines.text.endswith("\n")
        if is_cut and self._n_written(last) < self._n_written(
            int(self.rows[max(len(self.rows) - 2, 0)])
        ):
            count = self._n_written(last)
            raise Unreadable(f"ends with a row of {count} cells, which was cut short,")

    def _n_written(self, row: int) -> int:
        if self.delimiter in (None, "\t"):
            return len(self._types(self.lines.kind(row)).rstrip(WORD))
        return self.lines[row].count(str(self.delimiter)) + 1

    def _check_strangers(self) -> None:
        """Raise if a few rows have a label where the others have a number."""
        labelled = np.isin(self._ids, [n for n, kind in self._kinds.items() if kind.lead == WORD])
        labelled[0] |= self._kinds[self._ids[0]].types[0] == EMPTY and self.types[0] != EMPTY
        if labelled.any() and 2 * labelled.sum() <= len(labelled):
            row = int(self.rows[labelled.argmax()])
            raise Unreadable(
                f"has {self._quoted(row)}, which may or may not be a row, at line {row + 1}",
                _NAME_THE_ROWS,
            )

    def check_summaries(self, rows: np.ndarray) -> None:
        """Raise if one of these rows may be a total of others, which has a label like theirs."""
        summaries = [n for n, kind in self._kinds.items() if kind.is_summary]
        are_summaries = np.isin(self.lines.ids[rows], summaries)
        if are_summaries.any() and len(summaries) < len(self._kinds):
            row = int(rows[are_summaries.argmax()])
            raise Unreadable(
                f"has {self._quoted(row)}, which may sum up other rows, at line {row + 1}",
                "Give a number as row, or use a pattern to say which rows count.",
            )

    def _quoted(self, row: int) -> str:
        return f"{self.lines[row].strip()!r:.60}"

    def _rows_where(self, condition: Callable[[LineKind], bool]) -> list[int]:
        chosen = [n for n, kind in self._kinds.items() if condition(kind)]
        return self.rows[np.isin(self._ids, chosen)].tolist()

    def filled_rows(self, place: int) -> np.ndarray:
        """Return the rows that have something in this column."""
        kinds = [
            n for n, k in self._kinds.items() if self._types(k)[place : place + 1].strip(EMPTY)
        ]
        return self.rows[np.isin(self._ids, kinds)]

    def numbers(self, place: int, rows: np.ndarray) -> np.ndarray:
        """Return the finite numbers of a column in these rows, or raise."""
        parts = []
        for chunk in np.array_split(rows, 1 + len(rows) // _CHUNK):
            numbers = self._in_bulk(place, chunk)
            if numbers is None:
                numbers = np.array([self._number(self._cell(row, place)) for row in chunk.tolist()])
            if (bad := chunk[~np.isfinite(numbers)]).size:
                raise self._no_number(self._cell(int(bad[0]), place), int(bad[0]))
            parts.append(numbers)
        return np.concatenate(parts)

    def _cell(self, row: int, place: int) -> str:
        cells = self.cells(row)
        return cells[place] if place < len(cells) else ""

    def _in_bulk(self, place: int, rows: np.ndarray) -> np.ndarray | None:
        """Return the numbers as NumPy reads them, many times faster, if the rows are regular."""
        kinds = [self._kinds[n] for n in np.flatnonzero(np.bincount(self.lines.ids[rows])).tolist()]
        are_regular = all(self._is_full(k) and k.delimiter == self.delimiter for k in kinds)
        if not are_regular or self._joins_words or self._skips_empty:
            return None
        ends = np.flatnonzero(np.diff(rows) > 1)
        stretches = zip(
            rows[np.r_[0, ends + 1]].tolist(), rows[np.r_[ends, -1]].tolist(), strict=True
        )
        text = "".join(self.lines.between(first, last + 1) for first, last in stretches)
        if self._has_decimal_commas:
            if "." in text or self.delimiter == ",":
                return None
            text = text.replace(",", ".")
        text = text.replace("D", "E")
        try:
            if all(kind.is_plain for kind in kinds):
                numbers = _loaded(text, delimiter=self.delimiter, usecols=[place])[:, 0]
            elif self.delimiter is None and place < self.width:
                table = _loaded(_TOUCHING_MINUS.sub(" -", text.replace("(", " ").replace(")", " ")))
                numbers = table[:, place] if table.shape[1] == self.width else np.empty(0)
            else:
                return None
        except ValueError:
            return None
        return numbers if len(numbers) == len(rows) else None

    @cached_property
    def _has_decimal_commas(self) -> bool:
        """Whether a number shows that, as "1,5" does and "1,500" does not."""
        cells = [c for row in self.sample if "," in self.lines[row] for c in self.lines.cells(row)]
        return any(_WITH_COMMA.fullmatch(cell) and not _GROUPED.fullmatch(cell) for cell in cells)

    def _number(self, cell: str) -> float:
        if self._has_decimal_commas:
            if _WITH_COMMA.fullmatch(cell):
                cell = re.sub(r"[.\s]", "", cell).replace(",", ".")
            elif _GROUPED.fullmatch(cell):
                return math.nan
        number = solver_number(cell)
        return math.nan if number is None else number

    def _no_number(self, cell: str, row: int) -> Unreadable:
        if _GROUPED.fullmatch(cell):
            return Unreadable(
                f"is {cell!r}, whose mark may be a decimal one or a thousands', at line {row + 1}",
                "Let the program write decimal points only.",
            )
        if not cell and (count := len(self.lines.kind(row).types)) < self.width:
            return Unreadable(f"has no finite number in a row of {count} cells, at line {row + 1}")
        return Unreadable(f"is {cell!r:.60}, which is no finite number, at line {row + 1}")


def _loaded(text: str, **options: Any) -> np.ndarray:
    return np.loadtxt(text.removesuffix("\n").split("\n"), comments=None, ndmin=2, **options)


def _size(types: str) -> tuple[int, int, int]:
    """Rank rows: the one with most cells, and then with most numbers, shows the table's columns."""
    return len(types.rstrip(WORD)), types.count(NUMBER), len(types)
