"""The default method: run the model where the criteria of promising designs are decided."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from .. import tuning
from ..arrays import Array, first_occurrences
from ..infill.probes import LevelProbes, bound_probe
from ..infill.replicates import replicate
from ..infill.variance import reduce_variance
from ..infill.weights import infill_weights
from ..pareto import hypervolume_share, thin
from ..problem.goals import Caution, Scores
from ..problem.outputs import Data
from ..problem.state import WarmStart, genes_of
from ..problem.task import Stream
from ..risk.estimate import SURELY_FEASIBLE, Estimate
from ..risk.evaluator import Evaluator
from ..search.nsga2 import breed, random_designs, to_genes
from ..search.selection import Selection, select_front
from ..search.shortlist import contenders, shortlist
from ..surrogate.fit import SurrogateFitter
from ..surrogate.models import Surrogate
from ..tuning import Effort
from .base import Assessment, Method, Verdict


class DefaultMethod(Method):
    search_tolerance = tuning.SEARCH_TOLERANCE

    def _usual_n_initial(self) -> int:
        space = self.task.space
        most_levels = max(len(variable.levels or ()) for variable in space.variables)
        usual = round(tuning.INITIAL_RUNS_AN_INPUT * space.n_varying) + tuning.EXTRA_INITIAL_RUNS
        return max(usual, most_levels + 1)

    def batch_size(self, n_runs: int) -> int:
        return 1 + n_runs // tuning.RUNS_A_BATCH_STEP

    def assess(self, data: Data, warm: WarmStart, effort: Effort) -> Assessment:
        surrogate, warm = self._fit(data, warm, effort)
        evaluator = self._evaluator(surrogate, effort.n_draws)
        optimism = self._optimism(warm.nearly_known or effort is tuning.ANSWER)
        designs, warm = self._search(evaluator, optimism, warm, effort)
        estimate = Estimate.of(evaluator, designs, effort)
        front, optimistic = select_front(estimate, effort.prudence), estimate.scores(optimism)
        probes = self._probes(front, effort)
        verdict, precise = self._judge(front, optimistic, probes)
        infills = [
            partial(replicate, surrogate),
            partial(bound_probe, surrogate.space, data, self.n_initial),
            partial(probes.due, urgent=precise),
            partial(reduce_variance, estimate, infill_weights(front, optimistic)),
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
        n_ways = sum(len(variable.levels or [None]) for variable in self.task.space.design)
        least = tuning.FINAL_OPTIMISM if strict else tuning.LEAST_OPTIMISM
        sds = max(tuning.OPTIMISM_GROWTH * np.sqrt(np.log1p(n_ways)), least)
        return Caution(-sds, -tuning.FINAL_OPTIMISM, -tuning.FINAL_OPTIMISM)

    def _search(
        self, evaluator: Evaluator, optimism: Caution, warm: WarmStart, effort: Effort
    ) -> tuple[Array, WarmStart]:
        """The designs that look best, and those whose optimistic bounds do."""
        surrogate, most = evaluator.surrogate, self.task.options.settings.generations
        rng = self.task.rng(Stream.SEARCH, len(surrogate.data.points))
        start = self._start(surrogate.data, warm, effort.n_random_designs, rng)
        rough = self._evaluator(surrogate, tuning.CYCLE.n_search_draws)
        generations = min(most, effort.optimistic_generations)
        found, warm = self._evolve(rough, optimism, start, generations, warm, rng)
        rivals = shortlist(found, contenders, optimism, evaluator, effort)

        if effort.n_search_draws != tuning.CYCLE.n_search_draws:
            rough = self._evaluator(surrogate, effort.n_search_draws)
        prudent = replace(SURELY_FEASIBLE, objective=effort.prudence)
        generations = min(most, effort.generations or most)
        start = np.vstack([rivals, start])
        found, warm = self._evolve(rough, prudent, start, generations, warm, rng)
        select = partial(thin, size=effort.shortlist_size) if effort.shortlist_size else contenders
        designs = np.vstack([shortlist(found, select, prudent, evaluator, effort), rivals])
        designs = designs[first_occurrences(designs)]
        return designs, replace(warm, genes=genes_of(self.task.space, designs))

    def _start(self, data: Data, warm: WarmStart, n_random: int, rng: np.random.Generator) -> Array:
        """The last cycle's designs, their children, the latest designs run, and random ones."""
        space = self.task.space
        previous = warm.designs(space)
        n_random = n_random if len(previous) else tuning.N_FIRST_DESIGNS
        parts = [previous, random_designs(space, n_random, rng)]
        if len(previous):
            genes = to_genes(space, previous, rng)
            parents = genes[rng.integers(len(genes), size=(2, tuning.N_START_PAIRS))]
            parts.append(space.designs_from_unit(breed(space, parents, rng)))
        latest = data.points[-tuning.N_START_RUNS :]
        parts.append(space.designs_from_unit(to_genes(space, latest, rng)))
        return np.vstack(parts)

    def _probes(self, front: Selection, effort: Effort) -> LevelProbes:
        surrogate = front.estimate.evaluator.surrogate
        return LevelProbes.of(
            self._evaluator(surrogate, tuning.CYCLE.n_search_draws),
            front.designs,
            front.scale,
            least_gain=effort.least_probe_gain,
            n_initial=self.n_initial,
            tail=self.task.options.run_tail,
            rng=self.task.rng(Stream.PROBES, len(surrogate.data.points)),
        )

    def _judge(
        self, front: Selection, optimistic: Scores, probes: LevelProbes
    ) -> tuple[Verdict, bool]:
        """Two things must be small: the intervals on the front, and the room for a better front."""
        evaluator, target = front.estimate.evaluator, self.task.options.precision
        surrogate, reached = evaluator.surrogate, np.inf
        if len(front.rows):
            rivals = optimistic.objectives[optimistic.feasible]
            room = hypervolume_share(front.values, rivals, front.scale)
            width = np.quantile(front.errors, tuning.PRECISION_QUANTILE, axis=0).max()
            reached = max(float(width), room)
        least = max(tuning.LEAST_RUNS, tuning.LEAST_RUNS_AN_INPUT * self.task.space.n_varying)
        precise = target is not None and surrogate.data.n_completed >= least and reached <= target
        fits = [surrogate.models[c.output].kriging for c in evaluator.goals.constraints]
        infeasible = not optimistic.feasible.any() and not any(f.is_constant_ for f in fits)
        return Verdict(reached, target, precise and not probes, infeasible), precise
