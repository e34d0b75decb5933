"""A validation whose runs go out on a sheet, and come back through `robustmo tell`."""

from __future__ import annotations

import itertools
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..answer.front import RobustFront
from ..answer.validation import Validation, ValidationPlan
from ..core.problem.runs import Run
from ..laboratory import RUN, settings_of
from ..optuna.sheets import Row, check_inputs, read_rows
from ..studyfile.errors import StudyFileError
from ..studyfile.file import StudyFile
from ..tables.columns import find_column
from ..tables.reading import read_table
from ..tables.writing import ABSENT, check_writable, write_table
from . import results, terminal, validating, verdicts
from .designs import NamedDesign
from .verdicts import Check
from .workspace import Workspace

# The number of the check and of its run. No spreadsheet takes this for a number or a date.
_KEY = re.compile(r"check-([0-9]+)-([0-9]+)", re.IGNORECASE)


def ask(
    workspace: Workspace, front: RobustFront, design: NamedDesign, n_runs: int, sheet: Path | None
) -> None:
    """Write a check's runs. If that check is out already, they are the same runs again."""
    file = workspace.file
    sheet = sheet or _free_name(file)
    if sheet.exists():
        raise StudyFileError(f"{sheet} exists, and may hold results. Give --sheet another name.")
    check_writable(sheet)
    check = validating.check_of(workspace, front, design, n_runs, sheet=sheet.name)
    proposals = ValidationPlan.from_json(check.plan).proposals
    rows = [settings_of(file.problem.space, proposal.inputs) for proposal in proposals]
    _refuse_what_cannot_be_set(file, design.values, rows[0])
    columns: dict[str, list[Any]] = {RUN: [_key(check, index) for index in range(len(rows))]}
    columns |= {name: [row[name] for row in rows] for name in file.inputs.names}
    columns |= {name: [ABSENT] * len(rows) for name in file.response_names}
    check.store(workspace)
    write_table(columns, sheet)
    terminal.show(
        f"{terminal.short(sheet)} has the {terminal.counted(len(rows), 'run')} of this check. "
        f"Correct any input that you set otherwise, fill in {', '.join(file.response_names)} or "
        'write "failed", and then get the verdict: '
        f"robustmo tell {terminal.typed(file.path)} {terminal.typed(sheet)}"
    )


def is_check(file: StudyFile, sheet: Path) -> bool:
    table = read_table(sheet, "the sheet", [RUN, *file.inputs.names, *file.response_names])
    column = find_column(RUN, table)
    return column is not None and any(_KEY.fullmatch(str(cell).strip()) for cell in table[column])


def tell(workspace: Workspace, sheet: Path) -> Validation | None:
    """Return the verdict, after showing and keeping it, or None while a result is missing."""
    file, space = workspace.file, workspace.file.problem.space
    table = read_table(sheet, "the sheet", [RUN, *file.inputs.names, *file.response_names])
    rows = read_rows(table, [], file.response_names, space)
    check = _check_behind(workspace, rows, sheet)
    by_key = {str(row.key).lower(): row for row in rows}
    keys = [_key(check, i) for i in range(len(ValidationPlan.from_json(check.plan).proposals))]
    for row in rows:
        if str(row.key).lower() not in keys:
            raise StudyFileError(
                f"{row.place} is none of the runs {keys[0]} to {keys[-1]}. A check's sheet holds "
                "only those. Put other runs in a sheet of their own."
            )
    if missing := [key for key in keys if key not in by_key or by_key[key].unfinished]:
        terminal.show(
            f"There is no verdict yet: {len(missing)} of the {len(keys)} runs lack a result, such "
            f'as {missing[0]}. Fill them in, or write "failed", and tell the whole sheet again.'
        )
        return None
    check_inputs(rows, space, table.remedy)
    runs = [_run(file, index, by_key[key]) for index, key in enumerate(keys)]
    if check.verdict is not None:
        earlier = Validation.from_json(check.verdict)
        if all(map(_is_same, earlier.runs, runs)):
            terminal.show(f"This sheet has had its verdict.\n{earlier}")
            return earlier
        if check.is_learnt:
            raise StudyFileError(
                f"The study has learnt from {sheet} as it was. Correct those runs in "
                f"{terminal.short(file.folder / results.RUNS)} and tell that, then validate again."
            )
    front = results.current_front(workspace)
    return validating.conclude(workspace, front, check, runs, f"the sheet {sheet.name}")


def _refuse_what_cannot_be_set(
    file: StudyFile, design: dict[str, Any], settings: dict[str, Any]
) -> None:
    for name, resolution in file.inputs.resolutions.items():
        is_exact = name in design and file.inputs.design[name].tolerance is None
        if is_exact and not math.isclose(design[name], settings[name], abs_tol=1e-9 * resolution):
            raise StudyFileError(
                f"{name!r} has a resolution of {resolution:g}, so it cannot be set to "
                f"{design[name]:g}. Check the design with {name}={settings[name]:g}."
            )


def _key(check: Check, index: int) -> str:
    return f"check-{check.number}-{index + 1}"


def _free_name(file: StudyFile) -> Path:
    names = ("check.csv" if n == 1 else f"check-{n}.csv" for n in itertools.count(1))
    return next(path for name in names if not (path := file.path.with_name(name)).exists())


def _check_behind(workspace: Workspace, rows: list[Row], sheet: Path) -> Check:
    numbers = [int(found[1]) for row in rows if (found := _KEY.fullmatch(str(row.key)))]
    if not numbers:
        raise StudyFileError(f"The column {RUN!r} of {sheet} names a run twice. Keep one of them.")
    checks = {check.number: check for check in verdicts.all_checks(workspace) if check.sheet}
    if (check := checks.get(numbers[0])) is None:
        raise StudyFileError(
            f"{sheet} is no check of this study. Tell it to the one that wrote it."
        )
    # Another requirement can be judged on the same runs. They were drawn from the laws, though.
    keys = verdicts.changes_since(workspace.file, check)
    changes = [key for key in keys if key.startswith(("uncertain.", "design."))]
    if check.inputs != workspace.file.inputs.names:
        changes.append("the list of inputs")
    if not workspace.is_present_model(check.model):
        changes.append("the model")
    if changes:
        raise StudyFileError(
            f"{sheet} was planned before {', '.join(changes)} changed, so it gives no verdict. To "
            f"keep its results as ordinary runs, delete its column {RUN!r} and tell it again."
        )
    return check


def _run(file: StudyFile, index: int, row: Row) -> Run:
    if row.reading.lacking or row.reading.far:
        reason = next(iter({**row.reading.lacking, **row.reading.far}.values()))
        raise StudyFileError(f"{row.place}: {reason} Correct it, and tell the sheet again.")
    has_failed = any(np.isnan(result).all() for result in row.results.values())
    return validating.run_from(file, index, row.reading.inputs, None if has_failed else row.results)


def _is_same(one: Run, other: Run) -> bool:
    return one.inputs == other.inputs and all(
        np.array_equal(one.responses.get(name, math.nan), other.responses.get(name, math.nan), True)
        for name in {*one.responses, *other.responses}
    )
