"""Questions that the fitted surrogate answers about any design, in the user's units and signs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .. import tuning
from ..arrays import Array, new_rows
from ..inputs.draws import Sample
from ..inputs.space import Space
from ..measures import JointQuantile, StandardDeviation
from ..problem.goals import Criterion, Goals
from ..problem.outputs import FAILURE
from ..problem.task import Task
from ..risk.estimate import SURELY_FEASIBLE, CriterionEstimate, Estimate
from ..risk.evaluator import Evaluator
from ..risk.importance import rare_mixtures, with_mixtures
from ..tuning import Z95

_STEADY_DRAWS = 512
# A constraint binds if it is broken at least this share as often as its reliability allows.
_BINDING = 0.25


class LeftOut(NamedTuple):
    """The runs' values of an output, and what all the other runs predict of each, within 95 %."""

    observed: Array
    predicted: Array
    lower: Array
    upper: Array


@dataclass(frozen=True)
class Predictor:
    """`evaluator` lacks the constraints that are slack at the designs `studied`."""

    task: Task
    evaluator: Evaluator
    studied: Array

    @property
    def space(self) -> Space:
        return self.task.space

    @property
    def spans(self) -> Array:
        """The range of each objective over the runs."""
        models = self.evaluator.surrogate.models
        return np.array([models[c.output].kriging.warp_.span for c in self.objectives])

    @property
    def objectives(self) -> tuple[Criterion, ...]:
        return self.evaluator.goals.objectives

    @property
    def constraints(self) -> list[Criterion]:
        """One for each name: the strictest."""
        every = self.goals.constraints
        return list({c.name: c for c in every if c.role == "constraint"}.values())

    @cached_property
    def goals(self) -> Goals:
        surrogate = self.evaluator.surrogate
        every = Goals.of(self.task, surrogate.data, can_fail=FAILURE in surrogate.models)
        return replace(self.evaluator.goals, constraints=every.constraints)

    def _evaluator_for(self, designs: Array) -> Evaluator:
        """Other designs may come near other limits, and fail in other tails."""
        if not new_rows(designs, self.studied):
            return self.evaluator
        every = self.evaluator.with_goals(self.goals)
        return with_mixtures(self.task, every, rare_mixtures(self.task, every, designs))

    def describe(self, designs: Array) -> dict[str, Any]:
        """The fields of a `Prediction`."""
        return self.report(Estimate.of(self._evaluator_for(designs), designs, tuning.ANSWER))

    def report(self, estimate: Estimate, rows: Any = slice(None)) -> dict[str, Any]:
        designs, evaluator = estimate.designs[rows], estimate.evaluator
        values, better, worse = (estimate.values(z)[rows] for z in (0, -Z95, Z95))
        met = (estimate.scores(SURELY_FEASIBLE).margins <= 0).all(1) & (estimate.shortfall == 0)
        if self.task.options.is_joint:
            # With no scatter, a bound that is a hair too good would never hold at all.
            steady = np.column_stack(
                [_is_steady(part, designs, rows) for part in estimate.objectives]
            )
            values = np.where(steady, worse, values)
            lost = _has_no_joint_bound(estimate)[rows, None]
            values, better, worse = (np.where(lost, np.inf, x) for x in (values, better, worse))
        values, better, worse = (self.task.signs * x for x in (values, better, worse))
        success = np.full(len(designs), 1 - evaluator.surrogate.crash_rate)
        for criterion in (c for c in evaluator.goals.constraints if c.role == "failure"):
            success *= _share_met(evaluator, criterion, designs)
        return {
            "designs": self.space.decode(designs),
            "quantiles": values,
            "lower": np.minimum(better, worse),
            "upper": np.maximum(better, worse),
            "joint_yield": _joint_yield(estimate, rows),
            "feasible": met[rows] & (self.space.violations(designs) == 0),
            "reliabilities": {c.name: _share_met(evaluator, c, designs) for c in self.constraints},
            "success": success,
        }

    def binding(self, designs: Array) -> list[list[Any]]:
        """For each design, the constraints that are broken nearly as often as they may be."""
        evaluator = self._evaluator_for(designs)
        binds = {
            c.name: 1 - _share_met(evaluator, c, designs) >= _BINDING * (1 - c.measure.level)
            for c in self.constraints
        }
        return [[name for name in binds if binds[name][row]] for row in range(len(designs))]

    def runs(self) -> list[tuple[dict[Any, Any], bool]]:
        """The inputs of each model run, and whether it failed."""
        data = self.evaluator.surrogate.data
        return list(zip(self.space.decode(data.points), data.failed.tolist(), strict=True))

    def leave_one_out(self) -> dict[Any, LeftOut]:
        """By objective and by constraint."""
        surrogate, results = self.evaluator.surrogate, {}
        signs = [*self.task.signs, *[1] * len(self.constraints)]
        for criterion, sign in zip([*self.objectives, *self.constraints], signs, strict=True):
            model = surrogate.models[criterion.output]
            sign *= criterion.sign
            output = surrogate.data.outputs[criterion.output]
            exact = output.signs[model.rows] == 0  # A sign has no value to compare.
            mean, sd = (x[exact] for x in model.kriging.leave_one_out())
            middle, *ends = (
                sign * model.kriging.warp_.inverse(mean + z * sd) for z in (0, -Z95, Z95)
            )
            observed = sign * output.values[model.rows[exact]]
            name = criterion.name if criterion.name not in results else criterion.output
            if exact.any():
                results[name] = LeftOut(observed, middle, np.minimum(*ends), np.maximum(*ends))
        return results

    def outcomes(self, design: Array, sample: Sample | None = None) -> Array:
        """(n_draws, n_objectives): the objectives of one design under each draw."""
        evaluator = self.evaluator.under(sample or self.evaluator.sample)
        columns = [evaluator.per_draw(criterion, design[None])[0] for criterion in self.objectives]
        return self.task.signs * np.column_stack(columns)


