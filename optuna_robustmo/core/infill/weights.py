"""What it is worth to know each criterion of each design better.

All sizes are shares of the front's range. Each direction across the front has an *incumbent*, its
best design, and a *challenger*, the design that is expected to gain most over it.

    incumbent:   weight of an objective = 2.5 error^2, with error the width of +-1 sd
    challenger:  gain^2, shared out in the ratio of error^2 for each objective to gain^2 for each
                 constraint that it does not surely meet
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..problem.goals import Scores
from ..risk.errors import UNRESOLVED_SDS
from ..risk.estimate import SURELY_FEASIBLE, CriterionEstimate
from ..risk.limit_state import LimitState
from ..search.nsga2 import N_LEAST_INFEASIBLE
from ..search.selection import Selection
from ..search.shortlist import depths, expected_gains

# What an error on the front, and an unresolved draw there, weigh against an equal optimistic gain
_ERROR_WEIGHT, _UNRESOLVED_WEIGHT = 2.5, 0.3
# An event that could exclude a design altogether would outweigh all else.
_LARGEST_EVENT_ERROR = 0.05
# Designs with less than this share of the largest weight have no say.
_LEAST_WEIGHT = 0.001


@dataclass(frozen=True)
class InfillWeight:
    """By design: the worth of knowing a criterion's band, and its unresolved draw, exactly."""

    part: CriterionEstimate
    band: Array
    unresolved: Array

    @property
    def total(self) -> float:
        return float(self.band.sum() + self.unresolved.sum())


@dataclass(frozen=True)
class LimitWeight:
    """The worth of knowing the output exactly under each of the `draws` along a limit state."""

    state: LimitState
    draws: Array
    each: Array


def limit_weights(states: Sequence[LimitState]) -> list[LimitWeight]:
    """Return weights that count the error of a reliability index as they do an incumbent's."""
    weights = []
    for state in states:
        draws, counts = np.unique(state.band, return_counts=True)
        if len(draws):
            total = _ERROR_WEIGHT * state.index_error**2
            weights.append(LimitWeight(state, draws, total * counts / counts.sum()))
    return weights


def infill_weights(front: Selection, optimistic: Scores) -> list[InfillWeight]:
    """Return the weights of each criterion, in the order of the estimate's parts."""
    estimate, n_objectives = front.estimate, len(front.estimate.objectives)
    doubtful = estimate.scores(SURELY_FEASIBLE).margins > 0
    bands, draws = np.zeros((2, len(doubtful), len(estimate.parts)))
    if len(front.rows):
        _weigh_front(front, optimistic, doubtful, bands, draws)
    else:
        rows = np.flatnonzero(optimistic.feasible)
        rows = rows if len(rows) else optimistic.violation.argsort()[:N_LEAST_INFEASIBLE]
        bands[rows, :n_objectives] = _LEAST_WEIGHT
        bands[rows, n_objectives:] = draws[rows, n_objectives:] = doubtful[rows]
    least = _LEAST_WEIGHT * bands.max()
    return [
        InfillWeight(part, band * (band >= least), draw * (draw >= least))
        for part, band, draw in zip(estimate.parts, bands.T, draws.T, strict=True)
    ]


def _weigh_front(
    front: Selection, optimistic: Scores, doubtful: Array, bands: Array, draws: Array
) -> None:
    """Add the weights of the incumbents and the challengers to `bands` and `draws`."""
    estimate, scale, parts = front.estimate, front.scale, front.estimate.objectives
    objectives, constraints = bands[:, : len(parts)], bands[:, len(parts) :]
    errors = np.column_stack([p.judged_size(p.sd) - p.judged_size(-p.sd) for p in parts]) / scale
    rises = np.column_stack([p.judged_size(p.unresolved.rise) for p in parts]) / scale

    values = front.judged
    incumbents = front.rows[depths((values - values.min(0)) / scale).argmin(1)]
    counts = np.bincount(incumbents, minlength=len(errors))[:, None]
    objectives += _ERROR_WEIGHT * counts * errors**2
    draws[:, : len(parts)] = _UNRESOLVED_WEIGHT * counts * rises**2
    for index, event in enumerate(estimate.constraints):
        for part, size in zip(parts, scale, strict=True):
            if (sd := part.via.get(event.criterion.output)) is not None:
                error = 2 * np.minimum(part.judged_size(sd) / size, _LARGEST_EVENT_ERROR)
                constraints[:, index] += _ERROR_WEIGHT * counts[:, 0] * error**2
                doubtful[:, index] |= error > errors.max(1)

    gains = expected_gains(values, optimistic.objectives, estimate.chance_of_feasibility(), scale)
    challengers, squared = gains.argmax(1), gains.max(1)[:, None] ** 2
    shares = np.hstack([errors[challengers] ** 2, doubtful[challengers] * squared])
    total = np.maximum(shares.sum(1, keepdims=True), 1e-300)
    np.add.at(bands, challengers, squared * shares / total)
    for index, part in enumerate(estimate.constraints, len(parts)):
        rise = part.unresolved.rise
        draws[:, index] = bands[:, index] * rise / (rise + UNRESOLVED_SDS * part.sd + 1e-300)
