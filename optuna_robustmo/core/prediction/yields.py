"""How often a design meets one constraint, and how often it meets everything at once."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Array
from ..measures import StandardDeviation
from ..problem.goals import Caution, Criterion
from ..problem.task import RARE_TAIL
from ..risk.criteria import CriterionModel
from ..risk.drawn import DrawnOutputs
from ..risk.estimate import CriterionEstimate, Estimate
from ..risk.evaluator import Evaluator
from ..risk.joint import STEADY_SPREAD, is_joint

_STEADY_DRAWS = 512


def share_met(evaluator: Evaluator, criterion: Criterion, designs: Array) -> Array:
    """Return the probability that each design meets a constraint."""

    def share_broken(drawn: DrawnOutputs) -> Array:
        breaks = (drawn.exceeds(criterion.output, designs[x]) for x in drawn.chunks(len(designs)))
        return np.concatenate([np.empty(0), *map(drawn.sample.probability, breaks)])

    broken = share_broken(evaluator.drawn)
    if weighted := evaluator.rare.get(criterion.key):
        broken = np.where(broken < RARE_TAIL, share_broken(weighted), broken)
    return 1 - np.clip(broken, 0, 1)


def has_no_joint_bound(estimate: Estimate) -> Array:
    """Return whether the model constraints alone break more often than the joint level allows."""
    joint = [is_joint(part.criterion) for part in estimate.constraints]
    return np.asarray((estimate.scores(Caution()).margins[:, joint] > 0).any(1))


def is_steady(part: CriterionEstimate, designs: Array, rows: Any) -> Array:
    """Return whether no uncertain input moves an objective, though the surrogate ripples."""
    if not len(designs):
        return np.empty(0, bool)
    latent = part.model.drawn.head(_STEADY_DRAWS).values(part.criterion.output, designs)
    return latent.std(1) <= np.minimum(5 * part.sd[rows] + 1e-4, 2 * STEADY_SPREAD)


def joint_yield(evaluator: Evaluator, estimate: Estimate, rows: Any) -> Array:
    """Return the share of the successful runs that meet all values and constraints at once.

    A scatter is no bound that a run could meet, so it is left out.
    """
    designs, first = estimate.designs[rows], estimate.objectives[0]
    drawn = first.model.drawn if is_joint(first.criterion) else evaluator.drawn
    bounds = [
        (part.criterion, np.where(is_steady(part, designs, rows), np.inf, part.band.value[rows]))
        for part in estimate.objectives
        if not isinstance(part.criterion.measure, StandardDeviation)
    ]
    shares = np.empty(len(designs))
    for some in drawn.chunks(len(designs)):
        missed, lost = np.zeros((2, len(designs[some]), len(drawn.sample)), bool)
        for criterion, bound in bounds:
            values = CriterionModel(criterion, drawn).per_draw(designs[some])
            missed |= values > (bound + 1e-12 * np.abs(bound))[some, None]
        for criterion in estimate.goals.constraints:
            target = lost if criterion.role == "failure" else missed
            target |= drawn.exceeds(criterion.output, designs[some])
        ran = 1 - drawn.sample.probability(lost)
        shares[some] = (ran - drawn.sample.probability(missed & ~lost)) / np.maximum(ran, 1e-300)
    return np.clip(shares, 0, 1)
