"""One attempt at a run, as its folder shows it."""

from __future__ import annotations

import contextlib
import itertools
import json
import math
import os
import re
import secrets
import shutil
import sys
import time
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePath
from typing import NamedTuple

from . import watcher
from .text import decoded

_TAIL_BYTES, _TAIL_LINES = 4000, 15
_NO_SPACE = re.compile("No space left on device|Disk quota exceeded|not enough space on the disk")
_LEAST_FREE_BYTES = 2**16
# Windows locks a file while it is being renamed, or scanned for viruses. These are seconds to wait.
_PAUSES = (0.01, 0.1, 1.0, 3.0)


def new_folder(parent: Path, name: str | None) -> Path:
    """Return a folder that did not exist before, so that no file in it can be an old result."""
    parent.mkdir(parents=True, exist_ok=True)
    if name is None:
        names = (f"{number:04}" for number in itertools.count(len(os.listdir(parent))))
    else:
        names = (name if n == 1 else f"{name}-{n}" for n in itertools.count(1))
    while True:
        try:
            (folder := parent / next(names)).mkdir()
        except FileExistsError:
            continue
        return folder


@dataclass(frozen=True)
class Step:
    """One command of one load case. `number` counts from 1, and `label` is for messages."""

    case: str
    number: int
    label: str
    arguments: list[str]


@dataclass(frozen=True)
class Begun:
    """A step that was started at `time`. `offsets` says where its output begins in each log."""

    step: Step
    offsets: dict[str, int]
    pid: int
    time: float


class Ending(NamedTuple):
    """How a job ended. `watcher` lists the kinds."""

    kind: str
    detail: str = ""


