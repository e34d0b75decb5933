import csv
import sys

import numpy as np
import pytest
from scipy import stats
from support import Z90, column, linear, linear_quantiles, optimised

from optuna_robustmo import robust_front, suggest_uncertain

NAME, CHOICES = "<b>x</b>", ["=1+1", "<i>y</i>"]


@pytest.fixture(scope="module")
def front():
    return robust_front(optimised(linear, 14))


@pytest.fixture(scope="module")
def awkward_front():
    def objective(trial):
        x = trial.suggest_float(NAME, 0, 1) + CHOICES.index(
            trial.suggest_categorical("@c", CHOICES)
        )
        return x, -x

    return robust_front(optimised(objective, 10))


def test_any_design_can_be_predicted(front):
    prediction = front.predict([{"x": 0.25}, {"x": 0.5}])
    np.testing.assert_allclose(
        prediction.quantiles, linear_quantiles(np.array([0.25, 0.5])), atol=0.005
    )
    with pytest.raises(ValueError, match="'z' is not a design variable"):
        front.predict({"x": 0.5, "z": 1.0})
    with pytest.raises(ValueError, match="lacks a finite value for 'x'"):
        front.predict({})


def test_joint_yield_is_that_of_the_bivariate_normal(front):
    correlation = (2 * 0.1**2 - 3 * 0.05**2) / (np.hypot(0.05, 0.1) * np.hypot(0.15, 0.2))
    expected = stats.multivariate_normal(cov=[[1, correlation], [correlation, 1]]).cdf([Z90, Z90])
    np.testing.assert_allclose(front.joint_yield, expected, atol=0.005)


def test_a_certain_objective_does_not_lower_the_joint_yield():
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        return x**2, suggest_uncertain(trial, "z", stats.norm(1, 0.1)) * (2 - x)

    np.testing.assert_allclose(robust_front(optimised(objective, 16)).joint_yield, 0.9, atol=0.002)


def test_picking(front):
    assert front.pick()["x"] == pytest.approx(0.5, abs=0.02)
    assert front.pick(weights=[3, 1])["x"] == pytest.approx(0.25, abs=0.02)
    assert front.pick(weights={"f2": 1})["x"] == 1
    limit = linear_quantiles(np.array([0.6]))[0, 0]
    assert front.pick(weights=[0, 1], limits={"f1": limit})["x"] == pytest.approx(0.59, abs=0.015)
    with pytest.raises(ValueError, match="No design meets"):
        front.pick(limits=[0, None])
    with pytest.raises(ValueError, match="objectives are"):
        front.pick(weights={"mass": 1})


def test_the_dataframe_has_a_row_for_each_design(front):
    frame = front.to_dataframe()
    assert list(frame) == [
        "x",
        "f1",
        "f1_lower",
        "f1_upper",
        "f2",
        "f2_lower",
        "f2_upper",
        "joint_yield",
    ]
    np.testing.assert_array_equal(frame["x"], column(front, "x"))
    np.testing.assert_array_equal(frame["f2_upper"], front.upper[:, 1])


def test_missing_pandas_names_the_extra(front, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match=r"\[pandas\]"):
        front.to_dataframe()


def test_the_printed_front_is_short_and_states_its_uncertainty(front):
    assert len(repr(front).splitlines()) == 13
    assert f"{front.precision:.1%}" in repr(front)


def test_users_text_stays_text(awkward_front, tmp_path):
    page = awkward_front._repr_html_()
    assert "<b>" not in page
    assert "&lt;i&gt;y" in page
    awkward_front.to_csv(tmp_path / "front.csv")
    header, *rows = csv.reader((tmp_path / "front.csv").read_text().splitlines())
    assert header[:2] == [NAME, "'@c"]
    assert {row[1] for row in rows} == {"'=1+1", "<i>y</i>"}
    assert [float(row[5]) for row in rows] == awkward_front.quantiles[:, 1].tolist()
