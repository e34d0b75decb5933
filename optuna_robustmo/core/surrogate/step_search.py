"""Decide which steps the outputs share, and where each one lies."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from ..arrays import Array
from ..kriging.model import Kriging
from ..kriging.priors import Hyperparameters
from ..problem.outputs import Output
from .features import Encoder
from .steps import candidate_steps, most_likely, neighbouring_steps
from .tuner import MAX_TUNING_RUNS, TRIAL_ITERATIONS, Tuner

Fits: TypeAlias = dict[str, Kriging]
Starts: TypeAlias = Mapping[str, Hyperparameters]

_MAX_STEPS = 6
# Fewer runs can show a step anywhere; with more, looking for one is slow.
_RUNS = range(20, 2 * MAX_TUNING_RUNS)
# The log posterior that a step must gain. Kinks can fake less.
_GAIN = 16.0
# Less keeps it, so that a step that barely earns its place does not come and go with each run.
_KEEPING_GAIN = 0.8 * _GAIN
# The candidates that are fitted in each round
_N_TRIED = 2
# What a new step's log scale, and its input's, start above the one that mimicked the step
_STEP_SCALE, _RELIEVED_SCALE = 0.5, 1.5
# Fitting a candidate step is slow, so only those with this score are tried.
_LEAST_SCORE = 3.0
# The gaps between runs, on either side, that a step may move by in one cycle
_REACH = 5


@dataclass(frozen=True)
class StepSearch:
    """The `outputs` decide on the steps, each by its own `rows`."""

    tuner: Tuner
    outputs: list[Output]
    rows: Mapping[str, Array]

    def fit(self, encoder: Encoder, starts: Starts, max_iter: int, restart: bool = False) -> Fits:
        return {
            o.name: self.tuner.fit(
                encoder, o, self.rows[o.name], starts.get(o.name), max_iter, restart=restart
            )
            for o in self.outputs
        }

    def relocated(self, encoder: Encoder, starts: Starts) -> Encoder:
        """Return the encoder with each step in the gap between runs that explains them best."""
        for index, step in enumerate(encoder.steps):
            before, after = encoder.steps[:index], encoder.steps[index + 1 :]
            moves = neighbouring_steps(step, self.tuner.points[self._fullest], _REACH)
            options = [replace(encoder, steps=(*before, moved, *after)) for moved in moves]
            if options:
                misfits = np.array([_misfit(self.fit(option, starts, 0)) for option in options])
                encoder = replace(encoder, steps=(*before, most_likely(moves, misfits), *after))
        return encoder

    def revised(self, encoder: Encoder, fits: Fits) -> tuple[Encoder, Fits]:
        """Return the encoder and the fits with just those steps that the runs demand."""
        return self._with_more(*self._with_fewer(encoder, fits))

    @property
    def _fullest(self) -> Array:
        return max((self.rows[o.name] for o in self.outputs), key=len, default=np.empty(0, int))

    def _with_fewer(self, encoder: Encoder, fits: Fits) -> tuple[Encoder, Fits]:
        n_plain = encoder.groups.max() + 1 - len(encoder.steps)
        for index in reversed(range(len(encoder.steps))):
            fewer = replace(encoder, steps=encoder.steps[:index] + encoder.steps[index + 1 :])
            starts = {k: _without(fit.hyperparameters_, n_plain + index) for k, fit in fits.items()}
            simpler = self.fit(fewer, starts, TRIAL_ITERATIONS)
            if _loss(simpler) < _loss(fits) + _KEEPING_GAIN:
                encoder, fits = fewer, simpler
        return encoder, fits

    def _with_more(self, encoder: Encoder, fits: Fits) -> tuple[Encoder, Fits]:
        rows = self._fullest
        while len(rows) in _RUNS and len(encoder.steps) < _MAX_STEPS:
            complete = [
                fit
                for name, fit in fits.items()
                if np.array_equal(self.rows[name], rows) and not fit.is_constant_
            ]
            candidates = candidate_steps(encoder, self.tuner.points[rows], complete)
            for step in (step for score, step in candidates[:_N_TRIED] if score >= _LEAST_SCORE):
                more = replace(encoder, steps=(*encoder.steps, step))
                group = encoder.group_of(step.column)
                starts = {k: _with_step(v.hyperparameters_, group) for k, v in fits.items()}
                richer = self.fit(more, starts, TRIAL_ITERATIONS)
                if _loss(richer) < _loss(fits) - _GAIN:
                    encoder, fits = more, richer
                    break
            else:
                break
        return encoder, fits


def _loss(fits: Fits) -> float:
    return sum(fit.loss_ for fit in fits.values() if not fit.is_constant_)


def _misfit(fits: Fits) -> float:
    """Return minus the log likelihood, less the terms that only the warp and the priors change."""
    return sum(
        len(fit.root_) / 2 * np.log(fit.variance_) - np.log(np.diag(fit.root_)).sum()
        for fit in fits.values()
        if not fit.is_constant_
    )


def _without(hyperparameters: Hyperparameters, group: int) -> Hyperparameters:
    per_input = {
        name: np.delete(hyperparameters[name], group).tolist() for name in ("scale", "detail_scale")
    }
    return {**hyperparameters, **per_input}


def _with_step(hyperparameters: Hyperparameters, group: int) -> Hyperparameters:
    """Return a start in which the step takes over from the short scale that mimicked it."""
    scale, detail = list(hyperparameters["scale"]), list(hyperparameters["detail_scale"])
    scale.append(scale[group] + _STEP_SCALE)
    scale[group] += _RELIEVED_SCALE
    detail[group] = 0.0
    return {**hyperparameters, "scale": scale, "detail_scale": detail}
