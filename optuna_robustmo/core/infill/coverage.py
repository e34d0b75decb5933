"""Runs on the stretches of the front that no run has come near.

A surrogate that follows its outputs exactly asks for none there, and yet the model may fail there.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, new_rows, spread_out
from ..kriging.kernels import squared_distances
from ..problem.runs import Batch
from ..search.selection import Selection
from ..surrogate.surrogate import Surrogate
from .plan import Infill, Request

_N_FRONT_STRETCHES, _LEAST_FRONT_REACH = 8, 0.07


@dataclass(frozen=True)
class FrontProbes(Infill):
    surrogate: Surrogate
    front: Selection
    urgent: bool

    @property
    def obstacle(self) -> str | None:
        """Whether a stretch is unvisited, in a model that is known to fail in some region."""
        surrogate = self.surrogate
        data = surrogate.data
        if surrogate.failures.suggest_a_region and len(self._far(data.points[~data.failed])):
            return "the model fails in places, and part of the front has not been run"
        return None

    def runs(self, request: Request) -> Batch:
        """If `urgent`, the farthest design, under a draw that decides its first objective."""
        estimate = self.front.estimate
        space, part = self.surrogate.space, estimate.objectives[0]
        if not self.urgent:
            return Batch.empty(space)
        rows = self.front.rows[self._far(request.taken)[:1]]
        draws = part.model.sample.draws[part.band.draws[rows, 0]]
        batch = Batch.of(
            estimate.designs[rows], space.clip_draws(draws, request.tail), "front probe"
        )
        return batch[new_rows(batch.points(space), request.taken)]

    @cached_property
    def _places(self) -> Array:
        return self._place(self.front.designs)

    def _place(self, points: Array) -> Array:
        space = self.surrogate.space
        return np.nan_to_num(space.designs_to_unit(points), nan=0.5)

    def _far(self, points: Array) -> Array:
        """The designs further from all `points` than a few well-placed runs would leave any."""
        places = self._places
        if not len(places):
            return np.empty(0, int)
        even = places[spread_out(places, _N_FRONT_STRETCHES, np.zeros(1, int))]
        reach = max(squared_distances(places, even).min(1).max(), _LEAST_FRONT_REACH**2)
        squared = squared_distances(places, self._place(points)).min(1)
        return np.argsort(-squared, kind="stable")[: (squared > reach).sum()]
