import pickle
from dataclasses import replace

import numpy as np
import optuna
import pytest
from scipy import stats

from optuna_robustmo.problems import Benchmark, building, example_1, example_2
from optuna_robustmo.pymoo import QuantileProblem


def linear_model(inputs):
    return inputs["gain"] * inputs["x"] + inputs["z"], -inputs["x"]


LINEAR = Benchmark(
    name="linear",
    design={"x": (0.0, 1.0), "gain": [1, 3]},
    model=linear_model,
    tolerances={"x": stats.norm(0, 0.1)},
    environment={"z": stats.norm(2, 0.4)},
)
DESIGN = {"x": 0.5, "gain": 3}


@pytest.mark.parametrize("alpha", [0.5, 0.9, (0.99, 0.2)])
def test_true_quantiles_match_the_closed_form(alpha):
    expected = stats.norm([3.5, -0.5], [0.5, 0.1]).ppf(alpha)
    assert LINEAR.true_quantiles([DESIGN], alpha=alpha)[0] == pytest.approx(expected, abs=3e-3)


def test_true_quantiles_repeat_exactly():
    assert np.array_equal(LINEAR.true_quantiles([DESIGN]), LINEAR.true_quantiles([DESIGN]))


def test_no_designs_give_no_rows():
    assert LINEAR.true_quantiles([]).shape == (0, 2)


def test_without_uncertainty_the_quantiles_are_the_outputs():
    certain = Benchmark("certain", {**LINEAR.design, "z": (0.0, 4.0)}, linear_model)
    assert certain.true_quantiles([{**DESIGN, "z": 2.0}]).tolist() == [[3.5, -0.5]]


@pytest.mark.parametrize("alpha", [90, 0, float("nan"), (0.9, 0.9, 0.9)])
def test_a_bad_alpha_is_refused(alpha):
    with pytest.raises(ValueError, match=r"pass 0\.9"):
        LINEAR.true_quantiles([DESIGN], alpha=alpha)


@pytest.mark.parametrize(
    ("field", "name"), [("tolerances", "gain"), ("tolerances", "y"), ("environment", "x")]
)
def test_a_misplaced_law_is_refused(field, name):
    with pytest.raises(ValueError, match=f"'{name}'"):
        replace(LINEAR, **{field: {name: stats.norm()}})


def test_a_fixed_trial_runs_the_model_at_the_medians():
    assert LINEAR.objective(optuna.trial.FixedTrial(DESIGN)) == pytest.approx([3.5, -0.5])


@pytest.mark.parametrize("make_problem", [example_1, example_2, building])
def test_the_objective_suggests_every_input(make_problem):
    problem = make_problem()
    study = optuna.create_study(
        directions=["minimize"] * 2, sampler=optuna.samplers.RandomSampler(seed=0)
    )
    study.optimize(problem.objective, n_trials=1)
    assert {*problem.design, *problem.environment} <= set(study.trials[0].params)
    assert np.isfinite(study.trials[0].values).all()


@pytest.mark.parametrize("make_problem", [example_1, example_2, building])
def test_a_pickled_pymoo_problem_has_the_same_quantiles(make_problem):
    problem = make_problem()
    design = {name: span[1] for name, span in problem.design.items()}
    restored = pickle.loads(pickle.dumps(problem.to_pymoo()))
    brute_force = QuantileProblem(restored, n_samples=512)
    quantiles = brute_force.evaluate(np.array([design]), return_values_of=["F"])
    assert quantiles == pytest.approx(problem.true_quantiles([design]), rel=0.05)


def rod(inputs):
    area = inputs["n"] * inputs["x"]
    return np.where(inputs["z"] > 1, np.nan, area + inputs["z"] + inputs["e"]), area - 4.2


ROD = Benchmark(
    name="rod",
    design={"x": (0.1, 10.0), "n": range(1, 4)},
    model=rod,
    tolerances={"x": stats.norm(0, 0.05)},
    environment={"z": stats.uniform(0, 1.25)},
    objective_names=("mass",),
    constraint_names=("width",),
    relative=["x"],
    log=["x"],
    noise={"e": stats.norm(0, 1e-3)},
    seed=0,
)


def test_reliabilities_match_the_closed_form():
    expected = [stats.norm(4, 0.2).cdf(4.2), 0.8]
    assert ROD.true_reliabilities([{"x": 2, "n": 2}])[0] == pytest.approx(expected, abs=1e-3)


def test_quantiles_are_over_the_runs_that_succeed():
    assert ROD.true_quantiles([{"x": 0.1, "n": 1}])[0] == pytest.approx([1.0], abs=2e-3)
    doomed = replace(ROD, environment={"z": stats.uniform(2, 1)})
    assert np.isnan(doomed.true_quantiles([{"x": 1, "n": 1}])).all()


def test_a_trial_has_the_constraints_the_integer_and_the_log_scale():
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed=0))
    study.enqueue_trial({"x": 1.0, "n": 2, "z": 0.5})
    study.optimize(replace(ROD, reported=lambda y: [y[0], max(y[1], 0)]).objective, n_trials=1)
    (trial,) = study.trials
    assert trial.constraints == {"width": 0}
    assert trial.distributions["x"].log
    assert trial.distributions["n"] == optuna.distributions.IntDistribution(1, 3)


def test_noise_and_crashes_follow_the_seed_in_both_hosts():
    flaky, inputs = replace(ROD, crash_rate=0.25), {"x": 1.0, "n": 2, "z": 0.5}

    def in_optuna():
        return [flaky.objective(optuna.trial.FixedTrial(inputs, n))[0] for n in range(200)]

    def in_pymoo():
        return flaky.to_pymoo().problem.evaluate(np.array([inputs] * 200))[0][:, 0]

    for run in (in_optuna, in_pymoo):
        values = run()
        assert np.isnan(values).mean() == pytest.approx(0.25, abs=0.1)
        assert np.nanmean(values) == pytest.approx(2.5, abs=1e-3)
        assert np.nanstd(values) == pytest.approx(1e-3, rel=0.25)
        assert np.array_equal(values, run(), equal_nan=True)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"relative": ["n"]}, "relative"),
        ({"log": ["z"]}, "log"),
        ({"noise": {"z": stats.norm()}}, "noise"),
        ({"crash_rate": 5}, "crash_rate"),
        ({"constraint_names": ()}, "constraint_names"),
    ],
)
def test_an_inconsistent_problem_is_refused(change, named):
    with pytest.raises(ValueError, match=named):
        replace(ROD, **change).true_quantiles([{"x": 1, "n": 1}])
