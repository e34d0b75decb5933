"""Find a column by its name, and read its numbers."""

from __future__ import annotations

import math
import re
import statistics
from collections.abc import Collection, Mapping
from typing import Any

from .cells import decimal_mark, is_gap, looks_numeric, read_number, tidy

# The prefix of parameters in `study.trials_dataframe()`.
PARAMS = "params_"
_IN_BRACKETS = r"\[[^\[\]]*\]|\([^()]*\)|\{[^{}]*\}"
# As in "mass [kg]", "mass (kg)", "mass / kg", "mass, kg" and "mass in kg". "gain[3]" has no unit.
_UNIT = re.compile(rf"\s*(?!\[\d+\]$)(?:{_IN_BRACKETS})$|(?:\s*/\s*|, | in )[^\s\[(]{{1,8}}$")
_REMARKS = re.compile(
    r"(?:remark|comment|note|description|observation|operator|bemerkung|kommentar|remarque"
    r"|commentaire)(?:s|en|e)?"
)
_ROW_NUMBERS = re.compile(
    r"(?:run|trial|test|experiment|sample|specimen)?(?:no|nr|number|id|#)?|index|unnamed:0"
)


def find_column(name: Any, columns: Collection[Any], taken: Collection[Any] = ()) -> Any:
    """Return the column that plainly stands for `name`, or None. Those `taken` are not free."""
    if name in columns:
        return name
    wanted = tidy(str(name))
    texts = {column: tidy(str(column)) for column in columns if column not in taken}
    for fitting in (
        [column for column, text in texts.items() if text in (wanted, PARAMS + wanted)],
        [column for column, text in texts.items() if without_unit(text) == wanted],
        [column for column, text in texts.items() if _key(text) == _key(wanted)],
        [column for column, text in texts.items() if _key(without_unit(text)) == _key(wanted)],
    ):
        if len(fitting) == 1:
            return fitting[0]
    return None


def without_unit(heading: str) -> str:
    return _UNIT.sub("", heading) or heading


def is_unit(cell: Any) -> bool:
    return isinstance(cell, str) and bool(re.fullmatch(_IN_BRACKETS, tidy(cell)))


def _key(heading: str) -> str:
    return re.sub(r"[\s_-]+", "", heading).casefold()


def names_remarks(heading: Any) -> bool:
    return bool(_REMARKS.fullmatch(_key(str(heading))))


def names_row_numbers(heading: Any) -> bool:
    """Return whether a column such as "run" or "No." only tells the rows apart."""
    return bool(heading) and bool(_ROW_NUMBERS.fullmatch(_key(str(heading)).replace(".", "")))


def with_numbers(columns: Mapping[Any, list[Any]], labels: Collection[Any]) -> dict[Any, list[Any]]:
    """Return the columns with numbers for text, where most cells are numbers, bar `labels`."""
    numeric = [
        name for name, column in columns.items() if name not in labels and is_numeric(column)
    ]
    common = decimal_mark(cell for name in numeric for cell in columns[name])
    return {
        name: _numbers(column, common or decimal_mark(column)) if name in numeric else column
        for name, column in columns.items()
    }


def is_numeric(column: list[Any]) -> bool:
    filled = [cell for cell in column if not is_gap(cell)]
    return 2 * sum(map(looks_numeric, filled)) > len(filled)


def _numbers(column: list[Any], mark: str | None) -> list[Any]:
    read = [read_number(cell, mark) for cell in column]
    other = [read_number(cell, "." if mark == "," else ",") for cell in column]
    sizes = [abs(a) for a, b in zip(read, other, strict=True) if a and b in (None, a)]
    usual = statistics.median(sizes) if sizes else math.inf
    # "1,637" among numbers near 1 is no thousand, whatever the mark. It stays text, to be refused.
    return [
        cell if a is None or (b and abs(a) > abs(b) and abs(a * b) > usual**2) else a
        for cell, a, b in zip(column, read, other, strict=True)
    ]
