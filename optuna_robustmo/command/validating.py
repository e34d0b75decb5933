"""`robustmo validate`: check one design on the real model, and keep the verdict."""

from __future__ import annotations

import contextlib
import getpass
import shlex
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..answer.front import RobustFront
from ..answer.validation import (
    Remedy,
    Validation,
    ValidationPlan,
    judge_validation,
    plan_validation,
)
from ..core.problem.runs import Run
from ..program.errors import BrokenProgramError, ProgramError
from ..program.job import Job
from ..program.program import Responses
from ..studyfile import edits
from ..studyfile.file import StudyFile
from . import folders, results, terminal, verdicts
from .advice import CommandAdvice
from .designs import NamedDesign
from .folders import REPORT, VALIDATION
from .pool import Work, work_off
from .verdicts import Check
from .workspace import Workspace


def on_the_program(
    workspace: Workspace, front: RobustFront, design: NamedDesign, n_runs: int, workers: int
) -> Validation:
    """Make the runs, and return the verdict after showing it and putting it in the report."""
    check = check_of(workspace, front, design, n_runs, sheet=None)
    work = _CheckWork(workspace, check)
    try:
        work_off(work, work.program, workers)
    except BrokenProgramError:
        work.forget_failures()
        raise
    runs = [work.runs[index] for index in sorted(work.runs)]
    if all(run.failed for run in runs):
        work.forget_failures()
    command = "; ".join(map(shlex.join, work.program.deck.commands))
    chosen = design.values if design.is_chosen else None
    return conclude(workspace, front, check, runs, f"the program `{command}`", chosen)


def check_of(
    workspace: Workspace, front: RobustFront, design: NamedDesign, n_runs: int, *, sheet: str | None
) -> Check:
    """Return the unfinished check that is just what is asked for, or else a new one."""
    file, checks = workspace.file, verdicts.all_checks(workspace)
    plan = plan_validation(front, design.values, n_runs)
    question = edits.question(file, plan.design)
    for check in checks:
        if (
            check.verdict is None
            and (check.sheet is None) == (sheet is None)
            and (check.n_runs, check.inputs, check.question)
            == (n_runs, file.inputs.names, question)
            and check.model == workspace.model
            and ValidationPlan.from_json(check.plan).design == plan.design
        ):
            return replace(check, sheet=sheet)
    return Check(
        len(checks) + 1, plan.to_json(), n_runs, file.inputs.names, workspace.model, question, sheet
    )


def run_from(
    file: StudyFile, index: int, inputs: Mapping[str, Any], responses: Mapping[str, Any] | None
) -> Run:
    """Return a check's run with the values of the formulas. Without `responses`, it failed."""
    if responses is None:
        return Run(index, inputs, None)
    checked = file.formulas.check_responses(responses)
    objectives, constraints = file.formulas.evaluate(inputs, checked, file.problem.labelled)
    return Run(index, inputs, objectives, constraints, checked)


def conclude(
    workspace: Workspace,
    front: RobustFront,
    check: Check,
    runs: list[Run],
    checked_on: str,
    chosen: Mapping[str, Any] | None = None,
) -> Validation:
    """Return the verdict on a check's runs, after keeping it, showing it and reporting it."""
    file = workspace.file
    plan = ValidationPlan.from_json(check.plan)
    verdict = judge_validation(front, plan, runs, advice=CommandAdvice())
    verdict = replace(
        verdict, message=_message(file, verdict), checked_on=checked_on, checked_by=_checker(file)
    )
    check.verdict, check.question = verdict.to_json(), edits.question(file, plan.design)
    check.store(workspace)
    terminal.show(verdict)
    results.write_report(workspace, front, chosen)
    terminal.show(f"\nThe report in {terminal.short(file.folder / REPORT)} now shows this.")
    return verdict


def _message(file: StudyFile, verdict: Validation) -> str:
    """Return a verdict with the advice that fits the command."""
    if verdict.remedy is not Remedy.LEARN_FROM_RUNS:
        return verdict.message
    study = terminal.typed(file.path)
    go_on = f"robustmo run {study}" if file.document.program else f"robustmo ask {study} next.csv"
    return (
        f"{verdict.verdict} `{go_on}` learns from these runs and goes on. If the model has changed "
        "since the study's runs, add --changed-model."
    )


def _checker(file: StudyFile) -> str:
    if name := file.document.report.checked_by:
        return name
    # A container may have a user without a name.
    with contextlib.suppress(KeyError, OSError, ImportError):
        return getpass.getuser()
    return ""


class _CheckWork(Work):
    """The runs of one check, each under its index. Their folders are all that is kept meanwhile."""

    def __init__(self, workspace: Workspace, check: Check) -> None:
        self._workspace, self._file, self._check = workspace, workspace.file, check
        self._proposals = ValidationPlan.from_json(check.plan).proposals
        self.program = self._file.program(VALIDATION)
        self.runs: dict[int, Run] = {}
        self._n_shown = 0

    def left_open(self) -> dict[int, Job | None]:
        # Failures then count against the design, and not at once against the program.
        self.program.has_worked = True
        if count := len(names := self._check.folders):
            terminal.note(f"Taking over {terminal.counted(count, 'run')} of an interrupted check.")
        jobs = {int(index): Job(self._file.folder / name) for index, name in names.items()}
        return {index: jobs.get(index) for index in range(len(self._proposals))}

    def next_run(self, n_running: int) -> None:
        return None

    def prepare(self, number: int) -> Job:
        job = self.program.prepare(self._file.template_values(self._proposals[number].inputs))
        self._check.folders[str(number)] = folders.name_of(self._file, job)
        self._check.store(self._workspace)
        return job

    def succeeded(self, number: int, job: Job, responses: Responses, *, is_last: bool) -> None:
        self.runs[number] = run_from(self._file, number, self._proposals[number].inputs, responses)

    def failed(self, number: int, job: Job, error: ProgramError) -> None:
        terminal.note(f"A run failed. {error}", "yellow")
        self.runs[number] = run_from(self._file, number, self._proposals[number].inputs, None)

    def forget_failures(self) -> None:
        """Have the same command repeat them, once a program that is broken has been mended."""
        for index in (index for index, run in self.runs.items() if run.failed):
            del self._check.folders[str(index)]
        self._check.store(self._workspace)

    def show_progress(self, n_running: int) -> None:
        if len(self.runs) > self._n_shown:
            self._n_shown = len(self.runs)
            terminal.note(
                f"Runs {len(self.runs)} of {len(self._proposals)}, {n_running} in progress."
            )
