"""The design variables, the uncertain inputs and the fidelity of a study file."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import BaseTrial

from ..core.inputs.fidelities import as_fidelities
from ..core.inputs.laws import Law
from ..core.inputs.space import check_size
from ..core.inputs.variables import Numeric, Tolerance, Uncertain
from ..declaration.correlated import Correlated
from ..declaration.joint import as_joint_laws
from ..declaration.parsing import as_law
from ..optuna.parameters import to_variable
from ..optuna.suggest import suggest_fidelity, suggest_toleranced, suggest_uncertain
from ..tables.cells import decimal_mark, is_gap, is_number, read_number, tidy
from ..tables.columns import find_column, is_numeric
from ..tables.reading import Table, read_table
from .errors import StudyFileError, at, nearest
from .laws import law_from
from .schema import DesignTable, Document, LawTable


@dataclass(frozen=True)
class DesignVariable:
    """`catalogue` holds the properties of each choice."""

    name: str
    distribution: Any
    tolerance: Tolerance | None = None
    catalogue: Mapping[Any, Mapping[str, Any]] = field(default_factory=dict)

    @property
    def choices(self) -> tuple[Any, ...] | None:
        return getattr(self.distribution, "choices", None)

    def suggest(self, trial: BaseTrial) -> Any:
        """Return the value that the model gets."""
        name, d = self.name, self.distribution
        if self.choices is not None:
            return trial.suggest_categorical(name, self.choices)
        if self.tolerance is not None:
            return suggest_toleranced(
                trial, name, d.low, d.high, self.tolerance, log=d.log, step=d.step
            )
        suggest: Any = trial.suggest_int if type(d) is IntDistribution else trial.suggest_float
        return suggest(name, d.low, d.high, log=d.log, step=d.step)

    def at_share(self, share: float) -> Any:
        """Return the nominal value that lies at this share of the range."""
        d = self.distribution
        if self.choices is not None:
            return self.choices[min(int(share * len(self.choices)), len(self.choices) - 1)]
        value = d.low * (d.high / d.low) ** share if d.log else d.low + share * (d.high - d.low)
        return min(d.low + d.step * round((value - d.low) / d.step) if d.step else value, d.high)


class Inputs:
    """All that is chosen for a run.

    Attributes:
        design: The design variables, by name.
        uncertain: The law of each uncertain input, by name.
        fidelity: The costs of the levels, under the fidelity's name. It has one entry at most.
    """

    def __init__(self, document: Document, base: Path) -> None:
        self.design = {}
        for name, table in document.design.items():
            with at(f"design.{name}"):
                self.design[name] = _design_variable(name, table, base)
        self.uncertain = _uncertain_laws(document, base)
        self.fidelity = dict(document.fidelity)
        if len(self.fidelity) > 1:
            raise StudyFileError("fidelity: give one, and compute its settings in [derived].")
        for name, costs in self.fidelity.items():
            with at(f"fidelity.{name}"):
                as_fidelities(costs, name)
        self._check_scales()
        with at("design"):
            # The levels of a catalogue have a limit of their own, which the sampler checks.
            design = [
                Numeric(v.name, 0, 1) if v.catalogue else _as_variable(v)
                for v in self.design.values()
            ]
            check_size([*design, *(Uncertain(*pair) for pair in self.uncertain.items())])

    @property
    def names(self) -> list[str]:
        return [*self.design, *self.uncertain, *self.fidelity]

    @property
    def levels(self) -> dict[str, tuple[Any, ...]]:
        """The labels of each input that has some."""
        levels = {name: variable.choices for name, variable in self.design.items()}
        levels |= {name: law.levels for name, law in self.uncertain.items()}
        levels |= {name: tuple(costs) for name, costs in self.fidelity.items()}
        return {name: labels for name, labels in levels.items() if labels is not None}

    @property
    def descriptors(self) -> dict[str, dict[Any, dict[str, float]]]:
        """The numeric properties in which the levels of each catalogue differ."""
        descriptors = {}
        for name, variable in self.design.items():
            rows = list(variable.catalogue.values())
            keys = [k for k in (rows[0] if rows else ()) if all(is_number(r[k]) for r in rows)]
            if keys := [key for key in keys if len({row[key] for row in rows}) > 1]:
                items = variable.catalogue.items()
                descriptors[name] = {level: {k: row[k] for k in keys} for level, row in items}
        return descriptors

    def suggest(self, trial: BaseTrial) -> dict[str, Any]:
        """Return each input as the model gets it."""
        # A tolerance needs the value of its scale.
        scaled = {n for n, v in self.design.items() if v.tolerance and v.tolerance.scale}
        in_order = sorted(self.design, key=scaled.__contains__)
        values = {name: self.design[name].suggest(trial) for name in in_order}
        values |= {n: suggest_uncertain(trial, n, law) for n, law in self.uncertain.items()}
        values |= {n: suggest_fidelity(trial, n, costs) for n, costs in self.fidelity.items()}
        return {name: values[name] for name in self.names}

    def _check_scales(self) -> None:
        for name, variable in self.design.items():
            if variable.tolerance is None or (scale := variable.tolerance.scale) is None:
                continue
            key, other = f"design.{name}.tolerance.scale", self.design.get(scale)
            if other is None:
                hint = nearest(scale, self.design)
                raise StudyFileError(f"{key}: {scale!r} is no design variable. {hint}")
            sizes = other.choices or [other.distribution.low]
            if other.tolerance or not all(is_number(size) and size >= 0 for size in sizes):
                raise StudyFileError(
                    f"{key}: {scale!r} must take numbers of 0 or more, and have no tolerance."
                )


def _as_variable(variable: DesignVariable) -> Any:
    return to_variable(variable.name, variable.distribution, variable.tolerance)


def _design_variable(name: str, table: DesignTable, base: Path) -> DesignVariable:
    if table.choices is not None or table.catalogue is not None:
        for key in table.given("low", "high", "integer", "step", "log", "tolerance"):
            raise ValueError(f"A variable with choices has no {key}.")
        catalogue = _catalogue(name, table, base)
        choices = list(catalogue) or table.choices or []
        if len(set(choices)) < len(choices):
            raise ValueError("Two of the choices are equal. Keep one of them.")
        return DesignVariable(name, CategoricalDistribution(choices), None, catalogue)
    if table.low is None or table.high is None:
        raise ValueError("Give low and high, or choices, or a catalogue.")
    if table.low > table.high:
        raise ValueError(f"low = {table.low:g} is above high = {table.high:g}.")
    if table.integer and any(x % 1 for x in (table.low, table.high, table.step or 1)):
        raise ValueError("With integer = true, low, high and step must be whole numbers.")
    distribution: BaseDistribution
    if table.integer and table.tolerance is None:
        distribution = IntDistribution(
            int(table.low), int(table.high), table.log, int(table.step or 1)
        )
    else:
        step = table.step or (1.0 if table.integer else None)
        distribution = FloatDistribution(table.low, table.high, table.log, step)
    if (given := table.tolerance) is None:
        return DesignVariable(name, distribution)
    with at(f"design.{name}.tolerance"):
        law = _measured({name: given}, base)[name] if given.table else _law(given)
        tolerance = Tolerance(law, relative=given.relative, clip=given.clip, scale=given.scale)
    return DesignVariable(name, distribution, tolerance)


def _catalogue(name: str, table: DesignTable, base: Path) -> dict[Any, dict[str, Any]]:
    if table.catalogue is None:
        return {}
    if isinstance(table.catalogue, str):
        columns = read_table(base / table.catalogue, "the catalogue")
        labels = columns.row_labels
        if (column := find_column(name, columns)) is not None or labels is None:
            labels = columns.pop(next(iter(columns)) if column is None else column)
        labels = [tidy(str(label)) for label in labels]
        if not labels:
            raise ValueError("The catalogue has no rows.")
        if twice := [label for label in labels if labels.count(label) > 1]:
            raise ValueError(f"The catalogue lists {twice[0]!r} more than once.")
        cells = {
            _bare(key): _cells(columns, key)
            for key in columns
            if not all(map(is_gap, columns[key]))
        }
        rows = {label: {k: c[i] for k, c in cells.items()} for i, label in enumerate(labels)}
    else:
        rows = table.catalogue
    keys = dict.fromkeys(key for row in rows.values() for key in row)
    catalogue = {}
    for choice in table.choices or rows:
        if (row := rows.get(str(choice))) is None:
            raise ValueError(f"The catalogue has no {choice!r}. {nearest(choice, rows)}")
        for key in (key for key in keys if key not in row):
            raise ValueError(f"The catalogue gives {choice!r} no {key!r}.")
        catalogue[choice] = row
    return catalogue


def _bare(header: Any) -> str:
    """Return a column's name without the unit that may follow it."""
    return str(header).replace("(", "[").partition("[")[0].strip() or str(header)


