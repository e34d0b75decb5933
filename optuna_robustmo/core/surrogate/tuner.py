"""Fit the Kriging model of one output, under any encoding of the runs."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..kriging.censored import CensoredKriging
from ..kriging.model import Kriging
from ..kriging.priors import SHORTEST_SCALES, Hyperparameters
from ..problem.outputs import Output
from ..settings import Settings
from .features import Encoder

# The cost of a likelihood is cubic in the runs, so the hyperparameters see at most this many.
MAX_TUNING_RUNS = 300
# Past this many, Kriging itself keeps a subset. Signs cost many more factorisations.
MAX_EXACT_RUNS, _MAX_CENSORED_RUNS = 1200, 300
# L-BFGS iterations from nothing, in a thorough fit, to try a change, and from the last cycle's fit
COLD_ITERATIONS, THOROUGH_ITERATIONS, TRIAL_ITERATIONS, WARM_ITERATIONS = 100, 60, 30, 15


def subset(rows: Array, size: int) -> Array:
    """Return the latest runs, which lie near the front, and an even selection of earlier ones."""
    if len(rows) <= size:
        return rows
    n_latest = 2 * size // 3
    earlier = np.linspace(0, len(rows) - n_latest - 1, size - n_latest).astype(int)
    return np.concatenate([rows[earlier], rows[-n_latest:]])


def rows_to_learn(output: Output, usable: Array) -> Array:
    most = _MAX_CENSORED_RUNS if output.signs.any() else MAX_EXACT_RUNS
    return subset(np.flatnonzero(usable & ~np.isnan(output.values)), most)


@dataclass(frozen=True)
class Tuner:
    """`flexible` chooses between the default method's model and the paper's."""

    points: Array
    settings: Settings
    flexible: bool
    noisy: Collection[str]

    def fit(
        self,
        encoder: Encoder,
        output: Output,
        rows: Array,
        start: Hyperparameters | None,
        max_iter: int,
        *,
        restart: bool = False,
        warp: bool = True,
        shortest: tuple[float, float] = SHORTEST_SCALES,
        n_crashes: int | None = None,
    ) -> Kriging:
        """Return the model of these `rows`, after `max_iter` steps from the earlier fit `start`."""
        noisy, signs = output.name in self.noisy, output.signs[rows]
        features, values = encoder(self.points[rows]), output.values[rows]
        if start and ("variance" in start) != signs.any():
            start = None  # The output has turned out to be observed in another way.
        shared: dict[str, Any] = {
            "kernel": self.settings.kernel,
            "groups": encoder.groups,
            "main": encoder.main,
            "start": start,
            "noisy": noisy,
            "max_iter": max_iter if start else COLD_ITERATIONS,
        }
        if signs.any():
            return CensoredKriging(**shared).fit_signs(features, values, signs, n_crashes)
        kriging = Kriging(
            trend=self.settings.trend,
            estimator=self.settings.estimator,
            flexible=self.flexible or noisy,
            warp=warp,
            shortest=shortest,
            # An output that has only just shown its noise starts afresh.
            restart=restart or (noisy and not (start or {}).get("noise_slope")),
            **shared,
        )
        return kriging.fit_arrays(features, values, subset(np.arange(len(rows)), MAX_TUNING_RUNS))
