"""Where the local search starts and what it aims at, so that it improves a whole front.

It finds the optimum in a few directions, the *pivots*, and blends of those fill the front between
them. NSGA-II has chosen the levels and the basins, and fresh starts put that choice to the test.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import permutations

import numpy as np

from ..arrays import Array, first_occurrences
from ..effort import Effort
from ..pareto import STEEPEST_TRADE, non_dominated, with_trades
from .descent import LocalSearch, Tracks
from .niches import best_of_each_level
from .nsga2 import Archive, best_rows, random_designs, to_genes
from .pool import Pool
from .selection import front_scale
from .shortlist import best_of

# In shares of the outputs' spans. A refit leaves the last optimum just past some of its edges, and
# it is still the best start.
_NEARLY_FEASIBLE = 0.02
# An aim this many ranges away in the other objectives sees a single one.
_FAR = 100.0
# A pivot makes no steeper trade than this, so that an end also minimises the other objectives.
_PIVOT_TRADE = 20.0
# Nor does the frame count a design whose trade is steeper than this, in the objectives' spreads.
_FRAME_TRADE = 100.0
# A gain of less than this share of the surrogate's own doubt is not worth a step.
_DOUBT_SHARE, _LARGEST_DOUBT = 0.05, 0.2
_N_CYCLE_BLENDS = 24
# In lengths of the front, how far past an end designs are tried
_EXTENSIONS = np.linspace(0.02, 1, 50)
_OUTLOOKS = (False, True)


def nearly_feasible_front(found: Archive) -> Array:
    rows = non_dominated(found.scores.objectives, found.scores.violation <= _NEARLY_FEASIBLE)
    return rows if len(rows) else best_rows(found.scores)


def extend_front(pool: Pool) -> None:
    """Add designs on the lines through the front's ends, past each end.

    Constraints can cut a front into pieces, and no local step leads from one to the next.
    """
    found, space = pool.archive(is_hopeful=False), pool.space
    front = best_rows(found.scores)
    ends = space.places(found.designs[front[found.scores.objectives[front].argmin(0)]])
    is_numeric = ~space.is_categorical[: ends.shape[1]]
    for end, other in permutations(ends, 2):
        places = end + _EXTENSIONS[:, None] * (end - other) * is_numeric
        designs = space.designs_from_unit(np.clip(places, 0, 1))
        pool.add(designs[space.violations(designs) == 0])


@dataclass(frozen=True)
class Polish:
    """One round of local search, in the frame of the front that the `pool` holds at first."""

    pool: Pool
    effort: Effort
    rng: np.random.Generator

    @cached_property
    def local(self) -> LocalSearch:
        tolerance = max(self.effort.local_tolerance, _DOUBT_SHARE * self.doubt)
        return LocalSearch(self.pool, self._scale, self.effort, tolerance, self.rng)

    @cached_property
    def doubt(self) -> float:
        """The share of the range by which the hopeful front lies ahead of the prudent one."""
        prudent, hopeful = map(self._pivot_depths, _OUTLOOKS)
        if np.isinf(prudent).any() or np.isinf(hopeful).any():
            return 0.0
        return float(np.clip((prudent - hopeful).mean(), 0, _LARGEST_DOUBT))

    def run(self, n_fresh: int = 0, n_levels: int = 0) -> float:
        """Add better designs to the pool, and return the share of the range that pivots gained.

        It also starts from `n_fresh` random designs, and from the best of `n_levels` levels.
        """
        if not self.local.movable.variables:
            return 0.0
        before = self._pivot_depths()
        starts = [self._pivot_starts(is_hopeful) for is_hopeful in _OUTLOOKS]
        starts += [self._fresh_starts(n_fresh), self._level_starts(n_levels)]
        ends, _ = self.local.descend(Tracks.joined(starts), self.effort.n_local_steps)
        self._add_restored(ends)
        after = self._pivot_depths()
        return 0.0 if np.isinf(after).all() else float((before - after).mean())

    def fill(self) -> None:
        """Add blends of the best designs at the pivots, where they are better than any other."""
        if len(self._aims) == 1 or not self.local.movable.variables:
            return
        useful = []
        for is_hopeful in _OUTLOOKS:
            found = self.pool.archive(is_hopeful=is_hopeful)
            front = best_rows(found.scores)
            best = self._best_at_pivots(found, front)[np.isfinite(self._trades)]
            blends = self._blends(found.designs[best])
            scores = self.pool.scores(blends, is_hopeful=is_hopeful)
            objectives = np.vstack([scores.objectives, found.scores.objectives[front]])
            rows = non_dominated(objectives)
            rows = rows[best_of(objectives[rows], self.effort.shortlist_size)]
            useful.append(self.tracks(blends[rows[rows < len(blends)]], is_hopeful))
        self._add_restored(Tracks.joined(useful))

    def tracks(self, designs: Array, is_hopeful: bool) -> Tracks:
        """Return these designs, each aiming along the diagonal through its own objectives."""
        aims = self.pool.scores(designs, is_hopeful=is_hopeful).objectives
        trades = np.full(len(designs), STEEPEST_TRADE)
        if len(self._scale) > 2 and len(designs):
            # Most designs then lie on a rim of the front, where one objective can fall no further.
            trades[np.setdiff1d(np.arange(len(designs)), aims.argmin(0))] = _PIVOT_TRADE
        return Tracks.of(designs, aims, trades, is_hopeful=is_hopeful)

    @cached_property
    def _front(self) -> Array:
        found = self.pool.archive(is_hopeful=False)
        if not (found.scores.violation <= _NEARLY_FEASIBLE).any():
            found = self.pool.archive(is_hopeful=True)
        front = found.scores.objectives[nearly_feasible_front(found)]
        # Poor designs that are a ripple better in one objective would make its range seem tiny.
        goals = self.pool.evaluator.goals
        widest = np.maximum(np.ptp(front, axis=0), front_scale(front[:0], goals))
        return front[non_dominated(with_trades(front / widest, _FRAME_TRADE))]

    @cached_property
    def _scale(self) -> Array:
        return front_scale(self._front, self.pool.evaluator.goals)

    @cached_property
    def _aims(self) -> Array:
        """The aim of each pivot, in order along the front, and then of each objective alone."""
        n_objectives = self._front.shape[1]
        ends = _FAR * (1 - np.eye(n_objectives))
        if n_objectives == 1:
            unit = ends
        elif n_objectives == 2:
            unit = np.vstack([ends[0], [0.25, 0.75], [0.5, 0.5], [0.75, 0.25], ends[1], ends])
        else:
            unit = np.vstack([ends, np.zeros(n_objectives), ends])
        return self._front.min(0) + unit * self._scale

    @cached_property
    def _trades(self) -> Array:
        """The last pivots make any trade, or a front that has shrunk to a point would stay one."""
        trades = np.full(len(self._aims), _PIVOT_TRADE)
        trades[-len(self._scale) :] = np.inf
        return trades

    def _depths(self, objectives: Array) -> Array:
        """Return the (n_pivots, n_designs) depths."""
        unit = (objectives - self._aims[:, None]) / self._scale
        return with_trades(unit, self._trades[:, None, None]).max(2)

    def _at_pivots(self, designs: Array, pivots: Array, *, is_hopeful: bool) -> Tracks:
        return Tracks.of(designs, self._aims[pivots], self._trades[pivots], is_hopeful=is_hopeful)

    def _pivot_depths(self, is_hopeful: bool = False) -> Array:
        scores = self.pool.archive(is_hopeful=is_hopeful).scores
        return self._depths(scores.objectives[scores.feasible]).min(1, initial=np.inf)

    def _best_at_pivots(self, found: Archive, rows: Array) -> Array:
        return rows[self._depths(found.scores.objectives[rows]).argmin(1)]

    def _pivot_starts(self, is_hopeful: bool) -> Tracks:
        found = self.pool.archive(is_hopeful=is_hopeful)
        rows = self._best_at_pivots(found, nearly_feasible_front(found))
        if self.effort.is_final:
            # A design that is nearly feasible may lie in a basin that has no feasible one.
            rows = np.append(rows, self._best_at_pivots(found, best_rows(found.scores)))
        pivots = np.arange(len(rows)) % len(self._aims)
        starts = self._at_pivots(found.designs[rows], pivots, is_hopeful=is_hopeful)
        return starts[first_occurrences(np.column_stack([rows, pivots]))]

    def _fresh_starts(self, size: int) -> Tracks:
        """Return random designs. If there are levels, half are the best ones with another level."""
        space, rng = self.pool.space, self.rng
        pivots = rng.permutation(max(size, len(self._aims)))[:size] % len(self._aims)
        designs = random_designs(space, size, rng) if size else np.empty((0, len(space.design)))
        categorical = np.flatnonzero(space.is_categorical[: len(space.design)])
        if len(categorical) and (half := size // 2):
            found = self.pool.archive(is_hopeful=False)
            best = self._best_at_pivots(found, best_rows(found.scores))
            genes = to_genes(space, found.designs[best[pivots[:half]]], rng)
            genes[np.arange(half), rng.choice(categorical, half)] = rng.random(half)
            designs[:half] = space.designs_from_unit(genes)
        return self._at_pivots(designs, pivots, is_hopeful=False)

    def _level_starts(self, size: int) -> Tracks:
        """A level can be compared with another only at the best settings of each."""
        designs = best_of_each_level(self.pool.space, self.pool.archive(is_hopeful=True))
        return self.tracks(self.rng.permutation(designs)[:size], is_hopeful=True)

    def _blends(self, pivots: Array) -> Array:
        """Return weighted means of the designs. Each has the levels of the one that weighs most."""
        space, size = self.pool.space, self.effort.shortlist_size or _N_CYCLE_BLENDS
        if self._front.shape[1] == 2:
            places = np.linspace(0, len(pivots) - 1, size + 1)
            weights = np.maximum(1 - np.abs(places[:, None] - np.arange(len(pivots))), 0)
        else:
            weights = self.rng.dirichlet(np.full(len(pivots), 0.5), size)
        genes = space.places(pivots)
        is_level = space.is_categorical[: genes.shape[1]]
        return space.designs_from_unit(
            np.where(is_level, genes[weights.argmax(1)], weights @ genes)
        )

    def _add_restored(self, tracks: Tracks) -> None:
        """Add to the pool, for each infeasible design, one next to it that should be feasible."""
        for _ in range(self.effort.n_restorations):
            outlooks = self.pool.add(tracks.designs)
            scores = outlooks.under(tracks.is_hopeful)
            rows = np.flatnonzero(~self.local.is_feasible(tracks, outlooks))
            if not len(rows):
                return
            trades = np.full(len(tracks), STEEPEST_TRADE)
            broken = replace(tracks, aims=scores.objectives, trades=trades)[rows]
            tracks = self.local.restore(broken, outlooks[rows])
        self.pool.add(tracks.designs)
