"""What a fit can tell a user: that one run is a slip, or that a coarse model misleads."""

from __future__ import annotations

import numpy as np
from sklearn.base import clone

from ..arrays import Array
from .learnt import LearntOutput
from .surrogate import Surrogate
from .tuner import TRIAL_ITERATIONS

# Fewer runs cannot outvote one, and more take long to fit again.
_RUNS = range(10, 300)
# A slip misses by this many times the errors of the others, and of its own prediction.
_SLIP_ERRORS = 10.0
# Those errors count as at least this share of the range.
_LEAST_ERROR = 0.005
# A coarse model misleads below this correlation with the fine one, once that has so many runs.
_MISLEADING, _LEAST_FINE_RUNS = 0.6, 10


def contradicting_runs(surrogate: Surrogate) -> dict[str, int]:
    """Return, by output, the row of a run without which all the others agree."""
    found = {name: _contradicting(model) for name, model in surrogate.learnt.items()}
    return {name: row for name, row in found.items() if row is not None}


def _contradicting(model: LearntOutput) -> int | None:
    if model.is_censored or model.is_constant or len(model.rows) not in _RUNS:
        return None
    _, observed, mean, sd = model.left_out()
    features, values = model.features, model.warp.inverse(observed)
    errors = np.abs(values - model.warp.inverse(mean))
    for index in {int(errors.argmax()), int((np.abs(observed - mean) / sd).argmax())}:
        others = np.arange(len(values)) != index
        fit = clone(model.kriging).set_params(start=None, noisy=False, max_iter=TRIAL_ITERATIONS)
        fit.fit_arrays(features[others], values[others])
        predicted, doubt = fit.predict(features[[index]], return_std=True)
        usual = np.std(values[others] - fit.warp_.inverse(fit.leave_one_out()[0]))
        least = _SLIP_ERRORS * max(usual, doubt[0], _LEAST_ERROR * fit.warp_.span)
        if abs(values[index] - predicted[0]) > least:
            return int(model.rows[index])
    return None


def misleading_levels(surrogate: Surrogate) -> list[tuple[str, int]]:
    """Return each output and coarse level at which it hardly follows the fine model."""
    levels, data = surrogate.space.fidelities, surrogate.data
    if data.is_fine.sum() < _LEAST_FINE_RUNS:
        return []
    noise = np.zeros((len(data.points), len(surrogate.noisy)))

    def predicted(output: str, level: int) -> Array:
        return surrogate.models[output].at(levels.at(level, data.points), noise)

    return [
        (output, level)
        for output, model in surrogate.models.items()
        for level in np.unique(levels.level_of(data.points))[:-1].tolist()
        if not (model.is_constant or model.is_exact or model.is_censored)
        and np.corrcoef(predicted(output, level), predicted(output, levels.finest))[0, 1]
        < _MISLEADING
    ]
