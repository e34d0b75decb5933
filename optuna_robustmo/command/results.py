"""What the command leaves in a study's folder: the runs, the front and the report."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..answer.front import RobustFront
from ..answer.report.subject import recommended_design
from ..answer.validation import Validation
from ..core.optimizer import TooFewRunsError
from ..optuna.ledger import RunState, StoredRun
from ..optuna.results import robust_front
from ..studyfile.errors import StudyFileError
from ..studyfile.file import StudyFile
from ..tables.writing import ABSENT, write_table
from . import terminal, verdicts
from .folders import FAILURE, FOLDER, FRONT, NEAREST, REPORT
from .workspace import Workspace

RUNS = "runs.csv"
# The column of runs.csv that tells the runs of an earlier model from the others, and its cells
MODEL, EARLIER, PRESENT = "model", "earlier", "present"
_ROW = "design"


def current_front(workspace: Workspace) -> RobustFront:
    """Return the answer to the file's question, or raise `TooFewRunsError`."""
    if not workspace.tally().finished:
        has_related = any(run.related and run.responses for run in workspace.ledger.runs().values())
        whose = " of the changed model" if has_related else ""
        raise TooFewRunsError(f"There is no finished run{whose} yet.")
    require_responses(workspace)
    question = {key: workspace.file.options[key] for key in ("risk", "reliability", "limits")}
    with terminal.err.status("Working out the front"):
        return robust_front(workspace.study, **question)._labelled(workspace.file.legend)


def require_responses(workspace: Workspace) -> None:
    """Raise `TooFewRunsError` if the formulas read a response that no run so far has."""
    file = workspace.file
    runs = [run for run in workspace.present_runs() if run.state is RunState.DONE]
    lacking = [n for n in file.needed_responses if not any(n in run.responses for run in runs)]
    if runs and lacking:
        write_runs(workspace)
        table = terminal.typed(file.folder / RUNS)
        raise TooFewRunsError(
            f"No run so far has {', '.join(map(repr, lacking))}. Fill that in for the runs in "
            f"{table}, and use `robustmo tell {terminal.typed(file.path)} {table}`. If it cannot "
            "be had for them, go on with `robustmo ask --changed-model`."
        )


def write_results(workspace: Workspace, chosen: Mapping[str, Any] | None = None) -> None:
    """Write and show all that there is. Without enough runs, raise `TooFewRunsError`."""
    file = workspace.file
    write_runs(workspace)
    front = current_front(workspace)
    write_front(file, front)
    write_report(workspace, front, chosen)
    terminal.show(front)
    terminal.show()
    kept = verdicts.kept_verdicts(workspace)
    show_verdicts(file, kept)
    answer, table = "answer" if front.is_assessment else "front", FRONT
    if not front.designs and front.nearest is not None:
        answer, table = "nearest design", NEAREST
    paths = [terminal.short(file.folder / name) for name in (table, REPORT)]
    terminal.show(f"The {answer} is in {paths[0]}, and the report in {paths[1]}.")
    if chosen is not None or not front.designs:
        return
    design = recommended(workspace, front)
    if not any(v.design == design and v.passed and not v.outdated for v in kept):
        command = f"robustmo validate {terminal.typed(file.path)}"
        if design in front.designs and not front.is_assessment:
            command += f" --design {front.designs.index(design)}"
        subject = "this" if front.is_assessment else "the recommended design"
        place = "in the laboratory" if file.document.program is None else "on the model"
        terminal.show(f"To check {subject} {place}: {command}")


def show_verdicts(file: StudyFile, kept: list[Validation]) -> None:
    for verdict in kept:
        terminal.show(_verdict_in_words(file, verdict))


def recommended(workspace: Workspace, front: RobustFront) -> dict[str, Any]:
    """Return the design that the report is about. If none is feasible, it is the nearest."""
    file, kept = workspace.file, verdicts.kept_verdicts(workspace)
    return recommended_design(front, kept, weights=_weights(file, front), today=file.today)


