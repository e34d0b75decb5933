"""Interruptions, dead workers, workers that collide, and the quirks of storages."""

import json
import re
import threading

import numpy as np
import optuna
import pytest
from optuna.trial import TrialState
from support import column, linear, new_study, optimised, sampler

from optuna_robustmo import robust_front, suggest_uncertain, validate
from optuna_robustmo.core.optimizer import Optimizer
from optuna_robustmo.optuna import private, stored

pytestmark = [
    pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning"),
    pytest.mark.filterwarnings("ignore:Heartbeat of storage"),
]


def n_failures(study):
    """As the message about too few runs counts them."""
    with pytest.raises(ValueError, match="needs at least") as caught:
        robust_front(study)
    count = re.search(r"\((\d+) failed\)", str(caught.value))
    return int(count[1]) if count else 0


def press_ctrl_c(*args, **kwargs):
    raise KeyboardInterrupt


@pytest.mark.slow
@pytest.mark.parametrize(("error", "failures"), [(KeyboardInterrupt, 0), (RuntimeError, 1)])
@pytest.mark.parametrize("loop", ["optimize", "ask"])
def test_ctrl_c_in_the_model_is_not_its_failure(error, failures, loop):
    def objective(trial):
        linear(trial)
        raise error

    study = optimised(linear, 1)
    if loop == "optimize":
        with pytest.raises(error):
            study.optimize(objective, n_trials=1)
    else:
        try:
            objective(trial := study.ask())
        except error:
            study.tell(trial, state=TrialState.FAIL)
    assert n_failures(study) == failures


@pytest.mark.slow
def test_ctrl_c_in_a_cycle_arrives_as_such_and_loses_no_run(monkeypatch):
    study = optimised(linear, 8)
    with monkeypatch.context() as patch:
        patch.setattr(Optimizer, "reason_to_stop", press_ctrl_c)
        with pytest.raises(KeyboardInterrupt):
            study.optimize(linear, n_trials=5)
    study.optimize(linear, n_trials=1)
    assert robust_front(study).n_runs == len(study.trials) == 10


def test_ctrl_c_after_a_trial_that_returned_nan_ends_the_loop(monkeypatch):
    study = optimised(linear, 1)
    monkeypatch.setattr(Optimizer, "reason_to_stop", press_ctrl_c)
    study.optimize(lambda trial: [np.nan * value for value in linear(trial)], n_trials=5)
    assert len(study.trials) == 2


def test_the_heartbeat_goes_on_during_a_cycle(tmp_path, monkeypatch):
    beat = threading.Event()

    class Listening(optuna.storages.RDBStorage):
        def record_heartbeat(self, trial_id):
            super().record_heartbeat(trial_id)
            beat.set()

    def slow_cycle(self, pending):
        beat.clear()
        assert beat.wait(30)

    study = new_study(storage=Listening(f"sqlite:///{tmp_path}/s.db", heartbeat_interval=1))
    monkeypatch.setattr(Optimizer, "reason_to_stop", slow_cycle)
    study.optimize(linear, n_trials=1)


@pytest.mark.slow
@pytest.mark.parametrize(("heartbeat", "failures"), [(False, 1), (True, 0)])
def test_a_failure_told_elsewhere_counts_unless_the_worker_died(tmp_path, heartbeat, failures):
    storage = optuna.storages.RDBStorage(f"sqlite:///{tmp_path}/s.db", heartbeat_interval=60)
    study = optimised(linear, 1, storage=storage)
    linear(trial := study.ask())
    if heartbeat:
        storage.record_heartbeat(trial._trial_id)
    optuna.load_study(study_name="study", storage=storage).tell(1, state=TrialState.FAIL)
    assert n_failures(study) == failures


@pytest.mark.slow
def test_a_dead_workers_trial_that_is_cleared_by_hand_is_no_failure():
    def die(trial):
        linear(trial)
        raise SystemExit

    storage = optuna.storages.InMemoryStorage()
    study = optimised(linear, 1, storage=storage)
    with pytest.raises(SystemExit):
        study.optimize(die, n_trials=1)
    optuna.load_study(study_name="study", storage=storage).tell(1, state=TrialState.FAIL)
    assert n_failures(study) == 0


