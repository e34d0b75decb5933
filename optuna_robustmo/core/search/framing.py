"""A first look at the front: which objectives span decades, and how wide it is without limits."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..measures import Z95
from ..pareto import non_dominated, spaced
from ..problem.goals import Caution, Criterion, Goals
from ..problem.observations import DECADES_RATIO
from ..risk.criteria import SEARCH_BAND_SIZE, Candidates
from ..risk.estimate import rough_scores
from ..risk.evaluator import Evaluator
from .selection import front_scale

# A maximised objective spans decades only if it is under this share of its largest size along
# half of the front, which is judged at so many even places.
_SMALL_SIZE, _N_EVEN = 0.25, 9
# Its scale is logarithmic down to its smallest size over this.
_FLOOR_RATIO = 10.0


def framed_goals(evaluator: Evaluator, designs: Array) -> Goals:
    goals = evaluator.goals
    limited = any(criterion.limit is not None for criterion in goals.objectives)
    wide = [_spans_decades(np.array(c.extremes), 1 / 3) for c in goals.objectives]
    if not limited and not (any(wide) and len(wide) > 1):
        return goals
    scores = rough_scores(evaluator, designs, Caution())
    rows = non_dominated(scores.objectives, scores.feasible if scores.feasible.any() else None)
    values = scores.objectives[rows]
    objectives = tuple(
        replace(criterion, floor=_floor(evaluator, criterion, designs[rows], values[:, index]))
        if wide[index] and _is_relative(values, index)
        else criterion
        for index, criterion in enumerate(goals.objectives)
    )
    goals = replace(goals, objectives=objectives)
    if not limited:
        return goals
    front = goals.scores(len(rows), list(scores.objectives[rows].T), []).objectives
    return replace(goals, whole_range=tuple(front_scale(front, goals)))


def _spans_decades(values: Array, share: float = 1.0) -> bool:
    low, high = sorted([np.nanmin(values), np.nanmax(values)], key=abs)
    return bool(low * high > 0 and high / low >= share * DECADES_RATIO)


def _is_relative(front: Array, index: int) -> bool:
    """Return whether it spans decades. If it is maximised, its small sizes must fill the front."""
    values = front[:, index]
    if values.min() > 0 or not _spans_decades(values):
        return _spans_decades(values)
    even = spaced(np.delete(front, index, axis=1), _N_EVEN)
    return bool(np.median(values[even]) > _SMALL_SIZE * values.min())


def _floor(
    evaluator: Evaluator, criterion: Criterion, designs: Array, values: Array
) -> float | None:
    """Return the floor, or None where the front merely nears zero, as a squared distance does."""
    row = np.abs(values).argmin()
    model = evaluator[criterion]
    band = model.band(Candidates.of(evaluator.space, designs[[row]]), SEARCH_BAND_SIZE)
    nearer = model.natural(band.value, -np.sign(values[row]) * Z95 * band.error.sd)[0]
    pole = model.model.warp.pole_nearest_zero
    resolved = nearer / values[row] > 0.5 or abs(pole) < abs(values[row])
    return abs(values[row]) / _FLOOR_RATIO if resolved else None
