"""What the surrogate says of one design under many draws, and which of them to run for real."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count, cycle

import numpy as np
from scipy import special

from ..arrays import Array
from ..inputs.draws import Sample, draw_sample
from ..kriging.kernels import squared_distances
from ..measures import Quantile, Superquantile
from ..problem.goals import Criterion
from ..risk.importance import Mixture, rare_mixtures
from ..surrogate.learnt import MeasuredOutput
from .predictor import Predictor

_N_DRAWS = 2**13
# Where a quantile's runs go in turn, in normal scores from its level
_OFFSETS = (0.0, 0.4, -0.3, 0.0, 0.8, -0.6)
# An output that shows only its sign can be caught out only where it is promised to hold.
_SIGN_OFFSETS = (-0.3, -0.6, 0.0, -1.0, -0.15, 0.3)
# A run is the most novel of this many draws that would serve.
_N_CANDIDATES = 24
# One run in this many goes where the others have not, in case the surrogate ranks draws wrongly.
_EXPLORE_EVERY = 4
# A constraint that holds this many normal scores past its level gets one run, and no more.
_SLACK = 1.0


def validation_sample(predictor: Predictor, design: Array, size: int, *, to_run: bool) -> Sample:
    """Return random draws. For rare levels, half go where failure is likely, with weights.

    Draws `to_run` stay within the range in which the model may be run. The others reach as far as
    the front's own, and give each scenario its exact weight.
    """
    task, options = predictor.task, predictor.task.options
    tail = options.run_tail if to_run else options.draw_tail
    every = predictor.evaluator.with_goals(predictor.goals)
    other = replace(task, seed=task.seed + 1)
    if not (mixtures := list(rare_mixtures(task, every, design[None]).values())):
        n_noisy = len(predictor.surrogate.noisy)
        if not to_run:
            return other.sample(size, n_noisy)
        return draw_sample(task.space, size, n_noisy=n_noisy, tail=tail, seed=other.seed)
    return Mixture.of(mixtures, plain_share=0.5).sample(other, size, tail)


def normal_score(probability: float | Array) -> Array:
    return special.ndtri(np.clip(probability, 1e-12, 1 - 1e-12))


@dataclass(frozen=True)
class DesignDraws:
    """The surrogate at one `design`, under the draws of `sample`, or at the `run_points`."""

    predictor: Predictor
    design: Array
    sample: Sample
    run_points: Array | None = None

    @classmethod
    def many(cls, predictor: Predictor, design: Array) -> DesignDraws:
        """Return enough draws to stand for the whole law of the inputs."""
        return cls(predictor, design, validation_sample(predictor, design, _N_DRAWS, to_run=False))

    @classmethod
    def of_runs(
        cls, predictor: Predictor, design: Array, points: Array, weights: Array | None
    ) -> DesignDraws:
        """Return the runs that were made at these points. Their own noise is drawn afresh."""
        unit = predictor.task.unit_points(len(points), len(predictor.surrogate.noisy))
        draws = np.tile(predictor.space.typical_draw, (len(points), 1))
        return cls(predictor, design, Sample(draws, special.ndtri(unit), weights), points)

    def __len__(self) -> int:
        return len(self.sample)

    def __getitem__(self, rows: Array) -> DesignDraws:
        sample = self.sample
        weights = None if sample.weights is None else sample.weights[rows]
        some = Sample(sample.draws[rows], sample.noise[rows], weights)
        points = None if self.run_points is None else self.run_points[rows]
        return replace(self, sample=some, run_points=points)

    def with_noise(self, noise: Array | float) -> DesignDraws:
        """Return the same draws with other normal scores for the model's own noise."""
        scores = np.zeros_like(self.sample.noise) + noise
        return replace(self, sample=replace(self.sample, noise=scores))

    @cached_property
    def weights(self) -> Array:
        weights = np.ones(len(self)) if self.sample.weights is None else self.sample.weights
        return weights / weights.sum()

    @cached_property
    def points(self) -> Array:
        if self.run_points is not None:
            return self.run_points
        return self.predictor.space.build(np.tile(self.design, (len(self), 1)), self.sample.draws)

    @property
    def is_certain(self) -> bool:
        """Whether every draw gives the same run."""
        return not (self.sample.noise.size or (np.ptp(self.points, axis=0) > 0).any())

    @property
    def failure(self) -> Criterion | None:
        """The criterion of not failing, if a region of the inputs seems to fail."""
        return next((c for c in self.predictor.goals.constraints if c.role == "failure"), None)

    def values(self, criterion: Criterion) -> Array:
        """Return the criterion's output under each draw, in its own units. Less is better."""
        model = self.predictor.surrogate.models[criterion.output]
        return criterion.sign * model.warp.inverse(self._latent(criterion))

    def span(self, criterion: Criterion) -> float:
        """Return the range of the criterion's output over the study's runs."""
        return float(self.predictor.surrogate.models[criterion.output].warp.span)

    def broken(self, criterion: Criterion) -> Array:
        model = self.predictor.surrogate.models[criterion.output]
        return self._latent(criterion) > model.threshold

    def shows_signs(self, criterion: Criterion) -> bool:
        """Return whether runs tell only on which side of its limit the output lies."""
        return self.predictor.surrogate.models[criterion.output].is_censored

    def is_measured(self, criterion: Criterion) -> bool:
        """Return whether runs may show the output with an error that is no part of it."""
        task, model = self.predictor.task, self.predictor.surrogate.models[criterion.output]
        if task.formulas is not None:
            return bool(task.options.measurement_noise) and not model.is_exact
        return criterion.name in task.options.measurement_noise or isinstance(model, MeasuredOutput)

    def _latent(self, criterion: Criterion) -> Array:
        if criterion.output not in self._latents:
            model = self.predictor.surrogate.models[criterion.output]
            latent = model.at(self.points, self.sample.noise)
            self._latents[criterion.output] = latent
        return self._latents[criterion.output]

    @cached_property
    def _latents(self) -> dict[str, Array]:
        return {}

    def scores(self, criterion: Criterion, others: DesignDraws | None = None) -> Array:
        """Return the normal score of each draw's rank among these draws, or of each of `others`."""
        values = criterion.sign * self._latent(criterion)
        order = values.argsort()
        below = np.append(0.0, self.weights[order].cumsum())
        asked = values if others is None else criterion.sign * others._latent(criterion)
        ends = [below[np.searchsorted(values[order], asked, side)] for side in ("left", "right")]
        least = self.weights[order[[0, -1]]] / 2
        return normal_score(np.clip(np.mean(ends, axis=0), least[0], 1 - least[1]))

    def coordinates(self, points: Array) -> Array:
        """Return the inputs that vary, standardised, with a column for each scenario."""
        columns = [np.empty((len(points), 0))]
        for column in np.flatnonzero(np.ptp(self.points, axis=0) > 0):
            own, given = self.points[:, column], points[:, [column]]
            if self.predictor.space.is_categorical[column]:
                columns.append(np.sqrt(2) * (given == np.unique(own)))
            else:
                mean = self.weights @ own
                columns.append((given - mean) / np.sqrt(self.weights @ (own - mean) ** 2))
        return np.hstack(columns)

    def shares(self, runs: DesignDraws) -> Array:
        """Return the probability of the draws that lie nearest to each of the `runs`."""
        distances = squared_distances(self.coordinates(self.points), self.coordinates(runs.points))
        nearest = distances <= distances.min(1, keepdims=True) + 1e-9
        return self.weights @ (nearest / nearest.sum(1, keepdims=True))

    def deciding(self, size: int) -> DesignDraws:
        """Return the `size` draws whose runs say most about each measure and each constraint."""
        rng = np.random.default_rng([self.predictor.task.seed, size])
        places, wishes = self.coordinates(self.points), self._wishes()
        distances, chosen = np.full(len(self), np.inf), []
        for turn in range(1, min(size, len(self)) + 1):
            likely = self.weights
            if turn % _EXPLORE_EVERY:
                scores, target = next(wishes)
                gaps = np.abs(scores - target)
                likely = likely * (gaps <= gaps.min() + 0.1)
            rows = rng.choice(len(self), _N_CANDIDATES, p=likely / likely.sum())
            if distances[rows].max() == 0 < distances.max():
                # A scenario that has had no run says more than a second run of another.
                rows = np.array([np.argmax(self.weights * (distances > 0))])
            chosen.append(row := rows[distances[rows].argmax()])
            distances = np.minimum(distances, ((places - places[row]) ** 2).sum(1))
        sample, task = self[np.array(chosen)].sample, self.predictor.task
        draws = task.space.clip_draws(sample.draws, task.options.run_tail)
        return replace(self, sample=Sample(draws, sample.noise))

    def _wishes(self) -> Iterator[tuple[Array, float]]:
        """Yield the scores of each criterion in turn, with the score at which to run it next."""
        events = [*self.predictor.constraints, *filter(None, [self.failure])]
        room = {
            c: normal_score(self.weights @ ~self.broken(c)) - normal_score(c.measure.level)
            for c in events
        }
        events.sort(key=room.__getitem__)
        always = [*self.predictor.objectives, *(c for c in events if room[c] < _SLACK)]
        once = [c for c in events if room[c] >= _SLACK]
        plans = {c: (self.scores(c), self._targets(c)) for c in (*always, *once)}
        for turn in count():
            for criterion in [*always, *(once if turn == 0 else ())]:
                yield plans[criterion][0], next(plans[criterion][1])

    def _targets(self, criterion: Criterion) -> Iterator[float]:
        measure = criterion.measure
        if isinstance(measure, Quantile):
            offsets = _SIGN_OFFSETS if self.shows_signs(criterion) else _OFFSETS
            return cycle(float(normal_score(measure.level)) + offset for offset in offsets)
        start = measure.level if isinstance(measure, Superquantile) else 0.0
        # Steps of the golden ratio spread evenly, wherever they end.
        shares = ((0.5 + 0.381966 * step) % 1 for step in count())
        return (float(normal_score(start + (1 - start) * share)) for share in shares)
