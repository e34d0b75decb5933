"""Rows such as "Total" or "Average", which sum a table up and are no part of its data.

Numbers alone never make a row a summary: a plate of 10 mm is no total of 2, 3 and 5 mm. Nor does
a label alone: a load case may be called "average".
"""

from __future__ import annotations

import logging
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..hints import warn
from .cells import decimal_mark, is_date, is_empty, looks_numeric, read_number, rounding_of, tidy

_logger = logging.getLogger(__name__)

# Fewer rows than this have a mean that may well be a case of its own, as between low and high.
_MIN_ROWS_FOR_MEAN = 4
_MIN_ROWS_WITHOUT_LABEL = 3
_LONGEST_LABEL = 40
# The digits that a column shows are judged from this many numbers.
_N_SAMPLED = 50


class _Kind(Enum):
    TOTAL = auto()
    MEAN = auto()
    SPREAD = auto()
    # An envelope of load cases is one of these, and is data.
    ORDER = auto()


# In the languages of the usual spreadsheets
_WORDS = {
    _Kind.TOTAL: "total|totals|subtotal|sum|summe|zwischensumme|gesamt|gesamtsumme|ergebnis|somme|"
    "suma|totale|totaal|итого|合計|合计",
    _Kind.MEAN: "average|avg|mean|mittelwert|durchschnitt|moyenne|promedio|media|média|gemiddelde|"
    "平均|ø",
    _Kind.SPREAD: "std|sd|stdev|stddev|standard deviation|variance|count|range|\u03c3",
    _Kind.ORDER: r"median|min|minimum|max|maximum|\d\d?%",
}
_ALONE = {kind: re.compile(rf"(?:grand )?(?:{words}) ?[:.]?") for kind, words in _WORDS.items()}
_IN_PHRASE = {kind: re.compile(rf"(?:\w+ )?(?:{words})(?:\W.*)?") for kind, words in _WORDS.items()}
_STATISTICS: dict[_Kind, Callable[[Array], list[Any]]] = {
    _Kind.TOTAL: lambda x: [x.sum()],
    _Kind.MEAN: lambda x: [x.mean()],
    _Kind.SPREAD: lambda x: [x.std(), x.std(ddof=1), x.var(), x.var(ddof=1), len(x), np.ptp(x)],
    _Kind.ORDER: lambda x: list(np.quantile(x, [0, 0.25, 0.5, 0.75, 1])),
}


@dataclass(frozen=True)
class _Label:
    """A cell that reads like the label of a summary. It `is_alone` if it has no other words."""

    column: int
    text: str
    kind: _Kind
    is_alone: bool


def data_rows(
    rows: Sequence[Sequence[Any]],
    places: Sequence[str],
    levels: Collection[Any] = (),
    after_gap: Collection[int] = (),
) -> list[int]:
    """Return the indices of the rows that are no summaries. No row is left out in silence.

    Args:
        rows: The rows, of which none is blank.
        places: The words with which a message names each.
        levels: Labels that are known to be data.
        after_gap: The rows that follow a blank one.
    """
    summaries = _Summaries(rows, places, levels, after_gap).find()
    return [i for i in range(len(rows)) if i not in summaries]


