"""Find a column by its name, and tell those that hold no variable."""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import Any

from .cells import is_empty, read_number, tidy
from .units import without_unit

# The prefix of parameters in `study.trials_dataframe()`.
PARAMS = "params_"
# A longer cell is no heading.
_LONGEST = 500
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
    wanted, _, key, _ = _forms(str(name))
    free = [column for column in columns if column not in taken and len(str(column)) <= _LONGEST]
    forms = [_forms(str(column)) for column in free]
    for closeness, spellings in enumerate([(wanted, PARAMS + wanted), (wanted,), (key,), (key,)]):
        fitting = [c for c, form in zip(free, forms, strict=True) if form[closeness] in spellings]
        if len(fitting) == 1:
            return fitting[0]
    return None


@lru_cache(maxsize=8192)
def _forms(heading: str) -> tuple[str, str, str, str]:
    """Return ever looser spellings: without the unit, without case and spaces, and without both."""
    text = tidy(heading)
    bare = without_unit(text)
    return text, bare, _key(text), _key(bare)


def _key(heading: str) -> str:
    return re.sub(r"[\s_-]+", "", heading).casefold()


def names_remarks(heading: Any) -> bool:
    return bool(_REMARKS.fullmatch(_key(str(heading))))


def names_row_numbers(heading: Any) -> bool:
    """Return whether a column such as "run" or "No." only tells the rows apart."""
    return bool(heading) and bool(_ROW_NUMBERS.fullmatch(_key(str(heading)).replace(".", "")))


def holds_row_numbers(heading: Any, cells: Sequence[Any]) -> bool:
    """Return whether both a column's heading and its cells say that it only tells rows apart."""
    if not names_row_numbers(heading):
        return False
    filled = [cell for cell in cells if not is_empty(cell)]
    numbers = [read_number(cell) or read_number(cell, ",") for cell in filled]
    known = sorted(number for number in numbers if number is not None)
    if len(set(map(str, filled))) < len(filled) or any(number % 1 for number in known):
        return False
    # "ID" is an inner diameter too.
    return _key(str(heading)) != "id" or all(b - a == 1 for a, b in itertools.pairwise(known))
