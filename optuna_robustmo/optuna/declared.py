"""A study whose problem is declared whole, so that nothing has to be inferred from its trials."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from optuna import Study
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import BaseTrial

from ..core.inputs.laws import EXTREME, Law
from ..core.inputs.space import DesignConstraints, Space
from ..core.inputs.variables import Numeric, Uncertain, Variable, to_number
from ..declaration.problem import Problem
from ..declaration.rows import RowReader, implied_inputs
from . import stored
from .imported import cells_of
from .keywords import Setup
from .reader import Entry, StudyReader
from .suggest import distribution_of, suggest_design, suggest_uncertain


def reader_of(study: Study, setup: Setup, problem: Problem | None) -> StudyReader:
    """Return a reader that has read the study."""
    reader = DeclaredReader(study, setup, problem) if problem else StudyReader(study, setup)
    reader.refresh()
    return reader


def suggest_all(
    problem: Problem, trial: BaseTrial, known: Mapping[Any, Any] | None = None
) -> dict[Any, Any]:
    """Return each input as the model gets it, after suggesting those that are not `known`."""
    inputs = dict(known or {})
    # A tolerance needs the value of its scale.
    for variable in sorted(problem.space.variables, key=_has_scale):
        if variable.name in inputs:
            continue
        if isinstance(variable, Uncertain):
            inputs[variable.name] = suggest_uncertain(trial, variable.name, variable.law)
        else:
            inputs[variable.name] = suggest_design(trial, variable)
    return {name: inputs[name] for name in problem.names}


def _has_scale(variable: Variable) -> bool:
    tolerance = variable.tolerance if isinstance(variable, Numeric) else None
    return tolerance is not None and tolerance.scale is not None


def distributions_of(problem: Problem) -> dict[str, BaseDistribution]:
    return {variable.name: _distribution(variable) for variable in problem.space.variables}


def _distribution(variable: Variable) -> BaseDistribution:
    if not isinstance(variable, Uncertain):
        return distribution_of(variable)
    law = variable.law
    if law.levels is not None:
        return CategoricalDistribution(law.levels)
    low, high = law.bounds(EXTREME)
    if law.is_integer:
        return IntDistribution(round(low), round(high))
    return FloatDistribution(low, high)


class DeclaredReader(StudyReader):
    """The trials give only the runs. They may be older than the problem, and need not fit it."""

    def __init__(self, study: Study, setup: Setup, problem: Problem) -> None:
        super().__init__(study, setup)
        self._problem, self._distributions = problem, distributions_of(problem)
        self._declared = {variable.name: variable for variable in problem.space.variables}
        self._rows = RowReader(problem.space)

    @property
    def has_complete_trial(self) -> bool:
        return True

    def variable(self, name: str, distribution: BaseDistribution, own: Any = None) -> Variable:
        # Of an input that is gone, only the value is read.
        return self._declared.get(name) or Numeric(name, 0, 0)

    def space(self, design_constraints: DesignConstraints | None) -> Space:
        space = self._problem.space
        if design_constraints is space.constraints:
            return space
        return Space(space.design, space.environment, constraints=design_constraints)

    def law_key(self, law: Law) -> str | None:
        return law.key

    def distributions(self, excluding: int | None = None) -> dict[str, BaseDistribution]:
        return dict(self._distributions)

    def inputs(self, entry: Entry, space: Space) -> dict[str, Any]:
        if stored.IMPORTED in entry.records:
            return self._rows.read(cells_of(entry.records[stored.IMPORTED])).inputs
        if not entry.inputs:
            return {}
        inputs = {**implied_inputs(space), **entry.inputs}
        return {name: inputs[name] for name in self._declared if name in inputs}

    def _own_inputs(self) -> Iterable[Collection[str]]:
        return ()

    def is_left_out(self, entry: Entry, space: Space) -> bool:
        """Return whether the run has a choice that the problem lacks, or lacks an input."""
        if stored.IMPORTED in entry.records:
            return bool(self._rows.read(cells_of(entry.records[stored.IMPORTED])).faults)
        inputs = self.inputs(entry, space)
        for name, value in inputs.items():
            try:
                to_number(self._declared[name], value)
            except ValueError:
                return True
        # Another version of the model may have had fewer inputs.
        needs_all = entry.finished and not entry.version
        constants = {variable.name for variable in space.design if variable.grid_size == 1}
        return needs_all and not inputs.keys() | constants >= self._declared.keys()

    def pending(self, space: Space, excluding: int) -> list[dict[str, Any]]:
        """Return all open runs: the host takes over those that a dead process has left."""
        return [
            inputs
            for number, entry in self.entries.items()
            if not (entry.finished or entry.trial.state.is_finished() or entry.version)
            and number != excluding
            and number not in self.withdrawn
            and not self.is_left_out(entry, space)
            and (inputs := self.inputs(entry, space))
        ]
