"""Rows of a user's table as values of a space's variables."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core.inputs.laws import EXTREME, Fidelities
from ..core.inputs.space import Space
from ..core.inputs.variables import Categorical, Numeric, Uncertain, Variable, to_number
from ..core.values import is_number, plain
from ..tables.cells import is_empty, is_gap, read_number, tidy
from ..tables.columns import PARAMS, find_column
from ..tables.numbers import remedy_for

# A value that is this many times too large, or too small, is in other units.
_FAR_ABOVE, _FAR_BELOW = 10.0, 50.0
_ROUNDING = 1e-9
# The tail of a law within which a study's runs lie by default.
_USUAL = 1e-3


def read_value(variable: Variable, cell: Any) -> Any:
    """Return the number or the level in a cell, or NaN for none. Anything else is refused."""
    if variable.levels is None:
        number = float(cell) if isinstance(cell, bool) else read_number(cell)
        if number is None and is_gap(cell):
            return math.nan
        if number is None or math.isinf(number):
            raise ValueError(
                f"{variable.name!r} must be a finite number, not {cell!r:.60}. {remedy_for(cell)}"
            )
        return number
    if isinstance(variable, Categorical) and isinstance(cell, str):
        # Part numbers come from a file as text, and a long catalogue is slow to scan for them.
        for guess in (cell, read_number(cell)):
            if guess is not None and (code := variable.codes.get((type(guess), guess))) is not None:
                return variable.levels[code]
    try:
        return variable.levels[int(to_number(variable, cell))]
    except ValueError:
        spelt = [level for level in variable.levels if _spells(cell, plain(level))]
        if len(spelt) == 1:
            return spelt[0]
        if is_gap(cell):
            return math.nan
        raise


def _spells(cell: Any, level: Any) -> bool:
    """Return whether a file could have turned the level into this cell."""
    if is_empty(cell):
        return level is None and isinstance(cell, str)
    text, name = tidy(str(cell)), tidy(str(level))
    if isinstance(level, bool) or isinstance(cell, bool):
        return text.lower() == name.lower() or read_number(cell) == level
    number = read_number(cell)
    return text.casefold() in (name.casefold(), "'" + name.casefold()) or (
        number is not None and number == read_number(level)
    )


def is_missing(value: Any) -> bool:
    return isinstance(value, float) and math.isnan(value)


def implied_inputs(space: Space, *, scales: bool = True) -> dict[Any, Any]:
    """Return the inputs that a run need not state: its fidelity, and the scales of tolerances.

    The fidelity is then the last. A scale has no effect beside the values as built, so any will do.
    """
    implied = {v.name: v.law.values[-1] for v in space.environment if isinstance(v.law, Fidelities)}
    if scales:
        for variable in (space.design[column] for column in space.scales):
            implied[variable.name] = variable.value(variable.from_unit(np.full(1, 0.5))[0])
    return implied


@dataclass
class RowInputs:
    """The inputs of an earlier run, by variable, and what is amiss with them.

    A cell among `faults` makes no sense. A run with `faults`, `lacking` or `far` inputs would
    mislead the surrogate. `guesses` says where a column or a gap was taken to mean something.
    """

    inputs: dict[Any, Any] = field(default_factory=dict)
    faults: dict[Any, str] = field(default_factory=dict)
    lacking: dict[Any, str] = field(default_factory=dict)
    far: dict[Any, str] = field(default_factory=dict)
    guesses: dict[Any, str] = field(default_factory=dict)


class RowReader:
    """Reads earlier runs, whose inputs are as the model received them."""

    def __init__(self, space: Space) -> None:
        self._space = space
        self._names = [variable.name for variable in space.variables]
        self._implied = implied_inputs(space)
        self._columns: dict[tuple[Any, ...], Any] = {}
        # `ranges` has every value that an input can take, and `spans` the usual ones.
        self.ranges: dict[Any, tuple[float, float]] = {}
        self.spans: dict[Any, tuple[float, float]] = {}
        for variable in space.variables:
            if isinstance(variable, Numeric):
                ends, self.spans[variable.name] = variable.reach(EXTREME), variable.reach(_USUAL)
            elif isinstance(variable, Uncertain) and variable.levels is None:
                ends = variable.law.bounds(EXTREME)
                self.spans[variable.name] = variable.law.bounds(_USUAL)
            else:
                continue
            both = [*ends, *self.ranges.get(variable.name, ())]
            self.ranges[variable.name] = min(both), max(both)

    def column_of(self, name: Any, columns: Collection[Any]) -> Any:
        if (key := (name, *columns)) not in self._columns:
            self._columns[key] = find_column(name, columns, self._names)
        return self._columns[key]

    def read(self, cells: Mapping[Any, Any]) -> RowInputs:
        reading = RowInputs()
        point = np.full((1, len(self._names)), np.nan)
        for index, variable in enumerate(self._space.variables):
            name = variable.name
            applies = variable.condition is None or variable.condition.holds(point)[0]
            if applies and not is_missing(value := self._value(variable, cells, reading)):
                reading.inputs[name], point[0, index] = value, to_number(variable, value)
                if self._is_far(name, value):
                    low, high = self.ranges[name]
                    reading.far[name] = (
                        f"{name!r} is {value:g}, far outside its range of {low:g} to {high:g}. "
                        "Check its units."
                    )
        return reading

    def _value(self, variable: Variable, cells: Mapping[Any, Any], reading: RowInputs) -> Any:
        name = variable.name
        if (column := self.column_of(name, cells)) is None:
            if name in self._implied:
                if isinstance(variable, Uncertain):
                    level = self._implied[name]
                    reading.guesses[name] = f"There is no column {name!r}, so {level!r} is assumed."
                return self._implied[name]
            reading.lacking[name] = f"There is no column {name!r}, which is an input."
            return math.nan
        heading = tidy(str(column))
        if heading == PARAMS + str(name) and getattr(variable, "tolerance", None):
            reading.guesses[name] = f"{column!r} is taken for {name!r} as built, not as nominal."
        try:
            value = read_value(variable, cells[column])
        except ValueError as error:
            reading.faults[name] = str(error)
            return math.nan
        if not is_missing(value):
            return value
        # pandas reads levels such as "NA" and "None" as NaN.
        lost = [level for level in variable.levels or () if is_gap(level)]
        if is_missing(cells[column]) and len(lost) == 1:
            reading.guesses[name] = (
                f"NaN in the column {name!r} is taken for its level {lost[0]!r}."
            )
            return lost[0]
        reading.lacking[name] = f"{name!r} is empty, though that input seems to apply."
        return math.nan

    def _is_far(self, name: Any, value: Any) -> bool:
        if name not in self.ranges or not is_number(value):
            return False
        low, high = self.ranges[name]
        size = max(abs(low), abs(high), high - low)
        return abs(value) > _FAR_ABOVE * size > 0 or 0 < value < low / _FAR_BELOW

    def is_outside(self, name: Any, value: float) -> bool:
        low, high = self.ranges[name]
        margin = _ROUNDING * max(abs(low), abs(high))
        return not low - margin <= value <= high + margin
