"""What a validation returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from ...core.arrays import Array
from ...core.measures import RiskMeasure, per_cent
from ...views import tables


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """The model and the surrogate under the same draws, and whether the promise held.

    From 32 runs on, the draws are random, and measures and shares are those of the runs. Fewer runs
    go to the draws that decide the answer, and the model's measures and shares are then those of
    the surrogate once these runs have corrected it.

    Attributes:
        design: The nominal design that was checked.
        passed, message: Whether the runs bear out what the front promised, and why, in words.
        model_quantiles, surrogate_quantiles, nmse: Each objective's risk measure, and the mean
            squared difference over the variance of the model's values.
        model_values, surrogate_values: (n_runs, n_objectives), without the failed runs.
        reliabilities: By constraint, the share of the cases that meet it, where the model runs.
        weights: The probability that each run stands for, or None if all are equally likely. They
            differ among few runs, and for a rare level, whose runs go where failure is likely.
        risk: The measure of each objective.
        n_failed: The runs that raised, or gave no finite result or a known penalty.
    """

    model_quantiles: Array
    surrogate_quantiles: Array
    nmse: Array
    model_values: Array = field(kw_only=True)
    surrogate_values: Array = field(kw_only=True)
    reliabilities: dict[Any, float] = field(kw_only=True)
    weights: Array | None = field(kw_only=True)
    risk: tuple[RiskMeasure, ...] = field(kw_only=True)
    n_failed: int = field(kw_only=True)
    objective_names: tuple[str, ...] = field(kw_only=True)
    design: dict[Any, Any] = field(kw_only=True)
    passed: bool = field(kw_only=True)
    message: str = field(kw_only=True)
    _findings: dict[str, list[str]] = field(kw_only=True)
    # Whether the runs are too few, or measured too roughly, to speak for themselves
    _indirect: bool = field(default=False, kw_only=True)

    def __repr__(self) -> str:
        title = f"Validation by {len(self.model_values)} model runs ({self.n_failed} more failed)."
        if self._indirect:
            return "\n".join([title, *_aligned(self._findings), self.message])
        columns = {
            "objective": list(self.objective_names),
            "model": [f"{value:.6g}" for value in self.model_quantiles],
            "surrogate": [f"{value:.6g}" for value in self.surrogate_quantiles],
            "NMSE": self.nmse.tolist(),
        }
        among = "them" if self.weights is None else "cases, with each run weighted by its chance"
        lines = [
            f"The constraint {name!r} held in {per_cent(tables.rounded_share(share))} of {among}."
            for name, share in self.reliabilities.items()
        ]
        # A validation that an earlier release pickled has no message.
        message = vars(self).get("message", "")
        return "\n".join(filter(None, [tables.as_text(title, columns), *lines, message]))


def findings_of(validation: Validation) -> dict[str, list[str]]:
    """Return the columns check, promised, found and judgement as text, a row for each check."""
    return validation._findings


def _aligned(columns: dict[Any, Any]) -> list[str]:
    cells = [[name, *column] for name, column in columns.items()]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in cells]
    return ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]