@pytest.mark.slow
def test_a_retry_is_judged_by_its_own_outcome():
    study = optimised(linear, 1)
    values = linear(first := study.ask())
    study.tell(first, state=TrialState.FAIL)
    optuna.storages.RetryHeartbeatStaleTrialCallback()(study, study.trials[-1])
    assert linear(study.ask()) == values
    assert n_failures(study) == 1


@pytest.mark.slow
def test_another_worker_never_sees_a_parameter_without_its_tolerance():
    seen = []

    class Observed(optuna.storages.InMemoryStorage):
        def set_trial_param(self, trial_id, name, *args):
            super().set_trial_param(trial_id, name, *args)
            if (trial_id, name) == (10, "x"):
                seen.append(robust_front(optuna.load_study(study_name="study", storage=self)))

    optimised(linear, 11, storage=Observed())
    # Without the tolerance, the second quantile would be 0.064 lower.
    assert seen[0].predict({"x": 0.5}).quantiles[0, 1] == pytest.approx(0.82, abs=0.02)


@pytest.mark.slow
def test_a_storage_may_shuffle_the_parameters():
    class Sorting(optuna.storages.InMemoryStorage):
        def get_all_trials(self, study_id, deepcopy=True, states=None):
            trials = super().get_all_trials(study_id, True, states)
            for trial in trials:
                trial.params = dict(sorted(trial.params.items()))
                trial.distributions = dict(sorted(trial.distributions.items()))
            return trials

    def objective(trial):
        return [trial.suggest_float(name, 0, 1) for name in ("width", "height")]

    plain, shuffled = optimised(objective, 8), optimised(objective, 8, storage=Sorting())
    assert [t.params for t in plain.trials] == [t.params for t in shuffled.trials]
    assert list(robust_front(shuffled).designs[0]) == ["width", "height"]


@pytest.mark.slow
def test_long_records_fit_in_mysql(mysql):
    measured = np.random.default_rng(0).normal(1, 0.1, 5000)

    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        return x, suggest_uncertain(trial, "z", measured) - x

    optimised(objective, 8, storage=mysql)
    study = optuna.load_study(study_name="study", storage=mysql, sampler=sampler())
    study.optimize(objective, n_trials=1)
    front = robust_front(study)
    expected = np.quantile(measured, 0.9) - column(front, "x")
    np.testing.assert_allclose(front.quantiles[:, 1], expected, atol=0.01)


@pytest.mark.parametrize("text", ["x", '"', "\\", "\N{SNOWMAN}"])
def test_any_long_record_is_cut_to_size_and_read_back(text):
    attrs = stored.attributes(stored.CYCLES, cycles=text * 100_000)
    assert max(len(json.dumps(value).encode()) for value in attrs.values()) <= 65_535
    assert dict(stored.records(attrs)) == {stored.CYCLES: stored.record(cycles=text * 100_000)}
    del attrs[next(iter(attrs))]
    with pytest.raises(ValueError, match="damaged"):
        stored.records(attrs)[stored.CYCLES]


def test_a_long_warm_start_reuses_its_room_and_is_dropped_if_torn():
    study = new_study()
    for letter in "abc":
        stored.write_study(study, stored.WARM_START, hints=letter * 70_000)
    assert len(private.study_attrs(study)) == 4
    assert stored.read_study(study)[stored.WARM_START]["hints"] == "c" * 70_000
    first_part = next(iter(stored.attributes(stored.WARM_START, hints="d" * 70_000).items()))
    private.set_study_attr(study, *first_part)
    assert "hints" not in stored.read_study(study)[stored.WARM_START]


@pytest.mark.slow
@pytest.mark.parametrize("failure", [None, float("nan"), (None, None), (np.inf, 0.0)])
def test_validation_counts_what_optuna_would_fail(failure):
    def objective(trial):
        values = linear(trial)
        return failure if trial.params["z"] > 1 else values

    check = validate(optimised(linear, 8), objective, {"x": 0.5}, n_runs=64)
    assert check.n_failed == pytest.approx(32, abs=3)
