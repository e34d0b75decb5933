"""Runs that the surrogate did not choose, to test it before a stop.

Runs gather where the surrogate expects the front, so a wrong belief about another level or another
setting can stand for good. Its own variance is no guide to that. A check is therefore the design
that lies farthest from all runs, among those that could join the front. The first checks give
a design of the front another level instead, since the surrogate may be surest where it is wrong.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import Array, new_rows
from ..findings import Audited, Check, Obstacle, Unchecked
from ..problem.goals import Caution
from ..problem.runs import Batch
from ..risk.criteria import Candidates
from ..risk.estimate import rough_scores
from ..risk.evaluator import Evaluator
from ..search.niches import lead, plain_levels
from ..search.nsga2 import to_genes
from ..search.selection import Selection
from ..surrogate.surrogate import Surrogate
from .initial import Filler
from .plan import Infill, Request

REASON = "check the surrogate"
# A categorical variable adds a check for each further level, up to the second number.
_N_CHECKS, _MOST_LEVEL_CHECKS = 3, 2
# A design could join the front if, this many sds better, it lies within this share of its range.
_HOPE, _NEAR_FRONT = Caution(-2.0, -2.0), 0.1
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
    def obstacle(self) -> Obstacle | None:
        return Unchecked() if self._n_passed < self._n_demanded else None

    @property
    def checked(self) -> Check:
        return Audited(self._n_demanded)

    def runs(self, request: Request) -> Batch:
        space, levels = self.surrogate.space, self.surrogate.space.fidelities
        turns = range(self._n_passed, self._n_demanded)[: request.size * self.due]
        taken, batch = request.taken[levels.is_fine(request.taken)], Batch.empty(space)
        for turn in turns:
            pool = self._other_levels if turn < self._n_level_checks else self._possible(taken)
            run = self._deciding_run(self._farthest(pool, taken), turn, request.tail)
            if not new_rows(run.points(space), taken):
                run = Filler(space, request.tail).farthest(taken, 1, self.rng)
            batch += Batch.of(run.designs, levels.at(levels.finest, run.draws), REASON)
            taken = np.vstack([taken, run.points(space)])
        return batch

    @property
    def _n_demanded(self) -> int:
        return _N_CHECKS + self._n_level_checks

    @property
    def _n_level_checks(self) -> int:
        return min(
            sum(level > 0 for _, level in plain_levels(self.surrogate.space)), _MOST_LEVEL_CHECKS
        )

    @cached_property
    def _n_passed(self) -> int:
        """The checks since the last run that came as a surprise, whoever chose that."""
        runs, failures = self.surrogate.data.runs, self.surrogate.failures
        surprised = np.array([self.tested.get(run.number, False) for run in runs])
        surprised |= failures.is_surprising
        # A failure that was foreseen passes too, or a level that always fails would never do.
        predicted = np.array([run.number in self.tested for run in runs])
        predicted |= failures.failed & ~failures.is_crash & bool(failures.region)
        since = np.arange(np.flatnonzero(surprised).max(initial=-1) + 1, len(runs))
        # If no run says why it was made, none is known to be the surrogate's choice.
        reason = REASON if any(run.reason for run in runs) else ""
        return sum(runs[row].reason == reason for row in since[predicted[since]])

    @cached_property
    def _values(self) -> Array:
        return rough_scores(self.evaluator, self.front.designs, Caution()).objectives

    def _lead(self, designs: Array) -> Array:
        return lead(self._values, rough_scores(self.evaluator, designs, _HOPE), self.front.scale)

    @cached_property
    def _other_levels(self) -> Array:
        """Designs of the front with another level: of several levels, the more promising half."""
        space, front, rng = self.surrogate.space, self.front.designs, self.rng
        genes = to_genes(space, front[rng.integers(len(front), size=_N_CANDIDATES)], rng)
        columns = rng.choice(
            [column for column, _ in plain_levels(self.surrogate.space)], _N_CANDIDATES
        )
        genes[np.arange(_N_CANDIDATES), columns] = rng.random(_N_CANDIDATES)
        designs = space.designs_from_unit(genes)
        designs = designs[new_rows(designs, front)]
        if not len(designs := designs[space.violations(designs) == 0]):
            return front
        n_kept = -(-len(designs) // self._n_level_checks)
        return designs[np.argsort(-self._lead(designs))[:n_kept]]

    def _possible(self, taken: Array) -> Array:
        """Return designs that could join the front, by a short random walk away from the runs."""
        space, rng = self.surrogate.space, self.rng
        pool = parents = self.front.designs
        for _ in range(_N_ROUNDS):
            genes = to_genes(space, parents[rng.integers(len(parents), size=_N_CANDIDATES)], rng)
            moved = rng.random(genes.shape) < rng.random((len(genes), 1))
            # A third of the moves end on a bound, where no run has neighbours on both sides.
            ends = np.clip(rng.uniform(-0.25, 1.25, genes.shape), 0, 1)
            numeric = ~space.is_categorical[: genes.shape[1]]
            fresh = np.where(numeric, ends, rng.random(genes.shape))
            designs = space.designs_from_unit(np.where(moved, fresh, genes))
            if len(designs := designs[space.violations(designs) == 0]):
                pool = np.vstack([pool, designs[self._lead(designs) > -_NEAR_FRONT]])
            parents = pool[np.argsort(-self._distances(pool, taken))[: _N_CANDIDATES // 10]]
        return pool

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

    def _farthest(self, designs: Array, taken: Array) -> Array:
        """Return the design that is farthest from the runs, among those likely to succeed."""
        points = self.surrogate.space.build(designs, self.surrogate.space.typical_draw)
        worth = self._distances(designs, taken) * self.surrogate.chance_of_success(points)
        return designs[[worth.argmax()]]

    def _deciding_run(self, design: Array, turn: int, tail: float) -> Batch:
        """Return the design under a draw that decides one objective. The objectives take turns."""
        space, objectives = self.surrogate.space, self.evaluator.goals.objectives
        model = self.evaluator[objectives[turn % len(objectives)]]
        draws = model.sample.draws[model.band(Candidates.of(space, design), 1).draws[0]]
        return Batch.of(design, space.clip_draws(draws, tail), REASON)
