"""A model that is a program."""

from __future__ import annotations

import contextlib
import itertools
import logging
import os
import re
import signal
import threading
import time
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePath
from typing import Any

from ..tables.cells import is_number
from . import watcher
from .deck import Deck
from .engines import Dask, Engine, Local, Slurm
from .errors import BrokenProgramError, ProgramError
from .interrupts import on_interrupt
from .job import Job, new_folder
from .responses import Source, Unreadable
from .text import decoded

_logger = logging.getLogger(__name__)

# A program is given up after this many failures in a row: at its start, and once it has worked.
FIRST_FAILURES, LATER_FAILURES = 5, 15
# How often a run is started if its job vanishes, as when a node is taken away
ATTEMPTS = 3
# Seconds that a watcher is given to end its job
_STOP_PATIENCE = 8.0

Responses = dict[str, float | list[float]]
_Paths = Sequence[str | os.PathLike[str]]


class Program:
    """Runs an external program, each time in a new folder, and returns what it computed::

        beam = Program(
            "ccx beam",
            templates=["beam.inp"],  # with {{height}} or {{height:10.4e}} in it
            responses={"sag": {"file": "beam.dat", "pattern": r"tip\\s+(\\S+)"}},
            timeout=600,
        )

        def objective(trial):
            height = trial.suggest_float("height", 0.05, 0.12)
            return height, beam.run({"height": height}, name=trial.number)["sag"]

        with beam:
            study.optimize(objective, n_trials=80, n_jobs=4, catch=ProgramError)

    A first Ctrl-C lets the runs in progress finish, and a second ends them with every process
    that they started. Where several threads make runs, that needs the `with` block.

    Args:
        command: A string, which is split as a shell would split it, or a list of arguments. No
            shell runs it. It may hold places for values, as a template does.
        responses: By name, where to find each result: a `pattern`, a JSON `key` or a `column`, in
            a `file` or else in what the program printed.
        templates: Files or folders that are copied to each run's folder, with values filled in.
        files: Files or folders that are copied as they are.
        timeout: The seconds after which a run is ended and has failed. Time in a queue is free.
        failure: Patterns that mark a run as failed if the program prints them. A dict with `file`
            and `pattern` looks in that file.
        exit_codes: The exit statuses that mean success.
        stdin: One of the templates or files, for the program's standard input.
        env: Environment variables to add.
        folder: Where the runs' folders are made. They are all kept.
        base: The folder to which the paths above are relative; by default the current one.
        dask: The address of a Dask scheduler, whose workers then run the program.
        slurm: Options for `sbatch`, or an empty list, to make each run a SLURM job.
    """

    def __init__(
        self,
        command: str | Sequence[Any],
        *,
        responses: Mapping[str, Any],
        templates: _Paths = (),
        files: _Paths = (),
        timeout: float | None = None,
        failure: Sequence[Any] | str = (),
        exit_codes: Sequence[int] = (0,),
        stdin: str | None = None,
        env: Mapping[str, Any] | None = None,
        folder: str | os.PathLike[str] = "runs",
        base: str | os.PathLike[str] = ".",
        dask: str | None = None,
        slurm: Sequence[str] | None = None,
    ) -> None:
        base = Path(base).absolute()
        self.deck, self.folder = Deck(command, templates, files, base), base / folder
        if not isinstance(responses, Mapping):
            raise TypeError("responses must be a dict from each name to where it is found.")
        self._sources = {n: Source.of(s, f"The response {n!r}") for n, s in responses.items()}
        failure = [failure] if isinstance(failure, str | Mapping) else failure
        self._failures = [_failure(entry) for entry in failure]
        if timeout is not None and not (is_number(timeout) and timeout > 0):
            raise ValueError(f"timeout={timeout!r} must be a positive number of seconds.")
        if stdin is not None and not self.deck.has_file(stdin):
            raise ValueError(f"stdin={stdin!r} must name one of the templates or files.")
        if dask is not None and slurm is not None:
            raise ValueError("Give dask or slurm, and not both.")
        self._timeout, self._exit_codes, self._stdin = timeout, list(exit_codes), stdin
        self._env = {name: str(value) for name, value in (env or {}).items()}
        self._cluster = dask, slurm.split() if isinstance(slurm, str) else slurm
        self._start_afresh()

    def _start_afresh(self) -> None:
        dask, slurm = self._cluster
        self._engine: Engine = Dask(dask) if dask else Local() if slurm is None else Slurm(slurm)
        self._lock = threading.Lock()
        self._blocks: list[contextlib.ExitStack] = []
        self._interrupts = self._n_running = self._failures_in_a_row = 0
        self._under_way: list[Job] = []
        self.has_worked = False

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_engine": None, "_lock": None, "_blocks": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._start_afresh()

    def __enter__(self) -> Program:
        self._blocks.append(contextlib.ExitStack())
        self._blocks[-1].enter_context(on_interrupt(self._interrupted))
        return self

    def __exit__(self, kind: Any, *_: object) -> None:
        # Threads may still be waiting for their runs, and only this thread hears a second Ctrl-C.
        while self._n_running:
            time.sleep(0.02)
        self._blocks.pop().close()
        self.close()
        interrupted, self._interrupts = self._interrupts, 0
        if interrupted and kind is None:
            raise KeyboardInterrupt

    def run(self, values: Mapping[str, Any], name: str | int | None = None) -> Responses:
        """Return the responses of one run: a float for a number, and a list for a curve.

        The run's folder is called `name`, with a suffix if that one exists already.

        Raises:
            ProgramError: This run failed.
            RuntimeError: The program cannot start, or keeps failing.
            KeyboardInterrupt: Ctrl-C was pressed twice, or once during the run before.
        """
        with on_interrupt(self._interrupted):
            with self._lock:
                self._n_running += 1
            try:
                for attempt in range(1, ATTEMPTS + 1):
                    self._raise_if_interrupted(1)
                    job = self.prepare(values, name)
                    self._wait_for(job)
                    if not self.is_lost(job) or attempt == ATTEMPTS:
                        break
                    _logger.warning(f"The job in {job.folder} was lost, and is started again.")
                return self.result(job)
            finally:
                with self._lock:
                    self._n_running -= 1

    def _wait_for(self, job: Job) -> None:
        self.start(job)
        start = time.monotonic()
        while not self.is_over(job):
            if self._interrupts > 1:
                self.stop([job])
                self._raise_if_interrupted(2)
            watcher.nap(time.monotonic() - start)

    def _interrupted(self) -> None:
        self._interrupts += 1
        if not self._n_running:
            self._raise_if_interrupted(1)
        if self._interrupts == 1:
            _logger.warning("The runs in progress will finish. Press Ctrl-C again to end them.")

    def _raise_if_interrupted(self, times: int) -> None:
        if self._interrupts >= times:
            if not self._blocks and self._n_running <= 1:
                self._interrupts = 0  # It has been delivered, and the next study starts clean.
            raise KeyboardInterrupt

    # The steps of `run`, for a caller that minds several jobs at once

    def prepare(self, values: Mapping[str, Any], name: str | int | None = None) -> Job:
        """Return a job whose folder is ready."""
        name = f"{name:04}" if isinstance(name, int) else name
        if name is not None and (not name.strip(".") or PurePath(name).name != name):
            raise ValueError(f"name={name!r} must be the plain name of a folder.")
        arguments, contents = self.deck.filled(values)
        job = Job(new_folder(self.folder, name))
        self.deck.write(contents, job.folder)
        job.describe(arguments, self._env, self._stdin, self._timeout)
        return job

    def start(self, job: Job) -> None:
        self._engine.start(job)
        self._under_way.append(job)

    def is_queued(self, job: Job) -> bool:
        return job.watcher_id is None and not isinstance(self._engine, Local)

    def is_over(self, job: Job) -> bool:
        if job.ending is None and job.exists and self._engine.is_alive(job):
            return False
        if job.ending is None:
            job.ask_to_stop()
        self._engine.release(job)
        return True

    def is_lost(self, job: Job) -> bool:
        """Whether a job that is over was ended from outside, which says nothing of the model."""
        if lost := job.ending is None or job.ending[0] == "stopped":
            with self._lock:
                self._under_way = [other for other in self._under_way if other != job]
        return lost

    def stop(self, jobs: Sequence[Job]) -> None:
        """End these jobs, with all their processes."""
        for job in jobs:
            job.ask_to_stop()
        deadline = time.monotonic() + _STOP_PATIENCE
        for job in jobs:
            while job.watcher_id and job.ending is None and time.monotonic() < deadline:
                time.sleep(0.02)
            self._engine.release(job)

    def close(self) -> None:
        self._engine.close()

    def result(self, job: Job) -> Responses:
        """Return the responses of a job that is over, or raise as `run` does."""
        with self._lock:
            earlier = itertools.takewhile(lambda other: other != job, self._under_way)
            # Failures are often quicker than results, so the first of them prove nothing.
            overtook = any(other.ending is None for other in earlier)
            self._under_way = [other for other in self._under_way if other != job]
        try:
            responses = self.read(job)
        except ProgramError as error:
            with contextlib.suppress(OSError):
                (job.folder / "failure.txt").write_text(error.reason + "\n", encoding="utf-8")
            with self._lock:
                self._failures_in_a_row += 1
                count = self._failures_in_a_row
            if count < (LATER_FAILURES if self.has_worked or overtook else FIRST_FAILURES):
                raise
            raise BrokenProgramError(
                f"The program failed {count} times in a row. The last time: {error.reason}\n"
                + job.end_of_output()
            ) from error
        self._failures_in_a_row, self.has_worked = 0, True
        return responses

    def read(self, job: Job) -> Responses:
        """Return the responses in a job's folder, without counting a failure."""
        kind, detail = job.ending or ("stopped", "")
        if kind == "unstartable":
            raise BrokenProgramError(
                f"The program {self.deck.program!r} cannot start: {detail}. Check that it is "
                "installed, on the PATH and executable, or give its full path in the command."
            )
        if kind == "stopped":
            raise ProgramError("The job was ended from outside at each attempt.", job.folder)
        if kind == "timeout":
            raise ProgramError(f"The program timed out after {self._timeout:g} s.", job.folder)
        if int(detail) not in self._exit_codes:
            raise ProgramError(f"The program {_exit(int(detail))}.", job.folder)

        texts: dict[str, str] = {}

        def output(file: str | None) -> list[str]:
            names = [watcher.STDOUT, watcher.STDERR] if file is None else [file]
            for name in (name for name in names if name not in texts and job.has_written(name)):
                texts[name] = decoded((job.folder / name).read_bytes())
            return [texts[name] for name in names if name in texts]

        for file, pattern in self._failures:
            for text in output(file):
                if match := pattern.search(text):
                    line = text[text.rfind("\n", 0, match.start()) + 1 :].partition("\n")[0]
                    raise ProgramError(f"The program reported {line.strip()!r:.200}.", job.folder)
        return {n: _response(n, s, output(s.file), job) for n, s in self._sources.items()}


