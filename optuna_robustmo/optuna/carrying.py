"""Carry a study's runs over to its present problem, each under the number that it has."""

from __future__ import annotations

import copy
import datetime
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from optuna import Study
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    check_distribution_compatibility,
)
from optuna.trial import FrozenTrial, TrialState

from ..core.formulas.responses import as_responses
from ..declaration.problem import Problem
from . import private, stored
from . import responses as responses_json
from .declared import distributions_of
from .endings import attempt_of
from .keywords import Setup
from .reader import Entry, StudyReader
from .replacing import Content

# The record of a withdrawn trial has this key if the trial only holds a number that is not used.
MERGED_INTO = "merged_into"
_VALIDATION = "validation:"


@dataclass(frozen=True)
class Revision:
    """What a run is now found to have given.

    Attributes:
        responses: All of its responses, or None if it failed. ``{}`` leaves its result as it is.
        notes: User attributes to set. One of None is removed.
        reinstate: Whether it counts again, if it was withdrawn.
    """

    responses: Mapping[str, Any] | None
    notes: Mapping[str, Any] = field(default_factory=dict)
    reinstate: bool = False


@dataclass(frozen=True)
class Changes:
    """The arguments of `Ledger.follow` that bear on the runs."""

    earlier_inputs: Mapping[str, Any]
    readings: Mapping[int, Revision]
    related: Collection[int]


def needs_rebuilding(study: Study, reader: StudyReader, problem: Problem, changes: Changes) -> bool:
    """Return whether this is more than Optuna lets a study undergo."""
    directions = [direction.name.lower() for direction in study.directions]
    if changes.readings or changes.related or directions != list(problem.directions):
        return True
    distributions = distributions_of(problem)
    for entry in reader.entries.values():
        if _misfits(entry.trial, distributions) or _newly_known(entry, changes):
            return True
        # Its choice is back, or the response that it lacked is no longer read.
        is_set_aside = entry.trial.state == TrialState.PRUNED and not entry.version
        if is_set_aside and _outputs(entry, reader, problem):
            return True
    return False


def with_corrections_merged(study: Study, reader: StudyReader) -> Content | None:
    """Return the study with each correction in the place of the trial that it corrects.

    A correction leaves an empty trial behind, so that no later run's number changes.
    """
    successors = _successors(reader)
    if not successors:
        return None
    content = Content.of(study)
    trials, records = list(content.trials), dict(stored.records(content.system_attrs))
    for first in successors.keys() - successors.values():
        last = first
        records.pop(f"{stored.WITHDRAWN}{first}")
        while last in successors:
            last = successors[last]
            withdrawal = records.get(f"{stored.WITHDRAWN}{last}")
            if withdrawal and last not in successors:
                records[f"{stored.WITHDRAWN}{first}"] = withdrawal
            records[f"{stored.WITHDRAWN}{last}"] = {"corrected": True, MERGED_INTO: first}
            trials[last] = _vacant(trials[last], first)
        trials[first] = _merged(reader.entries[first], reader.entries[last])
    records.pop(stored.WARM_START, None)  # It knows the runs by their numbers.
    attrs = stored.with_records(content.system_attrs, records)
    return Content(content.directions, trials, attrs, content.user_attrs)


def _successors(reader: StudyReader) -> dict[int, int]:
    """Return, for each trial that was corrected, the one that took its place."""
    successors: dict[int, int] = {}
    for number, withdrawal in sorted(reader.withdrawn.items()):
        if withdrawal["corrected"] and MERGED_INTO not in withdrawal:
            later = [
                entry
                for other, entry in reader.entries.items()
                if other > number and other not in successors.values()
            ]
            successor = withdrawal.get("by")
            if "by" not in withdrawal:
                successor = _likely_successor(reader.entries[number], later)
            if successor is not None:
                successors[number] = successor
    return successors


