"""The criteria of a task, each with the draws that suit it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..effort import ANSWER
from ..inputs.draws import Sample
from ..inputs.space import Space
from ..problem.goals import Criterion, Goals
from ..problem.task import Task
from ..surrogate.surrogate import Surrogate
from .criteria import CriterionModel
from .drawn import DrawnOutputs
from .joint import criterion_model, is_joint


class Evaluator:
    """All the `goals` under common draws.

    `rare` holds weighted draws for the criteria at rare levels, by their keys.
    """

    def __init__(
        self, goals: Goals, drawn: DrawnOutputs, rare: Mapping[str, DrawnOutputs] | None = None
    ) -> None:
        self.goals, self.drawn, self.rare = goals, drawn, rare or {}

    @classmethod
    def sized(cls, task: Task, surrogate: Surrogate, usual: int) -> Evaluator:
        """Return an evaluator with as many draws as the levels need, if `usual` suit 0.9."""
        given = task.options.settings.n_draws
        size = min(task.n_draws(usual), given or np.inf)
        return cls.of(task, surrogate, int(given if given and usual >= ANSWER.n_draws else size))

    @classmethod
    def of(cls, task: Task, surrogate: Surrogate, size: int, *, crude: bool = False) -> Evaluator:
        goals = Goals.of(task, surrogate.data, can_fail=surrogate.failures.region is not None)
        sample = task.sample(size, len(surrogate.noisy), crude=crude)
        return cls(goals, DrawnOutputs(task.space, surrogate.models, sample))

    def __reduce__(self) -> Any:
        return type(self), (self.goals, self.drawn, self.rare)

    @property
    def space(self) -> Space:
        return self.drawn.space

    @property
    def sample(self) -> Sample:
        return self.drawn.sample

    @property
    def joint_constraints(self) -> list[CriterionModel]:
        return [self[criterion] for criterion in self.goals.constraints if is_joint(criterion)]

    def under(self, sample: Sample) -> Evaluator:
        return self if sample is self.sample else Evaluator(self.goals, self.drawn.under(sample))

    def head(self, size: int) -> Evaluator:
        """Return the same goals under the first `size` draws."""
        rare = {key: drawn.head(size) for key, drawn in self.rare.items()}
        return Evaluator(self.goals, self.drawn.head(size), rare)

    def forget(self) -> None:
        for drawn in (self.drawn, *self.rare.values()):
            drawn.forget()

    def with_goals(self, goals: Goals) -> Evaluator:
        return Evaluator(goals, self.drawn, self.rare)

    def __getitem__(self, criterion: Criterion) -> CriterionModel:
        """Return the model of one criterion, under the draws that suit it."""
        return criterion_model(criterion, self.goals, self.rare.get(criterion.key, self.drawn))
