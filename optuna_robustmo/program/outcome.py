"""Judge a job that is over, and read its responses."""

from __future__ import annotations

import re
import signal
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Any

from . import watcher
from .errors import BrokenProgramError, ProgramError, Unreadable
from .job import Ending, Job, Step
from .responses import Excerpt, Source, check_file_name
from .text import decoded
from .wildcards import last_of, written_files

_LOGS = (watcher.STDOUT, watcher.STDERR)


@dataclass(frozen=True)
class FailureSign:
    """A pattern that marks a run as failed, in a `file` or else in what the program printed."""

    pattern: re.Pattern[str]
    file: str | None

    @classmethod
    def of(cls, entry: Any) -> FailureSign:
        given = {"pattern": entry} if isinstance(entry, str) else entry
        if not isinstance(given, Mapping) or not {"pattern"} <= given.keys() <= {"pattern", "file"}:
            raise ValueError(
                f"failure has {entry!r}. Give a pattern, or a dict of file and pattern."
            )
        if any(c in str(given.get("file")) for c in "*?[") and (
            problem := check_file_name(given["file"])
        ):
            raise ValueError(f"failure {problem}.")
        try:
            return cls(re.compile(given["pattern"], re.MULTILINE), given.get("file"))
        except re.error as error:
            raise ValueError(
                f"failure has '{given['pattern']}', which is no regular expression: {error}."
            ) from None


def check_ending(job: Job, exit_codes: Sequence[int], timeout: float | None) -> None:
    """Raise unless all steps of the job ended well."""
    if not job.exists:
        raise ProgramError("The run's folder is gone, or holds no run.", job.folder)
    kind, detail = job.ending or Ending("stopped")
    step = job.last_step
    if kind == "unstartable":
        where = f" in step {step.number}" if _has_steps(job) else ""
        raise BrokenProgramError(
            f"The program {PurePath(step.arguments[0]).name!r} cannot start{where}: {detail}. "
            "Check that it is installed, on the PATH and executable, or give its full path in the "
            "command."
        )
    if kind in ("stopped", "preempted"):
        raise ProgramError("The job was ended from outside at each attempt.", job.folder)
    if kind == "limit":
        raise _failed(job, step, f"reached SLURM's {detail}")
    if kind == "timeout":
        raise _failed(job, step, f"timed out after {timeout:g} s" if timeout else "timed out")
    if int(detail) not in exit_codes or step != job.steps[-1]:
        raise _failed(job, step, _exit(int(detail)))


class CaseOutput:
    """What the program wrote and printed in one load case, which is "" if there are none."""

    def __init__(self, job: Job, case: str) -> None:
        self._job, self._case = job, case
        self._texts: dict[PurePath, str] = {}

    def check(self, signs: Sequence[FailureSign]) -> None:
        """Raise if the program reported a failure."""
        for sign in signs:
            for path in self._files(sign.file):
                text = self._text(path)
                if match := sign.pattern.search(text):
                    start = text.rfind("\n", 0, match.start()) + 1
                    line = text[start : start + 1000].partition("\n")[0].strip()
                    step = None if sign.file else self._step_that_printed(path, match.start())
                    raise _failed(self._job, step, f"reported {line!r:.200}", self._case)

    def excerpt(self, name: str, source: Source) -> Excerpt:
        folder, case = self._job.folder, self._case or None
        paths = self._files(source.file)
        if not paths:
            wanted = PurePath(self._case, source.file or watcher.STDOUT).as_posix()
            reason = f"The program did not write {wanted}, which should hold {name!r}."
            raise ProgramError(reason, folder, case=case)
        where = source.file or "what the program printed"
        try:
            if source.file is None:
                # What a program prints as an error counts only if its ordinary output says nothing.
                path = next((p for p in paths if source.occurs_in(self._text(p))), paths[0])
            else:
                path = last_of(paths)
                where = path.relative_to(self._case).as_posix()
            return replace(source.excerpt(self._text(path)), file=path.as_posix())
        except Unreadable as error:
            of_case = f" of the case {case!r}" if case else ""
            reason = f"The response {name!r}{of_case} {error.fault} in {where}. {error.remedy}"
            raise ProgramError(reason.strip(), folder, case=case) from None

    def _files(self, name: str | None) -> list[PurePath]:
        names = _LOGS if name is None else [name]
        return [path for each in names for path in written_files(self._job, self._case, each)]

    def _text(self, path: PurePath) -> str:
        if path not in self._texts:
            self._texts[path] = decoded((self._job.folder / path).read_bytes())
        return self._texts[path]

    def _step_that_printed(self, log: PurePath, position: int) -> Step | None:
        content = (self._job.folder / log).read_bytes()
        for begun in reversed(self._job.begun):
            before = content[: begun.offsets[log.name]]
            if begun.step.case == self._case and len(decoded(before)) <= position:
                return begun.step
        return None


def _has_steps(job: Job) -> bool:
    return any(step.number > 1 for step in job.steps)


def _failed(job: Job, step: Step | None, what: str, case: str = "") -> ProgramError:
    case = step.case if step else case
    if step and _has_steps(job):
        who = f"Step {step.number} ({step.label})"
        reason = f"{who} of the case {case!r} {what}." if case else f"{who} {what}."
    else:
        reason = f"In the case {case!r}, the program {what}." if case else f"The program {what}."
    return ProgramError(reason, job.folder, step.number if step else None, case or None)


def _exit(status: int) -> str:
    if -status in list(signal.Signals):
        return f"was ended by the signal {signal.Signals(-status).name}"
    # Windows reports a crash by a status such as 0xC0000005.
    return f"exited with status {f'0x{status:X}' if status >= 2**31 else status}"
