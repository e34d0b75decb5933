"""The default method: run the model where the criteria of promising designs are decided."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from .. import tuning
from ..infill.coverage import FrontProbes
from ..infill.plan import Infill
from ..infill.probes import LevelProbes, bound_probe
from ..infill.replicates import noise_test, retry
from ..infill.variance import reduce_variance
from ..infill.weights import infill_weights
from ..problem.goals import Caution
from ..problem.outputs import Data
from ..problem.state import WarmStart
from ..problem.task import Stream
from ..risk.estimate import Estimate
from ..risk.evaluator import Evaluator
from ..search.candidates import CandidateSearch
from ..search.selection import Selection, select_front
from ..surrogate.fit import SurrogateFitter
from ..surrogate.models import Surrogate
from ..tuning import Effort
from .base import Assessment, Method
from .verdict import judge


class DefaultMethod(Method):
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
        evaluator, designs, warm = CandidateSearch(task, surrogate, optimism, effort).run(warm)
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
            partial(stretches.due, urgent=verdict.reached <= (verdict.threshold or 0)),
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

    def _probes(self, front: Selection, effort: Effort) -> LevelProbes:
        evaluator = front.estimate.evaluator
        rough = Evaluator.sized(self.task, evaluator.surrogate, tuning.CYCLE.n_search_draws)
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
