"""The finished runs as arrays: their points, and what each showed of each named output."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..inputs.space import Space
from .runs import Run, check_constraint_count

FAILURE = "failure"


@dataclass(frozen=True, eq=False)
class Output:
    """One thing that the model returns. `values` is NaN where a run showed nothing of it."""

    name: str
    values: Array


@dataclass(frozen=True)
class Data:
    """`objectives` and `constraints` name the output behind each. Objectives are to be minimised.

    Whether a run failed is one more output, `FAILURE`, once any has.
    """

    points: Array
    failed: Array
    outputs: dict[str, Output]
    objectives: tuple[str, ...]
    constraints: dict[Any, str]

    @property
    def n_completed(self) -> int:
        return int((~self.failed).sum())

    @classmethod
    def from_runs(cls, space: Space, runs: Sequence[Run], signs: Array) -> Data:
        runs = sorted(runs, key=lambda run: run.number)
        failed = np.array([run.failed for run in runs], bool)
        good = [run for run, lost in zip(runs, failed, strict=True) if not lost]
        names = sorted({name for run in good for name in run.constraints}, key=str)
        check_constraint_count(len(names))
        objectives = tuple(f"objective {index}" for index in range(len(signs)))
        constraints = {name: f"constraint {name!r}" for name in names}
        table = np.full((len(runs), len(signs) + len(names)), np.nan)
        for row, run in zip(np.flatnonzero(~failed), good, strict=True):
            table[row] = [*signs * run.objectives, *(run.constraints.get(n, np.nan) for n in names)]
        outputs = {}
        for name, column in zip([*objectives, *constraints.values()], table.T, strict=True):
            column[np.isneginf(column)] = column[np.isfinite(column)].min(initial=0.0)
            outputs[name] = Output(name, column)
        if failed.any():
            outputs[FAILURE] = Output(FAILURE, failed * 1.0)
        points = space.encode([run.inputs for run in runs])
        return cls(points, failed, outputs, objectives, constraints)
