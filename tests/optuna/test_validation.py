"""A validation of a dozen runs: its verdict, its trial numbers, and the runs that it keeps."""

import json
import threading
from dataclasses import replace

import numpy as np
import optuna
import pytest
from scipy import stats
from support import QUICK, linear, linear_quantiles, optimised

from optuna_robustmo import (
    Formulas,
    JointQuantile,
    Mean,
    StandardDeviation,
    Superquantile,
    Tolerance,
    robust_front,
    suggest_fidelity,
    suggest_toleranced,
    suggest_uncertain,
    validate,
)

DESIGN = {"x": 0.5}


def changed(objective, change):
    return lambda trial: change(np.array(objective(trial)), trial.params["z"])


def limited(trial, extra=0.0):
    x, z = trial.suggest_float("x", 0, 1), suggest_uncertain(trial, "z", stats.norm(0, 0.05))
    trial.set_constraint("stress", x + z + extra - 0.8)
    return x + z, z - x


@pytest.fixture(scope="module")
def study():
    return optimised(linear, 10)


def test_a_dozen_runs_give_the_true_quantiles(study):
    check = validate(study, linear, DESIGN, n_runs=12)
    assert (check.passed, check.model_values.shape) == (True, (12, 2))
    assert check.model_quantiles == pytest.approx(linear_quantiles(np.array([0.5]))[0], abs=0.005)
    assert check.weights.sum() == pytest.approx(1)
    assert check.message in repr(check)


@pytest.mark.parametrize("n_runs", [2, 12, 64])
@pytest.mark.parametrize(("shift", "word"), [(0.3, "worse"), (-0.3, "better")])
def test_a_shift_of_a_tenth_fails_and_is_named(study, n_runs, shift, word):
    check = validate(
        study, changed(linear, lambda f, z: np.add(f, [0, shift])), DESIGN, n_runs=n_runs
    )
    assert check.passed is False
    assert all(part in check.message for part in ("f2", word, "10 % of the front's range"))
    assert "f1" not in check.message


def test_a_change_in_the_tail_alone_is_found(study):
    model = changed(linear, lambda f, z: np.add(f, [3 * max(z - 1.05, 0), 0]))
    check = validate(study, model, DESIGN, n_runs=12)
    rng = np.random.default_rng(0)
    x, z = rng.normal(0.5, 0.05, 10**5), rng.normal(1, 0.1, 10**5)
    truth = np.quantile(x + z + 3 * np.maximum(z - 1.05, 0), 0.9)
    assert (check.passed, check.model_quantiles[0]) == (False, pytest.approx(truth, abs=0.04))


@pytest.mark.slow
@pytest.mark.parametrize("risk", [Mean(k=1), Superquantile(), StandardDeviation(), JointQuantile()])
def test_each_measure_notices_more_scatter(risk):
    def objective(trial, scatter=0.1):
        x, z = trial.suggest_float("x", 1, 2), suggest_uncertain(trial, "z", stats.norm())
        return x * (1 + scatter * z), (3 - x) * (1 - scatter * z)

    second = "minimize" if risk == StandardDeviation() else "maximize"
    study = optimised(objective, 12, ["minimize", second], risk=risk, batch_size=6)
    design = robust_front(study).pick()
    assert validate(study, objective, design, n_runs=12).passed
    assert not validate(study, lambda trial: objective(trial, 0.3), design, n_runs=12).passed


@pytest.mark.slow
@pytest.mark.parametrize("reliability", [0.9, 1 - 1e-5])
def test_a_constraint_is_checked_at_its_own_level(reliability):
    study = optimised(limited, 10, reliability=reliability, batch_size=5)
    design = robust_front(study).designs[-1]
    assert validate(study, limited, design, n_runs=12).passed
    check = validate(study, lambda trial: limited(trial, 0.03), design, n_runs=12)
    truth = stats.norm.sf(0.77 - design["x"], scale=0.05)
    assert 1 - check.reliabilities["stress"] == pytest.approx(truth, rel=0.15)
    assert (check.passed, "constraint stress holds in about" in check.message) == (False, True)
    unsafe = validate(study, limited, {"x": 0.8}, n_runs=12)
    assert (unsafe.passed, "choose a design from the front" in unsafe.message) == (False, True)


def test_new_failures_and_a_new_constraint_fail(study):
    def constrained(trial):
        values = linear(trial)
        if trial.params["z"] > 0.95:
            trial.set_constraint("new", 1.0)
        return values

    assert "constraint new holds" in validate(study, constrained, DESIGN, n_runs=12).message
    failing = changed(linear, lambda f, z: f if z < 1.0 else None)
    assert "without failing" in validate(study, failing, DESIGN, n_runs=12).message


def test_noise_is_not_taken_for_a_shift():
    def objective(trial, shift=0.0):
        x = trial.suggest_float("x", 0, 1)
        return x, shift + 1 - x + np.random.default_rng(trial.number).normal(0, 0.05)

    study = optimised(objective, 40, n_startup_trials=40)
    assert sum(validate(study, objective, DESIGN, n_runs=12).passed for _ in range(5)) == 5
    assert not validate(study, lambda trial: objective(trial, 0.2), DESIGN, n_runs=12).passed


