"""Failure probabilities of one in a million, on limit states that can be integrated exactly."""

import numpy as np
import pytest
from scipy import stats
from support import column, optimised

from optuna_robustmo import input_range, robust_front, suggest_uncertain, validate

RARE = 1e-6


def resisting(load, n_inputs):
    def objective(trial):
        strength = trial.suggest_float("strength", 1, 8)
        z = [suggest_uncertain(trial, f"z{i}", stats.norm()) for i in range(n_inputs)]
        trial.set_constraint("collapse", load(np.array(z)) - strength)
        return strength

    return objective


@pytest.mark.slow
@pytest.mark.parametrize(
    ("objective", "probability"),
    [
        (resisting(lambda z: z.sum() / 2, 4), stats.norm.sf),
        (resisting(lambda z: z.sum() ** 2 / 10, 2), lambda s: 2 * stats.norm.sf(np.sqrt(5 * s))),
    ],
    ids=["linear", "two-sided"],
)
def test_a_rare_failure_is_held_and_validated(objective, probability):
    question = {"reliability": {"collapse": 1 - RARE}}
    study = optimised(objective, 30, 1, **question)
    front = robust_front(study)
    truth = probability(front.designs[0]["strength"])
    assert 0.7 * RARE < truth < 1.2 * RARE
    assert 1 - front.reliabilities["collapse"][0] == pytest.approx(truth, rel=0.2)
    weak = front.predict([{"strength": 3.0}, {"strength": 1.0}])
    assert not weak.feasible.any()
    truths = probability(np.array([3.0, 1.0]))
    np.testing.assert_allclose(1 - weak.reliabilities["collapse"], truths, rtol=0.25)

    low, high = input_range(stats.norm(), **question)
    reach = [trial.params["z0"] for trial in study.trials]
    assert low <= min(reach) <= max(reach) <= high

    check = validate(study, objective, front.designs[0], n_runs=500)
    assert 1 - check.reliabilities["collapse"] == pytest.approx(truth, rel=0.3)
    assert "held in 99.9999" in repr(check)
    assert "weighted" in repr(check)


@pytest.mark.slow
def test_a_rare_quantile_of_an_objective():
    def objective(trial):
        x, load = (
            trial.suggest_float("x", 1, 2),
            suggest_uncertain(trial, "load", stats.gumbel_r(5)),
        )
        return x * load, -x

    front = robust_front(optimised(objective, 16, alpha=[1 - RARE, 0.9]))
    truth = column(front, "x") * stats.gumbel_r(5).isf(RARE)
    np.testing.assert_allclose(front.values[:, 0], truth, rtol=0.01)
    assert np.mean((front.lower[:, 0] <= truth) & (truth <= front.upper[:, 0])) >= 0.9


@pytest.mark.slow
def test_measurements_cannot_speak_of_a_tail_that_they_lack(caplog):
    loads = np.random.default_rng(0).normal(size=200)

    def objective(trial):
        strength = trial.suggest_float("strength", 1, 8)
        trial.set_constraint("collapse", suggest_uncertain(trial, "load", loads) - strength)
        return strength

    study = optimised(objective, 10, 1, reliability=1 - 1e-4)
    warning = "The 200 measurements of 'load' say nothing of a probability of 0.0001"
    assert warning in caplog.text
    assert warning in robust_front(study).message
    assert "measurements" not in robust_front(study, reliability=0.9).message


@pytest.mark.slow
def test_runs_for_a_usual_level_do_not_vouch_for_a_rare_one():
    study = optimised(resisting(np.sum, 1), 24, 1, precision=0.03, batch_size=4)
    assert robust_front(study).converged
    front = robust_front(study, reliability=1 - RARE)
    assert front.designs[0]["strength"] == pytest.approx(stats.norm.isf(RARE), abs=0.1)
    assert not front.converged
    assert "no run has yet reached the conditions that decide the constraint" in front.message
