"""Fit one model for each output, and find the steps that they share."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from sklearn.base import clone

from .. import tuning
from ..arrays import Array
from ..inputs.space import Space
from ..kriging.bounded import BoundedKriging
from ..kriging.model import Kriging
from ..kriging.priors import Hyperparameters
from ..problem.outputs import FAILURE, Data, Output
from ..problem.state import WarmStart
from ..settings import Options
from .failures import Failures
from .features import Encoder, Step
from .jumps import find_jumps
from .models import USUAL, OutputModel, Surrogate
from .noise import NoiseLaw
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
        self._encoder = Encoder.for_points(space, data.points, options.draw_tail)
        positions = self._encoder.positions(data.points)
        self._replicates = Replicates.find(positions, data.outputs)
        self._failures = Failures.find(positions, data.failed)
        self._slack: Collection[str] = ()
        self._settled: Collection[str] = ()
        self._rows = {}
        for name, output in data.outputs.items():
            # A repeat of a deterministic run says nothing, and would force the nugget to zero.
            usable = (name in self._replicates.noisy) | ~self._replicates.is_replicate
            most = tuning.MAX_BOUNDED_RUNS if output.signs.any() else tuning.MAX_EXACT_RUNS
            self._rows[name] = subset(np.flatnonzero(usable & ~np.isnan(output.values)), most)

    def fit(self, warm: WarmStart, *, thorough: bool) -> Surrogate:
        """Continue from `warm`. A thorough fit also starts afresh and looks for steps."""
        data, starts = self._data, warm.hyperparameters
        # Constraints far from their limits have no say in the steps, and get little tuning.
        self._slack = [name for name in warm.slack if name in starts]
        # Nor has one that the last fit followed exactly, such as a mass or a price.
        self._settled = [name for name in warm.exact if name in starts]
        encoder = self._relocate(
            replace(self._encoder, steps=tuple(Step(*step) for step in warm.steps)),
            starts,
            tuning.THOROUGH_STEP_REACH if thorough else tuning.WARM_STEP_REACH,
        )
        iterations = tuning.THOROUGH_ITERATIONS if thorough else tuning.WARM_ITERATIONS
        fits = self._fit(encoder, starts, iterations, restart=thorough)
        if thorough and self._flexible:
            encoder, fits = self._add_steps(*self._drop_steps(encoder, fits))
        features, models = encoder(data.points), {}
        for name, output in data.outputs.items():
            rows = self._rows[name]
            if name not in fits:
                few = tuning.SLACK_ITERATIONS * thorough if name in self._slack else iterations
                fit = partial(self._fit_one, encoder, features, output, rows, starts.get(name))
                fits[name] = fit(0 if name in self._settled else few)
                if name in self._settled and not fits[name].is_exact(tuning.EXACT_ERROR):
                    fits[name] = fit(iterations)
            if name in self._replicates.noisy:
                models[name] = self._with_noise(fits[name], output, starts.get(USUAL + name))
            else:
                models[name] = OutputModel(fits[name], rows, _inflation(fits[name]))
        if self._failures.suggest_a_region:
            rows = subset(self._failures.evidence, tuning.MAX_BOUNDED_RUNS)
            output = Output(FAILURE, 1.0 * data.failed, np.where(data.failed, 1.0, -1.0))
            fit = self._fit_one(encoder, features, output, rows, starts.get(FAILURE), iterations)
            models[FAILURE] = OutputModel(fit, rows, tuning.FAILURE_INFLATION)
        return Surrogate(encoder, models, self._replicates.is_replicate, self._failures, data)

    def _with_noise(
        self, whole: Kriging, output: Output, start: Hyperparameters | None
    ) -> OutputModel:
        rows = self._rows[output.name]

        def refit(usual: Array) -> Kriging:
            iterations = tuning.WARM_ITERATIONS if start else tuning.TRIAL_ITERATIONS
            kriging = clone(whole).set_params(warp=False, start=start, max_iter=iterations)
            tune_on = subset(np.arange(len(usual)), tuning.MAX_TUNING_RUNS)
            return kriging.fit_arrays(whole.features_[usual], output.values[rows[usual]], tune_on)

        enough = len(rows) >= tuning.LEAST_RUNS and not output.signs.any()
        found = enough and self._flexible and find_jumps(whole, refit, len(self._encoder.groups))
        if not found:
            return OutputModel(whole, rows, _inflation(whole), NoiseLaw.of(whole))
        fit, usual, jumps = found
        return OutputModel(fit, rows[usual], _inflation(fit), NoiseLaw.normal(), jumps, whole)

    def _fit(
        self, encoder: Encoder, starts: Starts, max_iter: int, *, restart: bool = False
    ) -> Fits:
        """The outputs that decide on the steps."""
        features = encoder(self._data.points)
        return {
            name: self._fit_one(
                encoder, features, output, self._rows[name], starts.get(name), max_iter, restart
            )
            for name, output in self._data.outputs.items()
            if not output.signs[self._rows[name]].any()
            and name not in (*self._slack, *self._settled)
        }

    def _fit_one(
        self,
        encoder: Encoder,
        features: Array,
        output: Output,
        rows: Array,
        start: Hyperparameters | None,
        max_iter: int,
        restart: bool = False,
    ) -> Kriging:
        noisy, signs = output.name in self._replicates.noisy, output.signs[rows]
        if start and ("variance" in start) != signs.any():
            start = None  # The output has turned out to be observed in another way.
        shared: dict[str, Any] = {
            "kernel": self._settings.kernel,
            "groups": encoder.groups,
            "main": encoder.main,
            "start": start,
            "max_iter": max_iter if start else tuning.COLD_ITERATIONS,
        }
        if signs.any():
            n_crashes = self._failures.is_crash.sum() if output.name == FAILURE else None
            bounded = BoundedKriging(**shared)
            return bounded.fit_signs(features[rows], output.values[rows], signs, n_crashes)
        kriging = Kriging(
            trend=self._settings.trend,
            estimator=self._settings.estimator,
            flexible=self._flexible or noisy,
            noisy=noisy,
            # An output that has only just shown its noise starts afresh.
            restart=restart or (noisy and not (start or {}).get("noise_slope")),
            **shared,
        )
        tune_on = subset(np.arange(len(rows)), tuning.MAX_TUNING_RUNS)
        return kriging.fit_arrays(features[rows], output.values[rows], tune_on)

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
        rows = max((self._rows[name] for name in fits), key=len, default=np.empty(0, int))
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


def _inflation(fit: Kriging) -> float:
    if isinstance(fit, BoundedKriging):
        return tuning.BOUNDED_INFLATION
    usual = tuning.INFLATION + tuning.EARLY_INFLATION / len(fit.features_)
    # The latest runs lie near the front, and show how well the model does there.
    recent = np.mean(fit.surprises()[-tuning.RECENT_RUNS :] ** 2)
    return usual * max(float(recent), 1.0)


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
