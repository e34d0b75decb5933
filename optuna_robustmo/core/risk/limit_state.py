"""The probability that one design breaks one constraint, however small and in however many ways.

The *limit state* is where the constraint's output is 0. Draws are gathered behind it by the
cross-entropy method, in standard normal space: a mixture of unit normal laws is fitted to the worst
draws, and drawn from again, until those are the draws that fail.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import special

from ..arrays import Array, spread_out
from ..checks import UPPER_TAIL
from ..effort import Effort
from ..inputs.draws import Sample, sample_at
from ..inputs.space import Space
from ..kriging.kernels import squared_distances
from ..measures import Z95, StandardDeviation
from ..problem.goals import Criterion
from ..problem.task import Task
from ..surrogate.models import AverageError, OutputModel
from .criteria import CriterionModel
from .importance import Mixture

# Draws reach this far into each law, so that the rarest level that can be asked for is not cut.
FAR_TAIL = UPPER_TAIL / 100
# Some draws come from laws that are wide enough for these indices, to catch what is left.
_BROAD_INDICES = (0.0, 3.0, 5.0)
# The draws of a round, the share of them that the next round is fitted to, and the most rounds
_N_PILOT_DRAWS, _WORST_SHARE, _MOST_ROUNDS = 2048, 0.1, 8
# A centre is the mean of at least this many draws for each input, or its error would cost more.
_MOST_CENTRES, _DRAWS_A_COORDINATE, _N_FITTING_STEPS = 12, 2, 8
# The draws that stand for all the doubtful ones
_BAND_SIZE = 96
_N_BLOCKS = 16
# As for a measure, the error of an almost exact fit may double, up to this share of the scatter.
_EXACT_FIT_ERROR = 0.01
# The last round has this many times the draws of a measure.
_DRAWS_FACTOR = 4
# A centre with less of the mixture than this is no place of its own.
_LEAST_CENTRE_SHARE = 0.05


@dataclass(frozen=True)
class LimitState:
    """One `design` under weighted draws that gather on the rarer side of a constraint's limit.

    Attributes:
        scores: The draws in standard normal space.
        side: 1 if failure is the rarer side, and otherwise -1.
        depths: How far each draw is predicted to lie on the rarer side, on the latent scale.
        sds: The standard deviation of each of these predictions, as calibrated.
        centres: The normal scores round which the draws of the rarer side gather or, if there are
            none, those that come nearest to it.
        is_final: Whether the interval is shown, so that it must count the error of the draws too.
    """

    criterion: Criterion
    model: OutputModel
    design: Array
    scores: Array
    sample: Sample
    points: Array
    side: int
    depths: Array
    sds: Array
    centres: Array = field(default_factory=lambda: np.empty((0, 0)))
    is_final: bool = False

    @classmethod
    def of(
        cls, task: Task, constraint: CriterionModel, design: Array, effort: Effort
    ) -> LimitState:
        space, model = task.space, constraint.model
        n_columns = len(space.sources) + constraint.sample.noise.shape[1]

        def under(mixture: Mixture, n_draws: int, side: int) -> LimitState:
            scores, weights = mixture.scores(task, n_draws)
            sample = sample_at(space, scores, FAR_TAIL, weights)
            points = space.build(np.tile(design, (n_draws, 1)), sample.draws)
            excess = model.at(points, sample.noise) - model.threshold
            # A constraint of exactly 0 is met.
            depths = side * np.where(excess == 0, -np.finfo(float).tiny, excess)
            sds = model.error_of(points[:, None], np.ones((n_draws, 1)), sample.noise[:, None]).sd
            return cls(
                constraint.criterion, model, design, scores, sample, points, side, depths, sds
            )

        broad = Mixture.widened(n_columns, _BROAD_INDICES)
        pilot = under(broad, _N_PILOT_DRAWS, 1)
        if not n_columns:
            return under(broad, 1, -1 if pilot.depths[0] > 0 else 1)
        if pilot.weights @ (pilot.depths > 0) > 0.5:
            pilot = under(broad, _N_PILOT_DRAWS, -1)
        side = pilot.side
        worst, pilot = _gathered(pilot, broad, lambda x: under(x, _N_PILOT_DRAWS, side))
        parts, centres = [broad], np.empty((0, n_columns))
        if worst is not None:
            parts += [worst, worst]
            centres = worst.centres[worst.shares >= _LEAST_CENTRE_SHARE]
        if pilot.doubts.any():
            parts.append(_fitted(pilot.scores, pilot.doubts))
        state = under(Mixture.of(parts), _DRAWS_FACTOR * effort.n_draws, side)
        return replace(state, centres=centres, is_final=effort.is_final)

    @property
    def weights(self) -> Array:
        assert self.sample.weights is not None
        return self.sample.weights

    @cached_property
    def doubts(self) -> Array:
        """The probability of each draw, times the chance that it lies on the other side."""
        return self.weights * special.ndtr(-np.abs(self.depths) / (self.sds + 1e-100))

    @cached_property
    def band(self) -> Array:
        """Some draws that stand for all doubtful ones, each for an equal part of their `doubts`."""
        cumulative = self.doubts.cumsum()
        if not cumulative[-1] > 0:
            return np.empty(0, int)
        return np.searchsorted(
            cumulative, (np.arange(_BAND_SIZE) + 0.5) / _BAND_SIZE * cumulative[-1]
        )

    def depths_at(self, space: Space, scores: Array) -> Array:
        """Return how far the draws at these normal scores lie on the rarer side."""
        sample = sample_at(space, scores, FAR_TAIL)
        points = space.build(np.tile(self.design, (len(scores), 1)), sample.draws)
        return self.side * (self.model.at(points, sample.noise) - self.model.threshold)

    def error_at(self, draws: Array) -> AverageError:
        """Return the surrogate's error under each of these draws."""
        shares = np.ones((len(draws), 1))
        return self.model.error_of(self.points[draws, None], shares, self.sample.noise[draws, None])

    @cached_property
    def coherence(self) -> float:
        """The share of the errors along the limit that does not cancel in the probability.

        A draw's error e, of deviation s, moves the probability in proportion to its doubt times
        e / s. So this is the deviation of the average of e / s over the band.
        """
        if not len(band := self.band):
            return 1.0
        shares = 1 / (len(band) * self.sds[band])
        points, noise = self.points[band], self.sample.noise[band]
        return min(float(self.model.error_of(points[None], shares[None], noise[None]).sd[0]), 1.0)

    @cached_property
    def rare_share(self) -> tuple[float, float, float]:
        """The probability of the rarer side, and the ends of its 95 % interval.

        Each error has a part that all draws share, which is moved by 1.96 deviations either way.
        The rest cancels, except that more probability lies just before the limit than just behind.
        """
        weights, shared = self.weights, self.coherence * self.sds
        scatter = StandardDeviation().of(self.depths, weights)
        shared = Z95 * np.hypot(shared, np.minimum(_EXACT_FIT_ERROR * scatter, np.sqrt(3) * shared))
        own = np.sqrt(1 - self.coherence**2) * self.sds
        share, least, most = (weights @ (self.depths + x > 0) for x in (0, -shared, shared))
        if own.any():
            most = max(most, weights @ special.ndtr((self.depths + shared) / (own + 1e-100)))
        sampling = sampling_error(weights * (self.depths > 0)) if self.is_final else 0.0
        least = share - np.hypot(share - least, sampling)
        most = share + np.hypot(most - share, sampling) + FAR_TAIL
        share, least, most = np.clip([share, least, most], 0, 1).tolist()
        return share, least, most

    @property
    def reliability(self) -> Array:
        """The probability that the constraint holds, and the ends of its 95 % interval."""
        share, least, most = self.rare_share
        if self.side < 0:
            return np.array([share, least, most])
        return 1 - np.array([share, most, least])

    @property
    def index(self) -> float:
        """The reliability index."""
        return -self.side * float(special.ndtri(self.rare_share[0]))

    @property
    def index_error(self) -> float:
        """The half-width of the index's interval, over the index's size or 1, if that is more."""
        _, least, most = self.rare_share
        if most < UPPER_TAIL:
            return 0.0
        # Beyond the rarest level all probabilities are alike.
        low, index, high = special.ndtri(
            np.clip([least, self.rare_share[0], most], FAR_TAIL, 1 - FAR_TAIL)
        )
        return float((high - low) / (2 * max(abs(index), 1)))


