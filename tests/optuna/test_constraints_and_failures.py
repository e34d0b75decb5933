import numpy as np
import optuna
import pytest
from scipy import stats
from support import Z90, column, linear, linear_quantiles, optimised

from optuna_robustmo import robust_front, suggest_toleranced, suggest_uncertain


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
    np.testing.assert_allclose(front.joint_yield, stats.norm.cdf((0.7 - x) / 0.1), atol=0.015)
    assert front.predict([{"x": 0.2}, {"x": 0.65}]).feasible.tolist() == [True, False]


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


def test_an_infeasible_problem_gives_an_empty_front_that_says_why(caplog, tmp_path):
    def objective(trial):
        values = linear(trial)
        trial.set_constraint("stress", values[0])
        return values

    study = optimised(objective, 80, precision=0.03, batch_size=5)
    front = robust_front(study)
    assert len(study.trials) < 80
    assert "no design is likely" in caplog.text
    assert (len(front), front.converged, front.quantiles.shape) == (0, False, (0, 2))
    assert "'stress'" in repr(front)
    assert front.to_dataframe().empty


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


@pytest.mark.parametrize(("seed", "how"), list(enumerate(["raise", "prune", "inf", "nan"])))
def test_a_failing_region_is_learnt_and_kept_off_the_front(seed, how):
    def objective(trial):
        x = suggest_toleranced(trial, "x", 0, 1, stats.norm(0, 0.05))
        y = trial.suggest_float("y", 0, 1)
        return fail(how) if x > 0.7 else (x + y, y - x)

    study = optimised(objective, 40, catch=RuntimeError, seed=seed)
    front = robust_front(study)
    x = column(front, "x")
    assert front.n_runs >= 28
    assert 0.55 < x.max() < 0.7 - 0.05 * stats.norm.ppf(0.8)
    np.testing.assert_allclose(
        front.quantiles[:, 0], x + column(front, "y") + 0.05 * Z90, atol=0.01
    )


@pytest.mark.parametrize("seed", range(3))
def test_random_crashes_wall_nothing_off(seed):
    rng = np.random.default_rng(seed)

    def objective(trial):
        values = linear(trial)
        return fail("raise") if rng.random() < 0.12 else values

    front = robust_front(optimised(objective, 35, catch=RuntimeError, seed=seed))
    x = np.sort(column(front, "x"))
    assert np.diff([0, *x, 1]).max() < 0.06
    np.testing.assert_allclose(front.quantiles, linear_quantiles(column(front, "x")), atol=0.01)


@pytest.mark.parametrize("crash", [3, 6, 7])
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
