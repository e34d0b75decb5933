"""How well the front is known, whether that is enough, and what holds it back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..findings import (
    AlwaysBroken,
    Check,
    Obstacle,
    PoorlyKnown,
    SearchUnsettled,
    UnknownFailingEdge,
)
from ..infill.plan import Infill
from ..infill.weights import InfillWeight
from ..pareto import hypervolume_share
from ..problem.goals import Scores
from ..risk.estimate import CriterionEstimate
from ..search.selection import Selection

# Without a target, nothing holds back a front that is known to this share.
_NEGLIGIBLE = 0.005
# Checks begin within this factor of the target, since they teach the surrogate too.
_NEARLY = 1.5
# What the room to lengthen the front counts, since few designs show how much volume it would add
_END_WEIGHT = 0.5
# A challenger that lengthens the front counts up to this many ranges from its best end.
_FARTHEST_CHALLENGER = 1.5


@dataclass(frozen=True)
class Status:
    """`reached` is the figure that must fall to `threshold`, and `obstacle` what holds it back.

    `checked` says what was made sure of before the study was called `converged`.
    """

    reached: float
    threshold: float | None
    converged: bool = False
    infeasible: bool = False
    obstacle: Obstacle | None = None
    checked: tuple[Check, ...] = ()

    @property
    def is_precise(self) -> bool:
        return self.threshold is not None and self.reached <= self.threshold

    @property
    def is_search_settled(self) -> bool:
        return not isinstance(self.obstacle, SearchUnsettled)

    @property
    def is_nearly_precise(self) -> bool:
        return self.threshold is not None and self.reached <= _NEARLY * self.threshold

    @classmethod
    def of(
        cls,
        front: Selection,
        optimistic: Scores,
        weights: Sequence[InfillWeight],
        target: float | None,
    ) -> Status:
        """Return the precision: the front's intervals or the room for a better one, if larger."""
        estimate, reached = front.estimate, np.inf
        hardest = max(weights, key=lambda weight: weight.band.sum()).part
        if len(front.rows):
            widths = interval_widths(front)
            room = max(room_ahead(front, optimistic), room_at_ends(front, optimistic))
            reached = max(float(widths.max()), room)
            if widths.max() >= room and hardest.criterion.role == "objective":
                hardest = estimate.objectives[int(widths.argmax())]
        obstacle = difficulty_of(hardest) if reached > (target or _NEGLIGIBLE) else None
        # Runs that all gave one value say nothing of where a constraint might be met.
        stuck = [
            part.criterion.name
            for part, margins in zip(estimate.constraints, optimistic.margins.T, strict=True)
            if margins.min() > 0 and part.model.model.is_constant
        ]
        if stuck:
            obstacle = AlwaysBroken(stuck[0])
        return cls(reached, target, False, not optimistic.feasible.any() and not stuck, obstacle)

    def held_by_search(self, shortfall: float) -> Status:
        """Return this status, given what the search was still gaining when it had to end."""
        if not shortfall:
            return self
        reached = max(self.reached, shortfall)
        return replace(self, reached=reached, obstacle=self.obstacle or SearchUnsettled())

    def given(self, infills: Sequence[Infill]) -> Status:
        """Return this status, converged if it is precise and none of the `infills` objects."""
        if not self.is_precise or self.obstacle:
            return self
        if obstacle := next(filter(None, (infill.obstacle for infill in infills)), None):
            return replace(self, obstacle=obstacle)
        checked = tuple(filter(None, (infill.checked for infill in infills)))
        return replace(self, converged=True, checked=checked)


def interval_widths(front: Selection) -> Array:
    """Return the root mean square of each objective's error along the front."""
    return np.sqrt(np.mean(front.errors**2, axis=0))


def room_ahead(front: Selection, optimistic: Scores) -> float:
    """Return the share of the hypervolume that the front may still lack."""
    challengers = optimistic.objectives[optimistic.feasible]
    return hypervolume_share(front.unthinned, challengers, front.scale, _FARTHEST_CHALLENGER)


def room_at_ends(front: Selection, optimistic: Scores) -> float:
    """Return what counts of the length that some design is expected to add to the front."""
    ahead = (front.judged.min(0) - optimistic.objectives) / front.scale
    ends = ahead * np.minimum(2 * front.estimate.chance_of_feasibility(), 1)[:, None]
    return _END_WEIGHT * float(ends.max())


def difficulty_of(part: CriterionEstimate) -> Obstacle:
    criterion = part.criterion
    if criterion.role == "failure":
        return UnknownFailingEdge()
    return PoorlyKnown(criterion.role, criterion.name, part.model.model.cause)
