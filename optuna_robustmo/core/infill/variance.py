"""Choose the runs that most reduce the uncertainty of the criteria that matter."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import tuning
from ..arrays import Array, new_rows
from ..kriging.model import Kriging
from ..problem.outputs import FAILURE
from ..problem.runs import Batch
from ..risk.estimate import CriterionEstimate, Estimate, UnresolvedDraw
from ..risk.evaluator import Band
from ..risk.joint import nearest_draws
from ..surrogate.steps import probe_step
from .plan import Request
from .weights import InfillWeight

_N_AT_LIMIT = 3


def reduce_variance(estimate: Estimate, weights: Sequence[InfillWeight], request: Request) -> Batch:
    """Greedily, each run given the unseen points and the runs chosen before it."""
    surrogate = estimate.evaluator.surrogate
    space = surrogate.space
    candidates = _candidates(estimate, weights, request.tail)
    candidates = candidates[new_rows(candidates.points(space), request.taken)]
    n_candidates = len(candidates)
    unseen = request.unseen
    features = surrogate.encoder(np.vstack([candidates.points(space), unseen]))
    lookaheads = {}
    for output, model in surrogate.models.items():
        own = [w for w in weights if w.part.criterion.output == output and w.total > 0]
        if own and n_candidates and not model.kriging.is_constant_:
            lookaheads[output] = _Lookahead(model.kriging, own, features)
            for index in range(n_candidates, len(features)):
                lookaheads[output].assume_run(index)

    # A run that fails teaches nothing about the other outputs.
    success, untaken = np.ones(n_candidates), np.ones(n_candidates)
    if FAILURE in surrogate.models:
        region: Any = surrogate.models[FAILURE].kriging
        success -= np.minimum(region.probability_above(features[:n_candidates]), 0.999)
    chosen = []
    for _ in range(min(request.size, n_candidates) if lookaheads else 0):
        gains = sum(
            lookahead.gains()[:n_candidates]
            * success ** (tuning.EDGE_AVERSION if output == FAILURE else 2)
            for output, lookahead in lookaheads.items()
        )
        chosen.append(best := int(np.argmax(untaken * (gains + 1e-100))))
        untaken[best] = 0
        for lookahead in lookaheads.values():
            lookahead.assume_run(best)
    batch = candidates[chosen]
    if chosen:
        probe = probe_step(surrogate.encoder, batch.draws[-1], estimate.evaluator.sample.draws)
        probe = space.clip_draws(probe[None], request.tail)
        taken = np.vstack([request.taken, batch.points(space)])
        if new_rows(space.build(batch.designs[-1:], probe), taken):
            batch.draws[-1] = probe[0]
    return batch


def _candidates(estimate: Estimate, weights: Sequence[InfillWeight], tail: float) -> Batch:
    """The designs that have weight, each under some of the draws that decide its criteria."""
    space = estimate.evaluator.surrogate.space
    continuous = [column for column, law in space.laws.items() if law.is_continuous]
    spreads = np.array(tuning.CANDIDATE_SPREADS)[:, None]
    worth = np.column_stack([weight.band + weight.unresolved for weight in weights])
    counts = np.round(worth / max(worth.sum(), 1e-300) * tuning.N_CANDIDATE_RUNS).astype(int)
    rows, draws = [], [Batch.empty(space).draws]
    for row, index in np.argwhere(worth > 0):
        part = weights[index].part
        sample = part.evaluator.sample
        # Neighbouring designs share their bands, so each starts at another place in it.
        band = sample.draws[np.roll(part.band.draws[row], 7 * row)]
        central, centre = band[: len(spreads)].copy(), band[:, continuous].mean(0)
        central[:, continuous] = (
            centre + (central[:, continuous] - centre) * spreads[: len(central)]
        )
        unresolved = sample.draws[part.unresolved.draws[row]]
        if part.evaluator.model(part.criterion).is_bounded:
            # Runs only just inside the supposed edge would creep up to the true one.
            unresolved = np.vstack([unresolved, _draws_at_limit(part, estimate.candidates[[row]])])
        draws.append(np.vstack([band[: max(counts[row, index], 1)], central, unresolved]))
        rows += [row] * len(draws[-1])
    return Batch.of(estimate.designs[rows], space.clip_draws(np.vstack(draws), tail), "variance")


def _draws_at_limit(part: CriterionEstimate, design: Array) -> Array:
    few, criterion = part.evaluator.head(tuning.CYCLE.n_search_draws), part.criterion
    values, limit = few.latent(criterion.output, design), few.model(criterion).limit
    return few.sample.draws[nearest_draws(values, np.array([limit]), _N_AT_LIMIT)[0]]


class _Lookahead:
    """The posterior covariance of one output's targets with candidate runs, as runs are assumed."""

    def __init__(self, model: Kriging, weights: Sequence[InfillWeight], features: Array) -> None:
        self.model = model
        self._points = model.averages(features[:, None])
        targets: list[tuple[Band | UnresolvedDraw, Array]] = []
        for weight in weights:
            targets += [
                (weight.part.band, weight.band),
                (weight.part.unresolved, weight.unresolved),
            ]
        self._cross = np.vstack(
            [model.covariance(t.averages[s > 0], self._points) for t, s in targets]
        )
        self._weights = np.concatenate([s[s > 0] / t.variance[s > 0] for t, s in targets])
        self._floor = model.run_variance(features)
        self._variance = model.variance(self._points)
        self._updates: list[Array] = []

    def gains(self) -> Array:
        """By candidate: the weights times the share of their variance that it would remove."""
        return self._weights @ self._cross**2 / (np.maximum(self._variance, 0) + self._floor)

    def assume_run(self, index: int) -> None:
        """A rank-one update: the variances after a run do not depend on its result."""
        column = self.model.covariance(self._points[[index]], self._points)[0]
        for earlier in self._updates:
            column -= earlier * earlier[index]
        root = np.sqrt(max(self._variance[index], 0) + self._floor[index])
        self._updates.append(column / root)
        self._cross -= np.outer(self._cross[:, index] / root, self._updates[-1])
        self._variance -= self._updates[-1] ** 2
