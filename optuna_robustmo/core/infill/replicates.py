"""Runs next to earlier ones, which tell noise from detail, and a crash from a failing region."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from .. import tuning
from ..arrays import Array
from ..inputs.variables import Numeric, Uncertain
from ..problem.outputs import FAILURE
from ..problem.runs import Batch
from ..surrogate.models import Surrogate
from ..surrogate.replicates import originals
from .plan import Request

_MOST_TRIED = 20


def noise_suspects(surrogate: Surrogate) -> Array:
    """The runs that noise would best explain, if a test for it is due. The oddest come first.

    One pair that agrees proves little, as counts often do, so the test recurs ever more rarely.
    """
    data, none = surrogate.data, np.empty(0, int)
    least = max(tuning.NOISE_TEST_RUNS, tuning.NOISE_TEST_RUNS_AN_INPUT * surrogate.space.n_varying)
    # A replicate that failed was a test too, or a model that refuses them would get no other runs.
    first = originals(surrogate.encoder.positions(data.points))
    n_tests = int(((first < np.arange(len(first))) & ~data.failed[first]).sum())
    if n_tests >= tuning.MAX_NOISE_TESTS:
        return none
    is_due = len(first) >= least * tuning.NOISE_TEST_GROWTH**n_tests
    oddness = np.zeros(len(first))
    for model in surrogate.models.values():
        fit = model.kriging
        if model.is_bounded or fit.is_constant_ or not (is_due or model.noise):
            continue
        errors = np.abs(fit.latent_ - fit.leave_one_out()[0]) / fit.latent_.std()
        nugget = np.sqrt(fit.nugget(fit.features_).mean()) / fit.latent_.std()
        # Short length scales can hide noise from the nugget, but not from a prediction.
        error = np.median(errors[-tuning.RECENT_RUNS :])
        least_nugget = tuning.SUSPICIOUS_ERROR if n_tests else tuning.SUSPICIOUS_NUGGET
        if model.noise:
            # A pair that differs little, by luck, makes the noise look smaller than it is.
            suspect = n_tests < 2 or nugget < error / 2
        else:
            suspect = error > tuning.SUSPICIOUS_ERROR or nugget > least_nugget
        if suspect:
            oddness[model.rows] = np.maximum(oddness[model.rows], errors)
    oddness[data.failed | (np.bincount(first)[first] > 1)] = 0
    return np.argsort(-oddness, kind="stable")[: (oddness > 0).sum()]


def noise_test(surrogate: Surrogate, request: Request) -> Batch:
    return _next_to(surrogate, noise_suspects(surrogate), request, "noise test")


def retry(surrogate: Surrogate, request: Request) -> Batch:
    """A run next to a failure that came as a surprise, for as long as such runs mostly succeed."""
    failures = surrogate.failures
    n_lost = failures.n_lost_retries
    suspects = failures.is_untested & (
        n_lost <= failures.is_crash.sum() + len(failures.failed) // tuning.RUNS_A_LOST_RETRY
    )
    if FAILURE in surrogate.models and failures.is_confirmed.any():
        model = surrogate.models[FAILURE]
        region: Any = model.kriging
        suspects[model.rows] &= region.foreseen_ < tuning.SURPRISING_FAILURE
    return _next_to(surrogate, np.flatnonzero(suspects)[::-1], request, "retry")


def _next_to(surrogate: Surrogate, rows: Iterable[int], request: Request, reason: str) -> Batch:
    """A run next to the first of `rows` that allows one, unless a replicate is under way."""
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
            nearby[column] = axis.nudged(point[column], tuning.REPLICATE_OFFSET)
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
