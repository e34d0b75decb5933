import hashlib
import json

import numpy as np
import optuna
import pandas as pd
import pytest
from scipy import stats
from support import Z90, column, linear, linear_quantiles, new_study, optimised

from optuna_robustmo import (
    Correlated,
    Settings,
    Tolerance,
    input_range,
    robust_front,
    suggest_joint,
    suggest_toleranced,
    suggest_uncertain,
    validate,
)

MEASURED = np.random.default_rng(0).gamma(2, size=200)
TABLE = pd.DataFrame({"a": MEASURED, "b": np.random.default_rng(1).normal(-MEASURED, 0.2)})


def shifted_by(draw):
    def objective(trial):
        x = trial.suggest_float("x", 0, 10)
        return x + draw(trial), -x

    return objective


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "alpha", "expected"),
    [
        (stats.Normal(mu=5, sigma=2), 0.9, 5 + 2 * Z90),
        (stats.poisson(3), 0.9, 5),
        (MEASURED, 0.9, np.sort(MEASURED)[179]),
        (stats.t(2), 0.99, stats.t(2).ppf(0.99)),
        (stats.cauchy(), 0.9, stats.cauchy().ppf(0.9)),
        (stats.lognorm(1), 0.999, stats.lognorm(1).ppf(0.999)),
        (stats.beta(2, 1), 0.9, 0.9**0.5),
    ],
    ids=["new-style", "discrete", "measured", "student", "cauchy", "rare", "bounded"],
)
def test_each_kind_of_law_gives_its_quantile_within_the_announced_range(law, alpha, expected):
    objective = shifted_by(lambda t: suggest_uncertain(t, "z", law))
    usual_draws = Settings(population=20, generations=5)
    study = optimised(objective, 22, alpha=alpha, batch_size=4, settings=usual_draws)
    front = robust_front(study)
    np.testing.assert_allclose(front.quantiles[:, 0] - column(front, "x"), expected, rtol=0.02)
    low, high = input_range(law, alpha=alpha)
    assert all(low <= trial.params["z"] <= high for trial in study.trials)


@pytest.mark.slow
def test_a_rare_scenario_counts_only_past_its_probability():
    law, cost = {"calm": 0.7, "gale": 0.25, "storm": 0.05}, {"calm": 0, "gale": 2, "storm": 9}
    study = optimised(shifted_by(lambda t: cost[suggest_uncertain(t, "weather", law)]), 18)
    for alpha, expected in [(0.9, 2), (0.99, 9)]:
        front = robust_front(study, alpha=alpha)
        np.testing.assert_allclose(front.quantiles[:, 0] - column(front, "x"), expected, atol=0.1)


@pytest.mark.slow
def test_joint_variables_keep_their_dependence():
    study = optimised(shifted_by(lambda t: sum(suggest_joint(t, TABLE).values())), 20)
    assert {(t.params["a"], t.params["b"]) for t in study.trials} <= set(
        map(tuple, TABLE.to_numpy())
    )
    front = robust_front(study)
    np.testing.assert_allclose(
        front.quantiles[:, 0] - column(front, "x"), np.sort(TABLE.sum(axis=1))[179], atol=0.02
    )


@pytest.mark.slow
@pytest.mark.parametrize("clip", [False, True])
@pytest.mark.parametrize("relative", [False, True])
def test_relative_and_clipped_tolerances(relative, clip):
    built = []

    def objective(trial):
        tolerance = Tolerance(stats.norm(0, 0.1), relative=relative, clip=clip)
        built.append(suggest_toleranced(trial, "x", 1, 2, tolerance))
        return built[-1], -built[-1]

    front = robust_front(optimised(objective, 14))
    x = column(front, "x")
    error = 0.1 * Z90 * (x if relative else 1)
    expected = np.column_stack([x + error, x - error])
    np.testing.assert_allclose(
        front.quantiles * [1, -1], expected.clip(1, 2) if clip else expected, atol=0.01
    )
    assert (max(built) <= 2) == clip


def plain_objective(trial):
    x, z = trial.suggest_float("x", 0, 1), trial.suggest_float("z", 0.9, 2)
    return x + z, -x


@pytest.mark.slow
def test_an_unedited_objective_gets_clipped_tolerances_and_truncated_laws():
    options = {"environment": {"z": stats.norm(1, 0.1)}, "tolerances": {"x": stats.norm(0, 0.05)}}
    with pytest.warns(UserWarning, match="'z' cuts 15.9%"):
        study = optimised(plain_objective, 16, **options)
        front = robust_front(study)
        result = validate(study, plain_objective, front.designs[0], n_runs=200)
    rng = np.random.default_rng(0)
    z = stats.truncnorm(-1, 10, 1, 0.1).rvs(20_000, random_state=rng)
    x = (column(front, "x")[:, None] + rng.normal(0, 0.05, 20_000)).clip(0, 1)
    np.testing.assert_allclose(front.quantiles.T, np.quantile([x + z, -x], 0.9, axis=2), atol=0.01)
    np.testing.assert_allclose(result.model_quantiles, front.quantiles[0], atol=0.02)
    assert list(front.designs[0]) == ["x"]


