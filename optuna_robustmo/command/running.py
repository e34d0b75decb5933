"""`robustmo run`: keep the workers busy until the study needs no further run.

A trial names its job's folder before the job starts, and the job records its own ending there.
So whenever this process dies, the next one can collect what finished and wait for the rest.
"""

from __future__ import annotations

import threading
import time
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from optuna.trial import Trial, TrialState

from ..laboratory import SHEET
from ..optuna import private
from ..optuna.standing import standing
from ..optuna.stopping import Standing
from ..optuna.withdrawal import withdraw_runs
from ..program.errors import BrokenProgramError, ProgramError
from ..program.interrupts import on_interrupt
from ..program.job import Job
from ..program.program import ATTEMPTS, Responses
from . import terminal
from .progress import RunProgress
from .workspace import FAILURE, FOLDER, RUNS, Workspace

_NAP = 0.01
# A free worker waits for others for this share of its last run, and for at most these seconds.
_PATIENCE, _MOST_PATIENCE = 0.15, 1.0


@dataclass(eq=False)
class _Run:
    trial: Trial
    job: Job
    attempt: int  # It is 0 for a job that an earlier process started.
    start: float = field(default_factory=time.monotonic)


class Runner:
    def __init__(self, workspace: Workspace, workers: int) -> None:
        self._workspace, self._workers = workspace, workers
        self._file, self._study = workspace.file, workspace.study
        self._program = self._file.program(RUNS)
        self._runs: list[_Run] = []
        self._unstarted: list[Trial] = []
        self._interrupts, self._has_news = 0, False
        self._standing, self._is_ending = Standing(None, None, 0), False
        # What stops new runs from starting, and is raised once those in progress are in
        self._fault: Exception | None = None
        self._streak: list[int] = []
        self._last_failure: ProgramError | None = None

    def run(self) -> str:
        """Return why no further run is made, in words."""
        with on_interrupt(self._interrupted), RunProgress(self._file) as progress:
            try:
                self._take_over()
                while True:
                    reason = self._fill()
                    tally = self._workspace.tally()
                    progress.update(tally, len(self._runs), self._standing)
                    if not self._runs:
                        break
                    for run in (ended := self._next_to_end()):
                        is_last = run is ended[-1] and (len(self._runs) == 1 or not self._is_ending)
                        self._collect(run, learn=is_last and not self._interrupts)
            except KeyboardInterrupt:
                self._program.stop([run.job for run in self._runs])
                raise
            finally:
                self._program.close()
        self._raise_any_fault()
        if self._interrupts:
            raise KeyboardInterrupt
        return reason

    def _interrupted(self) -> None:
        self._interrupts += 1
        if self._interrupts == 2:
            raise KeyboardInterrupt
        if self._interrupts == 1:
            message = "The runs in progress will finish. Press Ctrl-C again to end them."
            # This thread may have been caught in the middle of printing.
            threading.Thread(target=terminal.note, args=[message]).start()

    def _take_over(self) -> None:
        """Pick up the runs that an earlier process left open."""
        for entry in self._workspace.entries().values():
            self._program.has_worked |= entry.trial.state == TrialState.COMPLETE
            if entry.trial.state == TrialState.RUNNING and SHEET not in entry.trial.user_attrs:
                trial = private.reopened(self._study, entry.trial)
                if (job := self._workspace.job_of(entry.trial)) is None:
                    self._unstarted.append(trial)
                else:
                    self._runs.append(_Run(trial, job, 0))
        if count := len(self._runs) + len(self._unstarted):
            terminal.note(f"Taking over {terminal.counted(count, 'run')} from the last sitting.")

    def _fill(self) -> str:
        """Start a run for each free worker. Return why one stays free, if it does."""
        while len(self._runs) < self._workers and not (self._interrupts or self._fault):
            if self._unstarted:
                self._start(self._unstarted.pop(0), 1)
                continue
            room, spent = self._workspace.room()
            # The look before a stop is slow, so it is not repeated for each of the last runs.
            # A study that was spent from the start gets none, so its front stays as it is.
            if not (self._is_ending and self._runs) and (room or self._has_news):
                self._standing = standing(self._study)
            self._is_ending = bool(reason := self._standing.reason or ("" if room else spent))
            if reason:
                return reason
            self._start(self._workspace.start_trial(), 1)
        return ""

    def _start(self, trial: Trial, attempt: int) -> None:
        with warnings.catch_warnings():
            # A trial that is started again keeps its values, whatever the ranges are now.
            warnings.filterwarnings("ignore", "Inconsistent parameter values")
            inputs = self._file.inputs.suggest(trial)
        job = self._program.prepare(self._file.template_values(inputs), trial.number)
        trial.set_user_attr(FOLDER, f"{RUNS}/{job.folder.name}")
        self._runs.append(_Run(trial, job, attempt))
        self._program.start(job)

    def _next_to_end(self) -> list[_Run]:
        """Wait for a run to end, and return it with those that end at about the same time."""
        while not (ended := [run for run in self._runs if self._has_ended(run)]):
            time.sleep(_NAP)
        # Runs that started together tend to end together, and one cycle then serves them all.
        now, start = time.monotonic(), ended[-1].start
        patience = min(_MOST_PATIENCE, _PATIENCE * (now - start))
        for run in self._runs:
            if run not in ended and abs(run.start - start) < patience:
                while not self._has_ended(run) and time.monotonic() < now + patience:
                    time.sleep(_NAP)
        return [run for run in self._runs if run in ended or self._has_ended(run)]

    def _has_ended(self, run: _Run) -> bool:
        if self._interrupts and self._program.is_queued(run.job):
            self._program.stop([run.job])
            return True
        return self._program.is_over(run.job)

    def _finish(self, run: _Run, values: list[float] | None, *, learn: bool) -> None:
        """Store a run's result. With `learn`, the sampler looks at it and all earlier ones."""
        state = TrialState.FAIL if values is None else TrialState.COMPLETE
        # The first trial shows the sampler what the inputs are.
        if learn or run.trial.number == 0:
            self._study.tell(run.trial, values, state)
        else:
            private.finish(self._study, run.trial, state, values)

    def _collect(self, run: _Run, *, learn: bool) -> None:
        self._runs.remove(run)
        self._has_news = True
        # An earlier process may have failed to start the program, which has been installed since.
        unstarted = not run.attempt and (run.job.ending or [""])[0] == "unstartable"
        if unstarted or (self._program.is_lost(run.job) and run.attempt < ATTEMPTS):
            if not run.attempt:
                self._unstarted.append(run.trial)
            elif not (self._interrupts or self._fault):
                terminal.warn(f"The job of run {run.trial.number} was lost, and is started again.")
                self._start(run.trial, run.attempt + 1)
            return
        try:
            responses = self._program.result(run.job)
            self._check_lengths(responses, run.job)
            values = self._file.formulas.report(run.trial, responses)
            for name, value in zip(self._file.formulas.objectives, values, strict=True):
                if not np.isfinite(value):
                    raise ProgramError(f"{name!r} or a constraint is {value}.", run.job.folder)
        except ProgramError as error:
            self._fail(run, error)
        except BrokenProgramError as error:
            if isinstance(error.__cause__, ProgramError):
                self._fail(run, error.__cause__)
            self._fault = error
        except (ValueError, TypeError) as error:
            # The trial stays open, so its folder is read again once the file is mended.
            self._fault = error
        else:
            self._finish(run, values, learn=learn)
            self._streak = []
            # Runs that fail often do so sooner than others succeed.
            self._fault = None if isinstance(self._fault, BrokenProgramError) else self._fault

    def _check_lengths(self, responses: Responses, job: Job) -> None:
        entries = self._workspace.entries().values()
        earlier = [e for e in entries if e.responses and e.trial.state == TrialState.COMPLETE]
        for name in self._file.needed_responses if earlier else ():
            now, usual = np.size(responses[name]), np.size(earlier[-1].responses.get(name, ()))
            if usual and now != usual:
                reason = f"The response {name!r} has {now} points, and had {usual} before."
                if len(earlier) > 1:
                    raise ProgramError(reason, job.folder)
                raise ValueError(
                    f"{reason} If the points vary, put the curve on a grid with over and at. If "
                    f"the earlier run was cut short, set withdraw = [{earlier[0].trial.number}]."
                )

    def _fail(self, run: _Run, error: ProgramError) -> None:
        where = terminal.short(run.job.folder)
        terminal.note(f"Run {run.trial.number} failed. {error.reason} See {where}.", "yellow")
        run.trial.set_user_attr(FAILURE, error.reason)
        self._finish(run, None, learn=False)
        self._streak.append(run.trial.number)
        self._last_failure = error

    def _raise_any_fault(self) -> None:
        fault: Any = self._fault
        if self._last_failure and not (fault or self._program.has_worked or self._interrupts):
            output = Job(self._last_failure.folder).end_of_output()
            fault = BrokenProgramError(f"Every run failed. {self._last_failure.reason}\n{output}")
        if isinstance(fault, BrokenProgramError) and self._streak:
            # They say nothing of the designs, and would be learnt as a region where runs fail.
            withdraw_runs(self._study, self._streak)
            raise BrokenProgramError(f"{fault}\nThese runs are withdrawn, and do not count.")
        if fault:
            raise fault
