import json
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import optuna
import pytest
from optuna.storages import InMemoryStorage, JournalStorage
from optuna.storages.journal import JournalFileBackend
from optuna_dashboard import get_note, save_note
from scipy import stats

from optuna_robustmo import (
    RobustQuantileSampler,
    Settings,
    robust_front,
    suggest_uncertain,
)
from optuna_robustmo.dashboard import DashboardCallback, publish, publishing
from optuna_robustmo.optuna import private

pytestmark = pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")

SETTINGS = Settings(generations=10, population=30, n_draws=1024)
COMPANION = "beam-robust-front"


def objective(trial):
    """Each of the six sizes is on the front."""
    size = trial.suggest_int("size", 1, 6)
    load = suggest_uncertain(trial, "load", stats.norm(1, 0.1))
    return size * load, size + load


def new_study(storage=None, **options):
    sampler = RobustQuantileSampler(**{"seed": 0, "precision": None, **options}, settings=SETTINGS)
    return optuna.create_study(
        study_name="beam", storage=storage, directions=["minimize", "maximize"], sampler=sampler
    )


@pytest.fixture(scope="module")
def original():
    storage = InMemoryStorage()
    study = new_study(storage, n_startup_trials=10)
    study.set_metric_names(["cost", "gain"])
    study.optimize(objective, n_trials=12)
    return storage


@pytest.fixture
def storage(request, tmp_path):
    kind = getattr(request, "param", "memory")
    if kind == "sqlite":
        return optuna.storages.get_storage(f"sqlite:///{tmp_path / 'studies.db'}")
    if kind == "journal":
        return JournalStorage(JournalFileBackend(str(tmp_path / "studies.log")))
    return InMemoryStorage()


on_each_storage = pytest.mark.parametrize("storage", ["memory", "sqlite", "journal"], indirect=True)


@pytest.fixture
def study(original, storage):
    optuna.copy_study(from_study_name="beam", from_storage=original, to_storage=storage)
    sampler = RobustQuantileSampler(precision=None, settings=SETTINGS)
    return optuna.load_study(study_name="beam", storage=storage, sampler=sampler)


@pytest.fixture
def warnings_logged(monkeypatch):
    messages = []
    monkeypatch.setattr(publishing._logger, "warning", messages.append)
    return messages


@pytest.fixture
def publications(monkeypatch):
    """The number of model runs behind each publication."""
    counts, annotate = [], publishing._annotate

    def counting(study, companion, front, **options):
        counts.append(front.n_runs)
        annotate(study, companion, front, **options)

    monkeypatch.setattr(publishing, "_annotate", counting)
    return counts


def names(study):
    return sorted(optuna.get_all_study_names(private.storage_of(study)))


def companion_of(study):
    return optuna.load_study(study_name=COMPANION, storage=private.storage_of(study))


def figure(study, key):
    attrs, prefix = private.study_attrs(study), f"dashboard:plot_data:{key}:"
    count = sum(name.startswith(prefix) for name in attrs)
    return json.loads("".join(attrs[f"{prefix}{index}"] for index in range(count)))


def trial_of(companion, size):
    (trial,) = (trial for trial in companion.trials if trial.params["size"] == size)
    return optuna.Trial(companion, trial._trial_id)


def assert_current(companion, front):
    assert [trial.params for trial in companion.trials] == front.designs
    np.testing.assert_allclose([trial.values for trial in companion.trials], front.quantiles)
    assert f"after {front.n_runs} model runs" in companion.user_attrs["robustmo:answer"]


def test_the_companion_is_the_front(study):
    companion, front = publish(study), robust_front(study)
    assert_current(companion, front)
    assert len(companion.best_trials) == 6
    assert (companion.directions, companion.metric_names) == (study.directions, ["cost", "gain"])
    assert companion.trials[2].user_attrs == {
        "cost_lower": front.lower[2, 0],
        "cost_upper": front.upper[2, 0],
        "gain_lower": front.lower[2, 1],
        "gain_upper": front.upper[2, 1],
        "joint_yield": front.joint_yield[2],
    }
    assert companion.trials[0].distributions == {"size": study.trials[0].distributions["size"]}


@pytest.mark.slow
def test_the_main_study_leads_to_the_answer_and_is_otherwise_unchanged(study):
    trials = study.trials
    companion = publish(study)
    assert study.trials == trials
    assert repr(companion.study_name) in study.user_attrs["robustmo:answer"]
    assert "not the answer" in get_note(study)
    drawn = figure(study, "robustmo-front")
    assert drawn["data"][0]["x"] == [trial.values[0] for trial in companion.trials]
    assert f'href="{private.study_id(companion)}"' in drawn["layout"]["annotations"][0]["text"]
    assert figure(study, "robustmo-convergence")["data"][0]["type"] == "box"
    for each in (study, companion):
        ours = [v for key, v in private.study_attrs(each).items() if key.startswith("robustmo:")]
        assert all(record["format"] == 4 for record in ours)
        assert json.loads(json.dumps(ours, allow_nan=False)) == ours


