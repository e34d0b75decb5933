"""The end of a study: its log, its last workers, and a script that is started again."""

import threading
import time

import optuna
import pytest
from optuna.trial import TrialState
from reading import runs_in
from scipy import stats
from support import optimised, sampler

from optuna_robustmo import robust_front, suggest_uncertain
from optuna_robustmo.answer.wording import stop_reason
from optuna_robustmo.optuna import messages


def model_with(calls, high=1.0):
    def objective(trial):
        z = suggest_uncertain(trial, "z", stats.norm(1, 0.1))
        x = trial.suggest_float("x", 0, high)
        calls.append(trial.number)
        return x + z, 2 * z - 3 * x

    return objective


@pytest.fixture(scope="module")
def converged():
    storage = optuna.storages.InMemoryStorage()
    study = optimised(model_with([]), 60, storage=storage, precision=0.05)
    assert len(study.trials) < 60
    return storage


def started_again(converged, **keywords):
    storage = optuna.storages.InMemoryStorage()
    optuna.copy_study(from_study_name="study", from_storage=converged, to_storage=storage)
    keywords = {"precision": 0.05, **keywords}
    return optuna.load_study(study_name="study", storage=storage, sampler=sampler(**keywords))


@pytest.mark.slow
def test_a_converged_script_spends_no_further_run(converged, caplog):
    study, calls = started_again(converged), []
    n_runs = len(study.trials)
    assert stop_reason(study.sampler._standing(study).stop).startswith("the front is known")
    for _ in range(2):
        study.optimize(model_with(calls), n_trials=10)
    assert calls == []
    assert [trial.state for trial in study.trials[n_runs:]] == [TrialState.PRUNED] * 2
    assert "The model was not run" in caplog.text
    assert robust_front(study).converged and len(runs_in(study)) == n_runs


@pytest.mark.slow
@pytest.mark.parametrize("change", ["range", "precision", "enqueued"])
def test_it_goes_on_when_there_is_something_new_to_do(converged, change):
    study = started_again(converged, **({"precision": None} if change == "precision" else {}))
    if change == "enqueued":
        study.enqueue_trial({"x": 0.123})
    study.optimize(model_with(calls := [], high=2.0 if change == "range" else 1.0), n_trials=1)
    assert len(calls) == 1


@pytest.mark.slow
def test_with_two_workers_converged_is_the_last_word(caplog):
    quick, in_turn = model_with([]), threading.Barrier(2)

    def objective(trial):
        values = quick(trial)
        # Both workers are in the middle of a run whenever one of them finishes.
        try:
            in_turn.wait(0.3)
        except threading.BrokenBarrierError:
            in_turn.reset()
        return values

    study = optimised(objective, 0, precision=0.05)
    study.optimize(objective, n_trials=80, n_jobs=2)
    ours = [record.message for record in caplog.records if record.name == "optuna.robustmo"]
    assert [message.startswith("Converged") for message in ours].index(True) == len(ours) - 1
    assert any(message.startswith("Checking the front") for message in ours)
    assert robust_front(study).converged


def test_slow_work_shows_in_the_log(monkeypatch, caplog):
    monkeypatch.setattr(messages, "_FIRST_SIGN", 0.0)
    with messages.saying_while("Learning from 9 runs"):
        for _ in range(1000):
            if not caplog.messages:
                time.sleep(0.01)
    assert caplog.messages[0].startswith("Learning from 9 runs (")


def test_an_empty_study_stands_at_its_start():
    study = optimised(model_with([]), 0)
    found = study.sampler._standing(study)
    assert (found.stop, found.cycle, found.n_runs) == (None, None, 0)


def test_each_trial_says_why_it_was_chosen_and_the_core_hears_of_those_run_as_proposed():
    study = optimised(model_with([]), 8)
    study.enqueue_trial({"x": 0.5})
    study.optimize(model_with([]), n_trials=1)
    study.optimize(model_with([], high=1e-3), n_trials=1)
    shown = [trial.user_attrs["reason"] for trial in study.trials]
    assert shown[:2] == ["initial design"] * 2 and shown[8] == "enqueued"
    assert shown[7] not in ("", "initial design")
    heard = [run.reason for run in runs_in(study)]
    assert heard[1:9] == [*shown[1:8], "enqueued"]
