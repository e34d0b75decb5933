"""The default method: run the model where the quantiles of promising designs are decided."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from .arrays import Array, first_occurrences
from .enrichment import choose_runs, contenders, stakes
from .estimate import Estimate, caution, front_scale
from .method import Assessment, Method
from .pareto import hypervolume_share, non_dominated, spaced, thin
from .quantiles import Z95, Quantiles
from .runs import Data
from .search import best_rows, breed, random_designs, to_genes, violation
from .surrogate import SurrogateFitter
from .tune import T

# How many standard deviations better than its estimate a design is hoped to be.
OPTIMISM = T("beta", 2.0)


class DefaultMethod(Method):
    def n_initial(self) -> int:
        space = self.task.space
        most_levels = max(len(variable.levels or ()) for variable in space.variables)
        return max(round(T("n0", 1.5) * space.n_varying) + T("n0c", 3), most_levels + 1)

    def batch_size(self, n_runs: int) -> int:
        # One more run changes a surrogate less the more it has seen.
        return 1 + n_runs // T("bs", 40)

    def assess(self, data: Data, hints: dict[str, Any], *, final: bool) -> Assessment:
        task, settings = self.task, self.task.options.settings
        n_runs, m = len(data.points), task.n_objectives
        rng = task.rng(1, n_runs)
        restarted = hints.get("restarted", 0)
        thorough = final or n_runs >= T("regrow", 1.15) * restarted
        fitter = SurrogateFitter(task.space, data, task.options, flexible=True)
        surrogate = fitter.fit(hints, thorough=thorough)
        hints = {**hints, **surrogate.hints(), "restarted": n_runs if thorough else restarted}

        n_draws = settings.n_draws or task.n_draws(1600)
        coarse = task.quantiles(surrogate, min(task.n_draws(T("cd", 25)), n_draws))
        medium = task.quantiles(surrogate, min(task.n_draws(T("md", 200)), n_draws))
        hopeful, safe = caution(coarse, -OPTIMISM, -OPTIMISM), caution(coarse, 0.0, Z95)
        start = self._start(data, hints, 1000 if final else T("rnd", 100), rng)
        generations = min(settings.generations, 20 if final else T("gens", 4))
        explored = self._search(coarse, hopeful, start, generations, hints, rng)
        rivals = explored.designs[contenders(explored.values, m)]

        if final:
            start = np.vstack([rivals, start])
            searched = task.quantiles(surrogate, min(task.n_draws(T("fd", 100)), n_draws))
            found = self._search(searched, safe, start, settings.generations, hints, rng)
            rows = best_rows(found.values, m)
            candidates = found.designs[rows[spaced(found.values[rows, :m], 400)]]
            fine = task.quantiles(surrogate, n_draws)
            candidates = self._answer(fine, candidates)
        else:
            found = self._search(
                coarse, safe, np.vstack([rivals, start]), T("mgens", 2), hints, rng
            )
            candidates = found.designs[contenders(found.values, m)]
            fine = medium

        designs = np.vstack([candidates, rivals])
        designs = designs[first_occurrences(designs)]
        estimate = Estimate.of(
            fine, designs, band_size=128 if final else T("band", 24), monte_carlo=final
        )
        values, hopes = estimate.shifted(safe), estimate.shifted(hopeful)
        eligible = violation(values, m) == 0
        eligible[len(candidates) :] &= not final
        front = non_dominated(values[:, :m], eligible)
        scale = front_scale(values[front, :m], fine)
        errors = estimate.half_widths[front, :m] / scale
        possible = violation(hopes, m) == 0
        reached = np.inf
        if len(front):
            missing = hypervolume_share(values[front, :m], hopes[possible, :m], scale)
            reached = max(float(np.quantile(errors, 0.9, axis=0).max()), missing / T("hvs", 2.0))
            self.debug = (float(np.quantile(errors, 0.9, axis=0).max()), missing)
        precision = task.options.precision
        enough = n_runs >= max(20, 3 * task.space.n_varying)
        hints["designs"] = self._remember(designs)
        return Assessment(
            quantiles=fine,
            designs=designs[front],
            values=values[front, :m],
            errors=errors,
            reached=reached,
            threshold=precision,
            converged=precision is not None and enough and reached <= precision,
            hopeless=not possible.any(),
            hints=hints,
            choose=partial(
                choose_runs,
                estimate,
                stakes(estimate, values, hopes, front, scale),
                task.options.run_tail,
            ),
        )

    def _start(
        self, data: Data, hints: dict[str, Any], n_random: int, rng: np.random.Generator
    ) -> Array:
        """The last cycle's designs, their children, the designs run so far, and random ones."""
        space = self.task.space
        previous = self._previous(hints)
        parts = [previous, random_designs(space, n_random if len(previous) else 1000, rng)]
        if len(previous):
            genes = to_genes(space, previous, rng)
            parents = genes[rng.integers(len(genes), size=(2, 40))]
            parts.append(space.designs_from_unit(breed(space, parents, rng)))
        parts.append(space.designs_from_unit(to_genes(space, data.points[-20:], rng)))
        return np.vstack(parts)

    def _answer(self, quantiles: Quantiles, designs: Array) -> Array:
        m = self.task.n_objectives
        values = quantiles(designs, caution(quantiles, 0.0, Z95))
        rows = best_rows(values, m)
        return designs[rows[thin(values[rows, :m])]]
