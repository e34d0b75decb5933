"""The most likely ways in which one design fails, and the inputs that bring them about."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special

from ..arrays import Array
from ..effort import ANSWER
from ..inputs.draws import sample_at
from ..problem.task import Task
from ..risk.criteria import CriterionModel
from ..risk.limit_state import FAR_TAIL, LimitState
from .predictor import Predictor
from .sensitivity import NOISE, sources_of

# The search for further modes ends after so many tries, or with this share of the failures left.
_MOST_TRIES, _LEAST_SHARE = 8, 0.02
# Two modes are one if their directions in standard normal space have at least this cosine.
_SAME_COSINE = 0.9
_STEP = 1e-3


@dataclass(frozen=True)
class FailureMode:
    """One way to break a constraint.

    Attributes:
        inputs: Its most likely case, as the model would get it: the *design point* of reliability
            analysis, at which the constraint is just 0.
        share: The share of all failures that happen in this way.
        distance: How many standard deviations that case lies from the typical one, all inputs
            taken together. It is negative if the constraint fails more often than it holds.
        importance: Each uncertain input's share of the squared distance, the largest first.
            Dependent inputs count as one, under their joined names.
    """

    inputs: dict[Any, Any]
    share: float
    distance: float
    importance: dict[str, float]


def failure_modes(predictor: Predictor, design: Array) -> dict[Any, list[FailureMode]]:
    """Return the modes of each constraint at one encoded `design`, the most likely first."""
    modes = {}
    for criterion in predictor.constraints:
        model = CriterionModel(criterion, predictor.evaluator.drawn)
        state = LimitState.of(predictor.task, model, design, ANSWER)
        modes[criterion.name] = [
            _described(predictor, state, point, share)
            for point, share in _design_points(predictor.task, state)
        ]
    return modes


def _design_points(task: Task, state: LimitState) -> list[tuple[Array, float]]:
    """Return the normal scores of each locally most likely failure, with its share of them all."""
    past = state.depths > 0
    if not past.any():
        return []
    scores, weights = state.scores[past], state.weights[past] / state.weights[past].sum()
    places = _places(task, scores)
    distances, directions = np.linalg.norm(places, axis=1), _unit(places)
    points, found = [], np.empty((0, places.shape[1]))
    left = np.ones(len(scores), bool)
    for _ in range(_MOST_TRIES):
        if weights[left].sum() < _LEAST_SHARE:
            break
        start = np.where(left, distances, np.inf).argmin()
        point = _nearest_on_limit(task, state, scores[start])
        place = _places(task, point[None])
        (direction,) = _unit(place)
        if not (_unit(found) @ direction > _SAME_COSINE).any():
            points.append(point)
            found = np.vstack([found, place])
        # What lies behind the plane at this point, or beside the start, is accounted for.
        left &= (places - _SAME_COSINE * place) @ direction < 0
        left &= directions @ directions[start] < _SAME_COSINE
        left[start] = False
    # A failure belongs to the mode behind whose plane it lies deepest.
    depths = places @ _unit(found).T - np.linalg.norm(found, axis=1)
    shares = np.bincount(depths.argmax(1), weights, len(points))
    shares = shares / shares.sum()
    order = np.argsort(-shares, kind="stable")
    return [(points[i], float(shares[i])) for i in order if shares[i] >= _LEAST_SHARE]


def _by_source(task: Task, scores: Array) -> list[Array]:
    """Return the coordinates of each source. Each scenario has its own, as long as it is rare."""
    coordinates = [column[:, None] for column in scores.T]
    for source, strata in task.scenarios.items():
        index = np.searchsorted(strata.masses.cumsum()[:-1], special.ndtr(scores[:, source]))
        rarities = -special.ndtri(np.minimum(strata.masses, 0.5))
        coordinates[source] = np.diag(rarities)[index]
    return coordinates


def _places(task: Task, scores: Array) -> Array:
    return np.hstack([scores[:, :0], *_by_source(task, scores)])


def _nearest_on_limit(task: Task, state: LimitState, start: Array) -> Array:
    """Return the most likely point past the limit near `start`, under the same scenarios."""
    free = ~np.isin(np.arange(len(start)), list(task.scenarios))
    scale = np.std(state.depths) or 1.0

    def depths(rows: Array) -> Array:
        scores = np.tile(start, (len(rows), 1))
        scores[:, free] = rows
        return state.depths_at(task.space, scores) / scale

    def slope(row: Array) -> Array:
        steps = _STEP * np.eye(len(row))
        return (depths(row + steps) - depths(row - steps)) / (2 * _STEP)

    if not free.any():
        return start
    result = optimize.minimize(
        lambda row: (row @ row / 2, row),
        start[free],
        jac=True,
        method="SLSQP",
        constraints={"type": "ineq", "fun": lambda row: depths(row[None]), "jac": slope},
    )
    point = start.copy()
    # A step or a table of measurements has no slope to follow, so the draw itself has to do.
    if depths(result.x[None])[0] > -_STEP and result.x @ result.x <= start[free] @ start[free]:
        point[free] = result.x
    return point


def _described(predictor: Predictor, state: LimitState, point: Array, share: float) -> FailureMode:
    space = predictor.space
    squares = np.array([(x**2).sum() for x in _by_source(predictor.task, point[None])])
    importance = {}
    for name, columns in sources_of(predictor, state.design):
        own = [source for source, group in enumerate(space.sources) if group[0] in columns]
        part = squares[len(space.sources) :] if name == NOISE and not columns else squares[own]
        importance[name] = float(part.sum())
    total = sum(importance.values())
    draws = sample_at(space, point[None], FAR_TAIL).draws
    (inputs,) = space.decode(space.build(state.design[None], draws))
    ranked = sorted(importance, key=lambda name: -importance[name])
    shares = {name: importance[name] / (total or 1) for name in ranked}
    return FailureMode(inputs, share, state.side * float(np.sqrt(total)), shares)


def _unit(rows: Array) -> Array:
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
