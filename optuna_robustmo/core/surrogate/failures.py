"""Tell crashes that strike anywhere from a region in which the model fails.

Some combination of inputs can explain any single crash. A second run at almost the same point
settles it, and if that succeeds it was not even wasted.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .replicates import originals


@dataclass(frozen=True)
class Failures:
    """By run: whether it `failed`, did so next to a success, or did so next to another failure.

    `evidence` lists the runs that speak for or against a region, one for each point.
    `n_lost_retries` counts the further runs at points that have only ever failed.
    """

    failed: Array
    is_crash: Array
    is_confirmed: Array
    evidence: Array
    n_lost_retries: int

    @classmethod
    def find(cls, positions: Array, failed: Array) -> Failures:
        first = originals(positions) if failed.any() else np.arange(len(failed))
        is_crash = failed & np.isin(first, first[~failed])
        # Where crashes happen, two in a row happen too.
        enough = np.bincount(first, failed)[first] >= 2 + is_crash.any()
        rows = np.flatnonzero(~is_crash)
        distinct = np.sort(rows[np.unique(first[rows], return_index=True)[1]])
        n_lost = int((failed & ~is_crash).sum() - failed[distinct].sum())
        return cls(failed, is_crash, failed & ~is_crash & enough, distinct, n_lost)

    @property
    def is_untested(self) -> Array:
        return self.failed & ~self.is_crash & ~self.is_confirmed

    @property
    def suggest_a_region(self) -> bool:
        """Where crashes are known and no region is, as many more failures pass for crashes."""
        n_untested = self.is_untested[self.evidence].sum()
        return bool(self.is_confirmed.any() or n_untested > self.is_crash.sum())
