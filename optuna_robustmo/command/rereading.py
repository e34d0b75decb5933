"""Read the runs so far from their folders again, as the file now says."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..hints import listing
from ..optuna.ledger import Revision, RunState, StoredRun
from ..program.errors import BrokenProgramError, ProgramError
from ..program.job import Job
from ..studyfile.file import StudyFile
from .folders import FAILURE, RUNS, job_of
from .terminal import counted


@dataclass
class Rereading:
    """What the folders gave. `refusals` holds each reason why none of it can be accepted."""

    revisions: dict[int, Revision] = field(default_factory=dict)
    refusals: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def formula_fault(file: StudyFile, inputs: Mapping[str, Any], responses: Mapping[str, Any]) -> str:
    """Return why a run with these responses has failed, or nothing if every formula is a number."""
    values, margins = file.formulas.evaluate(inputs, responses, list(file.inputs.levels))
    for name, value in zip(file.formulas.objectives, values, strict=True):
        if not math.isfinite(value):
            return f"{name.lstrip('_')!r} is {value}."
    # A constraint of minus infinity is met with room to spare.
    return next((f"{name!r} is {x}." for name, x in margins.items() if not x < math.inf), "")


class Rereader:
    """Use it once.

    Args:
        changed: The responses that are new, or are now found in another way.
        earlier: The runs, by number, of earlier models, whose output may have had another form.
        vouched: Whether the user says that what was read from folders that are gone still holds.
    """

    def __init__(
        self, file: StudyFile, changed: list[str], earlier: Collection[int], *, vouched: bool
    ) -> None:
        self._file, self._program = file, file.program(RUNS)
        self._changed, self._earlier, self._vouched = changed, earlier, vouched
        self._read: dict[int, dict[str, Any]] = {}
        self._failed: dict[int, str] = {}
        self._lacking: dict[int, str] = {}
        self._gone: list[int] = []
        self._unconfirmed: dict[int, str] = {}

    def read(self, runs: Iterable[StoredRun]) -> Rereading:
        by_number = {run.number: run for run in runs}
        for run in by_number.values():
            if (job := job_of(self._file, run)) is None:
                continue
            if not job.exists:
                self._note_if_out_of_date(run)
            elif run.related or run.number in self._earlier:
                self._read_earlier(run, job)
            elif run.state is RunState.DONE:
                self._read_result(run, job)
            elif run.state is not RunState.OPEN and not run.told:
                self._read_failure(run, job)
        if refusals := self._refusals(by_number):
            return Rereading(refusals=refusals)
        self._failed |= self._lacking
        self._fail_other_lengths(by_number)
        return self._revised(by_number)

    def _note_if_out_of_date(self, run: StoredRun) -> None:
        names = [name for bare in self._changed for name in self._file.responses_of(bare)]
        is_present = run.state is RunState.DONE and not run.related
        if is_present and run.number not in self._earlier and run.responses.keys() & set(names):
            self._gone.append(run.number)

    def _read_earlier(self, run: StoredRun, job: Job) -> None:
        """Add what the folder of an earlier model gives. Whatever it cannot give is no failure."""
        if run.state not in (RunState.DONE, RunState.OPEN) or job.ending is None:
            return
        found: dict[str, Any] = {}
        for bare in self._file.sources:
            is_lacking = not run.responses.keys() >= set(self._file.responses_of(bare))
            # A pattern that changes together with the model is not meant for the old output.
            if is_lacking or (run.related and bare in self._changed):
                found |= self._attempt(job, [bare])[0]
        if found:
            self._read[run.number] = {**run.responses, **found}

    def _read_result(self, run: StoredRun, job: Job) -> None:
        if not run.told:
            found, fault = self._attempt(job, None)
            if not fault:
                self._read[run.number] = {**run.responses, **found}
                return
            self._unconfirmed[run.number] = fault
        # The user may have corrected a result, or cleared away the files that had been read.
        if fault := self._attempt(job, [])[1]:
            self._failed[run.number] = fault
            return
        found, fault = self._attempt(job, self._changed)
        if fault:
            self._lacking[run.number] = fault
        else:
            self._read[run.number] = {**run.responses, **found}

    def _read_failure(self, run: StoredRun, job: Job) -> None:
        if FAILURE not in run.notes or job.ending is None:
            return
        found, fault = self._attempt(job, None)
        if not (fault := fault or formula_fault(self._file, run.inputs, found)):
            self._read[run.number] = found
        elif run.state is RunState.FAILED and not run.responses:
            self._failed[run.number] = fault

    def _attempt(self, job: Job, only: list[str] | None) -> tuple[dict[str, Any], str]:
        """Return the responses, or else why there are none."""
        try:
            return dict(self._program.read(job, only=only)), ""
        except ProgramError as error:
            return {}, error.reason
        except BrokenProgramError as error:
            return {}, str(error)

    def _refusals(self, runs: Mapping[int, StoredRun]) -> list[str]:
        refusals = []
        subject = f"The response {', '.join(map(repr, self._changed))} is new or has changed"
        present = [n for n in self._read if not runs[n].related and n not in self._earlier]
        if self._lacking and not present:
            number, reason = next(iter(self._lacking.items()))
            refusals.append(
                f"{subject}, and run {number} cannot give it, nor can any other. {reason} If only "
                "a new version of the model writes it, pass --changed-model."
            )
        if self._gone and not self._vouched:
            refusals.append(
                f"{subject}, and the folders of the runs {listing(self._gone)} are gone. If what "
                "was read from them still holds, say so once with --same-model. If not, set "
                f"withdraw = {self._gone} in [study]."
            )
        return refusals

    def _fail_other_lengths(self, runs: Mapping[int, StoredRun]) -> None:
        present = [n for n in self._read if not runs[n].related and n not in self._earlier]
        # Among lengths that are equally common, that of the runs which had succeeded stands.
        present.sort(key=lambda number: runs[number].state is not RunState.DONE)
        for name in self._file.needed_responses:
            sizes = {n: np.size(self._read[n][name]) for n in present if name in self._read[n]}
            for usual, _ in Counter(sizes.values()).most_common(1):
                self._failed |= {
                    number: f"The response {name!r} has {size} points, and {usual} in other runs."
                    for number, size in sizes.items()
                    if size != usual
                }

    def _revised(self, runs: Mapping[int, StoredRun]) -> Rereading:
        result = Rereading()
        failed, recovered, changed = [], [], []
        for number, reason in self._failed.items():
            run = runs[number]
            if run.state is RunState.DONE:
                failed.append(number)
            if run.state is not RunState.WITHDRAWN and run.notes.get(FAILURE) != reason:
                result.revisions[number] = Revision(None, {FAILURE: reason})
        for number, responses in self._read.items():
            run = runs[number]
            if number in self._failed:
                continue
            if run.state is not RunState.DONE:
                recovered += [] if run.state is RunState.OPEN else [number]
                reinstate = run.state is RunState.WITHDRAWN
                result.revisions[number] = Revision(responses, {FAILURE: None}, reinstate=reinstate)
            elif not _are_equal(responses, run.responses):
                changed.append(number)
                result.revisions[number] = Revision(responses, {})
        if changed:
            what = ", ".join(self._changed) or "other values than before"
            result.notes.append(
                f"Read {what} from the folders of {counted(len(changed), 'earlier run')}."
            )
        if recovered:
            result.notes.append(f"The runs {listing(recovered)} had failed, and now give results.")
        if kept := [number for number in self._unconfirmed if number not in self._failed]:
            result.notes.append(
                f"Warning: the folders of the runs {listing(kept)} no longer give all responses, "
                f"so what was read before stands. In run {kept[0]}: {self._unconfirmed[kept[0]]}"
            )
        if failed:
            result.notes.append(
                f"The runs {listing(failed)} now count as failed. In run {failed[0]}: "
                + self._failed[failed[0]]
            )
        return result


def _are_equal(one: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
    return one.keys() == other.keys() and all(
        np.array_equal(one[name], other[name], equal_nan=True) for name in one
    )
