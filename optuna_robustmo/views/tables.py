"""Tables of designs as text and as HTML, in which users' names and choices stay text."""

from __future__ import annotations

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .numbers import plain_number

SHOWN_ROWS = 10
# In characters
_WIDTH = 120


def unused_name(name: str, taken: Any) -> str:
    while name in taken:
        name += "_"
    return name


@dataclass(frozen=True)
class Printout:
    """A title over some columns. Rows that are `numbered` are thinned to an even selection."""

    title: str
    columns: Mapping[Any, Sequence[Any]]
    numbered: bool = True

    def text(self) -> str:
        """Return the table, which is continued below itself where it is too wide."""
        first, *others = map(_padded, self._cells())
        if len(first) == 1:
            return self.title
        blocks, width = [[first]], len(first[0])
        for column in others:
            if width + len(column[0]) > _WIDTH and blocks[-1][1:]:
                blocks.append([first])
                width = len(first[0])
            blocks[-1].append(column)
            width += len(column[0]) + 2
        tables = ("\n".join(map("  ".join, zip(*block, strict=True))) for block in blocks)
        return self.title + "\n" + "\n\n".join(tables)

    def html(self) -> str:
        def line(tag: str, cells: Sequence[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(c)}</{tag}>" for c in cells) + "</tr>"

        header, *rows = zip(*self._cells(), strict=True)
        body = "".join(line("td", row) for row in rows)
        heading = html.escape(self.title).replace("\n", "<br>")
        head = line("th", header)
        return f"<p>{heading}</p><table><thead>{head}</thead><tbody>{body}</tbody></table>"

    def _cells(self) -> list[list[str]]:
        """Return each column as text, with its heading first."""
        n_rows = len(next(iter(self.columns.values()), ()))
        rows, columns = list(range(n_rows)), []
        if self.numbered:
            rows = np.linspace(0, n_rows - 1, min(n_rows, SHOWN_ROWS)).round().astype(int).tolist()
            columns.append(["", *rows])
        columns += [[name, *(cells[row] for row in rows)] for name, cells in self.columns.items()]
        return [[plain_number(c) if isinstance(c, float) else str(c) for c in x] for x in columns]


def _padded(column: Sequence[str]) -> list[str]:
    cells = [cell if cell.isprintable() else repr(cell) for cell in column]
    return [cell.rjust(max(map(len, cells))) for cell in cells]


def as_text(title: str, columns: Mapping[Any, Sequence[Any]]) -> str:
    return Printout(title, columns).text()


def as_html(title: str, columns: Mapping[Any, Sequence[Any]]) -> str:
    return Printout(title, columns).html()
