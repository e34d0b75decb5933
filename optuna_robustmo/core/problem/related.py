"""Read the runs of other versions of the model, and set them beside the present ones."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..inputs.space import Space
from .outputs import Data, Output, RelatedRuns
from .runs import Run
from .task import Task

# Each version adds hyperparameters, and a much older one has little left to say.
MAX_VERSIONS = 6
# Results whose sizes differ by more than this factor are taken to be in other units.
_OTHER_UNITS = 30.0


def runs_by_version(task: Task) -> list[list[Run]]:
    """Return the related runs that gave results and fit the space, for the latest versions."""
    versions: dict[int, list[Run]] = {}
    for run in _in_space(task.space, task.related):
        if run.objectives is not None or (task.formulas and _has_responses(run)):
            versions.setdefault(run.related, []).append(run)
    return [versions[number] for number in sorted(versions)[-MAX_VERSIONS:]]


def _has_responses(run: Run) -> bool:
    """A study file's earlier runs keep only their responses, from which the formulas follow."""
    return bool(run.responses) and all(np.isfinite(x).any() for x in run.responses.values())


def with_related(data: Data, versions: Sequence[Data]) -> Data:
    """Return the `data` with that of other `versions`, each of which was read on its own."""
    if not versions:
        return data
    outputs = {}
    for key, output in data.outputs.items():
        parts = [_counterpart(key, data, version) for version in versions]
        values = np.concatenate([_in_present_units(part, output) for part in parts])
        related = Output(key, values, np.concatenate([part.signs for part in parts]))
        if np.isnan(values).all():
            outputs[key] = output
        else:
            outputs[key] = replace(output, signs=_signs(output, parts), related=related)
    runs = tuple(run for version in versions for run in version.runs)
    points = np.vstack([version.points for version in versions])
    return replace(data, outputs=outputs, related=RelatedRuns(runs, points))


def aligned(old: Array, present: Array, *, keep_zero: bool = False) -> Array:
    """Return `old` values, scaled and shifted if they would otherwise dwarf the `present` ones.

    This need only be rough, since the surrogate learns a gain and an offset of its own.
    """
    theirs, ours = old[np.isfinite(old)], present[np.isfinite(present)]
    if not theirs.any() or not ours.any():
        return old
    factor = np.abs(ours).max() / np.abs(theirs).max()
    if not 1 / _OTHER_UNITS < factor < _OTHER_UNITS:
        old, theirs = factor * old, factor * theirs
    is_apart = theirs.min() > ours.max() or theirs.max() < ours.min()
    return old + (np.median(ours) - np.median(theirs)) if is_apart and not keep_zero else old


def _in_space(space: Space, runs: Sequence[Run]) -> Iterator[Run]:
    """Yield the runs whose levels all still exist. A fidelity that is gone counts as the last."""
    fidelity = space.fidelities
    for run in runs:
        inputs = dict(run.inputs)
        if fidelity.column is not None:
            name = space.variables[fidelity.column].name
            if inputs.get(name) not in fidelity.levels:
                inputs[name] = fidelity.levels[-1]
        try:
            space.encode([inputs])
        except ValueError:
            continue
        yield replace(run, inputs=inputs)


def _counterpart(key: str, data: Data, version: Data) -> Output:
    """Return what another `version` showed of the output `key` of the present `data`."""
    for (ours, our_sign), (theirs, sign) in zip(data.objectives, version.objectives, strict=True):
        if ours == key:
            output = version.outputs[theirs]
            return replace(output, values=our_sign * sign * output.values)
    n_runs = len(version.runs)
    return version.outputs.get(key, Output(key, np.full(n_runs, np.nan), np.zeros(n_runs)))


def _in_present_units(old: Output, present: Output) -> Array:
    values = [np.where(output.signs == 0, output.values, np.nan) for output in (old, present)]
    has_signs = bool(old.signs.any() or present.signs.any())
    return np.where(old.signs == 0, aligned(*values, keep_zero=has_signs), old.values)


def _signs(present: Output, others: Sequence[Output]) -> Array:
    """Return the output's signs. It takes more than a few runs to see which values are signs."""
    codes = np.concatenate([other.values[other.signs != 0] for other in others])
    sides = np.where(present.values > 0, 1.0, -1.0)
    return np.where(np.isin(present.values, codes), sides, present.signs)