@pytest.mark.slow
@on_each_storage
def test_a_new_front_replaces_the_old_under_a_new_id(study):
    ids = [private.study_id(publish(study))]
    assert private.study_id(publish(study)) == ids[0]
    for _ in range(2):
        study.optimize(objective, n_trials=1)
        companion = publish(study)
        ids.append(private.study_id(companion))
    assert len(set(ids)) == 3
    assert names(study) == ["beam", COMPANION]
    assert_current(companion, robust_front(study))
    assert "after 14 model runs" in figure(study, "robustmo-front")["layout"]["title"]["text"]


@pytest.mark.slow
@on_each_storage
def test_what_users_wrote_survives(study):
    save_note(study, "On the study")
    companion = publish(study)
    save_note(companion, "On the front")
    save_note(trial_of(companion, 2), "Cheap enough")
    save_note(trial_of(companion, 6), "Too heavy")
    companion.set_user_attr("owner", "Ada")

    companion = publish(study, design_constraints=lambda design: [design["size"] - 5])
    assert get_note(study) == "On the study"
    assert get_note(trial_of(companion, 2)) == "Cheap enough"
    assert get_note(trial_of(companion, 5)) == ""
    assert companion.user_attrs["owner"] == "Ada"
    note = get_note(companion)
    assert note.startswith("On the front\n") and note.endswith('{"size": 6}\n\nToo heavy')
    assert get_note(publish(study)) == note


@pytest.mark.slow
def test_a_cleared_note_stays_clear(study):
    publish(study)
    save_note(study, "")
    publish(study)
    assert get_note(study) == ""


@pytest.mark.slow
def test_an_interrupted_publication_loses_no_note(study, monkeypatch):
    def interrupt(*args):
        raise KeyboardInterrupt

    save_note(publish(study), "Keep me")
    study.optimize(objective, n_trials=1)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(optuna.Study, "add_trials", interrupt)
        publish(study)
    companion = publish(study)
    assert get_note(companion) == "Keep me"
    assert names(study) == ["beam", COMPANION]
    assert_current(companion, robust_front(study))


@pytest.mark.slow
@on_each_storage
def test_users_studies_are_never_deleted(study, storage):
    theirs = optuna.create_study(study_name=COMPANION, storage=storage)
    theirs.optimize(lambda trial: 1.0, n_trials=1)
    ours = publish(study).study_name
    optuna.copy_study(
        from_study_name=ours, from_storage=storage, to_storage=storage, to_study_name="a copy"
    )
    study.optimize(objective, n_trials=1)
    assert publish(study).study_name == ours
    assert names(study) == ["a copy", "beam", COMPANION, ours]
    assert [trial.value for trial in companion_of(study).trials] == [1.0]

    optuna.delete_study(study_name=COMPANION, storage=storage)
    study.optimize(objective, n_trials=1)
    name = publish(study).study_name
    assert names(study) == ["a copy", "beam", name]


@pytest.mark.slow
def test_a_deleted_companion_comes_back(study, storage):
    optuna.delete_study(study_name=publish(study).study_name, storage=storage)
    assert_current(publish(study), robust_front(study))


@pytest.mark.slow
def test_workers_that_publish_at_once_make_one_companion(original, tmp_path):
    url = f"sqlite:///{tmp_path / 'studies.db'}"
    optuna.copy_study(from_study_name="beam", from_storage=original, to_storage=url)
    workers = [optuna.load_study(study_name="beam", storage=url) for _ in range(3)]
    with ThreadPoolExecutor(3) as pool:
        ids = {private.study_id(companion) for companion in pool.map(publish, workers)}
    assert len(ids) == 1
    assert names(workers[0]) == ["beam", COMPANION]
    assert_current(companion_of(workers[0]), robust_front(workers[0]))


@pytest.mark.slow
def test_a_slow_worker_does_not_put_back_an_older_front(study, monkeypatch):
    def overtaken(study, **options):
        monkeypatch.undo()
        front = robust_front(study)
        study.optimize(objective, n_trials=1)
        publish(study)
        return front

    monkeypatch.setattr(publishing, "robust_front", overtaken)
    assert_current(publish(study), robust_front(study))


@pytest.mark.slow
def test_the_lock_of_a_dead_worker_is_removed(study, monkeypatch, warnings_logged):
    monkeypatch.setattr(publishing, "_LOCK_SECONDS", 0.1)
    dead = publishing._publishing(study)
    dead.__enter__()
    publish(study)
    assert names(study) == ["beam", COMPANION]
    assert "dead worker" in warnings_logged[0]


