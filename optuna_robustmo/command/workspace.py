"""A study file's folder and its study, brought in line with the file as it is now."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import filelock
from optuna import Study
from optuna.storages import BaseStorage

from ..hints import listing
from ..optuna.ledger import Ledger, Revision, RunState, StoredRun, open_storage
from ..studyfile.edits import Snapshot
from ..studyfile.errors import StudyFileError, at
from ..studyfile.file import StudyFile
from . import folders, terminal
from .advice import CommandAdvice
from .folders import CHECK, FOLDER
from .following import Claim, FileRecord, Plan, plan_for

_DATABASE, _RECORD = "study.db", "file"
# It holds the study's name, by which a folder that was renamed finds it in a shared storage.
_NAME = ".study"


@dataclass(frozen=True)
class Tally:
    """The runs that count: `finished` includes the `failed`, and `cost` those still `open`.

    Those that were made for a validation are among the `finished`, but count towards no cap.
    """

    finished: int
    failed: int
    open: int
    cost: float
    checks: int


class Workspace:
    """Use `opened` to get one.

    Attributes:
        file: The study file. A constant of it that the runs have varied is a fixed variable here.
        record: What the study has kept of the file, or None if it is new.
        model: A digest of the model as the file has it.
    """

    def __init__(self, file: StudyFile) -> None:
        self._storage = _storage(file)
        self._name = _present_name(file, self._storage) or _wanted_name(file)
        self.file, self.ledger = file, self._open(file)
        stored = self.ledger.read(_RECORD)
        self.record = FileRecord.from_json(stored) if stored else None
        self.model = ""
        if self.record is None:
            if self.ledger.runs():
                raise StudyFileError(
                    f"The storage has a study {self._name!r} that no study file made. Set name in "
                    "[study]."
                )
            return
        self.model = self.record.digest_of(self.record.content)
        constants = {n for n, x in file.document.derived.items() if not isinstance(x, str | bool)}
        if fixed := [name for name in self.record.content.kinds if name in constants]:
            self.file = file.with_fixed(fixed)
            self.ledger = self._open(self.file)

    def _open(self, file: StudyFile) -> Ledger:
        return Ledger(self._storage, self._name, file.problem, CommandAdvice())

    @property
    def study(self) -> Study:
        return self.ledger.study

    @property
    def earlier_inputs(self) -> dict[str, Any]:
        return self.record.earlier_inputs if self.record else {}

    def present_runs(self) -> list[StoredRun]:
        """Return the runs that count for the present model, finished or not."""
        return [
            run
            for run in self.ledger.runs().values()
            if run.state is not RunState.WITHDRAWN and not run.related and not run.left_out
        ]

    def tally(self) -> Tally:
        runs = self.present_runs()
        own = [run for run in runs if CHECK not in run.notes]
        cost = float(len(own))
        for name, costs in self.file.inputs.fidelity.items():
            cost = sum(costs.get(run.inputs.get(name, ""), max(costs.values())) for run in own)
        n_open = sum(run.state is RunState.OPEN for run in runs)
        n_failed = sum(run.state is RunState.FAILED for run in runs)
        return Tally(len(runs) - n_open, n_failed, n_open, cost, len(runs) - len(own))

    def room(self) -> tuple[float, str]:
        """Return how many more runs surely fit, and the cap that says so, in words."""
        file, tally = self.file, self.tally()
        spent = tally.finished + tally.open - tally.checks
        rooms = [(file.max_runs - spent, f"max_runs = {file.max_runs}")]
        if max_cost := file.document.study.max_cost:
            dearest = max((max(c.values()) for c in file.inputs.fidelity.values()), default=1)
            rooms.append(((max_cost - tally.cost + 1e-9) // dearest, f"max_cost = {max_cost:g}"))
        room, cap = min(rooms)
        return max(room, 0), f"{cap} allows no further run"

    def is_present_model(self, digest: str) -> bool:
        return digest == self.model or (self.record is not None and digest in self.record.models)

    def plan(self, claim: Claim) -> Plan:
        numbers = range(len(self.study.get_trials(deepcopy=False)))
        if wrong := [n for n in self.file.document.study.withdraw if n not in numbers]:
            raise StudyFileError(
                f"study.withdraw: there is no run {wrong[0]}. A run has the number of its folder, "
                "which is in the first column of runs.csv. No run was withdrawn."
            )
        return plan_for(self.file, self.record, self.ledger.runs(), claim)

    def follow(self, claim: Claim) -> None:
        """Ask the runs the file's present question, or refuse it and change nothing."""
        plan, before = self.plan(claim), self.ledger.runs()
        self._take_the_files_name()
        for number in plan.abandoned:
            if job := folders.job_of(self.file, before[number]):
                job.ask_to_stop()
        if plan.related:
            folders.set_answer_aside(self.file, max(before) + 1)
        self.ledger.follow(
            earlier_inputs=plan.earlier_inputs,
            readings=plan.revisions,
            related=plan.related,
            withdrawn=plan.withdrawn,
            records={_RECORD: plan.record.to_json()},
        )
        self.record, self.model = plan.record, plan.model
        for note in plan.notes:
            terminal.note(note)
        runs = self.ledger.runs().values()
        left_out = [run.number for run in runs if run.left_out and run.state is RunState.DONE]
        if left_out:
            terminal.note(
                f"The runs {listing(left_out)} have a choice that the file lacks. They are kept, "
                "and count again if it comes back."
            )
        self.take_in_folders()

    def take_in_folders(self) -> None:
        """Copy the folders of the runs that were told from another study."""
        runs = [run for run in self.ledger.runs().values() if folders.is_elsewhere(run)]
        names = {run.number: folders.copy_in(self.file, run) for run in runs}
        if names:
            self.ledger.follow(readings={n: Revision({}, {FOLDER: x}) for n, x in names.items()})

    def is_as_stored(self) -> bool:
        """Return whether the runs need not follow any edit, apart from one of the model."""
        if self.record is None:
            return False
        old, new = self.record.content, Snapshot.of(self.file)
        keys = ("kinds", "responses", "failures", "formulas", "ranges")
        return all(getattr(old, key) == getattr(new, key) for key in keys)

    def _take_the_files_name(self) -> None:
        former, wanted = self._name, _wanted_name(self.file)
        if former != wanted:
            # A copy of a project must not take the study from the original in a shared storage.
            is_shared = self.file.document.study.storage is not None
            is_copy = is_shared and self.file.path.with_stem(former).exists()
            Ledger.rename(self._storage, former, wanted, keep_old=is_copy)
            self._name = wanted
            self.ledger = self._open(self.file)
            terminal.note(f"The study {former!r} goes on as {wanted!r}.")
        if self.file.document.study.storage is not None and _noted_name(self.file) != wanted:
            (self.file.folder / _NAME).write_text(wanted, encoding="utf-8")


