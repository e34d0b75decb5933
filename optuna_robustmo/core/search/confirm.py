"""From the pool to the designs that get a careful estimate, which has the last word.

The search judged the constraints on few draws, and its best designs lie right on their edges. So
those that the careful estimate finds infeasible take a step back, and are estimated again.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Array, spread_out
from ..effort import Effort
from ..pareto import STEEPEST_TRADE, non_dominated, with_trades
from ..risk.estimate import Estimate
from ..risk.evaluator import Evaluator
from .descent import Tracks
from .nsga2 import best_rows
from .polish import Polish, nearly_feasible_front
from .pool import Outlooks
from .shortlist import best_of, contenders

# The designs at which the answer measures how far the rough margins are off
_N_GAUGES = 8
# Each design starts near its optimum.
_N_REFINING_STEPS = 12
_NO_STEP = 1e-9


@dataclass(frozen=True)
class Confirmation:
    """`evaluator` has the draws of the careful estimate."""

    polish: Polish
    evaluator: Evaluator
    effort: Effort

    def shortlist(self) -> Tracks:
        """Return the pool's front, and the challengers that might beat it."""
        parts = []
        for is_hopeful, size in ((False, self.effort.shortlist_size), (True, None)):
            found = self.polish.pool.archive(is_hopeful=is_hopeful)
            objectives, rows = found.scores.objectives, best_rows(found.scores)
            if found.scores.feasible.any():
                unit = objectives[rows] / self.polish.local.scale
                rows = rows[non_dominated(with_trades(unit, STEEPEST_TRADE))]
                rows = rows[best_of(objectives[rows], size)]
            # A design that cannot move to an edge may have been ruled out by too few draws.
            near = nearly_feasible_front(found)
            near = near[contenders(objectives[near])]
            near = near[~self.polish.local.movable.can_move(found.designs[near])]
            parts.append(self.polish.tracks(found.designs[np.union1d(rows, near)], is_hopeful))
        return Tracks.joined(parts)

    def refined(self, tracks: Tracks) -> tuple[Tracks, float]:
        """Return each design after a local search of its own, and the mean gain that is left."""
        local, pool = self.polish.local, self.polish.pool
        if not local.movable.variables:
            return tracks, 0.0
        places = pool.space.places(tracks.designs)
        rows = spread_out(places, _N_GAUGES, np.zeros(1, int))
        nearest = rows[KDTree(places[rows]).query(places)[1]]
        careful = self._careful(tracks.designs[rows])
        # Each design keeps its own outlook at the place of its gauge.
        gauges = replace(tracks, designs=tracks.designs[nearest])
        which = (nearest[:, None] == rows).argmax(1)
        rough = local.terms(gauges, pool.add(gauges.designs))
        offsets = local.terms(gauges, careful[which]) - rough
        ends, gains = local.descend(tracks, _N_REFINING_STEPS, offsets)
        aims = pool.add(ends.designs).under(ends.is_hopeful).objectives
        return replace(ends, aims=aims), float(gains[~tracks.is_hopeful].mean())

    def confirmed(self, tracks: Tracks) -> Array:
        """Return the designs, with a feasible one near it in place of each that is refuted."""
        local, pool = self.polish.local, self.polish.pool
        designs, rows = tracks.designs.copy(), np.arange(len(tracks))
        for _ in range(self.effort.n_restorations):
            doubtful = replace(tracks, designs=designs)[rows]
            careful = self._careful(doubtful.designs)
            refuted = np.flatnonzero(~local.is_feasible(doubtful, careful))
            rows, doubtful, careful = rows[refuted], doubtful[refuted], careful[refuted]
            if not len(rows):
                return designs
            rough = pool.add(doubtful.designs).under(doubtful.is_hopeful)
            errors = careful.under(doubtful.is_hopeful).margins - rough.margins
            moved = local.restore(doubtful, careful).designs
            steps = pool.space.places(moved) - pool.space.places(doubtful.designs)
            stuck = np.flatnonzero(np.abs(steps).max(1) < _NO_STEP)
            designs[rows] = moved
            designs[rows[stuck]] = self._next_best(doubtful[stuck], errors[stuck])
        if np.isin(np.flatnonzero(~tracks.is_hopeful), rows).all():
            # None is confirmed yet. Rather than no design at all, offer some with room to spare.
            designs = np.vstack([designs, self._next_best(doubtful, 2 * np.abs(errors))])
        is_allowed = pool.space.violations(designs) == 0
        return designs[is_allowed] if is_allowed.any() else self.shortlist().designs

    def _careful(self, designs: Array) -> Outlooks:
        """Return scores whose feasibility is that of the careful estimate."""
        pool, goals = self.polish.pool, self.evaluator.goals
        if any(objective.limit is not None for objective in goals.objectives):
            return pool.outlooks_of(Estimate.of(self.evaluator, designs, self.effort))
        constraints = self.evaluator.with_goals(replace(goals, objectives=()))
        careful = pool.outlooks_of(Estimate.of(constraints, designs, self.effort))
        rough = pool.add(designs)
        return Outlooks(
            replace(rough.prudent, margins=careful.prudent.margins),
            replace(rough.hopeful, margins=careful.hopeful.margins),
        )

    def _next_best(self, tracks: Tracks, errors: Array) -> Array:
        """Return the pool's best design for each aim, if its margins are off by those `errors`."""
        archives = [self.polish.pool.archive(is_hopeful=flag) for flag in (False, True)]
        designs = tracks.designs.copy()
        for row, is_hopeful in enumerate(tracks.is_hopeful.tolist()):
            found = archives[is_hopeful]
            is_feasible = replace(found.scores, margins=found.scores.margins + errors[row]).feasible
            if is_feasible.any():
                unit = (found.scores.objectives - tracks.aims[row]) / self.polish.local.scale
                depths = with_trades(unit, STEEPEST_TRADE).max(1)
                designs[row] = found.designs[np.where(is_feasible, depths, np.inf).argmin()]
        return designs
