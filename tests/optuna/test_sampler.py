import pickle

import numpy as np
import optuna
import pytest
from scipy import stats
from support import Z90, column, linear, linear_quantiles, new_study, optimised

from optuna_robustmo import (
    RobustQuantileSampler,
    Settings,
    robust_front,
    suggest_uncertain,
    validate,
)


def params(study):
    return [trial.params for trial in study.trials]


@pytest.fixture(scope="module")
def study():
    return optimised(linear, 14)


def test_it_converges_to_the_closed_form_and_says_so_once(caplog):
    study = optimised(linear, 60, precision=0.03)
    front = robust_front(study)
    assert front.converged
    assert front.n_runs == len(study.trials) < 30
    truth = linear_quantiles(column(front, "x"))
    np.testing.assert_allclose(front.quantiles, truth, atol=0.005)
    assert ((front.lower <= truth) & (truth <= front.upper)).mean() >= 0.9
    assert np.ptp(column(front, "x")) == 1
    assert sum("Converged" in line and "robust_front" in line for line in caplog.messages) == 1
    assert sum("Robust front after" in line for line in caplog.messages) == len(front.history)


@pytest.mark.slow
def test_no_arguments_and_an_ordinary_objective():
    def objective(trial):
        penalty = {"a": 1, "b": 0}[trial.suggest_categorical("c", ["a", "b"])]
        return (trial.suggest_float("x", -5, 5) - 2) ** 2 + penalty

    study = optuna.create_study(sampler=RobustQuantileSampler())
    study.optimize(objective, n_trials=25)
    (design,) = robust_front(study).designs
    assert design == {"c": "b", "x": pytest.approx(2, abs=0.3)}


@pytest.mark.slow
def test_maximising_is_cautious_on_the_lower_side_with_each_own_alpha():
    def objective(trial):
        first, second = linear(trial)
        return first, -second

    front = robust_front(optimised(objective, 14, ["minimize", "maximize"], alpha=[0.9, 0.99]))
    x = column(front, "x")
    np.testing.assert_allclose(front.quantiles[:, 0], linear_quantiles(x)[:, 0], atol=0.01)
    np.testing.assert_allclose(front.quantiles[:, 1], -linear_quantiles(x, 0.99)[:, 1], atol=0.01)


@pytest.mark.slow
def test_four_objectives():
    corners = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])

    def objective(trial):
        x = np.array([trial.suggest_float(name, -1, 2) for name in "xy"])
        return list(((x - corners) ** 2).sum(1) + suggest_uncertain(trial, "z", stats.norm(0, 0.1)))

    front = robust_front(optimised(objective, 30, 4, batch_size=4))
    x = np.column_stack([column(front, "x"), column(front, "y")])
    assert len(front) == 100
    np.testing.assert_allclose(
        front.quantiles, ((x[:, None] - corners) ** 2).sum(2) + 0.1 * Z90, atol=0.05
    )
    assert front.quantiles.min(0).max() < 0.2


@pytest.mark.slow
def test_another_alpha_needs_no_new_run(study):
    front = robust_front(study, alpha=0.5)
    np.testing.assert_allclose(
        front.quantiles, linear_quantiles(column(front, "x"), 0.5), atol=0.01
    )


@pytest.mark.slow
@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (1e11, 0), (1, 1e11), (-1, 0)])
def test_units_sign_and_offset_do_not_matter(scale, offset):
    directions = ["minimize" if scale > 0 else "maximize"] * 2
    front = robust_front(
        optimised(lambda t: [scale * y + offset for y in linear(t)], 14, directions)
    )
    assert np.ptp(column(front, "x")) == 1
    np.testing.assert_allclose(
        (front.quantiles - offset) / scale, linear_quantiles(column(front, "x")), atol=0.005
    )


@pytest.mark.slow
def test_a_front_of_one_point_at_zero_converges():
    def objective(trial):
        x = trial.suggest_float("x", 0, 1) * suggest_uncertain(trial, "z", stats.uniform(1, 1))
        return x, 2 * x

    front = robust_front(optimised(objective, 60, precision=0.03))
    assert front.converged
    assert front.designs == [{"x": 0.0}]
    np.testing.assert_allclose(front.quantiles, 0, atol=0.02)


@pytest.mark.slow
def test_a_constant_objective_is_logged_and_reported(caplog):
    front = robust_front(optimised(lambda t: 0 * t.suggest_float("x", 0, 1) + 7, 10, 1))
    assert front.quantiles.tolist() == [[7]]
    assert "no preference" in caplog.text


