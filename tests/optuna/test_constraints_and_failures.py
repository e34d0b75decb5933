import numpy as np
import optuna
import pytest
from scipy import stats
from support import Z90, column, linear, linear_quantiles, new_study, optimised

from optuna_robustmo import robust_front, suggest_toleranced, suggest_uncertain, validate


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "reliability"), [("default", 0.9), ("default", 0.99), ("paper", 0.9)]
)
def test_a_model_constraint_holds_with_its_reliability(method, reliability):
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        trial.set_constraint("stress", x + suggest_uncertain(trial, "z", stats.norm(0, 0.1)) - 0.7)
        return x, -x

    front = robust_front(
        optimised(objective, 50, method=method, reliability=reliability, precision=0.03)
    )
    x, limit = column(front, "x"), 0.7 - 0.1 * stats.norm.ppf(reliability)
    assert front.converged
    assert limit - 0.02 < x.max() <= limit + 1e-3
    for shares in (front.joint_yield, front.to_dataframe()["reliability_stress"]):
        np.testing.assert_allclose(shares, stats.norm.cdf((0.7 - x) / 0.1), atol=0.015)
    assert (front.success == 1).all()
    assert front.predict([{"x": 0.2}, {"x": 0.65}]).feasible.tolist() == [True, False]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("written", "notice"),
    [
        (lambda g: max(g, 0), "'stress' is clipped"),
        (lambda g: g if g > 0 else -np.inf, "'stress' is clipped"),
        (lambda g: float(g > 0), "'stress' is a verdict"),
    ],
    ids=["clipped", "minus infinity", "verdict"],
)
def test_a_constraint_without_a_margin_gives_the_same_front(written, notice, caplog):
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        z = suggest_uncertain(trial, "z", stats.norm(0, 0.1))
        trial.set_constraint("stress", written(x + z - 0.7))
        return x, -x

    front = robust_front(optimised(objective, 28))
    x = column(front, "x")
    assert x.min() == 0
    assert -0.04 < x.max() - (0.7 - 0.1 * Z90) < 0.01
    truth = stats.norm.cdf((0.7 - x) / 0.1)
    np.testing.assert_allclose(front.reliabilities["stress"], truth, atol=0.04)
    assert caplog.text.count(notice) == 1