class _Summaries:
    def __init__(
        self,
        rows: Sequence[Sequence[Any]],
        places: Sequence[str],
        levels: Collection[Any],
        after_gap: Collection[int],
    ) -> None:
        self._rows, self._places, self._after_gap = rows, places, after_gap
        known = {tidy(str(level)).casefold() for level in levels}
        self._labels = {i: label for i, row in enumerate(rows) if (label := _label(row, known))}
        self._plain = [i for i in range(len(rows)) if i not in self._labels]
        self._found: set[int] = set()
        self._latest = -1
        self._numbered: dict[int, bool] = {}

    def find(self) -> set[int]:
        if not self._plain:
            return set()
        for i, label in self._labels.items():
            if self._is_summary(i, label):
                self._found.add(i)
                self._latest = i
        if self._is_nameless_summary():
            last = self._plain[-1]
            self._found.add(last)
            _logger.warning(
                "%s has no name and sums up the others: passed over.", self._places[last]
            )
        return self._found

    def _is_summary(self, i: int, label: _Label) -> bool:
        said = f"{self._places[i]} is labelled {label.text!r}"
        is_last = i > self._plain[-1]
        at_an_end = is_last or i < self._plain[0]
        out_of_place = self._is_numbered(label.column)
        if not (at_an_end or out_of_place or label.kind is _Kind.TOTAL):
            return False
        agrees = self._sums_up(i, label.kind, whole=at_an_end)
        set_apart = out_of_place or i in self._after_gap or label.text.endswith(":")
        # The last rows of a `describe()` follow others that are beyond doubt.
        in_block = is_last and self._latest == i - 1 and (agrees or out_of_place)
        is_plain = label.kind is _Kind.TOTAL or (set_apart and label.kind is not _Kind.ORDER)
        if in_block or (agrees and is_plain):
            _logger.warning("%s and sums up other rows: passed over.", said)
            return True
        of_many = label.kind is not _Kind.ORDER and len(self._plain) >= _MIN_ROWS_FOR_MEAN
        if agrees and (set_apart or of_many):
            warn(f"{said} and sums up the others, so it is passed over. If it is data, rename it.")
            return True
        if label.is_alone and (out_of_place or (at_an_end and label.kind is _Kind.TOTAL)):
            raise ValueError(
                f"{said}, but does not sum up the other rows. Delete it if it is a summary, and "
                "give it another label if it is data."
            )
        if agrees or (label.is_alone and (set_apart or label.kind is _Kind.MEAN)):
            warn(f"{said}, and is read as data. If it is a summary, delete it.")
        return False

    def _is_numbered(self, column: int) -> bool:
        """Return whether the rows of data have numbers or dates in a column, and no names."""
        if column not in self._numbered:
            cells = [cell for i in self._plain if not is_empty(cell := self._rows[i][column])]
            self._numbered[column] = bool(cells) and all(
                looks_numeric(cell) or is_date(cell) for cell in cells
            )
        return self._numbered[column]

    @cached_property
    def _mark(self) -> str | None:
        return decimal_mark(cell for row in self._rows for cell in row)

    @cached_property
    def _numbers(self) -> Array:
        return np.array([[_number(cell, self._mark) for cell in row] for row in self._rows])

    def _sums_up(self, i: int, kind: _Kind, *, whole: bool) -> bool:
        """Return whether most numbers of a row are that of its group, or of the `whole` table."""
        first, last = np.searchsorted(self._plain, [self._latest, i])
        groups = [self._plain[first:last], self._plain] if whole else [self._plain[first:last]]
        # A row called "Total" may hold the mean of a column that makes no sense as a sum.
        kinds: list[_Kind] = [kind, _Kind.MEAN] if kind is _Kind.TOTAL else [kind]
        verdicts = [self._agreement(i, group, kinds) for group in groups]
        return any(2 * sum(agrees) > len(agrees) for agrees in verdicts)

    def _agreement(self, i: int, group: list[int], kinds: list[_Kind]) -> list[bool]:
        """Return for each number of a row whether it is such a statistic of the `group`."""
        agrees = []
        columns = zip(self._rows[i], self._numbers[i], self._numbers[group].T, strict=True)
        for cell, number, column in columns:
            values = column[~np.isnan(column)]
            if np.isnan(number) or len(values) < 2:
                continue
            with np.errstate(all="ignore"):
                statistics = np.array([x for kind in kinds for x in _STATISTICS[kind](values)])
                gaps = np.abs(statistics - number)
            slack = rounding_of(_without_per_cent(cell), self._mark)
            if (values % 1).any():
                # A spreadsheet sums up more digits than it shows, and their errors add at random.
                shown = min(rounding_of(x) for x in values[values % 1 > 0][:_N_SAMPLED].tolist())
                slack += shown * (2 * len(values) ** 0.5 if _Kind.TOTAL in kinds else 1)
            # A column that does not vary agrees with any row of data.
            if values.min() < values.max() or number != values[0]:
                agrees.append(bool((gaps <= slack).any()))
        return agrees

    def _is_nameless_summary(self) -> bool:
        """Return whether the last row alone lacks a name, and holds the others' sums."""
        *above, last = self._plain
        if len(above) < _MIN_ROWS_WITHOUT_LABEL or not is_empty(self._rows[last][0]):
            return False
        if any(is_empty(self._rows[i][0]) for i in above):
            return False
        sums = self._agreement(last, above, [_Kind.TOTAL])
        means = self._agreement(last, above, [_Kind.MEAN])
        if len(means) > 1 and all(means):
            # The centre of a factorial plan is the mean of the other runs.
            warn(
                f"{self._places[last]} has no name and holds the means of the other rows. It is "
                "read as data. If it is a summary, delete it."
            )
            return False
        return len(sums) > 1 and all(sums)


def _label(row: Sequence[Any], levels: Collection[str]) -> _Label | None:
    """Return the label of a summary, if one comes before the row's numbers."""
    for column, cell in enumerate(row):
        # The first cell may be the number that pandas gave the row. After others come remarks.
        if column and looks_numeric(cell):
            return None
        if not isinstance(cell, str) or len(cell) > _LONGEST_LABEL:
            continue
        text = tidy(cell).casefold()
        for kind, phrase in _IN_PHRASE.items():
            if text not in levels and phrase.fullmatch(text) and _has_numbers(row[column + 1 :]):
                return _Label(column, tidy(cell), kind, bool(_ALONE[kind].fullmatch(text)))
    return None


def _has_numbers(rest: Sequence[Any]) -> bool:
    """Return whether numbers follow a word, which is otherwise a remark or a value itself."""
    return any(looks_numeric(_without_per_cent(cell)) for cell in rest)


def _without_per_cent(cell: Any) -> Any:
    return cell.rstrip("% ") if isinstance(cell, str) else cell


def _number(cell: Any, mark: str | None) -> float:
    number = read_number(_without_per_cent(cell), mark)
    return np.nan if number is None or not np.isfinite(float(number)) else float(number)
