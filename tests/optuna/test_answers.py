"""Asking a study for its answer again, asking it another question, and what it says meanwhile."""

import json
import logging
import subprocess
import sys
from dataclasses import replace

import numpy as np
import optuna
import pytest
from scipy import stats
from support import QUICK, Z90, column, linear, new_study, optimised

from optuna_robustmo import (
    Formulas,
    Mean,
    RobustQuantileSampler,
    Superquantile,
    robust_front,
    validate,
)
from optuna_robustmo.answer.progress import cycle_line
from optuna_robustmo.core.methods.default import DefaultMethod

IN_ANOTHER_PROCESS = """
import json, sys, optuna, optuna_robustmo
study = optuna.load_study(study_name="study", storage=sys.argv[1])
front = optuna_robustmo.robust_front(study)
print(json.dumps([front.designs, front.upper.tolist(), front.message, repr(front.risk)]))
other = optuna_robustmo.robust_front(study, risk=optuna_robustmo.Mean(), limits={"loss": 1.1})
print(json.dumps([[design["x"] for design in other.designs], *other.values.T.tolist()]))
"""


@pytest.fixture
def assessments(monkeypatch):
    """Grows by one for each fit and search."""
    calls, assess = [], DefaultMethod.assess

    def counted(*args, **kwargs):
        calls.append(None)
        return assess(*args, **kwargs)

    monkeypatch.setattr(DefaultMethod, "assess", counted)
    return calls


def constrained(trial):
    values = linear(trial)
    trial.set_constraint("stress", values[0] - 1.9)
    return values


@pytest.mark.slow
def test_the_answer_at_the_stop_is_reused_and_is_that_of_another_process(tmp_path, assessments):
    url = f"sqlite:///{tmp_path}/s.db"
    question = {"risk": [Mean(k=1), Superquantile(0.8)], "reliability": {"stress": 0.95}}
    study = new_study(storage=url, precision=0.05, **question)
    study.set_metric_names(["cost", "loss"])
    study.optimize(constrained, n_trials=60)
    assessments.clear()
    front = robust_front(study)
    robust_front(optuna.load_study(study_name="study", storage=url))
    validate(study, constrained, {"x": 0.5}, n_runs=8)
    assert (front.converged, front.objective_names, assessments) == (True, ("cost", "loss"), [])
    assert front.history[-1].n_runs == front.n_runs

    printed = subprocess.check_output([sys.executable, "-c", IN_ANOTHER_PROCESS, url])
    fresh, other = printed.splitlines()
    x, *means = np.array(json.loads(other))
    np.testing.assert_allclose(means, [x + 1, 2 - 3 * x], atol=0.01)
    assert (x.min(), x.max()) == pytest.approx((0.3, 0.9 - 1.645 * np.hypot(0.05, 0.1)), abs=0.02)
    assert json.loads(fresh) == [
        front.designs,
        front.upper.tolist(),
        front.message,
        repr(front.risk),
    ]


@pytest.mark.slow
def test_changing_an_answer_does_not_change_the_next():
    study = optimised(linear, 8)
    front = robust_front(study)
    designs, values = [dict(design) for design in front.designs], front.values.copy()
    front.designs[0]["x"], front.values[:] = None, 0
    again = robust_front(study)
    assert again.designs == designs
    np.testing.assert_array_equal(again.values, values)


@pytest.mark.slow
def test_anything_that_bears_on_the_answer_renews_it():
    most = [0.8]
    study = optimised(linear, 8, design_constraints=lambda design: [design["x"] - most[0]])
    assert column(robust_front(study), "x").max() > 0.75
    most[0] = 0.5
    assert column(robust_front(study), "x").max() <= 0.5
    study.set_metric_names(["cost", "loss"])
    assert robust_front(study).objective_names == ("cost", "loss")
    study.optimize(linear, n_trials=1)
    assert robust_front(study).n_runs == 9


@pytest.mark.slow
def test_the_same_runs_answer_other_questions_and_the_study_keeps_its_own():
    study = optimised(constrained, 14, alpha=0.8)
    front = robust_front(study, risk=Mean(), reliability={"stress": 0.99})
    x, scatter = column(front, "x"), np.hypot(0.05, 0.1)
    np.testing.assert_allclose(front.values, np.column_stack([x + 1, 2 - 3 * x]), atol=0.01)
    assert x.max() == pytest.approx(0.9 - scatter * stats.norm.ppf(0.99), abs=0.03)
    own = robust_front(study)
    assert own.alpha == (0.8, 0.8)
    assert column(own, "x").max() == pytest.approx(0.9 - scatter * Z90, abs=0.03)
    shares = validate(study, constrained, {"x": 0.9}, n_runs=128).reliabilities
    assert shares == pytest.approx({"stress": 0.5}, abs=0.05)


@pytest.mark.slow
def test_risk_and_alpha_replace_each_other_in_a_resumed_study():
    study = optimised(linear, 7, alpha=0.8)
    for keywords, label in [({"risk": Mean()}, "mean"), ({}, "mean"), ({"alpha": 0.7}, "70 %")]:
        study.sampler = RobustQuantileSampler(**keywords)
        study.optimize(linear, n_trials=1)
        assert robust_front(study).risk[0].label.startswith(label)


@pytest.mark.slow
def test_each_cycle_logs_one_line_above_the_progress_bar(capsys):
    study = new_study(precision=1e-9)
    try:
        study.optimize(linear, n_trials=12, show_progress_bar=True)
    finally:
        optuna.logging.disable_default_handler()
    shown, history = capsys.readouterr(), robust_front(study).history
    lines = [line for line in shown.out.splitlines() if "Robust front" in line]
    assert "12/12" in shown.err
    assert "Robust front" not in shown.err
    assert len(lines) == len(history) > 1
    for line, cycle in zip(lines, history, strict=True):
        assert f"after {cycle.n_runs} runs" in line
        assert line.endswith(cycle_line(cycle))


@pytest.mark.slow
@pytest.mark.parametrize("standard_logging", [True, False])
def test_a_fallback_is_logged_once_where_the_user_looks(caplog, monkeypatch, standard_logging):
    monkeypatch.setattr(logging.getLogger("optuna_robustmo"), "propagate", standard_logging)
    study = optimised(linear, 6, settings=replace(QUICK, trend="quadratic"))
    robust_front(study)
    robust_front(study, alpha=0.8)
    loggers = [r.name.partition(".")[0] for r in caplog.records if "lower degree" in r.message]
    assert loggers == ["optuna_robustmo" if standard_logging else "optuna"]


def test_a_design_constraint_that_lets_go_of_one_value_renews_the_answer():
    sold_out = {41}

    formulas = Formulas({"miss": lambda v: (v["teeth"] - 41.2) ** 2})

    def objective(trial):
        trial.suggest_int("teeth", 0, 900)
        return formulas.report(trial, {})

    def in_stock(design):
        return [1.0 if design["teeth"] in sold_out else -1.0]

    study = optimised(objective, 4, 1, formulas=formulas, design_constraints=in_stock)
    assert robust_front(study).designs == [{"teeth": 42}]
    sold_out.clear()
    assert robust_front(study).designs == [{"teeth": 41}]