@pytest.mark.slow
def test_the_seed_decides_the_runs_and_looking_changes_nothing(study):
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    again = optimised(linear, 9)
    robust_front(again)
    again.optimize(linear, n_trials=5)
    assert params(again) == params(study)
    assert params(optimised(linear, 3, seed=1)) != params(study)[:3]
    np.testing.assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002


@pytest.mark.slow
def test_a_pickled_study_and_a_reused_sampler_carry_on(study):
    twin = pickle.loads(pickle.dumps(study))
    twin.optimize(linear, n_trials=1)
    assert robust_front(twin).n_runs == 15
    other = optuna.create_study(sampler=twin.sampler)
    other.optimize(lambda trial: trial.suggest_float("y", 0, 1), n_trials=8)
    assert robust_front(other).designs == [{"y": 0.0}]


@pytest.mark.slow
def test_design_constraints_bind_the_runs_and_the_front():
    study = optimised(linear, 14, design_constraints=lambda design: [design["x"] - 0.3])
    assert max(trial.params["x"] for trial in study.trials) <= 0.3
    assert 0.29 < column(robust_front(study), "x").max() <= 0.3


@pytest.mark.slow
def test_validation_runs_the_model_and_adds_no_trial(study):
    result = validate(study, linear, {"x": 0.4}, n_runs=300)
    assert len(study.trials) == 14
    assert result.model_values.shape == (300, 2)
    np.testing.assert_allclose(
        result.model_quantiles, linear_quantiles(np.array([0.4]))[0], atol=0.02
    )
    np.testing.assert_allclose(result.surrogate_quantiles, result.model_quantiles, atol=0.003)
    assert result.nmse.max() < 1e-3
    changed = validate(study, lambda trial: [2 * y for y in linear(trial)], {"x": 0.4}, n_runs=50)
    assert changed.nmse.min() > 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alpha": 90}, "pass 0.9"),
        ({"alpha": 1 - 1e-7}, "past the limit"),
        ({"reliability": {"stress": 1 - 1e-7}}, r"reliability\['stress'\].* past the limit"),
        ({"reliability": 1e-4}, "past the limit"),
        ({"alpha": "0.9"}, "must be a number"),
        ({"reliability": 95}, "pass 0.95"),
        ({"precision": 0}, "between 0 and 1"),
        ({"method": "Paper"}, "one of"),
        ({"batch_size": 0}, "at least 1"),
        ({"seed": 1.5}, "integer"),
        ({"tolerances": {"x": 0.1}}, "'x' is 0.1, which is not a probability law"),
        ({"environment": {"z": stats.norm(0, -1)}}, "'z' has invalid parameters"),
        ({"design_constraints": [abs]}, "one function"),
        ({"settings": {"kernel": "matern52"}}, "Settings"),
    ],
)
def test_bad_options_are_refused_at_once(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        RobustQuantileSampler(**options)


def test_bad_settings_are_refused_at_once():
    with pytest.raises(ValueError, match="matern52"):
        Settings(kernel="matern")


@pytest.mark.parametrize(
    ("objective", "directions", "options", "message"),
    [
        (linear, 2, {"alpha": [0.9] * 3}, "3 levels for 2 objectives"),
        (linear, 7, {}, "limit is 6"),
        (lambda t: [t.suggest_float(f"x{i}", 0, 1) for i in range(101)], 1, {}, "limit of 100"),
        (lambda t: t.suggest_categorical("c", range(5000)), 1, {}, "'c' has 5000 levels"),
        (lambda t: t.suggest_categorical("c", [1, True]), 1, {}, "cannot tell apart"),
    ],
)
def test_limits_are_refused_before_any_model_run(objective, directions, options, message):
    study = new_study(directions, **options)
    with pytest.raises(ValueError, match=message):
        study.optimize(objective, n_trials=3)
    assert [trial.state.name for trial in study.trials] == ["FAIL"]


@pytest.mark.slow
@pytest.mark.parametrize("n_trials", [0, 2])
def test_a_front_needs_enough_runs(n_trials):
    with pytest.raises(ValueError, match=r"no model runs|at least 4 completed"):
        robust_front(optimised(linear, n_trials))


def test_impossible_design_constraints_are_named():
    with pytest.raises(ValueError, match="meets design_constraints"):
        optimised(linear, 3, design_constraints=lambda design: [1.0])
