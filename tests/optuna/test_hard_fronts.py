"""Fronts that are easy to lose a part of, and a stop that owns up to it."""

import numpy as np
import pytest
from scipy import stats
from support import Z90, column, optimised

from optuna_robustmo import robust_front, suggest_toleranced, suggest_uncertain


@pytest.mark.slow
def test_a_front_is_followed_to_both_ends_of_a_thin_curved_valley():
    def floor(x):
        return 0.2 + 0.6 * x**2

    def objective(trial):
        x, y = trial.suggest_float("x", 0, 1), suggest_toleranced(trial, "y", 0, 1, error)
        trial.set_constraint("valley", ((y - floor(x)) / 0.03) ** 2 - 1)
        return x, 1 - x + 0.2 * y

    error = stats.norm(0, 0.005)
    front = robust_front(optimised(objective, 45, batch_size=3))
    x, offset = column(front, "x"), column(front, "y") - floor(column(front, "x"))
    assert np.diff([0, *np.sort(x), 1]).max() < 0.1
    assert (error.cdf(0.03 - offset) - error.cdf(-0.03 - offset)).min() > 0.87


@pytest.mark.slow
def test_a_level_that_wins_only_at_a_setting_of_its_own_is_found():
    # For each level, its best setting, its cost there, and how fast that rises elsewhere
    levels = {"plain": (0.2, 0.3, 1), "rough": (0.25, 0.4, 1), "tuned": (0.8, 0.0, 8)}

    def objective(trial):
        best, cost, steepness = levels[trial.suggest_categorical("kind", list(levels))]
        x, setting = trial.suggest_float("x", 0, 1), trial.suggest_float("setting", 0, 1)
        loss = cost + 1 - np.exp(-steepness * (setting - best) ** 2)
        return x + loss + suggest_uncertain(trial, "z", stats.norm(0, 0.02)), 1 - x + loss

    front = robust_front(optimised(objective, 50, batch_size=3, precision=0.03))
    assert np.mean(column(front, "kind") == "tuned") > 0.9
    assert np.median(column(front, "setting")) == pytest.approx(0.8, abs=0.05)


@pytest.mark.slow
def test_a_front_over_decades_is_known_spread_and_picked_by_ratios():
    def objective(trial):
        x = trial.suggest_float("x", 0.1, 10)
        return x, suggest_uncertain(trial, "load", stats.norm(1, 0.1)) / x**3

    front = robust_front(optimised(objective, 50, precision=0.03))
    x, load = column(front, "x"), 1 + 0.1 * Z90
    assert front.converged
    assert front.relative[1]
    np.testing.assert_allclose(front.values[:, 1], load / x**3, rtol=0.1)
    assert np.diff(np.log([0.1, *x, 10])).max() < 0.25
    assert 1 <= front.pick(limits={"f2": 0.02})["x"] / (load / 0.02) ** (1 / 3) < 1.1


@pytest.mark.slow
def test_a_study_that_cannot_know_a_constraint_does_not_stop_and_names_it():
    def objective(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        trial.set_constraint("easy", x - 2)
        trial.set_constraint("resonance", 0.6 - y + 0.5 * np.sin(25 * x) * np.cos(20 * y))
        return x + y, y - x

    study = optimised(objective, 36, batch_size=4, precision=0.03)
    front = robust_front(study)
    assert (len(study.trials), front.converged) == (36, False)
    assert front.precision > 0.03
    assert "the constraint 'resonance' is poorly predicted" in front.message
