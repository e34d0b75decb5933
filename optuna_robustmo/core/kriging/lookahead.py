"""How much of the variance of some averages each further run would remove."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from .model import Averages, Kriging


class KrigingLookahead:
    """The posterior covariance of averages with candidate runs, as runs are assumed.

    Each of `targets` holds some averages, and what a unit of the variance of each one costs.
    """

    def __init__(
        self, model: Kriging, targets: Sequence[tuple[Averages, Array]], features: Array
    ) -> None:
        self._model, self._points = model, model.averages(features[:, None])
        self._cross = np.vstack([model.covariance(sets, self._points) for sets, _ in targets])
        self._weights = np.concatenate([weights for _, weights in targets])
        self._target_sds = np.sqrt(np.concatenate([model.variance(sets) for sets, _ in targets]))
        self._variance, self._floor = model.variance(self._points), model.run_variance(features)
        self._updates: list[Array] = []

    def gains(self) -> Array:
        # A run x removes cov(average, x)^2 / (var(x) + its own noise) of an average's variance.
        return self._weights @ self._cross**2 / (self._variance + self._floor)

    def assume_run(self, index: int) -> None:
        column = self._model.covariance(self._points[[index]], self._points)[0]
        for earlier in self._updates:
            column -= earlier * earlier[index]
        # Where little variance is left, rounding gives correlations above 1, which would grow
        # with each further run.
        sds = np.sqrt(self._variance)
        column = np.clip(column, -sds * sds[index], sds * sds[index])
        most = self._target_sds * sds[index]
        root = np.sqrt(self._variance[index] + self._floor[index])
        self._updates.append(update := column / root)
        self._cross -= np.outer(np.clip(self._cross[:, index], -most, most) / root, update)
        self._variance = np.maximum(self._variance - update**2, 0)
