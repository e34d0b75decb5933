"""What each name of a study file stands for."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.values import is_number
from ..declaration.measured import columns_of
from .cases import ByCase, in_case
from .errors import StudyFileError, at
from .expressions import Expression
from .functions import CONSTANTS
from .inputs import Inputs
from .kinds import Kind, kind_of, label_among
from .schema import CurveTable, Document, GridTable, ResponseTable

# The name of the case at hand, and the suffix that gives a curve's grid
CASE, GRID = "case", "at"


class Definition(ABC):
    """A value that is computed from the names that it `needs`. It may be about one case."""

    @property
    def needs(self) -> tuple[str, ...]:
        return ()

    @property
    def only_case(self) -> str:
        return ""

    @abstractmethod
    def value(self, known: Mapping[str, Any], v: Mapping[str, Any]) -> Any:
        """Return the value, given those that it needs and a formula's `v`."""

    @abstractmethod
    def kind(self, known: Mapping[str, Kind]) -> Kind: ...

    def as_data(self) -> Any:
        """Return plain JSON that changes when the meaning does. Studies store it."""
        return None


@dataclass(frozen=True)
class Given(Definition):
    """An input, or a response in one case."""

    name: str
    known_kind: Kind
    case: str = ""

    @property
    def only_case(self) -> str:
        return self.case

    def value(self, known: Mapping[str, Any], v: Mapping[str, Any]) -> Any:
        return v[self.name]

    def kind(self, known: Mapping[str, Kind]) -> Kind:
        return self.known_kind


@dataclass(frozen=True)
class Constant(Definition):
    constant: Any

    def value(self, known: Mapping[str, Any], v: Mapping[str, Any]) -> Any:
        return self.constant

    def kind(self, known: Mapping[str, Kind]) -> Kind:
        return Kind(label=label_among([self.constant]))

    def as_data(self) -> Any:
        return repr(self.constant)


@dataclass(frozen=True)
class CaseValue(Definition):
    """A constant for each case, by the case's name."""

    constants: Mapping[str, Any]

    def value(self, known: Mapping[str, Any], v: Mapping[str, Any]) -> Any:
        return ByCase(tuple(self.constants.values()))

    def kind(self, known: Mapping[str, Kind]) -> Kind:
        return Kind(by_case=True, label=label_among(self.constants.values()))

    def as_data(self) -> Any:
        return {case: repr(constant) for case, constant in self.constants.items()}


@dataclass(frozen=True)
class Curve(Definition):
    """A fixed curve, whose `points` have the shape (n_points, 1)."""

    points: Any
    unit: str = ""

    def value(self, known: Mapping[str, Any], v: Mapping[str, Any]) -> Any:
        return self.points

    def kind(self, known: Mapping[str, Kind]) -> Kind:
        return Kind(is_curve=True, unit=self.unit)

    def as_data(self) -> Any:
        return self.points.ravel().tolist()


class Grid(Curve):
    def as_data(self) -> Any:
        # Released studies hold it in this form.
        return repr(self.points)


@dataclass(frozen=True)
class Property(Definition):
    """A column of a catalogue."""

    variable: str
    catalogue: Mapping[Any, Mapping[str, Any]]
    column: str

    @property
    def needs(self) -> tuple[str, ...]:
        return (self.variable,)

    def value(self, known: Mapping[str, Any], v: Mapping[str, Any]) -> Any:
        return self.catalogue[known[self.variable]][self.column]

    def kind(self, known: Mapping[str, Kind]) -> Kind:
        return Kind(label=label_among(row[self.column] for row in self.catalogue.values()))

    def as_data(self) -> Any:
        return {str(level): row[self.column] for level, row in self.catalogue.items()}


@dataclass(frozen=True)
class AllCases(Definition):
    """The bare name of a response."""

    parts: tuple[str, ...]

    @property
    def needs(self) -> tuple[str, ...]:
        return self.parts

    def value(self, known: Mapping[str, Any], v: Mapping[str, Any]) -> Any:
        return ByCase(tuple(known[part] for part in self.parts))

    def kind(self, known: Mapping[str, Kind]) -> Kind:
        return replace(known[self.parts[0]], by_case=True)


@dataclass(frozen=True)
class Derived(Definition):
    """An expression, which stands in the file at `key`."""

    key: str
    expression: Expression
    unit: str = ""

    @property
    def needs(self) -> tuple[str, ...]:
        return tuple(self.expression.names)

    def value(self, known: Mapping[str, Any], v: Mapping[str, Any]) -> Any:
        return self.expression(known.__getitem__)

    def kind(self, known: Mapping[str, Kind]) -> Kind:
        kind = kind_of(self.expression, known.__getitem__)
        return replace(kind, unit=self.unit or kind.unit)

    def as_data(self) -> Any:
        return "".join(self.expression.text.split())


@dataclass(frozen=True)
class Picked(Definition):
    """One case of a value that is no response."""

    of: str
    place: int
    case: str

    @property
    def needs(self) -> tuple[str, ...]:
        return (self.of,)

    @property
    def only_case(self) -> str:
        return self.case

    def value(self, known: Mapping[str, Any], v: Mapping[str, Any]) -> Any:
        return known[self.of].values[self.place]

    def kind(self, known: Mapping[str, Kind]) -> Kind:
        return replace(known[self.of], by_case=False)


