"""The runs as the formulas see them. Stored objectives do not count, since formulas may change."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..findings import Notice, OnlyZeroOrOne, ResponseLacking
from ..problem.outputs import Data
from ..problem.related import aligned, runs_by_version, with_related
from ..problem.runs import Run
from ..problem.task import Task
from .declared import FormulaSet, formulas_of
from .formula import Arguments, Formula, MissingName, is_label


def data_of(task: Task, runs: Sequence[Run]) -> Data:
    """Return the runs with today's formulas of their responses as objectives and constraints.

    A run that lacks a response says nothing of the formulas that read it. While too few runs have
    that response, the others are left out, so that the study first makes some that do.
    """
    versions = runs_by_version(task)
    if task.formulas is None:
        others = [Data.from_runs(task, version) for version in versions]
        return with_related(Data.from_runs(task, runs), others)
    results = _all_recomputed(task, task.formulas, runs)
    if sum(not (run.failed or lacks) for run, lacks in results) < task.space.n_varying + 2:
        results = [(run, lacks) for run, lacks in results if not lacks]
    others = [_data_of(task, _all_recomputed(task, task.formulas, v)) for v in versions]
    return with_related(_data_of(task, results), others)


def _data_of(task: Task, results: Sequence[tuple[Run, ValueError | None]]) -> Data:
    data = Data.from_runs(task, [run for run, _ in results])
    partial = [run.number for run, lacks in results if lacks]
    failed = data.failed & ~np.isin([run.number for run in data.runs], partial)
    # Two formulas may agree at every run so far and still differ, so they share no output.
    outputs = {key: data.outputs[key] for key in data.constraints.values()}
    objectives = {}
    for index, (shared, sign) in enumerate(data.objectives):
        key, output = f"objective {index}", data.outputs[shared]
        objectives[key] = replace(output, name=key, values=sign * output.values)
    return replace(
        data,
        failed=failed,
        outputs=objectives | outputs,
        objectives=tuple((key, 1.0) for key in objectives),
    )


def check_answerable(task: Task, runs: Sequence[Run]) -> None:
    """Raise the error of a formula that none of the completed `runs` can answer."""
    if task.formulas is None:
        return
    results = zip(runs, _all_recomputed(task, task.formulas, runs), strict=True)
    errors = [lacks for run, (_, lacks) in results if not run.failed]
    if errors and all(errors) and (latest := errors[-1]):
        raise latest


def formula_notices(task: Task, data: Data) -> Iterator[Notice]:
    """Yield what a user should know about the values of the formulas at the runs."""
    if task.formulas is None:
        return
    keys = dict(zip(task.formulas.objectives, (key for key, _ in data.objectives), strict=True))
    for name, key in (keys | data.constraints).items():
        if np.isnan(data.outputs[key].values[~data.failed]).any():
            yield ResponseLacking(name)
    for (name, key), measure in zip(keys.items(), task.measures, strict=True):
        values = np.abs(data.outputs[key].values)
        if measure.commutes and set(values[~np.isnan(values)]) == {0, 1}:
            yield OnlyZeroOrOne(name, measure.label)


def usable_responses(data: Data) -> dict[str, Array]:
    """Return the responses that some completed run has. A failed run's may be placeholders."""
    reported = _responses_of(data.runs, _usual_sizes(data.runs))
    tables = {name: np.where(data.failed, np.nan, table) for name, table in reported.items()}
    return {name: table for name, table in tables.items() if np.isfinite(table).any()}


def related_responses(data: Data, tables: Mapping[str, Array]) -> dict[str, Array]:
    """Return the responses in `tables` at the related runs, with NaN for another length."""
    if data.related is None:
        return {}
    sizes = {name: len(table) if table.ndim > 1 else 0 for name, table in tables.items()}
    found, versions = _responses_of(data.related.runs, sizes), data.related.versions
    for name, table in found.items():
        for version in np.unique(versions):
            table[..., versions == version] = aligned(table[..., versions == version], tables[name])
    return found


def _responses_of(runs: Sequence[Run], sizes: Mapping[str, int]) -> dict[str, Array]:
    """Return each response as (n_runs,) or (n_points, n_runs), with NaN where a run lacks it."""
    tables = {}
    for name, size in sizes.items():
        table = np.full((len(runs), size or 1), np.nan)
        for row, run in zip(table, runs, strict=True):
            if name in run.responses and _size(run.responses[name]) == size:
                row[:] = run.responses[name]
        tables[name] = table.T if size else table[:, 0]
    return tables


def _size(response: Any) -> int:
    return len(response) if hasattr(response, "__len__") else 0


def _usual_sizes(runs: Sequence[Run]) -> dict[str, int]:
    """Return the number of points that most runs give each response, which is 0 for a number."""
    counts: Counter[tuple[str, int]] = Counter()
    for run in runs:
        # A failed run may give one NaN in place of a curve.
        counts.update((k, _size(x)) for k, x in run.responses.items() if _size(x) or x == x)
    return dict(key for key, _ in reversed(counts.most_common()))


def _all_recomputed(
    task: Task, formulas: FormulaSet, runs: Sequence[Run]
) -> list[tuple[Run, ValueError | None]]:
    sizes = _usual_sizes(runs)
    return [_recomputed(task, formulas, run, sizes) for run in runs]


def _recomputed(
    task: Task, formulas: FormulaSet, run: Run, sizes: Mapping[str, int]
) -> tuple[Run, ValueError | None]:
    """Return the run with its formulas' values, and the error for a response that it lacks."""
    if run.objectives is None and not run.responses:
        return run, None
    responses = {name: np.array(value, float) for name, value in run.responses.items()}
    lost = {name for name, value in responses.items() if not np.isfinite(value).any()}
    responses = {k: x for k, x in responses.items() if k in lost or x.ndim * x.size == sizes[k]}
    labels = {variable.name for variable in task.space.variables if variable.levels}
    labels |= {name for name, value in run.inputs.items() if is_label(value)}
    values = {}
    missing: ValueError | None = None
    for formula in formulas_of(formulas):
        try:
            values[formula.name] = _value(formula, {**responses, **run.inputs}, labels, lost)
        except ValueError as error:
            # Another version of the model may have had responses that today's formula cannot read.
            if isinstance(error, MissingName) or run.related:
                missing = error
            elif run.objectives is None:
                return run, None
            else:
                raise
    if np.isnan(list(values.values())).any():
        missing = None
    objectives = [values.get(name, np.nan) for name in formulas.objectives]
    constraints = {name: values.get(name, np.nan) for name in formulas.constraints}
    return replace(run, objectives=objectives, constraints=constraints), missing


def _value(formula: Formula, run: Mapping[Any, Any], labels: set[Any], lost: set[str]) -> float:
    v = Arguments.of_runs([run], labels)
    try:
        value = float(formula(v, 1)[0])
    except ValueError:
        if lost.isdisjoint(v.read):
            raise
    return value if lost.isdisjoint(v.read) else np.nan
