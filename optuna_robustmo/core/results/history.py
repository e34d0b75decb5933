"""What each cycle found, kept with the result."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..methods.base import Assessment


@dataclass(frozen=True)
class Cycle:
    """One round of fitting, searching and judging.

    Attributes:
        n_runs: Completed model runs at the time.
        errors: For each objective, the error of its quantile at each design of that front.
        precision: The precision reached, or None while no design is feasible.
        threshold: The precision aimed at in this cycle.
    """

    n_runs: int
    errors: list[list[float]]
    precision: float | None
    threshold: float | None

    @property
    def n_designs(self) -> int:
        return len(self.errors[0])

    @classmethod
    def of(cls, assessment: Assessment) -> Cycle:
        return cls(
            n_runs=int((~assessment.surrogate.data.failed).sum()),
            errors=[[float(f"{e:.3g}") for e in errors] for errors in assessment.errors.T],
            precision=assessment.reached if np.isfinite(assessment.reached) else None,
            threshold=assessment.threshold,
        )
