"""Bring runs that were made elsewhere into a study."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from optuna import Study

from ..answer.advice import Advice
from ..answer.validation import Validation
from ..core.inputs.space import Space
from ..core.problem.runs import check_constraint_count
from ..declaration.formulas import CheckedFormulas
from ..declaration.rows import RowReader
from ..hints import listing, warn
from ..tables.columns import find_column
from ..tables.reading import read_table
from . import private, stored
from .answers import identity_of
from .formulas import as_formulas, check_directions
from .matching import Matches, match
from .messages import say
from .reader import StudyReader
from .results import keywords_of
from .row_trials import Outputs, candidate_of_row, candidate_of_trial, store, trial_of
from .sheets import Row, check_inputs, places_of, read_rows
from .transfer import (
    Added,
    add_made_runs,
    as_related,
    read_study,
    runs_as_table,
    runs_of,
    version_for,
)
from .withdrawal import mark_withdrawn


def add_runs(
    study: Study,
    runs: Any,
    *,
    objectives: Sequence[str] = (),
    constraints: Sequence[str] = (),
    responses: Sequence[str] = (),
    formulas: CheckedFormulas | None = None,
    related: bool = False,
) -> Added:
    """Add finished model runs, which train the surrogate and shorten the initial design.

    The whole table is checked before the study changes. It can be imported again whenever it has
    grown or been corrected: rows that the study has are passed over, and a corrected row replaces
    the wrong one. A row completes the trial from `study.ask` that has its inputs, or whose number
    is in its column "run".

    A row without a result is still to be run if it says "pending", if it is such a trial's, or if
    only such rows follow it. Any other counts as failed until it is filled in. Write "failed" for
    a run that did fail.

    Args:
        runs: The path of a CSV file or a workbook, a data frame (pandas, Polars or Arrow), a dict
            of columns, a list of dicts, another study, or the result of `validate`. A table has a
            column for each input as the model received it, any fidelity included: as-built values,
            not nominal ones. An empty cell marks an input that did not apply.
        objectives: The columns that hold the objectives, in the study's order.
        constraints: The columns that hold model constraints, named as in `trial.set_constraint`.
        responses: In place of those two, the columns that the study's formulas read. A curve is a
            sequence in one cell, or the columns "gain[0]", "gain[1]" and so on.
        formulas: Needed with `responses` if the study was loaded without its sampler.
        related: The runs come from another version of the model. They inform the surrogate as far
            as they prove to agree with this one, and never count as its runs. Each call adds one
            version, so bring in the oldest first.
    """
    formulas = as_formulas(formulas)
    if related and read_study(study).setup.options.method == "paper":
        raise ValueError('method="paper" has no related runs. Use the default method.')
    if isinstance(runs, Validation):
        return add_made_runs(study, runs.runs, related=related, formulas=formulas)
    if isinstance(runs, Study):
        return _add_study(study, runs, formulas, related=related)
    return import_runs(study, runs, objectives, constraints, responses, formulas, related=related)


def _add_study(
    study: Study, source: Study, formulas: CheckedFormulas | None, *, related: bool
) -> Added:
    if related and identity_of(source) == identity_of(study):
        raise ValueError(
            "A study's own runs cannot be related to it. Create a new study for the new model, and "
            "call add_runs(new_study, study, related=True)."
        )
    present, earlier = runs_of(source)
    added = Added()
    if related:
        earlier.append(present)
    else:
        space = read_study(study).space(None)
        table = runs_as_table(
            present, len(study.directions), space, formulas or keywords_of(study).formulas
        )
        if table.rows:
            added = import_runs(
                study, table.rows, table.objectives, table.constraints, table.responses, formulas
            )
    for version in earlier:
        more = add_made_runs(study, version, related=True, formulas=formulas)
        added = replace(added, new=added.new + more.new, known=added.known + more.known)
    return added


def import_runs(
    study: Study,
    runs: Any,
    objectives: Sequence[str] = (),
    constraints: Sequence[str] = (),
    responses: Sequence[str] = (),
    formulas: CheckedFormulas | None = None,
    *,
    numbered: bool = False,
    related: bool = False,
) -> Added:
    """Add a table as `add_runs` does. `numbered` vouches that its column "run" numbers trials."""
    keywords, reader = keywords_of(study), read_study(study)
    space, formulas = reader.space(None), as_formulas(formulas) or keywords.formulas
    outputs = _outputs(
        study, reader, _names(objectives), _names(constraints), _names(responses), formulas
    )
    expected = [*outputs.numbers, *outputs.responses, *(v.name for v in space.variables)]
    levels = [level for variable in space.variables for level in variable.levels or ()]
    table = read_table(runs, "runs", expected, levels)
    if outputs.objectives:
        known = (name for entry in reader.entries.values() for name in entry.trial.constraints)
        given = [n for n in known if find_column(n, table, expected) and n not in outputs.responses]
        outputs.constraints = list(dict.fromkeys([*outputs.constraints, *given]))
        check_constraint_count(len(outputs.constraints))
    rows = read_rows(table, outputs.numbers, outputs.responses, space)

    matches = _match(rows, reader, space, outputs, numbered=numbered, related=related)
    postponed = _take_postponed(rows, matches, reader)
    waiting = _waiting(rows, matches)
    used = [i for i in range(len(rows)) if i not in waiting]
    for i, number in {**matches.known, **matches.asked, **matches.corrected}.items():
        if reader.entries[number].trial.params:
            _borrow_inputs(rows[i], reader.entries[number].inputs, space)
    check_inputs([rows[i] for i in used], space, table.remedy)
    sheet = matches.sheet if matches.sheet is not None else len(private.all_trials(study))
    trials = {i: trial_of(rows[i], outputs, space, sheet) for i in used if i not in matches.known}

    held = [reader.entries[number] for number in matches.known.values()]
    version = version_for(reader, held, len(used)) if related else 0
    new, corrected = [], []
    for i, trial in trials.items():
        # A row that completes or corrects a run is of the same model as that run.
        earlier = reader.entries.get({**matches.asked, **matches.corrected}.get(i, -1))
        if its_version := earlier.version if earlier else version:
            trial = as_related(trial, its_version)
        asked = reader.entries[matches.asked[i]].trial if i in matches.asked else None
        number = store(study, trial, asked)
        if i in matches.corrected:
            mark_withdrawn(study, matches.corrected[i], corrected=True, by=number)
            corrected.append(number)
        elif asked is None:
            new.append(number)
    for number in postponed:
        mark_withdrawn(study, number, corrected=True)
    completed = [number for i, number in matches.asked.items() if i in trials]
    _tell_the_user(rows, matches, waiting, keywords.advice)
    known_runs = tuple(matches.known.values())
    return Added(tuple(new), tuple(completed), tuple(corrected), known_runs, len(waiting))


def _names(given: Any) -> list[Any]:
    return [given] if isinstance(given, str) else list(() if given is None else given)


def _outputs(
    study: Study,
    reader: StudyReader,
    objectives: list[Any],
    constraints: list[Any],
    responses: list[Any],
    formulas: CheckedFormulas | None,
) -> Outputs:
    if objectives or not (responses or formulas):
        return Outputs(_in_order(study, objectives), constraints, responses, None)
    if formulas is None:
        raise ValueError(
            "The objectives of these responses need formulas. Give the study a sampler that has "
            "them, or pass them here: add_runs(study, runs, responses=..., formulas=...)."
        )
    check_directions(formulas, len(study.directions))
    earlier = (entry.responses for entry in reversed(reader.entries.values()) if entry.responses)
    if not (responses := responses or list(next(earlier, ()))):
        raise ValueError("Name the columns that the formulas read: add_runs(..., responses=[...]).")
    return Outputs([], [], responses, formulas)


def _in_order(study: Study, objectives: list[Any]) -> list[Any]:
    if len(objectives) != len(study.directions):
        raise ValueError(
            f"objectives must list {len(study.directions)} column names, one for each direction."
        )
    metrics = list(study.metric_names or objectives)
    if Counter(metrics) == Counter(objectives):
        return metrics
    for name, metric in zip(objectives, metrics, strict=True):
        if name != metric and name in metrics:
            warn(f"The column {name!r} is read as the objective {metric!r}. Check their order.")
    return objectives


def _match(
    rows: list[Row],
    reader: StudyReader,
    space: Space,
    outputs: Outputs,
    *,
    numbered: bool,
    related: bool,
) -> Matches:
    row_reader, trials = RowReader(space), []
    named = {row.key for row in rows} if numbered else set()
    for number, entry in reader.entries.items():
        # The same inputs in another version of the model are another run.
        if bool(entry.version) != related and number not in named:
            continue
        withdrawal = reader.withdrawn.get(number)
        # A trial that `optimize` is running is its worker's to finish.
        asked = entry.records.get(stored.START, {}).get("asked", True)
        waits = asked and not entry.finished and not entry.trial.state.is_finished()
        over = entry.finished or withdrawal is not None
        if (over or waits) and not (withdrawal and withdrawal["corrected"]):
            trials.append(candidate_of_trial(entry, row_reader, outputs, withdrawal is not None))
    widths = {name: high - low for name, (low, high) in row_reader.spans.items()}
    candidates = [candidate_of_row(row, space) for row in rows]
    matches = match(candidates, trials, widths, numbered=numbered)
    if related and not numbered and 2 * len(matches.known) <= min(len(rows), len(trials)):
        return Matches()  # It is no new edition of a table, but that of yet another version.
    return matches


def _take_postponed(rows: list[Row], matches: Matches, reader: StudyReader) -> list[int]:
    """Unpair and return the trials that were taken for failures, and whose rows say "pending"."""
    postponed = []
    for i, number in list(matches.known.items()):
        record = reader.entries[number].records.get(stored.IMPORTED, {})
        if rows[i].pending and record.get("unfinished") and number not in reader.withdrawn:
            postponed.append(matches.known.pop(i))
    return postponed


def _waiting(rows: list[Row], matches: Matches) -> list[int]:
    """Return the rows that are still to be run."""
    last_run = max((i for i, row in enumerate(rows) if not row.unfinished), default=-1)
    taken = {**matches.known, **matches.corrected}
    planned = {i for i, row in enumerate(rows) if row.pending or i > last_run} - taken.keys()
    planned |= matches.asked.keys()
    return [i for i, row in enumerate(rows) if row.unfinished and i in planned]


def _borrow_inputs(row: Row, inputs: dict[Any, Any], space: Space) -> None:
    """Give a row the inputs of its own trial for which the table has no column."""
    reader, columns = RowReader(space), [*row.cells, *row.results]
    lacking = {name: x for name, x in inputs.items() if reader.column_of(name, columns) is None}
    if lacking:
        row.cells |= lacking
        row.reading = reader.read(row.cells | row.results)


def _tell_the_user(rows: list[Row], matches: Matches, waiting: list[int], advice: Advice) -> None:
    def named(indices: Any) -> str:
        return places_of([rows[i] for i in indices])

    if matches.known:
        say(f"{len(matches.known)} of the {len(rows)} runs were in the study already.")
    if matches.corrected:
        trials = listing(list(matches.corrected.values()))
        say(
            f"{named(matches.corrected)}: changed since the last import, so the earlier version "
            f"is withdrawn (trials {trials}).",
            logging.WARNING,
        )
    if waiting:
        level = logging.INFO if set(waiting) <= set(matches.asked) else logging.WARNING
        say(
            f"{named(waiting)}: no result yet, so passed over. For a run that failed, write "
            '"failed" or inf in place of its result.',
            level,
        )
    settled = {*waiting, *matches.known}
    if gaps := [i for i, row in enumerate(rows) if row.unfinished and i not in settled]:
        say(
            f"{named(gaps)}: a result is missing, so counted as failed until it is filled in and "
            'imported again. If it is still to be run, write "pending".',
            logging.WARNING,
        )
    if matches.repeated:
        twins = list(matches.repeated.values())
        trials = listing(twins)
        warn(
            f"{named(matches.repeated)}: added beside the trials {trials}, which differ only in "
            "their results or in one input. That is right for a repeated run. If it is a "
            f"correction, take the wrong one out: {advice.withdraw(twins)}."
        )
    paired = {*matches.known, *matches.asked, *matches.corrected, *matches.repeated, *waiting}
    # A table with few of the earlier rows is an excerpt, and not a new version.
    if 0 < len(matches.dropped) < len(matches.known):
        trials = listing(matches.dropped)
        message = (
            f"The trials {trials} came from this table, which no longer has them. They still "
            f"count. If they were wrong, take them out: {advice.withdraw(matches.dropped)}."
        )
        if len(paired) < len(rows):
            warn(message)
        else:
            say(message, logging.WARNING)
