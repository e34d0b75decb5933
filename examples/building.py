"""Renovate a building for least life-cycle cost and emissions: `python building.py [RUNS]`.

The variables are those of the paper's example 3, but the building is not the paper's.
"""

import sys

import optuna

from optuna_robustmo import RobustQuantileSampler, robust_front, validate
from optuna_robustmo.problems import building

problem = building()
# Keep the sampler's line of progress, but not Optuna's list of 21 inputs for each trial.
optuna.logging.set_verbosity(optuna.logging.WARNING)
optuna.logging.get_logger("optuna.robustmo").setLevel(optuna.logging.INFO)
study = optuna.create_study(directions=["minimize"] * 2, sampler=RobustQuantileSampler(seed=0))
study.set_metric_names(list(problem.objective_names))
study.optimize(problem.objective, n_trials=int(sys.argv[1]) if sys.argv[1:] else 150)

front = robust_front(study)
design = front.pick(weights=[3, 1])  # Cost matters more, as in the paper's choice.
print(front, f"\nChosen: {design}", sep="\n")
print(validate(study, problem.objective, design, n_runs=500))
