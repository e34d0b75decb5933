import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import optuna
import pandas as pd
import pytest
from support import (
    column,
    distinct_runs,
    linear,
    linear_quantiles,
    new_study,
    open_storage,
    optimised,
    sampler,
)

from optuna_robustmo import Mean, Superquantile, add_runs, robust_front
from optuna_robustmo.core.optimizer import Optimizer

WORKER = Path(__file__).parents[1] / "worker.py"
FORMAT_1 = Path(__file__).with_name("fixtures") / "format_1.journal"
FORMAT_2 = FORMAT_1.with_name("format_2.journal")


def assert_closed_form(study):
    front = robust_front(study)
    assert np.ptp(column(front, "x")) > 0.95
    np.testing.assert_allclose(front.quantiles, linear_quantiles(column(front, "x")), atol=0.01)
    return front


def load(storage, **options):
    return optuna.load_study(study_name="study", storage=open_storage(storage), **options)


@pytest.fixture(params=["sqlite", "journal", "postgresql", "mysql"])
def storage(request, tmp_path):
    if request.param in ("postgresql", "mysql"):
        return request.getfixturevalue(request.param)
    return {"sqlite": f"sqlite:///{tmp_path}/s.db", "journal": f"{tmp_path}/s.journal"}[
        request.param
    ]


