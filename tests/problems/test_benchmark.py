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
