"""A study's optimizer, which does not work out the same answer twice in one process."""

from __future__ import annotations

import copy
import json
import logging
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from optuna import Study

from ..core.inputs.space import DesignConstraints, Space
from ..core.methods.base import Assessment
from ..core.optimizer import Optimizer
from ..core.problem.task import Task
from ..core.results.front import RobustFront, predictor_of
from . import private
from .messages import say_once

# Each answer holds a surrogate and its draws, so only a few are kept.
_N_KEPT = 3
_N_PROBES = 32


@dataclass
class _Answer:
    """`basis` is all that the assessment depends on, and `allowed` what became of the `probes`."""

    study: tuple[Any, ...]
    basis: tuple[Any, ...]
    space: Space
    assessment: Assessment
    probes: list[dict[Any, Any]]
    allowed: list[str]
    front: RobustFront | None = None


_KEPT: deque[_Answer] = deque(maxlen=_N_KEPT)


class StudyOptimizer(Optimizer):
    def __init__(self, study: Study, task: Task, warm_start: Mapping[str, Any] | None) -> None:
        self._study = study
        super().__init__(task, warm_start)

    def front(self) -> RobustFront:
        """A copy, which the caller may change."""
        kept = self._kept()
        if kept and kept.front is not None and kept.front.history == tuple(self.history):
            front = kept.front
        else:
            front = super().front()
            if kept := kept or self._kept():
                kept.front = front
        return copy.deepcopy(front, {id(predictor_of(front)): predictor_of(front)})

    def _final(self) -> Assessment:
        if kept := self._kept():
            return kept.assessment
        assessment, space = super()._final(), self.task.space
        probes = []
        if space.constraints is not None:
            unit = np.random.default_rng(0).random((_N_PROBES, len(space.design)))
            probes = space.decode(
                np.vstack([space.designs_from_unit(unit), assessment.front.designs])
            )
        study = _identity(self._study)
        _KEPT.append(
            _Answer(study, self._basis(), space, assessment, probes, _judge(space, probes))
        )
        return assessment

    def _basis(self) -> tuple[Any, ...]:
        task, runs = self.task, sorted(self.runs, key=lambda run: run.number)
        warm_start = json.dumps(self.warm_start.to_json(), sort_keys=True)
        question = task.signs.tolist(), task.objective_names, task.options, task.formulas
        return *question, task.seed, warm_start, runs

    def _kept(self) -> _Answer | None:
        study, basis, space = _identity(self._study), self._basis(), self.task.space
        for kept in reversed(list(_KEPT)):
            # The same function may read a limit that has changed since, so it is tried again.
            same = (kept.study, kept.basis, kept.space) == (study, basis, space)
            if same and kept.allowed == _judge(space, kept.probes):
                return kept
        return None

    def _announce(self, message: str, level: int = logging.WARNING) -> None:
        say_once(self._study, message, level)


def latest_design_constraints(study: Study) -> DesignConstraints | None:
    """Those of the last answer that is kept for this study."""
    kept = [answer for answer in list(_KEPT) if answer.study == _identity(study)]
    return kept[-1].space.constraints if kept else None


def _identity(study: Study) -> tuple[Any, ...]:
    """The same for each `load_study` of one study."""
    return study.study_name, *(trial.datetime_start for trial in private.all_trials(study)[:1])


def _judge(space: Space, designs: list[dict[Any, Any]]) -> list[str]:
    if space.constraints is None:
        return []
    return [repr([float(value) for value in space.constraints(dict(d))]) for d in designs]
