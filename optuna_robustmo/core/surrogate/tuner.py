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
from ..kriging.versions import Versions
from ..problem.outputs import Output, RelatedRuns
from ..settings import Settings
from .features import Encoder
from .replicates import originals

# The cost of a likelihood is cubic in the runs, so the hyperparameters see at most this many.
MAX_TUNING_RUNS = 300
# Past this many, Kriging itself keeps a subset. Signs cost many more factorisations.
MAX_EXACT_RUNS, _MAX_CENSORED_RUNS = 1200, 300
# The related runs that one fit sees, which leaves a third of its tuning to the present runs
MAX_RELATED_RUNS = 200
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
    related: RelatedRuns | None = None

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
        related: bool = False,
    ) -> Kriging:
        """Return the model of these `rows`, after `max_iter` steps from the earlier fit `start`.

        If asked, it also learns from the `related` runs.
        """
        noisy, signs = output.name in self.noisy, output.signs[rows]
        features, values = encoder(self.points[rows]), output.values[rows]
        tune_on, versions = subset(np.arange(len(rows)), MAX_TUNING_RUNS), None
        if related:
            assert self.related is not None
            assert output.related is not None
            old, old_ages = _related_rows(self.related, output.related, encoder)
            features = np.vstack([encoder(self.related.points[old]), features])
            values = np.append(output.related.values[old], values)
            signs = np.append(output.related.signs[old], signs)
            ages = np.append(old_ages, np.zeros(len(rows), int))
            features[: len(old), encoder.related_mark] = 1.0
            # The hidden value behind signs has no scale to compare.
            versions = Versions(ages, encoder.related_mark, has_gains=not signs.any())
            own = subset(np.arange(len(old), len(ages)), MAX_TUNING_RUNS - len(old))
            tune_on = np.append(np.arange(len(old)), own)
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
            return CensoredKriging(**shared).fit_signs(features, values, signs, n_crashes, versions)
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
        return kriging.fit_arrays(features, values, tune_on, versions)


def _related_rows(related: RelatedRuns, output: Output, encoder: Encoder) -> tuple[Array, Array]:
    """Return the related runs to learn from and their ages. The versions share the room evenly."""
    versions, is_shown = related.versions, ~np.isnan(output.values)
    groups = []
    for version in np.unique(versions[is_shown]):
        rows = subset(np.flatnonzero(is_shown & (versions == version)), MAX_EXACT_RUNS)
        # A repeat would force the nugget to zero.
        first = originals(encoder.positions(related.points[rows]))
        groups.append(rows[first == np.arange(len(rows))])
    sizes = np.array([len(rows) for rows in groups])
    share = max(
        n for n in range(MAX_RELATED_RUNS + 1) if np.minimum(sizes, n).sum() <= MAX_RELATED_RUNS
    )
    groups = [subset(rows, share) for rows in groups]
    ages = np.repeat(np.arange(len(groups), 0, -1), [len(rows) for rows in groups])
    return np.concatenate(groups), ages
