"""Questions that the fitted surrogate answers about any design, in the user's units and signs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, new_rows
from ..effort import ANSWER, CYCLE
from ..inputs.draws import Sample
from ..inputs.space import Space
from ..measures import Z95
from ..methods.assessment import far_reaching
from ..problem.goals import Criterion, Goals
from ..problem.task import Task
from ..risk.criteria import Candidates
from ..risk.estimate import SURELY_FEASIBLE, CriterionEstimate, Estimate
from ..risk.evaluator import Evaluator
from ..risk.importance import rare_mixtures, with_mixtures
from ..surrogate.surrogate import Surrogate
from .reliability import agreeing, margin_of, reliability_of
from .yields import has_no_joint_bound, is_steady, joint_yield, share_met

# A constraint binds if it is broken at least this share as often as its reliability allows.
_BINDING = 0.25


class CrossCheck(NamedTuple):
    """The runs' values of an output, and what all the other runs predict of each, within 95 %."""

    observed: Array
    predicted: Array
    lower: Array
    upper: Array


@dataclass(frozen=True)
class Predictor:
    """`evaluator` lacks the constraints that are slack at the designs `studied`."""

    task: Task
    surrogate: Surrogate
    evaluator: Evaluator
    studied: Array

    def __post_init__(self) -> None:
        if self.task.space.is_fixed:
            object.__setattr__(self, "task", far_reaching(self.task))

    @property
    def space(self) -> Space:
        return self.task.space

    @property
    def spans(self) -> Array:
        """The range of each objective over the runs."""
        models = self.surrogate.models
        return np.array([models[c.output].warp.span for c in self.objectives])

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
        can_fail = self.surrogate.failures.region is not None
        every = Goals.of(self.task, self.surrogate.data, can_fail=can_fail)
        return replace(self.evaluator.goals, constraints=every.constraints)

    def _evaluator_for(self, designs: Array) -> Evaluator:
        """Other designs may come near other limits, and fail in other tails."""
        if not new_rows(designs, self.studied):
            return self.evaluator
        every = self.evaluator.with_goals(self.goals)
        return with_mixtures(self.task, every, rare_mixtures(self.task, every, designs))

    def describe(self, designs: Array) -> dict[str, Any]:
        """Return the fields of a `Prediction` for any designs."""
        evaluator = self._evaluator_for(designs)
        return self.report(Estimate.of(evaluator, designs, ANSWER), evaluator=evaluator)

    def report(
        self, estimate: Estimate, rows: Any = slice(None), evaluator: Evaluator | None = None
    ) -> dict[str, Any]:
        """Return the fields of a `Prediction` for some `rows` of an estimate by `evaluator`."""
        designs, evaluator = estimate.designs[rows], evaluator or self.evaluator
        values, better, worse = (estimate.values(z)[rows] for z in (0, -Z95, Z95))
        met = np.asarray((estimate.scores(SURELY_FEASIBLE).margins <= 0).all(1))
        if self.task.options.is_joint:
            # With no scatter, a bound that is a hair too good would never hold at all.
            steady = np.column_stack([is_steady(p, designs, rows) for p in estimate.objectives])
            values = np.where(steady, worse, values)
            lost = has_no_joint_bound(estimate)[rows, None]
            values, better, worse = (np.where(lost, np.inf, x) for x in (values, better, worse))
        values, better, worse = (self.task.signs * x for x in (values, better, worse))
        success = np.full(len(designs), 1 - self.surrogate.failures.crash_rate)
        for criterion in (c for c in evaluator.goals.constraints if c.role == "failure"):
            success *= share_met(evaluator, criterion, designs)
        return {
            "designs": self.space.decode(designs),
            "quantiles": values,
            "lower": np.minimum(better, worse),
            "upper": np.maximum(better, worse),
            "joint_yield": joint_yield(evaluator, estimate, rows),
            "feasible": met[rows] & (self.space.violations(designs) == 0),
            "success": success,
            **self._conditions(evaluator, estimate, rows),
        }

    def _conditions(self, evaluator: Evaluator, estimate: Estimate, rows: Any) -> dict[str, Any]:
        """Return each constraint's reliability and margin, with their intervals."""
        designs = estimate.designs[rows]
        parts = {part.criterion: part for part in estimate.constraints}
        evaluator = self._with_slack(evaluator, designs)
        reliabilities, margins = {}, {}
        for criterion in self.constraints:
            name = criterion.name
            if not len(designs):
                reliabilities[name], margins[name] = np.empty((2, 0, 3))
                continue
            if criterion in parts:
                part, own = parts[criterion], rows
            else:
                candidates = Candidates.of(self.space, designs)
                part = CriterionEstimate.of(evaluator[criterion], candidates, ANSWER, {})
                own = slice(None)
            margins[name] = margin_of(part)[own]
            sds = np.column_stack([part.down, part.up])[own]
            found = reliability_of(self.task, evaluator, criterion, designs, sds)
            reliabilities[name] = agreeing(found, margins[name], criterion.measure.level)
        return {
            "reliabilities": {name: x[:, 0] for name, x in reliabilities.items()},
            "reliability_intervals": {name: x[:, 1:] for name, x in reliabilities.items()},
            "margins": {name: x[:, 0] for name, x in margins.items()},
            "margin_intervals": {name: x[:, 1:] for name, x in margins.items()},
        }

    def _with_slack(self, evaluator: Evaluator, designs: Array) -> Evaluator:
        """Return the `evaluator` with all constraints, each under the draws that suit it."""
        slack = tuple(c for c in self.goals.constraints if c not in evaluator.goals.constraints)
        if not slack or not len(designs):
            return evaluator
        only = evaluator.with_goals(replace(self.goals, objectives=(), constraints=slack))
        more = with_mixtures(self.task, only, rare_mixtures(self.task, only, designs))
        return Evaluator(self.goals, evaluator.drawn, {**more.rare, **evaluator.rare})

    def deciding_draws(self, designs: Array, name: Any) -> Array:
        """Return (n_designs, n, n_inputs) points: the draws that rank at a constraint's level."""
        (criterion,) = (c for c in self.constraints if c.name == name)
        drawn = self._with_slack(self._evaluator_for(designs), designs)[criterion].drawn
        values = drawn.values(criterion.output, designs)
        draws = criterion.measure.influence(values, drawn.sample.weights, CYCLE.band_size).draws
        return drawn.points(designs, draws)

    def binding(self, designs: Array) -> list[list[Any]]:
        """Return, for each design, the constraints that break nearly as often as they may."""
        evaluator = self._evaluator_for(designs)
        binds = {
            c.name: 1 - share_met(evaluator, c, designs) >= _BINDING * (1 - c.measure.level)
            for c in self.constraints
        }
        return [[name for name in binds if binds[name][row]] for row in range(len(designs))]

    def spending(self) -> dict[Any, tuple[int, float]]:
        """Return the runs and their cost at each fidelity, or nothing if there is only one."""
        return self.surrogate.data.spending

    def runs(self) -> list[tuple[dict[Any, Any], bool]]:
        """Return the inputs of each model run, and whether it failed."""
        data = self.surrogate.data
        return list(zip(self.space.decode(data.points), data.failed.tolist(), strict=True))

    def leave_one_out(self) -> dict[Any, CrossCheck]:
        """Return the predictions of the finest runs, for each objective and learnt constraint."""
        surrogate, results = self.surrogate, {}
        signs = [*self.task.signs, *[1] * len(self.constraints)]
        for criterion, sign in zip([*self.objectives, *self.constraints], signs, strict=True):
            model = surrogate.models[criterion.output]
            if model.is_exact:
                continue
            left_out, sign = model.left_out(), sign * criterion.sign
            rows, _, mean, sd = (x[surrogate.data.is_fine[left_out.rows]] for x in left_out)
            middle, *ends = (sign * model.warp.inverse(mean + z * sd) for z in (0, -Z95, Z95))
            observed = sign * surrogate.data.outputs[criterion.output].values[rows]
            name = criterion.name if criterion.name not in results else criterion.output
            if len(rows):
                results[name] = CrossCheck(observed, middle, np.minimum(*ends), np.maximum(*ends))
        return results

    def outcomes(self, design: Array, sample: Sample | None = None) -> Array:
        """Return the (n_draws, n_objectives) objectives of one design under each draw."""
        drawn = self.evaluator.drawn.under(sample or self.evaluator.sample)
        columns = [
            c.sign * drawn.models[c.output].warp.inverse(drawn.values(c.output, design[None])[0])
            for c in self.objectives
        ]
        return self.task.signs * np.column_stack(columns)
