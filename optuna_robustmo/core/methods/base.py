"""The parts that the loop asks a method for, and what the two methods share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .. import tuning
from ..arrays import Array
from ..infill.plan import Infill
from ..problem.goals import Caution
from ..problem.outputs import Data
from ..problem.state import WarmStart
from ..problem.task import Task
from ..risk.evaluator import Evaluator
from ..search.nsga2 import Archive, Evaluate, search
from ..search.outer import first_size, outer_search
from ..search.selection import Selection
from ..surrogate.models import Surrogate
from ..surrogate.propagation import has_fast_path
from ..tuning import Effort
from .verdict import Verdict


@dataclass(frozen=True)
class Assessment:
    """The outcome of one cycle. `infills` are the reasons for further runs, the first foremost."""

    front: Selection
    verdict: Verdict
    infills: Sequence[Infill]
    warm_start: WarmStart

    @property
    def surrogate(self) -> Surrogate:
        return self.front.estimate.evaluator.surrogate


class Method(ABC):
    search_tolerance: float
    differential_share = 0.0

    def __init__(self, task: Task) -> None:
        self.task = task

    @property
    def n_initial(self) -> int:
        return self.task.options.n_startup_trials or self._usual_n_initial()

    @abstractmethod
    def _usual_n_initial(self) -> int: ...

    @abstractmethod
    def batch_size(self, n_runs: int) -> int: ...

    @abstractmethod
    def assess(self, data: Data, warm: WarmStart, effort: Effort) -> Assessment:
        """Fit, search, estimate, judge and plan."""

    def _evolve(
        self,
        evaluator: Evaluator,
        caution: Caution,
        start: Array,
        generations: int,
        warm: WarmStart,
        rng: np.random.Generator,
        effort: Effort | None = None,
    ) -> tuple[Archive, WarmStart]:
        """NSGA-II on the criteria, through the outer surrogate where that applies."""
        task, settings = self.task, self.task.options.settings
        evaluate = partial(evaluator, caution=caution)

        population = settings.population
        if effort and effort.population:
            share = tuning.SINGLE_OBJECTIVE_SHARE if task.n_objectives == 1 else 1
            population = min(population, round(share * effort.population))

        def evolve(function: Evaluate) -> Archive:
            return search(
                task.search_space,
                function,
                task.n_objectives,
                start,
                population=population,
                generations=generations,
                rng=rng,
                tolerance=self.search_tolerance,
                differential_share=self.differential_share,
            )

        surrogate, outer = evaluator.surrogate, settings.outer_surrogate
        if outer is None:
            first = surrogate.models[evaluator.goals.objectives[0].output].kriging
            long = len(evaluator.sample) * generations > tuning.OUTER_SURROGATE_WORK
            outer = long and not has_fast_path(first, surrogate.encoder)
        if not outer or task.options.is_joint:
            return evolve(evaluate), warm
        archive, size = outer_search(
            evolve,
            evaluate,
            surrogate.encoder,
            warm.designs(task.space),
            size=warm.outer_size or first_size(len(task.space.design)),
            threshold=settings.outer_threshold,
            rng=rng,
        )
        return archive, replace(warm, outer_size=size)
