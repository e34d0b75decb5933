"""Work out what users' numbers mean: a margin, a clipped one, a verdict, or a penalty."""

from __future__ import annotations

import re
from enum import Enum

import numpy as np

from .. import tuning
from ..arrays import Array


class Observation(Enum):
    """How an output is observed."""

    VALUE = "value"
    # On one side of the limit, the runs show only that they are there.
    BOUND = "bound"
    VERDICT = "verdict"


def signs_of(values: Array) -> Array:
    """For a constraint: 1 or -1 where a run shows only that it is broken or met, and otherwise 0.

    One value on a whole side of the limit is no margin. Taking it for a sign is never wrong.
    """
    signs = np.where(np.isinf(values), np.sign(values), 0.0)
    met, broken = (values[np.isfinite(values) & side] for side in (values <= 0, values > 0))
    if not len(broken) and not signs.any():
        return signs
    one_met, one_broken = (len(np.unique(side)) <= 1 for side in (met, broken))
    many = tuning.LEAST_REPEATS
    if one_met and (len(met) >= many or not met.any() or (len(broken) >= many and one_broken)):
        signs[values <= 0] = -1
    if one_broken and len(broken) >= (2 if one_met else many):
        signs[values > 0] = 1
    if one_broken and one_met and signs.any():
        signs[values > 0] = 1
    return signs


def observation_of(values: Array, signs: Array) -> Observation:
    if not signs.any():
        return Observation.VALUE
    return Observation.VERDICT if signs[~np.isnan(values)].all() else Observation.BOUND


def penalties(results: Array, points: Array) -> Array:
    """Marks the cells of (n_runs, n_objectives) `results` that stand in for a failed run.

    A penalty is one exact value, far from all the others, that no single input explains. A plateau
    is approached by other values, and a wide range has no gap to speak of.
    """
    marked = np.zeros(results.shape, bool)
    # A model may have several codes, such as 1e6 and 1e10.
    for _ in range(tuning.MAX_PENALTY_CODES):
        left = np.where(marked | ~np.isfinite(results), np.nan, results)
        found = np.column_stack([_penalised(column, left, points) for column in left.T])
        if not found.any():
            break
        marked |= found
    return marked


def _penalised(column: Array, results: Array, points: Array) -> Array:
    sizes, none = np.abs(column), np.zeros(len(column), bool)
    if np.isnan(column).all():
        return none
    value = column[np.nanargmax(sizes)]
    rows = column == value
    # Smaller codes must not pass for ordinary values.
    rest = ~rows & ~np.isnan(column)
    coded = np.array([_is_code(x) and abs(x) >= tuning.CERTAIN_PENALTY for x in column[rest]], bool)
    others = column[rest][~coded]
    everywhere = results.shape[1] > 1 and (np.abs(results[rows]) == abs(value)).all()
    code = _is_code(value)
    if len(np.unique(others)) < tuning.LEAST_REPEATS:
        return rows if code and abs(value) >= tuning.CERTAIN_PENALTY and everywhere else none
    gap = np.abs(value - others).min() / np.ptp(others)
    if everywhere and code and gap > tuning.SHARED_PENALTY_GAP:
        return rows
    if rows.sum() < 2 and not code:
        return none
    # Values that span decades have wide gaps at the top.
    low, high = np.abs(others).min(), np.abs(others).max()
    if low > 0 and high > tuning.DECADES_RATIO * low and abs(value) / high < np.sqrt(high / low):
        return none
    if gap > tuning.CERTAIN_PENALTY:
        return rows
    # Such as the price of one level, or the value on a bound
    shared = (points[rows] == points[rows][0]).all(0) & ~(points[rest] == points[rows][0]).any(0)
    graded = len(np.unique(others)) > len(others) / 2
    least = tuning.CODED_PENALTY_GAP if code else tuning.PENALTY_GAP
    return rows if gap > least and graded and (everywhere or not shared.any()) else none


def _is_code(value: float) -> bool:
    """A number that a person would type: all nines, or a large power of ten."""
    return bool(
        re.fullmatch(
            r"1\.0*e\+(0[3-9]|[1-9]\d+)|9\.99+0*e\+(0[2-9]|[1-9]\d+)", f"{abs(value):.15e}"
        )
    )
