"""The criteria of some designs with their 95 % intervals."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .. import tuning
from ..arrays import Array
from ..kriging.model import Averages
from ..measures import USUAL_TAIL, JointQuantile
from ..problem.goals import Caution, Criterion, Scores
from ..tuning import Z95, Effort
from .errors import (
    exact_fit_variance,
    gate_errors,
    noise_law_errors,
    sampling_variance,
    step_variance,
)
from .evaluator import Band, Evaluator

SURELY_FEASIBLE = Caution(constraint=tuning.CONSTRAINT_CAUTION, failure=tuning.FAILURE_CAUTION)


@dataclass(frozen=True)
class UnresolvedDraw:
    """For each design, a draw that seems harmless, but is known so poorly that it may not be.

    The band alone would never notice: it holds the draws that the surrogate believes to matter.
    `rise` is how much higher the measure would be if all such draws turned out badly.
    """

    rise: Array
    draws: Array
    averages: Averages
    variance: Array

    @classmethod
    def of(
        cls, evaluator: Evaluator, criterion: Criterion, designs: Array, band: Band
    ) -> UnresolvedDraw:
        output, measure, sample = criterion.output, criterion.measure, evaluator.sample
        kriging = evaluator.model(criterion).kriging
        tail = min(measure.tail, USUAL_TAIL) if sample.weights is None else USUAL_TAIL
        size = min(round(tuning.UNRESOLVED_IN_TAIL / tail), tuning.MAX_UNRESOLVED_DRAWS)
        few = evaluator.head(size)
        near = band.averages.features[:, :: -(-band.draws.shape[1] // tuning.SEARCH_BAND_SIZE)]
        usual = np.sqrt(kriging.pointwise_variance(near.reshape(-1, near.shape[2])))
        usual = usual.reshape(near.shape[:2]).mean(1, keepdims=True)
        excess = tuning.UNRESOLVED_SDS * np.maximum(few.pointwise_sd(output, designs) - usual, 0)
        if evaluator.model(criterion).is_bounded:
            # Deep inside a region a hidden value is always poorly known, and its sign is not.
            excess[:] = 0
        latent = few.latent(output, designs)
        usual, raised = (few.working(criterion, latent + x) for x in (0, criterion.sign * excess))
        before, after = (measure.of(x, few.sample.weights) for x in (usual, raised))
        crossing = (usual <= before[:, None]) & (raised >= after[:, None])
        draws = (excess * (crossing + 1e-6)).argmax(1)[:, None]
        averages = kriging.averages(evaluator.features(designs, draws))
        return cls(np.abs(after - before), draws, averages, kriging.variance(averages))


@dataclass(frozen=True)
class CriterionEstimate:
    """One criterion of each design, on its working scale.

    `down` and `up` are its standard deviations on either side. `via` is the part of them that each
    of its gates causes, by output.
    """

    evaluator: Evaluator
    criterion: Criterion
    band: Band
    unresolved: UnresolvedDraw
    sd: Array
    down: Array
    up: Array
    via: dict[str, Array]

    @classmethod
    def of(
        cls,
        evaluator: Evaluator,
        criterion: Criterion,
        designs: Array,
        effort: Effort,
        gate_sds: dict[str, Array],
    ) -> CriterionEstimate:
        evaluator = evaluator.responsible(criterion)
        band = evaluator.band(criterion, designs, effort.band_size)
        variance = band.sd**2 + step_variance(evaluator, criterion, designs)
        if effort.counts_sampling_error:
            variance += sampling_variance(evaluator, criterion, designs)
            variance += exact_fit_variance(evaluator, criterion, designs, band.sd)
        via = gate_errors(evaluator, criterion, designs, gate_sds)
        by_noise = noise_law_errors(evaluator, criterion, designs)
        down, up = np.sqrt(variance + np.square([by_noise, *via.values()]).sum(0))
        if evaluator.model(criterion).jumps:
            # Runs at this design would tell how often it jumps.
            variance += (by_noise**2).mean(0)
        unresolved = UnresolvedDraw.of(evaluator, criterion, designs, band)
        sizes = {output: errors.mean(0) for output, errors in via.items()}
        return cls(evaluator, criterion, band, unresolved, np.sqrt(variance), down, up, sizes)

    def moved(self, change: Array) -> Array:
        return self.evaluator.natural(self.criterion, self.band.value, change)

    def shifted(self, sds: float) -> Array:
        """The value, moved by `sds` standard deviations. Upwards, each adds the `rise` too."""
        return self.moved(sds * (self.up + self.unresolved.rise if sds > 0 else self.down))

    def judged_size(self, change: Array) -> Array:
        """How far the judged value moves."""
        judged = self.criterion.judged
        return judged(self.moved(change)) - judged(self.moved(0 * change))


@dataclass(frozen=True)
class Estimate:
    """`candidates` are the designs with their aims. `shortfall` is in joint probability."""

    evaluator: Evaluator
    candidates: Array
    objectives: list[CriterionEstimate]
    constraints: list[CriterionEstimate]
    shortfall: Array

    @classmethod
    def of(cls, evaluator: Evaluator, designs: Array, effort: Effort) -> Estimate:
        goals = evaluator.goals
        constraints = [
            CriterionEstimate.of(evaluator, c, designs, effort, {}) for c in goals.constraints
        ]
        gates = evaluator.gates(goals.objectives[0]) if goals.objectives else []
        sds = {part.criterion.output: part.sd for part in constraints if part.criterion in gates}
        objectives = [
            CriterionEstimate.of(evaluator, c, designs, effort, sds) for c in goals.objectives
        ]
        joint = [gate for gate in gates if isinstance(gate.measure, JointQuantile)]
        shortfall = np.zeros(len(designs))
        for rows in evaluator.chunks(len(designs) if len(joint) > 1 else 0):
            own = evaluator.responsible(joint[0])
            broken = np.any([own.broken(gate, designs[rows]) for gate in joint], axis=0)
            shortfall[rows] = own.sample.probability(broken) + joint[0].measure.level - 1
        return cls(evaluator, designs, objectives, constraints, np.maximum(shortfall, 0))

    @property
    def designs(self) -> Array:
        return self.candidates[:, : len(self.evaluator.surrogate.space.design)]

    @property
    def parts(self) -> list[CriterionEstimate]:
        return [*self.objectives, *self.constraints]

    def scores(self, caution: Caution) -> Scores:
        objectives, margins = (
            [part.shifted(caution.of(part.criterion)) for part in parts]
            for parts in (self.objectives, self.constraints)
        )
        scores = self.evaluator.goals.scores(len(self.designs), objectives, margins)
        return replace(scores, excess=scores.excess + self.shortfall)

    def chance_of_feasibility(self) -> Array:
        chance = 1.0 * (self.scores(Caution(-Z95)).excess == 0)
        for part in self.constraints:
            chance *= part.evaluator.model(part.criterion).chance_met(part.band.value, part.sd)
        return chance

    def values(self, sds: float = 0.0) -> Array:
        """(n_designs, n_objectives), signed, in their own units."""
        return np.column_stack([part.shifted(sds) for part in self.objectives])

    def judged(self, sds: float = 0.0) -> Array:
        return np.column_stack([p.criterion.judged(p.shifted(sds)) for p in self.objectives])