def _share_met(evaluator: Evaluator, criterion: Criterion, designs: Array) -> Array:
    def share_broken(own: Evaluator) -> Array:
        rows = own.chunks(len(designs))
        shares = [own.sample.probability(own.broken(criterion, designs[part])) for part in rows]
        return np.concatenate([np.empty(0), *shares])

    broken = share_broken(evaluator)
    if (own := evaluator.responsible(criterion)) is not evaluator:
        broken = np.where(broken < tuning.RARE_TAIL, share_broken(own), broken)
    return 1 - np.clip(broken, 0, 1)


def _has_no_joint_bound(estimate: Estimate) -> Array:
    """Whether the model constraints alone are broken more often than the joint level allows."""
    gates = [p for p in estimate.constraints if isinstance(p.criterion.measure, JointQuantile)]
    return np.any([estimate.shortfall > 0, *(part.shifted(0) > 0 for part in gates)], axis=0)


def _is_steady(part: CriterionEstimate, designs: Array, rows: Any) -> Array:
    """Whether no uncertain input moves an objective, though the surrogate's ripple says so."""
    if not len(designs):
        return np.empty(0, bool)
    latent = part.evaluator.head(_STEADY_DRAWS).latent(part.criterion.output, designs)
    return latent.std(1) <= np.minimum(5 * part.sd[rows] + 1e-4, 2 * tuning.STEADY_SPREAD)


def _joint_yield(estimate: Estimate, rows: Any) -> Array:
    """Over the runs that succeed. A scatter is no bound that a run could meet."""
    designs, first = estimate.designs[rows], estimate.objectives[0]
    evaluator = (
        first.evaluator
        if isinstance(first.criterion.measure, JointQuantile)
        else estimate.evaluator
    )
    bounds = [
        (part.criterion, np.where(_is_steady(part, designs, rows), np.inf, part.band.value[rows]))
        for part in estimate.objectives
        if not isinstance(part.criterion.measure, StandardDeviation)
    ]
    shares = np.empty(len(designs))
    for some in evaluator.chunks(len(designs)):
        missed, lost = np.zeros((2, len(designs[some]), len(evaluator.sample)), bool)
        for criterion, bound in bounds:
            values = evaluator.working(criterion, evaluator.latent(criterion.output, designs[some]))
            missed |= values > (bound + 1e-12 * np.abs(bound))[some, None]
        for criterion in evaluator.goals.constraints:
            broken = evaluator.broken(criterion, designs[some])
            np.logical_or(target := lost if criterion.role == "failure" else missed, broken, target)
        ran = 1 - evaluator.sample.probability(lost)
        shares[some] = (ran - evaluator.sample.probability(missed & ~lost)) / np.maximum(
            ran, 1e-300
        )
    return np.clip(shares, 0, 1)
