"""Choose the runs that most reduce the uncertainty of the quantiles that matter."""

from __future__ import annotations

from functools import cache

import numpy as np
from pymoo.util.ref_dirs import get_reference_directions

from .arrays import Array, first_occurrences, row_keys
from .estimate import Estimate
from .search import best_rows, violation
from .tune import T

_DRAWS_A_DESIGN = T("dpd", 8)
_MAX_CANDIDATES = T("maxc", 400)


@cache
def _anchors(n_objectives: int) -> Array:
    """Points spread across the unit box of objectives, on the plane normal to its diagonal."""
    if n_objectives == 1:
        return np.zeros((1, 1))
    partitions = {2: T("L", 24), 3: 5}.get(n_objectives, 2)
    simplex = get_reference_directions("das-dennis", n_objectives, n_partitions=partitions)
    simplex -= 1 / n_objectives
    both = simplex if n_objectives == 2 else np.vstack([simplex, -simplex])
    # The last ones are so far out that they see a single objective.
    return np.vstack([1.1 * both, 100 * (1 - np.eye(n_objectives))])


def _depths(unit: Array) -> Array:
    """(n_anchors, n_designs): how far along the diagonal through each anchor a design lies."""
    return (unit - _anchors(unit.shape[1])[:, None]).max(2) + 1e-3 * unit.sum(1)


def contenders(values: Array, n_objectives: int) -> Array:
    """A few dozen rows that stand for the whole front."""
    rows = best_rows(values, n_objectives)
    if violation(values[rows], n_objectives).any():
        return rows
    front = values[rows, :n_objectives]
    span = np.ptp(front, axis=0)
    return rows[np.unique(_depths((front - front.min(0)) / np.where(span > 0, span, 1)).argmin(1))]


def stakes(estimate: Estimate, values: Array, hopes: Array, front: Array, scale: Array) -> Array:
    """(n_designs, n_outputs): what knowing each quantile exactly would be worth.

    A design on the front is worth its error. Any design is worth what it would gain on the front
    in its own direction if the hopes for it came true.
    """
    m = len(scale)
    worth = np.zeros(values.shape)
    doubtful = values[:, m:] > 0
    possible = np.flatnonzero(violation(hopes, m) == 0)
    if not len(front):
        rows = possible if len(possible) else violation(hopes, m).argsort()[:8]
        worth[rows, m:] = doubtful[rows]
        worth[rows, :m] = 1e-3
        return worth

    origin, power = values[front, :m].min(0), T("pow", 2.0)
    errors = estimate.half_widths[:, :m] / scale
    held, hoped = (_depths((x[:, :m] - origin) / scale) for x in (values[front], hopes[possible]))
    np.add.at(
        worth[:, :m],
        front[held.argmin(1)],
        T("kappa", 1.0) * errors[front[held.argmin(1)]] ** power,
    )
    winners = possible[hoped.argmin(1)]
    gains = np.maximum(held.min(1) - hoped.min(1), 0)
    gains[-m:] *= T("ext", 1.0) ** (1 / power)
    shares = np.hstack([errors[winners] ** 2, doubtful[winners] * gains[:, None] ** 2])
    shares /= np.maximum(shares.sum(1, keepdims=True), 1e-300)
    np.add.at(worth, winners, gains[:, None] ** power * shares)
    return worth


def choose_runs(
    estimate: Estimate, worth: Array, tail: float, size: int, taken: Array, unseen: Array
) -> tuple[Array, Array]:
    """Greedily, each run given the `unseen` points and the runs chosen before it."""
    quantiles = estimate.quantiles
    surrogate, space = quantiles.surrogate, quantiles.surrogate.space
    designs, draws = _candidates(estimate, worth, tail)
    points = space.build(designs, draws)
    seen = set(row_keys(taken))
    rows = [i for i in first_occurrences(points) if row_keys(points[[i]])[0] not in seen]
    if not rows:
        return designs[:0], draws[:0]
    # A run that failed will not be made again, so it counts as if it were still to come.
    unseen = np.vstack([unseen, surrogate.data.points[surrogate.data.failed][-T("nf", 30) :]])
    features = surrogate.encoder(np.vstack([points[rows], unseen]))
    outputs = [
        _Lookahead(estimate, output, worth[:, output], features)
        for output, model in enumerate(surrogate.models)
        if worth[:, output].any() and not model.is_constant_
    ]
    for index in range(len(rows), len(features)):
        for output in outputs:
            output.assume_run(index)
    chance = np.ones(len(rows))
    if surrogate.data.failed.any():
        chance -= np.clip(surrogate.models[-1].mean(features[: len(rows)]), 0, 0.99)
    chosen = []
    for _ in range(min(size, len(rows)) if outputs else 0):
        best = int(np.argmax(chance**2 * (1e-300 + sum(o.gains()[: len(rows)] for o in outputs))))
        chosen.append(rows[best])
        chance[best] = 0
        for output in outputs:
            output.assume_run(best)
    return designs[chosen], draws[chosen]


def _candidates(estimate: Estimate, worth: Array, tail: float) -> tuple[Array, Array]:
    """The designs worth most, each under some of the draws that decide its quantiles."""
    rows, indices = [], []
    budget = worth / max(worth.sum(), 1e-300) * _MAX_CANDIDATES
    for output, band in enumerate(estimate.bands):
        for row in np.flatnonzero(worth[:, output] > 0):
            count = int(np.clip(round(budget[row, output]), 1, band.draws.shape[1]))
            # Neighbouring designs share their bands, so each starts at another place in it.
            indices += np.roll(band.draws[row], 7 * row)[:count].tolist()
            rows += [row] * count
    space, sample = estimate.quantiles.surrogate.space, estimate.quantiles.sample
    return estimate.designs[rows], space.clip_draws(sample.draws[indices], tail)


class _Lookahead:
    """The posterior covariance of one output's quantiles with candidate runs, as runs are assumed."""

    def __init__(self, estimate: Estimate, output: int, worth: Array, features: Array) -> None:
        band, rows = estimate.bands[output], np.flatnonzero(worth)
        self._model = model = estimate.quantiles.surrogate.models[output]
        self._points = model.averages(features[:, None])
        self._cross = model.covariance(band.averages[rows], self._points)
        self._weights = worth[rows] / band.variance[rows]
        self._floor = model.nugget(features) + 1e-9 * model.variance_
        self._variance = model.variance(self._points)
        self._updates: list[Array] = []

    def gains(self) -> Array:
        return self._weights @ self._cross**2 / (np.maximum(self._variance, 0) + self._floor)

    def assume_run(self, index: int) -> None:
        """A rank-one update: the variances after a run do not depend on its result."""
        column = self._model.covariance(self._points[[index]], self._points)[0]
        for earlier in self._updates:
            column -= earlier * earlier[index]
        root = np.sqrt(max(self._variance[index], 0) + self._floor[index])
        self._updates.append(column / root)
        self._cross -= np.outer(self._cross[:, index] / root, self._updates[-1])
        self._variance -= self._updates[-1] ** 2
