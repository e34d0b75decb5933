"""The default method: run the model where the criteria of promising designs are decided."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from .. import tuning
from ..arrays import Array, first_occurrences
from ..infill.coverage import FrontProbes
from ..infill.plan import Infill
from ..infill.probes import LevelProbes, bound_probe
from ..infill.replicates import noise_test, retry
from ..infill.variance import reduce_variance
from ..infill.weights import infill_weights
from ..pareto import thin
from ..problem.goals import Caution
from ..problem.outputs import Data
from ..problem.state import WarmStart, genes_of
from ..problem.task import Stream
from ..risk.estimate import SURELY_FEASIBLE, Estimate
from ..risk.evaluator import Evaluator
from ..risk.importance import rare_mixtures, with_mixtures
from ..risk.screening import slack_outputs
from ..search.framing import framed_goals
from ..search.niches import best_of_each_level, near_each_level
from ..search.nsga2 import Archive, best_rows, breed, random_designs, to_genes
from ..search.selection import Selection, select_front
from ..search.shortlist import best_bets, contenders, shortlist
from ..surrogate.fit import SurrogateFitter
from ..surrogate.models import Surrogate
from ..tuning import Effort
from .base import Assessment, Method
from .verdict import judge


def _promising(found: Archive, evaluator: Evaluator, caution: Caution) -> Array:
    """The designs of one search that are best under another caution."""
    return found.designs[best_rows(evaluator(found.designs, caution))]


class DefaultMethod(Method):
    search_tolerance = tuning.SEARCH_TOLERANCE
    differential_share = tuning.DIFFERENTIAL_SHARE

    def _usual_n_initial(self) -> int:
        space = self.task.space
        n_inputs = space.n_varying + sum(
            variable.coordinates.shape[1] - 1 for variable in space.catalogues.values()
        )
        usual = round(tuning.INITIAL_RUNS_AN_INPUT * n_inputs) + tuning.EXTRA_INITIAL_RUNS
        own = (v for column, v in enumerate(space.variables) if column not in space.catalogues)
        return max([usual, *(len(variable.levels or ()) + 1 for variable in own)])

    def batch_size(self, n_runs: int) -> int:
        return 1 + n_runs // tuning.RUNS_A_BATCH_STEP

    def assess(self, data: Data, warm: WarmStart, effort: Effort) -> Assessment:
        task = self.task
        surrogate, warm = self._fit(data, warm, effort)
        optimism = self._optimism(warm.nearly_known or effort is tuning.ANSWER)
        evaluator, designs, warm = self._search(surrogate, optimism, warm, effort)
        estimate = Estimate.of(evaluator, designs, effort)
        front, optimistic = select_front(estimate, effort.prudence), estimate.scores(optimism)
        weights = infill_weights(front, optimistic)
        probes = self._probes(front, effort)
        stretches = FrontProbes(front)
        verdict = judge(task, front, optimistic, weights, probes, stretches)
        infills: list[Infill] = [
            partial(retry, surrogate),
            partial(noise_test, surrogate),
            partial(bound_probe, surrogate.space, data, self.n_initial),
            partial(probes.due, urgent=verdict.precise),
            *[stretches.due] * (verdict.reached <= (verdict.threshold or 0)),
            partial(reduce_variance, estimate, weights),
        ]
        if verdict.reached <= max(verdict.threshold or 0, tuning.NEARLY_KNOWN):
            warm = replace(warm, nearly_known=True)
        return Assessment(front, verdict, infills, warm)

    def _fit(self, data: Data, warm: WarmStart, effort: Effort) -> tuple[Surrogate, WarmStart]:
        n_runs = len(data.points)
        thorough = n_runs >= effort.restart_growth * warm.restarted
        fitter = SurrogateFitter(self.task.space, data, self.task.options, flexible=True)
        surrogate = fitter.fit(warm, thorough=thorough)
        warm = replace(warm, restarted=n_runs) if thorough else warm
        return surrogate, surrogate.remembered_in(warm)

    def _evaluator(self, surrogate: Surrogate, usual: int) -> Evaluator:
        size, given = self.task.n_draws(usual), self.task.options.settings.n_draws
        if given and (usual == tuning.ANSWER.n_draws or given < size):
            size = given
        return Evaluator.of(self.task, surrogate, size)

    def _optimism(self, strict: bool) -> Caution:
        space = self.task.space
        n_ways = sum(
            space.catalogues[column].coordinates.shape[1]
            if column in space.catalogues
            else len(variable.levels or [0])
            for column, variable in enumerate(space.design)
        )
        least = tuning.FINAL_OPTIMISM if strict else tuning.LEAST_OPTIMISM
        sds = max(tuning.OPTIMISM_GROWTH * np.sqrt(np.log1p(n_ways)), least)
        return Caution(-sds, -tuning.CONSTRAINT_OPTIMISM, -tuning.FAILURE_OPTIMISM)

    def _search(
        self, surrogate: Surrogate, optimism: Caution, warm: WarmStart, effort: Effort
    ) -> tuple[Evaluator, Array, WarmStart]:
        """The designs worth an estimate, and an evaluator of the criteria that matter to them.

        Constraints that the last designs met with room to spare are left out, unless the new
        designs come near their limits.
        """
        task = self.task
        rng = task.rng(Stream.SEARCH, len(surrogate.data.points))
        previous = warm.designs(task.search_space)
        start = self._start(surrogate.data, previous, effort.n_random_designs, rng)
        rough = self._evaluator(surrogate, tuning.CYCLE.n_search_draws)
        goals = rough.goals
        reference = previous if len(previous) else start[: tuning.N_SCREENED_DESIGNS]
        slack = slack_outputs(task, rough, reference, goals.constraints)
        while True:
            evaluator, designs, warm = self._search_under(
                rough.with_goals(goals.without(slack)),
                reference,
                start,
                optimism,
                warm,
                effort,
                rng,
            )
            left_out = [c for c in goals.constraints if c.output in slack]
            still_slack = slack_outputs(task, rough, designs, left_out)
            if still_slack == slack:
                return evaluator, designs, replace(warm, slack=sorted(slack))
            slack, reference = still_slack, designs

    def _search_under(
        self,
        rough: Evaluator,
        reference: Array,
        start: Array,
        optimism: Caution,
        warm: WarmStart,
        effort: Effort,
        rng: np.random.Generator,
    ) -> tuple[Evaluator, Array, WarmStart]:
        """The designs that look best, and those whose optimistic bounds do."""
        task, most = self.task, self.task.options.settings.generations
        mixtures = rare_mixtures(task, rough, reference)
        rough = with_mixtures(task, rough, mixtures)
        rough = rough.with_goals(framed_goals(rough, start if task.options.limits else reference))

        def with_draws(n_draws: int) -> Evaluator:
            plain = self._evaluator(rough.surrogate, n_draws).with_goals(rough.goals)
            return with_mixtures(task, plain, mixtures)

        generations = min(most, effort.optimistic_generations)
        found, warm = self._evolve(rough, optimism, start, generations, warm, rng, effort)
        if effort.counts_sampling_error:
            # The answer's weighted draws follow the designs that the search has just found.
            best = found.designs[best_rows(found.scores)]
            mixtures = rare_mixtures(task, rough, np.vstack([best, reference]))
        evaluator = with_draws(effort.n_draws)
        rivals = shortlist(
            found, contenders, optimism, evaluator, effort, effort.shortlist_rounds[0]
        )

        rivals = np.vstack([rivals, best_bets(found, rough)])
        niches = best_of_each_level(task.search_space, found)

        finer = effort.n_search_draws > tuning.CYCLE.n_search_draws
        prudent = replace(SURELY_FEASIBLE, objective=effort.prudence)
        found, warm = self._evolve(
            with_draws(effort.n_search_draws) if finer else rough,
            prudent,
            np.vstack([rivals, start, _promising(found, rough, prudent)]),
            min(most, effort.generations or most),
            warm,
            rng,
            effort,
        )
        select = partial(thin, size=effort.shortlist_size) if effort.shortlist_size else contenders
        best = shortlist(found, select, prudent, evaluator, effort, effort.shortlist_rounds[1])
        designs = np.vstack([best, rivals])
        designs = designs[first_occurrences(designs)]
        genes = genes_of(task.search_space, np.vstack([designs, niches]))
        return evaluator, designs, replace(warm, genes=genes)

    def _start(self, data: Data, previous: Array, n_random: int, rng: np.random.Generator) -> Array:
        """The last cycle's designs, their children, the latest designs run, and random ones."""
        space = self.task.search_space
        n_random = n_random if len(previous) else tuning.N_FIRST_DESIGNS
        parts = [previous, random_designs(space, n_random, rng)]
        if len(previous):
            genes = to_genes(space, previous, rng)
            parents = genes[rng.integers(len(genes), size=(2, tuning.N_START_PAIRS))]
            parts.append(space.designs_from_unit(breed(space, parents, rng)))
            parts.append(near_each_level(space, previous, rng))
        latest = data.points[-tuning.N_START_RUNS :, : len(self.task.space.design)]
        latest = np.pad(latest, [(0, 0), (0, len(space.design) - latest.shape[1])])
        parts.append(space.designs_from_unit(to_genes(space, latest, rng)))
        return np.vstack(parts)

    def _probes(self, front: Selection, effort: Effort) -> LevelProbes:
        evaluator = front.estimate.evaluator
        rough = self._evaluator(evaluator.surrogate, tuning.CYCLE.n_search_draws)
        rough = rough.with_goals(evaluator.goals)
        rough.rare = {key: own.head(len(rough.sample)) for key, own in evaluator.rare.items()}
        return LevelProbes(
            rough,
            front.estimate.candidates[front.rows],
            front.scale,
            least_gain=effort.least_probe_gain,
            n_initial=self.n_initial,
            tail=self.task.options.run_tail,
            rng=self.task.rng(Stream.PROBES, len(evaluator.surrogate.data.points)),
        )
