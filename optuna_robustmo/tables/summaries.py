"""Rows such as "Total" or "Average", which sum a table up and are no part of its data."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np

from ..core.arrays import Array
from .cells import is_empty, looks_numeric, read_number, rounding_of, tidy

# Words that name nothing but a summary, in the languages of the usual spreadsheets.
_TOTALS = (
    "total|totals|subtotal|sum|average|avg|summe|gesamt|gesamtsumme|ergebnis|mittelwert|"
    "durchschnitt|somme|moyenne|suma|promedio|totale|totaal|gemiddelde|итого|合計|合计|平均"
)
# These may also name a load case, or a part.
_STATISTICS = (
    r"mean|median|min|minimum|max|maximum|std|sd|stdev|stddev|standard deviation|variance|count|"
    r"range|media|média|\d\d?%|\u03c3|ø"
)
_IS_TOTAL = re.compile(rf"(?:\w+ )?(?:{_TOTALS})(?:\W.*)?")
_IS_STATISTIC = re.compile(rf"(?:\w+ )?(?:{_STATISTICS})(?:\W.*)?")
# Fewer rows than this add up to the next one by chance too often.
_MIN_ROWS_WITHOUT_LABEL = 3


def summary_rows(
    rows: Sequence[Sequence[Any]], names: Collection[Any] = (), mark: str | None = None
) -> dict[int, str | None]:
    """Return the index of each summary row, with its label if nothing but that label shows it.

    `rows` has no blank row. A label among `names` is known to be that of a level, and `mark` is
    the decimal mark.
    """
    kept = {tidy(str(name)).casefold() for name in names}
    labels = {i: found for i, row in enumerate(rows) if (found := _label(row, kept))}
    plain = [i for i in range(len(rows)) if i not in labels]
    if not plain:
        return {}
    numbers = np.array([[_number(cell, mark) for cell in row] for row in rows])
    texts = [text for _, text in labels.values()]
    found_rows: dict[int, str | None] = {}
    for i, (column, text) in labels.items():
        others = [rows[j][column] for j in plain if not is_empty(rows[j][column])]
        out_of_place = bool(others) and all(map(looks_numeric, others))
        at_an_end = not plain[0] < i < plain[-1]
        # Further right it may be a remark. The first cell may be the number that pandas gave it.
        is_first = not any(map(looks_numeric, rows[i][1:column]))
        start = max((j for j in found_rows if j < i), default=-1)
        groups = [[j for j in plain if start < j < i], *([plain] * at_an_end)]
        if (out_of_place and is_first) or any(
            _sums_up(rows[i], numbers[i], numbers[g], mark) for g in groups
        ):
            found_rows[i] = None
        elif at_an_end and is_first and texts.count(text) == 1 and _IS_TOTAL.fullmatch(text):
            found_rows[i] = str(rows[i][column])
    # The last rows of a `describe()` follow others that are beyond doubt.
    if any(i > plain[-1] for i in found_rows):
        first = min(i for i in found_rows if i > plain[-1])
        column = labels[first][0]
        later = (i for i in labels if i > first and labels[i][0] == column)
        found_rows = dict.fromkeys(later) | found_rows
    if _is_bare_summary(rows, numbers, plain, mark):
        found_rows[plain[-1]] = None
    return found_rows


def _label(row: Sequence[Any], kept: Collection[str]) -> tuple[int, str] | None:
    """Return the column and the text of a cell that reads like the label of a summary."""
    for column, cell in enumerate(row):
        if isinstance(cell, str):
            text = tidy(cell).casefold()
            if text not in kept and (_IS_TOTAL.fullmatch(text) or _IS_STATISTIC.fullmatch(text)):
                return column, text
    return None


def _number(cell: Any, mark: str | None) -> float:
    number = read_number(cell.rstrip("%") if isinstance(cell, str) else cell, mark)
    return np.nan if number is None or not np.isfinite(float(number)) else float(number)


def _statistics(values: Array) -> Iterator[float]:
    yield from (values.sum(), values.mean(), np.median(values), values.min(), values.max())
    yield from (values.std(), values.std(ddof=1))


def _agreement(row: Sequence[Any], own: Array, above: Array, mark: str | None) -> Array:
    """Return, as (n_columns, n_statistics), which statistics of `above` the row's numbers are."""
    agrees = []
    for cell, number, column in zip(row, own, above.T, strict=True):
        if not np.isnan(number) and len(np.unique(values := column[~np.isnan(column)])) > 1:
            agrees.append([abs(number - x) <= rounding_of(cell, mark) for x in _statistics(values)])
    return np.array(agrees, bool).reshape(-1, 7)


def _sums_up(row: Sequence[Any], own: Array, above: Array, mark: str | None) -> bool:
    agrees = _agreement(row, own, above, mark)
    # A load case named "max" may equal the largest of a few others, but hardly their sum or mean.
    return bool(2 * agrees[:, [0, 1, 5, 6]].any(1).sum() > len(agrees) > 0) or bool(
        len(above) > _MIN_ROWS_WITHOUT_LABEL and len(agrees) > 1 and agrees.all(0).any()
    )


def _is_bare_summary(
    rows: Sequence[Sequence[Any]], numbers: Array, plain: list[int], mark: str | None
) -> bool:
    """Return whether the last row holds the sums or the means of the others, without a label."""
    *above, last = plain
    if len(above) < _MIN_ROWS_WITHOUT_LABEL or not np.nan_to_num(numbers[last]).any():
        return False
    agrees = _agreement(rows[last], numbers[last], numbers[above], mark)
    # The centre of a factorial plan is the mean of the other runs, but has its name like them.
    nameless = any(
        is_empty(cell) and not any(is_empty(rows[i][column]) for i in above)
        for column, cell in enumerate(rows[last][:1])
    )
    return len(agrees) > 1 and bool(agrees[:, 0].all() or (nameless and agrees[:, 1].all()))
