"""The factor on the Kriging variance, from predictions made before each run."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support import random_inputs, runs_of

from optuna_robustmo.core.inputs.space import Space
from optuna_robustmo.core.inputs.variables import Numeric
from optuna_robustmo.core.problem.outputs import Data, Output
from optuna_robustmo.core.problem.state import WarmStart
from optuna_robustmo.core.problem.task import Task
from optuna_robustmo.core.settings import Options
from optuna_robustmo.core.surrogate.calibration import calibration_factor
from optuna_robustmo.core.surrogate.fit import fit_surrogate

SPACE = Space((Numeric("x", 0, 1), Numeric("y", 0, 1)))
TASK = Task(SPACE, np.ones(1), Options(), 0)
INPUTS = random_inputs(SPACE, 21)


def fitted(runs, warm):
    data = Data.from_runs(TASK, runs)
    surrogate, warm = fit_surrogate(SPACE, data, TASK.options, warm, thorough=False)
    return surrogate.learnt["objective 0"], WarmStart.from_json(warm.to_json())


def smooth(w):
    return 2 + np.sin(4 * w["x"]) * np.cos(3 * w["y"])


def test_the_factor_is_the_weighted_mean_square_widened_by_students_law():
    degrees = 3 + 0.88 + 1
    scale = (3 * 3 + 0.88 * 2**2 + 5**2) / degrees  # The miss of 40 counts as one of 5.
    widening = (stats.t(degrees).ppf(0.975) / 1.96) ** 2
    assert calibration_factor([-2.0, 40.0]) == pytest.approx(scale * widening)


def test_a_run_is_scored_by_the_fit_that_had_not_seen_it():
    runs = runs_of(smooth, INPUTS)
    before, warm = fitted(runs[:20], WarmStart())
    _, after = fitted(runs, warm)
    features = before.encoder(SPACE.encode(INPUTS[20:]))
    error = before.warp.forward(np.array(runs[20].objectives)) - before.kriging.mean(features)
    variance = before.kriging.pointwise_variance(features) + before.kriging.nugget(features)
    assert after.scores["objective 0"][-1] == pytest.approx(error[0] / variance[0] ** 0.5, abs=0.02)
    assert fitted(runs, after)[1].scores == after.scores


@pytest.mark.parametrize(("jump", "surprises"), [(0.0, False), (0.5, True)])
def test_a_miss_is_a_surprise_and_widens_the_intervals(jump, surprises):
    runs = runs_of(lambda w: smooth(w) + jump * (w is INPUTS[20]), INPUTS)
    before, warm = fitted(runs[:20], WarmStart())
    after, warm = fitted(runs, warm)
    assert warm.tested[-1] == [20, surprises]
    assert (after.calibration > 1.3 * before.calibration) == surprises


def test_a_clipped_constraint_is_scored_only_on_the_runs_that_say_something():
    def output(rows):
        values = np.array([max(w["x"] + 0.3 * smooth(w) - 1.1, 0.0) for w in INPUTS[:rows]])
        return Output("g", values, -1.0 * (values == 0))

    def fit(rows, warm):
        data = Data.from_runs(TASK, runs_of(smooth, INPUTS[:rows]))
        data = replace(data, outputs={"g": output(rows)})
        return fit_surrogate(SPACE, data, TASK.options, warm, thorough=False)

    surrogate, warm = fit(21, fit(4, WarmStart())[1])
    assert 0 < (output(21).signs[4:] == 0).sum() <= len(warm.scores["g"]) < 16
    assert 0 not in warm.scores["g"]
    assert surrogate.learnt["g"].calibration == calibration_factor(warm.scores["g"])


@pytest.mark.parametrize(("high", "is_kept"), [(0.9, True), (1.0, True), (1.3, False)])
def test_runs_that_came_out_as_predicted_do_not_vouch_for_a_wider_range(high, is_kept):
    def fit(high, warm):
        task = Task(Space((Numeric("x", 0, high),)), np.ones(1), Options(), 0)
        runs = runs_of(lambda w: w["x"] ** 2, [{"x": x} for x in np.arange(15) * 0.37 % 0.9])
        data = Data.from_runs(task, runs)
        return fit_surrogate(task.space, data, task.options, warm, thorough=False)[1]

    before = fit(1.0, WarmStart())
    assert len(before.tested) == 3
    assert fit(high, before).tested == (before.tested if is_kept else [])
