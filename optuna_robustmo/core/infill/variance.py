"""Choose the runs that most reduce the uncertainty of the quantiles that matter."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, new_rows
from ..risk.estimate import BlindSpot, Estimate
from ..risk.evaluator import Band
from ..search.nsga2 import violation
from ..search.shortlist import depths
from ..surrogate.steps import probe_step

_N_CANDIDATES = 400
# What an error on the front, and a blind spot there, weigh against an equal hope of a gain.
_ERROR_WEIGHT, _BLIND_WEIGHT = 2.5, 0.3
_RECENT_FAILURES = 30
# Extra candidates lie this far from a band's centre, in units of a draw's own distance. The centre
# measures the band's average most directly, and the far ones test the slopes.
_SPREADS = np.array([0.0, 0.5, 1.6, 1.6])[:, None]


@dataclass(frozen=True)
class Stakes:
    """(n_designs, n_outputs): the worth of knowing each band and each blind spot exactly."""

    bands: Array
    spots: Array

    @classmethod
    def of(
        cls, estimate: Estimate, values: Array, hopes: Array, front: Array, scale: Array
    ) -> Stakes:
        """Each direction across the front stakes on its best and its most hopeful design."""
        m = len(scale)
        bands, spots = np.zeros(values.shape), np.zeros(values.shape)
        doubtful = values[:, m:] > 0
        possible = np.flatnonzero(violation(hopes, m) == 0)
        if not len(front):
            rows = possible if len(possible) else violation(hopes, m).argsort()[:8]
            bands[rows, m:] = spots[rows, m:] = doubtful[rows]
            bands[rows, :m] = 1e-3
            return cls(bands, spots)

        quantiles, latent = estimate.quantiles, estimate.latent
        errors = (quantiles.unwarp(latent + estimate.sd) - quantiles.unwarp(latent - estimate.sd))[
            :, :m
        ] / scale
        rises = (quantiles.unwarp(latent + estimate.rise) - values)[:, :m] / scale
        origin = values[front, :m].min(0)
        held, hoped = (
            depths((x[:, :m] - origin) / scale) for x in (values[front], hopes[possible])
        )
        holders, winners = front[held.argmin(1)], possible[hoped.argmin(1)]
        np.add.at(bands[:, :m], holders, _ERROR_WEIGHT * errors[holders] ** 2)
        np.add.at(spots[:, :m], holders, _BLIND_WEIGHT * rises[holders] ** 2)

        gains = np.maximum(held.min(1) - hoped.min(1), 0)[:, None] ** 2
        shares = np.hstack([errors[winners] ** 2, doubtful[winners] * gains])
        np.add.at(bands, winners, gains * shares / np.maximum(shares.sum(1, keepdims=True), 1e-300))
        blind_share = estimate.rise / (estimate.rise + 3 * estimate.sd + 1e-300)
        spots[:, m:] = (bands * blind_share)[:, m:]
        return cls(bands, spots)


def choose_runs(
    estimate: Estimate, stakes: Stakes, tail: float, size: int, taken: Array, unseen: Array
) -> tuple[Array, Array]:
    """Greedily, each run given the `unseen` points and the runs chosen before it."""
    surrogate = estimate.quantiles.surrogate
    space, data = surrogate.space, surrogate.data
    designs, draws = _candidates(estimate, stakes)
    draws = space.clip_draws(draws, tail)
    points = space.build(designs, draws)
    rows = new_rows(points, taken)
    # A run that failed will not be made again, so it counts as if it were still to come.
    unseen = np.vstack([unseen, data.points[data.failed][-_RECENT_FAILURES:]])
    features = surrogate.encoder(np.vstack([points[rows], unseen]))
    outputs = [
        _Lookahead(estimate, stakes, output, features)
        for output, model in enumerate(surrogate.models)
        if rows and stakes.bands[:, output].any() and not model.is_constant_
    ]
    for output in outputs:
        for index in range(len(rows), len(features)):
            output.assume_run(index)

    # A run that fails teaches nothing about the other outputs.
    success, untaken = np.ones(len(rows)), np.ones(len(rows))
    if surrogate.failure_model:
        success -= np.clip(surrogate.failure_model.mean(features[: len(rows)]), 0, 0.99)
    chosen = []
    for _ in range(min(size, len(rows)) if outputs else 0):
        gains = sum(
            output.gains()[: len(rows)]
            * (1 if output.model is surrogate.failure_model else success**2)
            for output in outputs
        )
        best = int(np.argmax(untaken * (gains + 1e-100)))
        chosen.append(rows[best])
        untaken[best] = 0
        for output in outputs:
            output.assume_run(best)
    designs, draws = designs[chosen], draws[chosen]
    if chosen:
        probe = probe_step(surrogate.encoder, draws[-1], estimate.quantiles.sample.draws)
        probe = space.clip_draws(probe[None], tail)
        if new_rows(space.build(designs[-1:], probe), np.vstack([taken, points[chosen]])):
            draws[-1] = probe[0]
    return designs, draws


def _candidates(estimate: Estimate, stakes: Stakes) -> tuple[Array, Array]:
    """The designs with a stake, each under some of the draws that decide its quantiles."""
    space, sample = estimate.quantiles.surrogate.space, estimate.quantiles.sample
    continuous = [column for column, law in space.laws.items() if law.is_continuous]
    counts = np.round(stakes.bands / max(stakes.bands.sum(), 1e-300) * _N_CANDIDATES).astype(int)
    rows, draws = [], [sample.draws[:0]]
    for row, output in np.argwhere(stakes.bands > 0):
        # Neighbouring designs share their bands, so each starts at another place in it.
        band = sample.draws[np.roll(estimate.bands[output].draws[row], 7 * row)]
        central, centre = band[: len(_SPREADS)].copy(), band[:, continuous].mean(0)
        central[:, continuous] = (
            centre + (central[:, continuous] - centre) * _SPREADS[: len(central)]
        )
        spot = sample.draws[estimate.spots[output].draws[row]]
        draws.append(np.vstack([band[: max(counts[row, output], 1)], central, spot]))
        rows += [row] * len(draws[-1])
    return estimate.designs[rows], np.vstack(draws)


class _Lookahead:
    """The posterior covariance of one output's targets with candidate runs, as runs are assumed."""

    def __init__(self, estimate: Estimate, stakes: Stakes, output: int, features: Array) -> None:
        self.model = model = estimate.quantiles.surrogate.models[output]
        self._points = model.averages(features[:, None])
        targets: list[tuple[Band | BlindSpot, Array]] = [
            (estimate.bands[output], stakes.bands[:, output]),
            (estimate.spots[output], stakes.spots[:, output]),
        ]
        self._cross = np.vstack(
            [model.covariance(t.averages[s > 0], self._points) for t, s in targets]
        )
        self._weights = np.concatenate([s[s > 0] / t.variance[s > 0] for t, s in targets])
        self._floor = model.nugget(features) + 1e-9 * model.variance_
        self._variance = model.variance(self._points)
        self._updates: list[Array] = []

    def gains(self) -> Array:
        """For each candidate, the stakes times the share of their variance that it would remove."""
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
