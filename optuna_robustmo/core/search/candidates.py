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
from ..risk.importance import Mixture, rare_mixtures, with_mixtures
from ..risk.screening import slack_outputs
from ..surrogate.surrogate import Surrogate
from .confirm import Confirmation
from .evolution import Evolution
from .framing import framed_goals
from .niches import best_of_each_level, near_each_level
from .nsga2 import breed, random_designs, to_genes
from .polish import Polish, extend_front
from .pool import Pool
from .selection import PRUDENCE
from .shortlist import most_promising

# A search ends when ten generations gain less than this share of the hypervolume.
_SEARCH_TOLERANCE = 6e-4
# The share of its children that follow the differences between neighbours
_DIFFERENTIAL_SHARE = 0.4
# It starts from the last designs, this many pairs of their children, and the latest runs.
_N_START_PAIRS, _N_START_RUNS = 40, 20
# The answer searches on while a round gains this share of the target, or of the doubt if that is
# larger.
_SETTLED_SHARE, _USUAL_PRECISION = 0.1, 0.03
_MOST_ROUNDS, _N_FRESH_STARTS = 6, 12
# After a local search that gained less than this share of the same, so many cycles go without.
_WORTHWHILE_SHARE, _RESTING_CYCLES = 0.5, 3
# The levels whose best settings are sought in one cycle, and in the answer
_N_CYCLE_LEVELS, _N_ANSWER_LEVELS = 2, 24


@dataclass(frozen=True)
class Found:
    """The `designs` that look best, and the challengers that might beat them.

    `evaluator` holds the criteria that matter to them. `shortfall` is the share of the front's
    range that the search was still gaining when it had to end, or 0 if it had settled.
    """

    evaluator: Evaluator
    designs: Array
    warm: WarmStart
    shortfall: float


@dataclass(frozen=True)
class CandidateSearch:
    task: Task
    surrogate: Surrogate
    optimism: Caution
    effort: Effort

    def run(self, warm: WarmStart) -> Found:
        """Search without the constraints that the last designs met with room to spare.

        If the new designs come near the limit of one, search again with it.
        """
        task = self.task
        previous = warm.designs(task.search_space)
        start = self._start(previous)
        rough = Evaluator.sized(task, self.surrogate, CYCLE.n_search_draws)
        goals = rough.goals
        reference = previous if len(previous) else start[: CYCLE.n_random_designs]
        slack = slack_outputs(task, rough, reference, goals.constraints)
        while True:
            found = self._search(rough.with_goals(goals.without(slack)), reference, start, warm)
            left_out = [c for c in goals.constraints if c.output in slack]
            still_slack = slack_outputs(task, rough, found.designs, left_out)
            if still_slack == slack:
                return replace(found, warm=replace(found.warm, slack=sorted(slack)))
            slack, reference, warm = still_slack, found.designs, found.warm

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

    def _is_large(self, gain: float, polish: Polish, share: float = _SETTLED_SHARE) -> bool:
        return gain > share * max(self.task.options.precision or _USUAL_PRECISION, polish.doubt)

    def _search(self, rough: Evaluator, reference: Array, start: Array, warm: WarmStart) -> Found:
        task, effort, space = self.task, self.effort, self.task.search_space
        mixtures = rare_mixtures(task, rough, reference)
        rough = with_mixtures(task, rough, mixtures)
        rough = rough.with_goals(framed_goals(rough, start if task.options.limits else reference))

        pool = self._pool(rough)
        warm = self._evolve(pool, start, effort.optimistic_generations, warm, is_hopeful=True)
        polish = Polish(pool, effort, self._rng)
        warm = replace(warm, local_rest=self._polish_unless_resting(polish, warm.local_rest))
        promising = most_promising(pool.archive(is_hopeful=True), pool.chances, rough.goals)
        levels = best_of_each_level(space, pool.archive(is_hopeful=True))

        gain = 0.0
        if effort.is_final:
            # The answer looks again with more draws, which follow the designs just found.
            best = Confirmation(polish, rough, effort).shortlist().designs
            mixtures = rare_mixtures(task, rough, np.vstack([best, reference]))
            pool = self._pool(self._under(effort.n_search_draws, rough, mixtures))
            start = np.vstack([best, promising, levels, start])
            warm = self._evolve(
                pool, start, task.options.settings.generations, warm, is_hopeful=False
            )
            polish, gain = self._settle(pool)

        # A single optimum leaves few designs to estimate, and lies right on its constraints.
        careful = self._under(
            effort.n_draws * (4 if task.n_objectives == 1 else 1), rough, mixtures
        )
        confirmation = Confirmation(polish, careful, effort)
        tracks = confirmation.shortlist()
        if effort.is_final:
            tracks, left = confirmation.refined(tracks)
            gain = max(gain, left)
        designs = np.vstack([confirmation.confirmed(tracks), promising])
        designs = designs[first_occurrences(designs)]
        warm = replace(warm, genes=genes_of(space, np.vstack([designs, levels])))
        return Found(careful, designs, warm, gain if self._is_large(gain, polish) else 0.0)

    def _pool(self, evaluator: Evaluator) -> Pool:
        prudence = replace(SURELY_FEASIBLE, objective=PRUDENCE)
        return Pool(self.task.search_space, evaluator, prudence=prudence, optimism=self.optimism)

    def _polish_unless_resting(self, polish: Polish, rest: int) -> int:
        """Return the cycles of rest that are left. Where NSGA-II does as well, most can rest."""
        is_final = self.effort.is_final
        if rest and not is_final and polish.doubt:
            return rest - 1
        gain = polish.run(n_levels=_N_ANSWER_LEVELS if is_final else _N_CYCLE_LEVELS)
        polish.fill()
        return 0 if self._is_large(gain, polish, _WORTHWHILE_SHARE) else _RESTING_CYCLES

    def _settle(self, pool: Pool) -> tuple[Polish, float]:
        """Search on until local steps and fresh starts gain little. Return the last round."""
        for _ in range(_MOST_ROUNDS):
            extend_front(pool)
            polish = Polish(pool, self.effort, self._rng)
            gain = polish.run(n_fresh=_N_FRESH_STARTS)
            if not self._is_large(gain, polish):
                break
        polish.fill()
        return polish, gain

    def _evolve(
        self, pool: Pool, start: Array, generations: int, warm: WarmStart, *, is_hopeful: bool
    ) -> WarmStart:
        """Add what NSGA-II finds to the pool."""
        evaluate = partial(pool.scores, is_hopeful=is_hopeful)
        generations = min(generations, self.task.options.settings.generations)
        _, warm = self._evolution.run(pool.evaluator, evaluate, start, generations, warm, self._rng)
        # A search on an outer surrogate has not scored these itself.
        pool.add(start[pool.space.violations(start) == 0])
        return warm

    def _under(self, n_draws: int, rough: Evaluator, mixtures: dict[str, Mixture]) -> Evaluator:
        plain = Evaluator.sized(self.task, self.surrogate, n_draws).with_goals(rough.goals)
        return with_mixtures(self.task, plain, mixtures)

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
