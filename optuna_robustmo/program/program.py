"""A model that is a program."""

from __future__ import annotations

import contextlib
import itertools
import logging
import os
import shlex
import shutil
import threading
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path, PurePath
from typing import Any

from ..core.values import is_number
from ..runner import Run, Runner
from .deck import Deck
from .engines import Dask, Engine, Local, Slurm
from .errors import BrokenProgramError, ProgramError
from .job import Job, new_folder
from .layout import Layout
from .outcome import CaseOutput, FailureSign, check_ending
from .responses import Excerpt, Source

_logger = logging.getLogger(__name__)

# A program is given up after this many failures in a row: at its start, and once it has worked.
FIRST_FAILURES, LATER_FAILURES = 5, 15
# How often a run is started if its job vanishes, which the design may have caused after all
ATTEMPTS = 3
# Seconds that a watcher is given to end its job
_STOP_PATIENCE = 8.0

Responses = dict[str, float | list[float]]
_Paths = Sequence[str | os.PathLike[str] | Mapping[str, Any]]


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
        steps: Several commands, which run in order, in place of `command`.
        responses: By name, where to find each result: a `pattern`, a JSON `key` or a `column`, in
            a `file` or else in what the program printed, and perhaps `after` a pattern.
        templates: Files or folders that are copied to each run's folder, with values filled in.
            `{"from": "air", "to": "0/air/T"}` says where, here and in `files` and `links`.
        files: Files or folders that are copied as they are.
        links: Files or folders that all runs share through links, such as a large mesh.
        cases: The values of each load case, by its name. A run makes every case in a folder of
            that name, and its responses are then called "stress.hot" and so on.
        timeout: The seconds after which a run, or one of its cases, is ended and has failed. Time
            in a queue is free.
        failure: Patterns that mark a run as failed if the program prints them. A dict with `file`
            and `pattern` looks in that file.
        exit_codes: The exit statuses that mean success.
        stdin: One of the templates or files, for the standard input of each step.
        env: Environment variables to add.
        folder: Where the runs' folders are made. They are all kept.
        base: The folder to which the paths above are relative; by default the current one.
        dask: The address of a Dask scheduler, whose workers then run the program.
        slurm: Options for `sbatch`, or an empty list, to make each run a SLURM job.
    """

    def __init__(
        self,
        command: str | Sequence[Any] | None = None,
        *,
        steps: Sequence[str | Sequence[Any]] | None = None,
        responses: Mapping[str, Any],
        templates: _Paths = (),
        files: _Paths = (),
        links: _Paths = (),
        cases: Mapping[str, Mapping[str, Any]] | None = None,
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
        base = Path(os.path.abspath(base))
        self.folder = base / folder
        layout = Layout(templates, files, links, base, self.folder)
        self.deck = Deck(_commands(command, steps), layout, cases, base)
        if not isinstance(responses, Mapping):
            raise TypeError("responses must be a dict from each name to where it is found.")
        self._sources = {n: Source.of(s, f"The response {n!r}") for n, s in responses.items()}
        failure = [failure] if isinstance(failure, str | Mapping) else failure
        self._failures = [FailureSign.of(entry) for entry in failure]
        if timeout is not None and not (is_number(timeout) and timeout > 0):
            raise ValueError(f"timeout={timeout!r} must be a positive number of seconds.")
        if stdin is not None and not self.deck.has_file(stdin):
            raise ValueError(f"stdin={stdin!r} must name one of the templates or files.")
        if dask is not None and slurm is not None:
            raise ValueError("Give dask or slurm, and not both.")
        self._timeout, self._exit_codes, self._stdin = timeout, list(exit_codes), stdin
        self._env = {name: str(value) for name, value in (env or {}).items()}
        self._dask = dask
        self._slurm = shlex.split(slurm) if isinstance(slurm, str) else slurm
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._engine: Engine = Local()
        if self._dask:
            self._engine = Dask(self._dask)
        elif self._slurm is not None:
            self._engine = Slurm(self._slurm)
        self._lock = threading.Lock()
        self._runner: Runner[ProgramRun] = Runner()
        self._failures_in_a_row = 0
        self._under_way: list[Job] = []
        self.has_worked = False

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_engine": None, "_lock": None, "_runner": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._start_afresh()

    def __enter__(self) -> Program:
        self._runner.__enter__()
        return self

    def __exit__(self, kind: Any, *_: object) -> None:
        with contextlib.closing(self):
            self._runner.__exit__(kind)

    def run(self, values: Mapping[str, Any], name: str | int | None = None) -> Responses:
        """Return the responses of one run: a float for a number, and a list for a curve.

        The run's folder is called `name`, with a suffix if that one exists already.

        Raises:
            ProgramError: This run failed.
            RuntimeError: The program cannot start, or keeps failing.
            KeyboardInterrupt: Ctrl-C was pressed twice, or once during the run before.
        """
        return self.result(self.make(values, name))

    # The parts of `run`, for a caller that minds several jobs at once

    def make(self, values: Mapping[str, Any], name: str | int | None = None) -> Job:
        """Make one run, and return its job once that is over."""
        run = ProgramRun(self, lambda: self.prepare(values, name))
        self._runner.finish(run)
        return run.job

    def prepare(self, values: Mapping[str, Any], name: str | int | None = None) -> Job:
        """Return a job whose folder is ready."""
        name = f"{name:04}" if isinstance(name, int) else name
        if name is not None and (not name.strip(".") or PurePath(name).name != name):
            raise ValueError(f"name={name!r} must be the plain name of a folder.")
        cases, layout = self.deck.filled(values), self.deck.layout
        job = None
        try:
            job = Job(new_folder(self.folder, name))
            for case in cases:
                (job.folder / case.name).mkdir(exist_ok=True)
                layout.write(case.contents, job.folder / case.name)
            job.describe(
                [step for case in cases for step in case.steps],
                copies=[*layout.templates, *layout.files],
                links=layout.links,
                env=self._env,
                stdin=self._stdin,
                timeout=self._timeout,
                exit_codes=self._exit_codes,
            )
        except OSError as error:
            if job is not None:
                shutil.rmtree(job.folder, ignore_errors=True)
            raise BrokenProgramError(
                f"A run's folder cannot be written in {self.folder}: {error}."
            ) from None
        return job

    def start(self, job: Job) -> None:
        self._engine.start(job)
        self._under_way.append(job)

    def would_repeat(self, values: Mapping[str, Any], job: Job) -> bool:
        """Whether these values would give the program what it got in this job."""
        return self.deck.would_repeat(values, job)

    def is_queued(self, job: Job) -> bool:
        return self._engine.is_queued(job)

    def is_over(self, job: Job) -> bool:
        if not self._engine.is_over(job):
            return False
        if job.ending is None:
            job.ask_to_stop()
        self._engine.release(job)
        return True

    def is_lost(self, job: Job) -> bool:
        """Whether a job that is over was ended from outside, which says nothing of the model."""
        ending = job.ending
        if lost := ending is None or ending.kind in ("stopped", "preempted"):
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
            self._check_disk(error)
            with contextlib.suppress(OSError):
                job.record_failure(error.reason, error.case)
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

    def _check_disk(self, error: ProgramError) -> None:
        """Raise if a run failed for want of space, which is no fault of its design."""
        job = Job(error.folder)
        if job.exists and job.has_no_space():
            with contextlib.suppress(OSError):
                job.record_no_space()
            raise BrokenProgramError(
                f"The disk of {self.folder} is full, or its quota is spent. {error.reason} That is "
                "no failure of the design. Make room, and start again."
            )

    def read(self, job: Job, only: Collection[str] | None = None) -> Responses:
        """Return the responses in a job's folder, or `only` some. It counts and writes nothing."""
        return {name: excerpt.value for name, excerpt in self.excerpts(job, only).items()}

    def excerpts(self, job: Job, only: Collection[str] | None = None) -> dict[str, Excerpt]:
        """Return each response, with the place where it was found."""
        check_ending(job, self._exit_codes, self._timeout)
        names = [name for name in self._sources if only is None or name in only]
        cases, found = list(self.deck.cases) or [""], {}
        for case in cases:
            output = CaseOutput(job, case)
            output.check(self._failures)
            for name in names:
                found[name, case] = output.excerpt(name, self._sources[name])
        return {
            f"{name}.{case}" if case else name: found[name, case]
            for name in names
            for case in cases
        }


