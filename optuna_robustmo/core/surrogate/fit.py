"""Fit one model for each output, and find the steps that they share."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from .. import tuning
from ..arrays import Array
from ..inputs.space import Space
from ..kriging.model import Kriging
from ..kriging.priors import Hyperparameters
from ..problem.outputs import FAILURE, Data
from ..problem.state import WarmStart
from ..settings import Options
from .failures import failure_limit
from .features import Encoder, Step
from .models import OutputModel, Surrogate
from .replicates import Replicates
from .steps import candidate_steps, most_likely, neighbouring_steps

Fits: TypeAlias = dict[str, Kriging]
Starts: TypeAlias = Mapping[str, Hyperparameters]


def subset(rows: Array, size: int) -> Array:
    """The latest runs, which lie near the front, and an even selection of the earlier ones."""
    if len(rows) <= size:
        return rows
    n_latest = 2 * size // 3
    earlier = np.linspace(0, len(rows) - n_latest - 1, size - n_latest).astype(int)
    return np.concatenate([rows[earlier], rows[-n_latest:]])


class SurrogateFitter:
    """Fits all outputs. `flexible` chooses between the default method's model and the paper's."""

    def __init__(self, space: Space, data: Data, options: Options, *, flexible: bool) -> None:
        self._data, self._settings, self._flexible = data, options.settings, flexible
        self._encoder = Encoder.for_points(space, data.points[~data.failed], options.draw_tail)
        values = {name: output.values for name, output in data.outputs.items() if name != FAILURE}
        self._replicates = Replicates.find(self._encoder(data.points), values)
        self._rows = {}
        for name, column in values.items():
            # A repeat of a deterministic run says nothing, and would force the nugget to zero.
            usable = (name in self._replicates.noisy) | ~self._replicates.is_replicate
            rows = np.flatnonzero(usable & ~np.isnan(column))
            self._rows[name] = subset(rows, tuning.MAX_EXACT_RUNS)

    def fit(self, warm: WarmStart, *, thorough: bool) -> Surrogate:
        """Continue from `warm`. A thorough fit also starts afresh and looks for steps."""
        data, starts = self._data, warm.hyperparameters
        encoder = self._relocate(
            replace(self._encoder, steps=tuple(Step(*step) for step in warm.steps)),
            starts,
            tuning.THOROUGH_STEP_REACH if thorough else tuning.WARM_STEP_REACH,
        )
        iterations = tuning.THOROUGH_ITERATIONS if thorough else tuning.WARM_ITERATIONS
        fits = self._fit(encoder, starts, iterations, restart=thorough)
        if thorough and self._flexible:
            encoder, fits = self._add_steps(*self._drop_steps(encoder, fits))
        models = {
            name: OutputModel(fit, self._rows[name], name in self._replicates.noisy)
            for name, fit in fits.items()
        }
        if FAILURE in data.outputs:
            rows = subset(np.arange(len(data.failed)), tuning.MAX_EXACT_RUNS)
            # An edge would drive the length scales to nothing: off the fast path, and so short
            # that every gap between runs would look half failed.
            fit = Kriging(groups=encoder.groups, warp=False, shortest=(0.25, 0.05), max_iter=40)
            fit.set_params(start=starts.get(FAILURE), restart=thorough)
            tune_on = subset(np.arange(len(rows)), tuning.MAX_TUNING_RUNS)
            fit.fit_arrays(encoder(data.points[rows]), data.outputs[FAILURE].values[rows], tune_on)
            models[FAILURE] = OutputModel(fit, rows, limit=failure_limit(fit))
        return Surrogate(encoder, models, self._replicates.is_replicate, data)

    def _fit(
        self, encoder: Encoder, starts: Starts, max_iter: int, *, restart: bool = False
    ) -> Fits:
        features, fits = encoder(self._data.points), {}
        for name, rows in self._rows.items():
            noisy, start = name in self._replicates.noisy, starts.get(name)
            fits[name] = Kriging(
                kernel=self._settings.kernel,
                trend=self._settings.trend,
                estimator=self._settings.estimator,
                groups=encoder.groups,
                flexible=self._flexible or noisy,
                noisy=noisy,
                start=start,
                restart=restart,
                max_iter=max_iter if start else tuning.COLD_ITERATIONS,
            ).fit_arrays(
                features[rows],
                self._data.outputs[name].values[rows],
                subset(np.arange(len(rows)), tuning.MAX_TUNING_RUNS),
            )
        return fits

    def _relocate(self, encoder: Encoder, starts: Starts, reach: int) -> Encoder:
        """Move each step to the gap between runs that explains them best."""
        for index, step in enumerate(encoder.steps):
            before, after = encoder.steps[:index], encoder.steps[index + 1 :]
            moves = neighbouring_steps(step, self._data.points[~self._data.failed], reach)
            options = [replace(encoder, steps=(*before, moved, *after)) for moved in moves]
            if options:
                misfits = np.array([_misfit(self._fit(option, starts, 0)) for option in options])
                encoder = replace(encoder, steps=(*before, most_likely(moves, misfits), *after))
        return encoder

    def _drop_steps(self, encoder: Encoder, fits: Fits) -> tuple[Encoder, Fits]:
        n_plain = encoder.groups.max() + 1 - len(encoder.steps)
        for index in reversed(range(len(encoder.steps))):
            fewer = replace(encoder, steps=encoder.steps[:index] + encoder.steps[index + 1 :])
            starts = {k: _without(fit.hyperparameters_, n_plain + index) for k, fit in fits.items()}
            if _misfit(self._fit(fewer, starts, 0)) - _misfit(fits) > tuning.CERTAIN_STEP_GAIN:
                continue
            simpler = self._fit(fewer, starts, tuning.TRIAL_ITERATIONS)
            if _loss(simpler) < _loss(fits) + tuning.KEPT_STEP_GAIN:
                encoder, fits = fewer, simpler
        return encoder, fits

    def _add_steps(self, encoder: Encoder, fits: Fits) -> tuple[Encoder, Fits]:
        rows = max(self._rows.values(), key=len)
        if len(rows) not in tuning.STEP_RUNS:
            return encoder, fits
        while len(encoder.steps) < tuning.MAX_STEPS:
            complete = [
                fit
                for name, fit in fits.items()
                if np.array_equal(self._rows[name], rows) and not fit.is_constant_
            ]
            candidates = candidate_steps(encoder, self._data.points[rows], complete)
            for score, step in candidates[:2]:
                if score < tuning.STEP_SCORE:
                    return encoder, fits
                more = replace(encoder, steps=(*encoder.steps, step))
                starts = {k: _with_step(v.hyperparameters_, step.column) for k, v in fits.items()}
                richer = self._fit(more, starts, tuning.TRIAL_ITERATIONS)
                if _loss(richer) < _loss(fits) - tuning.STEP_GAIN:
                    encoder, fits = more, richer
                    break
            else:
                break
        return encoder, fits


def _loss(fits: Fits) -> float:
    return sum(fit.loss_ for fit in fits.values() if not fit.is_constant_)


def _misfit(fits: Fits) -> float:
    """Minus the log likelihood, less the terms that only the warp and the priors change."""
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


def _with_step(hyperparameters: Hyperparameters, column: int) -> Hyperparameters:
    """The step takes over from the short length scale that has mimicked it so far."""
    scale, detail = list(hyperparameters["scale"]), list(hyperparameters["detail_scale"])
    scale.append(scale[column] + 0.5)
    scale[column] += 1.5
    detail[column] = 0.0
    return {**hyperparameters, "scale": scale, "detail_scale": detail}
