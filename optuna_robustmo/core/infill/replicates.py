"""Runs next to earlier ones, which tell noise from detail, and a crash from a failing region."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..inputs.variables import Numeric, Uncertain
from ..problem.runs import Batch
from ..surrogate.replicates import REPLICATE_OFFSET, SUSPICIOUS_NUGGET, originals
from ..surrogate.surrogate import Surrogate
from .plan import Infill, Request

_MOST_TRIED = 20
# Before this many runs, in all and for each input, any model leaves much unexplained.
_NOISE_TEST_RUNS, _NOISE_TEST_RUNS_AN_INPUT = 15, 2.5
# A prediction error of this share of the standard deviation calls for a test, also a further one.
_SUSPICIOUS_ERROR, _RECENT_RUNS = 0.08, 10
# Each further test waits for the runs to grow by this factor.
_MAX_NOISE_TESTS, _NOISE_TEST_GROWTH = 3, 1.5
# Once a retry has failed, only failures that the other runs gave less than this chance get one,
_SURPRISING_FAILURE = 0.1
# and one more retry may be lost for each so many runs.
_RUNS_A_LOST_RETRY = 25


@dataclass(frozen=True)
class NoiseTest(Infill):
    """A run next to the one that noise would best explain.

    One pair that agrees proves little, as counts often do, so the test recurs ever more rarely.
    """

    surrogate: Surrogate

    def runs(self, request: Request) -> Batch:
        return _next_to(self.surrogate, self._suspects(), request, "test for noise")

    def _suspects(self) -> Array:
        surrogate = self.surrogate
        data, first = surrogate.data, surrogate.originals
        least = max(_NOISE_TEST_RUNS, _NOISE_TEST_RUNS_AN_INPUT * surrogate.space.n_varying)
        # A replicate that failed was a test too, or a model that refuses them would get no other.
        n_tests = int(((first < np.arange(len(first))) & ~data.failed[first]).sum())
        if n_tests >= _MAX_NOISE_TESTS:
            return np.empty(0, int)
        is_due = len(first) >= least * _NOISE_TEST_GROWTH**n_tests
        oddness = np.zeros(len(first))
        for model in surrogate.learnt.values():
            if model.is_censored or model.is_constant or not (is_due or model.is_noisy):
                continue
            rows, observed, mean, _ = model.left_out()
            errors, nugget = (
                x / observed.std() for x in (np.abs(observed - mean), model.nugget_sd)
            )
            # Short length scales can hide noise from the nugget, but not from a prediction.
            error = np.median(errors[-_RECENT_RUNS:])
            if model.is_noisy:
                # A pair that differs little, by luck, makes the noise look smaller than it is.
                suspect = n_tests < 2 or nugget < error / 2
            else:
                least_nugget = _SUSPICIOUS_ERROR if n_tests else SUSPICIOUS_NUGGET
                suspect = error > _SUSPICIOUS_ERROR or nugget > least_nugget
            if suspect:
                oddness[rows] = np.maximum(oddness[rows], errors)
        oddness[data.failed | (np.bincount(first)[first] > 1)] = 0
        return np.argsort(-oddness, kind="stable")[: (oddness > 0).sum()]


@dataclass(frozen=True)
class Retry(Infill):
    """A run next to a failure that came as a surprise, for as long as such runs mostly succeed."""

    surrogate: Surrogate

    def runs(self, request: Request) -> Batch:
        failures = self.surrogate.failures
        allowed = failures.is_crash.sum() + len(failures.failed) // _RUNS_A_LOST_RETRY
        suspects = failures.is_untested & (failures.n_lost_retries <= allowed)
        if (region := failures.region) and failures.is_confirmed.any():
            suspects[region.rows] &= region.foreseen < _SURPRISING_FAILURE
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
        variable.step is None or variable.tolerance is not None
    )
