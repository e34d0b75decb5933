"""Hand out runs as a sheet, for a model that is an experiment. `add_runs` takes the sheet back."""

from __future__ import annotations

import itertools
import math
import os
import shutil
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from optuna import Study
from optuna.distributions import FloatDistribution
from optuna.trial import FrozenTrial, Trial, TrialState

from .core.checks import check_count
from .optuna import stored
from .optuna.withdrawal import withdraw_runs
from .tables.cells import is_empty, listing, read_number
from .tables.columns import find_column
from .tables.reading import read_table
from .views.tables import ABSENT, write_csv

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
) -> list[int]:
    """Write the next runs as a CSV sheet, and return their trial numbers.

    The sheet has a column "run", each input as it is to be set, and an empty column for each of
    `results`. Give it to `add_runs` whenever some rows are filled in, from any process::

        ask_runs(study, suggest, "plan.csv", 8, results=["cost", "strength"])
        add_runs(study, "plan.csv", objectives=["cost", "strength"])

    A sheet with results that the study lacks is never replaced. Runs that still wait in the sheet
    at `path` stay in it, and count towards `n`.

    Args:
        suggest: The first half of an objective: it suggests every input of a trial.
        again: Start with all runs that still wait for their results, as when a sheet is lost.
    """
    return write_sheet(study, suggest, path, n, results, again=again, most_new=n)


def write_sheet(
    study: Study,
    suggest: Callable[[Trial], Any],
    path: str | os.PathLike[str],
    n: int,
    results: Sequence[str],
    *,
    again: bool,
    most_new: float,
) -> list[int]:
    """Do what `ask_runs` does, with a cap on the runs that are new."""
    check_count("n", n, 1, 10_000)
    path, results = Path(path), [results] if isinstance(results, str) else list(results)
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist.")
    if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise ValueError(f"The sheet is a CSV file. Call it {path.with_suffix('.csv').name}.")
    waiting = waiting_runs(study)
    if not (most_new or waiting):
        return []
    listed = _make_way(path, waiting, results) if path.exists() else []
    numbers = list(dict.fromkeys([*listed, *(waiting if again else ())]))
    for _ in range(int(min(n - len(numbers), most_new))):
        trial = study.ask()
        try:
            suggest(trial)
            for name in {RUN, *results} & trial.params.keys():
                raise ValueError(f"The input {name!r} has the name of another column. Rename it.")
        except BaseException:
            withdraw_runs(study, trial.number)
            raise
        trial.set_user_attr(SHEET, path.name)
        numbers.append(trial.number)
    if not numbers:
        return []
    trials = study.get_trials(deepcopy=False)
    rows = [_settings(trials[number]) for number in numbers]
    names = dict.fromkeys(name for row in rows for name in row)
    columns: dict[str, list[Any]] = {RUN: numbers}
    columns |= {name: [row.get(name, ABSENT) for row in rows] for name in names}
    write_csv(columns | {name: [ABSENT] * len(rows) for name in results}, path)
    return numbers


def waiting_runs(study: Study) -> dict[int, FrozenTrial]:
    """Return the trials that are on some sheet and have no result yet, by number."""
    withdrawn = stored.withdrawn(study)
    running = study.get_trials(deepcopy=False, states=[TrialState.RUNNING])
    return {t.number: t for t in running if SHEET in t.user_attrs and t.number not in withdrawn}


def _make_way(path: Path, waiting: dict[int, FrozenTrial], results: list[str]) -> list[int]:
    """Return the runs that still wait in the sheet at `path`, once it is safe to replace."""
    # A spreadsheet may have it locked, which must show before any run is asked for.
    path.open("ab").close()
    if not path.stat().st_size:
        return []
    try:
        table = read_table(path, "the sheet", [RUN, *results])
        numbers = [read_number(cell) for cell in table[find_column(RUN, table)]]
    except (ValueError, KeyError):
        raise FileExistsError(
            f"{path} exists, and is no sheet of runs. Use another name."
        ) from None
    columns = [table[c] for name in results if (c := find_column(name, table)) is not None]
    filled = [n for i, n in enumerate(numbers) if not all(is_empty(c[i]) for c in columns)]
    if untold := [number for number in filled if number in waiting]:
        raise FileExistsError(
            f"{path} has results for the runs {listing(untold)}, which the study lacks. Complete "
            "those rows and read the sheet back first, or use another name."
        )
    if filled:
        # It may hold remarks, or corrections that have not been read back.
        copies = (path.with_stem(f"{path.stem}-{n}") for n in itertools.count(1))
        shutil.copy2(path, next(copy for copy in copies if not copy.exists()))
    return [int(number) for number in numbers if number is not None and number in waiting]


def _settings(trial: FrozenTrial) -> dict[str, Any]:
    """Return each input as it is to be set: with its error, where it has a tolerance."""
    records, settings = stored.records(trial.system_attrs), {}
    for name, value in trial.params.items():
        value = records.get(stored.INPUT + name, {}).get("as_built", value)
        distribution = trial.distributions[name]
        if isinstance(distribution, FloatDistribution):
            width = min(distribution.high - distribution.low, abs(value)) or math.inf
            rounded = (float(f"{value:.{digits}g}") for digits in range(_LEAST_DIGITS, 18))
            value = next(x for x in rounded if abs(x - value) <= _ROUNDING * width)
        settings[name] = value
    return settings
