"""Runs that the surrogate did not choose, to test it before a stop.

Runs gather where the surrogate expects the front, so a wrong belief about another level or another
setting can stand for good. Its own variance is no guide to that. A check is therefore the design
that lies farthest from all runs, among those that could join the front.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import Array, new_rows
from ..problem.goals import Caution
from ..problem.runs import Batch
from ..risk.criteria import Candidates
from ..risk.evaluator import Evaluator
from ..search.niches import lead
from ..search.nsga2 import to_genes
from ..search.selection import Selection
from ..surrogate.surrogate import Surrogate
from .initial import Filler
from .plan import Infill, Request

REASON = "check the surrogate"
_N_CHECKS = 3
# A run surprises too if the others gave less than this chance to its failure or its success.
_SURPRISING_FAILURE = 0.1
# A design could join the front if, this many sds better, it lies within this share of its range.
_HOPE, _NEAR_FRONT = Caution(-2.0, -2.0, -1.0), 0.1
_N_CANDIDATES, _N_ROUNDS = 150, 2


@dataclass(frozen=True)
class Audit(Infill):
    """`tested` says by number whether each run that was predicted beforehand came as a surprise.

    Checks are made once they are `due`. The `evaluator` need only rank designs.
    """

    surrogate: Surrogate
    evaluator: Evaluator
    front: Selection
    tested: dict[int, bool]
    due: bool
    rng: np.random.Generator

    @property
    def obstacle(self) -> str | None:
        if self._n_passed >= _N_CHECKS:
            return None
        return "the surrogate has yet to be checked by runs that it did not choose"

    @property
    def checked(self) -> str:
        return f"{self._n_passed} runs that the surrogate did not choose came out as it predicted"

    def runs(self, request: Request) -> Batch:
        space = self.surrogate.space
        size = min(request.size, _N_CHECKS - self._n_passed) * self.due
        if size <= 0:
            return Batch.empty(space)
        taken = request.taken[space.fidelities.is_fine(request.taken)]
        batch = self._as_runs(self._farthest(taken, size), request.tail)
        batch = batch[new_rows(batch.points(space), request.taken)]
        if not len(batch):
            batch = Filler(space, request.tail).farthest(request.taken, size, self.rng)
        return Batch.of(
            batch.designs, space.fidelities.at(space.fidelities.finest, batch.draws), REASON
        )

    @cached_property
    def _n_passed(self) -> int:
        """The checks since the last run that came as a surprise, whoever chose that."""
        runs, failures = self.surrogate.data.runs, self.surrogate.failures
        surprised = np.array([self.tested.get(run.number, False) for run in runs])
        if region := failures.region:
            surprised[region.rows] |= region.foreseen < _SURPRISING_FAILURE
        since = runs[np.flatnonzero(surprised).max(initial=-1) + 1 :]
        # If no run says why it was made, none is known to be the surrogate's choice.
        reason = REASON if any(run.reason for run in runs) else ""
        return sum(run.reason == reason and run.number in self.tested for run in since)

    def _farthest(self, taken: Array, size: int) -> Array:
        """Return the `size` farthest designs that could join the front, by a short random walk."""
        space, rng = self.surrogate.space, self.rng
        pool = parents = self.front.designs
        values = self.evaluator(pool, Caution()).objectives
        for _ in range(_N_ROUNDS):
            genes = to_genes(space, parents[rng.integers(len(parents), size=_N_CANDIDATES)], rng)
            moved = rng.random(genes.shape) < rng.random((len(genes), 1))
            # Half of the moves end on a bound, where no run has neighbours on both sides.
            ends = np.clip(rng.uniform(-0.25, 1.25, genes.shape), 0, 1)
            numeric = ~space.is_categorical[: genes.shape[1]]
            fresh = np.where(numeric, ends, rng.random(genes.shape))
            designs = space.designs_from_unit(np.where(moved, fresh, genes))
            if len(designs := designs[space.violations(designs) == 0]):
                ahead = lead(values, self.evaluator(designs, _HOPE), self.front.scale)
                pool = np.vstack([pool, designs[ahead > -_NEAR_FRONT]])
            parents = pool[np.argsort(-self._distances(pool, taken))[: _N_CANDIDATES // 10]]
        chosen = pool[:0]
        for _ in range(size):
            distances = self._distances(pool, np.vstack([taken[:, : pool.shape[1]], chosen]))
            chosen = np.vstack([chosen, pool[distances.argmax()]])
        return chosen

    def _distances(self, designs: Array, points: Array) -> Array:
        """Return the squared distance of each design from the nearest of the `points`."""
        space = self.surrogate.space
        ours, theirs = (
            self.surrogate.encoder.positions(
                space.build(x[:, : len(space.design)], space.typical_draw)
            )
            for x in (designs, points)
        )
        return cdist(ours, theirs, "sqeuclidean").min(1, initial=np.inf)

    def _as_runs(self, designs: Array, tail: float) -> Batch:
        """Return each design under a draw that decides one criterion, which they take in turn."""
        space, criteria = self.surrogate.space, self.evaluator.goals.objectives
        draws = []
        for turn, design in enumerate(designs, len(self.surrogate.data.runs)):
            model = self.evaluator[criteria[turn % len(criteria)]]
            band = model.band(Candidates.of(space, design[None]), 1)
            draws.append(model.sample.draws[band.draws[0, 0]])
        return Batch.of(designs, space.clip_draws(np.array(draws), tail), REASON)
