"""`robustmo ask` and `robustmo tell`: the runs of a laboratory."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path

from ..laboratory import RUN, waiting_runs, write_sheet
from ..tables.cells import is_empty
from ..tables.reading import Table, read_table
from . import results, terminal
from .folders import FAILURE, FOLDER
from .terminal import counted
from .workspace import Workspace


def ask(workspace: Workspace, sheet: Path, n: int, *, again: bool) -> None:
    file, ledger = workspace.file, workspace.ledger
    (room, spent), reason = workspace.room(), ledger.standing().reason
    with terminal.err.status("Choosing the runs"):
        numbers = write_sheet(
            ledger.study,
            ledger.suggest,
            sheet,
            n,
            file.response_names,
            again=again,
            most_new=0 if reason else room,
            resolution=file.inputs.resolutions,
        )
    if len(numbers) < n:
        none = "No further run" if numbers else "No run"
        terminal.show(f"{none} is asked for: {reason or spent}.")
    if elsewhere := len(waiting_runs(ledger.study).keys() - set(numbers)):
        terminal.show(
            f"Earlier sheets have {counted(elsewhere, 'run')} without a result. If they are "
            "lost, use --again."
        )
    if not numbers:
        return
    terminal.show(
        f"{sheet} has {counted(len(numbers), 'run')} to make. Correct any input that you set "
        f'otherwise, fill in {", ".join(file.response_names)} or write "failed", and then use: '
        f"robustmo tell {terminal.typed(file.path)} {terminal.typed(sheet)}"
    )


def tell(workspace: Workspace, sheet: Path) -> None:
    file, ledger = workspace.file, workspace.ledger
    names = [*file.inputs.names, *file.response_names]
    table = read_table(sheet, "the sheet", [RUN, *names])
    is_export = FOLDER in table and FAILURE in table
    if not is_export or sheet.resolve() == (file.folder / results.RUNS).resolve():
        parts = [ledger.add_table(table, file.response_names, numbered=True)]
    else:
        # The numbers in another study's table of runs are not this study's.
        table.pop(RUN, None)
        if FOLDER not in names:
            table[FOLDER] = [_folder_beside(sheet, cell) for cell in table[FOLDER]]
        present, earlier = _by_model(table, names)
        parts = [ledger.add_table(present, file.response_names)]
        if earlier.places:
            parts.append(ledger.add_table(earlier, file.response_names, related=True))
    counts = {
        "new": sum(len(added.new) + len(added.completed) for added in parts),
        "corrected": sum(len(added.corrected) for added in parts),
        "known already": sum(len(added.known) for added in parts),
        "still without a result": sum(added.waiting for added in parts),
    }
    shown = [f"{count} {what}" for what, count in counts.items() if count or what == "new"]
    terminal.show(f"Runs in {sheet}: {', '.join(shown)}.")


def _folder_beside(sheet: Path, cell: str) -> str:
    return "" if is_empty(cell) else str(sheet.resolve().parent / str(cell))


def _by_model(table: Table, names: Collection[str]) -> tuple[Table, Table]:
    """Return the runs of the present model in another study's table, and those of earlier ones."""
    versions = [results.PRESENT] * len(table.places)
    for heading in list(table):
        if heading.rstrip("_") == results.MODEL and heading not in names:
            versions = table.pop(heading)
    present = [i for i, version in enumerate(versions) if version != results.EARLIER]
    earlier = [i for i, version in enumerate(versions) if version == results.EARLIER]
    return table.only(present), table.only(earlier)
