"""The criteria of any designs, by Monte Carlo on the surrogate, and how well they are known."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import tuning
from ..arrays import Array, chunks
from ..inputs.draws import Sample
from ..kriging.model import Averages
from ..problem.goals import Caution, Criterion, Goals, Scores
from ..problem.task import Task
from ..surrogate.failures import failure_doubt
from ..surrogate.models import Surrogate
from ..surrogate.propagation import Propagator

_MOST_DRAWS_COUNTED = 2**13


@dataclass(frozen=True)
class Band:
    """A criterion's `value` for each design, on the warped scale, and the `draws` that decide it.

    To first order, an error of the surrogate moves the value by its average over these draws.
    `variance` is that average's Kriging variance, and `sd` the value's standard deviation.
    """

    value: Array
    draws: Array
    averages: Averages
    variance: Array
    sd: Array


class Evaluator:
    def __init__(self, surrogate: Surrogate, goals: Goals, sample: Sample) -> None:
        self.surrogate, self.goals, self.sample = surrogate, goals, sample
        self._propagators = {
            output: Propagator(model.kriging, surrogate.encoder, sample.draws)
            for output, model in surrogate.models.items()
        }

    @classmethod
    def of(cls, task: Task, surrogate: Surrogate, size: int, *, crude: bool = False) -> Evaluator:
        sample = task.sample(size, len(surrogate.noisy), crude=crude)
        return cls(surrogate, Goals.of(task, surrogate.data), sample)

    def __reduce__(self) -> Any:
        # The propagators' caches are large, and cheap to rebuild.
        return type(self), (self.surrogate, self.goals, self.sample)

    def under(self, sample: Sample) -> Evaluator:
        return self if sample is self.sample else Evaluator(self.surrogate, self.goals, sample)

    def of_constraints(self) -> Evaluator:
        return Evaluator(self.surrogate, replace(self.goals, objectives=()), self.sample)

    def chunks(self, n_designs: int) -> Iterator[slice]:
        """Few enough designs to hold all their draws, yet enough to share the draws' own cost."""
        return chunks(n_designs, min(len(self.sample) // 4, _MOST_DRAWS_COUNTED))

    def latent(self, output: str, designs: Array) -> Array:
        """(n_designs, n_draws): the warped output under each draw, its own noise included."""
        values = self._propagators[output]("mean", designs)
        if self.surrogate.models[output].noisy:
            values += np.sqrt(self._propagators[output]("nugget", designs)) * self._noise(output)
        return values

    def pointwise_sd(self, output: str, designs: Array) -> Array:
        """(n_designs, n_draws): the Kriging standard deviation under each draw."""
        return np.sqrt(self._propagators[output]("variance", designs))

    def __call__(self, designs: Array, caution: Caution) -> Scores:
        objectives, margins = (
            [self.natural(c, self._shifted(c, designs, caution.of(c))) for c in criteria]
            for criteria in (self.goals.objectives, self.goals.constraints)
        )
        return Scores.of_columns(len(designs), objectives, margins)

    def _shifted(self, criterion: Criterion, designs: Array, shift: float) -> Array:
        latent = np.empty(len(designs))
        for rows in self.chunks(len(designs)):
            if shift:
                band = self.band(criterion, designs[rows], tuning.SEARCH_BAND_SIZE)
                latent[rows] = band.value + shift * band.sd
            else:
                latent[rows] = criterion.measure.of(self.latent(criterion.output, designs[rows]))
        return latent

    def natural(self, criterion: Criterion, latent: Array) -> Array:
        """An objective in its own units, or a constraint's excess as a share of its span."""
        model = self.surrogate.models[criterion.output]
        warp = model.kriging.warp_
        values = warp.inverse(latent)
        return values if criterion.role == "objective" else (values - model.limit) / warp.span

    def features(self, designs: Array, draws: Array) -> Array:
        """(n_designs, size, n_features), for the indices `draws` of shape (n_designs, size)."""
        repeated = np.repeat(designs, draws.shape[1], axis=0)
        points = self.surrogate.space.build(repeated, self.sample.draws[draws.ravel()])
        return self.surrogate.encoder(points).reshape(*draws.shape, -1)

    def band(self, criterion: Criterion, designs: Array, size: int) -> Band:
        parts = [
            criterion.measure.influence(self.latent(criterion.output, designs[rows]), None, size)
            for rows in self.chunks(len(designs))
        ]
        value = np.concatenate([part.value for part in parts])
        draws = np.vstack([part.draws for part in parts])
        model = self.surrogate.models[criterion.output]
        kriging, n_runs = model.kriging, len(model.rows)
        averages = kriging.averages(self.features(designs, draws))
        variance = kriging.variance(averages)
        nugget = kriging.nugget(averages.features)
        if model.noisy:
            # The size of the noise is itself an estimate.
            shift = (np.sqrt(nugget) * self._noise(criterion.output)[draws]).mean(1)
            extra = 2 * shift**2 / n_runs
        else:
            extra = nugget.mean(1) / draws.shape[1]
        sd = np.sqrt(variance * (tuning.INFLATION + tuning.EARLY_INFLATION / n_runs) + extra)
        if criterion.role == "failure":
            sd = failure_doubt(kriging, averages.features).mean(1)
        return Band(value, draws, averages, variance, sd)

    def _noise(self, output: str) -> Array:
        return self.sample.noise[:, self.surrogate.noisy.index(output)]
