"""Work out what users' numbers mean: a margin, a clipped one, a verdict, or a penalty."""

from __future__ import annotations

import re
from enum import Enum

import numpy as np

from ..arrays import Array

# A value that recurs this often, exactly, is no coincidence.
LEAST_REPEATS = 3
# An objective whose sizes differ by this factor spans decades.
DECADES_RATIO = 75.0
# A repeated value is a penalty if the gap to the others is this many times their range. A code
# such as 999 needs less, and less again if all objectives have it at once.
_PENALTY_GAP, _CODED_PENALTY_GAP, _SHARED_PENALTY_GAP = 50.0, 5.0, 0.5
# Past this gap, or this size for a code, not even one input that explains it makes it a value.
_CERTAIN_PENALTY = 1e6
_MAX_PENALTY_CODES = 3
_TYPED = re.compile(r"1\.0*e\+(0[3-9]|[1-9]\d+)|9\.99+0*e\+(0[2-9]|[1-9]\d+)")
_LARGEST = {f"{x:.6e}" for x in (2**31, 2**32, 2**63, np.finfo("f").max, np.finfo("d").max)}
_ROUND_PRICES = (1e3, 1e4, 1e5)
_MANY_VALUES = 10


class Observation(Enum):
    """How an output is observed."""

    VALUE = "value"
    # On one side of the limit, the runs show only that they are there.
    BOUND = "bound"
    VERDICT = "verdict"


def signs_of(values: Array) -> Array:
    """Return 1 or -1 where a run shows only that a constraint is broken or met, and otherwise 0.

    One value on a whole side of the limit is no margin. Taking it for a sign is never wrong.
    """
    signs = np.where(np.isinf(values), np.sign(values), 0.0)
    met, broken = (values[np.isfinite(values) & side] for side in (values <= 0, values > 0))
    if not len(broken) and not signs.any():
        return signs
    one_met, one_broken = (len(np.unique(side)) <= 1 for side in (met, broken))
    many = LEAST_REPEATS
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
    """Return which cells of (n_runs, n_objectives) `results` stand in for a failed run.

    A penalty is one exact value, far from all the others, that no single input explains. A plateau
    is approached by other values, and a wide range has no gap to speak of.
    """
    marked = np.zeros(results.shape, bool)
    # A model may have several codes, such as 1e6 and 1e10.
    for _ in range(_MAX_PENALTY_CODES):
        left = np.where(marked | ~np.isfinite(results), np.nan, results)
        found = np.column_stack([_penalised(column, left, points) for column in left.T])
        if not found.any():
            break
        marked |= found
    return marked


def _penalised(column: Array, results: Array, points: Array) -> Array:
    """Return the rows that hold the largest value, or a code at the other end, if that is a
    penalty.
    """
    if not np.isnan(column).all():
        small, large = sorted([np.nanmin(column), np.nanmax(column)], key=abs)
        for value in (large, small) if _is_code(small) else (large,):
            if _is_penalty(value, column, results, points):
                return column == value
    return np.zeros(len(column), bool)


def _is_penalty(value: float, column: Array, results: Array, points: Array) -> bool:
    rows, code, size = column == value, _is_code(value), abs(value)
    rest = ~rows & ~np.isnan(column)
    # Smaller codes must not pass for ordinary values.
    others = np.array([x for x in column[rest] if abs(x) < _CERTAIN_PENALTY or not _is_code(x)])
    everywhere = results.shape[1] > 1 and bool((np.abs(results[rows]) == size).all())
    n_distinct = len(np.unique(others))
    if n_distinct < LEAST_REPEATS:
        return code and size >= _CERTAIN_PENALTY and everywhere
    # An output that is returned twice is no second witness.
    everywhere &= bool((np.abs(results[rest]) != np.abs(column[rest, None])).any())
    with np.errstate(over="ignore"):
        gap = np.abs(value - others).min() / np.ptp(others)
    if everywhere and code and gap > _SHARED_PENALTY_GAP:
        return True
    if (rows.sum() < 2 and not code) or _tops_decades(size, others):
        return False
    if gap > _CERTAIN_PENALTY:
        return True
    if gap <= (_CODED_PENALTY_GAP if code else _PENALTY_GAP):
        return False
    # Among a few recurring values, only a code that no price list would hold stands out.
    graded = n_distinct > min(len(others) / 2, _MANY_VALUES)
    if not graded and (not code or size in _ROUND_PRICES):
        return False
    return everywhere or not _one_input_explains(points[rows], points[rest], code)


def _tops_decades(size: float, others: Array) -> bool:
    """Values that span decades have wide gaps at the top."""
    sizes = np.abs([x for x in others if not _is_code(x)] or others)
    middle, high = np.median(sizes), sizes.max()
    wide = 0 < middle < high / np.sqrt(DECADES_RATIO)
    return bool(wide and high < size < high * (high / middle))


def _one_input_explains(own: Array, others: Array, code: bool) -> bool:
    """Return whether the `own` runs alone have some value or some levels of one input.

    Such as parts with their price, or a bound. Only a round input gives a code by chance.
    """
    for ours, theirs in zip(own.T, others.T, strict=True):
        if not np.isin(ours, theirs).any() and not np.isnan(ours).any():
            is_round = all(x == round(x) or x == float(f"{x:.3g}") for x in ours)
            is_level = is_round and len(np.unique(theirs)) <= _MANY_VALUES
            if is_level or (not np.ptp(ours) and (is_round or not code)):
                return True
    return False


def _is_code(value: float) -> bool:
    """Return whether a person would type it: all nines, a power of ten, or a type's largest."""
    text = f"{abs(value):.6e}"
    return text in _LARGEST or bool(_TYPED.fullmatch(text))
