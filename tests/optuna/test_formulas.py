"""What an Optuna study stores of responses, and hands to the core."""

import json

import numpy as np
import optuna
import pytest
from optuna.trial import FixedTrial, TrialState
from reading import runs_in
from scipy import stats
from support import new_study, optimised, sampler

from optuna_robustmo import Formulas, Tolerance, robust_front, suggest_toleranced, suggest_uncertain

GRID = np.linspace(0, 1, 5)
OBJECTIVES = {"size": lambda v: v["x"], "peak": lambda v: v["curve"].max(axis=0)}
FORMULAS = Formulas(OBJECTIVES, {"strength": lambda v: v["stress"] - 5})


def responses(trial):
    x = suggest_toleranced(trial, "x", 1, 2, stats.norm(0, 0.02))
    load = suggest_uncertain(trial, "load", stats.norm(1, 0.1))
    return {"curve": GRID * (load - x + 2), "stress": 2 * load - x}


def objective(trial):
    return FORMULAS.report(trial, responses(trial))


def test_optuna_sees_an_ordinary_trial_and_the_core_its_responses():
    study = optimised(objective, 3, formulas=FORMULAS)
    for trial, run in zip(study.trials, runs_in(study), strict=True):
        x, load = run.inputs["x"], run.inputs["load"]
        assert x != trial.params["x"]
        assert trial.values == pytest.approx([x, load - x + 2])
        assert trial.constraints == pytest.approx({"strength": 2 * load - x - 5})
        assert run.responses["curve"] == pytest.approx(GRID * (load - x + 2))
        assert objective(trial) == trial.values


def test_a_fixed_trial_gets_typical_inputs():
    formulas = Formulas({"sum": lambda v: v["x"] + v["load"]})
    trial = FixedTrial({"x": 1.5})
    assert formulas.report(trial, responses(trial)) == [2.5]


def test_responses_that_are_not_finite_are_stored_as_plain_json():
    def gapped(trial):
        return FORMULAS.report(trial, {**responses(trial), "spare": [np.nan, -np.inf, 1]})

    study = optimised(gapped, 1, formulas=FORMULAS)
    json.dumps(study.trials[0].system_attrs, allow_nan=False)
    np.testing.assert_equal(runs_in(study)[0].responses["spare"], (np.nan, -np.inf, 1))


@pytest.mark.parametrize(
    ("peak", "change", "message"),
    [
        (lambda v: v["curve"].max(), {}, "'peak' mixes up the draws"),
        (lambda v: v["curv"].max(axis=0), {}, "'peak' reads 'curv'"),
        (OBJECTIVES["peak"], {"curve": np.ones((5, 1))}, "has one axis"),
        (OBJECTIVES["peak"], {"load": 1.0}, "both an input and a response"),
    ],
)
def test_a_mistake_in_a_formula_loses_no_run(peak, change, message):
    wrong = Formulas({**OBJECTIVES, "peak": peak})
    study = new_study(formulas=wrong)
    with pytest.raises(ValueError, match=message):
        study.optimize(lambda trial: wrong.report(trial, responses(trial) | change), n_trials=1)
    (run,) = runs_in(study)
    assert len(run.responses["curve"]) == 5


def test_a_curve_of_another_length_is_refused():
    study = optimised(objective, 1, formulas=FORMULAS)
    with pytest.raises(ValueError, match="curve of 4 points"):
        study.optimize(lambda t: FORMULAS.report(t, responses(t) | {"curve": GRID[1:]}), n_trials=1)


def test_a_constraint_without_a_value_fails_the_trial():
    study = optimised(
        lambda t: FORMULAS.report(t, responses(t) | {"stress": None}), 1, formulas=FORMULAS
    )
    assert study.trials[0].state == TrialState.FAIL


def test_a_run_that_the_objective_rejects_after_its_report_is_a_failure():
    def rejecting(trial):
        objective(trial)
        raise RuntimeError("The mesh was distorted.")

    (run,) = runs_in(optimised(rejecting, 1, catch=RuntimeError, formulas=FORMULAS))
    assert run.failed and not run.responses


def test_formulas_must_be_given_again(tmp_path):
    storage = f"sqlite:///{tmp_path / 'study.db'}"
    optimised(objective, 1, storage=storage, formulas=FORMULAS)
    study = optuna.load_study(study_name="study", storage=storage, sampler=sampler())
    with pytest.raises(ValueError, match=r"robust_front\(study, formulas="):
        robust_front(study)
    with pytest.raises(ValueError, match=r"RobustQuantileSampler\(formulas="):
        study.ask()


def test_formulas_need_a_direction_each():
    with pytest.raises(ValueError, match="one direction for each"):
        new_study(3, formulas=FORMULAS).ask()
    with pytest.raises(TypeError, match="Pass Formulas"):
        sampler(formulas=OBJECTIVES)


def test_a_scale_multiplies_the_error():
    tolerance = Tolerance({0.5: 1.0}, scale="grade")

    def graded(trial):
        grade = trial.suggest_categorical("grade", [0.1, 0.2])
        built = suggest_toleranced(trial, "x", 0, 1, tolerance)
        assert built == pytest.approx(trial.params["x"] + 0.5 * grade)
        return built, -grade

    assert len(runs_in(optimised(graded, 3))) == 3
    assert graded(FixedTrial({"grade": 0.2, "x": 0.3}))[0] == pytest.approx(0.4)
    with pytest.raises(ValueError, match="Suggest 'grade' first"):
        suggest_toleranced(new_study().ask(), "x", 0, 1, tolerance)
