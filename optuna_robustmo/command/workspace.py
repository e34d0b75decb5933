"""A study file's folder and its Optuna study, brought in line with the file as it is now."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import filelock
import optuna
import sqlalchemy
from optuna.storages import BaseStorage, JournalStorage, RDBStorage
from optuna.storages.journal import JournalFileBackend, JournalFileOpenLock
from optuna.trial import FrozenTrial, TrialState

from ..laboratory import RUN, waiting_runs
from ..optuna import stored
from ..optuna.importing import import_runs
from ..optuna.keywords import Setup
from ..optuna.reader import StudyReader
from ..optuna.results import keywords_of
from ..optuna.withdrawal import withdraw_runs
from ..program.errors import ProgramError
from ..program.job import Job
from ..studyfile import edits
from ..studyfile.errors import StudyFileError, at
from ..studyfile.file import StudyFile
from . import terminal

# User attributes of a trial, which optuna-dashboard shows
FOLDER, FAILURE = "folder", "failure"
RUNS = "runs"


@dataclass(frozen=True)
class Tally:
    """The runs that count: `finished` includes the `failed`, and `cost` those still `open`."""

    finished: int
    failed: int
    open: int
    cost: float


class Workspace:
    """Use `opened` to get one."""

    def __init__(self, file: StudyFile) -> None:
        self.file, self._storage = file, _storage(file)
        self._name = file.document.study.name or file.path.stem
        self.study = self._load()
        self._reader: StudyReader | None = None

    def _load(self) -> optuna.Study:
        study = optuna.create_study(
            study_name=self._name,
            storage=self._storage,
            directions=self.file.directions,  # type: ignore[arg-type]
            sampler=self.file.sampler(),
            load_if_exists=True,
        )
        if Setup.of(study).has_design_constraints:
            study.sampler = self.file.sampler(lifting=True)
        return study

    def entries(self) -> dict[int, Any]:
        """Return each run that has not been withdrawn, by its number."""
        self._reader = self._reader or StudyReader(self.study, Setup.of(self.study))
        self._reader.refresh()
        withdrawn = self._reader.withdrawn
        return {n: entry for n, entry in self._reader.entries.items() if n not in withdrawn}

    def inputs(self) -> dict[int, dict[str, Any]]:
        """Return the inputs of each run, under the file's names even if a sheet had others."""
        inputs = {number: entry.inputs for number, entry in self.entries().items()}
        assert self._reader is not None
        with terminal.without_logging():
            runs = self._reader.runs(self._reader.space(None))
        return inputs | {run.number: dict(run.inputs) for run in runs}

    def tally(self) -> Tally:
        entries = self.entries().values()
        finished = [e.trial for e in entries if e.trial.state.is_finished()]
        failed = sum(trial.state != TrialState.COMPLETE for trial in finished)
        cost = float(len(entries))
        for name, costs in self.file.inputs.fidelity.items():
            cost = sum(
                costs.get(x.get(name, ""), max(costs.values())) for x in self.inputs().values()
            )
        return Tally(len(finished), failed, len(entries) - len(finished), cost)

    def room(self) -> tuple[float, str]:
        """Return how many more runs surely fit, and the cap that says so, in words."""
        file, tally = self.file, self.tally()
        rooms = [(file.max_runs - tally.finished - tally.open, f"max_runs = {file.max_runs}")]
        if max_cost := file.document.study.max_cost:
            dearest = max((max(c.values()) for c in file.inputs.fidelity.values()), default=1)
            rooms.append(((max_cost - tally.cost + 1e-9) // dearest, f"max_cost = {max_cost:g}"))
        room, cap = min(rooms)
        return max(room, 0), f"{cap} allows no further run"

    def job_of(self, trial: FrozenTrial) -> Job | None:
        name = trial.user_attrs.get(FOLDER)
        return Job(self.file.folder / str(name)) if name else None

    def start_trial(self) -> optuna.Trial:
        self.allow_first_design()
        return self.study.ask()

    def allow_first_design(self) -> None:
        """The sampler cannot keep to design constraints until a trial has shown all variables."""
        if self.file.document.design_constraints and not self.study.get_trials(deepcopy=False):
            self.study.enqueue_trial(self.file.nominal_design)

    def declare_inputs(self) -> None:
        """Make the file's ranges and laws the study's, by a trial that is never run."""
        self.allow_first_design()
        trial = self.study.ask()
        try:
            trial.set_user_attr("remark", "No run: it records the ranges and laws of the file.")
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                self.file.inputs.suggest(trial)
        finally:
            withdraw_runs(self.study, trial.number)

    def refusals(self, *, same_model: bool = False) -> list[str]:
        """Return each reason why the runs so far do not fit the file."""
        old, new = self._stored(), edits.snapshot(self.file)
        if old is None:
            foreign = f"The storage has a study {self._name!r} that no study file made."
            return [foreign + " Set name in [study]."] * bool(self.study.trials)
        reasons = list(edits.structural_changes(old, new))
        if reasons:
            runs = terminal.short(self.file.folder / "runs.csv")
            reasons.append(
                f"To keep the runs, copy the file to a new name and use `robustmo tell NEW.toml "
                f"{runs}`, after adding a column for any new input."
            )
        if (parts := edits.model_changes(old, new)) and not same_model:
            reasons.append(
                f"The model has changed since the runs so far were made: {', '.join(parts)}. If it "
                "still gives the same results, say so once with --same-model."
            )
        return reasons

    def follow_edits(self, *, same_model: bool, any_model: bool) -> None:
        """Ask the runs the file's present question, or refuse it and change nothing."""
        old, new = self._stored(), edits.snapshot(self.file)
        if any_model and old and (parts := edits.model_changes(old, new)):
            terminal.warn(f"The model has changed since the study's runs: {', '.join(parts)}.")
            new, same_model = {**new, "model": old["model"]}, True
        reasons = self.refusals(same_model=same_model)
        changed = edits.changed_responses(old, new) if old else []
        if old and (reasons or changed) and not self.has_paid_runs():
            self._start_again()
            old, reasons, changed = None, [], []
        rows = self._read_again(changed, reasons) if changed and not reasons else []
        if reasons:
            raise refusal(self.file, reasons)
        with at("study.withdraw"):
            fresh = {*self.file.document.study.withdraw} - {*stored.withdrawn(self.study)}
            withdraw_runs(self.study, sorted(fresh))
        if self.study.metric_names != list(self.file.formulas.objectives):
            self.study.set_metric_names(list(self.file.formulas.objectives))
        Setup.of(self.study).updated(keywords_of(self.study)).save(self.study)
        if rows:
            with terminal.without_logging():
                import_runs(self.study, rows, responses=list(self.file.sources), numbered=True)
            terminal.note(
                f"Read {', '.join(changed)} from the folders of {len(rows)} earlier runs."
            )
        if old and old["ranges"] != new["ranges"]:
            self.declare_inputs()
        if old != new:
            # Without a program, the file says nothing against the one that made the runs.
            model = new["model"] or (old and old["model"])
            edited = stored.read_study(self.study).get(stored.FILE, {}).get("edited", False)
            edited |= bool(old and old["formulas"] != new["formulas"] and self.tally().finished)
            content = {**new, "model": model}
            stored.write_study(self.study, stored.FILE, content=content, edited=edited)

    def has_paid_runs(self) -> bool:
        """Whether any run has given a result, or is on a laboratory's sheet."""
        return bool(waiting_runs(self.study)) or any(e.responses for e in self.entries().values())

    def is_as_stored(self) -> bool:
        old, new = self._stored(), edits.snapshot(self.file)
        return old is not None and all(old[key] == new[key] for key in new if key != "model")

    def _stored(self) -> Any:
        return stored.read_study(self.study).get(stored.FILE, {}).get("content")

    def _start_again(self) -> None:
        running = self.study.get_trials(deepcopy=False, states=[TrialState.RUNNING])
        for job in filter(None, map(self.job_of, running)):
            job.ask_to_stop()
        optuna.delete_study(study_name=self._name, storage=self._storage)
        self._storage = _storage(self.file)
        self.study, self._reader = self._load(), None

    def _read_again(self, changed: list[str], reasons: list[str]) -> list[dict[str, Any]]:
        """Return the runs with responses as the file now finds them, or add to `reasons`."""
        program = self.file.program(RUNS) if self.file.document.program else None
        rows, listed, made = [], ", ".join(map(repr, changed)), self.inputs()
        for number, entry in self.entries().items():
            job = self.job_of(entry.trial)
            if entry.trial.state != TrialState.COMPLETE:
                continue
            try:
                if program is None or job is None or not job.exists:
                    raise ProgramError("It has no folder to read again.", self.file.folder)
                responses = program.read(job)
            except ProgramError as error:
                if not {*changed} & {*self.file.needed_responses} and program is None:
                    return []
                reasons.append(
                    f"The response {listed} is new or has changed, and run {number} cannot give "
                    f"it. {error.reason}"
                )
                return []
            inputs = {name: made[number][name] for name in self.file.inputs.names}
            rows.append(
                {RUN: number, **inputs, **responses, FOLDER: entry.trial.user_attrs[FOLDER]}
            )
        return rows


def refusal(file: StudyFile, reasons: list[str]) -> StudyFileError:
    where = "use another name" if file.document.study.storage else "move its folder away"
    return StudyFileError(
        "\n".join(
            [
                "This file no longer fits its study, which is unchanged.",
                *reasons,
                f"Or undo the edit, or {where} to start afresh.",
            ]
        )
    )


def check_edits(
    file: StudyFile, *, same_model: bool = False, changed_model: bool = False
) -> list[str]:
    """Return what the next command would do about the file's edits, or raise its refusal."""
    if exists(file):
        workspace = Workspace(file)
        reasons = workspace.refusals(same_model=same_model or changed_model)
        if reasons and workspace.has_paid_runs():
            raise refusal(file, reasons)
    return []


def exists(file: StudyFile) -> bool:
    """Whether the file has a study already."""
    if file.document.study.storage is None and not (file.folder / "study.db").exists():
        return False
    file.folder.mkdir(exist_ok=True)
    name = file.document.study.name or file.path.stem
    return name in optuna.get_all_study_names(_storage(file))


def with_study(file: StudyFile) -> StudyFile:
    """Return the file, or refuse it if it has no study yet."""
    if not exists(file):
        raise StudyFileError("There is no run yet. Start with `robustmo run` or `robustmo ask`.")
    return file


@contextmanager
def opened(
    file: StudyFile,
    *,
    same_model: bool = False,
    any_model: bool = False,
    only_reading: bool = False,
) -> Iterator[Workspace]:
    """Yield the file's study. Only one process at a time may change it.

    Args:
        same_model: The user vouches that the program gives the same results as before an edit.
        any_model: An edit of the program is let through, but not accepted for further runs.
        only_reading: The study may be opened while another process runs it.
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
        workspace.follow_edits(same_model=same_model, any_model=any_model)
        yield workspace
    finally:
        lock.release()


def _storage(file: StudyFile) -> BaseStorage:
    given, base = file.document.study.storage, file.path.parent
    if given is not None and "://" not in given and Path(given).suffix not in (".db", ".sqlite3"):
        path = str(base / given)
        with at("study.storage"):
            return JournalStorage(JournalFileBackend(path, JournalFileOpenLock(path)))
    try:
        if given is not None and "://" in given:
            url = sqlalchemy.make_url(given)
        else:
            url = sqlalchemy.URL.create("sqlite", database=given or str(file.folder / "study.db"))
        if url.get_backend_name() == "sqlite" and url.database:
            url = url.set(database=str(base / url.database))
        return RDBStorage(url.render_as_string(hide_password=False))
    except (sqlalchemy.exc.SQLAlchemyError, ImportError) as error:
        cause = getattr(error, "orig", None) or error.__cause__ or error
        raise StudyFileError(f"study.storage: it cannot be opened: {cause}") from None
