"""The objectives and the constraints of a study file, as formulas."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..optuna.formulas import Formulas
from .errors import StudyFileError, at
from .expressions import Expression
from .inputs import Inputs
from .schema import Document
from .scope import Scope


@dataclass(frozen=True)
class _Function:
    """`joins_cases` asks for its responses to be learnt, since the worst of them has a kink."""

    compute: Callable[[Any], Any]
    joins_cases: bool

    def __call__(self, v: Any) -> Any:
        value = self.compute(v)
        # A number from fixed curves alone has one column, however many draws there are.
        return value[0] if np.shape(value) == (1,) else value


class Goals:
    """What is to be small or large, and what must hold.

    Attributes:
        objectives, constraints, rules: By name, the expression of each objective, and the margin of
            each constraint on the model and on the design.
        stand_in: The constraint whose margin is the objective, in a file that has none.
        names: The names that the objectives and the constraints read.
    """

    def __init__(self, document: Document, inputs: Inputs, scope: Scope) -> None:
        self._document, self._scope = document, scope
        self.directions: list[str] = []
        self.objectives: dict[str, Expression] = {}
        self.constraints: dict[str, Expression] = {}
        self.rules: dict[str, Expression] = {}
        for name, objective in document.objectives.items():
            with at(f"objectives.{name}"):
                if len(given := objective.given("minimize", "maximize")) != 1:
                    raise ValueError("Give either minimize or maximize.")
                self.directions += given
                self.objectives[name] = scope.expression(*given.values())
        for name, constraint in document.constraints.items():
            with at(f"constraints.{name}"):
                if name in self.objectives:
                    raise ValueError("An objective has this name too. Rename one of them.")
                self.constraints[name] = scope.expression(constraint.holds, margin=True)
        for name, rule in document.design_constraints.items():
            with at(f"design_constraints.{name}"):
                self.rules[name] = margin = scope.expression(rule.holds, margin=True)
                if others := sorted(scope.sources(margin.names) - {*inputs.design}):
                    raise ValueError(
                        f"{others[0]!r} is no design variable. Move it to [constraints]."
                    )
        if not (self.objectives or self.constraints):
            raise StudyFileError(
                "objectives: this is missing. Give one to minimize or maximize, or a condition "
                "in [constraints]."
            )
        self.stand_in = None if self.objectives else next(iter(self.constraints))
        # An assessment gets its stand-in from the declaration, which hides it.
        if self.stand_in is not None and not inputs.is_fixed:
            self._seek_margin(self.stand_in)
        expressions = [*self.objectives.values(), *self.constraints.values()]
        self.names = {name for expression in expressions for name in expression.names}
        self._rules = [scope.function(margin) for margin in self.rules.values()]
        with at("objectives"):
            self.formulas = Formulas(
                {name: self._function(e) for name, e in self.objectives.items()},
                {name: self._function(e) for name, e in self.constraints.items()},
            )

    @property
    def by_key(self) -> dict[str, Expression]:
        """Each expression, by the key at which it stands in the file."""
        return {
            **{f"objectives.{name}": self.objectives[name] for name in self._document.objectives},
            **{f"constraints.{name}": margin for name, margin in self.constraints.items()},
            **{f"design_constraints.{name}": margin for name, margin in self.rules.items()},
        }

    def design_margins(self, design: Mapping[str, Any]) -> list[float]:
        with np.errstate(all="ignore"):
            return [float(np.ravel(margin(design))[0]) for margin in self._rules]

    def _seek_margin(self, constraint: str) -> None:
        name = f"{constraint}_shortfall"
        while name in self.constraints or name in self._scope.names:
            name += "_"
        self.objectives[name] = self.constraints[constraint]
        self.directions.append("minimize")

    def _function(self, expression: Expression) -> _Function:
        scope = self._scope
        read = scope.sources(expression.names)
        joins_cases = any(
            len(read.intersection(scope.in_each_case(name))) > 1
            for name in self._document.responses
        )
        return _Function(scope.function(expression), joins_cases)
