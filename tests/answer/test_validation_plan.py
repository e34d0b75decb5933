"""A validation whose runs someone else makes, and which is kept as JSON."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support import optimised

from optuna_robustmo import Formulas, robust_front, suggest_uncertain, validate
from optuna_robustmo.answer.validation import (
    Remedy,
    Validation,
    ValidationPlan,
    judge_validation,
    plan_validation,
    records,
)
from optuna_robustmo.core.problem.runs import Run

FORMULAS = Formulas({"sag": lambda v: v["sag"]}, {"stiff": lambda v: v["sag"] - 1})
DESIGN = {"height": 1.5}


def objective(trial):
    height = trial.suggest_float("height", 1, 2)
    load = suggest_uncertain(trial, "load", stats.norm(1, 0.1))
    return FORMULAS.report(trial, {"sag": load / height})


def measured(inputs, factor=1.0):
    sag = factor * inputs["load"] / inputs["height"]
    return Run(0, inputs, [sag], {"stiff": sag - 1}, {"sag": sag})


def through_text(record):
    return json.loads(json.dumps(record.to_json(), allow_nan=False))


@pytest.fixture(scope="module")
def study():
    return optimised(objective, 10, 1, formulas=FORMULAS, n_startup_trials=10)


@pytest.fixture(scope="module")
def front(study):
    return robust_front(study)


def test_runs_are_judged_at_the_settings_that_were_really_made(front):
    plan = plan_validation(front, DESIGN, 8)
    assert ValidationPlan.from_json(through_text(plan)) == plan
    rounded = [{**p.inputs, "load": round(p.inputs["load"], 1)} for p in plan.proposals]
    check = judge_validation(front, plan, [*map(measured, rounded[:-1]), None])
    assert (check.passed, check.n_runs, check.remedy) == (True, 7, Remedy.NONE)
    np.testing.assert_allclose(check.surrogate_values, check.model_values, atol=1e-3)
    assert [run.inputs for run in check.runs] == rounded[:-1]


def test_runs_of_another_design_or_another_plan_are_refused(front):
    plan = plan_validation(front, DESIGN, 4)
    runs = [measured(proposal.inputs) for proposal in plan.proposals]
    with pytest.raises(ValueError, match="has 4 runs, but 3"):
        judge_validation(front, plan, runs[1:])
    with pytest.raises(ValueError, match="None of the runs"):
        judge_validation(front, plan, [None] * 4)
    with pytest.raises(ValueError, match=r"Run 4 of the check has 'height' at 1\.6"):
        judge_validation(front, plan, [*runs[:3], replace(runs[3], inputs={"height": 1.6})])


def test_a_failed_validation_survives_json_with_its_runs(front):
    plan = plan_validation(front, DESIGN, 6)
    runs = [measured(proposal.inputs, 1.3) for proposal in plan.proposals]
    check = judge_validation(front, plan, [*runs[:-1], Run(0, {}, None)])
    again = Validation.from_json(through_text(check))
    assert (again.passed, again.remedy, again.n_failed) == (False, Remedy.LEARN_FROM_RUNS, 1)
    assert (repr(again), again.runs, again.date) == (repr(check), check.runs, check.date)
    assert repr(check).startswith("Validation by 6 model runs, of which 1 failed.")
    assert "evidence of 6 model runs" in check.verdict
    assert "validate again" in check.message.removeprefix(check.verdict)


def test_a_validation_keeps_the_responses_that_formulas_read(study):
    check = validate(study, objective, DESIGN, n_runs=4)
    expected = [{"sag": run.inputs["load"] / 1.5} for run in check.runs]
    assert [run.responses for run in check.runs] == expected


def test_what_json_lacks_comes_back_and_what_it_cannot_hold_is_refused():
    fields = {"a": {0: (1, "x"), "@tuple": -np.inf}, "b": {"@float": "text"}}
    assert records.from_json(json.loads(json.dumps(records.to_json(fields)))) == fields
    with pytest.raises(TypeError, match="cannot be stored"):
        records.to_json({"a": object()})
    with pytest.raises(ValueError, match="format 2"):
        records.from_json({"version": 2})
