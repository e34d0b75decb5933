"""Runs that stay in a study, and are no longer learnt from."""

import numpy as np
import optuna
import pytest
from reading import runs_in
from support import column, linear, linear_quantiles, optimised

from optuna_robustmo import robust_front, withdraw_runs


@pytest.mark.slow
def test_a_withdrawn_run_is_forgotten_by_the_sampler_and_by_a_new_process(tmp_path):
    def with_typo(trial):
        first, second = linear(trial)
        return first, second + 50 * (trial.number == 2)

    storage = f"sqlite:///{tmp_path / 'study.db'}"
    study = optimised(with_typo, 8, storage=storage)
    withdraw_runs(study, np.array([2]))
    study.optimize(with_typo, n_trials=1)
    front = robust_front(optuna.load_study(study_name="study", storage=storage))
    assert (front.n_runs, len(study.trials)) == (8, 9)
    assert front.values == pytest.approx(linear_quantiles(column(front, "x")), abs=0.02)
    assert 2 not in [run.number for run in study.sampler._session._answers.optimizer.runs]


@pytest.mark.parametrize("numbers", [[0, 2], [0, -1], [0, 1.0], "0", [True], None])
def test_a_wrong_number_withdraws_nothing(numbers):
    study = optimised(linear, 2)
    with pytest.raises((TypeError, ValueError), match="No run was withdrawn"):
        withdraw_runs(study, numbers)
    assert len(runs_in(study)) == 2
