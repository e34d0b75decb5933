"""Questions that the fitted surrogate answers about any design, in the user's units and signs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .. import tuning
from ..arrays import Array
from ..inputs.draws import Sample
from ..inputs.space import Space
from ..pareto import thin
from ..problem.goals import Caution, Criterion
from ..problem.outputs import FAILURE
from ..problem.task import Stream, Task
from ..risk.estimate import SURELY_FEASIBLE, Estimate
from ..risk.evaluator import Evaluator
from ..search.nsga2 import best_rows, random_designs, search
from ..tuning import Z95

_SENSITIVITY_DRAWS = 2048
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
    task: Task
    evaluator: Evaluator

    @property
    def space(self) -> Space:
        return self.task.space

    @property
    def spans(self) -> Array:
        """The range of each objective over the runs."""
        models = self.evaluator.surrogate.models
        return np.array([models[c.output].kriging.warp_.span for c in self._objectives])

    @property
    def _objectives(self) -> tuple[Criterion, ...]:
        return self.evaluator.goals.objectives

    @property
    def _constraints(self) -> list[Criterion]:
        return [c for c in self.evaluator.goals.constraints if c.role == "constraint"]

    def describe(self, designs: Array) -> dict[str, Any]:
        """The fields of a `Prediction`."""
        return self.report(Estimate.of(self.evaluator, designs, tuning.ANSWER))

    def report(self, estimate: Estimate, rows: Any = slice(None)) -> dict[str, Any]:
        designs = estimate.designs[rows]
        values, better, worse = (self.task.signs * estimate.values(z)[rows] for z in (0, -Z95, Z95))
        allowed = self.space.violations(designs) == 0
        met = {c: self._share_met(c, designs) for c in self.evaluator.goals.constraints}
        success = [share for criterion, share in met.items() if criterion.output == FAILURE]
        return {
            "designs": self.space.decode(designs),
            "quantiles": values,
            "lower": np.minimum(better, worse),
            "upper": np.maximum(better, worse),
            "joint_yield": self._joint_yield(estimate)[rows],
            "feasible": estimate.scores(SURELY_FEASIBLE).feasible[rows] & allowed,
            "reliabilities": {criterion.name: met[criterion] for criterion in self._constraints},
            "success": success[0] if success else np.ones(len(designs)),
        }

    def _share_met(self, criterion: Criterion, designs: Array) -> Array:
        evaluator, shares = self.evaluator, np.empty(len(designs))
        for rows in evaluator.chunks(len(designs)):
            latent = evaluator.latent(criterion.output, designs[rows])
            shares[rows] = (evaluator.natural(criterion, latent) <= 0).mean(1)
        return shares

    def _joint_yield(self, estimate: Estimate) -> Array:
        evaluator, shares = self.evaluator, np.empty(len(estimate.designs))
        for rows in evaluator.chunks(len(shares)):
            met: Any = True
            for part in estimate.parts:
                latent = evaluator.latent(part.criterion.output, estimate.designs[rows])
                if part.criterion.role != "objective":
                    met = met & (evaluator.natural(part.criterion, latent) <= 0)
                    continue
                # An objective that no uncertain input moves always meets its quantile, though the
                # surrogate's own ripple would say otherwise.
                ripple = np.minimum(5 * part.sd[rows] + 1e-4, 2e-3)
                steady = (latent.std(1) <= ripple)[:, None]
                met = met & (steady | (latent <= part.band.value[rows, None] + 1e-9))
            shares[rows] = met.mean(1)
        return shares

    def binding(self, designs: Array) -> list[list[Any]]:
        """For each design, the constraints that are broken nearly as often as they may be."""
        binds = {
            c.name: 1 - self._share_met(c, designs) >= _BINDING * (1 - c.measure.level)
            for c in self._constraints
        }
        return [[name for name in binds if binds[name][row]] for row in range(len(designs))]

    def runs(self) -> list[tuple[dict[Any, Any], bool]]:
        """The inputs of each model run, and whether it failed."""
        data = self.evaluator.surrogate.data
        return list(zip(self.space.decode(data.points), data.failed.tolist(), strict=True))

    def leave_one_out(self) -> dict[Any, LeftOut]:
        """By objective and by constraint."""
        surrogate, results = self.evaluator.surrogate, {}
        signs = [*self.task.signs, *[1] * len(self._constraints)]
        for criterion, sign in zip([*self._objectives, *self._constraints], signs, strict=True):
            model = surrogate.models[criterion.output]
            mean, sd = model.kriging.leave_one_out()
            middle, *ends = (
                sign * model.kriging.warp_.inverse(mean + z * sd) for z in (0, -Z95, Z95)
            )
            observed = sign * surrogate.data.outputs[criterion.output].values[model.rows]
            name = criterion.name if criterion.name not in results else criterion.output
            results[name] = LeftOut(observed, middle, np.minimum(*ends), np.maximum(*ends))
        return results

    def outcomes(self, design: Array, sample: Sample | None = None) -> Array:
        """(n_draws, n_objectives): the objectives of one design under each draw."""
        evaluator = self.evaluator.under(sample or self.evaluator.sample)
        columns = [
            evaluator.natural(criterion, evaluator.latent(criterion.output, design[None])[0])
            for criterion in self._objectives
        ]
        return self.task.signs * np.column_stack(columns)

    def sensitivity(self, design: Array) -> dict[str, Array]:
        """The total Sobol index of each source of uncertainty, by objective (Jansen's estimator).

        Dependent variables count as one source, and noise inside the model as another.
        """
        space, sample = self.task.space, self.evaluator.sample
        base = sample.head(_SENSITIVITY_DRAWS)
        order = self.task.rng(Stream.SENSITIVITY).permutation(len(base))
        applies = space.applies(design[None])[0]
        redrawn = {}
        for columns in (columns for columns in space.dependent_groups if applies[columns[0]]):
            draws = base.draws.copy()
            draws[:, columns] = draws[order][:, columns]
            name = ", ".join(str(space.variables[column].name) for column in columns)
            redrawn[name] = replace(base, draws=draws)
        if base.noise.size:
            redrawn["model noise"] = replace(base, noise=base.noise[order])
        values = self.outcomes(design, base)
        variance = np.where(np.ptp(values, axis=0) > 0, values.var(0), np.inf)
        return {
            name: ((self.outcomes(design, other) - values) ** 2).mean(0) / (2 * variance)
            for name, other in redrawn.items()
        }

    def nominal_front(self) -> tuple[Array, Array]:
        """The designs that look best with all uncertainty ignored, and the values they promise."""
        task, rng = self.task, self.task.rng(Stream.NOMINAL)
        typical = self.evaluator.under(
            Sample(task.space.typical_draw[None], 0 * self.evaluator.sample.noise[:1])
        )
        found = search(
            task.space,
            lambda designs: typical(designs, Caution()),
            task.n_objectives,
            random_designs(task.space, tuning.N_FIRST_DESIGNS, rng),
            population=100,
            generations=60,
            rng=rng,
        )
        rows, values = best_rows(found.scores), found.scores.objectives
        rows = rows[found.scores[rows].feasible]
        rows = rows[thin(values[rows])]
        rows = rows[values[rows, 0].argsort()]
        return found.designs[rows], task.signs * values[rows]
