"""What a report shows. All text is plain: the page escapes it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ...arrays import Array

Rows = Sequence[Sequence[str]]


@dataclass(frozen=True)
class Column:
    """An input, for each design or run. NaN marks where it does not apply.

    The `numbers` of a categorical are the indices of its levels.
    """

    name: str
    texts: Sequence[str]
    numbers: Array
    categorical: bool
    log: bool


@dataclass(frozen=True)
class Objective:
    name: str
    measure: str
    maximised: bool
    log: bool
    limit: float | None
    values: Array
    lower: Array
    upper: Array


@dataclass(frozen=True)
class Reliability:
    """For each design, the probability that something holds, and whether it is near `required`."""

    name: str
    required: float
    shares: Array
    binds: Array


@dataclass(frozen=True)
class Drivers:
    """The total Sobol index of each source, by objective. None for one that hardly varies."""

    row: int
    reason: str
    indices: Sequence[dict[str, float] | None]


@dataclass(frozen=True)
class Fit:
    """What the runs returned, and what the other runs predict of each."""

    name: str
    observed: Array
    predicted: Array
    lower: Array
    upper: Array


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Rows
    note: str = ""


@dataclass(frozen=True)
class Content:
    converged: bool
    message: str
    precision: float
    target: float | None
    n_runs: int
    question: Sequence[Table]
    variables: Sequence[Column]
    objectives: Sequence[Objective]
    constraints: Sequence[Reliability]
    success: Array | None
    joint_yield: Array | None
    compromise: int | None
    drivers: Sequence[Drivers]
    fits: Sequence[Fit]
    inputs: Sequence[Column]
    failed: Array

    @property
    def n_designs(self) -> int:
        return len(self.objectives[0].values)