@pytest.mark.slow
@pytest.mark.parametrize("storage", ["sqlite"], indirect=True)
def test_conditional_variables_mixed_choices_and_held_values(storage):
    def mixed(trial):
        kind = trial.suggest_categorical("kind", [1, "1", None])
        extra = trial.suggest_float("extra", 0, 1, step=0.5) if kind == 1 else 0
        value = {1: 0, "1": 2, None: 4}[kind] + extra + trial.suggest_float("held", 0, 1, step=0.5)
        return value, value

    study = new_study(storage, n_startup_trials=12)
    study.sampler = optuna.samplers.PartialFixedSampler({"held": 0.3}, study.sampler)
    with pytest.warns(UserWarning, match="out of range"):
        study.optimize(mixed, n_trials=12)
    companion = publish(study)
    assert_current(companion, robust_front(study))
    assert {(t.params["kind"], "extra" in t.params) for t in companion.trials} == {
        (1, True),
        ("1", False),
        (None, False),
    }


@pytest.mark.slow
def test_an_empty_front_says_why():
    def impossible(trial):
        values = objective(trial)
        trial.set_constraint("stress", 10 + values[0])
        return values

    study = new_study()
    study.optimize(impossible, n_trials=8)
    companion = publish(study)
    assert companion.trials == []
    assert "No feasible design" in companion.user_attrs["robustmo:answer"]


def test_publish_refuses_what_has_no_front(study):
    with pytest.raises(ValueError, match="Publish its main study"):
        publish(publish(study))
    young = new_study()
    young.optimize(objective, n_trials=2)
    with pytest.raises(ValueError, match="at least"):
        publish(young)
    assert names(young) == ["beam"]


@pytest.mark.slow
def test_the_callback_waits_for_enough_runs_and_then_keeps_up(publications, warnings_logged):
    study = new_study()
    study.optimize(objective, n_trials=7, callbacks=[DashboardCallback(interval=0)])
    assert publications == list(range(publications[0], 8)) and publications[0] > 1
    assert_current(companion_of(study), robust_front(study))
    assert warnings_logged == []


@pytest.mark.slow
def test_the_callback_is_throttled_and_does_not_steer_the_study(publications):
    watched, alone = new_study(), new_study()
    callback = pickle.loads(pickle.dumps(DashboardCallback(interval=3600)))
    watched.optimize(objective, n_trials=9, callbacks=[callback])
    alone.optimize(objective, n_trials=9)
    assert len(publications) == 1
    assert [t.params for t in watched.trials] == [t.params for t in alone.trials]


@pytest.mark.slow
@pytest.mark.parametrize("n_jobs", [1, 3])
def test_the_callback_publishes_the_converged_front(n_jobs, warnings_logged):
    study = new_study(precision=0.2, n_startup_trials=18)
    study.optimize(objective, 60, n_jobs=n_jobs, callbacks=[DashboardCallback(interval=3600)])
    assert len(study.trials) < 60
    assert names(study) == ["beam", COMPANION]
    assert_current(companion_of(study), robust_front(study))
    assert warnings_logged == []


@pytest.mark.slow
def test_the_callback_publishes_when_every_point_has_been_run():
    study = new_study(precision=0.001, n_startup_trials=8)
    study.optimize(
        lambda trial: [trial.suggest_int("size", 1, 6)] * 2,
        n_trials=20,
        callbacks=[DashboardCallback(interval=3600)],
    )
    assert len(study.trials) < 20
    assert_current(companion_of(study), robust_front(study))


@pytest.mark.slow
def test_other_threads_do_not_wait_for_a_publication(study, monkeypatch, publications):
    started, release = threading.Event(), threading.Event()

    def slow(study, **options):
        started.set()
        assert release.wait(30)
        return robust_front(study)

    monkeypatch.setattr(publishing, "robust_front", slow)
    callback = DashboardCallback(interval=0)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(callback, study, study.trials[-1])
        assert started.wait(30)
        callback(study, study.trials[-1])
        assert publications == []
        release.set()
    assert publications == [12]


@pytest.mark.slow
def test_a_failing_publication_is_logged_once_and_the_study_goes_on(study, warnings_logged):
    callback = DashboardCallback(interval=0, design_constraints=lambda design: [design["typo"]])
    study.optimize(objective, n_trials=2, callbacks=[callback])
    assert robust_front(study).n_runs == 14
    (message,) = warnings_logged
    assert "not updated" in message and "typo" in message


@pytest.mark.parametrize(
    ("interval", "error"), [(-1, ValueError), (float("nan"), ValueError), ("5", TypeError)]
)
def test_a_bad_interval_is_refused(interval, error):
    with pytest.raises(error, match="interval"):
        DashboardCallback(interval=interval)