@pytest.fixture
def start_worker(tmp_path):
    workers = []

    def start(storage, *counts):
        command = [sys.executable, WORKER, storage, tmp_path / "runs.log", *map(str, counts)]
        workers.append(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        return workers[-1]

    yield start
    for worker in workers:
        worker.kill()
        worker.communicate()


def kill_in_mid_run(worker):
    assert worker.stdout.readline() == "hanging\n"
    worker.kill()
    worker.wait()


def assert_no_run_lost_or_doubled(storage, tmp_path, n_runs):
    study = load(storage)
    done = study.get_trials(states=[optuna.trial.TrialState.COMPLETE])
    made = sorted(line.split() for line in (tmp_path / "runs.log").read_text().splitlines())
    assert made == sorted([str(trial.number), repr(trial.values[0])] for trial in done)
    assert distinct_runs(done) == assert_closed_form(study).n_runs == n_runs
    assert len(study.trials) == n_runs + 1


def test_a_study_resumes_after_a_kill_in_its_initial_design(storage, start_worker, tmp_path):
    new_study(storage=open_storage(storage))
    kill_in_mid_run(start_worker(storage, 10, 4))
    assert start_worker(storage, 11).wait(200) == 0
    assert_no_run_lost_or_doubled(storage, tmp_path, 14)


def test_four_workers_with_one_seed_of_which_one_is_killed(postgresql, start_worker, tmp_path):
    new_study(storage=postgresql)
    victim, *others = (
        start_worker(postgresql, 8, 4),
        *(start_worker(postgresql, 8) for _ in range(3)),
    )
    kill_in_mid_run(victim)
    assert [worker.wait(300) for worker in others] == [0, 0, 0]
    assert_no_run_lost_or_doubled(postgresql, tmp_path, 27)


def test_a_result_survives_a_death_before_optuna_stores_it():
    study = optimised(linear, 12)
    trial = study.ask()
    values = linear(trial)
    study.sampler.after_trial(study, study.trials[-1], optuna.trial.TrialState.COMPLETE, values)
    assert study.trials[-1].state.name == "RUNNING"
    assert assert_closed_form(study).n_runs == 13


def test_a_loaded_study_gives_the_same_front_without_its_sampler(tmp_path):
    def rule(design):
        return [design["x"] - 0.8]

    url = f"sqlite:///{tmp_path}/s.db"
    front = robust_front(optimised(linear, 10, storage=url, alpha=0.95, design_constraints=rule))
    with pytest.raises(ValueError, match="design_constraints"):
        robust_front(load(url))
    with pytest.raises(ValueError, match="design_constraints"):
        load(url, sampler=sampler()).optimize(linear, n_trials=1)
    loaded = robust_front(load(url), design_constraints=rule)
    assert (loaded.designs, loaded.alpha, loaded.history) == (
        front.designs,
        (0.95, 0.95),
        front.history,
    )
    np.testing.assert_array_equal(loaded.upper, front.upper)


def test_threads_never_get_the_same_point():
    study = new_study()
    study.optimize(linear, n_trials=20, n_jobs=4)
    assert distinct_runs(study.trials) == assert_closed_form(study).n_runs == 20


def test_a_dozen_asks_told_in_any_order_and_past_convergence():
    study = new_study(precision=0.03, batch_size=6)
    for _ in range(3):
        asked = [(trial := study.ask(), linear(trial)) for _ in range(12)]
        for index in np.random.default_rng(0).permutation(12):
            study.tell(*asked[index])
    assert distinct_runs(study.trials) == 36
    assert assert_closed_form(study).converged


def test_a_worker_that_loses_the_race_for_a_point_takes_another(monkeypatch):
    study = optimised(lambda trial: trial.suggest_int("n", 0, 30) ** 2, 8, 1)
    rivals = [
        optuna.load_study(study_name="study", storage=study._storage, sampler=sampler())
        for _ in range(2)
    ]
    ask, taken = Optimizer.ask, []

    def ask_while_a_rival_claims(self, *args):
        proposals = ask(self, *args)
        monkeypatch.undo()
        assert rivals[1].ask().suggest_int("n", 0, 30) == proposals[0].design["n"]
        taken.append(proposals[0].design["n"])
        return proposals

    monkeypatch.setattr(Optimizer, "ask", ask_while_a_rival_claims)
    assert [rivals[0].ask().suggest_int("n", 0, 30)] != taken


def earlier_runs():
    x, z = np.random.default_rng(0).uniform([0, 0.7], [1, 1.3], (10, 2)).T
    return pd.DataFrame({"x": x, "z": z, "a": x + z, "b": 2 * z - 3 * x})


def test_earlier_runs_train_the_surrogate_and_replace_the_initial_design(tmp_path):
    study = new_study(storage=f"sqlite:///{tmp_path}/s.db")
    add_runs(study, earlier_runs(), objectives=["a", "b"])
    study.optimize(linear, n_trials=3)
    front = assert_closed_form(study)
    assert (front.n_runs, front.history[0].n_runs) == (13, 11)
    with pytest.raises(ValueError, match="no column 'z'"):
        add_runs(study, earlier_runs().drop(columns="z"), objectives=["a", "b"])


def test_earlier_runs_bring_their_constraints_and_failures():
    runs = earlier_runs().assign(g=lambda frame: frame["x"] - 0.5)
    runs.loc[runs["x"].idxmax(), "a"] = np.nan
    study = new_study()
    add_runs(study, runs, objectives=["a", "b"], constraints=["g"])
    # Until a retry has cleared the failure, it may stand for a region.
    study.optimize(linear, n_trials=4)
    front = robust_front(study)
    assert front.n_runs == 13
    assert 0.4 < column(front, "x").max() < 0.44


def test_trials_added_by_hand_count():
    study = new_study()
    distributions = {name: optuna.distributions.FloatDistribution(0, 2) for name in "xz"}
    for x, z, *values in earlier_runs().to_numpy():
        study.add_trial(
            optuna.create_trial(params={"x": x, "z": z}, distributions=distributions, values=values)
        )
    study.optimize(linear, n_trials=3)
    assert assert_closed_form(study).n_runs == 13


def test_everything_stored_is_strict_versioned_json():
    study = optimised(linear, 10)
    for attrs in [
        study._storage.get_study_system_attrs(study._study_id),
        *(t.system_attrs for t in study.trials),
    ]:
        assert json.loads(json.dumps(attrs, allow_nan=False)) == attrs
        assert {record["format"] for record in attrs.values()} == {2}


def test_a_newer_format_is_refused():
    study = optimised(linear, 6)
    study._storage.set_study_system_attr(study._study_id, "robustmo:setup", {"format": 3})
    with pytest.raises(ValueError, match=r"format 3 .* upgrade"):
        robust_front(study)
    with pytest.raises(ValueError, match=r"format 3 .* upgrade"):
        study.optimize(linear, n_trials=1)


def test_a_study_stored_in_format_1_opens_whole(tmp_path):
    """Never regenerate this fixture: it stands for the studies that users have stored.

    It has every kind of record and law. Its model is `linear`, plus 1 in both objectives where
    `kind` is not None, under the model constraint that x as built is at most 0.8.
    """
    study = load(str(shutil.copy(FORMAT_1, tmp_path / "s.journal")))
    front = robust_front(study)
    assert (front.n_runs, front.alpha, front.objective_names) == (29, (0.8, 0.8), ("cost", "loss"))
    assert len(front.history) > 3
    x = column(front, "x")
    assert set(column(front, "kind")) == {None}
    assert x.max() == pytest.approx(0.8 - 0.05 * 1.2816, abs=0.02)
    np.testing.assert_allclose(front.quantiles, linear_quantiles(x, 0.8), atol=0.02)
    space = front._predictor.task.space
    assert sorted(v.name for v in space.environment) == ["a", "b", "measured", "weather", "z"]


def test_a_study_stored_in_format_2_opens_whole(tmp_path):
    """Never regenerate this fixture either.

    It has imported runs, a failure, a catalogue and a law too long for one record. `a` and `b` have
    deviations of 0.1 and a correlation of 0.5. With the best part, its cost is x + a + b, its gain
    is 2 x + a, and x + b must be at most 0.9.
    """
    study = load(str(shutil.copy(FORMAT_2, tmp_path / "s.journal")))
    front = robust_front(study)
    assert (front.n_runs, len(front.history)) == (23, 4)
    assert front.risk == (Mean(k=1), Superquantile(0.9))
    assert set(column(front, "part")) == {"P0"}
    x = column(front, "x")
    truth = np.column_stack([x + np.sqrt(0.03), 2 * x - 0.1755])
    np.testing.assert_allclose(front.values, truth, atol=0.01)
    # The limit on the gain sets one end, and the reliability of 0.99 the other.
    assert (x.min(), x.max()) == pytest.approx((0.188, 0.667), abs=0.01)
    space = front._predictor.task.space
    assert [v.law.n_measured for v in space.environment if v.name == "measured"] == [2600]
    assert len(space.catalogues) == 1


def test_a_study_of_format_1_goes_on_with_a_new_question(tmp_path):
    path = str(shutil.copy(FORMAT_1, tmp_path / "s.journal"))
    study = load(path, sampler=sampler(risk=Mean()))
    study.tell(study.ask(), state=optuna.trial.TrialState.FAIL)
    front = robust_front(load(path))
    x = column(front, "x")
    assert (front.n_runs, front.risk) == (29, (Mean(), Mean()))
    np.testing.assert_allclose(front.values, np.column_stack([x + 1, 2 - 3 * x]), atol=0.02)
