"""The validations that a study keeps, and what it learns from those that failed."""

from __future__ import annotations

import contextlib
import itertools
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from ..answer.validation import Validation, ValidationPlan
from ..core.inputs.variables import Numeric
from ..core.problem.runs import Run
from ..program.errors import ProgramError
from ..program.job import Job
from ..studyfile import edits
from ..studyfile.file import StudyFile
from . import terminal
from .folders import CHECK, FOLDER, VALIDATION
from .workspace import Workspace

_RECORD = "check:"


@dataclass
class Check:
    """One validation, from its plan to its verdict, as it is stored.

    Attributes:
        number: It counts a study's checks from 1.
        plan: The runs to make.
        n_runs: How many runs the user asked for.
        inputs: The names of the inputs that its runs have.
        model, question: Digests of the model, and of what was asked, when it was planned.
        sheet: The name of the sheet on which its runs were handed out, if they were.
        folders: By the index of a run, as text, the folder of its latest job.
        verdict: The `Validation`, once all runs are in.
        is_learnt: Whether its runs have been added to the study's.
    """

    number: int
    plan: dict[str, Any]
    n_runs: int
    inputs: list[str]
    model: str
    question: dict[str, str]
    sheet: str | None = None
    folders: dict[str, str] = field(default_factory=dict)
    verdict: dict[str, Any] | None = None
    is_learnt: bool = False

    def store(self, workspace: Workspace) -> None:
        workspace.ledger.write(f"{_RECORD}{self.number}", check=asdict(self))


def all_checks(workspace: Workspace) -> list[Check]:
    """Return the checks of all models, oldest first."""
    records = (workspace.ledger.read(f"{_RECORD}{number}") for number in itertools.count(1))
    return [Check(**record["check"]) for record in itertools.takewhile(bool, records) if record]


def kept_verdicts(workspace: Workspace) -> list[Validation]:
    """Return the verdicts on the present model, oldest first, in terms of the present file."""
    verdicts = []
    for check, verdict in _judged(workspace):
        if (design := _present_design(workspace, verdict.design)) is not None:
            outdated = [
                *changes_since(workspace.file, check),
                *_out_of_range(workspace.file, design),
            ]
            verdicts.append(
                replace(verdict, design=design, outdated=tuple(outdated), is_learnt=check.is_learnt)
            )
    return verdicts


def changes_since(file: StudyFile, check: Check) -> list[str]:
    """Return the keys of the file that a check rests on, and that have changed since its plan."""
    design = ValidationPlan.from_json(check.plan).design
    return edits.question_changes(check.question, edits.question(file, design))


def learn_from_failed(workspace: Workspace) -> None:
    """Add the runs of each failed check to the study's, so that it goes on from there."""
    for check, verdict in _judged(workspace):
        if verdict.passed or check.is_learnt:
            continue
        folders = [check.folders.get(str(index)) for index in range(len(verdict.runs))]
        runs = tuple(map(_as_read_now, itertools.repeat(workspace), verdict.runs, folders))
        notes = [{CHECK: check.number} | ({FOLDER: name} if name else {}) for name in folders]
        workspace.ledger.add_check(replace(verdict, runs=runs), notes=notes)
        check.is_learnt = True
        check.store(workspace)
        terminal.note(
            f"Learning from the {terminal.counted(len(runs), 'run')} of the check that failed on "
            f"{verdict.date[:10]}."
        )


def _judged(workspace: Workspace) -> list[tuple[Check, Validation]]:
    return [
        (check, Validation.from_json(check.verdict))
        for check in all_checks(workspace)
        if check.verdict is not None and workspace.is_present_model(check.model)
    ]


def _as_read_now(workspace: Workspace, run: Run, folder: str | None) -> Run:
    """Return a check's run with the inputs and responses that the file has gained since."""
    file, responses = workspace.file, dict(run.responses)
    if folder and responses and file.document.program is not None:
        with contextlib.suppress(ProgramError):
            read = file.program(VALIDATION).read(Job(file.folder / folder))
            responses |= file.formulas.check_responses(read)
    return replace(run, inputs={**workspace.earlier_inputs, **run.inputs}, responses=responses)


def _present_design(workspace: Workspace, design: dict[Any, Any]) -> dict[Any, Any] | None:
    """Return a design with the variables of the present file, unless that has no such design."""
    known = {**workspace.earlier_inputs, **design}
    for variable in (variables := workspace.file.problem.space.design):
        if variable.name not in known:
            return None
        if variable.levels is not None and known[variable.name] not in variable.levels:
            return None
        if variable.levels is None and isinstance(known[variable.name], str):
            return None
    return {variable.name: known[variable.name] for variable in variables}


def _out_of_range(file: StudyFile, design: dict[Any, Any]) -> list[str]:
    return [
        f"design.{v.name}"
        for v in file.problem.space.design
        if isinstance(v, Numeric) and not v.low <= design[v.name] <= v.high and design != file.today
    ]
