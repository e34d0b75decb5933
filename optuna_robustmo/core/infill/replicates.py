"""Decide when to test the model for noise of its own, and with which run."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..inputs.variables import Numeric, Uncertain
from ..surrogate.fit import Surrogate
from ..surrogate.replicates import TWIN_OFFSET, Twins

# The share of an output's standard deviation past which a nugget could be noise that matters.
_SUSPICIOUS = 0.01


def suspects_noise(surrogate: Surrogate) -> bool:
    """Whether the nugget is large, and no twin has shown yet what it stands for."""
    n_runs = len(surrogate.data.points)
    if surrogate.noise_known or n_runs < max(15, 2.5 * surrogate.space.n_varying):
        return False
    models = surrogate.models[: surrogate.data.outputs.shape[1]]
    return any(m.nugget(m.features_).mean() > _SUSPICIOUS**2 * m.latent_.var() for m in models)


def twin_run(surrogate: Surrogate, taken: Array, tail: float) -> tuple[Array, Array]:
    """The design and draw of a run next to a recent one, if one is called for. Otherwise none."""
    space, data = surrogate.space, surrogate.data
    n_design = len(space.design)
    nothing = np.empty((0, n_design)), np.empty((0, len(space.variables)))
    if not suspects_noise(surrogate):
        return nothing
    under_way = np.vstack([data.points[~data.failed], taken[len(data.points) :]])
    if Twins.find(surrogate.encoder(under_way), np.zeros((len(under_way), 1))).is_repeat.any():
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
            nearby[column] = axis.nudged(point[column], TWIN_OFFSET)
            design, draw = space.split(nearby)
            within = np.allclose(space.clip_draws(draw, tail), draw, rtol=1e-12, atol=0)
            same = np.allclose(space.build(design, draw), nearby, rtol=1e-9, atol=0, equal_nan=True)
            if within and same and not space.violations(design).any():
                return design, draw
    return nothing


def _is_continuous(variable: object) -> bool:
    if isinstance(variable, Uncertain):
        return variable.law.is_continuous
    return isinstance(variable, Numeric) and (
        variable.step is None or variable.tolerance is not None
    )
