"""What a report shows. All text is plain: the page escapes it.

Whatever is given for each design has the rows of the front first, then those of the reader's own.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from ...core.arrays import Array
from ..legend import Sides
from ..numbers import digits_for


@dataclass(frozen=True)
class InputValues:
    """An input, for each design or run. NaN marks where it does not apply.

    The `numbers` of a categorical are the indices of its levels.
    """

    name: str
    unit: str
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
    unit: str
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
        return digits_for(np.append(self.values, self.scatter))


@dataclass(frozen=True, kw_only=True)
class Requirement:
    """A constraint on the model, at each design.

    Attributes:
        text: The condition as it was written, or "".
        unit: That of the margin, where the `sides` have none to give.
        shares, indices, margins: As a `Prediction` has them, each with its 95 % intervals.
        binds: Whether it breaks nearly as often as it may.
        has_margin: False if the model gives only a verdict.
        sides: Empty if only the margin is known.
    """

    name: str
    text: str
    unit: str
    required: float
    shares: Array
    intervals: Array
    required_index: float
    indices: Array
    index_intervals: Array
    binds: Array
    has_margin: bool
    margins: Array
    margin_intervals: Array
    sides: Sequence[Sides]

    def is_missed(self, row: int) -> bool:
        return bool(self.shares[row] < self.required - 1e-12)

    def is_in_doubt(self, row: int) -> bool:
        """Return whether the required reliability lies within the interval."""
        lower, upper = self.intervals[row]
        return bool(lower < self.required - 1e-12 <= upper)


class Choice(Enum):
    """Why a report is about the design that it is about."""

    NAMED = auto()
    CHECKED = auto()
    BALANCED = auto()
    WEIGHTED = auto()
    NEAREST = auto()
    ONLY = auto()


@dataclass(frozen=True, kw_only=True)
class ReportedDesign:
    """One design: whether it keeps the ranges, the design constraints, and all else surely.

    `beyond` names the objectives whose limit it breaks.
    """

    label: str
    is_inside: bool
    is_allowed: bool
    is_feasible: bool
    beyond: Sequence[str]


@dataclass(frozen=True, kw_only=True)
class ModelCheck:
    """One validation.

    Attributes:
        was_foreseen: Whether it failed just as the surrogate said that it would.
        is_learnt: Whether the study has taken in its runs since.
        outdated: What has changed in the question since.
        on, by: What was run and by whom, or "".
        findings: For each figure: its name, the promise, what was found, and the judgement.
    """

    design: str
    is_of_chosen: bool
    passed: bool
    was_foreseen: bool
    is_learnt: bool
    outdated: Sequence[str]
    date: str
    n_runs: int
    on: str
    by: str
    verdict: str
    findings: Sequence[Sequence[str]]


@dataclass(frozen=True)
class FailingInput:
    """An uncertain input in the typical case and in a failing one, and its part in that failure."""

    name: str
    typical: str
    failing: str
    importance: float


@dataclass(frozen=True)
class WayToFail:
    """A `FailureMode`, with its weightiest causes first."""

    share: float
    distance: float
    causes: Sequence[FailingInput]


@dataclass(frozen=True)
class Driver:
    """An uncertain input, its total Sobol index, and the change that halving its spread gives."""

    name: str
    is_tolerance: bool
    index: float
    change: float


@dataclass(frozen=True)
class Drivers:
    """Why one output scatters."""

    output: Objective | Requirement
    inputs: Sequence[Driver]


@dataclass(frozen=True, kw_only=True)
class CurvePlot:
    """The 5, 50 and 95 % quantiles of a response at each `x`, and the limits that it must keep."""

    name: str
    unit: str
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
class Agreement:
    """How far the runs of another version of the model agree with this one, in one output."""

    name: str
    version: int
    n_runs: int
    agreement: float
    is_used: bool
    is_trusted: bool


@dataclass(frozen=True)
class TextTable:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""


@dataclass(frozen=True, kw_only=True)
class ReportContent:
    """A whole report. `chosen` and `today` are rows.

    Attributes:
        to_build: The chosen value of each of the `variables`, in full.
        tolerances, bounds_reached: By a variable's name. A bound is "lower" or "upper".
        checks: The oldest first.
        ways_to_fail: By a requirement's name, in an assessment.
        guessed_curves: The names of those that are too poorly known to be drawn.
    """

    title: str
    date: str
    is_assessment: bool
    model: str
    specification: TextTable
    converged: bool
    message: str
    precision: float
    target: float | None
    spending: Mapping[str, tuple[int, float]]
    question: Sequence[TextTable]
    n_designs: int
    candidates: Sequence[ReportedDesign]
    chosen: int
    choice: Choice
    today: int | None
    variables: Sequence[InputValues]
    to_build: Sequence[str]
    tolerances: Mapping[str, str]
    bounds_reached: Mapping[str, str]
    objectives: Sequence[Objective]
    requirements: Sequence[Requirement]
    success: Array | None
    joint_yield: Array | None
    checks: Sequence[ModelCheck]
    ways_to_fail: Mapping[str, Sequence[WayToFail]]
    drivers: Sequence[Drivers]
    curves: Sequence[CurvePlot]
    guessed_curves: Sequence[str]
    fits: Sequence[Fit]
    n_related: int
    related: Sequence[Agreement]
    inputs: Sequence[InputValues]
    failed: Array

    @property
    def n_within_limits(self) -> int:
        return sum(not candidate.beyond for candidate in self.candidates[: self.n_designs])

    @property
    def own_check(self) -> ModelCheck | None:
        """The latest check of the chosen design that still counts."""
        counting = [check for check in self.checks if check.is_of_chosen and not check.outdated]
        return counting[-1] if counting else None

    @property
    def unexplained_check(self) -> ModelCheck | None:
        """A check that proved the surrogate wrong, with nothing since to restore trust in it."""
        for check in reversed([check for check in self.checks if not check.outdated]):
            if check.passed and check.is_of_chosen:
                return None
            if not (check.passed or check.was_foreseen or check.is_learnt):
                return check
        return None
