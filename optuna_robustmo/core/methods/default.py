"""The default method: run the model where the quantiles of promising designs are decided."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array, first_occurrences
from ..infill.probes import LevelChallenges, bound_challenge
from ..infill.variance import Stakes, choose_runs
from ..pareto import hypervolume_share, non_dominated, thin, without_ripple
from ..problem.runs import Data
from ..risk.estimate import Estimate, caution, front_scale
from ..risk.evaluator import Z95, Quantiles
from ..search.nsga2 import breed, random_designs, to_genes, violation
from ..search.shortlist import contenders, shortlist
from ..surrogate.fit import Surrogate, SurrogateFitter
from .base import Assessment, Method

# How many standard deviations better than its estimate a design is hoped to be, at least, once a
# cycle has reached the precision `_NEARLY_KNOWN`. No study stops on less.
OPTIMISM = 1.1
_NEARLY_KNOWN = 0.05
# How many worse than its estimate it is taken to be in the answer. Otherwise a wild guess in an
# unexplored corner could push well-known designs off the front.
PRUDENCE = 0.5
# The fit starts afresh, and looks for steps, whenever the runs have grown by this factor.
_RESTART_GROWTH = 1.15
# One run in this many may challenge a level, until nothing else keeps the study from stopping.
_CHALLENGE_EVERY = 8
_CHALLENGE_GAIN = 0.03
# The draws of a search only have to rank designs.
_DRAWS = {"search": 256, "last search": 1024, "cycle": 2048, "answer": 16384}


class DefaultMethod(Method):
    search_tolerance = 2e-4

    def _usual_n_initial(self) -> int:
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
        strict = final or hints.get("nearly known", False)
        hopeful = caution(quantiles, -self._optimism(strict), -OPTIMISM)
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
        hints["nearly known"] = bool(strict or reached <= max(precision or 0, _NEARLY_KNOWN))
        # A handful of runs can fit any story.
        enough = (~data.failed).sum() >= max(20, 3 * task.space.n_varying)
        precise = bool(precision is not None and enough and reached <= precision)
        stakes = Stakes.of(estimate, values, hopes, front, scale)
        challenges = LevelChallenges.of(
            self._quantiles(surrogate, "search"),
            estimate.designs[front],
            scale,
            # The answer must not wait for a run that no cycle would make.
            least_gain=_CHALLENGE_GAIN * (2 if final else 1),
            n_initial=self.n_initial,
            tail=task.options.run_tail,
            rng=task.rng(4, n_runs),
        )
        return Assessment(
            estimate=estimate,
            front=front,
            errors=errors,
            reached=reached,
            threshold=precision,
            converged=precise and not challenges,
            hopeless=not possible.any() and not any(x.is_constant_ for x in surrogate.models[m:]),
            hints=hints,
            choose=partial(self._choose, estimate, stakes, challenges, precise),
        )

    def _optimism(self, strict: bool) -> float:
        """The more ways there are to vary a design, the more often one beats its estimate."""
        n_ways = sum(len(variable.levels or [None]) for variable in self.task.space.design)
        return max(0.6 * np.sqrt(np.log1p(n_ways)), OPTIMISM if strict else 0.8)

    def _choose(
        self,
        estimate: Estimate,
        stakes: Stakes,
        challenges: LevelChallenges,
        precise: bool,
        size: int,
        taken: Array,
        unseen: Array,
    ) -> tuple[Array, Array]:
        """The challenges that are due, then the runs that teach most."""
        space, tail = self.task.space, self.task.options.run_tail
        data = estimate.quantiles.surrogate.data
        numbers = np.arange(len(taken), len(taken) + size)
        due = precise | ((numbers % _CHALLENGE_EVERY == 0) & (numbers >= 1.5 * self.n_initial))
        of_levels = challenges.first(due.sum(), taken[self.n_initial :])
        at_bound = bound_challenge(space, data, taken, self.n_initial, tail)
        designs, draws = (np.vstack(pair)[:size] for pair in zip(at_bound, of_levels, strict=True))
        if len(designs) == size:
            return designs, draws
        points = space.build(designs, draws)
        taken, unseen = np.vstack([taken, points]), np.vstack([unseen, points])
        more = choose_runs(estimate, stakes, tail, size - len(designs), taken, unseen)
        return np.vstack([designs, more[0]]), np.vstack([draws, more[1]])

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
