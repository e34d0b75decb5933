"""The scores by which a search ranks designs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..effort import ANSWER
from ..inputs.draws import Sample
from ..inputs.space import Space
from ..problem.goals import Caution, Criterion, Goals, Scores
from ..problem.task import Task
from ..surrogate.surrogate import Surrogate
from .criteria import SEARCH_BAND_SIZE, Candidates, CriterionModel
from .drawn import DrawnOutputs
from .errors import alternative_errors
from .joint import JointConstraint, criterion_model, is_joint, union_margin


class Evaluator:
    """All the `goals` under common draws.

    `rare` holds weighted draws for the criteria at rare levels, by their keys.
    """

    def __init__(
        self, goals: Goals, drawn: DrawnOutputs, rare: Mapping[str, DrawnOutputs] | None = None
    ) -> None:
        self.goals, self.drawn, self.rare = goals, drawn, rare or {}
        self._known: dict[Criterion, dict[bytes, tuple[float, float]]] = {}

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

    def with_goals(self, goals: Goals) -> Evaluator:
        return Evaluator(goals, self.drawn, self.rare)

    def __getitem__(self, criterion: Criterion) -> CriterionModel:
        """Return the model of one criterion, under the draws that suit it."""
        return criterion_model(criterion, self.goals, self.rare.get(criterion.key, self.drawn))

    def __call__(self, rows: Array, caution: Caution) -> Scores:
        """Return the scores of these designs, each moved by as many sds as `caution` says."""
        goals, candidates, columns = self.goals, Candidates.of(self.space, rows), {}
        offsets: dict[str, Array] = {}
        for criterion in (*goals.constraints, *goals.objectives):
            model, sds = self[criterion], caution.of(criterion)
            if offsets and criterion.role == "objective":
                value, sd = _with_sd(model, replace(candidates, offsets=offsets), needed=sds != 0)
            else:
                value, sd = self._remembered(model, rows, needed=sds != 0)
            if sds and isinstance(model, JointConstraint):
                offsets[criterion.output] = sds * sd
            columns[criterion] = model.natural(value, sds * sd)
        if len(joint := self.joint_constraints) > 1:
            union = union_margin(joint, candidates.designs, offsets)
            columns |= {m.criterion: np.maximum(columns[m.criterion], union) for m in joint}
        for drawn in (self.drawn, *self.rare.values()):
            drawn.forget()
        objectives, margins = (
            [columns[c] for c in part] for part in (goals.objectives, goals.constraints)
        )
        return goals.scores(len(rows), objectives, margins)

    def chance_of_feasibility(self, rows: Array) -> Array:
        """Return the chance of the most doubtful constraint, as `Estimate` does."""
        models = map(self.__getitem__, self.goals.constraints)
        chances = (m.chance_met(*self._remembered(m, rows, needed=True)) for m in models)
        return np.min([np.ones(len(rows)), *chances], axis=0)

    def _remembered(self, model: CriterionModel, rows: Array, *, needed: bool) -> Array:
        """Return values and sds, which are 0 unless `needed`. A later search reuses them."""
        known = self._known.setdefault(model.criterion, {})
        keys = [row.tobytes() for row in rows]
        found = np.array([known.get(key, (np.nan, 0.0)) for key in keys]).T
        if len(new := np.flatnonzero(np.isnan(found[0]))):
            found[:, new] = _with_sd(model, Candidates.of(self.space, rows[new]), needed=needed)
            if needed:
                known.update(zip((keys[i] for i in new), found[:, new].T.tolist(), strict=True))
        return found


def _with_sd(model: CriterionModel, candidates: Candidates, *, needed: bool) -> tuple[Array, Array]:
    if not needed:
        return model.value(candidates), np.zeros(len(candidates))
    band = model.band(candidates, SEARCH_BAND_SIZE)
    others = alternative_errors(model, candidates, quick=True)
    return band.value, np.hypot(band.error.sd, others.mean(0))
