"""The finished runs as arrays: their points, and what each showed of each named output."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from .observations import LEAST_REPEATS, Observation, observation_of, penalties, signs_of
from .runs import Run, check_constraint_count
from .task import Task

FAILURE = "failure"


@dataclass(frozen=True, eq=False)
class Output:
    """One thing that the model returns. `values` is NaN where a run showed nothing of it.

    `signs` is 1 or -1 where a run showed only that the output is above 0 or not, and otherwise 0.
    The noise of an output that `is_measured` is an error of measurement.
    `related` is the same output at the runs of `Data.related`, if any of those showed it.
    """

    name: str
    values: Array
    signs: Array
    is_measured: bool = False
    # A curve's minor component changes fast, so its noise is judged by the spread of the whole.
    least_spread: float = 0.0
    related: Output | None = None

    @property
    def observation(self) -> Observation:
        return observation_of(self.values, self.signs)


@dataclass(frozen=True)
class RelatedRuns:
    """The `runs` of other versions of the model, the oldest version first, and their `points`."""

    runs: tuple[Run, ...]
    points: Array

    @property
    def versions(self) -> Array:
        return np.array([run.related for run in self.runs], int)


@dataclass(frozen=True)
class Data:
    """All finished runs.

    Attributes:
        objectives: The output behind each objective, and the sign that makes less of it better.
        constraints: The output behind each constraint, by the user's name.
        penalties: The constants that were guessed to be failures.
        runs: The runs themselves, in the order of the arrays.
        is_fine: Whether each run was made with the model that counts, and no coarser one.
        spending: If the model has several fidelities, the runs and their cost at each level.
        related: The runs of other versions of the model, which none of the above includes.
    """

    points: Array
    failed: Array
    outputs: dict[str, Output]
    objectives: tuple[tuple[str, float], ...]
    constraints: dict[Any, str]
    penalties: tuple[float, ...]
    runs: tuple[Run, ...]
    is_fine: Array
    spending: dict[Any, tuple[int, float]]
    related: RelatedRuns | None = None

    @property
    def n_completed(self) -> int:
        return int((~self.failed).sum())

    @classmethod
    def from_runs(cls, task: Task, runs: Sequence[Run]) -> Data:
        space, signs, options = task.space, task.signs, task.options
        runs = sorted(runs, key=lambda run: run.number)
        points = space.encode([run.inputs for run in runs])
        nothing = [np.nan] * len(signs)
        results = np.array([nothing if r.objectives is None else r.objectives for r in runs], float)
        results = results.reshape(-1, len(signs))
        names = sorted({name for run in runs for name in run.constraints}, key=str)
        check_constraint_count(len(names))
        margins = np.array([[r.constraints.get(n, np.nan) for n in names] for r in runs], float)
        margins = margins.reshape(len(runs), len(names))

        if options.failure_values is None:
            penalised = penalties(results, points)
            codes = tuple(np.unique(results[penalised]).tolist())
        else:
            penalised, codes = np.isin(np.hstack([results, margins]), options.failure_values), ()
        failed = np.array([run.failed for run in runs], bool) | penalised.any(1)
        # What else a penalised run returns is as likely to be a placeholder.
        results[penalised.any(1, keepdims=True) | ~np.isfinite(results)] = np.nan
        margins[penalised.any(1)] = np.nan
        margins[failed[:, None] & np.isinf(margins)] = np.nan
        for column in (*results.T, *margins.T):
            column[_placeholders(column, failed)] = np.nan
        for column in margins.T:
            # A huge constant says that the constraint is broken, or met, and no more.
            huge = penalties(column[:, None], points)[:, 0]
            column[huge] = np.copysign(np.inf, column[huge])

        outputs: dict[str, Output] = {}
        objectives, measured = [], set(options.measurement_noise)
        for index, (name, column) in enumerate(zip(task.objective_names, results.T, strict=True)):
            is_measured = not measured.isdisjoint([name, index])
            output = Output(
                f"objective {index}", signs[index] * column, np.zeros(len(runs)), is_measured
            )
            objectives.append(_shared(outputs, output))
        constraints = {}
        for name, column in zip(names, margins.T, strict=True):
            if not np.isnan(column).all():
                column = _met_where_absent(column, failed)
                constraints[name] = key = f"constraint {name!r}"
                outputs[key] = Output(key, column, signs_of(column), name in measured)
        levels = space.fidelities
        return cls(
            points,
            failed,
            outputs,
            tuple(objectives),
            constraints,
            codes,
            tuple(runs),
            levels.is_fine(points),
            levels.spending(points),
        )


def _met_where_absent(values: Array, failed: Array) -> Array:
    """Return the values, met where a constraint that is only ever set when broken is absent.

    One that the model gained part-way is absent from the earlier runs alone, which say nothing.
    """
    absent = np.isnan(values) & ~failed
    later = absent[np.flatnonzero(~np.isnan(values))[0] :].any()
    return np.where(absent, -np.inf, values) if later and np.nanmin(values) > 0 else values


def _placeholders(values: Array, failed: Array) -> Array:
    """Return which failed runs' results do not look computed, being whole or repeated."""
    lost, counts = np.unique(values[failed], return_counts=True)
    return failed & np.isin(values, lost[(counts > 1) | (lost == np.round(lost))])


def _shared(outputs: dict[str, Output], new: Output) -> tuple[str, float]:
    """Return the output with the same values, or their negatives. `new` is added if none has."""
    if len(np.unique(new.values[~np.isnan(new.values)])) >= LEAST_REPEATS:
        for output in outputs.values():
            for sign in (1.0, -1.0):
                if np.array_equal(sign * new.values, output.values, equal_nan=True):
                    return output.name, sign
    outputs[new.name] = new
    return new.name, 1.0
