"""Fronts of formulas against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from formula_studies import optimised, random_runs, task_of, told
from scipy import stats
from support import Z90, column, uncertain

from optuna_robustmo import Mean, Quantile, StandardDeviation, Superquantile, Tolerance
from optuna_robustmo.core.findings import Stop, StopKind
from optuna_robustmo.core.inputs.fidelities import as_fidelities
from optuna_robustmo.core.inputs.space import Space
from optuna_robustmo.core.inputs.variables import Categorical, Numeric, Uncertain

LOADS = uncertain("p", stats.norm(1, 0.1)), uncertain("q", stats.norm(0, 0.05))
SPACE = Space((Numeric("x", 0, 1),), LOADS)
SD = np.hypot(0.1, 0.05)


def beam(w):
    return {"stress": w["p"] + w["q"] - w["x"], "sag": w["p"] - 2 * w["x"]}


def covers(front, index, truth, slack=1e-3):
    return np.mean(
        (front.lower[:, index] - slack <= truth) & (truth <= front.upper[:, index] + slack)
    )


def test_formulas_of_the_inputs_need_no_run():
    formulas = {"price": lambda v: 25 * np.ceil(4 * v["x"]), "stress": lambda v: beam(v)["stress"]}
    space = replace(SPACE, design=(Numeric("x", 0.1, 1),))
    optimizer = optimised(task_of(space, formulas, precision=0.03), lambda w: {}, 20)
    assert (optimizer.reason_to_stop(), len(optimizer.runs)) == (Stop(StopKind.EXACT), 2)
    assert any("no model run" in notice.message for notice in optimizer.take_notices())
    front = optimizer.front()
    assert front.converged
    assert front.values[:, 0].tolist() == front.upper[:, 0].tolist() == [25, 50, 75, 100]
    assert column(front, "x") == pytest.approx([0.25, 0.5, 0.75, 1], abs=0.01)
    assert front.values[:, 1] == pytest.approx(1 - column(front, "x") + Z90 * SD, abs=2e-3)
    assert 0.7 < front.pick(weights=[0, 1], limits={"price": 75})["x"] <= 0.75


def test_a_yield_is_maximised():
    formulas = {"x": lambda v: v["x"], "yield": lambda v: v["stress"] < 0.5}
    task = task_of(SPACE, formulas, signs=[1, -1], risk=[Quantile(0.9), Mean()])
    front = optimised(task, beam, 12).front()
    truth = stats.norm.cdf((column(front, "x") - 0.5) / SD)
    assert truth.min() < 0.05 < 0.98 < truth.max()
    assert front.values[:, 1] == pytest.approx(truth, abs=0.01)
    assert covers(front, 1, truth) > 0.9
    assert 0 <= front.lower[:, 1].min() < front.upper[:, 1].max() <= 1


def test_the_quantile_of_a_condition_gets_a_warning():
    task = task_of(SPACE, {"met": lambda v: v["stress"] < 0.5})
    optimizer = told(task, random_runs(task, beam, 8))
    optimizer.ask(1)
    assert any("Mean()" in notice.message for notice in optimizer.take_notices())


@pytest.mark.slow
def test_a_limit_on_the_worst_of_two_holds_at_one_in_a_million():
    worst = {"strength": lambda v: np.maximum(v["stress"] - 0.8, v["sag"] - 0.1)}
    task = task_of(SPACE, {"x": lambda v: v["x"]}, worst, reliability=1 - 1e-6)
    x = optimised(task, beam, 16).front().designs[0]["x"]
    # The sag breaks first only below x = 0.69.
    assert 0.5e-6 < stats.norm.sf((x - 0.2) / SD) < 1.1e-6


@pytest.mark.slow
def test_every_measure_of_a_kink_matches_brute_force():
    def kink(v):
        return np.abs(v["stress"] - 0.5)

    risk = [Quantile(0.95), Superquantile(0.9), Mean(k=2), StandardDeviation()]
    task = task_of(SPACE, dict.fromkeys("abcd", kink), risk=risk)
    task = replace(
        task, options=replace(task.options, settings=replace(task.options.settings, generations=2))
    )
    found = told(task, random_runs(task, beam, 12)).front().predict([{"x": 0.5}, {"x": 0.6}])
    scores = stats.norm.ppf((np.arange(10**5) + 0.5) / 10**5)
    values = np.abs(np.array([[0], [-0.1]]) + SD * scores)
    worst = np.sort(values)[:, -(10**4) :].mean(1)
    truth = [np.quantile(values, 0.95, 1), worst, values.mean(1) + 2 * values.std(1), values.std(1)]
    assert found.values == pytest.approx(np.transpose(truth), rel=0.02)


@pytest.mark.slow
def test_noise_in_a_response_counts_in_the_quantile():
    rng = np.random.default_rng(0)

    def noisy(w):
        return {"stress": w["p"] - w["x"] + rng.normal(0, 0.2)}

    formulas = {"x": lambda v: v["x"], "cost": lambda v: v["stress"] + np.ceil(3 * v["x"]) / 9}
    front = optimised(task_of(SPACE, formulas, batch_size=4), noisy, 44).front()
    x = column(front, "x")
    truth = 1 - x + np.ceil(3 * x) / 9 + Z90 * np.hypot(0.1, 0.2)
    assert covers(front, 1, truth) > 0.8
    assert "model noise" in front.sensitivity().total["cost"]


@pytest.mark.slow
def test_a_coarse_model_of_a_curve_does_most_of_the_runs():
    t = np.linspace(0, 1, 50)

    def shape(w):
        exact = np.sin(3 * w["x"]) * t + (w["p"] + w["q"] - w["x"]) * (1 - t)
        return {"shape": exact if w["mesh"] == "fine" else 0.8 * exact + 0.05}

    mesh = Uncertain("mesh", as_fidelities({"coarse": 1, "fine": 20}, "mesh"))
    formulas = {"x": lambda v: v["x"], "worst": lambda v: (v["shape"] - v["x"]).max(axis=0)}
    optimizer = optimised(task_of(replace(SPACE, environment=(*LOADS, mesh)), formulas), shape, 30)
    assert sum(run.inputs["mesh"] == "fine" for run in optimizer.runs) < 15
    x = column(front := optimizer.front(), "x")
    truth = np.maximum(np.sin(3 * x), 1 - x + Z90 * SD) - x
    assert front.values[:, 1] == pytest.approx(truth, abs=0.02)


@pytest.mark.slow
def test_a_failing_region_is_kept_off_the_front():
    def fragile(w):
        return beam(w) if w["x"] < 0.7 else {"stress": np.nan, "sag": np.nan}

    formulas = {"x": lambda v: v["x"], "worst": lambda v: np.maximum(v["stress"], v["sag"] + 0.3)}
    x = column(optimised(task_of(SPACE, formulas), fragile, 20).front(), "x")
    assert 0.55 < x.max() < 0.7


@pytest.mark.parametrize("grade", [Numeric("grade", 0.01, 0.1), Categorical("grade", (0.01, 0.1))])
@pytest.mark.slow
def test_a_tolerance_is_traded_against_its_price(grade):
    space = Space((Numeric("x", 1, 2, tolerance=Tolerance(stats.norm(), scale="grade")), grade))
    formulas = {"price": lambda v: 1 / v["grade"], "miss": lambda v: np.abs(v["length"] - 3)}
    task = task_of(space, formulas)
    front = told(task, random_runs(task, lambda w: {"length": 2 * w["x"]}, 8)).front()
    grades = column(front, "grade")
    assert (grades.min(), grades.max()) == pytest.approx((0.01, 0.1), rel=0.05)
    assert front.values[:, 1] == pytest.approx(2 * grades * stats.norm.ppf(0.95), rel=0.05)


@pytest.fixture(scope="module")
def front():
    t = np.linspace(0, 1, 200)
    space = replace(SPACE, environment=(*LOADS, uncertain("site", {"a": 0.5, "b": 0.5})))
    task = task_of(
        space,
        {"x": lambda v: v["x"], "room": lambda v: -v["stress"], "rare": lambda v: v["stress"]},
        {"strength": lambda v: v["stress"] - 0.6, "price": lambda v: v["x"] - 2},
        signs=[1, -1, 1],
        risk=[Quantile(0.9), Quantile(0.9), Quantile(1 - 1e-5)],
    )
    runs = random_runs(task, lambda w: {**beam(w), "shape": t * w["p"] + t**2 * w["x"]}, 16)
    return told(task, runs).front()


def test_sensitivity_matches_the_closed_form(front):
    found = front.sensitivity({"x": 0.55})
    for output in ("room", "strength"):
        assert found.total[output] == pytest.approx({"p": 0.8, "q": 0.2, "site": 0}, abs=0.03)
    assert not any(found.total["x"].values())
    for name, sd in [("p", np.hypot(0.05, 0.05)), ("q", np.hypot(0.1, 0.025))]:
        assert found.halved["room"][name] == pytest.approx(Z90 * (SD - sd), abs=2e-3)
        assert found.halved["rare"][name] == pytest.approx(4.265 * (sd - SD), abs=5e-3)
        gain = stats.norm.cdf(0.15 / sd) - stats.norm.cdf(0.15 / SD)
        assert found.halved["strength"][name] == pytest.approx(gain, abs=4e-3)
    assert np.isnan(found.halved["room"]["site"])


def test_sensitivity_is_a_table(front):
    found = front.sensitivity({"x": 0.55})
    frame = found.to_dataframe().set_index(["output", "input"])
    assert frame.loc[("strength", "p"), "halved"] == found.halved["strength"]["p"]
    assert "strength: reliability 0.9" in str(found)
    assert "price: reliability 1. It does not scatter." in found._repr_html_()


def test_a_curve_that_no_formula_reads_is_shown_with_its_scatter(front):
    curve, t = front.curves({"x": 0.55}, level=0.8)["shape"], np.linspace(0, 1, 200)
    for found, score in [(curve.lower, -Z90), (curve.median, 0), (curve.upper, Z90)]:
        assert found == pytest.approx(t * (1 + 0.1 * score) + 0.55 * t**2, abs=5e-3)
    assert curve.draws.shape == (200, 30)
    assert 0 < curve.error.max() < 0.02
