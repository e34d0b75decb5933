"""One attempt at a run, as its folder shows it."""

from __future__ import annotations

import itertools
import json
import math
import os
import secrets
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from . import watcher
from .text import decoded

_TAIL_BYTES, _TAIL_LINES = 4000, 15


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
class Job:
    """All of a job's state is in its folder, so another process can take the job over."""

    folder: Path

    def describe(
        self,
        arguments: Sequence[str],
        env: Mapping[str, str],
        stdin: str | None,
        timeout: float | None,
    ) -> None:
        """Write down what the watcher is to run. The folder's present files count as inputs."""
        inputs = {}
        for path in self.folder.rglob("*"):
            # A program may overwrite a file within one tick of the file system's clock.
            earlier = path.stat().st_mtime - 2
            os.utime(path, (earlier, earlier))
            inputs[path.relative_to(self.folder).as_posix()] = path.stat().st_mtime_ns
        self._file("job").parent.mkdir()
        self._file("inputs.json").write_text(json.dumps(inputs), encoding="utf-8")
        fields = [f"token={secrets.token_hex(8)}", f"timeout={timeout or math.inf}"]
        fields += [f"argument={argument}" for argument in arguments]
        fields += [f"env={name}={value}" for name, value in env.items()]
        fields += [f"stdin={stdin}"] * (stdin is not None)
        fields += [f"import={entry}" for entry in sys.path if os.path.isabs(entry)]
        self._file("job").write_bytes(os.fsencode("\0".join(fields)))

    @cached_property
    def name(self) -> str:
        """A name for the job on a cluster, which no other job has."""
        return "robustmo-" + self.marker

    @cached_property
    def marker(self) -> str:
        """The value of the environment variable that marks the job's processes."""
        return self._file("job").read_bytes().split(b"\0")[0].decode().partition("=")[2]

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
    def ending(self) -> tuple[str, str] | None:
        """How the job ended, as a word and a detail, or None if no ending is recorded."""
        kind, _, detail = self._read("ending").partition(" ")
        return (kind, detail) if kind else None

    def ask_to_stop(self) -> None:
        if self.exists:
            self._file("stop").touch()

    def has_written(self, name: str) -> bool:
        """Whether the program wrote this file, which may also have been one of its inputs."""
        path, inputs = self.folder / name, json.loads(self._read("inputs.json"))
        return path.is_file() and path.stat().st_mtime_ns != inputs.get(Path(name).as_posix())

    def end_of_output(self) -> str:
        """The last lines that the program printed, as a paragraph for a message."""
        parts = []
        for name in (watcher.STDOUT, watcher.STDERR):
            if not (path := self.folder / name).exists():
                continue
            with path.open("rb") as file:
                file.seek(max(path.stat().st_size - _TAIL_BYTES, 0))
                lines = [line for line in decoded(file.read()).splitlines() if line.strip()]
            if lines:
                parts += [f"The end of {path}:", *(f"    {line}" for line in lines[-_TAIL_LINES:])]
        return "\n".join(parts) or "The program printed nothing."

    def _file(self, name: str) -> Path:
        return self.folder / watcher.CONTROL / name

    def _read(self, name: str) -> str:
        try:
            return self._file(name).read_text(encoding="utf-8")
        except FileNotFoundError:
            return ""
