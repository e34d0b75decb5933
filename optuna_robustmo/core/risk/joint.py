"""Bounds that several objectives meet together: the multivariate value at risk.

A design has a whole surface of them. Each is a quantile of the largest of the standardised
objectives, after moving them by some *shifts* (Daulton et al. 2022), which the search varies too.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..measures import Influence, JointQuantile
from ..problem.goals import Criterion, Goals
from .criteria import Candidates, CriterionModel, nearest_draws
from .drawn import DrawnOutputs

# An objective that scatters by less, on the latent scale, is moved by no uncertain input.
STEADY_SPREAD = 1e-3


def is_joint(criterion: Criterion) -> bool:
    return isinstance(criterion.measure, JointQuantile)


def criterion_model(criterion: Criterion, goals: Goals, drawn: DrawnOutputs) -> CriterionModel:
    """Return the model of one of the `goals`, with the events on which it is conditioned."""
    if criterion.role != "objective":
        return (JointConstraint if is_joint(criterion) else CriterionModel)(criterion, drawn)
    failure = next((c for c in goals.constraints if c.role == "failure"), None)
    if not is_joint(criterion):
        return CriterionModel(criterion, drawn, failure)
    constraints = tuple(filter(is_joint, goals.constraints))
    return JointObjective(criterion, drawn, failure, goals.objectives, constraints)


def union_margin(
    models: Sequence[CriterionModel], designs: Array, offsets: Mapping[str, Array]
) -> Array:
    """Return a margin that is 0 or less where the joint constraints all hold at once often enough.

    It is the quantile of the largest of their excesses, each raised by its `offsets`.
    """
    drawn, measure = models[0].drawn, models[0].criterion.measure
    margins = np.empty(len(designs))
    for rows in drawn.chunks(len(designs)):
        excesses = [
            model.per_draw(designs[rows])
            + np.broadcast_to(offsets.get(model.criterion.output, 0.0), len(designs))[rows, None]
            - model.model.threshold
            for model in models
        ]
        margins[rows] = measure.of(np.max(excesses, axis=0), drawn.sample.weights)
    return margins


class JointConstraint(CriterionModel):
    """A constraint whose breaches count against the joint level."""

    def _influence(self, candidates: Candidates, size: int) -> Influence:
        # What counts is how many draws lie past the threshold.
        values, weights = self.outcomes(candidates)
        draws = nearest_draws(values, np.full(len(values), self.model.threshold), size)
        return Influence.even(self.criterion.measure.of(values, weights), draws)


@dataclass(frozen=True)
class JointObjective(CriterionModel):
    """The bound on one of the `objectives` that holds with all others and the `constraints`."""

    objectives: tuple[Criterion, ...] = ()
    constraints: tuple[Criterion, ...] = ()

    @property
    def events(self) -> tuple[Criterion, ...]:
        return (*self.constraints, *super().events)

    def outcomes(self, candidates: Candidates) -> tuple[Array, Array | None]:
        """Return, for each draw, the bound on this objective at which that draw meets all bounds.

        With o the shifted quantile and s the spread of each objective y, that is
        o + s max((y - o) / s). A draw that breaks a constraint counts as the worst of all.
        """
        weights, measure = self._weights(candidates), self.criterion.measure
        values = [
            CriterionModel(c, self.drawn).per_draw(candidates.designs) for c in self.objectives
        ]
        shifts = np.zeros((len(candidates), len(values)))
        shifts[:, : candidates.shifts.shape[1]] = candidates.shifts
        spreads = [np.maximum(x.std(1, keepdims=True), STEADY_SPREAD) for x in values]
        origins = [
            measure.of(x, weights)[:, None] + shift[:, None] * spread
            for x, shift, spread in zip(values, shifts.T, spreads, strict=True)
        ]
        largest = (values[0] - origins[0]) / spreads[0]
        for x, origin, spread in zip(values[1:], origins[1:], spreads[1:], strict=True):
            np.maximum(largest, (x - origin) / spread, out=largest)
        own = self.objectives.index(self.criterion)
        outcomes = origins[own] + spreads[own] * largest
        if self.constraints:
            outcomes = np.where(self._breaks(candidates), outcomes.max(1)[:, None], outcomes)
        return outcomes, weights

    def _breaks(self, candidates: Candidates) -> Array:
        return np.any([self._happens(c, candidates) for c in self.constraints], axis=0)

    def _influence(self, candidates: Candidates, size: int) -> Influence:
        # What counts is how many draws lie past the bound.
        value = self.criterion.measure.of(*self.outcomes(candidates))
        return Influence.even(value, nearest_draws(self.per_draw(candidates.designs), value, size))
