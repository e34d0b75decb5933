"""A switch for each rule of the default method. The product itself has none."""

from contextlib import ExitStack, contextmanager
from dataclasses import replace
from unittest.mock import patch

import numpy as np

from optuna_robustmo.core.formulas.contest import Verdict
from optuna_robustmo.core.infill.audit import Audit
from optuna_robustmo.core.infill.reach import Reach
from optuna_robustmo.core.infill.replicates import NoiseTest, Retry
from optuna_robustmo.core.infill.settings import LevelSettings
from optuna_robustmo.core.kriging import priors
from optuna_robustmo.core.problem.runs import Batch
from optuna_robustmo.core.risk.errors import UnresolvedDraw
from optuna_robustmo.core.surrogate.censored import CensoredOutput


def _set(name, value):
    return patch(f"optuna_robustmo.core.{name}", value)


def _zero(model, designs, *others):
    return np.zeros(len(designs))


def _zero_on_both_sides(model, candidates, *others, **options):
    return np.zeros((2, len(candidates)))


def _without(infill):
    def no_runs(self, request):
        return Batch.empty(self.surrogate.space)

    return [patch.object(infill, "runs", no_runs), patch.object(infill, "obstacle", None)]


def _even_noise(blocks):
    noisy = priors.noisy_blocks(blocks)
    return {**noisy, "noise_slope": replace(noisy["noise_slope"], sd=1e-3)}


def _resolved(model, designs, band):
    return UnresolvedDraw(np.zeros(len(designs)), band.draws[:, :1], band.error)


INTERVALS = {
    "calibration": [_set("surrogate.calibration.calibration_factor", lambda scores: 1.0)],
    "sampling": [_set("risk.estimate.sampling_variance", _zero)],
    "exact-fit": [_set("risk.estimate.exact_fit_variance", _zero)],
    "alternatives": [_set("risk.estimate.alternative_errors", _zero_on_both_sides)],
    "events": [_set("risk.estimate.event_errors", _zero_on_both_sides)],
    "tilt": [_set("risk.estimate.tilt_error", _zero)],
    "unresolved": [_set("risk.errors.UnresolvedDraw.of", _resolved)],
    "lasting-nugget": [_set("surrogate.learnt._LASTING_NUGGET", 0.0)],
    "aliasing": [_set("surrogate.learnt.LearntOutput._aliasing", property(lambda self: 0.0))],
    "noise-size": [_set("surrogate.learnt._NOISE_SIZE_VARIANCE", 0.0)],
    "unseen-scatter": [
        _set("risk.criteria.CriterionModel._unseen_scatter", lambda self, designs, draws: 0.0)
    ],
}
PRECISION = {
    "widths": [_set("methods.status.interval_widths", lambda front: 0 * front.scale)],
    "room": [_set("methods.status.room_ahead", lambda front, optimistic: 0.0)],
    "ends": [_set("methods.status.room_at_ends", lambda front, optimistic: 0.0)],
}
INFILL_TYPES = {
    "retry": Retry,
    "noise-test": NoiseTest,
    "reach": Reach,
    "level-settings": LevelSettings,
    "audit": Audit,
}
INFILLS = {name: _without(infill) for name, infill in INFILL_TYPES.items()}
NOISE = {
    "plain-noise": [_set("surrogate.replicates.Replicates._differ_plainly", lambda *runs: False)],
    "slight-noise": [_set("surrogate.replicates._NOISE_IN_NUGGET", np.inf)],
    "lucky-pairs": [_set("surrogate.replicates._LEAST_LUCK", 1.0)],
    "detail-as-noise": [_set("surrogate.fit._LEAST_DETAIL", np.inf)],
    "uneven-noise": [_set("kriging.model.noisy_blocks", _even_noise)],
    "skewed-noise": [_set("surrogate.noise._NORMAL_P", -1.0)],
    "two-modes": [_set("surrogate.fit._LEAST_RUNS_FOR_MODES", np.inf)],
    "shared-noise": [_set("surrogate.fit.shared_loadings", lambda scores: np.eye(scores.shape[1]))],
    "noise-behind-signs": [_set("surrogate.fit.NoisyCensoredOutput", CensoredOutput)],
}
STARTS = {
    "power-law-start": [_set("kriging.model.logarithmic_margins", lambda scale: None)],
    "linear-start": [_set("kriging.model.LINEAR_START", {})],
    "noisy-start": [_set("kriging.model.NOISY_START", {})],
    "rough-start": [_set("kriging.model.rough_starts", lambda start: [])],
    "restarts": [_set("kriging.model.Kriging._starts", lambda self, fit, scale, start: [start])],
}
OTHERS = {
    "local-search": [_set("search.separable.Movable.variables", property(lambda self: {}))],
    "steps": [_set("surrogate.step_search._MAX_STEPS", 0)],
    "thinning": [_set("formulas.judging._KEPT_POINTS", ())],
    "contest": [
        _set("formulas.fit.contest", lambda *ways: Verdict(is_direct=False, retrial=10**9))
    ],
}
SWITCHES = INTERVALS | PRECISION | INFILLS | NOISE | STARTS | OTHERS


@contextmanager
def switched_off(rule):
    with ExitStack() as stack:
        for change in SWITCHES[rule]:
            stack.enter_context(change)
        yield
