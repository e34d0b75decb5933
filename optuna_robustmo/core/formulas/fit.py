"""From the runs to a model for each formula: exact, learnt by its parts, or learnt directly."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field, replace

import numpy as np

from ..arrays import Array
from ..problem.outputs import FAILURE, Data, Output
from ..problem.state import WarmStart
from ..problem.task import Task
from ..surrogate.fit import fit_surrogate
from ..surrogate.models import OutputModel
from ..surrogate.surrogate import Surrogate
from .basis import JOINED, MOST_POINTWISE, Basis
from .components import Components
from .composite import CompositeOutput
from .contest import Verdict, contest
from .exact import ExactOutput, Scale
from .judging import Trial
from .reading import Reading, Way, readings_of
from .runs import related_responses, usable_responses

# Each component costs a Kriging model. Responses that need more than this are learnt as one curve.
_MOST_COMPONENTS, _USUAL_COMPONENTS = 32, 5
# Load cases are kept apart for longer, since each may decide the result somewhere.
_MOST_CASE_COMPONENTS = 64
# For a curve that is learnt only to be shown
_MOST_DRAWN_COMPONENTS, _RUNS_A_DRAWN_COMPONENT = 10, 3


@dataclass
class _Memory:
    """What one fit leaves the next, as JSON.

    Attributes:
        ways: By fingerprint, how each formula is learnt.
        sizes: The number of components of each curve.
        minor: The components that need little tuning.
    """

    ways: dict[str, Verdict] = field(default_factory=dict)
    sizes: dict[str, int] = field(default_factory=dict)
    minor: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.ways = {fingerprint: Verdict(*way) for fingerprint, way in self.ways.items()}


def fit_formulas(
    task: Task, data: Data, warm: WarmStart, *, thorough: bool
) -> tuple[Surrogate, WarmStart]:
    """Return the model of each of the task's formulas, and the warm start for the next fit.

    `data` comes from `data_of`. A `thorough` fit also asks the runs anew how each formula is best
    learnt. A task without formulas gets the usual fit.
    """
    if task.formulas is None:
        return fit_surrogate(task.space, data, task.options, warm, thorough=thorough)
    return _Fit(task, data, warm).run(thorough)


def fit_response(task: Task, surrogate: Surrogate, name: str) -> tuple[Basis, Components, int]:
    """Return a response's basis and components, with the columns of noise that their draws need.

    A response that no formula is predicted from is learnt now.
    """
    for model in reversed(surrogate.models.values()):
        if isinstance(model, CompositeOutput) and name in model.bound.responses:
            return model.bound.responses[name], model.components, len(surrogate.noisy)
    data = surrogate.data
    table = _with_related_runs(data, {name: usable_responses(data)[name]})[name]
    size = min(table.shape[-1] // _RUNS_A_DRAWN_COMPONENT, _MOST_DRAWN_COMPONENTS)
    basis = basis_of(name, table, size).split(table.shape[-1] - len(data.points))
    is_measured = name in task.options.measurement_noise
    own = replace(data, outputs=outputs_of(basis, is_measured=is_measured))
    fit, _ = fit_surrogate(task.space, own, task.options, WarmStart(), thorough=False)
    return basis.denoised() if is_measured else basis, Components(fit.learnt), len(fit.noisy)


def _with_related_runs(data: Data, tables: Mapping[str, Array]) -> dict[str, Array]:
    """Return the `tables` with any related runs first, so that all versions share their shapes."""
    related = related_responses(data, tables)
    return {**tables, **{k: np.concatenate([old, tables[k]], -1) for k, old in related.items()}}


def basis_of(name: str, table: Array, size: int | None = None) -> Basis:
    if table.ndim == 1 or len(table) <= MOST_POINTWISE:
        return Basis.pointwise(name, table)
    return Basis.principal(name, table, size)


def outputs_of(basis: Basis, *, is_measured: bool) -> dict[str, Output]:
    spread = float(np.nanstd(basis.scores[0])) if basis.size and not basis.is_pointwise else 0.0
    outputs = {}
    for index, key in enumerate(basis.keys):
        scores, related = basis.scores[index], None
        if (
            basis.related_scores is not None
            and np.isfinite(old := basis.related_scores[index]).any()
        ):
            related = Output(key, old, np.zeros(len(old)))
        outputs[key] = Output(key, scores, np.zeros(len(scores)), is_measured, spread, related)
    return outputs


class _Fit:
    def __init__(self, task: Task, data: Data, warm: WarmStart) -> None:
        self._space, self._data, self._warm = task.space, data, warm
        self._options = task.options
        self._memory, self._tables = _Memory(**warm.formulas), usable_responses(data)
        readings = readings_of(task, data, self._tables)
        self._readings = [reading.bounded(data.points, self._tables) for reading in readings]
        self._measured = set(task.options.measurement_noise)
        for reading in self._readings:
            if reading.name in task.options.measurement_noise:
                self._measured.update(reading.responses)
        self._joined: list[str] = []
        self._join_if_too_many()

    def run(self, thorough: bool) -> tuple[Surrogate, WarmStart]:
        learnt = [reading for reading in self._readings if reading.responses]
        ways = {reading: self._way(reading, thorough) for reading in learnt}
        by_parts = [reading for reading in learnt if ways[reading] is not Way.DIRECT]
        direct = [reading for reading in learnt if ways[reading] is not Way.BY_PARTS]
        bases = self._bases(by_parts)
        thorough |= any(reading.fingerprint not in self._memory.ways for reading in learnt)
        surrogate, warm = self._fit(bases, direct, self._warm, self._idle(ways, bases), thorough)
        trials = self._trials(by_parts, bases, surrogate)
        while thorough and (grown := _grown(bases, trials.values())):
            bases |= grown
            surrogate, warm = self._refit(bases, direct, warm)
            trials = self._trials(by_parts, bases, surrogate)

        memory = _Memory(sizes=self._memory.sizes | {name: b.size for name, b in bases.items()})
        for reading, way in ways.items():
            memory.ways[reading.fingerprint] = self._verdict(reading, way, trials, surrogate)
        direct = [reading for reading in learnt if memory.ways[reading.fingerprint].is_direct]
        trials = {reading: trial for reading, trial in trials.items() if reading not in direct}
        bases = {name: bases[name] for reading in trials for name in reading.responses}
        components = {key for basis in bases.values() for key in basis.keys}
        used = {FAILURE, *components, *(reading.output.name for reading in direct)}
        if not used.issuperset(surrogate.noisy):
            # The columns of the draws' noise belong to the outputs that stay.
            surrogate, warm = self._refit(bases, direct, warm)
            trials = self._trials(list(trials), bases, surrogate)
        memory.minor = sorted(components.difference(*(trial.major for trial in trials.values())))
        warm = replace(
            warm,
            hyperparameters={**self._warm.hyperparameters, **warm.hyperparameters},
            slack=self._warm.slack,
            formulas=asdict(memory),
        )
        return self._assembled(surrogate, used, trials), warm

    def _join_if_too_many(self) -> None:
        """Learn the formulas' responses as one curve, if they are too many to learn one by one."""
        joinable = [r for r in self._readings if r.responses and r.way is not Way.DIRECT]
        if self._n_components([r for r in joinable if r.joins_cases]) <= _MOST_CASE_COMPONENTS:
            joinable = [reading for reading in joinable if not reading.joins_cases]
        if self._n_components(joinable) <= _MOST_COMPONENTS:
            return
        read = {name for reading in joinable for name in reading.responses}
        self._joined = [name for name in self._tables if name in read]
        if self._measured.issuperset(self._joined):
            self._measured.add(JOINED)
        self._readings = [
            replace(reading, responses=(JOINED,)) if reading in joinable else reading
            for reading in self._readings
        ]

    def _n_components(self, readings: Collection[Reading]) -> int:
        read = {name for reading in readings for name in reading.responses}
        lengths = [len(np.atleast_2d(self._tables[name])) for name in read]
        return sum(n if n <= MOST_POINTWISE else _USUAL_COMPONENTS for n in lengths)

    def _way(self, reading: Reading, thorough: bool) -> Way:
        """Return how it is learnt in this fit."""
        last = self._memory.ways.get(reading.fingerprint)
        if reading.way is not Way.EITHER or last is None:
            return reading.way
        if thorough and len(self._data.points) >= last.retrial:
            return Way.EITHER
        return last.way

    def _verdict(
        self, reading: Reading, way: Way, trials: Mapping[Reading, Trial], surrogate: Surrogate
    ) -> Verdict:
        if way is Way.EITHER:
            return contest(trials[reading], surrogate, self._measured)
        last = self._memory.ways.get(reading.fingerprint)
        return Verdict(is_direct=way is Way.DIRECT, retrial=last.retrial if last else 0)

    def _bases(self, readings: Collection[Reading]) -> dict[str, Basis]:
        tables, bases = _with_related_runs(self._data, self._tables), {}
        n_related = len(self._data.related.runs) if self._data.related else 0
        for name in dict.fromkeys(name for reading in readings for name in reading.responses):
            size = self._memory.sizes.get(name)
            if name == JOINED:
                basis = Basis.joined({member: tables[member] for member in self._joined}, size)
            else:
                basis = basis_of(name, tables[name], size)
            bases[name] = basis.split(n_related)
        return bases

    def _idle(self, ways: Mapping[Reading, Way], bases: Mapping[str, Basis]) -> set[str]:
        """Return what needs little tuning: minor parts, slack constraints, and the last losers."""
        idle = {*self._memory.minor, *self._warm.slack}
        busy: set[str] = set()
        for reading, way in ways.items():
            last = self._memory.ways.get(reading.fingerprint)
            last_way = last.way if last else way
            if last_way is Way.BY_PARTS:
                idle.add(reading.output.name)
            if Way.DIRECT not in (last_way, way) and reading.output.name not in self._warm.slack:
                busy.update(reading.responses)
        return idle.union(*(basis.keys for name, basis in bases.items() if name not in busy))

    def _fit(
        self,
        bases: Mapping[str, Basis],
        direct: Collection[Reading],
        warm: WarmStart,
        idle: Collection[str],
        thorough: bool,
    ) -> tuple[Surrogate, WarmStart]:
        outputs = {
            r.output.name: replace(r.output, is_measured=self._measured.issuperset(r.responses))
            for r in direct
        }
        for name, basis in bases.items():
            outputs |= outputs_of(basis, is_measured=name in self._measured)
        data, warm = replace(self._data, outputs=outputs), replace(warm, slack=sorted(idle))
        return fit_surrogate(self._space, data, self._options, warm, thorough=thorough)

    def _refit(
        self, bases: Mapping[str, Basis], direct: Collection[Reading], latest: WarmStart
    ) -> tuple[Surrogate, WarmStart]:
        """Return the fit of other outputs, in which those of the `latest` are not tuned again."""
        tuned = {**self._warm.hyperparameters, **latest.hyperparameters}
        warm = replace(self._warm, hyperparameters=tuned, steps=latest.steps)
        surrogate, warm = self._fit(bases, direct, warm, latest.hyperparameters, thorough=False)
        # The new runs have been put to the test already, before any tuning had seen them.
        scores, tuned = {**warm.scores, **latest.scores}, {**tuned, **warm.hyperparameters}
        return surrogate, replace(warm, hyperparameters=tuned, scores=scores, tested=latest.tested)

    def _trials(
        self, readings: Collection[Reading], bases: Mapping[str, Basis], surrogate: Surrogate
    ) -> dict[Reading, Trial]:
        # What is left out of a measured curve is its noise, which is no doubt about the curve.
        bases = {k: b.denoised() if k in self._measured else b for k, b in bases.items()}
        components = Components({k: surrogate.learnt[k] for b in bases.values() for k in b.keys})
        return {r: Trial.of(r, bases, components, self._data) for r in readings}

    def _assembled(
        self, surrogate: Surrogate, used: Collection[str], trials: Mapping[Reading, Trial]
    ) -> Surrogate:
        learnt = {key: model for key, model in surrogate.learnt.items() if key in used}
        models: dict[str, OutputModel] = {}
        for reading in self._readings:
            key = reading.output.name
            if not reading.responses:
                models[key] = ExactOutput(
                    reading.bound, Scale.of(reading.sign, reading.output.values)
                )
            elif reading in trials:
                models[key] = trials[reading].model
            else:
                bounds = reading.bound.signed_bounds(reading.sign)
                models[key] = learnt[key] = replace(learnt[key], bounds=bounds)
        if FAILURE in learnt:
            models[FAILURE] = learnt[FAILURE]
        return replace(surrogate, models=models, learnt=learnt, data=self._data)


def _grown(bases: Mapping[str, Basis], trials: Collection[Trial]) -> dict[str, Basis]:
    return {
        name: basis.resized(basis.size + 1)
        for name, basis in bases.items()
        if not basis.is_pointwise and any(trial.needs_more(basis) for trial in trials)
    }
