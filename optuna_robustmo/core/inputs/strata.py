"""Strata: parts of a law that get a fixed share of the draws, and count with their exact weights.

Scenarios have no order, so no widening of a normal score can be relied on to reach a rare one.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .space import Space

# Shares are whole multiples of one in this many, so each Sobol block of that size fills them.
BLOCK = 256
# A rare scenario gets at least this share of the draws, unless there are many scenarios.
_LEAST_SHARE = 1 / 8
# The probabilities of the strata in each tail of a law, from the outermost inwards
_TAILS = np.array([1e-5, 9e-5, 9e-4])
# The weights of all sources multiply, so with more sources the tails would cost too much.
_MOST_TAILED_SOURCES = 10


@dataclass(frozen=True)
class Strata:
    """Consecutive stretches of one source's probabilities: their `masses` and `shares` of draws."""

    masses: Array
    shares: Array

    @classmethod
    def of(cls, masses: Array, least_share: float) -> Strata:
        wanted = np.maximum(masses, max(least_share, 1 / BLOCK))
        spare = (BLOCK - len(masses)) * np.cumsum(wanted) / wanted.sum()
        return cls(masses, (1 + np.diff(np.round(spare), prepend=0)) / BLOCK)

    @property
    def middles(self) -> Array:
        return np.cumsum(self.masses) - self.masses / 2

    def index(self, unit: Array) -> Array:
        return np.searchsorted(np.cumsum(self.shares)[:-1], unit)

    def probabilities(self, unit: Array) -> Array:
        """Return the probability under the law that each uniform number stands for."""
        index = self.index(unit)
        within = (unit - (np.cumsum(self.shares) - self.shares / 2)[index]) / self.shares[index]
        return self.middles[index] + within * self.masses[index]


def scenario_strata(space: Space) -> dict[int, Strata]:
    """Return a stratum for each value of each source that has few, by the source's index."""
    strata = {}
    for source, columns in enumerate(space.sources):
        masses = space.laws[columns[0]].masses
        if masses is not None and 1 < (count := np.count_nonzero(masses)) <= BLOCK // 2:
            strata[source] = Strata.of(masses[masses > 0], min(_LEAST_SHARE, 0.5 / count))
    return strata


def tail_strata(space: Space) -> dict[int, Strata]:
    """Return strata in the tails of the other sources, whose rare losses may be most of a mean."""
    others = [s for s, columns in enumerate(space.sources) if space.laws[columns[0]].masses is None]
    tails = Strata.of(np.concatenate([_TAILS, [1 - 2 * _TAILS.sum()], _TAILS[::-1]]), 0.0)
    return dict.fromkeys(others if len(others) <= _MOST_TAILED_SOURCES else (), tails)


def stratified(unit: Array, strata: Mapping[int, Strata]) -> tuple[Array, Array]:
    """Return the probabilities that `unit` stands for, and weights that add up to 1.

    Each stratum's weights add up to its mass, so a scenario of exactly 10 % does not set the 90 %
    quantile.
    """
    probabilities, weights = unit.copy(), np.full(len(unit), 1 / len(unit))
    for source, own in strata.items():
        probabilities[:, source] = own.probabilities(unit[:, source])
    indices = [(own.masses, own.index(unit[:, source])) for source, own in strata.items()]
    # Fitting one source disturbs the others a little, so they take turns.
    for masses, index in indices * (1 if len(indices) == 1 else 8):
        weights *= masses[index] / np.bincount(index, weights)[index]
    return probabilities, weights / weights.sum()
