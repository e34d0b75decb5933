"""The criteria of some designs with their 95 % intervals."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .. import tuning
from ..arrays import Array
from ..kriging.model import Averages
from ..measures import USUAL_TAIL
from ..problem.goals import Caution, Criterion, Scores
from ..surrogate.features import Step
from ..tuning import Z95, Effort
from .evaluator import Band, Evaluator

_STEP_DRAWS = 2048
# The model of failures has a cautious limit of its own.
SURELY_FEASIBLE = Caution(constraint=Z95)


@dataclass(frozen=True)
class UnresolvedDraw:
    """For each design, a draw below the quantile that is known so poorly that it may lie above.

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
        output, measure = criterion.output, criterion.measure
        kriging = evaluator.surrogate.models[output].kriging
        size = round(tuning.UNRESOLVED_IN_TAIL / min(measure.tail, USUAL_TAIL))
        few = evaluator.under(evaluator.sample.head(min(size, tuning.MAX_UNRESOLVED_DRAWS)))
        near = band.averages.features[:, : tuning.SEARCH_BAND_SIZE]
        usual = np.sqrt(kriging.pointwise_variance(near.reshape(-1, near.shape[2])))
        usual = usual.reshape(near.shape[:2]).mean(1, keepdims=True)
        excess = tuning.UNRESOLVED_SDS * np.maximum(few.pointwise_sd(output, designs) - usual, 0)
        mean = few.latent(output, designs)
        before, after = measure.of(mean), measure.of(mean + excess)
        crossing = (mean <= before[:, None]) & (mean + excess >= after[:, None])
        draws = (excess * (crossing + 1e-6)).argmax(1)[:, None]
        averages = kriging.averages(evaluator.features(designs, draws))
        return cls(after - before, draws, averages, kriging.variance(averages))


@dataclass(frozen=True)
class CriterionEstimate:
    """One criterion of each design. `sd` is on the scale of the band's value."""

    evaluator: Evaluator
    criterion: Criterion
    band: Band
    unresolved: UnresolvedDraw
    sd: Array

    @classmethod
    def of(
        cls, evaluator: Evaluator, criterion: Criterion, designs: Array, effort: Effort
    ) -> CriterionEstimate:
        band = evaluator.band(criterion, designs, effort.band_size)
        variance = band.sd**2
        if evaluator.surrogate.encoder.steps:
            variance += _step_variance(evaluator, criterion, designs)
        if effort.counts_sampling_error:
            variance += _sampling_variance(evaluator, criterion, designs)
        unresolved = UnresolvedDraw.of(evaluator, criterion, designs, band)
        return cls(evaluator, criterion, band, unresolved, np.sqrt(variance))

    def moved(self, change: Array) -> Array:
        return self.evaluator.natural(self.criterion, self.band.value + change)

    def shifted(self, sds: float) -> Array:
        """The value, moved by `sds` standard deviations. Upwards, each adds the `rise` too."""
        latent = self.band.value + sds * self.sd + max(sds, 0) * self.unresolved.rise
        return self.evaluator.natural(self.criterion, latent)


@dataclass(frozen=True)
class Estimate:
    evaluator: Evaluator
    designs: Array
    objectives: list[CriterionEstimate]
    constraints: list[CriterionEstimate]

    @classmethod
    def of(cls, evaluator: Evaluator, designs: Array, effort: Effort) -> Estimate:
        objectives, constraints = (
            [CriterionEstimate.of(evaluator, criterion, designs, effort) for criterion in criteria]
            for criteria in (evaluator.goals.objectives, evaluator.goals.constraints)
        )
        return cls(evaluator, designs, objectives, constraints)

    @property
    def parts(self) -> list[CriterionEstimate]:
        return [*self.objectives, *self.constraints]

    def scores(self, caution: Caution) -> Scores:
        objectives, margins = (
            [part.shifted(caution.of(part.criterion)) for part in parts]
            for parts in (self.objectives, self.constraints)
        )
        return Scores.of_columns(len(self.designs), objectives, margins)

    def values(self, sds: float = 0.0) -> Array:
        """(n_designs, n_objectives)"""
        return np.column_stack([part.shifted(sds) for part in self.objectives])


def _step_variance(evaluator: Evaluator, criterion: Criterion, designs: Array) -> Array:
    """From how far the measure moves as each step's threshold goes to either end of its range."""
    sample, encoder = evaluator.sample.head(_STEP_DRAWS), evaluator.surrogate.encoder

    def with_steps(steps: tuple[Step, ...]) -> Array:
        surrogate = replace(evaluator.surrogate, encoder=replace(encoder, steps=steps))
        moved = Evaluator(surrogate, evaluator.goals, sample)
        return criterion.measure.of(moved.latent(criterion.output, designs))

    usual, variance = with_steps(encoder.steps), np.zeros(len(designs))
    for step in encoder.steps:
        ends = [
            with_steps(tuple(replace(s, threshold=end) if s is step else s for s in encoder.steps))
            for end in (step.low, step.high)
        ]
        variance += (np.abs(ends - usual).max(0) / Z95) ** 2
    return variance


def _sampling_variance(evaluator: Evaluator, criterion: Criterion, designs: Array) -> Array:
    """From the measure's spread over blocks of the draws, which overstates it for Sobol draws."""
    n_blocks = tuning.N_BLOCKS
    size, variance = len(evaluator.sample) // n_blocks, np.zeros(len(designs))
    for rows in evaluator.chunks(len(designs) if size else 0):
        blocks = evaluator.latent(criterion.output, designs[rows])[:, : size * n_blocks]
        each = criterion.measure.of(blocks.reshape(-1, n_blocks, size))
        variance[rows] = each.var(1, ddof=1) / n_blocks
    return variance
