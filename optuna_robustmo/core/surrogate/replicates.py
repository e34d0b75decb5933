"""Tell noise inside the model from detail that the surrogate has not resolved yet.

The likelihood cannot: a kink and noise both look like a nugget. Two runs at almost the same point
can, so the method spends a run on such a replicate when the nugget is large.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, chunks
from ..kriging.kernels import squared_distances
from ..problem.outputs import Output

# A replicate lies this far from its original, as a feature: a cache cannot answer it.
REPLICATE_OFFSET = 1e-5
# Runs within this distance count as replicates, so that a sheet may round their inputs.
_NEXT_TO = 6e-4
# No deterministic output moves by more of its standard deviations over one unit of a feature.
_STEEPEST_SLOPE = 15.0
# Noise under this share of an output's standard deviation hides no detail from the fit.
SLIGHT_NOISE = 0.005
# One pair can straddle a jump, so more than this share of the pairs must differ.
_NOISY_SHARE = 0.24


def originals(features: Array, distance: float = _NEXT_TO) -> Array:
    """Return, for each row, the first row that lies next to it, which may be itself."""
    first = np.arange(len(features))
    for part in chunks(len(features), len(features)):
        first[part] = (squared_distances(features[part], features) < distance**2).argmax(1)
    return first


@dataclass(frozen=True)
class Replicates:
    """`is_replicate` marks the runs next to an earlier one, and `noisy` the outputs that differ.

    `originals` holds, for each run, the first run that lies next to it. `slight` holds the typical
    difference of each output that differs too little to be called noisy.
    """

    originals: Array
    is_replicate: Array
    noisy: frozenset[str]
    slight: dict[str, float]

    @classmethod
    def find(cls, features: Array, outputs: Mapping[str, Output]) -> Replicates:
        columns = [np.where(o.signs, o.signs, o.values) for o in outputs.values()]
        table = np.column_stack([np.empty((len(features), 0)), *columns])
        rows = np.flatnonzero(~np.isnan(table).all(1))
        first, features, values = originals(features), features[rows], table[rows]
        partner = originals(features)
        later = np.flatnonzero(partner < np.arange(len(rows)))
        is_replicate = np.zeros(len(table), bool)
        is_replicate[rows[later]] = ~np.isnan(values[partner[later]]).any(1)

        distance = np.linalg.norm(features[later] - features[partner[later]], axis=1)
        noisy, slight = set(), {}
        for name, column in zip(outputs, values.T if len(later) else (), strict=False):
            difference = np.abs(column[later] - column[partner[later]])
            spread = max(np.nanstd(column - np.nanmin(column)), outputs[name].least_spread)
            # A power law is steepest where it lies far out, and such runs are the ones tested.
            size = np.fmax(spread, np.abs(column[later] - np.nanmedian(column)))
            unexplained = difference * (difference > (_STEEPEST_SLOPE * distance + 1e-9) * size)
            # Signs that agree say little, and those that differ may straddle a sharp edge.
            signs = outputs[name].signs[rows] != 0
            telling = ~(signs[later] | signs[partner[later]])
            telling |= (difference > 0) & (distance < 3 * REPLICATE_OFFSET)
            if not len(unexplained := unexplained[telling]):
                continue
            if np.mean(unexplained > SLIGHT_NOISE * spread) > _NOISY_SHARE:
                noisy.add(name)
            elif np.mean(unexplained > 0) > _NOISY_SHARE:
                slight[name] = float(np.nanmax(unexplained))
        return cls(first, is_replicate, frozenset(noisy), slight)