def sampling_error(terms: Array) -> Array:
    """Return the half-width of the 95 % interval of a sum over the draws, from blocks of them."""
    if terms.shape[-1] < _N_BLOCKS:
        return np.zeros(terms.shape[:-1])
    sums = np.array([block.sum(-1) for block in np.array_split(terms, _N_BLOCKS, axis=-1)])
    return special.stdtrit(_N_BLOCKS - 1, 0.975) * np.sqrt(_N_BLOCKS) * sums.std(0, ddof=1)


def _gathered(
    pilot: LimitState, broad: Mixture, under: Callable[[Mixture], LimitState]
) -> tuple[Mixture | None, LimitState]:
    """Return a mixture round the worst draws, unless all are alike, and the last round's draws."""
    worst, n_reached = None, 0
    for _ in range(_MOST_ROUNDS):
        level = min(np.quantile(pilot.depths, 1 - _WORST_SHARE), 0)
        weights = pilot.weights * (pilot.depths > level)
        if not weights.any():
            break
        worst = _fitted(pilot.scores, weights)
        n_reached += level == 0
        if n_reached == 2 or (level < 0 and weights.sum() < FAR_TAIL):
            break
        pilot = under(Mixture.of([broad, worst, worst]))
    return worst, pilot


def _fitted(scores: Array, weights: Array) -> Mixture:
    """Return a mixture of unit normal laws for these weighted `scores`, by the EM algorithm."""
    # The root keeps a lesser way to fail in sight, and no single draw decides a mean.
    weights = np.sqrt(weights / weights.max())
    scores, weights = scores[weights > 0.01], weights[weights > 0.01]
    n_effective = weights.sum() ** 2 / (weights @ weights)
    size = np.clip(n_effective // (_DRAWS_A_COORDINATE * scores.shape[1]), 2, _MOST_CENTRES)
    centres = scores[spread_out(scores, int(size), weights.argmax(keepdims=True))]
    shares = np.full(len(centres), 1 / len(centres))
    for _ in range(_N_FITTING_STEPS):
        members = special.softmax(np.log(shares) - squared_distances(scores, centres) / 2, axis=1)
        members = members.T * weights + 1e-300
        masses = members.sum(1)
        centres, shares = members @ scores / masses[:, None], masses / masses.sum()
    return Mixture(centres, np.ones(len(centres)), shares)
