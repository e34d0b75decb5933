"""From the runs to a model for each formula: exact, learnt by its parts, or learnt directly."""

from __future__ import annotations

import logging
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..problem.outputs import FAILURE, Data, Output
from ..problem.state import WarmStart
from ..problem.task import Task
from ..surrogate.fit import fit_surrogate
from ..surrogate.models import OutputModel
from ..surrogate.surrogate import Surrogate
from .basis import JOINED, Basis
from .components import Components
from .composite import CompositeOutput
from .exact import ExactOutput, Scale
from .judging import Trial
from .reading import Reading, readings_of
from .runs import usable_responses

_logger = logging.getLogger(__name__)

# A curve of at most this many points is a list of unlike numbers, which are learnt one by one.
_MOST_POINTWISE = 12
# The parts are used up to this ratio of their error to the direct one. They cost more, and their
# doubts add up, so they must usually be clearly better. But they know what a formula does with its
# inputs between the runs, and they do not learn the bias that measurement noise gives a maximum.
_USUAL_RATIO, _RATIO_WITH_INPUTS, _RATIO_WITH_NOISE = 0.6, 1.25, 2.0
# The losing way is tried again once the runs have grown by the factor by which it lost, or by this.
_MOST_RETRIAL_GROWTH = 1.6
# So early a judgement is soon outdated, and a trial is cheap.
_EARLY_RUNS_AN_INPUT = 3
# Each component costs a Kriging model. Responses that need more than this are learnt as one curve.
_MOST_COMPONENTS, _USUAL_COMPONENTS = 32, 5
# For a curve that is learnt only to be shown
_MOST_DRAWN_COMPONENTS = 10


@dataclass
class _Memory:
    """What one fit leaves the next, as JSON.

    Attributes:
        ways: By fingerprint, whether a formula is learnt directly, and the number of runs from
            which a thorough fit tries the other way again.
        sizes: The number of components of each curve.
        minor: The components that need little tuning.
    """

    ways: dict[str, list[Any]] = field(default_factory=dict)
    sizes: dict[str, int] = field(default_factory=dict)
    minor: list[str] = field(default_factory=list)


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


