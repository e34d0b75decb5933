"""What the command leaves in a study's folder: the runs, the front and the report."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from optuna.trial import TrialState

from ..answer.front import RobustFront
from ..core.optimizer import TooFewRunsError
from ..optuna.results import robust_front
from ..studyfile.errors import StudyFileError
from ..studyfile.file import StudyFile
from ..tables.cells import read_number, tidy
from ..tables.reading import read_table
from ..views.tables import ABSENT, write_csv
from . import terminal
from .workspace import FAILURE, FOLDER, Workspace

FRONT, REPORT, RUNS = "front.csv", "report.html", "runs.csv"
_ROW = "design"


def current_front(workspace: Workspace) -> RobustFront:
    """Return the answer to the file's question, or raise `TooFewRunsError`."""
    if not workspace.tally().finished:
        raise TooFewRunsError("There is no finished run yet.")
    question = {key: workspace.file.options[key] for key in ("risk", "reliability", "limits")}
    with terminal.err.status("Working out the front"):
        return robust_front(workspace.study, **question)


def write_results(workspace: Workspace) -> None:
    """Write and show all that there is. Without enough runs, raise `TooFewRunsError`."""
    file = workspace.file
    write_runs(workspace)
    front = current_front(workspace)
    columns = front._columns()
    _write_sheet({_row_column(columns): list(range(len(front))), **columns}, file.folder / FRONT)
    write_report(file, front)
    terminal.show(front)
    paths = [terminal.short(file.folder / name) for name in (FRONT, REPORT)]
    terminal.show(f"\nThe front is in {paths[0]}, and the report in {paths[1]}.")
    if front.designs and file.document.program is not None:
        row = front.designs.index(balanced_design(file, front))
        terminal.show(
            f"To check the recommended design on the model: robustmo validate "
            f"{terminal.short(file.path)} --design {row}"
        )


def balanced_design(file: StudyFile, front: RobustFront) -> dict[str, Any]:
    weights = file.document.report.weights
    return front.pick(weights=weights and dict.fromkeys(front.objective_names, 1.0) | weights)


def write_report(file: StudyFile, front: RobustFront, **chosen: Any) -> None:
    document = file.document
    if front.designs and "design" not in chosen:
        chosen["design"] = balanced_design(file, front)
    conditions = {**document.design_constraints, **document.constraints}
    with terminal.err.status("Writing the report"):
        front.to_html(
            file.folder / REPORT,
            title=document.report.title,
            today=document.report.today,
            specification={name: table.holds for name, table in conditions.items()} or None,
            **chosen,
        )


def write_runs(workspace: Workspace) -> None:
    """Write every finished run, in a form that `robustmo tell` can give to another study."""
    file = workspace.file
    entries = [e for e in workspace.entries().values() if e.trial.state.is_finished()]
    columns: dict[str, list[Any]] = {"run": [e.trial.number for e in entries]}
    inputs = workspace.inputs()
    for name in file.inputs.names:
        columns[name] = [inputs[number].get(name, ABSENT) for number in columns["run"]]
    for name in file.sources:
        columns[name] = [_cell(e.responses, name, e.trial.state) for e in entries]
    for name in (name for name in (FOLDER, FAILURE) if name not in columns):
        columns[name] = [e.trial.user_attrs.get(name, ABSENT) for e in entries]
    _write_sheet(columns, file.folder / RUNS)


def design_in_row(file: StudyFile, row: int) -> dict[str, Any]:
    """Return a design as front.csv has it, since that is where the user chose it."""
    path = file.folder / FRONT
    table = read_table(path, "the front", list(file.inputs.design))
    numbers = [read_number(cell) for cell in next(iter(table.values()))]
    if row not in numbers:
        there = f"the designs 0 to {len(numbers) - 1}" if numbers else "no design"
        raise StudyFileError(f"There is no design {row}: {terminal.short(path)} has {there}.")
    design = {}
    for name, variable in file.inputs.design.items():
        cell = table[name][numbers.index(row)]
        if variable.choices is None:
            design[name] = read_number(cell, "," if "," in cell else ".")
            continue
        texts = {tidy(cell), tidy(cell.removeprefix("'"))}
        fitting = [c for c in variable.choices if tidy(str(c)) in texts or c == read_number(cell)]
        design[name] = fitting[0] if fitting else cell
    return design


def _row_column(columns: dict[Any, Any]) -> str:
    return next(name for n in range(99) if (name := _ROW + "_" * n) not in columns)


def _cell(responses: Any, name: str, state: TrialState) -> Any:
    value = (responses or {}).get(name, ABSENT)
    if state != TrialState.COMPLETE:
        return "failed"
    return str(list(value)) if isinstance(value, tuple | list) else value


def _write_sheet(columns: dict[Any, list[Any]], path: Path) -> None:
    try:
        write_csv(columns, path)
    except PermissionError:
        raise StudyFileError(
            f"{terminal.short(path)} cannot be written. Close it in the spreadsheet, and then use "
            "`robustmo report`. No run is lost."
        ) from None
