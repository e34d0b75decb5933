"""Hand out runs as a sheet, for a model that is an experiment. `add_runs` takes the sheet back."""

from __future__ import annotations

import itertools
import logging
import math
import os
import shutil
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from optuna import Study
from optuna.trial import FrozenTrial, Trial, TrialState

from .core.checks import check_count
from .core.inputs.laws import EXTREME
from .core.inputs.space import Space
from .core.inputs.variables import Categorical, Numeric, Variable
from .core.values import is_number
from .declaration.rows import is_missing, read_value
from .declaration.variables import as_resolutions
from .hints import listing, suggestion, warn
from .optuna import stored
from .optuna.keywords import Setup
from .optuna.messages import say
from .optuna.reader import StudyReader
from .optuna.sheets import says_pending
from .optuna.withdrawal import withdraw_runs
from .tables.cells import is_gap, read_number
from .tables.columns import find_column
from .tables.curves import points_of
from .tables.reading import Table, read_table
from .tables.writing import ABSENT, check_writable, replace_file, table_content

# The user attribute that marks a trial as handed out, with the name of its sheet
SHEET = "sheet"
RUN = "run"
# Nobody can set 17 digits. A value is rounded by at most this share of its range.
_ROUNDING = 1e-5
_LEAST_DIGITS = 6


def ask_runs(
    study: Study,
    suggest: Callable[[Trial], Any],
    path: str | os.PathLike[str],
    n: int,
    *,
    results: Sequence[str],
    again: bool = False,
    resolution: Mapping[str, float] | None = None,
) -> list[int]:
    """Write the next runs as a sheet, in CSV or as an .xlsx workbook, and return their numbers.

    The sheet has a column "run", each input as it is to be set, and an empty column for each of
    `results`. Give it to `add_runs` whenever some rows are filled in, from any process::

        ask_runs(study, suggest, "plan.csv", 8, results=["cost", "strength"])
        add_runs(study, "plan.csv", objectives=["cost", "strength"])

    A sheet with results that the study lacks is never replaced. Runs that still wait in the sheet
    at `path` stay in it, and count towards `n`.

    Args:
        suggest: The first half of an objective: it suggests every input of a trial.
        again: Start with all runs that still wait for their results, as when a sheet is lost.
        resolution: By input, the smallest change that the equipment can make. The sheet has its
            multiples.
    """
    return write_sheet(
        study, suggest, path, n, results, again=again, most_new=n, resolution=resolution
    )


def write_sheet(
    study: Study,
    suggest: Callable[[Trial], Any],
    path: str | os.PathLike[str],
    n: int,
    results: Sequence[str],
    *,
    again: bool,
    most_new: float,
    resolution: Mapping[str, float] | None = None,
) -> list[int]:
    """Do what `ask_runs` does, with a cap on the runs that are new."""
    check_count("n", n, 1, 10_000)
    path, results = Path(path), [results] if isinstance(results, str) else list(results)
    resolutions = as_resolutions(resolution)
    check_writable(path)
    waiting = waiting_runs(study)
    if not (most_new or waiting):
        return []
    listed = _still_waiting(path, waiting, results) if _has_content(path) else {}
    numbers = list(dict.fromkeys([*listed, *(waiting if again else ())]))
    for _ in range(int(min(n - len(numbers), most_new))):
        numbers.append(_hand_out(study, suggest, path.name, results))
    if not numbers:
        return []
    rows = _rows(study, numbers, resolutions, listed)
    names = dict.fromkeys(name for row in rows for name in row)
    columns: dict[str, list[Any]] = {RUN: numbers}
    columns |= {name: [row.get(name, ABSENT) for row in rows] for name in names}
    columns |= {name: [ABSENT] * len(rows) for name in results}
    _replace_sheet(path, table_content(columns, path))
    return numbers


def waiting_runs(study: Study) -> dict[int, FrozenTrial]:
    """Return the trials that are on some sheet and have no result yet, by number."""
    withdrawn = stored.withdrawn(study)
    running = study.get_trials(deepcopy=False, states=[TrialState.RUNNING])
    return {t.number: t for t in running if SHEET in t.user_attrs and t.number not in withdrawn}


def settings_of(space: Space, inputs: Mapping[Any, Any]) -> dict[Any, Any]:
    """Return a run's inputs as a laboratory sets them: at their resolution, or to a few digits."""
    return _settings(space.variables, inputs)


def _settings(variables: Iterable[Variable], inputs: Mapping[Any, Any]) -> dict[Any, Any]:
    by_name = {variable.name: variable for variable in variables}
    return {name: _setting(by_name[name], value) for name, value in inputs.items()}