class ProgramRun(Run):
    """A run of a program. Each start is a new job, in a new folder.

    Args:
        prepare: Returns a job that is ready to start.
        inherited: A job of this run that an earlier process started.
        say: Shows a warning to the user.
    """

    def __init__(
        self,
        program: Program,
        prepare: Callable[[], Job],
        inherited: Job | None = None,
        say: Callable[[str], None] = _logger.warning,
    ) -> None:
        self._program, self._prepare, self._say = program, prepare, say
        self._inherited = inherited
        self._jobs = [] if inherited is None else [inherited]
        self._attempts = 0
        self._was_stopped = False

    @property
    def job(self) -> Job:
        """The latest job."""
        return self._jobs[-1]

    def start(self) -> None:
        if self._jobs and self.job != self._inherited:
            fate = "preempted" if self._was_preempted else "lost"
            self._say(f"The job in {self.job.folder} was {fate}, and is started again.")
        if not self._was_preempted:
            self._attempts += 1
        self._jobs.append(self._prepare())
        self._program.start(self.job)

    @property
    def _was_preempted(self) -> bool:
        ending = self.job.ending if self._jobs else None
        return ending is not None and ending.kind == "preempted"

    def is_over(self) -> bool:
        return self._program.is_over(self.job)

    def is_queued(self) -> bool:
        return self._program.is_queued(self.job)

    def is_lost(self) -> bool:
        ending = self.job.ending
        # An earlier process may have failed to start the program, which has been installed since.
        if self.job == self._inherited and ending is not None and ending.kind == "unstartable":
            return True
        has_attempts = self._attempts < ATTEMPTS or self._was_preempted or self._was_stopped
        return self._program.is_lost(self.job) and has_attempts

    def ask_to_stop(self) -> None:
        self._was_stopped = True
        for job in self._jobs[-1:]:
            job.ask_to_stop()

    def wait_until_stopped(self) -> None:
        self._program.stop(self._jobs[-1:])


def _commands(command: Any, steps: Any) -> list[Any]:
    if (command is None) == (steps is None):
        raise ValueError("Give either a command, or several as steps.")
    if steps is None:
        return [command]
    if isinstance(steps, str) or not isinstance(steps, Sequence) or not steps:
        raise ValueError('steps must be a list of commands, as in ["gmsh -3 arm.geo", "ccx arm"].')
    return list(steps)
