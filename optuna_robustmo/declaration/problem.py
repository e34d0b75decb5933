"""A whole problem and its options, for a host that knows them before the first run."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..core.checks import check_count
from ..core.inputs.space import DesignConstraints, Space
from ..core.inputs.variables import Categorical, Numeric, Uncertain
from ..core.problem.goals import STAND_IN
from ..core.problem.task import Task
from ..core.settings import Options
from .formulas import CheckedFormulas

_SIGNS = {"minimize": 1.0, "maximize": -1.0}


@dataclass(frozen=True)
class Problem:
    """It is checked when it is made.

    Attributes:
        environment: The uncertain inputs, and any fidelity.
        formulas: Without an objective, they are given the first constraint as a hidden one.
        directions: "minimize" or "maximize" for each objective.
    """

    design: Sequence[Numeric | Categorical]
    environment: Sequence[Uncertain]
    formulas: CheckedFormulas
    directions: Sequence[str]
    options: Options = field(default_factory=Options)
    seed: int | None = None
    design_constraints: DesignConstraints | None = None

    def __post_init__(self) -> None:
        check_count("seed", self.seed, 0, math.inf, optional=True)
        if not self.formulas.objectives:
            whole = CheckedFormulas(objectives_of(self.formulas), self.formulas.constraints)
            object.__setattr__(self, "formulas", whole)
        if not self.directions and list(self.formulas.objectives) == [STAND_IN]:
            object.__setattr__(self, "directions", ("minimize",))
        if len(self.directions) != len(self.formulas.objectives) or {*self.directions} - {*_SIGNS}:
            raise ValueError(
                'directions needs "minimize" or "maximize" for each of '
                f"{list(self.formulas.objectives)}."
            )
        if not self.names:
            raise ValueError("There is no input. Give a design variable or an uncertain input.")
        if twice := [name for name in self.names if self.names.count(name) > 1]:
            raise ValueError(f"Two inputs are named {twice[0]!r}. Rename one of them.")
        signs = np.array([_SIGNS[direction] for direction in self.directions])
        names = list(self.formulas.objectives)
        Task(self.space, signs, self.options, 0, names, self.formulas).check()

    @cached_property
    def space(self) -> Space:
        design, environment = tuple(self.design), tuple(self.environment)
        return Space(design, environment, constraints=self.design_constraints)

    @property
    def names(self) -> list[Any]:
        """The names of all inputs."""
        return [variable.name for variable in (*self.design, *self.environment)]

    @property
    def labelled(self) -> list[Any]:
        """The names of the inputs whose values are labels."""
        return [variable.name for variable in self.space.variables if variable.levels is not None]

    def nominal_inputs(self, design: Mapping[Any, Any]) -> dict[Any, Any]:
        """Return what the model gets for a design, with all that is uncertain at its median."""
        space = self.space
        point = space.build(space.encode_designs([design]), space.typical_draw)
        return space.decode(point)[0]


def objectives_of(formulas: CheckedFormulas) -> dict[str, Callable[[Any], Any]]:
    """Return the objectives. A study needs one, so the first constraint may have to stand in."""
    return formulas.objectives or {STAND_IN: next(iter(formulas.constraints.values()))}
