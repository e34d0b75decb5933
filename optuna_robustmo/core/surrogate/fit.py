"""One Kriging model for each output, and what the runs reveal about steps, noise and failures."""

from __future__ import annotations

from dataclasses import astuple, dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..inputs.space import Space
from ..kriging.likelihood import Hyperparameters
from ..kriging.model import Kriging
from ..problem.runs import Data
from ..settings import Options
from .features import Encoder, Step
from .replicates import Twins
from .steps import candidate_steps, most_likely, neighbouring_steps

# The cost of a likelihood is cubic in the runs, so the hyperparameters see at most this many.
MAX_TUNING_RUNS = 300
# Past this many, Kriging itself keeps a subset.
MAX_EXACT_RUNS = 1200
MAX_STEPS = 6
# A step must gain this much log posterior. Kinks can fake a smaller gain.
_STEP_GAIN = 16.0
# Fitting a candidate step is slow, so only those with this score are tried.
_STEP_SCORE = 3.0
_STEP_RUNS = range(20, 2 * MAX_TUNING_RUNS)


@dataclass(frozen=True)
class Surrogate:
    """`noisy` tells which outputs have noise of their own. `noise_known` is false until tested."""

    encoder: Encoder
    models: list[Kriging]
    noisy: list[bool]
    noise_known: bool
    data: Data

    @property
    def space(self) -> Space:
        return self.encoder.space

    @property
    def failure_model(self) -> Kriging | None:
        return self.models[-1] if self.data.failed.any() else None

    def hints(self) -> dict[str, Any]:
        """Plain data from which the next fit starts."""
        return {
            "steps": [list(astuple(step)) for step in self.encoder.steps],
            "models": [
                {name: np.round(values, 4).tolist() for name, values in m.hyperparameters_.items()}
                for m in self.models
            ],
        }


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
        self._twins = Twins.find(self._encoder(data.points), data.outputs)
        self._rows = []
        for output, noisy in zip(data.outputs.T, self._twins.noisy, strict=True):
            # A repeat of a deterministic run says nothing, and would force the nugget to zero.
            usable = ~np.isnan(output) & (noisy | ~self._twins.is_repeat)
            self._rows.append(subset(np.flatnonzero(usable), MAX_EXACT_RUNS))

    def fit(self, hints: dict[str, Any], *, thorough: bool) -> Surrogate:
        """Continue from `hints`. A thorough fit also starts afresh and looks for steps."""
        data = self._data
        earlier = [*hints.get("models", []), *[None] * (len(self._rows) + 1)]
        steps = tuple(Step(*step) for step in hints.get("steps", []))
        encoder = self._relocate(
            replace(self._encoder, steps=steps), earlier, reach=10 if thorough else 4
        )
        models = self._fit(encoder, earlier, 60 if thorough else 15, restart=thorough)
        if thorough and self._flexible:
            encoder, models = self._add_steps(*self._drop_steps(encoder, models))
        noisy = list(self._twins.noisy)
        if data.failed.any():
            rows = subset(np.arange(len(data.failed)), MAX_EXACT_RUNS)
            # An edge would drive the length scales to nothing: off the fast path, and so short
            # that every gap between runs would look half failed.
            model = Kriging(groups=encoder.groups, warp=False, shortest=(0.25, 0.05), max_iter=40)
            model.set_params(start=earlier[len(models)], restart=thorough)
            tuning = subset(np.arange(len(rows)), MAX_TUNING_RUNS)
            models.append(
                model.fit_arrays(encoder(data.points[rows]), data.failed[rows] * 1.0, tuning)
            )
            noisy.append(False)
        return Surrogate(encoder, models, noisy, bool(self._twins.is_repeat.any()), data)

    def _fit(
        self, encoder: Encoder, starts: list[Any], max_iter: int, *, restart: bool = False
    ) -> list[Kriging]:
        features = encoder(self._data.points)
        return [
            Kriging(
                kernel=self._settings.kernel,
                trend=self._settings.trend,
                estimator=self._settings.estimator,
                groups=encoder.groups,
                flexible=self._flexible or noisy,
                noisy=noisy,
                start=start,
                restart=restart,
                max_iter=max_iter if start else 100,
            ).fit_arrays(
                features[rows], output[rows], subset(np.arange(len(rows)), MAX_TUNING_RUNS)
            )
            for output, rows, noisy, start in zip(
                self._data.outputs.T, self._rows, self._twins.noisy, starts, strict=False
            )
        ]

    def _relocate(self, encoder: Encoder, starts: list[Any], reach: int) -> Encoder:
        """Move each step to the gap between runs that explains them best."""
        for index, step in enumerate(encoder.steps):
            before, after = encoder.steps[:index], encoder.steps[index + 1 :]
            moves = neighbouring_steps(step, self._data.points[~self._data.failed], reach)
            options = [replace(encoder, steps=(*before, moved, *after)) for moved in moves]
            if options:
                misfits = np.array([_misfit(self._fit(option, starts, 0)) for option in options])
                encoder = replace(encoder, steps=(*before, most_likely(moves, misfits), *after))
        return encoder

    def _drop_steps(self, encoder: Encoder, models: list[Kriging]) -> tuple[Encoder, list[Kriging]]:
        n_plain = encoder.groups.max() + 1 - len(encoder.steps)
        for index in reversed(range(len(encoder.steps))):
            fewer = replace(encoder, steps=encoder.steps[:index] + encoder.steps[index + 1 :])
            starts = [_without(model.hyperparameters_, n_plain + index) for model in models]
            if _misfit(self._fit(fewer, starts, 0)) - _misfit(models) > 15 * _STEP_GAIN:
                continue  # No refit could make up for that.
            simpler = self._fit(fewer, starts, 30)
            if _loss(simpler) < _loss(models) + _STEP_GAIN * 0.8:
                encoder, models = fewer, simpler
        return encoder, models

    def _add_steps(self, encoder: Encoder, models: list[Kriging]) -> tuple[Encoder, list[Kriging]]:
        rows = max(self._rows, key=len)
        if len(rows) not in _STEP_RUNS:
            return encoder, models
        while len(encoder.steps) < MAX_STEPS:
            complete = [
                model
                for model, own in zip(models, self._rows, strict=True)
                if np.array_equal(own, rows) and not model.is_constant_
            ]
            candidates = candidate_steps(encoder, self._data.points[rows], complete)
            for score, step in candidates[:2]:
                if score < _STEP_SCORE:
                    return encoder, models
                more = replace(encoder, steps=(*encoder.steps, step))
                starts = [_with_step(model.hyperparameters_, step.column) for model in models]
                richer = self._fit(more, starts, 30)
                if _loss(richer) < _loss(models) - _STEP_GAIN:
                    encoder, models = more, richer
                    break
            else:
                break
        return encoder, models


def _loss(models: list[Kriging]) -> float:
    return sum(model.loss_ for model in models if not model.is_constant_)


def _misfit(models: list[Kriging]) -> float:
    """Minus the log likelihood, less the terms that only the warp and the priors change."""
    return sum(
        len(model.root_) / 2 * np.log(model.variance_) - np.log(np.diag(model.root_)).sum()
        for model in models
        if not model.is_constant_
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
