"""Keep some workers busy with a program's jobs, for as long as there is work.

A run's job is noted before it starts, and records its own ending in its folder. So whenever this
process dies, the next one can collect what finished and wait for the rest.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import partial
from typing import cast

from ..program.errors import BrokenProgramError, ProgramError
from ..program.job import Job
from ..program.program import Program, ProgramRun, Responses
from ..runner import Runner
from . import terminal


class Work(ABC):
    """The runs to make, each under a number."""

    @abstractmethod
    def left_open(self) -> dict[int, Job | None]:
        """Return the runs that are known and unfinished, with any job of an earlier process."""

    @abstractmethod
    def next_run(self, n_running: int) -> int | None:
        """Return one more run, or None if there is none for now."""

    @abstractmethod
    def prepare(self, number: int) -> Job:
        """Return a new job for a run, after noting it where the next process would find it."""

    @abstractmethod
    def succeeded(self, number: int, job: Job, responses: Responses, *, is_last: bool) -> None:
        """Keep a result, or raise `ProgramError`. `is_last` says that no other is at hand."""

    @abstractmethod
    def failed(self, number: int, job: Job, error: ProgramError) -> None:
        """Keep a failure."""

    @abstractmethod
    def show_progress(self, n_running: int) -> None: ...


def work_off(work: Work, program: Program, workers: int) -> None:
    """Make all runs of `work`. An error is raised once the runs in progress are in."""
    try:
        with Runner[ProgramRun](workers, terminal.note, guards_pauses=True) as runner:
            _Sitting(work, program, runner).run()
    finally:
        program.close()


def is_streak(error: BaseException | None) -> bool:
    """Return whether this error says that too many runs in a row have failed."""
    return isinstance(error, BrokenProgramError) and isinstance(error.__cause__, ProgramError)


class _Sitting:
    def __init__(self, work: Work, program: Program, runner: Runner[ProgramRun]) -> None:
        self._work, self._program, self._runner = work, program, runner
        self._numbers: dict[ProgramRun, int] = {}
        self._unstarted: list[int] = []
        self._fault: Exception | None = None

    def run(self) -> None:
        for number, job in self._work.left_open().items():
            if job is None:
                self._unstarted.append(number)
            else:
                self._runner.adopt(self._run_of(number, job))
        while True:
            self._fill()
            self._work.show_progress(len(self._runner.runs))
            if not self._runner.runs:
                break
            for run in (ended := self._runner.next_to_end(together=True)):
                self._collect(run, is_last=run is ended[-1] and not self._runner.is_interrupted)
        if self._fault is not None:
            raise self._fault

    def _fill(self) -> None:
        while self._runner.has_room:
            if self._unstarted:
                self._runner.start(self._run_of(self._unstarted.pop(0)))
            elif (number := self._work.next_run(len(self._runner.runs))) is not None:
                self._runner.start(self._run_of(number))
            else:
                return

    def _run_of(self, number: int, inherited: Job | None = None) -> ProgramRun:
        run = ProgramRun(
            self._program, partial(self._work.prepare, number), inherited, terminal.warn
        )
        self._numbers[run] = number
        return run

    def _collect(self, run: ProgramRun, *, is_last: bool) -> None:
        number, job = self._numbers.pop(run), run.job
        if run.is_lost():
            self._unstarted.append(number)
            return
        try:
            self._work.succeeded(number, job, self._program.result(job), is_last=is_last)
        except ProgramError as error:
            self._work.failed(number, job, error)
        except (BrokenProgramError, ValueError, TypeError) as error:
            # Any other run stays open, so its folder is read again once the cause is mended.
            if is_streak(error):
                self._work.failed(number, job, cast(ProgramError, error.__cause__))
            self._fault = error
            self._runner.close()
        else:
            # Runs that fail often do so sooner than others succeed.
            if is_streak(self._fault):
                self._fault = None
                self._runner.reopen()
