"""Decide when to test the model for noise of its own, and with which run."""

from __future__ import annotations

import numpy as np

from .. import tuning
from ..inputs.variables import Numeric, Uncertain
from ..problem.outputs import FAILURE
from ..problem.runs import Batch
from ..surrogate.models import Surrogate
from ..surrogate.replicates import originals
from .plan import Request


def suspects_noise(surrogate: Surrogate) -> bool:
    """Whether the nugget is large, and no replicate has shown yet what it stands for."""
    least = max(tuning.NOISE_TEST_RUNS, tuning.NOISE_TEST_RUNS_AN_INPUT * surrogate.space.n_varying)
    if surrogate.is_replicate.any() or len(surrogate.data.points) < least:
        return False
    fits = [model.kriging for name, model in surrogate.models.items() if name != FAILURE]
    return any(
        fit.nugget(fit.features_).mean() > tuning.SUSPICIOUS_NUGGET**2 * fit.latent_.var()
        for fit in fits
    )


def replicate(surrogate: Surrogate, request: Request) -> Batch:
    """A run next to a recent one, if one is called for."""
    space, data, tail = surrogate.space, surrogate.data, request.tail
    nothing = Batch.empty(space)
    if not suspects_noise(surrogate):
        return nothing
    under_way = np.vstack([data.points[~data.failed], request.taken[len(data.points) :]])
    if (originals(surrogate.encoder(under_way)) < np.arange(len(under_way))).any():
        return nothing
    for point in data.points[~data.failed][::-1][:20]:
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
            within = np.allclose(space.clip_draws(draw, tail), draw, rtol=1e-12, atol=0)
            same = np.allclose(space.build(design, draw), nearby, rtol=1e-9, atol=0, equal_nan=True)
            if within and same and not space.violations(design).any():
                return Batch.of(design, draw, "replicate")
    return nothing


def _is_continuous(variable: object) -> bool:
    if isinstance(variable, Uncertain):
        return variable.law.is_continuous
    return isinstance(variable, Numeric) and (
        variable.step is None or variable.tolerance is not None
    )
