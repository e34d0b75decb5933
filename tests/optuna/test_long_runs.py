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

from optuna_robustmo import add_runs, robust_front
from optuna_robustmo.core.optimizer import Optimizer

WORKER = Path(__file__).parents[1] / "worker.py"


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


@pytest.mark.slow
def test_a_study_resumes_after_a_kill_in_its_initial_design(storage, start_worker, tmp_path):
    new_study(storage=open_storage(storage))
    kill_in_mid_run(start_worker(storage, 10, 4))
    assert start_worker(storage, 11).wait(200) == 0
    assert_no_run_lost_or_doubled(storage, tmp_path, 14)


@pytest.mark.slow
def test_four_workers_with_one_seed_of_which_one_is_killed(postgresql, start_worker, tmp_path):
    new_study(storage=postgresql)
    victim, *others = (
        start_worker(postgresql, 8, 4),
        *(start_worker(postgresql, 8) for _ in range(3)),
    )
    kill_in_mid_run(victim)
    assert [worker.wait(300) for worker in others] == [0, 0, 0]
    assert_no_run_lost_or_doubled(postgresql, tmp_path, 27)


@pytest.mark.slow
def test_a_result_survives_a_death_before_optuna_stores_it():
    study = optimised(linear, 12)
    trial = study.ask()
    values = linear(trial)
    study.sampler.after_trial(study, study.trials[-1], optuna.trial.TrialState.COMPLETE, values)
    assert study.trials[-1].state.name == "RUNNING"
    assert assert_closed_form(study).n_runs == 13


@pytest.mark.slow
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


@pytest.mark.slow
def test_threads_never_get_the_same_point():
    study = new_study()
    study.optimize(linear, n_trials=20, n_jobs=4)
    assert distinct_runs(study.trials) == assert_closed_form(study).n_runs == 20


@pytest.mark.slow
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
    workers = [
        optuna.load_study(study_name="study", storage=study._storage, sampler=sampler())
        for _ in range(2)
    ]
    ask, taken = Optimizer.ask, []

    def ask_while_another_claims(self, *args):
        proposals = ask(self, *args)
        monkeypatch.undo()
        assert workers[1].ask().suggest_int("n", 0, 30) == proposals[0].design["n"]
        taken.append(proposals[0].design["n"])
        return proposals

    monkeypatch.setattr(Optimizer, "ask", ask_while_another_claims)
    assert [workers[0].ask().suggest_int("n", 0, 30)] != taken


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


@pytest.mark.slow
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


@pytest.mark.slow
def test_trials_added_by_hand_count():
    study = new_study()
    distributions = {name: optuna.distributions.FloatDistribution(0, 2) for name in "xz"}
    for x, z, *values in earlier_runs().to_numpy():
        study.add_trial(
            optuna.create_trial(params={"x": x, "z": z}, distributions=distributions, values=values)
        )
    study.optimize(linear, n_trials=3)
    assert assert_closed_form(study).n_runs == 13
