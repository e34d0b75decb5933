"""A worker process: `python worker.py STORAGE LOG N_TRIALS [HANG_AT]`.

It appends each finished model run to LOG. In its trial HANG_AT it says so and waits to be killed.
"""

import sys
import time

import optuna
from support import linear, open_storage, sampler

storage, log, n_trials, *hang_at = sys.argv[1:]
started = []


def objective(trial):
    values = linear(trial)
    started.append(trial.number)
    if hang_at and len(started) == int(hang_at[0]):
        print("hanging", flush=True)
        time.sleep(300)
    with open(log, "a") as file:
        file.write(f"{trial.number} {values[0]!r}\n")
    return values


study = optuna.load_study(study_name="study", storage=open_storage(storage), sampler=sampler())
study.optimize(objective, n_trials=int(n_trials))
