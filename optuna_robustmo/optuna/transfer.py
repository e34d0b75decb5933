"""Bring in runs that need no reading: those of another study, or of a validation."""

from __future__ import annotations

import contextlib
import logging
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import optuna
from optuna import Study
from optuna.trial import FrozenTrial, TrialState

from ..core.inputs.space import Space
from ..core.problem.runs import Run
from ..core.values import plain
from ..declaration.formulas import CheckedFormulas
from ..declaration.rows import RowReader
from ..hints import listing
from . import private, stored
from . import responses as responses_json
from .declared import reader_of
from .imported import outputs_of
from .keywords import Setup
from .messages import say
from .reader import Entry, StudyReader
from .results import keywords_of


@dataclass(frozen=True)
class Added:
    """What became of a table's rows.

    Attributes:
        new: The trials that were added for new rows.
        completed: The trials that had been asked for, and now have their results.
        corrected: The trials that were added in place of others, which are withdrawn.
        known: The trials that held a row already.
        waiting: The number of rows that have no result yet.
    """

    new: tuple[int, ...] = ()
    completed: tuple[int, ...] = ()
    corrected: tuple[int, ...] = ()
    known: tuple[int, ...] = ()
    waiting: int = 0


@dataclass(frozen=True)
class RunTable:
    """Rows, and the names of the columns that hold results."""

    rows: list[dict[Any, Any]]
    objectives: list[str]
    constraints: list[str]
    responses: list[str]


def read_study(study: Study) -> StudyReader:
    keywords = keywords_of(study)
    return reader_of(study, Setup.of(study, keywords), keywords.problem)


def runs_of(study: Study) -> tuple[list[Run], list[list[Run]]]:
    """Return the runs of the study's present model, and those of each earlier one in turn."""
    reader = read_study(study)
    space = reader.space(None)
    related = reader.related_runs(space)
    versions = sorted({run.related for run in related})
    return reader.runs(space), [[run for run in related if run.related == v] for v in versions]


def runs_as_table(
    runs: Sequence[Run], n_objectives: int, space: Space, formulas: CheckedFormulas | None
) -> RunTable:
    """Return another study's runs for one with this space. Those that do not fit are left out."""
    responses = list(dict.fromkeys(name for run in runs for name in run.responses))
    constraints = list(dict.fromkeys(name for run in runs for name in run.constraints))
    objectives = [f"objective {index}" for index in range(n_objectives)]
    if formulas and responses:
        objectives, constraints = [], []
    else:
        _check_objectives(runs, n_objectives)
    rows, foreign, row_reader = [], [], RowReader(space)
    for run in runs:
        results: dict[Any, Any] = dict(
            zip(objectives, run.objectives or [math.nan] * len(objectives), strict=False)
        )
        results |= {name: run.constraints.get(name, math.nan) for name in constraints}
        results |= {name: run.responses.get(name, math.nan) for name in responses}
        lacking = [name for name, x in results.items() if isinstance(x, float) and math.isnan(x)]
        if row_reader.read(run.inputs).faults or (lacking and not run.failed):
            foreign.append(run.number)
        else:
            rows.append({**run.inputs, **results, **dict.fromkeys(lacking, "failed")})
    if foreign:
        say(
            f"The trials {listing(foreign)} of the other study are left out: they have a choice "
            "that this one lacks, or lack an output that its later trials have.",
            logging.WARNING,
        )
    return RunTable(rows, objectives, constraints, responses)


def _check_objectives(runs: Sequence[Run], n_objectives: int) -> None:
    counts = {len(run.objectives) for run in runs if run.objectives is not None} - {n_objectives}
    if counts:
        raise ValueError(
            f"The runs have {counts.pop()} objectives, and the study has {n_objectives}. "
            "Create it with the same directions."
        )


