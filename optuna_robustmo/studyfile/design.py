"""One entry of `[design]`, as a variable of the core."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from ..core.inputs.space import check_size
from ..core.inputs.variables import Categorical, Numeric
from ..core.values import is_number
from ..declaration.catalogues import read_catalogue
from ..declaration.descriptors import as_descriptors, described
from ..declaration.variables import Tolerance, at_resolution, toleranced
from ..hints import nearest, warn
from ..tables.cells import read_number, tidy
from .errors import at
from .schema import DesignTable
from .uncertain import law_of

Catalogue = Mapping[Any, Mapping[str, Any]]

# Floats hold every whole number up to here.
_LARGEST_WHOLE = 9e15


@dataclass(frozen=True)
class DesignVariable:
    """A variable, with what only the file knows of it.

    Attributes:
        catalogue: The properties of each choice.
        is_written_whole: Whether it is fixed at a number without a point, as templates then get it.
    """

    variable: Numeric | Categorical
    catalogue: Catalogue = field(default_factory=dict)
    is_written_whole: bool = False

    @property
    def name(self) -> str:
        return str(self.variable.name)

    @property
    def choices(self) -> tuple[Any, ...] | None:
        """Its labels or its stock sizes."""
        variable = self.variable
        return variable.levels if isinstance(variable, Categorical) else variable.sizes

    @property
    def tolerance(self) -> Any:
        return self.variable.tolerance if isinstance(self.variable, Numeric) else None

    @property
    def is_fixed(self) -> bool:
        return self.variable.grid_size == 1

    @property
    def is_continuous(self) -> bool:
        """Whether the model can get any value within a range."""
        return self.tolerance is not None or self.variable.grid_size == math.inf

    def at_share(self, share: float) -> Any:
        """Return the nominal value that lies at this share of the range."""
        if self.choices is not None:
            return self.choices[min(int(share * len(self.choices)), len(self.choices) - 1)]
        variable = self.variable
        assert isinstance(variable, Numeric)
        low, high = variable.low, variable.high
        value = low * (high / low) ** share if variable.log else low + share * (high - low)
        return variable.value(float(variable.snap(np.array(value))))

    def read(self, given: Any) -> Any:
        """Return the value that a number or a text stands for. It may lie outside the range."""
        number = read_number(given, ".")
        if isinstance(self.variable, Numeric):
            if number is None or not math.isfinite(number):
                raise ValueError(f"{given!r:.60} must be a number.")
            return int(number) if self.variable.integer and number % 1 == 0 else float(number)
        choices = self.variable.levels
        text = tidy(str(given)).casefold()
        for matching in (
            [choice for choice in choices if choice == given],
            [choice for choice in choices if tidy(str(choice)).casefold() == text],
            [c for c in choices if number is not None and read_number(c, ".") == number],
        ):
            if len(matching) == 1:
                return matching[0]
        raise ValueError(f"{given!r:.60} is no choice. {nearest(given, choices)}")


def design_variable(name: str, table: DesignTable, base: Path) -> DesignVariable:
    catalogue = _catalogue(name, table, base)
    variable: Numeric | Categorical
    if table.value is not None:
        _refuse(table, "A fixed value", "low", "high", "step", "log", "choices")
    if catalogue:
        _refuse(table, "A catalogue", "low", "high", "integer", "step", "log", "tolerance")
        variable = _described(name, catalogue)
    elif table.choices is not None:
        _refuse(table, "A variable with choices", "low", "high", "integer", "step", "log")
        variable = _choice(name, table.choices)
    elif table.value is None:
        variable = _range(name, table, table.low, table.high)
    elif is_number(table.value):
        variable = _range(name, table, float(table.value), float(table.value))
    else:
        _refuse(table, "A label", "integer", "tolerance")
        variable = _choice(name, [table.value])
    if (given := table.tolerance) is not None:
        with at(f"design.{name}.tolerance"):
            law = law_of(name, given, base)
            tolerance = Tolerance(law, relative=given.relative, clip=given.clip, scale=given.scale)
            if given.clip and variable.grid_size == 1:
                raise ValueError("clip would keep a fixed value from scattering at all. Remove it.")
            variable = toleranced(variable, tolerance)
    if table.resolution is not None:
        with at(f"design.{name}.resolution"):
            if isinstance(variable, Categorical):
                raise ValueError("Choices are set as they are listed. Remove it.")
            variable = at_resolution(variable, table.resolution)
    check_size([variable])
    return DesignVariable(variable, catalogue, type(table.value) is int and given is None)


def _descriptors(catalogue: Catalogue) -> dict[Any, dict[str, float]]:
    """Return the numeric properties in which the rows differ, or nothing if there are none."""
    rows = list(catalogue.values())
    numeric = [key for key in (rows[0] if rows else ()) if all(is_number(row[key]) for row in rows)]
    keys = [key for key in numeric if len({row[key] for row in rows}) > 1]
    if not keys:
        return {}
    return {level: {key: row[key] for key in keys} for level, row in catalogue.items()}


def _refuse(table: DesignTable, what: str, *keys: str) -> None:
    if given := list(table.given(*keys)):
        raise ValueError(f"{what} has no {given[0]}.")


def _choice(name: str, choices: list[Any]) -> Categorical:
    if not choices:
        raise ValueError("choices is empty. List one or more.")
    if any(is_number(choice) and not math.isfinite(choice) for choice in choices):
        raise ValueError("A choice must be a label or a finite number.")
    if len(set(choices)) < len(choices):
        raise ValueError("Two of the choices are equal. Keep one of them.")
    return Categorical(name, tuple(choices))


def _described(name: str, catalogue: Catalogue) -> Categorical:
    variable = _choice(name, list(catalogue))
    if descriptors := _descriptors(catalogue):
        return described(variable, as_descriptors({name: descriptors})[name])
    return variable


def _range(name: str, table: DesignTable, low: float | None, high: float | None) -> Numeric:
    step = table.step
    if low is None or high is None:
        raise ValueError("Give low and high, or choices, or a catalogue, or a fixed value.")
    if not math.isfinite(high - low):
        raise ValueError("Give finite numbers.")
    if low > high:
        raise ValueError(f"low = {low:g} is above high = {high:g}.")
    if step is not None and step <= 0:
        raise ValueError(f"step = {step:g} must be positive.")
    if table.integer and any(x % 1 for x in (low, high, step or 1)):
        raise ValueError("With integer = true, its values and its step must be whole numbers.")
    if table.integer and max(abs(low), abs(high), step or 1) > _LARGEST_WHOLE:
        raise ValueError(f"A whole number may be up to {_LARGEST_WHOLE:.0e}. Remove integer.")
    if table.log and low <= 0:
        raise ValueError(f"With log = true, low = {low:g} must be positive.")
    if table.log and step is not None and not (table.integer and step == 1):
        raise ValueError("A log scale has no step. List the sizes as choices, or remove one.")
    if table.integer:
        step = step or 1.0
    if step is not None:
        high = _last_step(name, low, high, step)
    # Studies of earlier releases hold a whole number with a tolerance as a float with a step.
    if table.integer and (table.tolerance is None or table.log):
        return Numeric(name, int(low), int(high), table.log, int(step or 1), integer=True)
    return Numeric(name, low, high, table.log, step)


def _last_step(name: str, low: float, high: float, step: float) -> float:
    """Return the last value up to `high`. In binary, 0.3 would not be three steps of 0.1."""
    start, end, size = (Decimal(str(number)) for number in (low, high, step))
    last = float(start + int((end - start) / size) * size)
    if last != high:
        warn(f"design.{name}: steps of {step:g} from {low:g} end at {last:g}, short of {high:g}.")
    return last


def _catalogue(name: str, table: DesignTable, base: Path) -> dict[Any, Mapping[str, Any]]:
    if table.catalogue is None:
        return {}
    rows: Catalogue
    if isinstance(table.catalogue, str):
        rows = read_catalogue(base / table.catalogue, name)
    else:
        rows = table.catalogue
    if not rows:
        raise ValueError("The catalogue has no rows.")
    keys = dict.fromkeys(key for row in rows.values() for key in row)
    catalogue: dict[Any, Mapping[str, Any]] = {}
    for choice in [table.value] if table.value is not None else table.choices or rows:
        if (row := rows.get(str(choice))) is None:
            raise ValueError(f"The catalogue has no {choice!r}. {nearest(choice, rows)}")
        if len(row) < len(keys):
            missing = next(key for key in keys if key not in row)
            raise ValueError(f"The catalogue gives {choice!r} no {missing!r}.")
        catalogue[choice] = row
    return catalogue
