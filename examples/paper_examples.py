"""The paper's examples 1 and 2, through Optuna and through pymoo."""

import numpy as np
import optuna
from pymoo.optimize import minimize

from optuna_robustmo import RobustQuantileSampler, robust_front
from optuna_robustmo.problems import example_1, example_2
from optuna_robustmo.pymoo import RobustQuantileNSGA2

optuna.logging.set_verbosity(optuna.logging.WARNING)

for problem in (example_1(), example_2()):
    sampler = RobustQuantileSampler(design_constraints=problem.design_constraints, seed=0)
    study = optuna.create_study(directions=["minimize"] * 2, sampler=sampler)
    study.optimize(problem.objective, n_trials=60)
    result = minimize(problem.to_pymoo(), RobustQuantileNSGA2(), ("n_eval", 60), seed=0)

    for host, front in [("Optuna", robust_front(study)), ("pymoo", result.front)]:
        # These models are cheap, so the true quantiles are known too.
        truth = problem.true_quantiles(front.designs)
        error = np.max(np.abs(front.quantiles - truth) / np.ptp(truth, axis=0))
        print(f"\n{problem.name} through {host}\n{front}")
        print(f"The largest true error is {error:.1%} of the front's range.")
