"""The runs of a declared problem, kept in an Optuna study.

This is all that a host needs which knows its problem beforehand, as the command does. A run has its
trial's number for life. Only one process at a time may change the study.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any

import optuna
from optuna.storages import BaseStorage
from optuna.trial import BaseTrial, Trial, TrialState

from ..answer.advice import Advice
from ..answer.validation import Validation
from ..core.formulas.responses import Responses
from ..declaration.problem import Problem
from . import carrying, private, replacing, stored
from .carrying import MERGED_INTO, Changes, Revision
from .declared import distributions_of, reader_of, suggest_all
from .formulas import report_run, store_responses
from .importing import Added, import_runs
from .keywords import Keywords, Setup
from .reader import Entry
from .sampler import sampler_of
from .stopping import Standing
from .storages import StorageError, open_storage, refuse_alike_names, storage_errors
from .transfer import add_made_runs
from .withdrawal import withdraw_runs

__all__ = [
    "Added",
    "Ledger",
    "Revision",
    "RunState",
    "Standing",
    "StorageError",
    "StoredRun",
    "open_storage",
    "storage_errors",
]


class RunState(Enum):
    OPEN = auto()
    DONE = auto()
    FAILED = auto()
    WITHDRAWN = auto()


@dataclass(frozen=True)
class StoredRun:
    """One run of the model.

    Attributes:
        inputs: As the model got them, with any that the problem no longer has.
        notes: The trial's user attributes, which optuna-dashboard shows.
        related: Whether it is a run of an earlier version of the model.
        told: Whether its results came from a table or a validation.
        left_out: Whether it has a choice that the problem lacks, or lacks one of its inputs.
    """

    number: int
    state: RunState
    inputs: Mapping[str, Any]
    responses: Responses
    notes: Mapping[str, Any]
    related: bool
    told: bool
    left_out: bool


class Ledger:
    """Opens the study of this name, or creates it.

    A stored study need not fit `problem` to be read. Call `follow` before any run is added.
    `study` is another object after `follow` or `add_table`.
    """

    def __init__(
        self, storage: BaseStorage, name: str, problem: Problem, advice: Advice | None = None
    ) -> None:
        self.problem, self._storage, self._name = problem, storage, name
        self._keywords = Keywords.of(problem, advice or Advice())
        self._load()

    def _load(self) -> None:
        sampler = sampler_of(self._keywords)
        if name := replacing.stored_names(self._storage).get(self._name):
            self.study = optuna.load_study(study_name=name, storage=self._storage, sampler=sampler)
        else:
            self.study = optuna.create_study(
                study_name=self._name,
                storage=self._storage,
                directions=list(self.problem.directions),  # type: ignore[arg-type]
                sampler=sampler,
            )
        self._sampler = sampler
        self._reader = reader_of(self.study, Setup.of(self.study, self._keywords), self.problem)

    @staticmethod
    def exists(storage: BaseStorage, name: str) -> bool:
        return name in replacing.stored_names(storage)

    @staticmethod
    def names(storage: BaseStorage) -> list[str]:
        """Return the names of the studies that have a record "file"."""
        return [
            name
            for name, held in replacing.stored_names(storage).items()
            if stored.FILE in stored.read_study(replacing.load(storage, held))
        ]

    @staticmethod
    def rename(storage: BaseStorage, old: str, new: str, *, keep_old: bool = False) -> None:
        if Ledger.exists(storage, new):
            raise ValueError(f"The storage has a study {new!r} already.")
        replacing.finish_replacing(storage, old)
        content = replacing.Content.of(replacing.load(storage, old))
        replacing.replace_study(storage, new, content, replaces=new if keep_old else old)

    def delete(self) -> None:
        """Delete the study, after which the ledger holds a new and empty one."""
        replacing.finish_replacing(self._storage, self._name)
        optuna.delete_study(study_name=self._name, storage=self._storage)
        self._load()

    def read(self, key: str) -> dict[str, Any] | None:
        """Return a record of the host's own."""
        record = stored.read_study(self.study).get(key)
        return None if record is None else {k: x for k, x in record.items() if k != "format"}

    def write(self, key: str, /, **content: Any) -> None:
        """Keep plain JSON with the study."""
        if self.read(key) != content:
            stored.write_study(self.study, key, **content)

    def runs(self) -> dict[int, StoredRun]:
        """Return all runs, by number."""
        reader = self._reader
        reader.refresh()
        return {
            number: self._as_run(entry)
            for number, entry in reader.entries.items()
            if MERGED_INTO not in reader.withdrawn.get(number, {})
        }

    def _as_run(self, entry: Entry) -> StoredRun:
        trial, space = entry.trial, self.problem.space
        state = RunState.DONE
        if trial.number in self._reader.withdrawn:
            state = RunState.WITHDRAWN
        elif not trial.state.is_finished():
            state = RunState.OPEN
        elif trial.state == TrialState.FAIL:
            state = RunState.FAILED
        told = stored.IMPORTED in entry.records
        return StoredRun(
            number=trial.number,
            state=state,
            # A table may have had other headings for them.
            inputs=entry.inputs | self._reader.inputs(entry, space) if told else entry.inputs,
            responses=entry.responses,
            notes=trial.user_attrs,
            related=bool(entry.version),
            told=told,
            left_out=self._reader.is_left_out(entry, space),
        )

    def standing(self) -> Standing:
        """Return whether another run is needed. It runs a cycle if results have come in."""
        return self._sampler._standing(self.study)

    def suggest(self, trial: BaseTrial) -> dict[str, Any]:
        """Return each input of a trial as the model gets it, as an objective's first half does."""
        return suggest_all(self.problem, trial)

    def ask(self) -> StoredRun:
        """Return a new run to make."""
        trial = self.study.ask()
        try:
            self.suggest(trial)
        except BaseException:
            withdraw_runs(self.study, trial.number)
            raise
        return self._as_run(self._entry(trial.number))

    def reopen(self, number: int) -> StoredRun:
        """Return an open run with all its inputs, some of which a crash may have left out."""
        suggest_all(self.problem, self._open_trial(number), self._entry(number).inputs)
        return self._as_run(self._entry(number))

    def note(self, number: int, **notes: Any) -> None:
        """Set user attributes of an open run."""
        trial = self._open_trial(number)
        for key, note in notes.items():
            trial.set_user_attr(key, note)

    def tell(self, number: int, responses: Mapping[str, Any], *, learn: bool = True) -> bool:
        """Finish a run, and return whether its formulas gave numbers. If not, it has failed.

        If a formula raises an error, the run stays open. With `learn`, a cycle follows.
        """
        trial, entry, problem = self._open_trial(number), self._entry(number), self.problem
        if entry.version or self._reader.is_left_out(entry, problem.space):
            store_responses(trial, problem.formulas.check_responses(responses), evaluated=False)
            private.finish(self.study, trial, TrialState.PRUNED)
            return True
        inputs = self._reader.inputs(entry, problem.space)
        values = report_run(problem.formulas, trial, responses, inputs, problem.labelled)
        if not all(map(math.isfinite, values)):
            private.finish(self.study, trial)
            return False
        if learn:
            self.study.tell(trial, values)
        else:
            private.finish(self.study, trial, TrialState.COMPLETE, values)
        return True

    def fail(self, number: int, **notes: Any) -> None:
        trial = self._open_trial(number)
        # An earlier reading of this run may have left responses, and an excuse for a formula.
        records = stored.read_trial(self.study, trial)
        if stored.RESPONSES in records:
            rejected = {**records[stored.RESPONSES], "evaluated": True}
            stored.write_trial(self.study, trial, stored.RESPONSES, **rejected)
        if stored.EXCUSED in records:
            stored.write_trial(self.study, trial, stored.EXCUSED, attempt=None)
        private.finish(self.study, trial, user_attrs=notes)

    def withdraw(self, numbers: Iterable[int]) -> None:
        """Stop learning from these runs. A correction's former number stands for its run."""
        records = stored.withdrawn(self.study)
        withdraw_runs(self.study, [records.get(n, {}).get(MERGED_INTO, n) for n in numbers])

    def add_table(
        self, table: Any, responses: Sequence[str], numbered: bool = False, *, related: bool = False
    ) -> Added:
        """Do what `add_runs` does. `numbered` vouches that a column "run" holds our numbers."""
        added = import_runs(
            self.study, table, responses=responses, numbered=numbered, related=related
        )
        self._merge_corrections()
        merged = stored.withdrawn(self.study)
        corrected = [merged.get(n, {}).get(MERGED_INTO, n) for n in added.corrected]
        return replace(added, corrected=tuple(corrected))

    def add_check(self, check: Validation, notes: Sequence[Mapping[str, Any]] = ()) -> Added:
        """Add those runs of a validation that the study lacks. `notes` has an entry for each."""
        return add_made_runs(self.study, check.runs, notes)

    def follow(
        self,
        *,
        earlier_inputs: Mapping[str, Any] | None = None,
        readings: Mapping[int, Revision] | None = None,
        related: Collection[int] = (),
        withdrawn: Collection[int] = (),
        records: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> None:
        """Make the problem the study's own. After a crash, all of the changes hold or none.

        Args:
            earlier_inputs: The value that the runs so far had, for each input that is new.
            readings: What runs are now found to have given, by number.
            related: The runs of the version of the model that has just been replaced.
            withdrawn: Runs not to learn from.
            records: The host's own, by key, as for `write`.
        """
        self._refuse_unknown([*withdrawn, *related, *(readings or {})])
        refuse_alike_names(self.study, self.problem.names)
        refuse_alike_names(self.study, self.problem.formulas.constraints)
        if replacing.finish_replacing(self._storage, self._name):
            self._load()
        self._merge_corrections()

        merged = stored.withdrawn(self.study)

        def present(number: int) -> int:
            return merged.get(number, {}).get(MERGED_INTO, number)

        changes = Changes(
            earlier_inputs or {},
            {present(number): revision for number, revision in (readings or {}).items()},
            {present(number) for number in related},
        )
        records = {stored.PROBLEM: self._problem_record(), **(records or {})}
        if carrying.needs_rebuilding(self.study, self._reader, self.problem, changes):
            content = carrying.carried_over(self.study, self._reader, self.problem, changes)
            ours = {**stored.records(content.system_attrs), **records}
            attrs = stored.with_records(content.system_attrs, ours)
            self._replace(replace(content, system_attrs=attrs))

        # Each of these is the same when it is done again.
        self.withdraw(withdrawn)
        if self.study.metric_names != (names := list(self.problem.formulas.objectives)):
            private.set_metric_names(self.study, names)
        Setup.of(self.study, self._keywords).save(self.study)
        for key, content_of_record in records.items():
            self.write(key, **content_of_record)

    def _refuse_unknown(self, numbers: Iterable[int]) -> None:
        n_runs = len(private.all_trials(self.study))
        if unknown := [number for number in numbers if not 0 <= number < n_runs]:
            raise ValueError(
                f"There is no run {unknown[0]}: the study has {n_runs}, numbered from 0."
            )

    def _problem_record(self) -> dict[str, Any]:
        """Return a digest of the inputs, and whether a trial has had others."""
        space = self.problem.space
        laws = [law.key for law in space.laws.values()]
        tolerances = (getattr(variable, "tolerance", None) for variable in space.design)
        forms = [tolerance.form for tolerance in tolerances if tolerance]
        text = repr([distributions_of(self.problem), laws, forms])
        digest = hashlib.sha256(text.encode()).hexdigest()[:16]
        earlier = self.read(stored.PROBLEM) or {"digest": digest, "changed": False}
        is_new = earlier["digest"] != digest and bool(self._reader.entries)
        return {"digest": digest, "changed": earlier["changed"] or is_new}

    def _merge_corrections(self) -> None:
        self._reader.refresh()
        if content := carrying.with_corrections_merged(self.study, self._reader):
            self._replace(content)

    def _replace(self, content: replacing.Content) -> None:
        replacing.replace_study(self._storage, self._name, content, replaces=self._name)
        self._load()

    def _entry(self, number: int) -> Entry:
        self._reader.refresh()
        return self._reader.entries[number]

    def _open_trial(self, number: int) -> Trial:
        return private.reopened(self.study, self._entry(number).trial)
