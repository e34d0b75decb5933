"""Other laws and other formulas, answered from the same runs."""

import numpy as np
import pytest
from scipy import stats
from support import Z90, column, linear, optimised

from optuna_robustmo import Formulas, Tolerance, robust_front, suggest_uncertain


@pytest.fixture(scope="module")
def study():
    return optimised(linear, 10)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("laws", "mean", "spread"),
    [
        ({"environment": {"z": stats.norm(1.05, 0.02)}}, 1.05, np.hypot(0.05, 0.02)),
        ({"environment": {"z": 1.1}, "tolerances": {"x": stats.norm(0, 0.01)}}, 1.1, 0.01),
        ({"tolerances": {"x": 0}}, 1, 0.1),
    ],
)
def test_the_front_under_other_laws(study, laws, mean, spread):
    front = robust_front(study, **laws)
    assert front.values[:, 0] == pytest.approx(column(front, "x") + mean + Z90 * spread, abs=0.005)
    assert "only been run" not in front.message


@pytest.mark.slow
@pytest.mark.parametrize(
    "laws",
    [{"environment": {"z": stats.norm(3, 0.1)}}, {"tolerances": {"x": stats.norm(0, 0.35)}}],
)
def test_laws_that_lead_past_the_runs_do_not_converge(study, laws):
    front = robust_front(study, **laws)
    assert not front.converged and "has only been run from" in front.message


@pytest.mark.parametrize(
    ("laws", "message"),
    [
        ({"environment": {"Z": stats.norm(1, 1)}}, "Did you mean 'z'"),
        ({"environment": {"x": stats.norm(1, 1)}}, "its error in tolerances"),
        ({"tolerances": {"z": stats.norm(0, 1)}}, "its law in environment"),
        ({"tolerances": {"x": Tolerance(stats.norm(0, 1), scale="grade")}}, "no design variable"),
        ({"directions": ["minimize"] * 2}, "goes with formulas"),
    ],
)
def test_a_slip_in_the_question_is_named(study, laws, message):
    with pytest.raises(ValueError, match=message):
        robust_front(study, **laws)


@pytest.mark.slow
def test_scenarios_may_be_weighed_otherwise_but_not_invented():
    def objective(trial):
        site = suggest_uncertain(trial, "site", {"inland": 0.5, "coast": 0.5})
        x = trial.suggest_float("x", 0, 1)
        return x, (site == "coast") - x

    study = optimised(objective, 10)
    front = robust_front(study, environment={"site": {"inland": 1.0}})
    assert front.values[:, 1] == pytest.approx(-column(front, "x"), abs=0.02)
    with pytest.raises(ValueError, match="never been run with 'site' = 'desert'"):
        robust_front(study, environment={"site": {"desert": 1.0}})


PRICE = {"steel": 2.0}
OBJECTIVES = {"cost": lambda v: PRICE["steel"] * v["x"], "life": lambda v: v["hours"]}


@pytest.fixture(scope="module")
def with_formulas():
    formulas = Formulas(OBJECTIVES)

    def objective(trial):
        x, z = trial.suggest_float("x", 0, 1), suggest_uncertain(trial, "z", stats.norm(1, 0.1))
        return formulas.report(trial, {"hours": x + z})

    directions = ["minimize", "maximize"]
    return optimised(objective, 8, directions, formulas=formulas, alpha=[0.5, 0.9], limits={0: 1})


@pytest.mark.slow
def test_an_objective_keeps_its_direction_measure_and_limit_by_name(with_formulas):
    front = robust_front(with_formulas, formulas=Formulas(dict(reversed(OBJECTIVES.items()))))
    x = column(front, "x")
    assert front.objective_names == ("life", "cost") and x.max() == pytest.approx(0.5, abs=0.02)
    assert front.values == pytest.approx(np.column_stack([x + 1 - 0.1 * Z90, 2 * x]), abs=0.01)


@pytest.mark.slow
def test_a_further_objective_needs_a_direction(with_formulas):
    more = Formulas({**OBJECTIVES, "size": lambda v: v["x"]})
    with pytest.raises(ValueError, match="no direction for 'size'"):
        robust_front(with_formulas, formulas=more)
    front = robust_front(with_formulas, formulas=more, directions=["minimize"] + ["maximize"] * 2)
    assert front.values[:, 2] == pytest.approx(column(front, "x"))


@pytest.mark.slow
def test_a_price_that_has_changed_is_not_answered_from_memory(with_formulas, monkeypatch):
    robust_front(with_formulas)
    monkeypatch.setitem(PRICE, "steel", 4.0)
    front = robust_front(with_formulas)
    assert front.values[:, 0] == pytest.approx(4 * column(front, "x"))
