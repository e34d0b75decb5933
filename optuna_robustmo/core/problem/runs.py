"""Model runs, proposed and finished."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Array
from ..inputs.space import Space
from ..inputs.variables import Numeric
from ..settings import MAX_CONSTRAINTS


@dataclass(frozen=True)
class Proposal:
    """A run to make: `inputs` is what the model receives, from `design` and its `errors`."""

    design: dict[Any, Any]
    errors: dict[Any, float]
    inputs: dict[Any, Any]


def as_proposals(space: Space, designs: Array, draws: Array) -> list[Proposal]:
    toleranced = [
        (i, v) for i, v in enumerate(space.design) if isinstance(v, Numeric) and v.tolerance
    ]
    inputs = space.decode(space.build(designs, draws))
    errors = [
        {v.name: float(draw[i]) for i, v in toleranced if not np.isnan(design[i])}
        for design, draw in zip(designs, draws, strict=True)
    ]
    return [Proposal(*parts) for parts in zip(space.decode(designs), errors, inputs, strict=True)]


@dataclass(frozen=True)
class Run:
    """A finished run, in the user's units and signs. `objectives` is None if it gave no result."""

    number: int
    inputs: Mapping[Any, Any]
    objectives: Sequence[float] | None
    constraints: Mapping[str, float] = field(default_factory=dict)

    @property
    def failed(self) -> bool:
        if self.objectives is None:
            return True
        # A constraint of minus infinity is met with room to spare, which is no failure.
        met = np.array(list(self.constraints.values())) < np.inf
        return not (np.isfinite(self.objectives).all() and met.all())


@dataclass(frozen=True)
class Data:
    """All finished runs as arrays. `outputs` is NaN where a run failed or reported nothing."""

    points: Array
    outputs: Array
    failed: Array
    constraint_names: tuple[str, ...]

    @classmethod
    def from_runs(cls, space: Space, runs: Sequence[Run], signs: Array) -> Data:
        runs = sorted(runs, key=lambda run: run.number)
        failed = np.array([run.failed for run in runs], bool)
        good = [run for run, lost in zip(runs, failed, strict=True) if not lost]
        names = sorted({name for run in good for name in run.constraints})
        check_constraint_count(len(names))
        outputs = np.full((len(runs), len(signs) + len(names)), np.nan)
        for row, run in zip(np.flatnonzero(~failed), good, strict=True):
            outputs[row] = [
                *signs * run.objectives,
                *(run.constraints.get(n, np.nan) for n in names),
            ]
        for column in outputs.T:
            column[np.isneginf(column)] = column[np.isfinite(column)].min(initial=0.0)
        return cls(space.encode([run.inputs for run in runs]), outputs, failed, tuple(names))


def check_constraint_count(count: int) -> None:
    if count > MAX_CONSTRAINTS:
        raise ValueError(
            f"There are {count} model constraints, and the limit is {MAX_CONSTRAINTS}. "
            "Report the largest of each related group as one constraint."
        )
