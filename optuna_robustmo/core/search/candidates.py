"""The default method's search: from a surrogate to the designs that are worth an estimate."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from .. import tuning
from ..arrays import Array, first_occurrences
from ..pareto import thin
from ..problem.goals import Caution
from ..problem.state import WarmStart, genes_of
from ..problem.task import Stream, Task
from ..risk.estimate import SURELY_FEASIBLE
from ..risk.evaluator import Evaluator
from ..risk.importance import rare_mixtures, with_mixtures
from ..risk.screening import slack_outputs
from ..surrogate.models import Surrogate
from ..tuning import Effort
from .evolution import Evolution
from .framing import framed_goals
from .niches import best_of_each_level, near_each_level
from .nsga2 import best_rows, breed, random_designs, to_genes
from .shortlist import best_bets, contenders, shortlist


@dataclass(frozen=True)
class CandidateSearch:
    task: Task
    surrogate: Surrogate
    optimism: Caution
    effort: Effort

    def run(self, warm: WarmStart) -> tuple[Evaluator, Array, WarmStart]:
        """The designs, and an evaluator of the criteria that matter to them.

        Constraints that the last designs met with room to spare are left out, unless the new
        designs come near their limits.
        """
        task = self.task
        previous = warm.designs(task.search_space)
        start = self._start(previous)
        rough = Evaluator.sized(task, self.surrogate, tuning.CYCLE.n_search_draws)
        goals = rough.goals
        reference = previous if len(previous) else start[: tuning.N_SCREENED_DESIGNS]
        slack = slack_outputs(task, rough, reference, goals.constraints)
        while True:
            active = rough.with_goals(goals.without(slack))
            evaluator, designs, warm = self._search(active, reference, start, warm)
            left_out = [c for c in goals.constraints if c.output in slack]
            still_slack = slack_outputs(task, rough, designs, left_out)
            if still_slack == slack:
                return evaluator, designs, replace(warm, slack=sorted(slack))
            slack, reference = still_slack, designs

    @cached_property
    def _rng(self) -> np.random.Generator:
        return self.task.rng(Stream.SEARCH, len(self.surrogate.data.points))

    @cached_property
    def _evolution(self) -> Evolution:
        size = self.effort.population
        if size and self.task.n_objectives == 1:
            size = round(tuning.SINGLE_OBJECTIVE_SHARE * size)
        return Evolution(self.task, tuning.SEARCH_TOLERANCE, tuning.DIFFERENTIAL_SHARE, size)

    def _search(
        self, rough: Evaluator, reference: Array, start: Array, warm: WarmStart
    ) -> tuple[Evaluator, Array, WarmStart]:
        """The designs that look best, and the rivals that might beat them."""
        task, effort, optimism = self.task, self.effort, self.optimism
        most, (bold_rounds, rounds) = task.options.settings.generations, effort.shortlist_rounds
        mixtures = rare_mixtures(task, rough, reference)
        rough = with_mixtures(task, rough, mixtures)
        rough = rough.with_goals(framed_goals(rough, start if task.options.limits else reference))

        def with_draws(n_draws: int) -> Evaluator:
            plain = Evaluator.sized(task, self.surrogate, n_draws).with_goals(rough.goals)
            return with_mixtures(task, plain, mixtures)

        generations = min(most, effort.optimistic_generations)
        bold, warm = self._evolution.run(rough, optimism, start, generations, warm, self._rng)
        if effort.counts_sampling_error:
            # The answer's weighted draws follow the designs that the search has just found.
            best = bold.designs[best_rows(bold.scores)]
            mixtures = rare_mixtures(task, rough, np.vstack([best, reference]))
        evaluator = with_draws(effort.n_draws)
        rivals = shortlist(bold, contenders, optimism, evaluator, effort, bold_rounds)
        rivals = np.vstack([rivals, best_bets(bold, rough)])

        finer = effort.n_search_draws > tuning.CYCLE.n_search_draws
        prudent = replace(SURELY_FEASIBLE, objective=effort.prudence)
        found, warm = self._evolution.run(
            with_draws(effort.n_search_draws) if finer else rough,
            prudent,
            np.vstack([rivals, start, bold.designs[best_rows(rough(bold.designs, prudent))]]),
            min(most, effort.generations or most),
            warm,
            self._rng,
        )
        select = partial(thin, size=effort.shortlist_size) if effort.shortlist_size else contenders
        designs = np.vstack([shortlist(found, select, prudent, evaluator, effort, rounds), rivals])
        designs = designs[first_occurrences(designs)]
        kept = np.vstack([designs, best_of_each_level(task.search_space, bold)])
        return evaluator, designs, replace(warm, genes=genes_of(task.search_space, kept))

    def _start(self, previous: Array) -> Array:
        """The last cycle's designs, their children, the latest designs run, and random ones."""
        space, rng = self.task.search_space, self._rng
        n_random = self.effort.n_random_designs if len(previous) else tuning.N_FIRST_DESIGNS
        parts = [previous, random_designs(space, n_random, rng)]
        if len(previous):
            genes = to_genes(space, previous, rng)
            parents = genes[rng.integers(len(genes), size=(2, tuning.N_START_PAIRS))]
            parts.append(space.designs_from_unit(breed(space, parents, rng)))
            parts.append(near_each_level(space, previous, rng))
        latest = self.surrogate.data.points[-tuning.N_START_RUNS :, : len(self.task.space.design)]
        latest = np.pad(latest, [(0, 0), (0, len(space.design) - latest.shape[1])])
        parts.append(space.designs_from_unit(to_genes(space, latest, rng)))
        return np.vstack(parts)
