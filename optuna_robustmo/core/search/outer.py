"""The paper's outer surrogate, from design to quantile: a cheaper thing for NSGA-II to search."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import Array, first_occurrences
from ..kriging.model import Kriging
from ..pareto import spaced
from ..surrogate.features import Encoder
from .nsga2 import Archive, Evaluate, best_rows, random_designs

_MAX_SIZE = 600
_GROWTH = 1.5
_CHECKED = 200
_TUNED_ON = 120


def first_size(n_design: int) -> int:
    return min(50 + 10 * n_design, _MAX_SIZE)


def outer_search(
    search: Callable[[Evaluate], Archive],
    evaluate: Evaluate,
    encoder: Encoder,
    previous: Array,
    *,
    n_objectives: int,
    size: int,
    threshold: float,
    rng: np.random.Generator,
) -> tuple[Archive, int]:
    """Search a surrogate of `evaluate`, fitted to `size` space-filling designs and the `previous`.

    Returns designs with the values of `evaluate` itself, and the size for the next cycle.
    """
    space = encoder.space
    columns = encoder.columns < len(space.design)
    groups = np.unique(encoder.groups[columns], return_inverse=True)[1]

    def features(designs: Array) -> Array:
        return encoder(space.build(designs, space.typical_draw))[:, columns]

    designs = np.vstack([random_designs(space, size, rng), previous])
    designs = designs[first_occurrences(designs)]
    values, known = evaluate(designs), features(designs)
    tuning = rng.permutation(len(designs))[:_TUNED_ON]
    models = [Kriging(groups=groups, max_iter=30).fit_arrays(known, y, tuning) for y in values.T]

    def predict(candidates: Array) -> Array:
        at = features(candidates)
        return np.column_stack([model.warp_.inverse(model.mean(at)) for model in models])

    found = search(predict)
    best = best_rows(found.values, n_objectives)
    best = best[spaced(found.values[best, :n_objectives], _CHECKED)]
    exact = evaluate(found.designs[best])
    error = np.abs(exact - found.values[best])[:, :n_objectives].max(0)
    if (error > threshold * np.ptp(exact[:, :n_objectives], axis=0)).any():
        size = min(round(size * _GROWTH), _MAX_SIZE)
    allowed = space.violations(designs) == 0
    merged = np.vstack([found.designs[best], designs[allowed]]), np.vstack([exact, values[allowed]])
    return Archive(*merged), size
