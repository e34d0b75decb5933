"""From the runs to a model of the right kind for each output."""

from __future__ import annotations

from dataclasses import astuple, replace
from functools import partial

import numpy as np

from ..arrays import Array
from ..inputs.space import Space
from ..kriging.censored import CensoredKriging
from ..kriging.model import Kriging
from ..kriging.priors import Hyperparameters
from ..problem.outputs import FAILURE, Data, Output
from ..problem.state import WarmStart
from ..settings import Options
from .calibration import Calibration
from .censored import CensoredOutput, NoisyCensoredOutput
from .failures import Failures
from .features import Encoder, Step
from .learnt import LearntOutput, MeasuredOutput, NoisyOutput, start_key
from .mixture import USUAL, MixtureOutput, find_jumps
from .noise import NoiseLaw, shared_loadings
from .replicates import PairTest, Replicates
from .step_search import Fits, StepSearch
from .surrogate import Surrogate
from .trust import is_better_informed
from .tuner import (
    THOROUGH_ITERATIONS,
    TRIAL_ITERATIONS,
    WARM_ITERATIONS,
    Tuner,
    rows_to_learn,
)

# A fit that predicts the latest runs to this share of their range needs no more tuning.
_EXACT_ERROR = 2e-5
# Fewer runs fall into two groups by chance.
_LEAST_RUNS_FOR_MODES = 20
# No length scale above this, times the root of the number of inputs, can pass for noise.
_SMOOTH_SCALE = 0.2
# Shorter detail is in doubt from this share of the noise's variance, until it gains this much log
# posterior. A pair that agrees by luck gives it about 3.
_LEAST_DETAIL, _DETAIL_GAIN = 0.5, 10.0


def fit_surrogate(
    space: Space,
    data: Data,
    options: Options,
    warm: WarmStart,
    *,
    thorough: bool,
    flexible: bool = True,
) -> tuple[Surrogate, WarmStart]:
    """Return the model of each of `data.outputs`, and the warm start for the next fit.

    The fit continues from `warm`. A `thorough` one also starts afresh, and looks for steps.
    `flexible` chooses between the default method's model and the paper's.
    """
    return _Fit(space, data, options, warm, flexible).run(thorough)


