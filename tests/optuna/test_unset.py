import pytest
from support import column, new_study

from optuna_robustmo import robust_front


def setting_it(when):
    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        if when(trial, x):
            trial.set_constraint("short", 0.5 - x)
        return x, 1 - x

    return objective


@pytest.mark.slow
def test_a_constraint_that_is_set_only_when_broken_is_one_clipped_at_zero(caplog):
    def clipped(trial):
        x = trial.suggest_float("x", 0, 1)
        trial.set_constraint("short", max(0.5 - x, 0))
        return x, 1 - x

    chances = []
    for objective in (setting_it(lambda trial, x: x < 0.5), clipped):
        study = new_study()
        for x in (0.1, 0.9, 0.3, 0.7, 0.45, 0.55, 0.2, 1.0):
            study.enqueue_trial({"x": x})
        study.optimize(objective, n_trials=8)
        prediction = robust_front(study).predict([{"x": 0.25}, {"x": 0.8}, {"x": 0.95}])
        chances.append(prediction.reliabilities["short"])
    assert chances[0] == pytest.approx(chances[1], abs=0.05)
    assert any("'short' is set only where it is broken" in m for m in caplog.messages)


@pytest.mark.slow
@pytest.mark.parametrize("start", [3, 4])
def test_a_constraint_that_is_added_later_says_nothing_of_earlier_runs(start, caplog):
    study = new_study()
    study.optimize(setting_it(lambda trial, x: trial.number >= start), n_trials=12)
    assert column(robust_front(study), "x").min() == pytest.approx(0.5, abs=0.05)
    assert not any("only where" in message for message in caplog.messages)