@dataclass(frozen=True)
class Job:
    """All of a job's state is in its folder, so another process can take the job over."""

    folder: Path

    def describe(
        self,
        steps: Sequence[Step],
        *,
        copies: Collection[str],
        links: Collection[str],
        env: Mapping[str, str],
        stdin: str | None,
        timeout: float | None,
        exit_codes: Sequence[int],
    ) -> None:
        """Write down what the watcher is to run, and which files of each case are inputs."""
        inputs: dict[str, int | str] = {}
        for case in {step.case for step in steps}:
            for name in copies:
                path = self.folder / case / name
                # A program may overwrite a file within one tick of the file system's clock.
                earlier = path.stat().st_mtime - 2
                os.utime(path, (earlier, earlier))
                inputs[PurePath(case, name).as_posix()] = path.stat().st_mtime_ns
            inputs |= {PurePath(case, name).as_posix(): "link" for name in links}
        self._file("job").parent.mkdir()
        self._file("inputs.json").write_text(json.dumps(inputs), encoding="utf-8")
        fields = [f"token={secrets.token_hex(8)}", f"timeout={timeout or math.inf}"]
        fields += [f"success={status}" for status in exit_codes]
        fields += [f"env={name}={value}" for name, value in env.items()]
        if stdin is not None:
            fields.append(f"stdin={stdin}")
        fields += [f"import={entry}" for entry in sys.path if os.path.isabs(entry)]
        for step in steps:
            fields += [f"step={step.case}", f"number={step.number}", f"label={step.label}"]
            fields += [f"argument={argument}" for argument in step.arguments]
        self._file("job").write_bytes(os.fsencode("\0".join(fields)))

    @cached_property
    def name(self) -> str:
        """A name for the job on a cluster, which no other job has."""
        return "robustmo-" + self.marker

    @cached_property
    def marker(self) -> str:
        """The value of the environment variable that marks the job's processes."""
        return watcher.read_job(str(self.folder))[0]["token"][0]

    @cached_property
    def steps(self) -> list[Step]:
        """The steps of all cases, in the order in which they run."""
        return [
            Step(step["step"][0], int(step["number"][0]), step["label"][0], step["argument"])
            for step in watcher.read_job(str(self.folder))[1]
        ]

    @property
    def begun(self) -> list[Begun]:
        """The steps that have been started so far."""
        begun = []
        for step, line in zip(self.steps, self._read("steps").split("\n")[:-1], strict=False):
            out, err, pid, when = line.split()
            offsets = {watcher.STDOUT: int(out), watcher.STDERR: int(err)}
            begun.append(Begun(step, offsets, int(pid), float(when)))
        return begun

    @property
    def last_step(self) -> Step:
        """The step at which the job is, or at which it ended."""
        return self.steps[max(len(self.begun) - 1, 0)]

    @property
    def exists(self) -> bool:
        return self._file("job").exists()

    @property
    def watcher_command(self) -> list[str]:
        # Without the site packages, Python starts in half the time.
        return [sys.executable, "-I", "-S", watcher.__file__, str(self.folder)]

    @property
    def watcher_id(self) -> int | None:
        """The watcher's process id, or None while the job has not started."""
        text = self._read("started")
        return int(text) if text else None

    @property
    def heartbeat(self) -> str:
        """A text that keeps changing for as long as the watcher lives."""
        return self._read("heartbeat")

    @property
    def ending(self) -> Ending | None:
        """How the job ended, or None if no ending is recorded."""
        kind, _, detail = self._read("ending").partition(" ")
        return Ending(kind, detail) if kind else None

    def record(self, ending: Ending) -> None:
        """Record an ending that the watcher could not know."""
        watcher.write_ending(str(self.folder), " ".join(ending))

    def record_failure(self, reason: str, case: str | None) -> None:
        (self.folder / "failure.txt").write_text(reason + "\n", encoding="utf-8")
        if case:
            self._file("failed").write_text(case, encoding="utf-8")

    def has_no_space(self) -> bool:
        """Whether the job's disk is full, or the program said so last."""
        said = _NO_SPACE.search(self.end_of_output())
        return bool(said) or shutil.disk_usage(self.folder).free < _LEAST_FREE_BYTES

    def record_no_space(self) -> None:
        """Make the job a lost one, so that the next sitting starts it again. It needs no space."""
        self._file("ending").unlink()

    def ask_to_stop(self) -> None:
        # The folder may be gone, or its disk full.
        with contextlib.suppress(OSError):
            self._file("stop").touch()

    @cached_property
    def _inputs(self) -> dict[str, int | str]:
        return json.loads(self._read("inputs.json") or "{}")

    def has_written(self, name: str | PurePath) -> bool:
        """Whether the program wrote this file, which may also have been one of its inputs."""
        name, path = PurePath(name), self.folder / name
        if any(self._inputs.get(part.as_posix()) == "link" for part in (name, *name.parents)):
            return False
        return os.path.isfile(path) and path.stat().st_mtime_ns != self._inputs.get(name.as_posix())

    def end_of_output(self) -> str:
        """The last lines that the program printed, as a paragraph for a message."""
        case = self._read("failed") or (self.last_step.case if self.exists else "")
        parts = []
        for name in (watcher.STDOUT, watcher.STDERR):
            path = self.folder / case / name
            if lines := [line for line in tail(path).splitlines() if line.strip()]:
                parts += [f"The end of {path}:", *(f"    {line}" for line in lines[-_TAIL_LINES:])]
        return "\n".join(parts) or "The program printed nothing."

    def _file(self, name: str) -> Path:
        return self.folder / watcher.CONTROL / name

    def _read(self, name: str) -> str:
        for pause in _PAUSES:
            try:
                return self._file(name).read_text(encoding="utf-8")
            except FileNotFoundError:
                return ""
            except PermissionError:
                time.sleep(pause)
        return self._file(name).read_text(encoding="utf-8")


def tail(path: Path) -> str:
    """Return the end of a log, or nothing if there is none."""
    try:
        with path.open("rb") as file:
            file.seek(max(path.stat().st_size - _TAIL_BYTES, 0))
            return decoded(file.read())
    except FileNotFoundError:
        return ""
