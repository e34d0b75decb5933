"""Studies with nothing to choose, against closed forms."""

import numpy as np
import optuna
import pytest
from scipy import stats

from optuna_robustmo import (
    Formulas,
    RobustQuantileSampler,
    Settings,
    add_runs,
    robust_front,
    suggest_toleranced,
    suggest_uncertain,
    validate,
)

NORMAL = stats.norm()


def assessed(objective, n_trials=60, **options):
    study = optuna.create_study(sampler=RobustQuantileSampler(seed=0, **options))
    study.optimize(objective, n_trials=n_trials)
    return study


def limit_state(excess, n_inputs):
    def objective(trial):
        value = float(excess(*(suggest_uncertain(trial, f"x{i}", NORMAL) for i in range(n_inputs))))
        trial.set_constraint("holds", value)
        return value

    return objective


def assert_index(front, index, name="holds"):
    ((lower, upper),) = front.reliability_index_intervals[name]
    assert front.converged
    assert lower <= index <= upper
    assert upper - lower <= 2 * 0.03 * max(abs(index), 1)


def tie(trial, weakening=0.0):
    width = suggest_toleranced(trial, "width", 40, 40, stats.norm(0, 1))
    load = suggest_uncertain(trial, "load", stats.norm(30, 3))
    trial.set_constraint("holds", load - width + weakening)
    trial.set_constraint("never", load - 70)
    return load


@pytest.fixture(scope="module")
def study():
    return assessed(tie)


def test_a_fixed_design_gets_its_index_its_margin_and_its_way_to_fail(study):
    front = robust_front(study)
    assert (front.is_assessment, front.designs, front.nearest) == (True, [{"width": 40}], None)
    assert len(study.trials) < 20
    assert_index(front, np.sqrt(10))
    assert front.margins["holds"][0] == pytest.approx(np.sqrt(10) * NORMAL.ppf(0.9) - 10, abs=0.02)
    assert front.reliability_intervals["never"][0, 0] > 1 - 1e-6
    modes = front.failure_modes()
    assert modes["never"] == []
    assert modes["holds"][0].inputs == pytest.approx({"width": 39, "load": 39}, abs=0.02)
    assert modes["holds"][0].importance == pytest.approx({"load": 0.9, "width": 0.1}, abs=0.01)


def test_a_validation_holds_an_assessment_to_its_promise_and_not_only_to_the_requirement(study):
    assert validate(study, tie, {}, n_runs=8).passed
    check = validate(study, lambda trial: tie(trial, 2.0), {}, n_runs=8)
    assert 1 - check.reliabilities["holds"] == pytest.approx(NORMAL.sf(8 / np.sqrt(10)), rel=0.1)
    assert (check.passed, "was predicted to" in check.message) == (False, True)
    assert "add_runs(study, check)" in check.message


@pytest.mark.slow
def test_halving_a_spread_is_reckoned_as_far_into_the_tail(study):
    sensitivity = robust_front(study).sensitivity()
    halved = sensitivity.values["holds"] + sensitivity.halved["holds"]["width"]
    assert 1 - halved == pytest.approx(NORMAL.sf(10 / np.hypot(0.5, 3)), rel=0.1)


@pytest.mark.slow
def test_the_runs_of_a_validation_can_be_learnt_from():
    study = assessed(tie, 6)
    add_runs(study, validate(study, tie, {}, n_runs=4))
    assert robust_front(study).n_runs == 10


@pytest.mark.slow
def test_a_branch_that_the_middle_does_not_show_is_found():
    # Near the origin only the first branch shows, yet the second is the likelier.
    front = robust_front(assessed(limit_state(lambda a, b: max(a - 3.2, 4 * (-b - 2.8)), 2), 90))
    assert_index(front, NORMAL.ppf(NORMAL.cdf(3.2) * NORMAL.cdf(2.8)))
    first, second = front.failure_modes()["holds"]
    assert (first.inputs["x1"], second.inputs["x0"]) == pytest.approx((-2.8, 3.2), abs=0.15)
    assert first.share == pytest.approx(0.79, abs=0.08)


@pytest.mark.slow
@pytest.mark.parametrize("index", [-3.0, 0.5, 4.5])
def test_a_design_is_returned_whether_or_not_it_is_feasible(index):
    front = robust_front(assessed(limit_state(lambda a: a - index, 1)))
    assert_index(front, index)
    assert (front.designs, front.feasible[0]) == ([{}], index > 2)
    assert ("must in 90 %" in front.message) == (index < 2)
    assert front.failure_modes()["holds"][0].distance == pytest.approx(index, abs=0.01)


@pytest.mark.slow
def test_each_scenario_counts_with_its_weight_and_is_a_way_to_fail():
    weights, loads = {"calm": 0.9, "wind": 0.09, "storm": 0.01}, {"calm": 0, "wind": 2, "storm": 3}

    def objective(trial):
        load = loads[suggest_uncertain(trial, "weather", weights)]
        trial.set_constraint("holds", excess := load + suggest_uncertain(trial, "z", NORMAL) - 4)
        return excess

    front = robust_front(assessed(objective))
    failures = {name: weight * NORMAL.sf(4 - loads[name]) for name, weight in weights.items()}
    total = sum(failures.values())
    assert_index(front, NORMAL.isf(total))
    shares = {mode.inputs["weather"]: mode.share for mode in front.failure_modes()["holds"]}
    assert shares == pytest.approx({x: failures[x] / total for x in ("wind", "storm")}, abs=0.03)


@pytest.mark.slow
def test_the_worst_of_two_responses_is_assessed_by_its_parts():
    formulas = Formulas(
        {"f": lambda v: v["s"]}, {"holds": lambda v: np.maximum(v["s"], v["t"]) - 3}
    )

    def objective(trial):
        a, b = (suggest_uncertain(trial, name, NORMAL) for name in "ab")
        return formulas.report(trial, {"s": (a + b) / np.sqrt(2), "t": (a - b) / np.sqrt(2)})

    front = robust_front(assessed(objective, formulas=formulas, batch_size=3))
    assert_index(front, NORMAL.ppf(NORMAL.cdf(3) ** 2))
    assert front.n_runs < 20


@pytest.mark.slow
def test_no_stop_is_claimed_for_a_limit_that_runs_may_not_reach():
    study = assessed(limit_state(lambda a: a - 4, 1), 10, settings=Settings(confidence=0.99))
    front = robust_front(study)
    assert (front.converged, "confidence" in front.message) == (False, True)
    assert max(trial.params["x0"] for trial in study.trials) <= NORMAL.ppf(0.99) + 1e-9


def test_the_papers_method_is_refused():
    with pytest.raises(ValueError, match="needs a design variable"):
        robust_front(assessed(tie, 8, method="paper"))