def fit_curves(task: Task, surrogate: Surrogate) -> dict[str, tuple[Basis, Components, int]]:
    """Return each curve's basis and components, with the columns of noise that their draws need.

    A curve that no formula is predicted from is learnt now.
    """
    used = {
        name: (basis, model.components, len(surrogate.noisy))
        for model in surrogate.models.values()
        if isinstance(model, CompositeOutput)
        for name, basis in model.bound.responses.items()
    }
    data, curves = surrogate.data, {}
    for name, table in usable_responses(data).items():
        if table.ndim > 1 and name not in used:
            basis = basis_of(name, table, min(len(data.points) // 3, _MOST_DRAWN_COMPONENTS))
            is_measured = name in task.options.measurement_noise
            own = replace(data, outputs=outputs_of(basis, is_measured=is_measured))
            fit, _ = fit_surrogate(task.space, own, task.options, WarmStart(), thorough=False)
            basis = basis.denoised() if is_measured else basis
            used[name] = basis, Components(fit.learnt), len(fit.noisy)
        if table.ndim > 1:
            curves[name] = used[name]
    return curves


def basis_of(name: str, table: Array, size: int | None = None) -> Basis:
    if table.ndim == 1 or len(table) <= _MOST_POINTWISE:
        return Basis.pointwise(name, table)
    return Basis.principal(name, table, size)


def outputs_of(basis: Basis, *, is_measured: bool) -> dict[str, Output]:
    spread = float(np.nanstd(basis.scores[0])) if basis.size and not basis.is_pointwise else 0.0
    return {
        key: Output(key, scores, np.zeros(len(scores)), is_measured, least_spread=spread)
        for key, scores in zip(basis.keys, basis.scores, strict=False)
    }


class _Fit:
    def __init__(self, task: Task, data: Data, warm: WarmStart) -> None:
        self._space, self._data, self._warm = task.space, data, warm
        self._options = options = task.options
        self._memory, self._tables = _Memory(**warm.formulas), usable_responses(data)
        self._readings = readings_of(task, data, self._tables)
        self._measured = set(options.measurement_noise)
        for reading in (r for r in self._readings if r.name in options.measurement_noise):
            self._measured.update(reading.responses)
        self._joined = self._too_many()
        if self._joined:
            self._measured |= {JOINED} if self._measured.issuperset(self._joined) else set()
            self._readings = [
                replace(r, responses=(JOINED,)) if r.responses and not r.only_way() else r
                for r in self._readings
            ]

    def run(self, thorough: bool) -> tuple[Surrogate, WarmStart]:
        learnt = [reading for reading in self._readings if reading.responses]
        ways = {reading: self._way(reading, thorough) for reading in learnt}
        bases = self._bases([r for r in learnt if not ways[r]])
        direct = [r for r in learnt if ways[r] is not False]
        thorough |= any(r.fingerprint not in self._memory.ways for r in learnt)
        surrogate, warm = self._fit(bases, direct, self._warm, self._idle(ways, bases), thorough)
        trials = self._trials([r for r in learnt if not ways[r]], bases, surrogate)
        while thorough and (grown := _grown(bases, trials.values())):
            bases |= grown
            surrogate, warm = self._refit(bases, direct, warm)
            trials = self._trials(list(trials), bases, surrogate)

        memory = _Memory(sizes=self._memory.sizes | {name: b.size for name, b in bases.items()})
        for reading, way in ways.items():
            kept = self._memory.ways.get(reading.fingerprint, [way, 0])
            judgement = self._judged(trials[reading], surrogate) if way is None else [way, kept[1]]
            memory.ways[reading.fingerprint] = judgement
        direct = [r for r in learnt if memory.ways[r.fingerprint][0]]
        trials = {r: trial for r, trial in trials.items() if r not in direct}
        bases = {name: bases[name] for r in trials for name in r.responses}
        used = {
            FAILURE,
            *(r.output.name for r in direct),
            *(k for b in bases.values() for k in b.keys),
        }
        if not used.issuperset(surrogate.noisy):
            # The columns of the draws' noise belong to the outputs that stay.
            surrogate, warm = self._refit(bases, direct, warm)
            trials = self._trials(list(trials), bases, surrogate)
        major = set().union(*(trial.major for trial in trials.values()))
        memory.minor = sorted({key for b in bases.values() for key in b.keys} - major)
        warm = replace(
            warm,
            hyperparameters={**self._warm.hyperparameters, **warm.hyperparameters},
            slack=self._warm.slack,
            formulas=asdict(memory),
        )
        return self._assembled(surrogate, used, trials), warm

    def _too_many(self) -> dict[str, Array]:
        """Return the responses behind the formulas, if they are too many to learn one by one."""
        read = {name for r in self._readings if not r.only_way() for name in r.responses}
        tables = {name: table for name, table in self._tables.items() if name in read}
        points = [len(np.atleast_2d(table)) for table in tables.values()]
        needed = sum(n if n <= _MOST_POINTWISE else _USUAL_COMPONENTS for n in points)
        return tables if needed > _MOST_COMPONENTS else {}

    def _way(self, reading: Reading, thorough: bool) -> bool | None:
        """Return whether it is learnt directly, or None if both ways are to be tried."""
        if (only := reading.only_way()) is not None:
            return only
        way, retrial = self._memory.ways.get(reading.fingerprint, (None, 0))
        return None if thorough and len(self._data.points) >= retrial else way

    def _bases(self, readings: Collection[Reading]) -> dict[str, Basis]:
        names = dict.fromkeys(name for reading in readings for name in reading.responses)
        if JOINED in names:
            return {JOINED: Basis.joined(self._joined, self._memory.sizes.get(JOINED))}
        return {k: basis_of(k, self._tables[k], self._memory.sizes.get(k)) for k in names}

    def _idle(self, ways: Mapping[Reading, bool | None], bases: Mapping[str, Basis]) -> set[str]:
        """Return what needs little tuning: minor parts, slack constraints, and the last losers."""
        idle = {*self._memory.minor, *self._warm.slack}
        busy: set[str] = set()
        for reading, way in ways.items():
            was_direct = self._memory.ways.get(reading.fingerprint, [way])[0]
            if was_direct is False:
                idle.add(reading.output.name)
            if not (was_direct or way or reading.output.name in self._warm.slack):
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

    def _judged(self, trial: Trial, surrogate: Surrogate) -> list[Any]:
        reading, n_runs = trial.reading, len(self._data.points)
        direct = surrogate.learnt[reading.output.name]
        is_biased = reading.name not in self._measured and bool(
            self._measured & {*reading.responses}
        )
        ratio = trial.ratio_to(direct, self._data.points, unbiased=is_biased)
        _logger.debug("By its parts, %r has %.3g times the direct error.", reading.name, ratio)
        if is_biased:
            allowed = _RATIO_WITH_NOISE if self._measured.issuperset(reading.responses) else np.inf
        elif trial.loses_noise():
            allowed = 0.0
        else:
            allowed = _RATIO_WITH_INPUTS if reading.reads_inputs else _USUAL_RATIO
        factor = max(ratio, allowed) / max(min(ratio, allowed), 1e-9)
        is_early = n_runs < _EARLY_RUNS_AN_INPUT * self._space.n_varying and ratio < 1
        return [ratio > allowed, 0 if is_early else int(n_runs * min(factor, _MOST_RETRIAL_GROWTH))]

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
            else:
                models[key] = trials[reading].model if reading in trials else learnt[key]
        if FAILURE in learnt:
            models[FAILURE] = learnt[FAILURE]
        return replace(surrogate, models=models, learnt=learnt, data=self._data)


def _grown(bases: Mapping[str, Basis], trials: Collection[Trial]) -> dict[str, Basis]:
    return {
        name: basis.resized(basis.size + 1)
        for name, basis in bases.items()
        if not basis.is_pointwise and any(trial.needs_more(basis) for trial in trials)
    }
