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
REPLICATE_OFFSET = 2e-4
# No deterministic output moves by more of its standard deviations over one unit of a feature.
_STEEPEST_SLOPE = 15.0
# The share of an output's standard deviation past which a nugget could be noise that matters
SUSPICIOUS_NUGGET = 0.01
# One pair can straddle a jump, so more than this share of the pairs must differ.
_NOISY_SHARE = 0.24


def originals(features: Array) -> Array:
    """For each row, the first row that lies next to it, which may be itself."""
    first = np.arange(len(features))
    for part in chunks(len(features), len(features)):
        close = squared_distances(features[part], features) < (3 * REPLICATE_OFFSET) ** 2
        first[part] = close.argmax(1)
    return first


@dataclass(frozen=True)
class Replicates:
    """`is_replicate` marks the runs next to an earlier one, and `noisy` the outputs that differ.

    `originals` holds, for each run, the first run that lies next to it.
    """

    originals: Array
    is_replicate: Array
    noisy: frozenset[str]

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
        noisy = set()
        for name, column in zip(outputs, values.T, strict=True):
            difference = np.abs(column[later] - column[partner[later]])
            spread = np.nanstd(column - np.nanmin(column)) if len(later) else 0.0
            allowed = (_STEEPEST_SLOPE * distance + 1e-9) * spread
            if (difference <= allowed).any():
                # Then a steep slope explains a small difference better than noise does.
                allowed = np.maximum(allowed, SUSPICIOUS_NUGGET * spread)
            # A single pair can straddle a jump, so among many pairs one is not enough.
            if (difference > allowed).sum() > len(later) * _NOISY_SHARE:
                noisy.add(name)
        return cls(first, is_replicate, frozenset(noisy))
