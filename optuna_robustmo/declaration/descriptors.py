"""Catalogues: the numeric properties of each level of a categorical."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from ..core.inputs.space import check_size
from ..core.inputs.variables import Categorical, Variable
from ..core.values import plain
from ..hints import listing, suggestion
from ..tables.cells import is_empty, is_gap, looks_numeric, read_number, text_of, tidy
from ..tables.columns import find_column, holds_row_numbers, names_remarks
from ..tables.frames import as_columns, as_frame, index_of
from ..tables.numbers import remedy_for, with_numbers
from ..tables.reading import read_table
from ..tables.units import bare_names, is_quantity
from .catalogues import MAX_CELLS

_QUANTITY = re.compile(r"[+-]?\d[\d.,]* ?[^\d\s]\S{0,4}")


class MissingLevelsError(ValueError):
    """A catalogue has no row for some choices."""


@dataclass(frozen=True)
class Descriptors:
    """A row for each of `levels`, with a number for each of the properties in `names`."""

    levels: tuple[Any, ...]
    names: tuple[str, ...]
    rows: tuple[tuple[float, ...], ...]

    def to_json(self) -> dict[str, Any]:
        # The keys of a JSON object are always text, so the levels go in a list.
        return {
            "levels": [_level_to_json(level) for level in self.levels],
            "names": list(self.names),
            "rows": [list(row) for row in self.rows],
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Descriptors:
        rows = tuple(tuple(map(float, row)) for row in stored["rows"])
        return cls(_level_from_json(stored["levels"]), tuple(stored["names"]), rows)


def as_descriptors(given: Any) -> dict[Any, Descriptors]:
    """Return the keyword `descriptors` checked: a table of properties for some categoricals."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise TypeError(
            "descriptors must be a dict from a categorical's name to the properties of its "
            f"levels, as in {{'section': table}}, not a {type(given).__name__}."
        )
    return {name: _read(name, table) for name, table in given.items()}


def described(variable: Variable, descriptors: Descriptors) -> Categorical:
    """Return the variable with the properties of its levels. The table may list others too."""
    name = variable.name
    if not isinstance(variable, Categorical):
        raise ValueError(
            f"descriptors names {name!r}, which is not a categorical design variable. Remove it."
        )
    rows = dict(zip(descriptors.levels, descriptors.rows, strict=True))
    levels = [plain(level) for level in variable.levels]
    # A file holds every level as text, and a spreadsheet turns the text "304" into a number.
    spelt = {_spelling(level): row for level, row in rows.items()}
    for level in (x for x in levels if isinstance(x, Hashable) and x not in rows):
        if _spelling(level) in spelt and len(spelt) == len(descriptors.levels):
            rows[level] = spelt[_spelling(level)]
    if missing := [x for x in levels if not isinstance(x, Hashable) or x not in rows]:
        hint = suggestion(missing[0], rows.keys() - {x for x in levels if isinstance(x, Hashable)})
        if str(missing[0]) in descriptors.names:
            hint = " They hold it as a property: give a row for each level, not a column."
        elif not all(str(level).isascii() for level in missing):
            hint += ' If they come from a file, save it as "CSV UTF-8".'
        raise MissingLevelsError(
            f"The descriptors of {name!r} lack the levels {listing(missing)}. "
            f"Add their properties, or drop them from the choices.{hint}"
        )
    variable = replace(variable, properties=tuple(rows[level] for level in levels))
    check_size([variable])
    if len(levels) > 1 and not variable.coordinates.size:
        raise ValueError(
            f"The descriptors of {name!r} are the same for all its levels. "
            "Add a property in which they differ."
        )
    return variable


def _spelling(level: Any) -> Any:
    number = read_number(level)
    return tidy(str(level)).removeprefix("'").casefold() if number is None else number


