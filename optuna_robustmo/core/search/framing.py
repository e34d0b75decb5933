"""A first look at the front: which objectives span decades, and how wide it is without limits."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .. import tuning
from ..arrays import Array
from ..pareto import non_dominated, spaced
from ..problem.goals import Caution, Criterion, Goals
from ..risk.evaluator import Evaluator
from .selection import front_scale

_N_EVEN = 9


def framed_goals(evaluator: Evaluator, designs: Array) -> Goals:
    goals, data = evaluator.goals, evaluator.surrogate.data
    limited = any(criterion.limit is not None for criterion in goals.objectives)
    wide = [_spans_decades(data.outputs[c.output].values, 1 / 3) for c in goals.objectives]
    if not limited and not (any(wide) and len(wide) > 1):
        return goals
    scores = evaluator(designs, Caution())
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
    return replace(goals, whole_range=tuple(front_scale(front, evaluator.with_goals(goals))))


def _spans_decades(values: Array, share: float = 1.0) -> bool:
    low, high = sorted([np.nanmin(values), np.nanmax(values)], key=abs)
    return bool(low * high > 0 and high / low >= share * tuning.DECADES_RATIO)


def _is_relative(front: Array, index: int) -> bool:
    """A maximised objective's small sizes are its worst, and count only if they fill the front."""
    values = front[:, index]
    if values.min() > 0 or not _spans_decades(values):
        return _spans_decades(values)
    even = spaced(np.delete(front, index, axis=1), _N_EVEN)
    return bool(np.median(values[even]) > tuning.SMALL_SIZE * values.min())


def _floor(
    evaluator: Evaluator, criterion: Criterion, designs: Array, values: Array
) -> float | None:
    """None also where the front merely nears zero, as a squared distance does."""
    row = np.abs(values).argmin()
    own = evaluator.responsible(criterion)
    band = own.band(criterion, designs[[row]], tuning.SEARCH_BAND_SIZE)
    nearer = own.natural(criterion, band.value, -np.sign(values[row]) * tuning.Z95 * band.sd)[0]
    pole = own.model(criterion).kriging.warp_.pole_nearest_zero
    resolved = nearer / values[row] > 0.5 or abs(pole) < abs(values[row])
    return abs(values[row]) / tuning.FLOOR_RATIO if resolved else None
