"""The paper's outer surrogate, from design to quantile: a cheaper thing for NSGA-II to search."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..arrays import Array, first_occurrences
from ..kriging.model import Kriging
from ..pareto import spaced
from ..problem.goals import Scores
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
    size: int,
    threshold: float,
    rng: np.random.Generator,
) -> tuple[Archive, int]:
    """Search a surrogate of `evaluate`, fitted to `size` space-filling designs and the `previous`.

    Returns designs with the values of `evaluate` itself, and the size for the next cycle.
    """
    space = encoder.space
    columns = encoder.columns[: len(encoder.groups)] < len(space.design)
    groups = np.unique(encoder.groups[columns], return_inverse=True)[1]
    # A tolerance's scale is no input of the model, but the criteria do depend on it.
    groups = np.append(groups, groups.max() + 1 + np.arange(len(space.scales)))

    def features(designs: Array) -> Array:
        nominal = encoder.positions(space.build(designs, space.typical_draw))[:, columns]
        scales = space.designs_to_unit(designs)[:, list(space.scales)] - 0.5
        return np.hstack([nominal, np.nan_to_num(scales)])

    designs = np.vstack([random_designs(space, size, rng), previous])
    designs = designs[first_occurrences(designs)]
    scores, known = evaluate(designs), features(designs)
    tune_on = rng.permutation(len(designs))[:_TUNED_ON]
    models = [
        [Kriging(groups=groups, max_iter=30).fit_arrays(known, y, tune_on) for y in part.T]
        for part in (scores.objectives, scores.margins)
    ]

    def predict(candidates: Array) -> Scores:
        at = features(candidates)
        objectives, margins = ([m.warp_.inverse(m.mean(at)) for m in part] for part in models)
        return Scores.of_columns(len(at), objectives, margins)

    found = search(predict)
    best = best_rows(found.scores)
    best = best[spaced(found.scores.objectives[best], _CHECKED)]
    exact = evaluate(found.designs[best])
    error = np.abs(exact.objectives - found.scores.objectives[best]).max(0)
    if (error > threshold * np.ptp(exact.objectives, axis=0)).any():
        size = min(round(size * _GROWTH), _MAX_SIZE)
    allowed = space.violations(designs) == 0
    merged = np.vstack([found.designs[best], designs[allowed]])
    return Archive(merged, Scores.joined([exact, scores[allowed]])), size
