"""Runs next to earlier ones, which tell noise from detail, and a crash from a failing region."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..arrays import Array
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
# A side that the other runs gave less than this chance may be due to noise, and so may an edge
# that lies between two runs this near to each other.
_SUSPICIOUS_SIDE, _SHARP_EDGE = 0.1, 0.05
# Each further test waits for the runs to grow by this factor.
_MAX_NOISE_TESTS, _NOISE_TEST_GROWTH = 4, 1.5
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
    def obstacle(self) -> str | None:
        points = self.surrogate.data.points
        untested = not self._tests.any() and len(self.runs(Request(1, points, points[:0], 0.0)))
        return "no run has been repeated yet to test for noise" if untested else None

    def runs(self, request: Request) -> Batch:
        return _next_to(self.surrogate, self._suspects, request, "test for noise")

    @cached_property
    def _tests(self) -> Array:
        # A replicate that failed was a test too, or a model that refuses them would get no other.
        first = self.surrogate.originals
        return (first < np.arange(len(first))) & ~self.surrogate.data.failed[first]

    @cached_property
    def _suspects(self) -> Array:
        surrogate, n_tests = self.surrogate, int(self._tests.sum())
        data, first = surrogate.data, surrogate.originals
        least = max(_NOISE_TEST_RUNS, _NOISE_TEST_RUNS_AN_INPUT * surrogate.space.n_varying)
        is_due = data.is_fine.sum() >= least * _NOISE_TEST_GROWTH**n_tests
        oddness = np.zeros(len(first))
        for name, model in surrogate.learnt.items() if n_tests < _MAX_NOISE_TESTS else ():
            if name != FAILURE and not model.is_constant and not isinstance(model, MeasuredOutput):
                rows, own = self._oddness(name, model, is_due)
                oddness[rows] = np.maximum(oddness[rows], own)
        oddness[data.failed | ~data.is_fine | (np.bincount(first)[first] > 1)] = 0
        return np.argsort(-oddness, kind="stable")[: (oddness > 0).sum()]

    def _oddness(self, name: str, model: LearntOutput, is_due: bool) -> tuple[Array, Array]:
        """Return the model's rows and how odd each is, or zeros if no test is called for."""
        n_tests, is_last_chance = self._tests.sum(), bool(self.scatters) and not self._tests.any()
        if isinstance(model, CensoredOutput):
            return model.rows, _odd_signs(
                model, n_tests, is_due, is_last_chance and name in self.scatters
            )
        rows, observed, mean, _ = model.left_out()
        errors = np.abs(observed - mean)
        # Short length scales can hide noise from the nugget, but not from a prediction.
        error = np.median(errors[len(errors) // 2 :])
        if model.is_noisy:
            # A pair that differs little, by luck, makes the noise look smaller than it is.
            suspect = n_tests < 2 or model.nugget_sd < error / 2
        elif is_last_chance and name in self.scatters:
            suspect = error > _SCATTER_SHARE * self.scatters[name] + 1e-5
        else:
            settled = n_tests and not self._always_equal(name)
            size = max(error, model.nugget_sd) / observed.std()
            suspect = is_due and not settled and size > _SUSPICIOUS_ERROR
        return rows, suspect * errors / observed.std()

    def _always_equal(self, name: str) -> bool:
        """Return whether all pairs agree to the last digit, as counts often do by chance."""
        if (output := self.surrogate.data.outputs.get(name)) is None:
            return False
        first = self.surrogate.originals[self._tests]
        return bool((output.values[self._tests] == output.values[first]).all())


def _odd_signs(model: CensoredOutput, n_tests: int, is_due: bool, is_last_chance: bool) -> Array:
    """Return how much each run of a censored output calls for a test.

    Halving the gap between a met and a broken run closes in on a sharp edge, even under noise. One
    repeated value settles that, but a repeated sign only does so half of the time.
    """
    signs, places = model.signs, model.kriging.features_
    if model.is_noisy:
        return np.zeros(len(signs))
    if not signs.all():
        return (signs == 0) * 1.0 * (not n_tests and (is_due or is_last_chance))
    gap = squared_distances(places[signs > 0], places[signs < 0]).min() ** 0.5
    is_odd = is_due and model.foreseen.min() < _SUSPICIOUS_SIDE
    return (1 - model.foreseen) * (is_last_chance or is_odd or gap < _SHARP_EDGE)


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


def _next_to(surrogate: Surrogate, rows: Iterable[int], request: Request, reason: str) -> Batch:
    """Return a run next to the first of `rows` that allows one, unless a replicate is under way."""
    space, data, rows = surrogate.space, surrogate.data, list(rows)[:_MOST_TRIED]
    if not rows:
        return Batch.empty(space)
    first = originals(surrogate.encoder.positions(request.taken))
    if (first < np.arange(len(first)))[len(data.points) :].any():
        return Batch.empty(space)
    for point in data.points[rows]:
        for column, axis in surrogate.encoder.axes.items():
            variable = space.variables[column]
            if (
                np.isnan(point[column])
                or variable.name in space.held
                or not _is_continuous(variable)
            ):
                continue
            nearby = point.copy()
            nearby[column] = axis.nudged(point[column], REPLICATE_OFFSET)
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
