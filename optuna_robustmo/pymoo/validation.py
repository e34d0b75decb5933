"""Validation of a pymoo result."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from pymoo.core.result import Result

from ..core.problem.runs import Proposal
from ..core.results.validation import Validation, validate_design
from .evaluation import run_model
from .problem import as_robust

# Enough for a parallel runner to work on, and few enough for the progress bar to move.
_BATCH = 32


def validate(result: Result, design: Any, *, n_runs: int = 500) -> Validation:
    """Run the real model at one design, and compare it with the surrogate.

    `result` comes from `minimize` with `RobustQuantileNSGA2`. `design` is a dict, or a row of
    `result.X`.
    """
    if getattr(result, "front", None) is None:
        raise TypeError(
            "validate needs the result of minimize(problem, RobustQuantileNSGA2(), ...)."
        )
    problem = as_robust(result.problem)

    def run(proposals: list[Proposal]) -> Iterator[Any]:
        for start in range(0, len(proposals), _BATCH):
            x = problem._pack([proposal.inputs for proposal in proposals[start : start + _BATCH]])
            for f, g in zip(*run_model(problem.problem, x)[:2], strict=True):
                yield f, dict(enumerate(g))

    return validate_design(result.front, design, run, n_runs)