@pytest.mark.slow
@pytest.mark.parametrize("n_jobs", [1, 3])
def test_another_process_continues_without_a_run_or_a_number_twice(tmp_path, n_jobs):
    url, numbers, lock = f"sqlite:///{tmp_path}/s.db", [], threading.Lock()
    study = optimised(limited, 6, storage=url, n_startup_trials=6)

    def objective(trial):
        with lock:
            numbers.append(trial.number)
            if len(numbers) == 8:
                raise KeyboardInterrupt
        trial.set_constraint("roomy", -np.inf)
        return limited(trial)

    with pytest.raises(KeyboardInterrupt):
        validate(study, objective, DESIGN, n_runs=12, n_jobs=n_jobs)
    later = optuna.load_study(study_name="study", storage=url)
    resumed = validate(later, objective, DESIGN, n_runs=12, n_jobs=n_jobs)
    assert len(numbers) == 13
    # The model may have changed since a validation that finished.
    again = validate(later, objective, DESIGN, n_runs=12)
    assert (len(set(numbers)), len(later.trials)) == (25, 6)
    assert min(numbers) >= 10**6
    np.testing.assert_array_equal(resumed.model_values, again.model_values)
    json.dumps(later._storage.get_study_system_attrs(later._study_id), allow_nan=False)


def test_kept_runs_can_be_refused(study):
    def interrupted(trial):
        calls.append(trial.number)
        if len(calls) == 5:
            raise KeyboardInterrupt
        return 9.0, 9.0

    calls = []
    with pytest.raises(KeyboardInterrupt):
        validate(study, interrupted, DESIGN, n_runs=8)
    assert validate(study, linear, DESIGN, n_runs=8, resume=False).passed
    assert validate(study, linear, DESIGN, n_runs=8).passed


def test_runs_are_made_at_the_same_time(study):
    barrier = threading.Barrier(4, timeout=20)

    def objective(trial):
        barrier.wait()
        return linear(trial)

    assert validate(study, objective, DESIGN, n_runs=12, n_jobs=4).n_failed == 0
    with pytest.raises(ValueError, match="n_jobs=0"):
        validate(study, objective, DESIGN, n_jobs=0)


def test_an_objective_that_always_raises_shows_its_error(study):
    with pytest.raises(ZeroDivisionError):
        validate(study, lambda trial: 1 / 0, DESIGN, n_runs=12, n_jobs=2)


@pytest.mark.slow
def test_formulas_and_a_scaled_tolerance_are_checked_at_the_last_fidelity():
    formulas = Formulas(
        {"price": lambda v: 1 / v["grade"], "peak": lambda v: v["gain"].max(axis=0)}
    )
    levels = []

    def objective(trial, shift=0.0):
        trial.suggest_float("grade", 0.2, 1)
        x = suggest_toleranced(trial, "x", 0, 1, Tolerance(stats.norm(0, 0.1), scale="grade"))
        levels.append(suggest_fidelity(trial, "mesh", {"coarse": 1, "fine": 2}))
        return formulas.report(trial, {"gain": x + shift + np.array([0.0, 1.0])})

    study = optimised(objective, 16, formulas=formulas, batch_size=8)
    study.sampler, design = optuna.samplers.RandomSampler(), {"x": 0.5, "grade": 0.5}
    levels.clear()
    check = validate(study, objective, design, n_runs=12, formulas=formulas)
    assert (check.passed, check.design, levels) == (True, design, ["fine"] * 12)
    assert check.model_quantiles == pytest.approx([2, 1.5 + 0.05 * stats.norm.ppf(0.9)], abs=0.003)
    moved = validate(study, lambda t: objective(t, 0.05), design, n_runs=12, formulas=formulas)
    assert "put peak at" in moved.message


def test_an_error_of_measurement_is_no_scatter():
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        return x, 1 - x + np.random.default_rng(trial.number).normal(0, 0.05)

    study = optimised(objective, 30, n_startup_trials=30, measurement_noise=["f2"])
    for n_runs in (12, 64):
        check = validate(study, objective, DESIGN, n_runs=n_runs)
        assert (check.passed, len(check.model_values)) == (True, n_runs)
        assert check.model_quantiles[1] == pytest.approx(0.5, abs=0.03)


def test_one_wrong_prediction_does_not_fail_a_yield_but_many_do():
    formulas = Formulas({"yield": lambda v: v["stress"] < 1})

    def objective(trial, extra=lambda number: 0.0):
        x, z = trial.suggest_float("x", 0, 1), suggest_uncertain(trial, "z", stats.norm(0, 0.2))
        return formulas.report(trial, {"stress": x + z + extra(trial.number)})

    study = optimised(objective, 8, ["maximize"], formulas=formulas, risk=Mean(), batch_size=8)
    once = validate(study, lambda t: objective(t, lambda n: n % 12 == 5), DESIGN, n_runs=12)
    often = validate(study, lambda t: objective(t, lambda n: 0.6), DESIGN, n_runs=12)
    assert (once.passed, often.passed) == (True, False)


def test_a_tail_that_may_not_be_run_is_counted_and_named():
    loads = []

    def objective(trial):
        x = trial.suggest_float("x", 0, 10)
        loads.append(suggest_uncertain(trial, "load", stats.norm()))
        trial.set_constraint("g", loads[-1] - x)
        return x

    settings = replace(QUICK, confidence=0.99)
    study = optimised(objective, 6, 1, reliability=0.999, settings=settings, n_startup_trials=6)
    for n_runs in (12, 200):
        check = validate(study, objective, {"x": 2.4}, n_runs=n_runs)
        assert 1 - check.reliabilities["g"] == pytest.approx(stats.norm.sf(2.4), rel=0.1)
        assert (check.passed, "confidence" in check.message) == (False, True)
    assert max(loads) <= stats.norm.ppf(0.99) + 1e-9
