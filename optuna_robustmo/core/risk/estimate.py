"""The criteria of some designs with their 95 % intervals."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..effort import RANKING, VALUES, Effort
from ..measures import Z95
from ..problem.goals import Caution, Criterion, Goals, Scores
from .criteria import Band, Candidates, CriterionModel, chance_below_zero
from .errors import (
    UNRESOLVED_SDS,
    UnresolvedDraw,
    alternative_errors,
    event_errors,
    exact_fit_variance,
    sampling_variance,
    tilt_error,
)
from .evaluator import Evaluator
from .joint import is_joint, union_margin

# In sds: how surely a design of the front meets a constraint, or keeps clear of a failing region
SURELY_FEASIBLE = Caution(constraint=1.4)


@dataclass(frozen=True)
class CriterionEstimate:
    """One criterion of each design, on its working scale.

    `sd` is the error that runs at this output's band can remove. `down` and `up` are the whole
    standard deviations on either side. `via` is the part that each conditioning event causes.
    """

    model: CriterionModel
    band: Band
    unresolved: UnresolvedDraw
    sd: Array
    down: Array
    up: Array
    via: dict[str, Array]

    @classmethod
    def of(
        cls,
        model: CriterionModel,
        candidates: Candidates,
        effort: Effort,
        event_sds: Mapping[Criterion, Array],
        traded: bool = False,
    ) -> CriterionEstimate:
        # side^2 = band^2 + sampling^2 + exact fit^2 + alternatives^2 + events^2 + tilt^2,
        # and the unresolved draw adds to the upper side.
        band = model.band(candidates, effort.band_size)
        if effort.is_rough:
            return cls._rough(model, candidates, band)
        variance = band.error.sd**2
        if effort.is_final:
            variance = variance + sampling_variance(model, candidates)
            variance += exact_fit_variance(model, candidates.designs, band.error.sd, traded)
        others = alternative_errors(model, candidates, quick=False)
        via = {c.output: event_errors(model, candidates, c, event_sds[c]) for c in model.events}
        sides = np.square([others, *via.values()]).sum(0) + tilt_error(model, candidates) ** 2
        down, up = np.sqrt(variance + sides)
        sd = np.sqrt(variance + (others**2).mean(0))
        unresolved = UnresolvedDraw.of(model, candidates.designs, band)
        up += unresolved.rise / UNRESOLVED_SDS
        return cls(model, band, unresolved, sd, down, up, {k: x.mean(0) for k, x in via.items()})

    @classmethod
    def _rough(cls, model: CriterionModel, candidates: Candidates, band: Band) -> CriterionEstimate:
        sd = band.error.sd
        if band.draws.size:
            sd = np.hypot(sd, alternative_errors(model, candidates, quick=True).mean(0))
        resolved = UnresolvedDraw(np.zeros(len(sd)), band.draws[:, :1], band.error)
        return cls(model, band, resolved, sd, sd, sd, {})

    @property
    def criterion(self) -> Criterion:
        return self.model.criterion

    def moved(self, change: Array) -> Array:
        return self.model.natural(self.band.value, change)

    def shifted(self, sds: float) -> Array:
        """Return the value, moved by `sds` standard deviations."""
        return self.moved(sds * (self.up if sds > 0 else self.down))

    def judged_size(self, change: Array) -> Array:
        """Return how far the judged value moves with this `change` on the working scale."""
        judged = self.criterion.judged
        return judged(self.moved(change)) - judged(self.moved(0 * change))


@dataclass(frozen=True)
class Estimate:
    """All `goals` of the `candidates`.

    `union` holds the margin of several joint constraints together and its sd, if there are several.
    """

    goals: Goals
    candidates: Candidates
    objectives: list[CriterionEstimate]
    constraints: list[CriterionEstimate]
    union: tuple[Array, Array] | None

    @classmethod
    def of(cls, evaluator: Evaluator, rows: Array, effort: Effort) -> Estimate:
        goals, candidates = evaluator.goals, Candidates.of(evaluator.space, rows)
        constraints = [
            CriterionEstimate.of(evaluator[c], candidates, effort, {}) for c in goals.constraints
        ]
        sds = {part.criterion: part.sd for part in constraints}
        objectives = [
            CriterionEstimate.of(evaluator[c], candidates, effort, sds, len(goals.objectives) > 1)
            for c in goals.objectives
        ]
        union = None
        if len(joint := evaluator.joint_constraints) > 1:
            offsets = {model.criterion.output: sds[model.criterion] for model in joint}
            margin, raised = (union_margin(joint, candidates.designs, x) for x in ({}, offsets))
            union = margin, raised - margin
        return cls(goals, candidates, objectives, constraints, union)

    @property
    def designs(self) -> Array:
        return self.candidates.designs

    @property
    def parts(self) -> list[CriterionEstimate]:
        return [*self.objectives, *self.constraints]

    def scores(self, caution: Caution) -> Scores:
        objectives, margins = (
            [part.shifted(caution.of(part.criterion)) for part in parts]
            for parts in (self.objectives, self.constraints)
        )
        for index, part in enumerate(self.constraints):
            if self.union and is_joint(part.criterion):
                margin, sd = self.union
                margins[index] = np.maximum(margins[index], margin + caution.constraint * sd)
        return self.goals.scores(len(self.designs), objectives, margins)

    def chance_of_feasibility(self) -> Array:
        """Return the chance of the most doubtful constraint.

        Related constraints err together, so a product would count one doubt many times over.
        """
        chances = [part.model.chance_met(part.band.value, part.sd) for part in self.constraints]
        if self.union:
            chances.append(chance_below_zero(*self.union))
        return np.min([1.0 * (self.scores(Caution(-Z95)).excess == 0), *chances], axis=0)

    def values(self, sds: float = 0.0) -> Array:
        """Return the (n_designs, n_objectives) values, signed, in their own units."""
        return np.column_stack([part.shifted(sds) for part in self.objectives])

    def judged(self, sds: float = 0.0) -> Array:
        return np.column_stack([p.criterion.judged(p.shifted(sds)) for p in self.objectives])


def rough_scores(evaluator: Evaluator, rows: Array, caution: Caution) -> Scores:
    """Return scores that are good enough to rank many designs."""
    effort = VALUES if caution == Caution() else RANKING
    scores = Estimate.of(evaluator, rows, effort).scores(caution)
    evaluator.forget()
    return scores
