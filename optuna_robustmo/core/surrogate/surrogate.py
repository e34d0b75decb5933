"""The models of all outputs together."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..inputs.space import Space
from ..kriging.kernels import squared_distances
from ..problem.outputs import Data
from .failures import Failures
from .features import Encoder
from .learnt import LearntOutput
from .models import OutputModel

# No place is ruled out altogether, or a wrong belief about it would stand for good.
_LEAST_CHANCE = 1e-3


@dataclass(frozen=True)
class Surrogate:
    """All that was learnt from `data`.

    Attributes:
        models: What criteria are measures of, by output, with `FAILURE` if a region seems to fail.
        learnt: What Kriging was fitted to. Without formulas, these are the `models`.
        originals: For each run, the first run that lies next to it, which may be itself.
        noiseless: The learnt outputs whose replicates have ruled noise out.
    """

    encoder: Encoder
    models: dict[str, OutputModel]
    learnt: dict[str, LearntOutput]
    originals: Array
    failures: Failures
    data: Data
    noiseless: frozenset[str] = frozenset()

    @property
    def space(self) -> Space:
        return self.encoder.space

    @property
    def noisy(self) -> list[str]:
        """The learnt outputs with noise of their own. `Sample.noise` has a column for each."""
        return [name for name, model in self.learnt.items() if model.is_noisy]

    def chance_of_success(self, points: Array) -> Array:
        """Return the probability that a run at each point would give a result, crashes aside.

        A coarse run is taken to fail if the nearest run at its level did.
        """
        levels, data, chance = self.space.fidelities, self.data, np.ones(len(points))
        if self.failures.region:
            chance -= self.failures.region.chance_above(levels.at(levels.finest, points))
        for level in np.unique(levels.level_of(data.points[data.failed & ~data.is_fine])):
            asked, run = (levels.level_of(x) == level for x in (points, data.points))
            places = (self.encoder.positions(x) for x in (points[asked], data.points[run]))
            chance[asked] *= ~data.failed[run][squared_distances(*places).argmin(1)]
        return np.maximum(chance, _LEAST_CHANCE)
