"""The default method's search: from a surrogate to the designs that are worth an estimate."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..arrays import Array, first_occurrences
from ..effort import ANSWER, CYCLE, Effort
from ..problem.goals import Caution
from ..problem.state import WarmStart, genes_of
from ..problem.task import Stream, Task
from ..risk.estimate import SURELY_FEASIBLE
from ..risk.evaluator import Evaluator
from ..risk.importance import rare_mixtures, with_mixtures
from ..risk.screening import slack_outputs
from ..surrogate.surrogate import Surrogate
from .evolution import Evolution
from .framing import framed_goals
from .niches import best_of_each_level, near_each_level
from .nsga2 import best_rows, breed, random_designs, to_genes
from .selection import PRUDENCE
from .shortlist import best_of, contenders, most_promising, shortlist

# A search ends when ten generations gain less than this share of the hypervolume.
_SEARCH_TOLERANCE = 6e-4
# The share of its children that follow the differences between neighbours
_DIFFERENTIAL_SHARE = 0.4
# It starts from the last designs, this many pairs of their children, and the latest runs.
_N_START_PAIRS, _N_START_RUNS = 40, 20


@dataclass(frozen=True)
class CandidateSearch:
    task: Task
    surrogate: Surrogate
    optimism: Caution
    effort: Effort

    def run(self, warm: WarmStart) -> tuple[Evaluator, Array, WarmStart]:
        """Return the designs, and an evaluator of the criteria that matter to them.

        Constraints that the last designs met with room to spare are left out, unless the new
        designs come near their limits.
        """
        task = self.task
        previous = warm.designs(task.search_space)
        start = self._start(previous)
        rough = Evaluator.sized(task, self.surrogate, CYCLE.n_search_draws)
        goals = rough.goals
        reference = previous if len(previous) else start[: CYCLE.n_random_designs]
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
            size //= 2  # There is no front to fill.
        return Evolution(
            self.task, self.surrogate.encoder, _SEARCH_TOLERANCE, _DIFFERENTIAL_SHARE, size
        )

    def _search(
        self, rough: Evaluator, reference: Array, start: Array, warm: WarmStart
    ) -> tuple[Evaluator, Array, WarmStart]:
        """Return the designs that look best, and the challengers that might beat them."""
        task, effort, optimism = self.task, self.effort, self.optimism
        most, (first_rounds, rounds) = task.options.settings.generations, effort.shortlist_rounds
        mixtures = rare_mixtures(task, rough, reference)
        rough = with_mixtures(task, rough, mixtures)
        rough = rough.with_goals(framed_goals(rough, start if task.options.limits else reference))

        def with_draws(n_draws: int) -> Evaluator:
            plain = Evaluator.sized(task, self.surrogate, n_draws).with_goals(rough.goals)
            return with_mixtures(task, plain, mixtures)

        generations = min(most, effort.optimistic_generations)
        optimistic, warm = self._evolution.run(rough, optimism, start, generations, warm, self._rng)
        if effort.is_final:
            # The answer's weighted draws follow the designs that the search has just found.
            best = optimistic.designs[best_rows(optimistic.scores)]
            mixtures = rare_mixtures(task, rough, np.vstack([best, reference]))
        # A single optimum leaves few designs to estimate, and lies right on its constraints.
        evaluator = with_draws(effort.n_draws * (4 if task.n_objectives == 1 else 1))
        challengers = shortlist(optimistic, contenders, optimism, evaluator, effort, first_rounds)
        challengers = np.vstack([challengers, most_promising(optimistic, rough)])

        finer = effort.n_search_draws > CYCLE.n_search_draws
        prudent = replace(SURELY_FEASIBLE, objective=PRUDENCE)
        found, warm = self._evolution.run(
            with_draws(effort.n_search_draws) if finer else rough,
            prudent,
            np.vstack(
                [
                    challengers,
                    start,
                    optimistic.designs[best_rows(rough(optimistic.designs, prudent))],
                ]
            ),
            min(most, effort.generations or most),
            warm,
            self._rng,
        )
        select = partial(best_of, size=effort.shortlist_size)
        designs = np.vstack(
            [shortlist(found, select, prudent, evaluator, effort, rounds), challengers]
        )
        designs = designs[first_occurrences(designs)]
        kept = np.vstack([designs, best_of_each_level(task.search_space, optimistic)])
        return evaluator, designs, replace(warm, genes=genes_of(task.search_space, kept))

    def _start(self, previous: Array) -> Array:
        """Return the last designs, their children, the latest designs run, and random ones."""
        space, rng = self.task.search_space, self._rng
        n_random = (self.effort if len(previous) else ANSWER).n_random_designs
        parts = [previous, random_designs(space, n_random, rng)]
        if len(previous):
            genes = to_genes(space, previous, rng)
            parents = genes[rng.integers(len(genes), size=(2, _N_START_PAIRS))]
            parts.append(space.designs_from_unit(breed(space, parents, rng)))
            parts.append(near_each_level(space, previous, rng))
        latest = self.surrogate.data.points[-_N_START_RUNS:, : len(self.task.space.design)]
        latest = np.pad(latest, [(0, 0), (0, len(space.design) - latest.shape[1])])
        parts.append(space.designs_from_unit(to_genes(space, latest, rng)))
        return np.vstack(parts)