def check_edits(
    file: StudyFile, *, same_model: bool = False, changed_model: bool = False
) -> list[str]:
    """Return what the next command would do about the file's edits, or raise its refusal."""
    if not exists(file):
        return []
    claim = Claim.CHANGED if changed_model else Claim.SAME if same_model else Claim.NOTHING
    return Workspace(file).plan(claim).notes


def exists(file: StudyFile) -> bool:
    """Return whether the file has a study already."""
    if file.document.study.storage is None and not (file.folder / _DATABASE).exists():
        return False
    file.folder.mkdir(exist_ok=True)
    return _present_name(file, _storage(file)) is not None


def with_study(file: StudyFile) -> StudyFile:
    """Return the file, or refuse it if it has no study yet."""
    if not exists(file):
        raise StudyFileError("There is no run yet. Start with `robustmo run` or `robustmo ask`.")
    return file


@contextmanager
def opened(
    file: StudyFile, claim: Claim = Claim.NOTHING, *, only_reading: bool = False
) -> Iterator[Workspace]:
    """Yield the file's study. Only one process at a time may change it.

    With `only_reading`, the study may be opened while another process runs it.
    """
    if file.folder.exists() and not file.folder.is_dir():
        raise StudyFileError(f"The results go to {file.folder}, which is a file. Rename either.")
    file.folder.mkdir(exist_ok=True)
    lock = filelock.FileLock(file.folder / ".lock")
    try:
        lock.acquire(timeout=1)
    except filelock.Timeout:
        if only_reading and exists(file) and (workspace := Workspace(file)).is_as_stored():
            yield workspace
            return
        raise StudyFileError(
            "Another robustmo is at work on this study. Wait for it, or stop it with Ctrl-C."
        ) from None
    try:
        workspace = Workspace(file)
        workspace.follow(claim)
        yield workspace
    finally:
        lock.release()


def _storage(file: StudyFile) -> BaseStorage:
    with at("study.storage"):
        given = file.document.study.storage or str(file.folder / _DATABASE)
        return open_storage(given, file.path.parent)


def _wanted_name(file: StudyFile) -> str:
    return file.document.study.name or file.path.stem


def _noted_name(file: StudyFile) -> str | None:
    path = file.folder / _NAME
    return path.read_text(encoding="utf-8") if path.exists() else None


def _present_name(file: StudyFile, storage: BaseStorage) -> str | None:
    """Return the name under which the file has a study. It is another if the file was renamed."""
    study = file.document.study
    if Ledger.exists(storage, wanted := _wanted_name(file)):
        return wanted
    if study.name is not None:
        return None
    names = Ledger.names(storage)
    if study.storage is None:
        return names[0] if len(names) == 1 else None
    return noted if (noted := _noted_name(file)) in names else None
