"""Each constraint as it was written: its value, what is allowed, and the case that governs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import Array, one_blas_thread
from ..core.prediction.predictor import Predictor
from ..core.prediction.responses import ExpectedRuns
from ..core.surrogate.censored import CensoredOutput
from ..views.legend import Inequality, Sides

if TYPE_CHECKING:
    from .front import Prediction

# So many draws show whether a limit is the same in every case.
_N_PROBES = 16


def sides_of(prediction: Prediction) -> dict[Any, list[Sides]]:
    """Return, for each constraint whose form is known, its two sides at each design."""
    predictor, conditions = prediction._predictor, prediction._legend.conditions
    designs, sides = predictor.space.encode_designs(prediction.designs), {}
    for name, margins in prediction.margins.items():
        inequalities = conditions[name].inequalities if name in conditions else ()
        if inequalities and has_margin(prediction, name):
            with one_blas_thread():
                found = _governing(predictor, designs, name, inequalities) if len(designs) else []
            sides[name] = [
                # The margin is the careful estimate, so the value is made to agree with it.
                Sides(own, allowed + (margin if own.at_most else -margin), allowed)
                for (own, allowed), margin in zip(found, margins.tolist(), strict=True)
            ]
    return sides


def has_margin(prediction: Prediction, name: Any) -> bool:
    """Return whether a constraint's margin has a size, which a mere verdict has not."""
    predictor = prediction._predictor
    (output,) = (c.output for c in predictor.constraints if c.name == name)
    model = predictor.surrogate.models[output]
    is_condition = np.isfinite(model.bounds).all() and model.is_exact
    return not (is_condition or isinstance(model, CensoredOutput))


def margin_outcomes(prediction: Prediction, design: Array, name: Any) -> Array:
    """Return a constraint's value under each draw, at one encoded design."""
    predictor = prediction._predictor
    (criterion,) = (c for c in predictor.constraints if c.name == name)
    drawn = predictor.evaluator.drawn
    latent = drawn.values(criterion.output, design[None])[0]
    return criterion.sign * drawn.models[criterion.output].warp.inverse(latent)


def _governing(
    predictor: Predictor, designs: Array, name: Any, inequalities: Sequence[Inequality]
) -> list[tuple[Inequality, float]]:
    """Return, for each design, the inequality that decides its margin, and what that allows."""
    if len(inequalities) == 1:
        (only,), draws = inequalities, predictor.evaluator.sample.draws[:_N_PROBES]
        points = predictor.space.build(
            designs.repeat(len(draws), 0), np.tile(draws, (len(designs), 1))
        )
        allowed = ExpectedRuns(predictor, points).values(only.allowed)
        allowed = allowed.reshape(len(allowed), len(designs), -1)
        if not np.ptp(allowed, axis=(0, 2)).any():
            return [(only, limit) for limit in allowed[0, :, 0].tolist()]

    points = predictor.deciding_draws(designs, name)
    runs = ExpectedRuns(predictor, points.reshape(-1, points.shape[2]))
    # Each point of a curve counts as an inequality of its own.
    owners, excesses, limits = [], [], []
    for inequality in inequalities:
        both = np.broadcast_arrays(runs.values(inequality.value), runs.values(inequality.allowed))
        value, allowed = (side.reshape(len(side), *points.shape[:2]) for side in both)
        owners += [inequality] * len(value)
        excesses.append(value - allowed if inequality.at_most else allowed - value)
        limits.append(allowed)
    worst = np.nan_to_num(np.concatenate(excesses), nan=-np.inf).argmax(0)
    allowed, found = np.concatenate(limits), []
    for row, by_draw in enumerate(worst):
        most_often = np.bincount(by_draw).argmax()
        limit = np.median(allowed[most_often, row, by_draw == most_often])
        found.append((owners[most_often], float(limit)))
    return found
