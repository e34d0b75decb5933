"""Tell crashes that strike anywhere from a region in which the model fails.

Some combination of inputs can explain any single crash. A second run at almost the same point
settles it, and if that succeeds it was not even wasted.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array
from .censored import CensoredOutput
from .replicates import RETRY_DISTANCE, originals

# A failure or a success surprises if the other runs gave it less than this chance.
_SURPRISING = 0.1


@dataclass(frozen=True)
class Failures:
    """By run: whether it `failed`, did so next to a success, or did so next to another failure.

    `is_evidence` marks the runs that speak for or against a region, one for each point.
    `n_lost_retries` counts the further runs at points that have only ever failed.
    `crash_rate` is the share of runs that fail wherever they are made, and `region` the model of
    where they always do, if there is such a place.
    """

    failed: Array
    is_crash: Array
    is_confirmed: Array
    is_evidence: Array
    n_lost_retries: int
    crash_rate: float
    region: CensoredOutput | None = None

    @classmethod
    def find(cls, positions: Array, failed: Array, is_fine: Any = True) -> Failures:
        """Return what the fine runs show. A coarse model may fail where the fine one runs."""
        failed = failed & is_fine
        first = originals(positions) if failed.any() else np.arange(len(failed))
        is_crash = _is_crash(positions, first, failed)
        is_unexplained = failed & ~is_crash

        # Where crashes happen, two in a row happen too.
        n_needed = 3 if is_crash.any() else 2
        n_failures_there = np.bincount(first, failed)[first]
        is_confirmed = is_unexplained & (n_failures_there >= n_needed)

        # Each point speaks once for each outcome that it has had.
        rows = np.flatnonzero(~is_crash & is_fine)
        outcomes = np.column_stack([first, failed])[rows]
        is_evidence = np.zeros(len(failed), bool)
        is_evidence[rows[np.unique(outcomes, axis=0, return_index=True)[1]]] = True
        n_lost_retries = int((is_unexplained & ~is_evidence).sum())

        n_crashes, n_successes = is_crash.sum(), (~failed & is_fine).sum()
        crash_rate = float(n_crashes / max(n_crashes + n_successes, 1))
        return cls(failed, is_crash, is_confirmed, is_evidence, n_lost_retries, crash_rate)

    def beside(self, region: CensoredOutput) -> Failures:
        """Return the same with a `region`, whose fit has also counted the crashes anew."""
        rate = region.kriging.crash_rate_ if self.is_crash.any() else 0.0
        return replace(self, crash_rate=rate, region=region)

    @property
    def is_untested(self) -> Array:
        return self.failed & ~self.is_crash & ~self.is_confirmed

    @property
    def is_surprising(self) -> Array:
        """Whether each run failed or succeeded against the forecast of the failing region."""
        surprising = np.zeros(len(self.failed), bool)
        if self.region:
            surprising[self.region.rows] = self.region.foreseen < _SURPRISING
        return surprising

    @property
    def suggest_a_region(self) -> bool:
        """Where crashes are known and no region is, as many more failures pass for crashes."""
        n_untested = self.is_untested[self.is_evidence].sum()
        return bool(self.is_confirmed.any() or n_untested > self.is_crash.sum())


def _is_crash(positions: Array, first: Array, failed: Array) -> Array:
    """Return which runs failed next to a success. `first` is the first run next to each."""
    is_crash = failed & np.isin(first, first[~failed])
    has_failed_twice = (np.bincount(first, failed & ~is_crash) > 1).any()
    if not has_failed_twice:
        return is_crash
    # Runs close in on the edge of a region from both sides, so only a retry shows a crash.
    retried = originals(positions, RETRY_DISTANCE)
    return failed & np.isin(retried, retried[~failed])
