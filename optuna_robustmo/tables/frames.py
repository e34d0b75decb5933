"""Tables in all their forms, as columns of Python values."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from ..core.values import plain
from ..hints import listing
from .cells import is_empty

_FORMS = "a data frame (pandas, Polars or Arrow), a dict of columns or a list of dicts"


def as_frame(table: Any) -> Any:
    """Return the narwhals form of a data frame of any library, and None for anything else."""
    frame = nw.from_native(table, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        return frame.collect()
    return frame if isinstance(frame, nw.DataFrame) else None


def as_series(column: Any) -> Any:
    """Return the narwhals form of a series of any library, and None for anything else."""
    series = nw.from_native(column, pass_through=True, allow_series=True)
    return series if isinstance(series, nw.Series) else None


def index_of(table: Any) -> Any:
    """Return the row labels of a pandas frame or series. Other libraries have none."""
    wrapped = as_series(table)
    wrapped = as_frame(table) if wrapped is None else wrapped
    return None if wrapped is None else nw.maybe_get_index(wrapped)


def as_cells(column: Any) -> list[Any]:
    """Return a column as a list. A mark for a missing value, such as `pandas.NA`, becomes NaN."""
    if type(column) is np.ndarray and column.ndim == 1 and column.dtype.kind in "fiub":
        return list(column.tolist())
    if (series := as_series(column)) is not None:
        if (series.dtype.is_float() or series.dtype.is_integer()) and not series.null_count():
            return list(series.to_list())
        pairs = zip(series.to_list(), series.is_null().to_list(), strict=True)
        return [math.nan if null and cell is not None else plain(cell) for cell, null in pairs]
    if hasattr(column, "to_pylist"):
        return list(column.to_pylist())
    return [_cell(cell) for cell in column]


def _cell(cell: Any) -> Any:
    if type(cell) in (float, int, str):
        return cell
    # These turn up in dicts and lists made from a pandas frame or a masked array.
    missing = type(cell).__name__ in ("NAType", "NaTType", "MaskedConstant")
    return math.nan if missing else plain(cell)


def is_column(value: Any) -> bool:
    sized = hasattr(value, "__len__") and getattr(value, "ndim", 1) != 0
    return sized and not isinstance(value, str | bytes)


def as_columns(table: Any, what: str) -> dict[Any, list[Any]]:
    """Return equally long lists of Python values. `what` names the table in error messages."""
    try:
        frame = as_frame(table)
    except nw.exceptions.DuplicateError as error:
        raise ValueError(f"{what} has two columns of one name. Rename one. {error}") from None
    if frame is not None:
        columns = {name: as_cells(frame.get_column(name)) for name in frame.columns}
    elif isinstance(table, np.ndarray) and table.dtype.names:
        columns = {name: as_cells(table[name]) for name in table.dtype.names}
    elif hasattr(table, "to_pydict"):
        columns = table.to_pydict()
    elif hasattr(table, "keys"):
        columns = _from_columns({name: table[name] for name in table.keys()}, what)  # noqa: SIM118
    elif isinstance(table, Iterable) and not isinstance(table, str | bytes):
        columns = _from_rows(list(table), what)
    else:
        raise TypeError(f"{what} must be {_FORMS}, not {table!r}.")
    if not columns:
        raise TypeError(f"{what} is empty. It must be {_FORMS}, with a column or more.")
    lengths = {name: len(column) for name, column in columns.items()}
    if len(set(lengths.values())) > 1:
        raise ValueError(f"{what} must have equally long columns, but the lengths are {lengths}.")
    return columns


def as_rows(columns: Mapping[Any, list[Any]]) -> list[dict[Any, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _from_columns(table: dict[Any, Any], what: str) -> dict[Any, list[Any]]:
    for name, column in table.items():
        if not is_column(column):
            raise TypeError(f"{what}: {name!r} must be a column of values, not {column!r}.")
    if all(isinstance(column, Mapping) for column in table.values()):
        # `DataFrame.to_dict()` gives each column as a dict by row label.
        labels = dict.fromkeys(label for column in table.values() for label in column)
        return {
            name: [_cell(column.get(label, math.nan)) for label in labels]
            for name, column in table.items()
        }
    return {
        name: as_cells(column.values() if isinstance(column, Mapping) else column)
        for name, column in table.items()
    }


def _from_rows(rows: list[Any], what: str) -> dict[Any, list[Any]]:
    rows = [row._asdict() if hasattr(row, "_asdict") else row for row in rows]
    for number, row in enumerate(rows, 1):
        if not hasattr(row, "keys"):
            raise TypeError(f"{what} must be {_FORMS}, but row {number} is {row!r}, without names.")
        rows[number - 1] = row = dict(row)
        # `csv.DictReader` puts the cells beyond its header under the name None.
        if isinstance(row.get(None), list) and not all(map(is_empty, extra := row.pop(None))):
            raise ValueError(
                f"{what}: row {number} has more cells than the header, {listing(extra)}. "
                "Check the file's delimiter and quotes."
            )
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [_cell(row.get(name, math.nan)) for row in rows] for name in names}
