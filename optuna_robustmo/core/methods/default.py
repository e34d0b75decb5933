"""The default method: run the model where the criteria of promising designs are decided."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..effort import CYCLE, Effort
from ..formulas.fit import fit_formulas
from ..infill.audit import REASON as CHECK
from ..infill.audit import Audit
from ..infill.initial import n_paired
from ..infill.plan import Infill
from ..infill.reach import Reach
from ..infill.replicates import NoiseTest, Retry
from ..infill.settings import LevelSettings
from ..infill.variance import VarianceReduction
from ..infill.weights import infill_weights
from ..measures import Z95
from ..problem.goals import Caution
from ..problem.outputs import Data
from ..problem.state import WarmStart
from ..problem.task import Stream
from ..risk.criteria import SCATTER_DRAWS
from ..risk.estimate import Estimate
from ..risk.evaluator import Evaluator
from ..search.candidates import CandidateSearch
from ..search.selection import Selection, select_front
from ..surrogate.surrogate import Surrogate
from .base import Assessment, Method
from .status import Status

_INITIAL_RUNS_AN_INPUT, _EXTRA_INITIAL_RUNS = 1.5, 3
# One more run changes a surrogate less the more it has seen: a batch grows by one for each so many.
_RUNS_A_BATCH_STEP = 40
# A fit starts afresh, and looks for steps, once the runs have grown by this factor.
_RESTART_GROWTH = 1.15
# Levels are tried at other settings from this precision on, while there is time to use the result.
_ROUGHLY_KNOWN = 0.1
# Until the front is nearly precise, they get at most this share of the runs.
_EARLY_CHECK_SHARE = 0.1
# In sds. The more ways there are to vary a design, the more often one beats its estimate.
_LEAST_OPTIMISM, _OPTIMISM_GROWTH = 0.8, 0.6
_CONSTRAINT_OPTIMISM = 1.1


class DefaultMethod(Method):
    def _usual_n_initial(self) -> int:
        space = self.task.space
        n_inputs = space.n_varying + sum(
            variable.coordinates.shape[1] - 1 for variable in space.catalogues.values()
        )
        usual = round(_INITIAL_RUNS_AN_INPUT * n_inputs) + _EXTRA_INITIAL_RUNS
        if space.fidelities:
            usual = 2 * usual + n_paired(space)
        own = (v for column, v in enumerate(space.variables) if column not in space.catalogues)
        return max([usual, *(len(variable.levels or ()) + 1 for variable in own)])

    def batch_size(self, n_runs: int) -> int:
        return 1 + n_runs // _RUNS_A_BATCH_STEP

    def assess(self, data: Data, warm: WarmStart, effort: Effort) -> Assessment:
        task = self.task
        surrogate, warm = self._fit(data, warm, effort)
        optimism = self._optimism()
        found = CandidateSearch(task, surrogate, optimism, effort).run(warm)
        evaluator, warm = found.evaluator, found.warm
        estimate = Estimate.of(evaluator, found.designs, effort)
        front, optimistic = select_front(estimate), estimate.scores(optimism)
        weights = infill_weights(front, optimistic)
        status = Status.of(front, optimistic, weights, task.options.precision)
        status = status.held_by_search(found.shortfall)
        rough = Evaluator.sized(task, surrogate, CYCLE.n_search_draws)
        rare = {key: drawn.head(len(rough.sample)) for key, drawn in evaluator.rare.items()}
        rough = Evaluator(evaluator.goals, rough.drawn, rare)
        rng = task.rng(Stream.AUDIT, len(data.points))
        kept, near = warm.designs(task.search_space), status.is_nearly_precise
        tested = {run[0]: run[1] for run in warm.tested}
        has_spare_runs = np.mean([run.reason == CHECK for run in data.runs]) < _EARLY_CHECK_SHARE
        is_early_check_due = status.reached <= _ROUGHLY_KNOWN and bool(has_spare_runs)
        infills: list[Infill] = [
            self._rest_of_initial(surrogate),
            Retry(surrogate),
            NoiseTest(surrogate, least_scatters(front) if status.is_precise else {}),
            Reach(task, surrogate, evaluator.goals, front, status.is_precise, effort.is_final),
            LevelSettings(surrogate, rough, front, kept, tested, near or is_early_check_due),
            Audit(surrogate, rough, front, tested, near, rng),
            VarianceReduction(surrogate, estimate.designs, weights),
        ]
        return Assessment(surrogate, evaluator, front, status.given(infills), infills, warm)

    def _fit(self, data: Data, warm: WarmStart, effort: Effort) -> tuple[Surrogate, WarmStart]:
        task, n_runs = self.task, len(data.points)
        # The answer keeps to the fit that the latest runs have put to the test, if there is one.
        thorough = n_runs >= _RESTART_GROWTH ** (1 + effort.is_final) * warm.restarted
        surrogate, warm = fit_formulas(task, data, warm, thorough=thorough)
        return surrogate, replace(warm, restarted=n_runs) if thorough else warm

    def _optimism(self) -> Caution:
        space = self.task.space
        n_ways = sum(
            space.catalogues[column].coordinates.shape[1]
            if column in space.catalogues
            else len(variable.levels or [0])
            for column, variable in enumerate(space.design)
        )
        sds = max(_OPTIMISM_GROWTH * np.sqrt(np.log1p(n_ways)), _LEAST_OPTIMISM)
        if self.task.n_objectives == 1:
            sds = Z95  # Along a front errors average out, and at a single optimum they do not.
        return Caution(-sds, -_CONSTRAINT_OPTIMISM)


def least_scatters(front: Selection) -> dict[str, float]:
    """Return the least latent standard deviation of each output along the front."""
    scatters = {}
    for part in front.estimate.parts:
        output, few = part.criterion.output, part.model.drawn.head(SCATTER_DRAWS)
        scatters[output] = float(few.values(output, front.designs).std(1).min())
    return scatters