def add_made_runs(
    study: Study,
    runs: Sequence[Run],
    notes: Sequence[Mapping[str, Any]] = (),
    *,
    related: bool = False,
    formulas: CheckedFormulas | None = None,
) -> Added:
    """Add those of `runs` that the study lacks. If `related`, they are one version of the model."""
    reader, n_objectives = read_study(study), len(study.directions)
    formulas = formulas or keywords_of(study).formulas
    if formulas or reader.setup.formula_names:
        labelled = [v.name for v in reader.space(None).variables if v.levels is not None]
        runs = [_revalued(run, formulas, labelled, n_objectives) for run in runs]
    _check_objectives(runs, n_objectives)
    pairs = zip(runs, notes or [{}] * len(runs), strict=True)
    trials = [_trial_of(run, note) for run, note in pairs]

    held: dict[str, list[Entry]] = {}
    for entry in reader.entries.values():
        if stored.IMPORTED in entry.records and bool(entry.version) == related:
            held.setdefault(_identity(entry), []).append(entry)
    known, fresh = [], []
    for trial in trials:
        if twins := held.get(_identity(reader.parse(trial))):
            known.append(twins.pop(0))
        else:
            fresh.append(trial)
    if related:
        version = version_for(reader, known, len(runs))
        fresh = [as_related(trial, version) for trial in fresh]
    new = tuple(private.add_trial(study, trial) for trial in fresh)
    if known:
        say(f"{len(known)} of the {len(runs)} runs were in the study already.")
    return Added(new=new, known=tuple(entry.trial.number for entry in known))


def version_for(reader: StudyReader, known: Sequence[Entry], n_runs: int) -> int:
    """Return the version of `n_runs` related runs, of which the study has the `known` ones.

    Two versions of a model may agree in a few runs. If they do in most, they are the same.
    """
    sizes = Counter(entry.version for entry in reader.entries.values())
    for version, count in Counter(entry.version for entry in known).most_common(1):
        if 2 * count > min(n_runs, sizes[version]):
            return version
    return 1 + max(sizes, default=0)


def as_related(trial: FrozenTrial, version: int) -> FrozenTrial:
    """Return the trial, marked. It has no values, lest it be among the study's best trials."""
    trial.system_attrs.update(stored.attributes(stored.RELATED, version=version))
    if trial.state == TrialState.COMPLETE:
        trial.state, trial.values = TrialState.PRUNED, None
    return trial


def _revalued(
    run: Run, formulas: CheckedFormulas | None, labelled: Sequence[Any], n_objectives: int
) -> Run:
    """Return the run with the values of today's formulas, which may not be those that it had."""
    if not run.responses or run.objectives is None:
        return run
    if formulas:
        # It may lack an input or a response, and still has something to teach.
        with contextlib.suppress(TypeError, ValueError):
            objectives, constraints = formulas.evaluate(run.inputs, run.responses, labelled)
            return replace(run, objectives=objectives, constraints=constraints)
    if len(run.objectives) == n_objectives:
        return run
    return replace(run, objectives=None, constraints={})


def _trial_of(run: Run, notes: Mapping[str, Any]) -> FrozenTrial:
    inputs = {str(name): _storable(value) for name, value in run.inputs.items()}
    objectives = {f"objective {i}": float(x) for i, x in enumerate(run.objectives or ())}
    constraints = {str(name): float(x) for name, x in run.constraints.items()}
    results = objectives | constraints
    attributes = stored.attributes(
        stored.IMPORTED,
        inputs=inputs,
        empty=[],
        results={name: x if math.isfinite(x) else None for name, x in results.items()},
        objectives=list(objectives),
        constraints=list(constraints),
        key=None,
        sheet=None,
        unfinished=False,
    )
    if run.responses:
        values = responses_json.to_json(dict(run.responses))
        attributes |= stored.attributes(stored.RESPONSES, values=values, evaluated=False, attempt=0)
    trial = optuna.trial.create_trial(
        state=TrialState.FAIL if run.failed else TrialState.COMPLETE,
        values=None if run.failed else list(objectives.values()),
        user_attrs={**inputs, **notes},
        system_attrs=attributes,
    )
    for name, value in constraints.items():
        if value < math.inf:
            trial.set_constraint(name, value)
    return trial


def _storable(value: Any) -> Any:
    value = plain(value)
    return value if isinstance(value, str | int | float | None) else str(value)


def _identity(entry: Entry) -> str:
    """Return what is the same for one run, whatever the formulas make of it."""
    results: Any = sorted(entry.responses.items())
    if not results:
        results = outputs_of(entry.trial, entry.records[stored.IMPORTED])[0]
    return repr([sorted(entry.inputs.items()), results])
