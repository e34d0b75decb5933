"""The names that templates and expressions may use, and their values."""

from __future__ import annotations

import graphlib
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..core.values import plain
from ..hints import nearest
from .cases import ByCase, in_case
from .definitions import Definition, Derived, Given, Picked, definitions_of, grids_of
from .errors import StudyFileError, at
from .expressions import Expression
from .functions import CONSTANTS, ROUNDINGS
from .inputs import Inputs
from .kinds import Kind, kind_of, refusal_of_label
from .schema import Document
from .syntax import Call, Literal, Name, Node


class Scope:
    """Inputs, responses, the properties in catalogues, the cases, and all that is derived.

    Attributes:
        cases: The names of the load cases.
        grids: The points of each curve whose file gives some.
        responses: The names under which the responses are stored, one for each case.
    """

    def __init__(self, document: Document, inputs: Inputs, base: Path) -> None:
        self._inputs = inputs
        self.cases = list(document.cases)
        self.grids = grids_of(document)
        self.responses = [name for bare in document.responses for name in self.in_each_case(bare)]
        self._definitions = definitions_of(document, inputs, self.grids, base)
        self._kinds: dict[str, Kind] = {}
        self._add_cases_of_derived_values()
        for definition in self._definitions.values():
            if isinstance(definition, Derived):
                with at(definition.key):
                    self._check_names(definition.expression)
        self._rank = {name: rank for rank, name in enumerate(self._in_order())}
        for name in self._rank:
            self._kinds[name] = self._find_kind(name)
        self._drop_cases_of_plain_values()

    @property
    def names(self) -> list[str]:
        return list(self._definitions)

    def in_each_case(self, name: str) -> list[str]:
        return [in_case(name, case) for case in self.cases] or [name]

    def expression(self, text: str, *, margin: bool = False) -> Expression:
        """Return an expression that gives one number for a run, or raise what is wrong with it."""
        self._check_names(expression := Expression(text, margin=margin))
        kind = self.kind(expression)
        for equality in expression.equalities if margin else ():
            read = self.sources(Expression(equality).names)
            if equality.function == "==" and any(map(self._is_continuous, read)):
                raise ValueError(
                    "An equality of continuous values never holds. Allow a band, as in "
                    "1.9 <= x <= 2.1, or compute one variable from the others in [derived]."
                )
        if kind.label is not None:
            raise refusal_of_label(text, kind.label)
        if kind.by_case:
            raise ValueError(
                f"{text!r:.200} has a value for each case. Make one number of them with max, min "
                f"or mean, or name a case, as in {self._example_of_a_case(expression)}."
            )
        if kind.is_curve:
            raise ValueError(
                f"{text!r:.200} is a curve. Make one number of it with max, min, mean or an index."
            )
        return expression

    def kind(self, expression: Expression) -> Kind:
        return kind_of(expression, self._kinds.__getitem__)

    def kind_of_name(self, name: str) -> Kind:
        return self._kinds[name]

    def case_of(self, names: Collection[str]) -> str:
        """Return the one case that these names are about, or "" if there are several or none."""
        cases = set()
        for name in self._reached(names, lambda name: not self._definitions[name].only_case):
            cases.add(self._definitions[name].only_case)
        cases.discard("")
        return cases.pop() if len(cases) == 1 else ""

    def resolved(self, node: Node) -> Node:
        """Return the formula for which a derived name stands, and any other node as it is."""
        while isinstance(node, Name) and isinstance(found := self._definitions[node.name], Derived):
            node = found.expression.written
        return node

    def sources(self, names: Collection[str]) -> set[str]:
        """Return the inputs and responses on which these names depend."""
        return {n for n in self.closure(names) if isinstance(self._definitions.get(n), Given)}

    def responses_behind(self, names: Collection[str]) -> list[str]:
        sources = self.sources(names)
        return [name for name in self.responses if name in sources]

    def closure(self, names: Collection[str]) -> set[str]:
        """Return these names, with all that they depend on."""
        return self._reached(names, lambda name: name in self._definitions)

    def definition(self, name: str) -> Any:
        """Return what a name stands for as plain data, or None for an input or a response."""
        definition = self._definitions[name]
        # The largest of some cases' values changes when a case is dropped.
        parts = definition.expression.whole_curves if isinstance(definition, Derived) else []
        if any(self.kind(Expression(part)).by_case for part in parts):
            return [definition.as_data(), self.cases]
        return definition.as_data()

    def function(self, expression: Expression) -> Callable[[Any], Any]:
        """Return the expression as a function of the inputs and responses, by name."""
        order = self._ordered(expression.names)
        return lambda v: expression(self._computed(order, v).__getitem__)

    def values(self, inputs: Mapping[str, Any], names: Collection[str]) -> dict[str, Any]:
        """Return the values of one run for its templates. One that differs by case has several."""
        with np.errstate(all="ignore"):
            computed = self._computed(self._ordered(names), inputs)
        values: dict[str, Any] = {}
        for name in names:
            if isinstance(value := computed[name], ByCase):
                parts = zip(self.in_each_case(name), value.values, strict=True)
                values |= {key: self._for_template(name, part) for key, part in parts}
            else:
                values[name] = self._for_template(name, value)
        return values

    def _for_template(self, name: str, value: Any) -> Any:
        value = plain(np.squeeze(value) if isinstance(value, np.ndarray) else value)
        if name in self._inputs.design and self._inputs.design[name].tolerance:
            return float(value)
        # A count of elements must not be written as "12.0".
        is_whole = isinstance(value, float) and value.is_integer()
        return int(value) if is_whole and self._is_a_count(name) else value

    def _is_a_count(self, name: str) -> bool:
        match self._definitions[name]:
            case Picked(of=whole):
                return self._is_a_count(whole)
            case Derived(expression=expression):
                root = expression.written
                is_rounded = isinstance(root, Call) and root.function in ROUNDINGS
                return is_rounded or not any(map(self._is_continuous, self.sources([name])))
        return name in self._inputs.design and self._inputs.design[name].is_written_whole

    def _ordered(self, names: Collection[str]) -> list[tuple[str, Definition]]:
        needed = sorted(self.closure(names), key=self._rank.__getitem__)
        return [(name, self._definitions[name]) for name in needed]

    @staticmethod
    def _computed(order: list[tuple[str, Definition]], v: Mapping[str, Any]) -> dict[str, Any]:
        known: dict[str, Any] = {}
        for name, definition in order:
            known[name] = definition.value(known, v)
        return known

    def _reached(self, names: Collection[str], is_followed: Callable[[str], bool]) -> set[str]:
        found, waiting = set(names), list(names)
        while waiting:
            if is_followed(name := waiting.pop()):
                new = set(self._definitions[name].needs) - found
                found |= new
                waiting += new
        return found

    def _in_order(self) -> list[str]:
        """Return the names so that each comes after those that it needs."""
        graph = {name: definition.needs for name, definition in self._definitions.items()}
        try:
            return list(graphlib.TopologicalSorter(graph).static_order())
        except graphlib.CycleError as error:
            circle = error.args[1][::-1]
            first = next(d for n in circle if isinstance(d := self._definitions[n], Derived))
            raise StudyFileError(
                f"{first.key}: it is defined by itself ({' -> '.join(circle):.300})."
            ) from None

    def _find_kind(self, name: str) -> Kind:
        definition = self._definitions[name]
        if not isinstance(definition, Derived):
            return definition.kind(self._kinds)
        with at(definition.key):
            for read in definition.needs:
                if self._is_a_case_of_a_plain_value(read):
                    raise ValueError(f"There is no {read!r}: that value is the same in every case.")
            return definition.kind(self._kinds)

    def _add_cases_of_derived_values(self) -> None:
        """Which values differ by case shows only later, so each gets its cases for now."""
        for name, definition in list(self._definitions.items()):
            for place, case in enumerate(self.cases if isinstance(definition, Derived) else ()):
                self._definitions.setdefault(in_case(name, case), Picked(name, place, case))

    def _drop_cases_of_plain_values(self) -> None:
        for name in list(filter(self._is_a_case_of_a_plain_value, self._definitions)):
            del self._definitions[name]

    def _is_a_case_of_a_plain_value(self, name: str) -> bool:
        definition = self._definitions[name]
        return isinstance(definition, Picked) and not self._kinds[definition.of].by_case

    def _example_of_a_case(self, expression: Expression) -> str:
        name = next(name for name in expression.names if self._kinds[name].by_case)
        return in_case(name, self.cases[-1])

    def _is_continuous(self, name: str) -> bool:
        if variable := self._inputs.design.get(name):
            return variable.is_continuous
        if law := self._inputs.uncertain.get(name):
            return law.levels is None and not law.is_integer
        return name not in self._inputs.fidelity

    def _check_names(self, expression: Expression) -> None:
        levels = self._inputs.levels | ({"case": tuple(self.cases)} if self.cases else {})
        for name in expression.names:
            if name not in self._definitions:
                raise ValueError(f"The name {name!r:.60} is unknown. {self._hint(name, levels)}")
        for equality in expression.equalities:
            match equality.arguments:
                case (Name(name), Literal(value)) | (Literal(value), Name(name)):
                    if name in levels and value not in levels[name]:
                        hint = nearest(value, levels[name])
                        raise ValueError(f"{name} is never {value!r:.60}. {hint}")

    def _hint(self, name: str, levels: Mapping[str, tuple[Any, ...]]) -> str:
        for owner, labels in levels.items():
            if name in labels:
                return f"Put a label in quotes, as in {owner} == '{name}'."
        if alike := [known for known in self._definitions if known.startswith(f"{name}_")]:
            return f"Did you mean {' or '.join(map(repr, alike[:4]))}?"
        return nearest(name, [known for known in self._definitions if known not in CONSTANTS])