def _cells(table: Table, column: Any) -> list[Any]:
    """Return a column as numbers, or as labels if it holds mostly text."""
    if not is_numeric(table[column]):
        return [tidy(cell) for cell in table[column]]
    mark = decimal_mark(cell for cells in table.values() for cell in cells)
    numbers = [read_number(cell, mark or decimal_mark(table[column])) for cell in table[column]]
    for place, cell, number in zip(table.places, table[column], numbers, strict=True):
        if number is None or not math.isfinite(number):
            held = "nothing" if is_gap(cell) else repr(cell)
            raise ValueError(f"{place}: the column {column!r} holds {held}, and needs a number.")
    return numbers


def _law(table: LawTable) -> Law:
    if len(table.given("law", "values", "scenarios", "table")) != 1:
        raise ValueError("Give exactly one of law, values, scenarios and table.")
    moments = table.given("mean", "std", "cov")
    if table.column is not None or (moments and table.law is None):
        raise ValueError("mean, std and cov go only with law, and column only with table.")
    source = law_from(table.law, **moments) if table.law else table.scenarios or table.values or []
    return as_law(source, "The law")


def _measured(tables: Mapping[str, LawTable], base: Path) -> dict[str, Law]:
    """Return the laws of inputs that are columns of one file, whose rows are drawn whole."""
    for table in tables.values():
        for key in table.given("law", "values", "scenarios", "mean", "std", "cov"):
            raise ValueError(f"Give table or {key}, and not both.")
    wanted = {name: table.column or name for name, table in tables.items()}
    first = next(iter(tables.values()))
    path, alone = base / str(first.table), len(tables) == 1 and first.column is None
    read = read_table(path, "the table", [] if alone else list(wanted.values()))
    columns = {}
    for name, header in wanted.items():
        column = next(iter(read)) if alone and len(read) == 1 else find_column(header, read)
        if column is None:
            raise ValueError(f"{path.name} has no column {header!r}. {nearest(header, read)}")
        if read_number(column) is not None and column != header:
            raise ValueError(f"{path.name} starts with a number. Put the column's name above it.")
        columns[name] = _cells(read, column)
    if len(columns) > 1:
        return as_joint_laws(columns)
    return {name: as_law(cells, "The table") for name, cells in columns.items()}


def _uncertain_laws(document: Document, base: Path) -> dict[str, Law]:
    laws: dict[str, Law] = {}
    for name, table in document.uncertain.items():
        with at(f"uncertain.{name}"):
            if table.table is None:
                laws[name] = _law(table)
            elif name not in laws:
                same = {n: t for n, t in document.uncertain.items() if t.table == table.table}
                laws |= _measured(same, base)
    if pairs := dict(_correlations(document)):
        involved = {name: law for name, law in laws.items() if any(name in p for p in pairs)}
        with at("correlations"):
            laws |= Correlated(involved, pairs).laws
    return {name: laws[name] for name in document.uncertain}


def _correlations(document: Document) -> Iterator[tuple[tuple[str, str], float]]:
    for first, others in document.correlations.items():
        for second, correlation in others.items():
            key = f"correlations.{first}.{second}"
            for name in (first, second):
                if name not in document.uncertain:
                    hint = nearest(name, document.uncertain)
                    raise StudyFileError(f"{key}: {name!r} is not in [uncertain]. {hint}")
                table = document.uncertain[name].table
                if table and sum(t.table == table for t in document.uncertain.values()) > 1:
                    raise StudyFileError(f"{key}: {name!r} has its correlations from {table}.")
            yield (first, second), correlation
