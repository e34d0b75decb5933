"""What a design is judged by: a risk measure of an output, as an objective or as a constraint."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from ..arrays import Array
from ..measures import Quantile, RiskMeasure
from .outputs import FAILURE, Data
from .task import Task

# The later runs gather at the front, which is no reason to ask for ever more digits.
_FIRST_RUNS = 20
# A study with constraints alone gets this objective, since its host needs one.
STAND_IN = "_margin"


def is_stand_in(name: Any) -> bool:
    return name == STAND_IN


@dataclass(frozen=True)
class Criterion:
    """A measure of `sign` times an `output`, which two criteria may share. `name` is the user's.

    An objective has its worst acceptable value in `limit`. One that spans decades is judged by its
    logarithm, for sizes down to `floor`. `quartiles` are those of its first runs, and `extremes`
    the least and the largest value of all runs.
    """

    name: Any
    output: str
    measure: RiskMeasure
    role: Literal["objective", "constraint", "failure"]
    sign: float = 1.0
    limit: float | None = None
    floor: float | None = None
    quartiles: tuple[float, float] = (0.0, 0.0)
    extremes: tuple[float, float] = (0.0, 0.0)

    @property
    def key(self) -> str:
        return f"{self.role} {self.name!r} of {self.output}: {self.measure}"

    def judged(self, values: Any) -> Array:
        return values if self.floor is None else np.arcsinh(values / self.floor)


@dataclass(frozen=True)
class Goals:
    """Not to fail is the last of the `constraints`, if a region fails.

    `whole_range` is that of the judged objectives along the front without limits, if there are any.
    """

    objectives: tuple[Criterion, ...]
    constraints: tuple[Criterion, ...]
    whole_range: tuple[float, ...] | None = None

    @property
    def criteria(self) -> tuple[Criterion, ...]:
        return (*self.objectives, *self.constraints)

    @classmethod
    def of(cls, task: Task, data: Data, *, can_fail: bool) -> Goals:
        options = task.options
        objectives = []
        for name, (output, sign), measure, limit in zip(
            task.objective_names, data.objectives, task.measures, task.limits, strict=True
        ):
            values = sign * data.outputs[output].values
            values = values[~np.isnan(values)]
            objective = Criterion(
                name,
                output,
                measure,
                "objective",
                sign,
                limit=None if np.isnan(limit) else limit,
                quartiles=tuple(np.quantile(values[:_FIRST_RUNS], [0.25, 0.75])),
                extremes=(values.min(), values.max()),
            )
            objectives.append(objective)
        constraints = []
        for name, output in data.constraints.items():
            measure = Quantile(options.reliability_of(name))
            if options.is_joint:
                constraints.append(Criterion(name, output, task.measures[0], "constraint"))
            if options.has_own_reliability(name):
                constraints.append(Criterion(name, output, measure, "constraint"))
        if can_fail:
            level = Quantile(options.reliability_of(None))
            constraints.append(Criterion(FAILURE, FAILURE, level, "failure"))
        return cls(tuple(objectives), tuple(constraints))

    def without(self, outputs: Collection[str]) -> Goals:
        kept = tuple(c for c in self.constraints if c.output not in outputs)
        return replace(self, constraints=kept)

    def scores(self, n: int, objectives: Sequence[Array], margins: Sequence[Array]) -> Scores:
        """Return the scores, from a column for each criterion in its own units."""
        judged = [c.judged(x) for c, x in zip(self.objectives, objectives, strict=True)]
        excess = np.zeros(n)
        for criterion, values, size in zip(
            self.objectives, judged, self.whole_range or (), strict=False
        ):
            if criterion.limit is not None:
                excess += np.maximum(values - criterion.judged(criterion.limit), 0) / size
        return replace(Scores.of_columns(n, judged, margins), excess=excess)


@dataclass(frozen=True)
class Caution:
    """Standard deviations by which the estimates are moved. Positive is pessimistic."""

    objective: float = 0.0
    constraint: float = 0.0

    def of(self, criterion: Criterion) -> float:
        return self.objective if criterion.role == "objective" else self.constraint


@dataclass(frozen=True)
class Scores:
    """By design: the judged `objectives`, to be minimised, and `margins`, met at 0 or less.

    `excess` is how far the objectives lie past their limits.
    """

    objectives: Array
    margins: Array
    excess: Array

    def __len__(self) -> int:
        return len(self.objectives)

    def __getitem__(self, rows: Any) -> Scores:
        return Scores(self.objectives[rows], self.margins[rows], self.excess[rows])

    @property
    def violation(self) -> Array:
        return np.maximum(self.margins, 0).sum(1) + self.excess

    @property
    def feasible(self) -> Array:
        return self.violation == 0

    @classmethod
    def of_columns(cls, n: int, objectives: Sequence[Array], margins: Sequence[Array]) -> Scores:
        tables = (np.column_stack([np.empty((n, 0)), *part]) for part in (objectives, margins))
        return cls(next(tables), next(tables), np.zeros(n))

    @classmethod
    def joined(cls, parts: Sequence[Scores]) -> Scores:
        fields = zip(*((p.objectives, p.margins, p.excess) for p in parts), strict=True)
        return cls(*map(np.concatenate, fields))