def _read(name: Any, table: Any) -> Descriptors:
    if isinstance(table, Descriptors):
        return table
    what = f"The descriptors of {name!r}"
    levels, columns = _levels_and_columns(name, table, what)
    if not levels or not columns:
        raise ValueError(f"{what} are empty. Give each level one numeric property or more.")
    if repeated := [level for level, count in Counter(levels).items() if count > 1]:
        raise ValueError(f"{what} list {listing(repeated)} more than once. Keep one row for each.")
    numbers = []
    for key, column in with_numbers(columns, ()).items():
        values = [float(c) if isinstance(c, bool) else read_number(c) for c in column]
        for level, cell, value in zip(levels, column, values, strict=True):
            if is_gap(cell) or (value is not None and not math.isfinite(value)):
                raise ValueError(
                    f"{what} have no finite {key!r} for {level!r}. "
                    "Fill it in, or drop that level or that property."
                )
            if value is None:
                raise ValueError(
                    f"{what} must be numbers, but the column {key!r} holds {cell!r} for {level!r}. "
                    f"{remedy_for(cell)} If the column holds the levels, name it {name!r}, and if "
                    "it is no property, drop it."
                )
        numbers.append([float(value or 0) for value in values])
    return Descriptors(tuple(levels), tuple(map(str, columns)), tuple(zip(*numbers, strict=True)))


def _levels_and_columns(name: Any, table: Any, what: str) -> tuple[list[Any], dict[Any, list[Any]]]:
    index = index_of(table)
    if index is not None and as_frame(table) is None:
        table = table.to_frame()  # A pandas series is one property.
    if isinstance(table, Mapping) and (name not in table or isinstance(table[name], Mapping)):
        for level, row in table.items():
            if not hasattr(row, "keys"):
                raise TypeError(
                    f"{what} must give each level a dict from property to number, "
                    f"but {level!r} has {row!r}."
                )
        filled = any(len(row) for row in table.values())
        columns = as_columns(list(table.values()), what) if filled else {}
        return list(map(plain, table)), {k: c for k, c in columns.items() if not _is_text(k, c)}
    read = read_table(table, f"the descriptors of {name!r}", [name], most_cells=MAX_CELLS)
    columns = {
        key: column
        for key, column in read.items()
        if not _is_text(key, column) and not (read.is_file and holds_row_numbers(key, column))
    }
    texts = [key for key, column in read.items() if _are_names(key, column)]
    labels = read.row_labels
    if (key := find_column(name, read)) is None:
        # The row numbers that pandas gives are the levels only if nothing else could be.
        numbered = labels is None or all(map(looks_numeric, labels))
        key = texts[0] if texts and numbered else None
    if key is not None:
        columns.pop(key, None)
        labels = read[key]
    if labels is None:
        raise ValueError(
            f"{what} need a column {name!r} that holds the levels. "
            f"Their columns are {listing(list(read))}.{read.remedy}"
        )
    for place, label in zip(read.places, labels, strict=True):
        if label is not None and is_empty(label):
            raise ValueError(f"{place} names no level of {name!r}. Fill it in, or drop the row.")
    if read.is_file:
        labels = [text_of(label) for label in labels]
        columns = with_numbers(columns, (), read.default_mark)
        columns = {bare: columns[key] for key, bare in bare_names(columns).items()}
    return list(map(plain, labels)), columns


def _is_text(heading: Any, column: list[Any]) -> bool:
    """Return whether a column is no property, since it holds names, remarks or nothing at all."""
    filled = [cell for cell in column if not is_gap(cell)]
    # "12 mm" is meant as a number, and has to be refused rather than passed over.
    meant = [cell for cell in filled if _is_meant_as_number(cell)]
    is_remark = names_remarks(heading) and len(meant) < len(column)
    return is_remark or not meant or 2 * len(meant) < len(filled)


def _is_meant_as_number(cell: Any) -> bool:
    if looks_numeric(cell) or isinstance(cell, bool):
        return True
    return is_quantity(cell) or bool(_QUANTITY.fullmatch(str(cell)))


def _are_names(heading: Any, column: list[Any]) -> bool:
    texts = all(isinstance(cell, str) and not is_empty(cell) for cell in column)
    distinct = texts and len(set(column)) == len(column)
    return distinct and not names_remarks(heading) and not all(map(looks_numeric, column))


def _level_to_json(level: Any) -> Any:
    if isinstance(level, tuple):
        return [_level_to_json(plain(part)) for part in level]
    finite = isinstance(level, float) and math.isfinite(level)
    if not (finite or level is None or isinstance(level, str | int)):
        raise TypeError(
            f"The descriptors of the level {level!r} cannot be stored in a study. "
            "Levels must be strings, finite numbers, booleans or None."
        )
    return level


def _level_from_json(stored: Any) -> Any:
    return tuple(map(_level_from_json, stored)) if isinstance(stored, list) else stored
