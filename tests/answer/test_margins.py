"""Reliabilities, margins and ways to fail of designs that a study has searched."""

import numpy as np
import pytest
from scipy import stats
from support import Z90, optimised

from optuna_robustmo import robust_front, suggest_uncertain
from optuna_robustmo.core.prediction.reliability import agreeing


def bar(allowed):
    def objective(trial):
        area = trial.suggest_float("area", 1, 2)
        load = suggest_uncertain(trial, "load", stats.norm(100, 12))
        shock = suggest_uncertain(trial, "shock", stats.norm(0, 5))
        trial.set_constraint("strength", load + shock - 40 * area - allowed)
        trial.set_constraint("slack", load - 150)
        return area

    return objective


@pytest.fixture(scope="module")
def front():
    return robust_front(optimised(bar(60), 14, 1))


def test_a_margin_is_the_value_at_the_required_reliability_in_its_own_units(front):
    areas = np.array([1.0, 1.7])
    prediction = front.predict([{"area": area} for area in areas])
    truth = {"strength": 40 - 40 * areas + 13 * Z90, "slack": np.full(2, 12 * Z90 - 50)}
    for name, margins in truth.items():
        np.testing.assert_allclose(prediction.margins[name], margins, atol=0.2)
        lower, upper = prediction.margin_intervals[name].T
        assert ((lower < margins) & (margins < upper)).all()
    assert (front.margins["strength"] <= 0).all()
    assert front.required == {"strength": 0.9, "slack": 0.9}
    assert front.nearest is None


def test_a_reliability_lies_in_its_interval_even_past_the_common_draws(front):
    prediction = front.predict({"area": 1.7})
    for name, index in {"strength": 28 / 13, "slack": 50 / 12}.items():
        assert prediction.reliability_indices[name][0] == pytest.approx(index, rel=0.02)
        ((lower, upper),) = prediction.reliability_index_intervals[name]
        assert index - 0.5 < lower < index < upper < index + 0.5


def test_a_reliability_is_as_sure_to_be_met_or_missed_as_its_margin():
    reliabilities = np.array([[0.999, 0.0, 1.0], [0.95, 0.5, 1.0], [0.2, 0.0, 1.0]])
    margins = np.array([[-5, -8, -2], [-1, -3, 1], [4, 2, 6]])
    intervals = agreeing(reliabilities, margins, 0.9)[:, 1:]
    assert intervals.tolist() == [[0.9, 1.0], [0.5, 1.0], [0.0, 0.9]]


def test_the_most_likely_failure_of_a_plane_is_its_nearest_point(front):
    (mode,) = front.failure_modes({"area": 1.7})["strength"]
    assert mode.distance == pytest.approx(28 / 13, rel=0.01)
    assert mode.importance == pytest.approx({"load": 144 / 169, "shock": 25 / 169}, abs=0.01)
    expected = {"area": 1.7, "load": 100 + 28 * 144 / 169, "shock": 28 * 25 / 169}
    assert mode.inputs == pytest.approx(expected, abs=0.2)


def test_the_deciding_draws_have_the_value_of_the_margin(front):
    (points,) = front._predictor.deciding_draws(np.array([[1.7]]), "strength")
    assert points[:, 1:].sum(1).mean() == pytest.approx(100 + 13 * Z90, abs=0.2)


def test_an_empty_front_gives_the_design_that_comes_nearest_and_what_it_misses():
    front = robust_front(optimised(bar(20), 12, 1))
    assert not len(front)
    assert front.reliability_intervals["strength"].shape == (0, 2)
    nearest = front.nearest
    assert nearest.designs[0]["area"] == pytest.approx(2, abs=0.01)
    assert not nearest.feasible[0]
    assert nearest.reliabilities["strength"][0] == pytest.approx(0.5, abs=0.02)
    assert nearest.margins["strength"][0] == pytest.approx(13 * Z90, abs=0.5)
    assert front.predict({"area": 1.5}).margins["strength"][0] == pytest.approx(36.7, abs=0.5)
