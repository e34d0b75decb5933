"""Questions that the fitted surrogate answers about any design, in the user's units and signs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..inputs.draws import Sample
from ..inputs.space import Space
from ..pareto import thin
from ..problem.task import Task
from ..risk.estimate import Estimate, caution
from ..risk.evaluator import Z95, Quantiles
from ..search.nsga2 import best_rows, random_designs, search, violation

_SENSITIVITY_DRAWS = 2048


@dataclass(frozen=True)
class Predictor:
    task: Task
    quantiles: Quantiles

    @property
    def space(self) -> Space:
        return self.task.space

    @property
    def spans(self) -> Array:
        """The range of each objective over the runs."""
        models = self.quantiles.surrogate.models[: self.task.n_objectives]
        return np.array([model.warp_.span for model in models])

    def describe(self, designs: Array) -> dict[str, Any]:
        """The fields of a `Prediction`."""
        return self.report(Estimate.of(self.quantiles, designs, final=True))

    def report(self, estimate: Estimate) -> dict[str, Any]:
        task, m, designs = self.task, self.task.n_objectives, estimate.designs
        values, better, worse = (task.signs * estimate.shifted(z)[:, :m] for z in (0, -Z95, Z95))
        margins = estimate.shifted(caution(self.quantiles, 0.0, Z95))
        return {
            "designs": task.space.decode(designs),
            "quantiles": values,
            "lower": np.minimum(better, worse),
            "upper": np.maximum(better, worse),
            "joint_yield": self._joint_yield(estimate),
            "feasible": (violation(margins, m) == 0) & (task.space.violations(designs) == 0),
        }

    def _joint_yield(self, estimate: Estimate) -> Array:
        quantiles, m = self.quantiles, self.task.n_objectives
        shares = np.empty(len(estimate.designs))
        for rows in quantiles.chunks(len(shares)):
            met: Any = True
            for output, model in enumerate(quantiles.surrogate.models):
                latent = quantiles.latent(output, estimate.designs[rows])
                if output >= m:
                    met = met & (model.warp_.inverse(latent) <= quantiles.limits[output - m])
                    continue
                # An objective that no uncertain input moves always meets its quantile, though the
                # surrogate's own ripple would say otherwise.
                ripple = np.minimum(5 * estimate.sd[rows, output] + 1e-4, 2e-3)
                steady = (latent.std(1) <= ripple)[:, None]
                met = met & (steady | (latent <= estimate.latent[rows, output, None] + 1e-9))
            shares[rows] = met.mean(1)
        return shares

    def outcomes(self, design: Array, sample: Sample | None = None) -> Array:
        """(n_draws, n_objectives): the objectives of one design under each draw."""
        quantiles = self.quantiles.under(sample or self.quantiles.sample)
        columns = [
            model.warp_.inverse(quantiles.latent(output, design[None])[0])
            for output, model in enumerate(quantiles.surrogate.models[: self.task.n_objectives])
        ]
        return self.task.signs * np.column_stack(columns)

    def sensitivity(self, design: Array) -> dict[str, Array]:
        """The total Sobol index of each source of uncertainty, by objective (Jansen's estimator).

        Dependent variables count as one source, and noise inside the model as another.
        """
        space, sample = self.task.space, self.quantiles.sample
        base = sample.head(_SENSITIVITY_DRAWS)
        order = self.task.rng(2).permutation(len(base))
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
        task, m, rng = self.task, self.task.n_objectives, self.task.rng(3)
        typical = self.quantiles.under(
            Sample(task.space.typical_draw[None], 0 * self.quantiles.sample.noise[:1])
        )
        start = random_designs(task.space, 1000, rng)
        found = search(task.space, typical, m, start, population=100, generations=60, rng=rng)
        rows = best_rows(found.values, m)
        rows = rows[violation(found.values[rows], m) == 0]
        rows = rows[thin(found.values[rows, :m])]
        rows = rows[found.values[rows, 0].argsort()]
        return found.designs[rows], task.signs * found.values[rows, :m]
