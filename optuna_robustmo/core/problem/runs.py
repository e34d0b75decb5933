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
class Batch:
    """Runs to make: a design and a draw for each, and the reason why it was chosen."""

    designs: Array
    draws: Array
    reasons: tuple[str, ...]

    @classmethod
    def of(cls, designs: Array, draws: Array, reason: str) -> Batch:
        return cls(designs, draws, (reason,) * len(designs))

    @classmethod
    def empty(cls, space: Space) -> Batch:
        return cls(np.empty((0, len(space.design))), np.empty((0, len(space.variables))), ())

    def __len__(self) -> int:
        return len(self.designs)

    def __getitem__(self, rows: Any) -> Batch:
        reasons = tuple(np.array(self.reasons, object)[rows])
        return Batch(self.designs[rows], self.draws[rows], reasons)

    def __add__(self, other: Batch) -> Batch:
        designs = np.vstack([self.designs, other.designs])
        return Batch(designs, np.vstack([self.draws, other.draws]), self.reasons + other.reasons)

    def points(self, space: Space) -> Array:
        return space.build(self.designs, self.draws)


@dataclass(frozen=True)
class Proposal:
    """A run to make: `inputs` is what the model receives, from `design` and its `errors`."""

    design: dict[Any, Any]
    errors: dict[Any, float]
    inputs: dict[Any, Any]
    reason: str


def as_proposals(space: Space, batch: Batch) -> list[Proposal]:
    toleranced = [
        (i, v) for i, v in enumerate(space.design) if isinstance(v, Numeric) and v.tolerance
    ]
    errors = [
        {v.name: float(draw[i]) for i, v in toleranced if not np.isnan(design[i])}
        for design, draw in zip(batch.designs, batch.draws, strict=True)
    ]
    points = batch.points(space).copy()
    for column, variable in enumerate(space.variables):
        points[:, column] = variable.setting(points[:, column])
    designs, inputs = space.decode(batch.designs), space.decode(points)
    return [Proposal(*parts) for parts in zip(designs, errors, inputs, batch.reasons, strict=True)]


@dataclass(frozen=True)
class Run:
    """A finished run, in the user's units and signs. `objectives` is None if it gave no result.

    `responses` holds the numbers and curves that the model returned, by name, for formulas to use.
    If the model has several fidelities, the run's own is one of its `inputs`.
    `reason` is that of the proposal behind the run, if it was made as proposed.
    `related` is 0 for a run of the present model. Otherwise it numbers the other version of the
    model that made the run, from 1 for the oldest.
    """

    number: int
    inputs: Mapping[Any, Any]
    objectives: Sequence[float] | None
    constraints: Mapping[Any, float] = field(default_factory=dict)
    responses: Mapping[str, float | tuple[float, ...]] = field(default_factory=dict)
    reason: str = ""
    related: int = 0

    @property
    def failed(self) -> bool:
        if self.objectives is None:
            return True
        # A constraint of minus infinity is met with room to spare, which is no failure.
        met = np.array(list(self.constraints.values())) < np.inf
        return not (np.isfinite(self.objectives).all() and met.all())


def check_constraint_count(count: int) -> None:
    if count > MAX_CONSTRAINTS:
        raise ValueError(
            f"There are {count} model constraints, and the limit is {MAX_CONSTRAINTS}. "
            "Report the largest of each related group as one constraint."
        )