def _response(name: str, source: Source, texts: list[str], job: Job) -> Any:
    if not texts:
        reason = f"The program did not write {source.file}, which should hold {name!r}."
        raise ProgramError(reason, job.folder)
    # What a program prints as an error counts only if its ordinary output says nothing.
    text = next((text for text in texts if source.occurs_in(text)), texts[0])
    try:
        return source.read(text)
    except Unreadable as error:
        where = source.file or "what the program printed"
        raise ProgramError(f"The response {name!r} {error} in {where}.", job.folder) from None


def _failure(entry: Any) -> tuple[str | None, re.Pattern[str]]:
    given = {"pattern": entry} if isinstance(entry, str) else entry
    if not isinstance(given, Mapping) or not {"pattern"} <= given.keys() <= {"pattern", "file"}:
        raise ValueError(f"failure has {entry!r}. Give a pattern, or a dict of file and pattern.")
    try:
        return given.get("file"), re.compile(given["pattern"], re.MULTILINE)
    except re.error as error:
        raise ValueError(
            f"failure has '{given['pattern']}', which is no regular expression: {error}."
        ) from None


def _exit(status: int) -> str:
    if -status in list(signal.Signals):
        return f"was ended by the signal {signal.Signals(-status).name}"
    return f"exited with status {status}"