def definitions_of(
    document: Document, inputs: Inputs, grids: Mapping[str, list[float]], base: Path
) -> dict[str, Definition]:
    """Return every name of a file, or refuse one that would mean two things."""
    sections = {
        "design": _design(document, inputs),
        "uncertain": _inputs(document.uncertain, inputs),
        "fidelity": _inputs(document.fidelity, inputs),
        "responses": _responses(document, grids),
        "cases": _cases(document.cases),
        "derived": _derived(document, base),
    }
    definitions: dict[str, Definition] = {}
    owners: dict[str, str] = {}
    for section, named in sections.items():
        for name, definition in named:
            if name in owners:
                raise StudyFileError(
                    f"{section}.{name}: this name is in [{owners[name]}] too. Rename one."
                )
            definitions[name], owners[name] = definition, section
    # An objective's name stands for its formula, unless it is the name of something else.
    for name, objective in document.objectives.items():
        if name not in owners and (text := objective.minimize or objective.maximize):
            with at(key := f"objectives.{name}"):
                definitions[name] = Derived(key, Expression(text), objective.unit)
    return definitions | {n: Constant(x) for n, x in CONSTANTS.items() if n not in definitions}


def grids_of(document: Document) -> dict[str, list[float]]:
    grids = {}
    for name, table in document.responses.items():
        if table.at is not None:
            with at(f"responses.{name}.at"):
                grids[name] = _grid(table.at)
    return grids


def _grid(given: GridTable | list[float]) -> list[float]:
    if isinstance(given, list):
        if not given:
            raise ValueError("It is empty. List the points at which the curve is read.")
        return given
    if given.log and not np.sign(given.low) * np.sign(given.high) > 0:
        raise ValueError("With log = true, the range from low to high must not include 0.")
    space = np.geomspace if given.log else np.linspace
    return space(given.low, given.high, given.points).tolist()


_Named = Iterator[tuple[str, Definition]]


def _inputs(names: Mapping[str, Any], inputs: Inputs) -> _Named:
    levels = inputs.levels
    for name in names:
        kind = Kind(label=label_among(levels.get(name, ())), unit=inputs.units.get(name, ""))
        yield name, Given(name, kind)


def _design(document: Document, inputs: Inputs) -> _Named:
    yield from _inputs(document.design, inputs)
    for name, variable in inputs.design.items():
        for column in next(iter(variable.catalogue.values()), ()):
            yield f"{name}.{column}", Property(name, variable.catalogue, column)


def _responses(document: Document, grids: Mapping[str, list[float]]) -> _Named:
    for name, table in document.responses.items():
        kind = Kind(is_curve=_gives_a_curve(table), unit=table.unit)
        parts = {in_case(name, case): case for case in document.cases}
        yield name, AllCases(tuple(parts)) if parts else Given(name, kind)
        for part, case in parts.items():
            yield part, Given(part, kind, case)
        for owner in [name, *parts] if name in grids else ():
            yield f"{owner}.{GRID}", Grid(np.array(grids[name])[:, None])


def _gives_a_curve(table: ResponseTable) -> bool:
    if table.column is not None:
        return table.row is None
    return table.match == "all" or table.at is not None


def _cases(cases: Mapping[str, Mapping[str, Any]]) -> _Named:
    names = dict.fromkeys(name for values in cases.values() for name in values)
    folders: dict[str, str] = {}
    for case, values in cases.items():
        if not re.fullmatch(r"[\w-]+", case) or case == GRID:
            raise StudyFileError(
                f"cases.{case}: name a case with letters, digits, _ and -, and not {GRID!r}."
            )
        if (other := folders.setdefault(case.casefold(), case)) != case:
            raise StudyFileError(f"cases.{case}: Windows gives {other!r} the same folder.")
        if missing := [name for name in names if name not in values]:
            spare = [name for name in values if any(name not in v for v in cases.values())]
            hint = f" It has {spare[0]!r}, which another lacks." if spare else ""
            raise StudyFileError(
                f"cases.{case}.{missing[0]}: this is missing. Every case needs each value.{hint}"
            )
    if CASE in names:
        raise StudyFileError(f"cases: {CASE!r} is the name of the case itself. Rename that value.")
    for name in [CASE, *names] if cases else ():
        yield name, CaseValue({case: values.get(name, case) for case, values in cases.items()})
        for place, case in enumerate(cases):
            yield in_case(name, case), Picked(name, place, case)


def _derived(document: Document, base: Path) -> _Named:
    for name, given in document.derived.items():
        with at(key := f"derived.{name}"):
            definition: Definition
            if isinstance(given, str):
                definition = Derived(key, Expression(given))
            elif isinstance(given, CurveTable):
                definition = Curve(_points(_column(name, given, base)), given.unit)
            elif isinstance(given, list):
                definition = Curve(_points(given))
            else:
                definition = Constant(given)
        yield name, definition


def _column(name: str, table: CurveTable, base: Path) -> list[Any]:
    return columns_of(base / table.table, {name: table.column})[name]


def _points(values: list[Any]) -> Any:
    if not values:
        raise ValueError("A curve needs at least one point.")
    if labels := [value for value in values if not is_number(value)]:
        raise ValueError(f"A curve holds numbers, and {labels[0]!r:.60} is none.")
    return np.array(values, float)[:, None]
