"""Keep the best design of each level alive from cycle to cycle.

A level that wins only at settings of its own dies out in NSGA-II before it has reached them.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..inputs.space import Space
from ..problem.goals import Scores
from .nsga2 import Archive, best_rows, to_genes
from .shortlist import depths

# A search also starts from this many steps off each level's best design, up to this size.
_N_NICHE_CHILDREN, _NICHE_STEP = 60, 0.2
# In ranges of the front, what a design loses by breaking a constraint by the whole span of its runs
_VIOLATION_COST = 3.0


def plain_levels(space: Space) -> list[tuple[int, int]]:
    """Return each column and level, but for catalogues and scales, whose numbers speak for them."""
    return [
        (column, level)
        for column, variable in enumerate(space.design)
        if column not in space.catalogues and column not in space.scales
        for level in range(len(variable.levels or ()))
    ]


def lead(front: Array, scores: Scores, scale: Array) -> Array:
    """Return how far each design lies ahead of the front, or behind it, in shares of `scale`."""
    held, promised = (depths((x - front.min(0)) / scale) for x in (front, scores.objectives))
    ahead = (held.min(1)[:, None] - promised).max(0)
    # What a design gains by breaking a constraint is no gain.
    penalised = np.minimum(ahead, 0) - _VIOLATION_COST * scores.violation
    return np.where(scores.feasible, ahead, penalised)


def best_of_each_level(space: Space, found: Archive) -> Array:
    if not (levels := plain_levels(space)):
        return found.designs[:0]
    front = found.scores.objectives[best_rows(found.scores)]
    scale = np.maximum(np.ptp(front, axis=0), 0.01 * np.ptp(found.scores.objectives, axis=0))
    order = found.designs[np.argsort(-lead(front, found.scores, scale + 1e-300), kind="stable")]
    return np.vstack([order[order[:, column] == level][:1] for column, level in levels])


def near_each_level(space: Space, designs: Array, rng: np.random.Generator) -> Array:
    """Return small random steps from the last of the `designs` with each level."""
    parents = [designs[designs[:, column] == level][-1:] for column, level in plain_levels(space)]
    best = np.vstack([designs[:0], *parents])
    if not len(best):
        return best
    genes = to_genes(space, best[rng.integers(len(best), size=_N_NICHE_CHILDREN)], rng)
    steps = rng.normal(0, _NICHE_STEP, genes.shape) * rng.random((len(genes), 1))
    moved = np.where(space.is_categorical[: genes.shape[1]], genes, np.clip(genes + steps, 0, 1))
    return space.designs_from_unit(moved)