@pytest.mark.slow
def test_a_feasible_region_of_one_per_cent_is_found():
    def objective(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        z = suggest_uncertain(trial, "z", stats.norm(0, 0.01))
        trial.set_constraint("near", np.hypot(x - 0.7, y - 0.3) + z - 0.056 - 0.01 * Z90)
        return x, y

    front = robust_front(optimised(objective, 50))
    distance = np.hypot(column(front, "x") - 0.7, column(front, "y") - 0.3)
    assert len(front) > 5
    assert 0.045 < np.median(distance) <= distance.max() <= 0.057


@pytest.mark.slow
def test_an_infeasible_problem_gives_an_empty_front_that_says_why(caplog, tmp_path):
    def objective(trial):
        values = linear(trial)
        trial.set_constraint("stress", values[0])
        trial.set_constraint("constant", -1.0)
        return values

    study = optimised(objective, 80, precision=0.03, batch_size=5)
    front = robust_front(study)
    assert len(study.trials) < 80
    assert "no design is likely" in caplog.text
    assert (len(front), front.converged, front.quantiles.shape) == (0, False, (0, 2))
    assert "'stress'" in repr(front)
    assert front.to_dataframe().empty


@pytest.mark.slow
def test_constraints_are_matched_by_name_and_may_be_missing():
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        named = [("low", 0.2 - x), ("high", x - 0.8)]
        for name, value in named[:: (-1) ** trial.number][: 1 + (trial.number % 3 > 0)]:
            trial.set_constraint(name, value)
        return x, -x

    x = column(robust_front(optimised(objective, 16)), "x")
    assert 0.2 <= x.min() < 0.22
    assert 0.78 < x.max() <= 0.8


def fail(how):
    if how == "raise":
        raise RuntimeError("the mesh is invalid")
    if how == "prune":
        raise optuna.TrialPruned
    return float(how), 0.0


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "how"), list(enumerate(["raise", "1e10", "nan"])))
def test_a_failing_region_is_learnt_and_kept_off_the_front(seed, how, caplog):
    def objective(trial):
        x = suggest_toleranced(trial, "x", 0, 1, stats.norm(0, 0.05))
        y = trial.suggest_float("y", 0, 1)
        return fail(how) if x > 0.7 else (x + y, y - x)

    study = optimised(objective, 30, catch=RuntimeError, seed=seed)
    front = robust_front(study)
    x = column(front, "x")
    assert front.n_runs >= 18
    assert x.max() == pytest.approx(0.7 - 0.05 * Z90, abs=0.015)
    success = stats.norm.cdf((0.7 - x) / 0.05)
    edge = x[-1] + 0.05 * stats.norm.ppf(front.success[-1])
    assert edge == pytest.approx(0.7, abs=0.025)
    np.testing.assert_allclose(front.success, stats.norm.cdf((edge - x) / 0.05), atol=0.01)
    # The quantile is that of the runs which succeed.
    truth = x + column(front, "y") + 0.05 * stats.norm.ppf(0.9 * success)
    np.testing.assert_allclose(front.quantiles[:, 0], truth, atol=0.01)
    assert np.mean((front.lower[:, 0] <= truth) & (truth <= front.upper[:, 0])) >= 0.9
    check = validate(study, objective, {"x": 0.7, "y": 0.0}, n_runs=64)
    assert check.n_failed == 32
    assert check.model_quantiles[0] == pytest.approx(0.7 + 0.05 * stats.norm.ppf(0.45), abs=0.003)
    assert ("1e+10 lies far from all other results" in caplog.text) == (how == "1e10")


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "how"), list(enumerate(["raise", "prune", "inf"])))
def test_random_crashes_wall_nothing_off(seed, how):
    rng = np.random.default_rng(seed)

    def objective(trial):
        values = linear(trial)
        return fail(how) if rng.random() < 0.12 else values

    front = robust_front(optimised(objective, 26, catch=RuntimeError, seed=seed))
    x = np.sort(column(front, "x"))
    assert np.diff([0, *x, 1]).max() < 0.06
    assert np.median(front.success) == pytest.approx(front.n_runs / 26, abs=0.05)
    np.testing.assert_allclose(front.quantiles, linear_quantiles(column(front, "x")), atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("crash", [3, 7])
def test_one_crash_does_not_condemn_a_category(crash):
    def objective(trial):
        penalty = trial.suggest_categorical("penalty", [0, 1])
        suggest_uncertain(trial, "weather", {"dry": 0.7, "wet": 0.3})
        suggest_uncertain(trial, "shift", {"day": 0.5, "night": 0.5})
        values = [value + penalty for value in linear(trial)]
        return fail("nan") if trial.number == crash else values

    front = robust_front(optimised(objective, 26))
    assert set(column(front, "penalty")) == {0}
    assert np.ptp(column(front, "x")) > 0.95


def test_a_model_that_always_fails_is_reported_early(caplog):
    study = optimised(lambda trial: (linear(trial), fail("nan"))[1], 100)
    assert len(study.trials) == 20
    assert "Every model run so far has failed" in caplog.text
    with pytest.raises(ValueError, match="20 failed"):
        robust_front(study)


@pytest.mark.parametrize("lacking", [np.nan, None, np.inf])
def test_a_run_that_lacks_one_output_teaches_the_others(lacking):
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        return np.sin(9 * x), lacking if x > 0.5 else -x

    study = new_study(n_startup_trials=14)
    for x in np.linspace(0.01, 0.99, 14):
        study.enqueue_trial({"x": x})
    study.optimize(objective, n_trials=14)
    prediction = robust_front(study).predict([{"x": 0.2}, {"x": 0.8}])
    np.testing.assert_allclose(prediction.values[:, 0], np.sin([1.8, 7.2]), atol=0.02)
    assert prediction.success.tolist() == [1, 0]
