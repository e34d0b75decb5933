"""One search of a task's designs, as a method sets it up."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..problem.state import WarmStart
from ..problem.task import Task
from ..risk.evaluator import Evaluator
from ..surrogate.features import Encoder
from .nsga2 import Archive, Evaluate, search
from .outer import first_size, outer_search

# Off the fast path, a search with more draws times generations runs on the outer surrogate.
_OUTER_SURROGATE_WORK = 20_000


@dataclass(frozen=True)
class Evolution:
    """`population` caps that of the settings. The others are as in `search`."""

    task: Task
    encoder: Encoder
    tolerance: float
    differential_share: float = 0.0
    population: int | None = None

    def run(
        self,
        evaluator: Evaluator,
        evaluate: Evaluate,
        start: Array,
        generations: int,
        warm: WarmStart,
        rng: np.random.Generator,
    ) -> tuple[Archive, WarmStart]:
        """Return what NSGA-II finds on `evaluate`, or on an outer surrogate if that is slow."""
        task, settings = self.task, self.task.options.settings

        def evolve(function: Evaluate) -> Archive:
            return search(
                task.search_space,
                function,
                task.n_objectives,
                start,
                population=min(settings.population, self.population or settings.population),
                generations=generations,
                rng=rng,
                tolerance=self.tolerance,
                differential_share=self.differential_share,
            )

        outer = settings.outer_surrogate
        if outer is None:
            long = len(evaluator.sample) * generations > _OUTER_SURROGATE_WORK
            is_fast = all(evaluator[c].model.is_fast for c in evaluator.goals.criteria)
            outer = long and not is_fast
        if not outer or task.options.is_joint:
            return evolve(evaluate), warm
        archive, size = outer_search(
            evolve,
            evaluate,
            self.encoder,
            warm.designs(task.space),
            size=warm.outer_size or first_size(len(task.space.design)),
            threshold=settings.outer_threshold,
            rng=rng,
        )
        return archive, replace(warm, outer_size=size)
