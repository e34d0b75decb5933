"""`robustmo run`: make runs until the study needs no further one."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..answer.wording import stop_reason
from ..laboratory import SHEET
from ..optuna.ledger import RunState, Standing
from ..program.errors import BrokenProgramError, ProgramError
from ..program.job import Job
from ..program.program import Responses
from . import folders, terminal
from .folders import FAILURE, FOLDER, RUNS
from .pool import Work, is_streak, work_off
from .progress import RunProgress
from .rereading import formula_fault
from .workspace import Workspace


def run_study(workspace: Workspace, workers: int) -> str:
    """Return a sentence on how the study ended."""
    with RunProgress(workspace.file) as progress:
        work = _StudyWork(workspace, progress)
        try:
            work_off(work, work.program, workers)
            work.refuse_if_none_worked()
        except BrokenProgramError as error:
            if not is_streak(error):
                raise
            # They say nothing of the designs, and would be learnt as a region where runs fail.
            workspace.ledger.withdraw(work.streak)
            raise BrokenProgramError(
                f"{error}\nThese runs are withdrawn, and do not count. If a mended pattern can "
                "read their folders, they come back."
            ) from None
    return work.ending()


class _StudyWork(Work):
    """`streak` holds the runs that have failed since the last one that succeeded."""

    def __init__(self, workspace: Workspace, progress: RunProgress) -> None:
        self._workspace, self._progress = workspace, progress
        self._file, self._ledger = workspace.file, workspace.ledger
        self.program = self._file.program(RUNS)
        self.streak: list[int] = []
        self._inputs: dict[int, Mapping[str, Any]] = {}
        self._standing = Standing(None, None, 0)
        self._has_news = self._is_ending = False
        self._last_failure: ProgramError | None = None

    def left_open(self) -> dict[int, Job | None]:
        jobs = {}
        for run in self._workspace.present_runs():
            self.program.has_worked |= run.state is RunState.DONE
            if run.state is RunState.OPEN and SHEET not in run.notes:
                self._inputs[run.number] = self._ledger.reopen(run.number).inputs
                jobs[run.number] = folders.job_of(self._file, run)
        if jobs:
            terminal.note(
                f"Taking over {terminal.counted(len(jobs), 'run')} from the last sitting."
            )
        return jobs

    def next_run(self, n_running: int) -> int | None:
        room, _ = self._workspace.room()
        # The look before a stop is slow, so it is not repeated for each of the last runs.
        # A study that was spent from the start gets none, so its front stays as it is.
        if not (self._is_ending and n_running) and (room or self._has_news):
            self._standing = self._ledger.standing()
        self._is_ending = self._standing.stop is not None or not room
        if self._is_ending:
            return None
        run = self._ledger.ask()
        self._inputs[run.number] = run.inputs
        return run.number

    def prepare(self, number: int) -> Job:
        job = self.program.prepare(self._file.template_values(self._inputs[number]), number)
        self._ledger.note(number, **{FOLDER: folders.name_of(self._file, job)})
        return job

    def succeeded(self, number: int, job: Job, responses: Responses, *, is_last: bool) -> None:
        self._has_news = True
        self._check_lengths(responses, job)
        fault = formula_fault(self._file, self._inputs[number], responses)
        if fault:
            # Its responses are kept, for the formulas that do give a number.
            self._ledger.note(number, **{FAILURE: fault})
        is_awaited = self._is_ending and self._workspace.tally().open > 1
        self._ledger.tell(number, responses, learn=is_last and not (fault or is_awaited))
        if fault:
            self._count_failure(number, ProgramError(fault, job.folder))
        else:
            self.streak = []

    def failed(self, number: int, job: Job, error: ProgramError) -> None:
        self._has_news = True
        self._ledger.fail(number, **{FAILURE: error.reason})
        self._count_failure(number, error)

    def show_progress(self, n_running: int) -> None:
        self._progress.update(self._workspace.tally(), n_running, self._standing)

    def refuse_if_none_worked(self) -> None:
        if (failure := self._last_failure) and not self.program.has_worked:
            output = Job(failure.folder).end_of_output()
            raise BrokenProgramError(f"Every run failed. {failure.reason}\n{output}") from failure

    def ending(self) -> str:
        tally, stop = self._workspace.tally(), self._standing.stop
        runs = f"{terminal.counted(tally.finished, 'run')}, {tally.failed} failed"
        if tally.checks:
            runs += f", {tally.checks} made for a check"
        if stop is None:
            return f"Stopped after {runs}: {self._workspace.room()[1]}."
        verb = "Converged" if stop.is_converged else "Stopped"
        return f"{verb} after {runs}: {stop_reason(stop)}."

    def _count_failure(self, number: int, error: ProgramError) -> None:
        where = terminal.short(error.folder)
        terminal.note(f"Run {number} failed. {error.reason} See {where}.", "yellow")
        self.streak.append(number)
        self._last_failure = error

    def _check_lengths(self, responses: Responses, job: Job) -> None:
        earlier = [run for run in self._workspace.present_runs() if run.state is RunState.DONE]
        for name in self._file.needed_responses if earlier else ():
            now, usual = np.size(responses[name]), np.size(earlier[-1].responses.get(name, ()))
            if usual and now != usual:
                reason = f"The response {name!r} has {now} points, and had {usual} before."
                if len(earlier) > 1:
                    raise ProgramError(reason, job.folder)
                raise ValueError(
                    f"{reason} If the points vary, put the curve on a grid with over and at. If "
                    f"the earlier run was cut short, set withdraw = [{earlier[0].number}]."
                )
