"""From the pool to the designs that get a careful estimate, which has the last word.

The search judged the constraints on few draws, and its best designs lie right on their edges. So
those that the careful estimate finds infeasible take a step back, and are estimated again.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Array, first_occurrences, spread_out
from ..effort import Effort
from ..pareto import hypervolume_share, non_dominated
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
# Refuted designs are left out if the front loses less than this share of its hypervolume by that.
_NEGLIGIBLE_LOSS = 2e-3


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
        careful = self.polish.pool.outlooks_of(self._estimate(tracks.designs[rows]))
        # Each design keeps its own outlook at the place of its gauge.
        gauges = replace(tracks, designs=tracks.designs[nearest])
        which = (nearest[:, None] == rows).argmax(1)
        rough = local.terms(gauges, pool.add(gauges.designs))
        offsets = local.terms(gauges, careful[which]) - rough
        ends, gains = local.descend(tracks, _N_REFINING_STEPS, offsets)
        aims = pool.add(ends.designs).under(ends.is_hopeful).objectives
        return replace(ends, aims=aims), float(gains[~tracks.is_hopeful].mean())

    def estimate(self, tracks: Tracks, others: Array) -> tuple[Estimate, Array]:
        """Return an estimate, and its designs: the `others`, and the `tracks` or some near them."""
        local, space = self.polish.local, self.polish.pool.space
        for attempt in range(self.effort.n_restorations + 1):
            designs = np.vstack([tracks.designs, others])
            designs = designs[first_occurrences(designs)]
            estimate = self._estimate(designs)
            if attempt == self.effort.n_restorations:
                break
            row_of = KDTree(space.places(designs)).query(space.places(tracks.designs))[1]
            outlooks = self.polish.pool.outlooks_of(estimate)[row_of]
            is_refuted = ~local.is_feasible(tracks, outlooks)
            if self._is_negligible(tracks, is_refuted):
                break
            rows = np.flatnonzero(is_refuted)
            mended = self._mended(tracks[rows], outlooks[rows])
            if np.array_equal(mended, tracks.designs[rows], equal_nan=True):
                break
            tracks = replace(tracks, designs=tracks.designs.copy())
            tracks.designs[rows] = mended
        allowed = designs[space.violations(designs) == 0]
        if len(allowed) == len(designs):
            return estimate, designs
        allowed = np.vstack([allowed, self.shortlist().designs[:1]])
        return self._estimate(allowed), allowed

    def _estimate(self, designs: Array) -> Estimate:
        return Estimate.of(self.evaluator, designs, self.effort)

    def _is_negligible(self, tracks: Tracks, is_refuted: Array) -> bool:
        for rows in (~tracks.is_hopeful, tracks.is_hopeful):
            kept, lost = tracks.aims[rows & ~is_refuted], tracks.aims[rows & is_refuted]
            if not len(lost):
                continue
            if not len(kept):
                return False
            if hypervolume_share(kept, lost, self.polish.local.scale) > _NEGLIGIBLE_LOSS:
                return False
        return True

    def _mended(self, tracks: Tracks, careful: Outlooks) -> Array:
        """Return, for each refuted design, one next to it. If it cannot move, the next best."""
        local, pool = self.polish.local, self.polish.pool
        designs = local.restore(tracks, careful).designs.copy()
        rough = pool.add(tracks.designs).under(tracks.is_hopeful)
        errors = careful.under(tracks.is_hopeful).margins - rough.margins
        moves = np.abs(pool.space.places(designs) - pool.space.places(tracks.designs)).max(1)
        for row in np.flatnonzero(moves < 1e-9):
            found = pool.archive(is_hopeful=tracks.is_hopeful[row])
            corrected = replace(found.scores, margins=found.scores.margins + errors[row])
            front = non_dominated(corrected.objectives, corrected.feasible)
            if len(front):
                depths = ((corrected.objectives[front] - tracks.aims[row]) / local.scale).max(1)
                designs[row] = found.designs[front[depths.argmin()]]
        return designs