def _likely_successor(entry: Entry, later: list[Entry]) -> int | None:
    """Format 3 did not say which trial it was, but its row named the run or had its inputs."""
    keys = {entry.trial.number, entry.records.get(stored.IMPORTED, {}).get("key")} - {None}
    imported = [other for other in later if stored.IMPORTED in other.records]
    keyed = [other for other in imported if other.records[stored.IMPORTED].get("key") in keys]
    alike = [other for other in imported if _has_inputs_of(other, entry)]
    both = [other for other in keyed if _has_inputs_of(other, entry)]
    return next((other.trial.number for other in both or keyed or alike), None)


def _has_inputs_of(entry: Entry, other: Entry) -> bool:
    return all(entry.inputs.get(name) == value for name, value in other.inputs.items())


def _vacant(trial: FrozenTrial, merged_into: int) -> FrozenTrial:
    vacant = copy.copy(trial)
    vacant.params, vacant.distributions, vacant.system_attrs = {}, {}, {}
    vacant.user_attrs = {"remark": f"No run: it was a correction of run {merged_into}."}
    _end(vacant, TrialState.FAIL)
    return vacant


def _merged(first: Entry, last: Entry) -> FrozenTrial:
    trial, records = copy.copy(first.trial), dict(first.records)
    for key in (stored.OUTCOME, stored.EXCUSED, stored.RESPONSES):
        records.pop(key, None)
    records |= last.records
    trial.user_attrs = first.trial.user_attrs | last.trial.user_attrs
    if first.trial.params:
        records[stored.IMPORTED] = {**records[stored.IMPORTED], "key": trial.number}
        was_only_read_again = stored.IMPORTED not in first.records and "folder" in last.inputs
        if was_only_read_again and _has_inputs_of(last, first):
            del records[stored.IMPORTED]
            trial.user_attrs = first.trial.user_attrs
    trial.system_attrs = stored.with_records(_without_constraints(trial), records)
    for name, value in last.trial.constraints.items():
        trial.set_constraint(name, value)
    _end(trial, last.trial.state, last.trial.values)
    return trial


def carried_over(study: Study, reader: StudyReader, problem: Problem, changes: Changes) -> Content:
    """Return the study as it would be, had it always had this problem and these readings."""
    content = Content.of(study)
    version = 1 + max((entry.version for entry in reader.entries.values()), default=0)
    earlier_names = Setup.of(study).formula_names or {}
    keeps_history = earlier_names.get("objectives") == list(problem.formulas.objectives)
    trials = []
    for trial in content.trials:
        if entry := reader.entries.get(trial.number):
            records = _revised_records(entry, changes, version)
            if not keeps_history:
                records.pop(stored.CYCLES, None)
            trial = _carried_trial(entry, records, reader, problem, changes)
        trials.append(trial)

    records = dict(stored.records(content.system_attrs))
    # What the last fit predicted was of other runs, or of other outputs.
    records.pop(stored.WARM_START, None)
    if changes.related:
        records.pop(stored.STOP, None)
        for key in [key for key in records if key.startswith(_VALIDATION) and key.count(":") == 2]:
            del records[key]  # These runs of an unfinished validation are the earlier model's.
    for number, revision in changes.readings.items():
        if revision.reinstate:
            records.pop(f"{stored.WITHDRAWN}{number}", None)
    attrs = stored.with_records(content.system_attrs, records)
    attrs[private.METRIC_NAMES] = list(problem.formulas.objectives)
    return Content(list(problem.directions), trials, attrs, content.user_attrs)


def _revised_records(entry: Entry, changes: Changes, version: int) -> dict[str, Any]:
    number, records = entry.trial.number, dict(entry.records)
    if number in changes.related and not entry.version:
        records[stored.RELATED] = {"version": version}
    if known := _newly_known(entry, changes):
        key = stored.IMPORTED if stored.IMPORTED in records else stored.CARRIED
        records[key] = {**records.get(key, {}), "inputs": {**entry.inputs, **known}}
    responses: Mapping[str, Any] | None = entry.responses
    revision = changes.readings.get(number)
    if revision and revision.responses != {}:
        responses = revision.responses
        records.pop(stored.EXCUSED, None)
    # These hold values of formulas that may be gone. The responses say all that is needed.
    records.pop(stored.OUTCOME, None)
    records.pop(stored.RESPONSES, None)
    if stored.IMPORTED in records:
        no_results: dict[str, Any] = {"results": {}, "objectives": [], "constraints": []}
        records[stored.IMPORTED] = {**records[stored.IMPORTED], **no_results}
    if responses:
        values = responses_json.to_json(as_responses(responses))
        attempt = attempt_of(entry.trial)
        records[stored.RESPONSES] = {"values": values, "evaluated": False, "attempt": attempt}
    return records


