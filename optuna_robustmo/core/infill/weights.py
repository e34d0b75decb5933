"""What it is worth to know each criterion of each design better."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .. import tuning
from ..arrays import Array
from ..problem.goals import Scores
from ..risk.estimate import SURELY_FEASIBLE, CriterionEstimate
from ..search.nsga2 import N_LEAST_INFEASIBLE
from ..search.selection import Selection
from ..search.shortlist import depths, expected_gains


@dataclass(frozen=True)
class InfillWeight:
    """By design: the worth of knowing a criterion's band, and its unresolved draw, exactly."""

    part: CriterionEstimate
    band: Array
    unresolved: Array

    @property
    def total(self) -> float:
        return float(self.band.sum() + self.unresolved.sum())


def rival_gains(selection: Selection, optimistic: Scores) -> Array:
    """(n_directions, n_designs): what each design is expected to add to the front."""
    chance = selection.estimate.chance_of_feasibility()
    return expected_gains(selection.judged, optimistic.objectives, chance, selection.scale)


def infill_weights(selection: Selection, optimistic: Scores) -> list[InfillWeight]:
    """Each direction across the front puts weight on its best design and its most promising one."""
    estimate, front, scale = selection.estimate, selection.rows, selection.scale
    cautious = estimate.scores(SURELY_FEASIBLE)
    doubtful, possible = cautious.margins > 0, np.flatnonzero(optimistic.feasible)
    objectives, objective_draws = np.zeros((2, *cautious.objectives.shape))
    constraints = np.zeros(doubtful.shape)
    if not len(front):
        rows = possible if len(possible) else optimistic.violation.argsort()[:N_LEAST_INFEASIBLE]
        constraints[rows], objectives[rows] = doubtful[rows], 1e-3
        constraint_draws = constraints
    else:
        values, parts = cautious.objectives, estimate.objectives
        errors = (
            np.column_stack([p.judged_size(p.sd) - p.judged_size(-p.sd) for p in parts]) / scale
        )
        rises = np.column_stack([p.judged_size(p.unresolved.rise) for p in parts]) / scale
        holders = front[depths((values[front] - values[front].min(0)) / scale).argmin(1)]
        expected = rival_gains(selection, optimistic)
        winners = expected.argmax(1)
        np.add.at(objectives, holders, tuning.ERROR_WEIGHT * errors[holders] ** 2)
        np.add.at(objective_draws, holders, tuning.UNRESOLVED_WEIGHT * rises[holders] ** 2)
        for index, gate in enumerate(estimate.constraints):
            for part, size in zip(parts, scale, strict=True):
                if (sd := part.via.get(gate.criterion.output)) is not None:
                    error = 2 * np.minimum(part.judged_size(sd) / size, tuning.LARGEST_GATE_ERROR)
                    np.add.at(
                        constraints[:, index], holders, tuning.ERROR_WEIGHT * error[holders] ** 2
                    )
                    doubtful[:, index] |= error > errors.max(1)

        # A gain is shared among the criteria that leave it in doubt.
        gains = expected.max(1)[:, None] ** 2
        shares = errors[winners] ** 2, doubtful[winners] * gains
        total = np.maximum(np.hstack(shares).sum(1, keepdims=True), 1e-300)
        np.add.at(objectives, winners, gains * shares[0] / total)
        np.add.at(constraints, winners, gains * shares[1] / total)
        constraint_draws = constraints.copy()
        for column, part in zip(constraint_draws.T, estimate.constraints, strict=True):
            rise = part.unresolved.rise
            column *= rise / (rise + tuning.UNRESOLVED_SDS * part.sd + 1e-300)
    bands, draws = [*objectives.T, *constraints.T], [*objective_draws.T, *constraint_draws.T]
    least = tuning.LEAST_WEIGHT * np.max(bands)
    return [
        InfillWeight(part, band * (band >= least), draw * (draw >= least))
        for part, band, draw in zip(estimate.parts, bands, draws, strict=True)
    ]
