"""Tell noise inside the model from detail that the surrogate has not resolved yet.

The likelihood cannot: a kink and noise both look like a nugget. Two runs at almost the same point
can, so the method spends a run on such a replicate when the nugget is large.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..arrays import Array, chunks
from ..kriging.kernels import squared_distances
from ..kriging.priors import SHORTEST_SCALES
from ..problem.outputs import Output
from .learnt import LearntOutput

# A replicate lies this far from its original, as a feature: a cache cannot answer it.
REPLICATE_OFFSET = 1e-5
# Runs this near each other are no accident: one was made to repeat the other.
RETRY_DISTANCE = 3 * REPLICATE_OFFSET
# Runs within this distance count as replicates, so that a sheet may round their inputs.
_NEXT_TO = 6e-4
# No deterministic output moves by more of its standard deviations over one unit of a feature.
_STEEPEST_SLOPE = 15.0
# Noise under this share of an output's standard deviation hides no detail from the fit.
SLIGHT_NOISE = 0.005
# One pair can straddle a jump, so more than this share of the pairs must differ.
_NOISY_SHARE = 0.24
# Noise alone gives a pair a difference of this many nuggets, or more, nine times in ten.
_NOISE_IN_NUGGET = 0.18
# On the latent scale, a smaller difference may be the surrogate's own rounding.
_ROUNDING = 5e-7
# The chance that two noisy counts are equal, and the least chance of luck that leaves noise open
_EQUAL_BY_CHANCE, _LEAST_LUCK = 0.2, 0.01


def originals(features: Array, distance: float = _NEXT_TO) -> Array:
    """Return, for each row, the first row that lies next to it, which may be itself."""
    first = np.arange(len(features))
    for part in chunks(len(features), len(features)):
        first[part] = (squared_distances(features[part], features) < distance**2).argmax(1)
    return first


@dataclass(frozen=True)
class Replicates:
    """The runs that lie next to an earlier one.

    Attributes:
        originals: For each run, the first run that lies next to it, which may be itself.
        is_replicate: Whether an earlier run next to it showed every output.
        later, earlier: The rows of the two runs of each pair that gave results.
        distances: Between the two runs of each pair.
        noisy: The outputs whose pairs differ so plainly that it takes no fit to see it.
    """

    originals: Array
    is_replicate: Array
    later: Array
    earlier: Array
    distances: Array
    noisy: frozenset[str] = frozenset()

    @classmethod
    def find(cls, features: Array, outputs: Mapping[str, Output]) -> Replicates:
        is_shown = np.array([~np.isnan(output.values) for output in outputs.values()], bool)
        is_shown = is_shown.reshape(len(outputs), len(features))
        rows = np.flatnonzero(is_shown.any(0))
        partners = rows[originals(features[rows])]
        later, earlier = rows[partners < rows], partners[partners < rows]
        is_replicate = np.zeros(len(features), bool)
        is_replicate[later] = is_shown[:, earlier].all(0)
        distances = np.linalg.norm(features[later] - features[earlier], axis=1)
        found = cls(originals(features), is_replicate, later, earlier, distances)
        noisy = [name for name, output in outputs.items() if found._differ_plainly(output)]
        return replace(found, noisy=frozenset(noisy))

    def _differ_plainly(self, output: Output) -> bool:
        if not len(self.later):
            return False
        values = np.where(output.signs, output.signs, output.values)
        differences = np.abs(values[self.later] - values[self.earlier])
        spread = max(np.nanstd(values - np.nanmin(values)), output.least_spread)
        # A power law is steepest where it lies far out, and such runs are the ones tested.
        sizes = np.fmax(spread, np.abs(values[self.later] - np.nanmedian(values)))
        by_slope = (_STEEPEST_SLOPE * self.distances + 1e-9) * sizes
        differs = differences > np.maximum(by_slope, SLIGHT_NOISE * spread)
        # Signs that agree say little, and those that differ may straddle a sharp edge.
        has_values = (output.signs[self.later] == 0) & (output.signs[self.earlier] == 0)
        is_telling = has_values | ((differences > 0) & (self.distances < RETRY_DISTANCE))
        return bool(differs[is_telling].sum() > _NOISY_SHARE * is_telling.sum())


@dataclass(frozen=True)
class PairTest:
    """What the replicates of an output say against the errors of a fit that takes it for exact.

    Noise that is slight against the output's range can still decide a rare event. If it is what
    the fit misses, a pair differs by about as much as the fit errs. Fine detail differs far less.

    Attributes:
        shows_noise: Whether the nugget is noise.
        luck: The chance that noise as large as the errors would leave all pairs this close.
    """

    shows_noise: bool
    luck: float

    @classmethod
    def of(
        cls, model: LearntOutput, output: Output, points: Array, replicates: Replicates
    ) -> PairTest:
        later, earlier = replicates.later, replicates.earlier
        changes = model.warp.forward(output.values[later]) - model.warp.forward(
            output.values[earlier]
        )
        is_known = ~np.isnan(changes)
        if model.is_constant or not is_known.any():
            return cls(shows_noise=False, luck=1.0)
        later, earlier, changes = later[is_known], earlier[is_known], changes[is_known]
        means = [model.kriging.mean(model.encoder(points[rows])) for rows in (later, earlier)]
        # A rounded output does not follow the slope, and that is no noise.
        differences = np.minimum(np.abs(changes - (means[0] - means[1])), np.abs(changes))
        differences = np.maximum(differences - _ROUNDING, 0)

        left_out, errors = model.left_out(), np.zeros(len(points))
        errors[left_out.rows] = np.abs(left_out.observed - left_out.mean)
        typical = max(model.typical_error, model.nugget_sd)
        slope_errors = np.maximum(errors[earlier], typical) / SHORTEST_SCALES[0]
        by_detail = slope_errors * replicates.distances[is_known]
        differs = differences > np.maximum(by_detail, _NOISE_IN_NUGGET * model.nugget_sd)
        # Under normal noise of the size s, a pair lies within d with the chance erf(d / 2s).
        chances = np.where(changes == 0, _EQUAL_BY_CHANCE, special.erf(differences / 2 / typical))
        return cls(bool(differs.mean() > _NOISY_SHARE), float(chances.prod()))

    @property
    def rules_noise_out(self) -> bool:
        return not self.shows_noise and self.luck < _LEAST_LUCK
