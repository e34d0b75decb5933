"""The default method with nothing to search: how safe is the one design?

Its measures are judged as any design's are. Each constraint adds one more band, the doubtful draws
along its limit state, and one more figure that must be precise: its reliability index.
"""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np

from ..arrays import Array
from ..checks import UPPER_TAIL
from ..effort import ANSWER, Effort
from ..infill.plan import Infill
from ..infill.probes import Probes
from ..infill.reach import Reach
from ..infill.replicates import NoiseTest, Retry
from ..infill.variance import VarianceReduction
from ..infill.weights import infill_weights, limit_weights
from ..measures import Z95
from ..problem.goals import Caution, is_stand_in
from ..problem.outputs import Data
from ..problem.state import WarmStart
from ..problem.task import Task
from ..risk.criteria import CriterionModel
from ..risk.estimate import CriterionEstimate, Estimate
from ..risk.evaluator import Evaluator
from ..risk.importance import rare_mixtures, with_mixtures
from ..risk.limit_state import LimitState
from ..search.selection import Selection
from ..settings import Options
from .base import Assessment
from .default import DefaultMethod, least_scatters
from .status import Status, difficulty_of

# With one design to estimate, this many times the usual draws cost little.
_DRAWS_FACTOR = 4
# From this precision on, it is clear enough how far out a probe has to go.
_ROUGHLY_KNOWN = 0.1


@dataclass(frozen=True, kw_only=True)
class _FarOptions(Options):
    """The probability of failure is not known beforehand, so it may be the rarest of all."""

    @property
    def rarest(self) -> float:
        return UPPER_TAIL


def far_reaching(task: Task) -> Task:
    """Return the task, with draws and runs that reach as far into the tails as any may."""
    options = {field.name: getattr(task.options, field.name) for field in fields(Options)}
    return replace(task, options=_FarOptions(**options))


class AssessmentMethod(DefaultMethod):
    def __init__(self, task: Task) -> None:
        if task.options.method == "paper":
            raise ValueError(
                'method="paper" needs a design variable to optimise. To assess one design, use '
                "the default method."
            )
        super().__init__(far_reaching(task))

    def assess(self, data: Data, warm: WarmStart, effort: Effort) -> Assessment:
        task, target = self.task, self.task.options.precision
        surrogate, warm = self._fit(data, warm, effort)
        designs = task.search_space.designs_from_unit(
            np.full((1, len(task.search_space.design)), 0.5)
        )
        evaluator = Evaluator.sized(task, surrogate, _DRAWS_FACTOR * effort.n_draws)
        evaluator = with_mixtures(task, evaluator, rare_mixtures(task, evaluator, designs))
        estimate = Estimate.of(evaluator, designs, ANSWER)
        front = _only_design(estimate)
        constraints = {p.criterion.name: p for p in estimate.constraints if _is_limit(p)}
        states = [
            LimitState.of(
                task, CriterionModel(part.criterion, evaluator.drawn), estimate.designs[0], effort
            )
            for part in constraints.values()
        ]
        errors = [*front.errors[0], *(state.index_error for state in states)]
        hardest = [*estimate.objectives, *constraints.values()][int(np.argmax(errors))]
        status = Status(float(max(errors)), target)
        if not status.is_precise:
            status = replace(status, obstacle=difficulty_of(hardest))

        # What is known well enough has no say in the next run, unless all of it is.
        least = 0.0 if status.is_precise else target or 0.0
        unsettled = replace(front, scale=np.where(front.errors[0] > least, front.scale, np.inf))
        weights = infill_weights(unsettled, estimate.scores(Caution()))
        limits = limit_weights([state for state in states if state.index_error > least])
        is_due = status.reached <= _ROUGHLY_KNOWN or status.is_nearly_precise
        infills: list[Infill] = [
            self._rest_of_initial(surrogate),
            Retry(surrogate),
            NoiseTest(surrogate, least_scatters(front) if status.is_precise else {}),
            Probes(task, surrogate, states, {run[0]: run[1] for run in warm.tested}, is_due),
            Reach(task, surrogate, evaluator.goals, front, status.is_precise, effort.is_final),
            VarianceReduction(surrogate, estimate.designs, weights, limits),
        ]
        return Assessment(surrogate, evaluator, front, status.given(infills), infills, warm)


def _is_limit(part: CriterionEstimate) -> bool:
    return part.criterion.role == "constraint"


def _only_design(estimate: Estimate) -> Selection:
    """Return the design as a front, whether or not it is feasible."""
    scale = np.array([_size(part, estimate.designs) for part in estimate.objectives])
    errors = (estimate.judged(Z95) - estimate.judged(-Z95)) / (2 * scale)
    errors[:, [is_stand_in(part.criterion.name) for part in estimate.objectives]] = 0
    return Selection(estimate, np.zeros(1, int), errors, scale, estimate.judged())


def _size(part: CriterionEstimate, designs: Array) -> float:
    """Return what the precision of a measure is a share of.

    As for a reliability index, that is its own size or else the scatter. An offset must not make
    it easy, so the range of the runs is the most.
    """
    size = max(abs(part.shifted(0.0)[0]), part.model.scatter(designs)[0])
    return float(min(size, np.ptp(part.criterion.extremes)) or 1.0)