class _Fit:
    def __init__(
        self, space: Space, data: Data, options: Options, warm: WarmStart, flexible: bool
    ) -> None:
        self._data, self._warm, self._starts = data, warm, warm.hyperparameters
        points = np.vstack([data.related.points, data.points]) if data.related else data.points
        encoder = Encoder.for_points(space, points, options.draw_tail)
        self._encoder = replace(encoder, has_related=data.related is not None)
        self._positions = self._encoder.positions(data.points)
        self._replicates = Replicates.find(self._positions, data.outputs)
        self._noisy = {*self._replicates.noisy}
        self._noisy |= {name for name, output in data.outputs.items() if output.is_measured}
        self._tuner = Tuner(data.points, options.settings, flexible, self._noisy, data.related)
        # The fits with related runs and those without, of which the losers are tried again later
        self._rivals: dict[str, Kriging] = {}
        self._noiseless: set[str] = set()

    def run(self, thorough: bool) -> tuple[Surrogate, WarmStart]:
        data = self._data
        encoder, fits = self._krigings(thorough)
        calibration = Calibration.of(data, self._tuner, self._warm)
        learnt = {}
        for name, output in data.outputs.items():
            fit = self._informed(encoder, output, fits[name], thorough)
            learnt[name] = calibration.applied_to(
                self._model(encoder, output, fit, fits[name]), output
            )
        learnt |= self._with_shared_noise(learnt)

        failures = Failures.find(self._positions, data.failed, data.is_fine)
        if failures.suggest_a_region:
            learnt[FAILURE] = region = self._failing_region(encoder, failures)
            failures = failures.beside(region)
        originals, noiseless = self._replicates.originals, frozenset(self._noiseless)
        surrogate = Surrogate(encoder, dict(learnt), learnt, originals, failures, data, noiseless)
        return surrogate, calibration.remembered_in(
            self._next_start(encoder, learnt), encoder.space
        )

    def _rows(self, output: Output) -> Array:
        # A repeat of a deterministic run says nothing, and would force the nugget to zero.
        return rows_to_learn(output, (output.name in self._noisy) | ~self._replicates.is_replicate)

    def _krigings(self, thorough: bool) -> tuple[Encoder, Fits]:
        warm, starts, outputs = self._warm, self._starts, self._data.outputs
        rows = {name: self._rows(output) for name, output in outputs.items()}
        # A slack constraint gets little tuning and no say in the steps. Nor does an output that
        # the last fit followed exactly, such as a mass or a price.
        slack, exact = ({*names} & starts.keys() for names in (warm.slack, warm.exact))
        deciding = [
            output
            for name, output in outputs.items()
            if not output.signs[rows[name]].any() and name not in slack | exact
        ]
        steps = StepSearch(self._tuner, deciding, rows)
        encoder = replace(self._encoder, steps=tuple(Step(*step) for step in warm.steps))
        encoder = steps.relocated(encoder, starts)
        iterations = THOROUGH_ITERATIONS if thorough else WARM_ITERATIONS
        fits = steps.fit(encoder, starts, iterations, restart=thorough)
        if thorough and self._tuner.flexible:
            encoder, fits = steps.revised(encoder, fits)
        for name in [name for name in outputs if name not in fits]:
            fit = partial(self._tuner.fit, encoder, outputs[name], rows[name], starts.get(name))
            if name in exact:
                untuned = fit(0)
                fits[name] = untuned if untuned.is_exact(_EXACT_ERROR) else fit(iterations)
            elif name in slack:
                fits[name] = fit(WARM_ITERATIONS if thorough else 0)
            else:
                fits[name] = fit(iterations)
        return encoder, fits

    def _informed(
        self, encoder: Encoder, output: Output, alone: Kriging, thorough: bool
    ) -> Kriging:
        """Return the fit with the related runs, unless the present ones do better `alone`."""
        if output.related is None:
            return alone
        rows, key = self._rows(output), start_key(output.name, related=True)
        is_busy = thorough and output.name not in self._warm.slack
        iterations = THOROUGH_ITERATIONS if is_busy else WARM_ITERATIONS
        joint = self._tuner.fit(
            encoder, output, rows, self._starts.get(key), iterations, restart=is_busy, related=True
        )
        self._rivals |= {key: joint, output.name: alone}
        return joint if is_better_informed(joint, alone, output, rows) else alone

    def _model(
        self, encoder: Encoder, output: Output, fit: Kriging, alone: Kriging
    ) -> LearntOutput:
        """Return the model of the right kind. `alone` is the `fit` without any related runs."""
        rows, noisy = self._rows(output), output.name in self._noisy
        if isinstance(fit, CensoredKriging):
            scatters = noisy and not output.is_measured
            return (NoisyCensoredOutput if scatters else CensoredOutput)(fit, encoder, rows)
        if output.is_measured:
            return MeasuredOutput(fit, encoder, rows)
        if not noisy:
            return self._tested_for_noise(LearntOutput(fit, encoder, rows), output)
        fit = self._with_all_noise(encoder, output, rows, fit)
        whole = alone if fit.n_related_ else fit

        def refit(usual: Array) -> Kriging:
            start = self._starts.get(USUAL + output.name)
            return self._tuner.fit(encoder, output, rows[usual], start, WARM_ITERATIONS, warp=False)

        enough = self._tuner.flexible and len(rows) >= _LEAST_RUNS_FOR_MODES
        if enough and (found := find_jumps(whole, refit, len(self._encoder.groups))):
            usual_fit, usual, jumps = found
            return MixtureOutput(usual_fit, encoder, rows[usual], jumps=jumps, whole=whole)
        mean, sd = fit.leave_one_out()
        return NoisyOutput(fit, encoder, rows, law=NoiseLaw.of((fit.latent_[fit.own] - mean) / sd))

    def _tested_for_noise(self, plain: LearntOutput, output: Output) -> LearntOutput:
        """Return the `plain` model, or one with slight noise if the replicates show that."""
        test = PairTest.of(plain, output, self._data.points, self._replicates)
        if test.rules_noise_out:
            self._noiseless.add(output.name)
        if not test.shows_noise:
            return plain
        rows = rows_to_learn(output, np.ones(len(output.values), bool))
        start = plain.kriging.hyperparameters_
        fit = self._tuner.fit(
            plain.encoder, output, rows, start, WARM_ITERATIONS, related=plain.uses_related
        )
        return NoisyOutput(
            self._with_all_noise(plain.encoder, output, rows, fit), plain.encoder, rows
        )

    def _with_all_noise(
        self, encoder: Encoder, output: Output, rows: Array, fit: Kriging
    ) -> Kriging:
        """Return the `fit` of a noisy output, or a smooth one if its detail may well be noise.

        Only the few pairs tell the two apart, and one that agrees by luck speaks for detail.
        """
        shortest = _SMOOTH_SCALE * np.sqrt(encoder.space.n_varying)
        terms, nugget = fit.covariance_, np.exp(fit.hyperparameters_["nugget"][0])
        detail = terms.weights[:2][terms.rates[:2].max(1) > 1 / shortest].sum()
        if detail < _LEAST_DETAIL * nugget or not np.isfinite(fit.loss_):
            return fit
        start = {**fit.hyperparameters_, "nugget": [np.log(nugget + detail)]}
        start |= {name: [] for name in ("shrink", "detail_scale", "detail")}
        smooth = self._tuner.fit(
            encoder,
            output,
            rows,
            start,
            TRIAL_ITERATIONS,
            shortest=(shortest, shortest),
            related=fit.n_related_ > 0,
        )
        return smooth if smooth.loss_ < fit.loss_ + _DETAIL_GAIN else fit

    def _with_shared_noise(self, learnt: dict[str, LearntOutput]) -> dict[str, LearntOutput]:
        """Return the noisy outputs, whose noise is as correlated as their residuals are."""
        noisy = {name: m for name, m in learnt.items() if isinstance(m, NoisyOutput)}
        # Signs and jumps leave no residual to compare, so such outputs keep noise of their own.
        plain = [index for index, m in enumerate(noisy.values()) if type(m) is NoisyOutput]
        residuals = np.full((len(self._data.points), len(plain)), np.nan)
        for column, index in zip(residuals.T, plain, strict=True):
            rows, observed, mean, sd = list(noisy.values())[index].left_out()
            column[rows] = (observed - mean) / sd
        loadings = np.eye(len(noisy))
        loadings[np.ix_(plain, plain)] = shared_loadings(residuals)
        return {
            name: replace(model, loadings=row)
            for (name, model), row in zip(noisy.items(), loadings, strict=True)
        }

    def _failing_region(self, encoder: Encoder, failures: Failures) -> CensoredOutput:
        failed = failures.failed
        output = Output(FAILURE, 1.0 * failed, np.where(failed, 1.0, -1.0))
        rows, start = rows_to_learn(output, failures.is_evidence), self._starts.get(FAILURE)
        n_crashes = int(failures.is_crash.sum())
        fit = self._tuner.fit(
            encoder, output, rows, start, TRIAL_ITERATIONS // 2, n_crashes=n_crashes
        )
        assert isinstance(fit, CensoredKriging)
        return CensoredOutput(fit, encoder, rows)

    def _next_start(self, encoder: Encoder, learnt: dict[str, LearntOutput]) -> WarmStart:
        starts: dict[str, Hyperparameters] = {
            key: fit.hyperparameters_ for key, fit in self._rivals.items()
        }
        for output, model in learnt.items():
            starts |= model.starts(output)
        hyperparameters = {
            key: {
                name: x if name == "range" else np.round(x, 6).tolist() for name, x in fit.items()
            }
            for key, fit in starts.items()
        }
        exact = [
            output
            for output, model in learnt.items()
            if not model.is_censored and model.kriging.is_exact(_EXACT_ERROR)
        ]
        steps = [astuple(step) for step in encoder.steps]
        return replace(self._warm, hyperparameters=hyperparameters, steps=steps, exact=exact)
