"""Dominance, hypervolume and thinning, on objectives that are all minimised."""

from __future__ import annotations

import moocore
import numpy as np

from .arrays import Array, spread_out

FRONT_SIZE = 100
_REFERENCE = 1.1
_RIPPLE = 2e-4
STEEPEST_TRADE = 500.0
# Exact hypervolumes get slow with many objectives.
_MAX_EXACT_OBJECTIVES = 3


def non_dominated(objectives: Array, eligible: Array | None = None) -> Array:
    """Return indices of the best rows among the eligible. Of equal rows, one is kept."""
    rows = np.arange(len(objectives)) if eligible is None else np.flatnonzero(eligible)
    if objectives.shape[1] == 1 or not len(rows):
        return rows[objectives[rows, 0].argsort(kind="stable")[:1]]
    return rows[moocore.is_nondominated(objectives[rows])]


def without_ripple(front: Array, errors: Array) -> Array:
    """Return indices of the rows that offer a real trade-off.

    Both arrays are in shares of the range.

    Where an objective is flat, the surrogate's ripple would keep plainly worse designs.
    """
    kept: list[int] = []
    for row in front.sum(1).argsort():
        better, worse = (
            np.maximum(front[kept] - front[row], 0),
            np.maximum(front[row] - front[kept], 0),
        )
        negligible = (better <= np.minimum(errors[row] / 2, _RIPPLE)).all(1)
        if not (negligible & (worse.sum(1) > STEEPEST_TRADE * better.sum(1))).any():
            kept.append(row)
    return np.array(kept, int)


def with_trades(unit: Array, steepest: Array | float) -> Array:
    """Return objectives under which a design is dominated if its trade is any steeper than this.

    Each takes in a little of all the others, which is known as alpha-domination.
    """
    return unit + (unit.sum(-1, keepdims=True) - unit) / steepest


def pareto_rank(objectives: Array) -> Array:
    return objectives[:, 0] if objectives.shape[1] == 1 else moocore.pareto_rank(objectives)


def _unit(front: Array) -> Array:
    span = np.ptp(front, axis=0)
    return (front - front.min(0)) / np.where(span > 0, span, 1)


def spaced(front: Array, size: int) -> Array:
    """Return indices of at most `size` evenly spread rows of a front, its extremes among them."""
    if len(front) <= size:
        return np.arange(len(front))
    return spread_out(_unit(front), size, front.argmin(0))


def thin(front: Array, size: int = FRONT_SIZE) -> Array:
    """Return indices of at most `size` rows of a front, dropping the least hypervolume first."""
    if front.shape[1] > _MAX_EXACT_OBJECTIVES or len(front) <= size:
        return spaced(front, size)
    unit, keep = _unit(front), spaced(front, 8 * size)
    while len(keep) > size:
        worth = moocore.hv_contributions(unit[keep], ref=np.full(front.shape[1], _REFERENCE))
        worth[unit[keep].argmin(0)] = np.inf
        keep = np.delete(keep, worth.argmin())
    return keep


def hypervolume_share(front: Array, better: Array, scale: Array, farthest: float = 1.0) -> float:
    """Return the share of the hypervolume of `better` and `front` together that `front` lacks.

    It is counted as far as they reach, but no further than `farthest` times `scale`.
    """
    both = np.vstack([front, better])
    both = both[non_dominated(both)]
    ideal = front.min(0)
    reference = _REFERENCE * np.clip((both.max(0) - ideal) / scale, 1.0, farthest)
    exact = front.shape[1] <= _MAX_EXACT_OBJECTIVES + 1
    measure = moocore.hypervolume if exact else moocore.hv_approx
    own, most = (measure((points - ideal) / scale, ref=reference) for points in (front, both))
    return float(max(1 - own / most, 0.0))
