"""When a run is spent next to an earlier one."""

import numpy as np
import pytest
from support import random_inputs, runs_of, surrogate_of

from optuna_robustmo.core.infill.plan import Request
from optuna_robustmo.core.infill.replicates import NoiseTest, Retry
from optuna_robustmo.core.inputs.space import Space
from optuna_robustmo.core.inputs.variables import Numeric
from optuna_robustmo.core.problem.runs import Run

SPACE = Space((Numeric("x", 0, 1), Numeric("y", 0, 1)))


def noisy_runs(n_runs, sd=0.3):
    rng = np.random.default_rng(0)
    return runs_of(lambda w: w["x"] + w["y"] + sd * rng.normal(), random_inputs(SPACE, n_runs))


def proposed(infill, runs, running=()):
    surrogate, running = surrogate_of(SPACE, runs)[1], SPACE.encode(running)
    request = Request(2, np.vstack([surrogate.data.points, running]), running, 1e-3)
    return SPACE.decode(infill(surrogate).runs(request).points(SPACE))


def original_of(inputs, runs):
    distances = np.abs(SPACE.encode([run.inputs for run in runs]) - SPACE.encode([inputs])).max(1)
    assert 0 < distances.min() < 1e-3
    return runs[distances.argmin()]


def test_noise_is_tested_once_it_shows_and_one_run_at_a_time():
    assert not proposed(NoiseTest, noisy_runs(8))
    assert not proposed(NoiseTest, noisy_runs(20, sd=0))
    (replicate,) = proposed(NoiseTest, runs := noisy_runs(20))
    original_of(replicate, runs)
    assert not proposed(NoiseTest, runs, running=[replicate])


def test_one_pair_that_agrees_does_not_rule_noise_out():
    (replicate,) = proposed(NoiseTest, runs := noisy_runs(30))
    original = original_of(replicate, runs)
    (further,) = proposed(NoiseTest, [*runs, Run(30, replicate, original.objectives)])
    assert original_of(further, runs) is not original


@pytest.mark.parametrize("infill", [NoiseTest, Retry])
def test_replicates_that_fail_are_not_made_without_end(infill):
    runs = noisy_runs(25)
    runs[1:9] = [Run(run.number, run.inputs, None) for run in runs[1:9]]
    while len(runs) < 32 and (more := proposed(infill, runs)):
        runs.append(Run(len(runs), more[0], None))
    assert 1 <= len(runs) - 25 <= 4


@pytest.mark.parametrize("result", [None, [1.0]])
def test_a_failure_is_retried_once(result):
    runs = noisy_runs(12, sd=0)
    runs[5] = Run(5, runs[5].inputs, None)
    (again,) = proposed(Retry, runs)
    assert original_of(again, runs) is runs[5]
    assert not proposed(Retry, [*runs, Run(12, again, result)])


def test_counts_that_agree_by_chance_hold_back_a_stop_until_three_pairs_have():
    rng = np.random.default_rng(0)
    runs = runs_of(lambda w: rng.poisson(4 + 3 * w["x"]), random_inputs(SPACE, 20))
    while NoiseTest(surrogate_of(SPACE, runs)[1], {"objective 0": 0.0}).obstacle:
        (replicate,) = proposed(NoiseTest, runs)
        runs.append(Run(len(runs), replicate, original_of(replicate, runs).objectives))
    assert len(runs) == 23
