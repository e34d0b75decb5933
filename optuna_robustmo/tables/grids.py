"""The cells of a file or a worksheet, split into a header and the rows below it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..hints import listing
from .cells import is_empty, is_gap, looks_numeric, text_of
from .headers import N_SAMPLED_ROWS, data_above

# "#10" is the size of a screw.
_COMMENT = re.compile(r"#(?!\d)|```")


@dataclass(frozen=True)
class Grid:
    """Rows as long as the `header`, in which a column without a name has the name "".

    Attributes:
        places: For each row, the words with which a message names it.
        default_mark: The decimal mark of numbers in text that show none, or None if unknown.
    """

    header: list[str]
    rows: list[list[Any]]
    places: list[str]
    default_mark: str | None = "."


def below_header(
    rows: Sequence[Sequence[Any]], places: Sequence[str], start: int | None, source: str
) -> tuple[list[str], list[int]]:
    """Return the header in the row `start`, and the rows that are neither it nor a comment."""
    if start is None:
        return [""], [i for i, row in enumerate(rows) if not _is_comment(row, 1)]
    if (suspect := data_above(rows[:N_SAMPLED_ROWS], start)) is not None:
        raise ValueError(
            f"{places[suspect]} looks like data, but {places[start].split(' of ')[0].lower()} "
            "looks like the header. Keep one table, with its header above all its rows."
        )
    header = _texts(rows[start])
    counts = Counter(name for name in header if name)
    if repeated := sorted(name for name, count in counts.items() if count > 1):
        raise ValueError(f"{source} has several columns named {listing(repeated)}. Rename them.")
    body = [i for i in range(start + 1, len(rows)) if not _is_comment(rows[i], len(header))]
    # The pages of a long table each have the header.
    again = {i for i in body if _texts(rows[i][:1]) == header[:1] and _texts(rows[i]) == header}
    if again and not any(looks_numeric(cell) for i in body for cell in rows[i]):
        raise ValueError(
            f"{places[min(again)]} is the same as the first, which was taken for the header. Put "
            "the names of the columns above the labels, once."
        )
    return header, [i for i in body if i not in again]


def _texts(row: Sequence[Any]) -> list[str]:
    texts = [text_of(cell) for cell in row]
    if texts:
        texts[0] = texts[0].removeprefix("#").strip() or texts[0]
    return texts


def _is_comment(row: Sequence[Any], width: int) -> bool:
    if not row or not isinstance(row[0], str) or not _COMMENT.match(row[0]) or is_gap(row[0]):
        return False
    rest = [cell for cell in row[1:] if not is_empty(cell)]
    return not rest or (len(row) < width and not any(map(looks_numeric, rest)))