@pytest.mark.slow
def test_an_unedited_objective_may_have_uncertain_integers_and_choices():
    def objective(trial):
        extra = trial.suggest_int("n", 0, 30) + 10 * (
            trial.suggest_categorical("s", ["a", "b"]) == "b"
        )
        return trial.suggest_float("x", 0, 1) + extra

    study = optimised(
        objective, 20, 1, environment={"n": stats.poisson(3), "s": {"b": 0.5, "a": 0.5}}
    )
    assert robust_front(study).quantiles[0, 0] == pytest.approx(
        10 + stats.poisson(3).ppf(0.8), abs=0.1
    )


def test_an_unknown_name_is_refused_and_loses_no_run():
    study = new_study(tolerances={"height": stats.norm()})
    with pytest.raises(ValueError, match="tolerances names 'height'"):
        study.optimize(plain_objective, n_trials=5)
    assert [trial.state.name for trial in study.trials] == ["COMPLETE"]


def test_a_fixed_trial_takes_typical_values_and_a_frozen_one_repeats_itself():
    assert linear(optuna.trial.FixedTrial({"x": 0.5})) == (1.5, 0.5)
    assert linear(optuna.trial.FixedTrial({"x": 0.5, "z": 1.25})) == (1.75, 1.0)
    assert suggest_uncertain(optuna.trial.FixedTrial({}), "s", {"a": 0.3, "b": 0.7}) == "b"
    assert suggest_joint(optuna.trial.FixedTrial({}), {"a": [1, 2, 3], "b": [6, 5, 4]}) == {
        "a": 2,
        "b": 5,
    }
    trial = optimised(linear, 3).trials[-1]
    assert list(linear(trial)) == trial.values


@pytest.mark.slow
def test_another_sampler_draws_uncertain_values_and_never_optimises_them():
    def objective(trial):
        return linear(trial)[0] + (suggest_uncertain(trial, "s", {"a": 0.3, "b": 0.7}) == "b")

    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0))
    study.optimize(objective, n_trials=200)
    assert stats.kstest([t.params["z"] for t in study.trials], stats.norm(1, 0.1).cdf).pvalue > 0.01
    assert np.mean([t.params["s"] == "b" for t in study.trials]) == pytest.approx(0.7, abs=0.1)


@pytest.mark.slow
def test_the_front_of_a_study_that_another_sampler_ran():
    study = optuna.create_study(
        directions=["minimize"] * 2, sampler=optuna.samplers.RandomSampler(0)
    )
    study.optimize(linear, n_trials=15)
    front = robust_front(study)
    np.testing.assert_allclose(front.quantiles, linear_quantiles(column(front, "x")), atol=0.01)


@pytest.mark.slow
def test_a_changed_law_applies_from_its_first_trial():
    study = optimised(shifted_by(lambda t: suggest_uncertain(t, "z", stats.norm(0, 1))), 10)
    study.optimize(shifted_by(lambda t: suggest_uncertain(t, "z", stats.uniform(3, 1))), n_trials=6)
    assert all(3 <= trial.params["z"] <= 4 for trial in study.trials[10:])
    front = robust_front(study)
    np.testing.assert_allclose(front.quantiles[:, 0] - column(front, "x"), 3.9, atol=0.02)
    with pytest.raises(ValueError, match="law of 'z' changed its kind"):
        study.optimize(
            shifted_by(lambda t: suggest_uncertain(t, "z", stats.poisson(3))), n_trials=1
        )


def correlated_sum(trial):
    laws = {"a": stats.norm(0, 1), "b": stats.norm(0, 2)}
    return sum(suggest_joint(trial, Correlated(laws, {("a", "b"): -0.8})).values())


@pytest.mark.slow
def test_correlated_variables_give_their_quantile_from_a_stored_study(tmp_path):
    storage = f"sqlite:///{tmp_path}/study.db"
    new_study(storage=storage).optimize(shifted_by(correlated_sum), n_trials=14)
    front = robust_front(optuna.load_study(study_name="study", storage=storage))
    expected = Z90 * np.sqrt(1 + 4 - 2 * 0.8 * 2)
    np.testing.assert_allclose(front.quantiles[:, 0] - column(front, "x"), expected, rtol=0.02)


@pytest.mark.slow
def test_correlated_variables_under_another_sampler_and_a_fixed_trial():
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    study.optimize(correlated_sum, n_trials=200)
    values = np.array([[t.params["a"], t.params["b"]] for t in study.trials])
    assert np.corrcoef(values.T)[0, 1] == pytest.approx(-0.8, abs=0.08)
    assert correlated_sum(optuna.trial.FixedTrial({"b": 1.0})) == 1.0


def test_a_measured_law_keeps_the_key_that_format_1_gave_it():
    """Under another key, a resumed study would take it for a changed law."""
    trial = optimised(shifted_by(lambda t: suggest_uncertain(t, "z", [1, 2, 4])), 1).trials[0]
    record = trial.system_attrs["robustmo:input:z"]
    assert record["law"].pop("n_measured") == 3
    assert record["key"] == hashlib.sha256(json.dumps(record["law"]).encode()).hexdigest()[:16]
