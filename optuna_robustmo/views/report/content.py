"""What a report shows. All text is plain: the page escapes it.

Whatever is given for each design has the rows of the front first, then those of the reader's own.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from .numbers import digits_for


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
    """An objective's measure with its 95 % interval, and how the objective itself scatters.

    `scatter` has its 5, 50 and 95 % quantiles, and `within` the share of cases that meet `limit`.
    An objective that `is_share` is the mean of a condition, so it has no scatter to speak of.
    """

    name: str
    measure: str
    maximised: bool
    log: bool
    limit: float | None
    values: Array
    lower: Array
    upper: Array
    scatter: Array
    within: Array
    is_share: bool

    @property
    def digits(self) -> int:
        return digits_for(np.concatenate([self.lower, self.upper]))


@dataclass(frozen=True)
class Reliability:
    """For each design, the probability that something holds, and whether it is near `required`."""

    name: str
    required: float
    shares: Array
    binds: Array


@dataclass(frozen=True)
class Driver:
    """An uncertain input, its total Sobol index, and what halving its spread would give."""

    name: str
    is_tolerance: bool
    index: float
    halved: str


@dataclass(frozen=True)
class Drivers:
    """Why one output scatters. `now` gives its figure as it stands."""

    name: str
    now: str
    inputs: Sequence[Driver]


@dataclass(frozen=True)
class Band:
    """The 5, 50 and 95 % quantiles of a response at each `x`, and the limits that it must keep."""

    name: str
    label: str
    x: Array
    log: bool
    scatter: Array
    error: Array
    limits: Sequence[Array]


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
    rows: Sequence[Sequence[str]]
    note: str = ""


@dataclass(frozen=True)
class Content:
    """A whole report. `chosen` and `today` are rows, and `labels` and `warnings` go by row."""

    title: str
    date: str
    specification: Table
    converged: bool
    message: str
    precision: float
    target: float | None
    spending: Mapping[str, tuple[int, float]]
    question: Sequence[Table]
    n_designs: int
    n_within_limits: int
    labels: Sequence[str]
    warnings: Sequence[str]
    chosen: int | None
    why_chosen: str
    today: int | None
    variables: Sequence[Column]
    objectives: Sequence[Objective]
    constraints: Sequence[Reliability]
    success: Array | None
    joint_yield: Array | None
    passed: bool | None
    validation: Table | None
    drivers: Sequence[Drivers]
    curves: Sequence[Band]
    fits: Sequence[Fit]
    inputs: Sequence[Column]
    failed: Array
