"""K-means under the Gower distance, which scikit-learn's `KMeans` cannot use."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, spread_out


def gower(a: Array, b: Array, categorical: Array) -> Array:
    """Return the mean over variables of the distance in unit coordinates, or of a mismatch of
    levels.
    """
    difference = np.abs(a[:, None] - b)
    return np.where(categorical, difference > 0, difference).mean(2)


def gower_centres(unit: Array, categorical: Array, size: int, rng: np.random.Generator) -> Array:
    """Return centres with each cluster's mean in numeric variables and its mode in the others."""
    centres = unit[spread_out(unit, size, rng.integers(len(unit), size=1))]
    for _ in range(100):
        before, labels = centres.copy(), gower(unit, centres, categorical).argmin(1)
        for label in np.unique(labels):
            members = unit[labels == label]
            centres[label] = members.mean(0)
            for column in np.flatnonzero(categorical):
                levels, counts = np.unique(members[:, column], return_counts=True)
                centres[label, column] = levels[counts.argmax()]
        if np.array_equal(before, centres):
            break
    return centres


def gower_representatives(
    unit: Array, categorical: Array, size: int, rng: np.random.Generator
) -> Array:
    """Return the row nearest each centre.

    A centre itself may be infeasible, or off a variable's grid.
    """
    return gower(gower_centres(unit, categorical, size, rng), unit, categorical).argmin(1)
