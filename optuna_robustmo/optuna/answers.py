"""A study's answers, so that one process does not work out the same one twice."""

from __future__ import annotations

import copy
import json
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from optuna import Study

from ..answer.advice import Advice
from ..answer.front import RobustFront, predictor_of
from ..answer.narration import NarratedOptimizer
from ..core.inputs.space import DesignConstraints, Space
from ..core.methods.base import Assessment
from ..core.problem.task import Task
from . import private
from .messages import say_once

# Each answer holds a surrogate and its draws, so only a few are kept.
_N_KEPT = 3
# The design constraints are tried on this many designs, to see whether they have changed.
_N_TRIED = 32


@dataclass
class _Answer:
    """`basis` is all that the assessment depends on. `code` is what the user's functions gave."""

    study: tuple[Any, ...]
    basis: tuple[Any, ...]
    space: Space
    assessment: Assessment
    tried: list[dict[Any, Any]]
    code: list[Any]
    front: RobustFront | None = None


_KEPT: deque[_Answer] = deque(maxlen=_N_KEPT)


class Answers:
    """Holds an `optimizer` for a study, and keeps its careful answers.

    `before_work` is called before one has to be worked out.
    """

    def __init__(
        self,
        study: Study,
        task: Task,
        warm_start: Mapping[str, Any] | None,
        advice: Advice,
        before_work: Callable[[], None] | None = None,
    ) -> None:
        self._study, self._before_work = study, before_work
        self.optimizer = NarratedOptimizer(task, warm_start, self._assessment, advice)

    def front(self) -> RobustFront:
        """Return a copy of the front, which the caller may change."""
        kept = self._kept()
        if kept and kept.front is not None and kept.front.history == tuple(self.optimizer.history):
            front = kept.front
        else:
            front = self.optimizer.front()
            if kept := kept or self._kept():
                kept.front = front
        self.log_notices()
        return copy.deepcopy(front, {id(predictor_of(front)): predictor_of(front)})

    def log_notices(self) -> None:
        for notice in self.optimizer.take_notices():
            say_once(self._study, notice.message, notice.level)

    def _assessment(self, compute: Callable[[], Assessment]) -> Assessment:
        if kept := self._kept():
            return kept.assessment
        if self._before_work:
            self._before_work()
        assessment = compute()
        space, tried = self.optimizer.task.space, []
        if space.constraints is not None:
            unit = np.random.default_rng(0).random((_N_TRIED, len(space.design)))
            tried = space.decode(
                np.vstack([space.designs_from_unit(unit), assessment.front.designs])
            )
        study, code = _identity(self._study), self._results_of_code(tried)
        _KEPT.append(_Answer(study, self._basis(), space, assessment, tried, code))
        return assessment

    def _basis(self) -> tuple[Any, ...]:
        task, runs = self.optimizer.task, sorted(self.optimizer.runs, key=lambda run: run.number)
        warm_start = json.dumps(self.optimizer.warm_start.to_json(), sort_keys=True)
        question = task.signs.tolist(), task.objective_names, task.options, task.formulas
        return *question, task.seed, warm_start, runs, type(self.optimizer.advice)

    def _kept(self) -> _Answer | None:
        study, basis, space = _identity(self._study), self._basis(), self.optimizer.task.space
        for kept in reversed(list(_KEPT)):
            same = (kept.study, kept.basis, kept.space) == (study, basis, space)
            # The same function may read a limit or a price that has changed since.
            if same and kept.code == self._results_of_code(kept.tried):
                return kept
        return None

    def _results_of_code(self, designs: list[dict[Any, Any]]) -> list[Any]:
        """Return what the design constraints give for `designs`, and the formulas for the runs."""
        task, results = self.optimizer.task, []
        if rule := task.space.constraints:
            results += [repr([float(value) for value in rule(dict(d))]) for d in designs]
        if task.formulas:
            results += [
                output.values.tobytes().hex() for output in self.optimizer.data.outputs.values()
            ]
        return results


def latest_design_constraints(study: Study) -> DesignConstraints | None:
    """Return the design constraints of the last answer that is kept for this study."""
    kept = [answer for answer in list(_KEPT) if answer.study == _identity(study)]
    return kept[-1].space.constraints if kept else None


def _identity(study: Study) -> tuple[Any, ...]:
    """Return something that is the same for each `load_study` of one study."""
    return study.study_name, *(trial.datetime_start for trial in private.all_trials(study)[:1])
