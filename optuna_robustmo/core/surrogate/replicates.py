"""Tell noise inside the model from detail that the surrogate has not resolved yet.

The likelihood cannot: a kink and noise both look like a nugget. Two runs at almost the same point
can, so the method spends one run on such a twin when the nugget is large.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, chunks
from ..kriging.kernels import squared_distances

TWIN_OFFSET = 2e-4
_TWIN_RADIUS = 3 * TWIN_OFFSET
# No deterministic output moves by more standard deviations than this over one unit of a feature.
_STEEPEST = 15.0


@dataclass(frozen=True)
class Twins:
    """`is_repeat` marks the runs with an earlier twin, and `noisy` the outputs that differ."""

    is_repeat: Array
    noisy: list[bool]

    @classmethod
    def find(cls, features: Array, outputs: Array) -> Twins:
        rows = np.flatnonzero(~np.isnan(outputs).all(1))
        features, values = features[rows], outputs[rows]
        partner = np.arange(len(rows))
        for part in chunks(len(rows), len(rows)):
            close = squared_distances(features[part], features) < _TWIN_RADIUS**2
            partner[part] = close.argmax(1)
        later = np.flatnonzero(partner < np.arange(len(rows)))
        is_repeat = np.zeros(len(outputs), bool)
        is_repeat[rows[later]] = ~np.isnan(values[partner[later]]).any(1)

        distance = np.linalg.norm(features[later] - features[partner[later]], axis=1)
        noisy = []
        for column in values.T:
            difference = np.abs(column[later] - column[partner[later]])
            allowed = (_STEEPEST * distance + 1e-9) * np.nanstd(column - np.nanmin(column))
            # A single pair can straddle a jump, so among many pairs one is not enough.
            noisy.append(bool((difference > allowed).sum() > len(later) / 4))
        return cls(is_repeat, noisy)
