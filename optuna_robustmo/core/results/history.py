"""What each cycle found, kept with the result."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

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
        obstacle: What holds the precision back, in words.
    """

    n_runs: int
    errors: list[list[float]]
    precision: float | None
    threshold: float | None
    obstacle: str | None = None

    @property
    def n_designs(self) -> int:
        return len(self.errors[0])

    @classmethod
    def of(cls, assessment: Assessment) -> Cycle:
        verdict = assessment.verdict
        return cls(
            n_runs=assessment.surrogate.data.n_completed,
            errors=[[float(f"{e:.3g}") for e in errors] for errors in assessment.front.errors.T],
            precision=verdict.reached if np.isfinite(verdict.reached) else None,
            threshold=verdict.threshold,
            obstacle=verdict.obstacle,
        )

    def to_json(self) -> dict[str, Any]:
        return {
            "n_runs": self.n_runs,
            "errors": self.errors,
            "precision": self.precision,
            "threshold": self.threshold,
            "obstacle": self.obstacle,
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Cycle:
        figures = (stored[key] for key in ("n_runs", "errors", "precision", "threshold"))
        return cls(*figures, obstacle=stored.get("obstacle"))  # type: ignore[misc]
