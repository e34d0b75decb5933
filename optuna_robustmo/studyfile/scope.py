"""The names that templates and expressions may use, and their values."""

from __future__ import annotations

import ast
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from ..tables.cells import is_number, plain
from .errors import StudyFileError, at, nearest
from .expressions import Expression
from .functions import CONSTANTS
from .inputs import Inputs
from .schema import Document, GridTable


class Scope:
    """Inputs, responses, the properties in catalogues, and all that is derived from them.

    Attributes:
        grids: The points of each curve whose file gives some.
    """

    def __init__(self, document: Document, inputs: Inputs) -> None:
        self._inputs, self._document = inputs, document
        owners: dict[str, str] = {}
        for section in ("design", "uncertain", "fidelity", "responses", "derived"):
            for name in getattr(document, section):
                if owners.setdefault(name, section) != section:
                    raise StudyFileError(
                        f"{section}.{name}: this name is in [{owners[name]}] too. Rename one."
                    )
        self._given = [*inputs.names, *document.responses]
        self._properties = {
            f"{name}.{key}": (name, {level: row[key] for level, row in v.catalogue.items()})
            for name, v in inputs.design.items()
            for key in next(iter(v.catalogue.values()), ())
        }
        self.grids = {
            name: _grid(table.at, f"responses.{name}.at")
            for name, table in document.responses.items()
            if table.at is not None
        }
        self._constants: dict[str, Any] = {
            **{name: value for name, value in CONSTANTS.items() if name not in owners},
            **{f"{name}.at": np.array(grid)[:, None] for name, grid in self.grids.items()},
            **{name: x for name, x in document.derived.items() if not isinstance(x, str)},
        }
        texts = {n: (f"derived.{n}", x) for n, x in document.derived.items() if isinstance(x, str)}
        # An objective's name stands for its formula, unless it is the name of something else.
        for name, objective in document.objectives.items():
            if name not in owners and (text := objective.minimize or objective.maximize):
                texts[name] = f"objectives.{name}", text
                self._constants.pop(name, None)
        self._derived: dict[str, Expression] = {}
        for name, (key, text) in texts.items():
            with at(key):
                self._derived[name] = Expression(text)
        for name, (key, _) in texts.items():
            with at(key):
                self._check(self._derived[name])

    @property
    def names(self) -> list[str]:
        return [*self._given, *self._properties, *self._derived, *self._constants]

    def expression(self, text: str, *, margin: bool = False) -> Expression:
        """Return an expression that gives one number for a run, or raise what is wrong with it."""
        self._check(expression := Expression(text, margin=margin))
        for op, left, right in expression.equalities:
            sides = ast.walk(ast.Tuple([left, right]))
            names = {getattr(node, "id", "") for node in sides}
            read = self.sources(names.intersection(expression.names))
            if margin and isinstance(op, ast.Eq) and any(map(self._is_continuous, read)):
                raise ValueError(
                    "An equality of continuous values never holds. Allow a band, as in "
                    "1.9 <= x <= 2.1, or compute one variable from the others in [derived]."
                )
        if self.is_curve(expression):
            raise ValueError(
                f"{text!r} is a curve. Make one number of it with max, min, mean or an index."
            )
        return expression

    def sources(self, names: Collection[str]) -> set[str]:
        """Return the inputs and responses on which these names depend."""
        return {name for name in self.closure(names) if name in self._given}

    def closure(self, names: Collection[str], _path: tuple[str, ...] = ()) -> set[str]:
        """Return these names, with all that they depend on."""
        found = set(names)
        for name in names:
            if name in _path:
                circle = " -> ".join([*_path[_path.index(name) :], name])
                raise ValueError(f"{name!r} is defined by itself ({circle}).")
            if name in self._properties:
                found.add(self._properties[name][0])
            elif name in self._derived:
                found |= self.closure(self._derived[name].names, (*_path, name))
        return found

    def definition(self, name: str) -> Any:
        """Return what a name stands for as plain data, or None for an input or a response."""
        if name in self._properties:
            return {str(level): value for level, value in self._properties[name][1].items()}
        if name in self._derived:
            return "".join(self._derived[name].text.split())
        return repr(self._constants[name]) if name in self._constants else None

    def is_curve(self, expression: Expression) -> bool:
        curves = {f"{name}.at" for name in self.grids}
        for name, table in self._document.responses.items():
            if table.match == "all" or (table.column is not None and table.row is None):
                curves.add(name)
        derived = (name for name in expression.names if name in self._derived)
        return expression.is_curve(curves | {n for n in derived if self.is_curve(self._derived[n])})

    def function(self, expression: Expression) -> Callable[[Any], Any]:
        """Return the expression as a function of the inputs and responses, by name."""
        return lambda v: expression(self._lookup(v))

    def values(self, inputs: Mapping[str, Any], names: Collection[str]) -> dict[str, Any]:
        """Return the values of one run for its templates."""
        lookup, values = self._lookup(inputs), {}
        for name in names:
            with np.errstate(all="ignore"):
                value = plain(np.squeeze(x) if isinstance(x := lookup(name), np.ndarray) else x)
            # A count of elements must not be written as "12.0".
            if name in self._derived and isinstance(value, float) and value.is_integer():
                varies = any(map(self._is_continuous, self.sources([name])))
                value = value if varies and not self._derived[name].is_rounded else int(value)
            values[name] = value
        return values

    def _lookup(self, v: Mapping[str, Any]) -> Callable[[str], Any]:
        known: dict[str, Any] = {}

        def lookup(name: str) -> Any:
            if name in self._constants:
                return self._constants[name]
            if name in self._properties:
                variable, by_level = self._properties[name]
                return by_level[v[variable]]
            if name in self._derived and name not in known:
                known[name] = self._derived[name](lookup)
            return known[name] if name in known else v[name]

        return lookup

    def _is_continuous(self, name: str) -> bool:
        if variable := self._inputs.design.get(name):
            on_a_grid = variable.choices is not None or variable.distribution.step
            return not on_a_grid or variable.tolerance is not None
        if law := self._inputs.uncertain.get(name):
            return law.levels is None and not law.is_integer
        return name not in self._inputs.fidelity

    def _check(self, expression: Expression) -> None:
        known, levels = self.names, self._inputs.levels
        for name in (name for name in expression.names if name not in known):
            hint = nearest(name, [name for name in known if name not in CONSTANTS])
            if any(name in labels for labels in levels.values()):
                hint = f"Put a label in quotes, as in material == '{name}'."
            raise ValueError(f"The name {name!r} is unknown. {hint}")
        self.closure(expression.names)
        for _, *sides in expression.equalities:
            for one, other in (sides, sides[::-1]):
                if isinstance(one, ast.Name) and isinstance(other, ast.Constant):
                    labels = levels.get(one.id)
                    if labels and other.value not in labels:
                        hint = nearest(other.value, labels)
                        raise ValueError(f"{one.id} is never {other.value!r}. {hint}")
        for name in expression.computed_with:
            if not all(is_number(x) or isinstance(x, bool) for x in levels.get(name, ())):
                raise ValueError(
                    f"{name!r} is a label, and no number. Compare it, as in "
                    f"where({name} == {levels[name][0]!r}, 1, 2), or give it a catalogue."
                )


def _grid(given: GridTable | list[float], key: str) -> list[float]:
    if isinstance(given, list):
        return given
    with at(key):
        space = np.geomspace if given.log else np.linspace
        return space(given.low, given.high, given.points).tolist()
