"""The designs that a user asks about, in whatever form they come."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.inputs.space import Space
from ..core.inputs.variables import Numeric
from ..core.values import is_number
from ..hints import listing, suggestion, warn
from ..tables.cells import tidy
from ..tables.columns import find_column
from ..tables.frames import as_cells, as_columns, as_frame, as_rows, is_column
from ..tables.numbers import with_numbers
from .rows import is_missing, read_value

# What pandas calls the row labels in `itertuples`, and once they have been through a file.
_ROW_LABELS = ("", "index", "Index", "Unnamed: 0")
_ROUNDING = 1e-9


def read_designs(space: Space, given: Any, results: Collection[Any] = ()) -> tuple[Array, Array]:
    """Return encoded designs, and whether each lies within what was studied, or else warn.

    `given` is a dict, a row of a data frame, a list of either, or a table. The columns named in
    `results` are passed over, as are a data frame's other columns. NaN marks what does not apply.
    """
    columns = _as_table(space, given)
    names = list(dict.fromkeys(variable.name for variable in space.design))
    found = {name: find_column(name, columns, names) for name in names}
    uncertain = [variable.name for variable in space.environment]
    for column in (column for column in columns if column not in found.values()):
        spare = column in results or tidy(str(column)) in _ROW_LABELS or as_frame(given) is not None
        if not spare or (column in uncertain and column not in results):
            raise ValueError(
                f"{column!r} is not a design variable. The design variables: {listing(names)}."
                + suggestion(column, names)
            )
    own = {name: columns[column] for name, column in found.items() if column is not None}
    labels = [variable.name for variable in space.design if variable.levels is not None]
    # A design in which everything is fixed has no cells.
    cells = as_rows(with_numbers(own, labels)) or [{}] * max(map(len, columns.values()), default=1)
    rows = space.encode_designs([_design(space, row) for row in cells])
    return rows, _check_inside(space, rows)


def read_design(space: Space, given: Any, results: Collection[Any] = ()) -> Array:
    """Return the one design that is given, encoded as by `read_designs`."""
    rows = read_designs(space, given, results)[0]
    if len(rows) != 1:
        raise ValueError(f"Pass one design, not {len(rows)}: a dict, or one row of a table.")
    return rows[0]


def _as_table(space: Space, given: Any) -> dict[Any, list[Any]]:
    if as_frame(given) is not None or (isinstance(given, Mapping) and _holds_columns(space, given)):
        table = as_columns(given, "designs")
    elif hasattr(given, "keys") or hasattr(given, "_asdict"):
        return as_columns([given], "The design") if len(given) else {}
    elif isinstance(given, Iterable) and not isinstance(given, str | bytes):
        listed = list(given)
        if len(listed) == 1 and isinstance(listed[0], Mapping) and not listed[0]:
            return {}
        if listed and not any(hasattr(row, "keys") or hasattr(row, "_asdict") for row in listed):
            listed = _by_position(space, listed)
        table = as_columns(listed, "designs") if listed else {}
    else:
        raise TypeError(f"A design is a dict, or a row of a data frame, not {given!r}.")
    if not any(table.values()):
        raise ValueError("There is no design. Pass a dict, a list of them, or a data frame.")
    return table


def _holds_columns(space: Space, given: Mapping[Any, Any]) -> bool:
    """Return whether a dict holds columns. A level that is a tuple or an array is none."""
    nested = {v.name for v in space.design if any(map(is_column, v.levels or ()))}
    return any(is_column(value) for name, value in given.items() if name not in nested)


def _by_position(space: Space, listed: list[Any]) -> list[dict[Any, Any]]:
    """Return the rows of an array, for a problem whose variables are its columns."""
    names = [variable.name for variable in space.design]
    rows = [as_cells(row) for row in (listed if is_column(listed[0]) else [listed])]
    if not all(map(is_number, names)) or any(len(row) != len(names) for row in rows):
        raise ValueError(
            f"Expected a value for each of the variables {listing(names)}, but got "
            f"{listing(rows[0])}. Pass a dict, or a data frame."
        )
    return [dict(zip(sorted(names), row, strict=True)) for row in rows]


def _design(space: Space, cells: Mapping[Any, Any]) -> dict[Any, Any]:
    design: dict[Any, Any] = {}
    for variable in (variable for variable in space.design if variable.name in cells):
        if variable.condition and not variable.condition.holds(space.encode([design]))[0]:
            continue
        value = read_value(variable, cells[variable.name])
        if not is_missing(value) or any(map(is_missing, variable.levels or ())):
            design[variable.name] = value
    return design


def _check_inside(space: Space, rows: Array) -> Array:
    inside, reasons = np.ones(len(rows), bool), []
    for values, variable in zip(rows.T, space.design, strict=True):
        if not isinstance(variable, Numeric):
            continue
        margin = _ROUNDING * max(abs(variable.low), abs(variable.high))
        outside = (values < variable.low - margin) | (values > variable.high + margin)
        if variable.integer:
            outside |= np.abs(values - np.round(values)) > _ROUNDING
        if outside.any():
            kind = "an integer " if variable.integer else ""
            reasons.append(
                f"{variable.name!r} is {values[outside][0]:.12g}, "
                f"not {kind}between {variable.low:.12g} and {variable.high:.12g}"
            )
        inside &= ~outside
    if reasons:
        which = f"{(~inside).sum()} of the designs lie" if len(rows) > 1 else "The design lies"
        warn(
            f"{which} outside what was studied: {'; '.join(reasons)}. The surrogate's values and "
            "intervals cannot be trusted there, and such a design does not count as feasible."
        )
    return inside
