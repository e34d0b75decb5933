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
from ..core.arrays import Array
from ..core.inputs.space import DesignConstraints, Space
from ..core.methods.base import Assessment
from ..core.problem.task import Task
from . import private
from .messages import say_once

# Each answer holds a surrogate and its draws, so only a few are kept.
_N_KEPT = 3
# To see whether the design constraints have changed, they are tried on so many random designs,
_N_RANDOM = 256
# and on so many along lines through the front, which pass every level and step if they can.
_N_ON_LINES, _LINES_A_VARIABLE, _POINTS_A_LINE = 4000, 4, 32


@dataclass
class _Answer:
    """`basis` is all that the assessment depends on.

    `margins` is what the design constraints gave for the designs that were `tried`.
    """

    study: tuple[Any, ...]
    basis: tuple[Any, ...]
    space: Space
    assessment: Assessment
    tried: list[dict[Any, Any]]
    margins: list[str]
    n_runs: int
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
        self._latest: _Answer | None = None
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

    def is_outdated(self) -> bool:
        """Return whether the design constraints have changed under the optimizer's answer."""
        latest = self._latest
        if latest is None or latest.n_runs != len(self.optimizer.runs):
            return False
        return latest.margins != self._margins(latest.tried)

    def log_notices(self) -> None:
        for notice in self.optimizer.take_notices():
            say_once(self._study, notice.message, notice.level)

    def _assessment(self, compute: Callable[[], Assessment]) -> Assessment:
        self._latest = self._kept()
        if self._latest is None:
            if self._before_work:
                self._before_work()
            assessment, space = compute(), self.optimizer.task.space
            tried = _designs_to_try(space, assessment.front.designs) if space.constraints else []
            self._latest = _Answer(
                study=identity_of(self._study),
                basis=self._basis(),
                space=space,
                assessment=assessment,
                tried=tried,
                margins=self._margins(tried),
                n_runs=len(self.optimizer.runs),
            )
            _KEPT.append(self._latest)
        return self._latest.assessment

    def _basis(self) -> tuple[Any, ...]:
        optimizer, task = self.optimizer, self.optimizer.task
        runs = sorted(optimizer.runs, key=lambda run: run.number)
        warm_start = json.dumps(optimizer.warm_start.to_json(), sort_keys=True)
        question = task.signs.tolist(), task.objective_names, task.options, task.formulas
        # The same formula may read a limit or a price that has changed since.
        outputs = optimizer.data.outputs.values() if task.formulas else ()
        values = [output.values.tobytes() for output in outputs]
        return *question, task.seed, warm_start, runs, task.related, values, type(optimizer.advice)

    def _kept(self) -> _Answer | None:
        study, basis, space = identity_of(self._study), self._basis(), self.optimizer.task.space
        for kept in reversed(list(_KEPT)):
            same = (kept.study, kept.basis, kept.space) == (study, basis, space)
            if same and kept.margins == self._margins(kept.tried):
                return kept
        return None

    def _margins(self, designs: list[dict[Any, Any]]) -> list[str]:
        """Return what the design constraints give, as text, in which NaN equals itself."""
        rule = self.optimizer.task.space.constraints
        if rule is None:
            return []
        return [repr([float(margin) for margin in rule(dict(design))]) for design in designs]


def _designs_to_try(space: Space, front: Array) -> list[dict[Any, Any]]:
    """Return the designs at which a change of the design constraints could move this front."""
    rng, n_variables = np.random.default_rng(0), len(space.design)
    front = front[:, :n_variables]
    designs = [front, space.designs_from_unit(rng.random((_N_RANDOM, n_variables)))]
    starts = space.places(front[rng.permutation(len(front))[:_LINES_A_VARIABLE]])
    for start in starts:
        for column, variable in enumerate(space.design):
            size = variable.grid_size if variable.grid_size < np.inf else _POINTS_A_LINE
            size = int(min(size, _N_ON_LINES / (len(starts) * n_variables)))
            line = np.tile(start, (size, 1))
            line[:, column] = (np.arange(size) + 0.5) / size
            designs.append(space.designs_from_unit(line))
    return space.decode(np.vstack(designs))


def latest_design_constraints(study: Study) -> DesignConstraints | None:
    """Return the design constraints of the last answer that is kept for this study."""
    kept = [answer for answer in list(_KEPT) if answer.study == identity_of(study)]
    return kept[-1].space.constraints if kept else None


def identity_of(study: Study) -> tuple[Any, ...]:
    """Return something that is the same for each `load_study` of one study."""
    return study.study_name, *(trial.datetime_start for trial in private.all_trials(study)[:1])
