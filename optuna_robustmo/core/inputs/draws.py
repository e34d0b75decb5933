"""Common random numbers: the same draws serve every design, or noise would decide dominance."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.stats import qmc

from ..arrays import Array
from .laws import EXTREME
from .space import Space
from .strata import Strata, stratified


@dataclass(frozen=True)
class Sample:
    """`draws`, and a standard normal number for each draw and output that has noise of its own.

    `weights` is each draw's probability, or None if all are equally likely.
    """

    draws: Array
    noise: Array
    weights: Array | None = None

    def __len__(self) -> int:
        return len(self.draws)

    def head(self, size: int) -> Sample:
        size = min(size, len(self))
        weights = None if self.weights is None else self.weights[:size] * len(self) / size
        return Sample(self.draws[:size], self.noise[:size], weights)

    def probability(self, event: Array) -> Array:
        """Return that of (..., n_draws) booleans. Importance weights suit only the rare side."""
        return event.mean(-1) if self.weights is None else event @ self.weights


def sample_at(space: Space, scores: Array, tail: float, weights: Array | None = None) -> Sample:
    """Return the draws at normal `scores`: a column for each source, then each noisy output."""
    n_sources = len(space.sources)
    unit = np.clip(special.ndtr(scores[:, :n_sources]), EXTREME, 1 - EXTREME)
    return Sample(space.draws_from_unit(unit, tail), scores[:, n_sources:], weights)


def sobol_unit(n_columns: int, size: int, rng: np.random.Generator) -> Array:
    """Return scrambled Sobol points, moved to the middles of equal strata in each column."""
    power = int(np.ceil(np.log2(size)))
    points = qmc.Sobol(max(n_columns, 1), rng=rng).random_base2(power)[:size, :n_columns]
    return (points.argsort(0).argsort(0) + 0.5) / size


def draw_sample(
    space: Space,
    size: int,
    *,
    n_noisy: int,
    tail: float,
    seed: int,
    crude: bool = False,
    strata: Mapping[int, Strata] | None = None,
) -> Sample:
    n_sources = len(space.sources)
    n_columns = n_sources + n_noisy
    rng = np.random.default_rng([seed, size])
    size = size if n_columns else 1
    unit = rng.random((n_columns, size)).T if crude else sobol_unit(n_columns, size, rng)
    unit, weights = stratified(unit, strata) if strata else (unit, None)
    return Sample(space.draws_from_unit(unit, tail), special.ndtri(unit[:, n_sources:]), weights)
