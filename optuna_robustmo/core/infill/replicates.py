"""Runs next to earlier ones, which tell noise from detail, and a crash from a failing region."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..findings import NoiseUntested, Obstacle
from ..inputs.variables import Numeric, Uncertain
from ..kriging.kernels import squared_distances
from ..problem.outputs import FAILURE
from ..problem.runs import Batch
from ..surrogate.censored import CensoredOutput
from ..surrogate.learnt import LearntOutput, MeasuredOutput
from ..surrogate.replicates import REPLICATE_OFFSET, originals
from ..surrogate.surrogate import Surrogate
from .plan import Infill, Request

_MOST_TRIED = 20
# Before this many runs, in all and for each input, any model leaves much unexplained.
_NOISE_TEST_RUNS, _NOISE_TEST_RUNS_AN_INPUT = 15, 2.5
# Errors could be noise that matters past this share of an output's standard deviation, and, before
# a stop, past this share of what the uncertain inputs make it scatter.
_SUSPICIOUS_ERROR, _SCATTER_SHARE = 0.05, 0.3
# On the latent scale, a smaller error is the surrogate's own.
_NEGLIGIBLE_ERROR = 1e-5
# Noise is measured by this many pairs, and by more while it explains less of the errors than this.
_LEAST_NOISY_PAIRS, _EXPLAINED_SHARE = 2, 0.5
# A side that the other runs gave less than this chance may be due to noise, and so may an edge
# that lies between two runs this near to each other.
_SUSPICIOUS_SIDE, _SHARP_EDGE = 0.1, 0.05
# Each further test of a sign waits for the runs to grow by this factor.
_MAX_NOISE_TESTS, _SIGN_TEST_GROWTH = 4, 1.5
# Once a retry has failed, one more may be lost for each so many runs.
_RUNS_A_LOST_RETRY = 25


@dataclass(frozen=True)
class NoiseTest(Infill):
    """A run next to the one that noise would best explain.

    `scatters` is empty until a stop is near. Then it holds the latent standard deviation of each
    output on the front, since slighter noise than that decides nothing.
    """

    surrogate: Surrogate
    scatters: Mapping[str, float] = field(default_factory=dict)

    @property
    def obstacle(self) -> Obstacle | None:
        points = self.surrogate.data.points
        if len(self.runs(Request(1, points, points[:0], 0.0))):
            return NoiseUntested()
        return None

    def runs(self, request: Request) -> Batch:
        # An output may ignore one input, so each test moves another.
        return _next_to(self.surrogate, self._suspects, request, "test for noise", self._n_tests)

    @cached_property
    def _is_test(self) -> Array:
        # A replicate that failed was a test too, or a model that refuses them would get no other.
        first = self.surrogate.originals
        return (first < np.arange(len(first))) & ~self.surrogate.data.failed[first]

    @property
    def _n_tests(self) -> int:
        return int(self._is_test.sum())

    @cached_property
    def _suspects(self) -> Array:
        """The rows of the runs that call for a test, the most urgent first."""
        data, first = self.surrogate.data, self.surrogate.originals
        if self._n_tests >= _MAX_NOISE_TESTS:
            return np.empty(0, int)
        suspicion = np.zeros(len(first))
        for name, model in self.surrogate.learnt.items():
            if name == FAILURE or model.is_constant or isinstance(model, MeasuredOutput):
                continue
            if isinstance(model, CensoredOutput):
                own = self._suspicion_of_signs(name, model)
            else:
                own = self._suspicion_of_values(name, model)
            suspicion[model.rows] = np.maximum(suspicion[model.rows], own)
        is_repeated = np.bincount(first)[first] > 1
        suspicion[data.failed | ~data.is_fine | is_repeated] = 0
        return np.argsort(-suspicion, kind="stable")[: (suspicion > 0).sum()]

    def _has_enough_runs(self, factor: float = 1.0) -> bool:
        least = max(_NOISE_TEST_RUNS, _NOISE_TEST_RUNS_AN_INPUT * self.surrogate.space.n_varying)
        return bool(self.surrogate.data.is_fine.sum() >= factor * least)

    def _suspicion_of_values(self, name: str, model: LearntOutput) -> Array:
        """Return the relative error of each of the model's runs, or zeros if it needs no test."""
        if not self._needs_test(name, model):
            return np.zeros(len(model.rows))
        left_out = model.left_out()
        return np.abs(left_out.observed - left_out.mean) / left_out.observed.std()

    def _needs_test(self, name: str, model: LearntOutput) -> bool:
        error = model.typical_error
        if model.is_noisy:
            # A pair that differs little, by luck, makes the noise look smaller than it is.
            return self._n_tests < _LEAST_NOISY_PAIRS or model.nugget_sd < _EXPLAINED_SHARE * error
        if name in self.surrogate.noiseless or self.surrogate.data.failed[self._is_test].any():
            return False
        if name in self.scatters:
            return error > _SCATTER_SHARE * self.scatters[name] + _NEGLIGIBLE_ERROR
        size = max(error, model.nugget_sd) / model.left_out().observed.std()
        return self._has_enough_runs() and size > _SUSPICIOUS_ERROR

    def _suspicion_of_signs(self, name: str, model: CensoredOutput) -> Array:
        """Return how much each run of a censored output calls for a test.

        Halving the gap between a met and a broken run closes in on a sharp edge, even under noise.
        One repeated value settles that, but a repeated sign only does so half of the time.
        """
        signs, nothing = model.signs, np.zeros(len(model.rows))
        if model.is_noisy:
            return nothing
        is_due = self._has_enough_runs(_SIGN_TEST_GROWTH**self._n_tests)
        is_last_chance = name in self.scatters and not self._n_tests
        if not signs.all():
            needs_value = is_last_chance or (is_due and not self._n_tests)
            return np.where(signs == 0, 1.0, 0.0) if needs_value else nothing
        places = model.features
        squared_gap = squared_distances(places[signs > 0], places[signs < 0]).min(initial=np.inf)
        has_odd_sign = is_due and model.foreseen.min() < _SUSPICIOUS_SIDE
        if is_last_chance or has_odd_sign or squared_gap < _SHARP_EDGE**2:
            return 1 - model.foreseen
        return nothing


