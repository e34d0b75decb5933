"""The default method: run the model where the quantiles of promising designs are decided."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from .arrays import Array, first_occurrences
from .enrichment import Stakes, choose_runs
from .estimate import Estimate, caution, front_scale
from .method import Assessment, Method
from .pareto import hypervolume_share, non_dominated, thin, without_ripple
from .quantiles import Z95, Quantiles
from .runs import Data
from .search import breed, random_designs, to_genes, violation
from .shortlist import contenders, shortlist
from .surrogate import Surrogate, SurrogateFitter

# How many standard deviations better than its estimate a design is hoped to be.
OPTIMISM = 1.1
# How many worse than its estimate it is taken to be in the answer. Otherwise a wild guess in an
# unexplored corner could push well-known designs off the front.
PRUDENCE = 0.5
# The fit starts afresh, and looks for steps, whenever the runs have grown by this factor.
_RESTART_GROWTH = 1.15
# The draws of a search only have to rank designs.
_DRAWS = {"search": 256, "last search": 1024, "cycle": 2048, "answer": 16384}


class DefaultMethod(Method):
    search_tolerance = 2e-4

    def n_initial(self) -> int:
        space = self.task.space
        most_levels = max(len(variable.levels or ()) for variable in space.variables)
        return max(round(1.5 * space.n_varying) + 3, most_levels + 1)

    def batch_size(self, n_runs: int) -> int:
        # One more run changes a surrogate less the more it has seen.
        return 1 + n_runs // 40

    def assess(self, data: Data, hints: dict[str, Any], *, final: bool) -> Assessment:
        task, n_runs, m = self.task, len(data.points), self.task.n_objectives
        restarted = hints.get("restarted", 0)
        # The answer keeps to the fit that the latest runs have put to the test, if there is one.
        thorough = n_runs >= _RESTART_GROWTH ** (2 if final else 1) * restarted
        fitter = SurrogateFitter(task.space, data, task.options, flexible=True)
        surrogate = fitter.fit(hints, thorough=thorough)
        hints = {**hints, **surrogate.hints(), "restarted": n_runs if thorough else restarted}

        quantiles = self._quantiles(surrogate, "answer" if final else "cycle")
        safe = caution(quantiles, PRUDENCE if final else 0.0, Z95)
        hopeful = caution(quantiles, -OPTIMISM, -OPTIMISM)
        best, rivals = self._candidates(quantiles, safe, hopeful, hints, final=final)
        designs = np.vstack([best, rivals])
        designs = designs[first_occurrences(designs)]
        hints["designs"] = self._remember(designs)

        estimate = Estimate.of(quantiles, designs, final=final)
        values, hopes = estimate.shifted(caution(quantiles, 0.0, Z95)), estimate.shifted(hopeful)
        front = non_dominated(estimate.shifted(safe)[:, :m], violation(values, m) == 0)
        front = front[non_dominated(values[front, :m])]
        scale = front_scale(values[front, :m], quantiles)
        errors = estimate.half_widths[:, :m] / scale
        front = front[without_ripple(values[front, :m] / scale, errors[front])]
        front = front[thin(values[front, :m])]
        errors = errors[front]
        possible = violation(hopes, m) == 0
        # Two things must be small: the intervals on the front, and the room for a better front.
        reached = np.inf
        if len(front):
            room = hypervolume_share(values[front, :m], hopes[possible, :m], scale)
            reached = max(float(np.quantile(errors, 0.9, axis=0).max()), room)
        precision = task.options.precision
        # A handful of runs can fit any story.
        enough = (~data.failed).sum() >= max(20, 3 * task.space.n_varying)
        stakes = Stakes.of(estimate, values, hopes, front, scale)
        return Assessment(
            estimate=estimate,
            front=front,
            errors=errors,
            reached=reached,
            threshold=precision,
            converged=bool(precision is not None and enough and reached <= precision),
            hopeless=not possible.any() and not any(x.is_constant_ for x in surrogate.models[m:]),
            hints=hints,
            choose=partial(choose_runs, estimate, stakes, task.options.run_tail),
        )

    def _quantiles(self, surrogate: Surrogate, use: str) -> Quantiles:
        task = self.task
        size, given = task.n_draws(_DRAWS[use]), task.options.settings.n_draws
        return task.quantiles(
            surrogate, given if given and (use == "answer" or given < size) else size
        )

    def _candidates(
        self,
        quantiles: Quantiles,
        safe: Array,
        hopeful: Array,
        hints: dict[str, Any],
        *,
        final: bool,
    ) -> tuple[Array, Array]:
        """The designs that look best, and those that would be if the hopes for them came true."""
        surrogate = quantiles.surrogate
        most = self.task.options.settings.generations
        rng = self.task.rng(1, len(surrogate.data.points))
        choose = partial(shortlist, quantiles=quantiles, final=final)
        rough = self._quantiles(surrogate, "search")

        # A cycle continues the last one's searches, so a few generations suffice.
        start = self._start(surrogate.data, hints, 1000 if final else 100, rng)
        explored = self._search(rough, hopeful, start, min(most, 20 if final else 4), hints, rng)
        rivals = choose(explored, contenders, hopeful)
        start = np.vstack([rivals, start])
        if not final:
            found = self._search(rough, safe, start, min(most, 2), hints, rng)
            return choose(found, contenders, safe), rivals
        found = self._search(
            self._quantiles(surrogate, "last search"), safe, start, most, hints, rng
        )
        return choose(found, partial(thin, size=120), safe), rivals

    def _start(
        self, data: Data, hints: dict[str, Any], n_random: int, rng: np.random.Generator
    ) -> Array:
        """The last cycle's designs, their children, the latest designs run, and random ones."""
        space = self.task.space
        previous = self._previous(hints)
        parts = [previous, random_designs(space, n_random if len(previous) else 1000, rng)]
        if len(previous):
            genes = to_genes(space, previous, rng)
            parents = genes[rng.integers(len(genes), size=(2, 40))]
            parts.append(space.designs_from_unit(breed(space, parents, rng)))
        parts.append(space.designs_from_unit(to_genes(space, data.points[-20:], rng)))
        return np.vstack(parts)