def _setting(variable: Variable, value: Any) -> Any:
    if isinstance(variable, Categorical) or variable.levels is not None:
        return value
    if variable.resolution is not None:
        setting = float(variable.setting(value)) + 0.0  # Adding 0 turns -0.0 into 0.0.
        return round(setting) if variable.resolution % 1 == 0 else setting
    if not isinstance(value, float):
        return value
    low, high = (
        variable.reach(EXTREME) if isinstance(variable, Numeric) else variable.law.bounds(EXTREME)
    )
    width = min(high - low, abs(value)) or math.inf
    rounded = (float(f"{value:.{digits}g}") for digits in range(_LEAST_DIGITS, 18))
    return next(x for x in rounded if abs(x - value) <= _ROUNDING * width)


def _hand_out(study: Study, suggest: Callable[[Trial], Any], sheet: str, results: list[str]) -> int:
    trial = study.ask()
    try:
        suggest(trial)
        if taken := sorted({RUN, *results} & trial.params.keys()):
            raise ValueError(f"The input {taken[0]!r} has the name of another column. Rename it.")
    except BaseException:
        withdraw_runs(study, trial.number)
        raise
    trial.set_user_attr(SHEET, sheet)
    return trial.number


def _rows(
    study: Study,
    numbers: list[int],
    resolutions: dict[str, float],
    listed: Mapping[int, Mapping[str, Any]],
) -> list[dict[str, Any]]:
    """Return the settings of these runs. Those `listed` keep what their cells were changed to."""
    reader = StudyReader(study, Setup.of(study))
    reader.refresh()
    names = reader.distributions()
    for name in resolutions.keys() - names.keys():
        # It may be an input that only some designs have.
        warn(f"resolution names {name!r}, which no run has had.{suggestion(name, names)}")
    rows = []
    for number in numbers:
        entry = reader.entries[number]
        variables = [_at(v, resolutions.get(v.name)) for v in entry.suggested.variables.values()]
        row = _settings(variables, entry.inputs)
        rows.append(row | _corrections(variables, row, listed.get(number, {})))
    return rows


def _at(variable: Variable, resolution: float | None) -> Variable:
    if resolution is None or isinstance(variable, Categorical):
        return variable
    return replace(variable, resolution=resolution)


def _corrections(
    variables: list[Variable], settings: Mapping[str, Any], cells: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the cells of a waiting run in which the laboratory has written another setting."""
    corrections = {}
    for variable in variables:
        if (column := find_column(variable.name, cells, settings)) is None:
            continue
        try:
            value = read_value(variable, cells[column])
        except ValueError:
            value = cells[column]
        if not is_missing(value) and value != settings[variable.name]:
            corrections[variable.name] = value
    return corrections


def _has_content(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0


def _still_waiting(
    path: Path, waiting: Mapping[int, FrozenTrial], results: list[str]
) -> dict[int, dict[str, Any]]:
    """Return the cells of the runs that wait in the sheet at `path`, if it may be replaced."""
    try:
        table = read_table(path, "the sheet", [RUN, *results])
    except ValueError as error:
        raise FileExistsError(
            f"{path} exists, and is no sheet of runs that can be read. Use another name. {error}"
        ) from None
    numbers = [read_number(cell) for cell in table.get(find_column(RUN, table), ())]
    if not any(map(is_number, numbers)):
        raise FileExistsError(f"{path} exists, and is no sheet of runs. Use another name.")
    rows = {i: int(n) for i, n in enumerate(numbers) if n is not None and n in waiting}
    inputs = {name for trial in waiting.values() for name in trial.params}
    columns = _result_columns(table, results, inputs)
    if untold := [n for i, n in rows.items() if any(_is_result(table[c][i]) for c in columns)]:
        raise FileExistsError(
            f"{path} has results for the runs {listing(untold)}, which the study lacks. Complete "
            "those rows and read the sheet back first, or use another name."
        )
    # Only the numbers are converted: "007" may be a label.
    labels = [n for t in waiting.values() for n, x in t.params.items() if isinstance(x, str)]
    cells = table.with_numbers([find_column(name, table, inputs) for name in set(labels)])
    return {n: {name: column[i] for name, column in cells.items()} for i, n in rows.items()}


def _result_columns(table: Table, results: list[str], inputs: Collection[str]) -> list[str]:
    """Return the columns that hold results, or that may, once a heading has been changed."""
    columns, names = [], [RUN, *results, *inputs]
    for name in results:
        column = find_column(name, table, names)
        points = points_of(name, [heading for heading in table if heading != column], names)
        if column is None and not points:
            settings = {find_column(other, table, names) for other in (RUN, *inputs)}
            return [heading for heading in table if heading not in settings]
        columns += points if column is None else [column, *points]
    return columns


def _is_result(cell: Any) -> bool:
    return not is_gap(cell) and not says_pending(cell)


def _replace_sheet(path: Path, content: bytes) -> None:
    """Write the new sheet, after copying an old one that holds anything which the new one lacks."""
    if _has_content(path) and not content.startswith(path.read_bytes()):
        copies = (path.with_stem(f"{path.stem}-{n}") for n in itertools.count(1))
        copy = shutil.copy2(path, next(copy for copy in copies if not copy.exists()))
        say(f"The earlier {path.name} is kept as {Path(copy).name}.", logging.WARNING)
    replace_file(path, content)