def _newly_known(entry: Entry, changes: Changes) -> dict[str, Any]:
    """Return the earlier values of the inputs that this run does not have yet."""
    if not entry.inputs:
        return {}
    return {name: x for name, x in changes.earlier_inputs.items() if name not in entry.inputs}


def _carried_trial(
    entry: Entry, records: dict[str, Any], reader: StudyReader, problem: Problem, changes: Changes
) -> FrozenTrial:
    trial = copy.deepcopy(entry.trial)
    distributions = distributions_of(problem)
    for name in _misfits(trial, distributions):
        records.setdefault(stored.CARRIED, {"inputs": entry.inputs})
        new = distributions[name]
        if isinstance(new, CategoricalDistribution) and trial.params[name] in new.choices:
            trial.distributions[name] = new
        else:
            del trial.params[name], trial.distributions[name]
    trial.system_attrs = stored.with_records(_without_constraints(trial), records)

    revision = changes.readings.get(trial.number, Revision({}))
    notes = trial.user_attrs | dict(revision.notes)
    trial.user_attrs = {key: note for key, note in notes.items() if note is not None}
    if trial.state.is_finished() or revision.responses != {}:
        # A pruned trial stands for a run that went well, and has no values under this problem.
        _end(trial, TrialState.PRUNED if stored.RESPONSES in records else TrialState.FAIL)
        _give_values(trial, reader.parse(trial), reader, problem)
        had_failed = entry.trial.state == TrialState.FAIL and not revision.responses
        if had_failed and trial.state == TrialState.PRUNED:
            trial.state = TrialState.FAIL
    return trial


def _give_values(trial: FrozenTrial, entry: Entry, reader: StudyReader, problem: Problem) -> None:
    if entry.version or (outputs := _outputs(entry, reader, problem)) is None:
        return
    objectives, constraints = outputs
    # A constraint of minus infinity is met with room to spare, which is no failure.
    if all(map(math.isfinite, objectives)) and all(x < math.inf for x in constraints.values()):
        _end(trial, TrialState.COMPLETE, objectives)
        for name, value in constraints.items():
            trial.set_constraint(name, value)
    else:
        _end(trial, TrialState.FAIL)


def _outputs(
    entry: Entry, reader: StudyReader, problem: Problem
) -> tuple[list[float], dict[str, float]] | None:
    """Return the values of the problem's formulas, or None if this run cannot give them."""
    if not entry.responses or reader.is_left_out(entry, problem.space):
        return None
    inputs = reader.inputs(entry, problem.space)
    try:
        return problem.formulas.evaluate(inputs, entry.responses, problem.labelled)
    except (TypeError, ValueError):
        return None


def _misfits(trial: FrozenTrial, distributions: Mapping[str, BaseDistribution]) -> list[str]:
    """Return the parameters whose kind or choices are not those of `distributions`."""
    names = []
    for name in trial.distributions.keys() & distributions.keys():
        try:
            check_distribution_compatibility(trial.distributions[name], distributions[name])
        except ValueError:
            names.append(name)
    return names


def _without_constraints(trial: FrozenTrial) -> dict[str, Any]:
    attrs = trial.system_attrs.items()
    return {key: value for key, value in attrs if key.partition(":")[0] != private.CONSTRAINTS}


def _end(trial: FrozenTrial, state: TrialState, values: list[float] | None = None) -> None:
    trial.state, trial.values = state, values
    trial.datetime_complete = trial.datetime_complete or datetime.datetime.now()
