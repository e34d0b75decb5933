"""`robustmo ask` and `robustmo tell`: the runs of a laboratory."""

from __future__ import annotations

from pathlib import Path

from ..laboratory import RUN, waiting_runs, write_sheet
from ..optuna.importing import import_runs
from ..optuna.standing import standing
from ..tables.reading import read_table
from . import results, terminal
from .terminal import counted
from .workspace import FAILURE, FOLDER, Workspace


def ask(workspace: Workspace, sheet: Path, n: int, *, again: bool) -> None:
    file, study = workspace.file, workspace.study
    (room, spent), reason = workspace.room(), standing(study).reason
    workspace.allow_first_design()
    with terminal.err.status("Choosing the runs"):
        columns, most_new = file.response_names, 0 if reason else room
        numbers = write_sheet(
            study,
            file.inputs.suggest,
            sheet,
            n,
            columns,
            again=again,
            most_new=most_new,
            resolution=file.inputs.resolutions,
        )
    if len(numbers) < n:
        none = "No further run" if numbers else "No run"
        terminal.show(f"{none} is asked for: {reason or spent}.")
    if elsewhere := len(waiting_runs(study).keys() - set(numbers)):
        terminal.show(
            f"Earlier sheets have {counted(elsewhere, 'run')} without a result. If they are "
            "lost, use --again."
        )
    if not numbers:
        return
    terminal.show(
        f"{sheet} has {counted(len(numbers), 'run')} to make. Correct any input that you set "
        f'otherwise, fill in {", ".join(columns)} or write "failed", and then use: '
        f"robustmo tell {terminal.short(file.path)} {sheet}"
    )


def tell(workspace: Workspace, sheet: Path) -> None:
    file, study = workspace.file, workspace.study
    if not any(trial.params for trial in study.get_trials(deepcopy=False)):
        workspace.declare_inputs()
    table = read_table(sheet, "the sheet", [RUN, *file.inputs.names, *file.response_names])
    # The numbers in another study's table of runs are not this study's.
    is_export = FOLDER in table and FAILURE in table
    ours = not is_export or sheet.resolve() == (file.folder / results.RUNS).resolve()
    source = sheet if ours else {n: cells for n, cells in table.items() if n not in (RUN, FOLDER)}
    added = import_runs(study, source, responses=file.response_names, numbered=ours)
    counts = {
        "new": len(added.new) + len(added.completed),
        "corrected": len(added.corrected),
        "known already": len(added.known),
        "still without a result": added.waiting,
    }
    parts = [f"{count} {what}" for what, count in counts.items() if count or what == "new"]
    terminal.show(f"Runs in {sheet}: {', '.join(parts)}.")
