"""What a design is judged by: a risk measure of an output, as an objective or as a constraint."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..arrays import Array
from ..measures import Quantile, RiskMeasure
from .outputs import FAILURE, Data
from .task import Task


@dataclass(frozen=True)
class Criterion:
    """Two criteria may share an `output`. `name` is the user's."""

    name: Any
    output: str
    measure: RiskMeasure
    role: Literal["objective", "constraint", "failure"]


@dataclass(frozen=True)
class Goals:
    """Not to fail is the last of the `constraints`, once a run has failed."""

    objectives: tuple[Criterion, ...]
    constraints: tuple[Criterion, ...]

    @property
    def criteria(self) -> tuple[Criterion, ...]:
        return (*self.objectives, *self.constraints)

    @classmethod
    def of(cls, task: Task, data: Data) -> Goals:
        options = task.options
        objectives = [
            Criterion(*parts, "objective")
            for parts in zip(task.objective_names, data.objectives, task.measures, strict=True)
        ]
        constraints = [
            Criterion(name, output, Quantile(options.reliability_of(name)), "constraint")
            for name, output in data.constraints.items()
        ]
        if FAILURE in data.outputs:
            level = Quantile(options.reliability_of(None))
            constraints.append(Criterion(FAILURE, FAILURE, level, "failure"))
        return cls(tuple(objectives), tuple(constraints))


@dataclass(frozen=True)
class Caution:
    """Standard deviations by which each role's estimates are moved. Positive is pessimistic."""

    objective: float = 0.0
    constraint: float = 0.0
    failure: float = 0.0

    def of(self, criterion: Criterion) -> float:
        return getattr(self, criterion.role)


@dataclass(frozen=True)
class Scores:
    """By design: the `objectives`, to be minimised, and `margins` that are met at 0 or less."""

    objectives: Array
    margins: Array

    def __len__(self) -> int:
        return len(self.objectives)

    def __getitem__(self, rows: Any) -> Scores:
        return Scores(self.objectives[rows], self.margins[rows])

    @property
    def violation(self) -> Array:
        return np.maximum(self.margins, 0).sum(1)

    @property
    def feasible(self) -> Array:
        return self.violation == 0

    @classmethod
    def of_columns(cls, n: int, objectives: Sequence[Array], margins: Sequence[Array]) -> Scores:
        return cls(*(np.column_stack([np.empty((n, 0)), *part]) for part in (objectives, margins)))

    @classmethod
    def joined(cls, parts: Sequence[Scores]) -> Scores:
        return cls(np.vstack([p.objectives for p in parts]), np.vstack([p.margins for p in parts]))