@dataclass(frozen=True)
class Retry(Infill):
    """A run next to a failure that came as a surprise, for as long as such runs mostly succeed."""

    surrogate: Surrogate

    def runs(self, request: Request) -> Batch:
        failures = self.surrogate.failures
        allowed = failures.is_crash.sum() + len(failures.failed) // _RUNS_A_LOST_RETRY
        suspects = failures.is_untested & (failures.n_lost_retries <= allowed)
        if failures.is_confirmed.any():
            suspects &= failures.is_surprising
        return _next_to(self.surrogate, np.flatnonzero(suspects)[::-1], request, "retry a failure")


def _next_to(
    surrogate: Surrogate, rows: Iterable[int], request: Request, reason: str, turn: int = 0
) -> Batch:
    """Return a run next to the first of `rows` that allows one, unless a replicate is under way.

    The inputs take turns to be the one that is moved.
    """
    space, data, rows = surrogate.space, surrogate.data, list(rows)[:_MOST_TRIED]
    if not rows:
        return Batch.empty(space)
    first = originals(surrogate.encoder.positions(request.taken))
    if (first < np.arange(len(first)))[len(data.points) :].any():
        return Batch.empty(space)
    axes = surrogate.encoder.axes
    movable = [
        column
        for column in axes
        if _is_continuous(space.variables[column])
        and space.variables[column].name not in space.held
    ]
    for point in data.points[rows]:
        for column in np.roll(movable, -turn).tolist():
            if np.isnan(point[column]):
                continue
            nearby = point.copy()
            nearby[column] = axes[column].nudged(point[column], REPLICATE_OFFSET)
            design, draw = space.split(nearby)
            within = np.allclose(space.clip_draws(draw, request.tail), draw, rtol=1e-12, atol=0)
            same = np.allclose(space.build(design, draw), nearby, rtol=1e-9, atol=0, equal_nan=True)
            if within and same and not space.violations(design).any():
                return Batch.of(design, draw, reason)
    return Batch.empty(space)


def _is_continuous(variable: object) -> bool:
    if isinstance(variable, Uncertain):
        return variable.law.is_continuous
    return isinstance(variable, Numeric) and (
        not variable.is_discrete or variable.tolerance is not None
    )