def design_in_words(design: Mapping[str, Any]) -> str:
    cells = {name: f"{x:.6g}" if isinstance(x, float) else x for name, x in design.items()}
    return ", ".join(f"{name} = {cell}" for name, cell in cells.items())


def write_front(file: StudyFile, front: RobustFront) -> None:
    columns = front._columns()
    rows = {_unused(_ROW, columns): list(range(len(front)))}
    _write_sheet(rows | columns, file.folder / FRONT)
    # Whoever reads front.csv takes each of its rows for a design that may be built.
    if not front.designs and front.nearest is not None:
        _write_sheet(front.nearest._columns(), file.folder / NEAREST)
    else:
        (file.folder / NEAREST).unlink(missing_ok=True)


def write_report(
    workspace: Workspace, front: RobustFront, chosen: Mapping[str, Any] | None = None
) -> None:
    """Write the report, about the design that the user has `chosen`, or else the recommended."""
    file = workspace.file
    with terminal.err.status("Writing the report"):
        front.to_html(
            file.folder / REPORT,
            title=file.document.report.title,
            today=file.today,
            design=chosen,
            weights=_weights(file, front),
            validation=verdicts.kept_verdicts(workspace),
        )


def write_runs(workspace: Workspace) -> None:
    """Write every finished run, in a form that `robustmo tell` can give to another study."""
    file, finished = workspace.file, (RunState.DONE, RunState.FAILED)
    runs = [run for run in workspace.ledger.runs().values() if run.state in finished]
    runs = [run for run in runs if not run.left_out]
    columns: dict[str, list[Any]] = {"run": [run.number for run in runs]}
    for name in file.inputs.names:
        columns[name] = [run.inputs.get(name, ABSENT) for run in runs]
    for name in file.response_names:
        columns[name] = [_cell(run, name) for run in runs]
    for name in (FOLDER, FAILURE):
        columns.setdefault(name, [run.notes.get(name, ABSENT) for run in runs])
    if any(run.related for run in runs):
        columns[_unused(MODEL, columns)] = [EARLIER if run.related else PRESENT for run in runs]
    _write_sheet(columns, file.folder / RUNS)


def _weights(file: StudyFile, front: RobustFront) -> dict[str, float] | None:
    weights = file.document.report.weights
    return dict.fromkeys(front.objective_names, 1.0) | weights if weights else None


def _verdict_in_words(file: StudyFile, verdict: Validation) -> str:
    subject = f" of {design_in_words(verdict.design)}" if verdict.design else ""
    outcome = "passed" if verdict.passed else "FAILED"
    runs = terminal.counted(verdict.n_runs, "run")
    sentence = f"The check{subject} {outcome} on {verdict.date[:10]}, with {runs}."
    if verdict.outdated:
        return f"{sentence} That was before {', '.join(verdict.outdated)} changed."
    if verdict.is_learnt:
        return f"{sentence} The study has learnt from them since."
    if verdict.passed:
        return sentence
    command = "ask" if file.document.program is None else "run"
    return f"{sentence} The answer above ignores them until `robustmo {command}` learns from them."


def _unused(name: str, columns: Mapping[Any, Any]) -> str:
    names = (name.ljust(len(name) + extra, "_") for extra in itertools.count())
    return next(candidate for candidate in names if candidate not in columns)


def _cell(run: StoredRun, name: str) -> Any:
    if run.state is RunState.FAILED:
        return "failed"
    value = run.responses.get(name, ABSENT)
    return str(list(value)) if isinstance(value, tuple | list) else value


def _write_sheet(columns: dict[Any, list[Any]], path: Path) -> None:
    try:
        write_table(columns, path)
    except PermissionError:
        raise StudyFileError(
            f"{terminal.short(path)} cannot be written. Close it in the spreadsheet, and then use "
            "`robustmo report`. No run is lost."
        ) from None
