"""Optuna on a Dask cluster: this process asks and tells, and no worker ever waits for a batch."""

import optuna
from distributed import Client, as_completed
from scipy import stats

from optuna_robustmo import (
    RobustQuantileSampler,
    robust_front,
    suggest_toleranced,
    suggest_uncertain,
)

N_WORKERS, N_RUNS = 2, 24


def simulate(height, load):
    """Stands for the expensive model, which runs on the workers."""
    return height, load / height**3


def main(client):
    study = optuna.create_study(directions=["minimize"] * 2, sampler=RobustQuantileSampler(seed=0))
    trials = {}

    def submit():
        trial = study.ask()
        height = suggest_toleranced(trial, "height", 1.0, 2.0, stats.norm(0, 0.02))
        load = suggest_uncertain(trial, "load", stats.gumbel_r(1.0, 0.1))
        future = client.submit(simulate, height, load, pure=False)
        trials[future] = trial
        return future

    running = as_completed([submit() for _ in range(N_WORKERS)])
    for future in running:
        if future.status == "finished":
            study.tell(trials[future], future.result())
        else:
            study.tell(trials[future], state=optuna.trial.TrialState.FAIL)
        if len(trials) < N_RUNS:
            running.add(submit())
    print(robust_front(study))


if __name__ == "__main__":
    with Client(n_workers=N_WORKERS, threads_per_worker=1, dashboard_address=None) as client:
        main(client)
