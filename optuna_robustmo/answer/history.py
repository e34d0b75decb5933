"""What each cycle found, kept with the result."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core.methods.base import Assessment
from .advice import Advice
from .wording import in_words


@dataclass(frozen=True)
class Cycle:
    """One round of fitting, searching and judging.

    Attributes:
        n_runs: Completed model runs at the time.
        errors: For each objective, the error of its quantile at each design of that front.
        precision: The precision reached, or None while no design is feasible.
        threshold: The precision sought in this cycle.
        obstacle: What holds the precision back, in words.
        spending: If the model has several fidelities, the runs and their cost at each level.
    """

    n_runs: int
    errors: list[list[float]]
    precision: float | None
    threshold: float | None
    obstacle: str | None = None
    spending: Mapping[Any, tuple[int, float]] = field(default_factory=dict)

    @property
    def n_designs(self) -> int:
        return len(self.errors[0])

    @classmethod
    def of(cls, assessment: Assessment, advice: Advice) -> Cycle:
        status = assessment.status
        return cls(
            n_runs=assessment.surrogate.data.n_completed,
            errors=[[float(f"{e:.3g}") for e in errors] for errors in assessment.front.errors.T],
            precision=status.reached if np.isfinite(status.reached) else None,
            threshold=status.threshold,
            obstacle=in_words(status.obstacle, advice) if status.obstacle else None,
            spending=assessment.surrogate.data.spending,
        )

    def to_json(self) -> dict[str, Any]:
        return {
            "n_runs": self.n_runs,
            "errors": self.errors,
            "precision": self.precision,
            "threshold": self.threshold,
            "obstacle": self.obstacle,
            "spending": [[level, *spent] for level, spent in self.spending.items()],
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Cycle:
        spending = {level: (runs, cost) for level, runs, cost in stored.get("spending", ())}
        return cls(
            n_runs=stored["n_runs"],
            errors=stored["errors"],
            precision=stored["precision"],
            threshold=stored["threshold"],
            obstacle=stored.get("obstacle"),
            spending=spending,
        )
