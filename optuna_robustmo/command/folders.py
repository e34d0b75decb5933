"""Where in a study's folder each run, and the answer, have their files."""

from __future__ import annotations

import os
import shutil
from pathlib import Path

from ..optuna.ledger import StoredRun
from ..program.job import Job
from ..studyfile.file import StudyFile

# The notes of a run, which optuna-dashboard shows as user attributes
FOLDER, FAILURE, CHECK = "folder", "failure", "check"
RUNS, VALIDATION = "runs", "validation"
FRONT, NEAREST, REPORT = "front.csv", "nearest.csv", "report.html"


def job_of(file: StudyFile, run: StoredRun) -> Job | None:
    """Return the job that made a run, unless it came from a table. Its files may be gone."""
    name = run.notes.get(FOLDER)
    return Job(file.folder / str(name)) if name else None


def name_of(file: StudyFile, job: Job) -> str:
    """Return a job's folder in a form that still holds once the study has been moved."""
    return job.folder.relative_to(file.folder).as_posix()


def set_answer_aside(file: StudyFile, next_run: int) -> None:
    """Keep the answer for an earlier model, where nobody takes it for that of the present one."""
    for path in (file.folder / name for name in (FRONT, NEAREST, REPORT)):
        if path.exists():
            path.replace(path.with_stem(f"{path.stem}-before-{next_run:04}"))


def is_elsewhere(run: StoredRun) -> bool:
    """Return whether a run came from another study, and still has its files there."""
    folder = Path(str(run.notes.get(FOLDER, "")))
    return folder.is_absolute() and Job(folder).exists


def copy_in(file: StudyFile, run: StoredRun) -> str:
    """Give a run its own copy of the folder that it has elsewhere, and return that one's name."""
    source, target = Job(Path(run.notes[FOLDER])), Job(file.folder / RUNS / f"{run.number:04}")
    attempt = 1
    while target.folder.exists():
        if target.exists and target.marker == source.marker:
            return name_of(file, target)  # An earlier process got this far.
        attempt += 1
        target = Job(file.folder / RUNS / f"{run.number:04}-{attempt}")
    unfinished = file.folder / ".copying"
    shutil.rmtree(unfinished, ignore_errors=True)
    shutil.copytree(source.folder, unfinished, symlinks=True, copy_function=_link_or_copy)
    target.folder.parent.mkdir(exist_ok=True)
    unfinished.rename(target.folder)
    return name_of(file, target)


def _link_or_copy(source: str, target: str) -> None:
    # A solver's results may be large, and nothing writes to them again.
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)
