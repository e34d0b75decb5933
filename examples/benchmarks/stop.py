"""Where the default method stops by itself, and whether it was right to.

python examples/benchmarks/stop.py [SEEDS [CASE...]]
"""

import sys

import numpy as np
import optuna
from cases import CASES
from held_out import HELD_OUT
from scoring import Answer, score

from optuna_robustmo import RobustQuantileSampler, robust_front

RUN_CAP = 250


def run_to_stop(case, seed):
    sampler = RobustQuantileSampler(design_constraints=case.design_constraints, seed=seed)
    study = optuna.create_study(directions=["minimize"] * 2, sampler=sampler)
    study.optimize(case.objective, n_trials=RUN_CAP)
    front = robust_front(study)
    scores = score(
        case, Answer(front.n_runs, 0, front.designs, front.quantiles, (front.lower, front.upper))
    )
    return front.converged, front.n_runs, scores["gap"], scores["coverage"]


if __name__ == "__main__":
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    seeds, names = range(int(sys.argv[1]) if sys.argv[1:] else 10), sys.argv[2:]
    print(
        "| Case | Converged | Runs | Gap % | Worst gap at a stop % | Coverage % |\n"
        + "|---" * 6
        + "|"
    )
    for case in (case for case, _ in CASES + HELD_OUT if not names or case.name in names):
        converged, runs, gap, coverage = np.transpose([run_to_stop(case, seed) for seed in seeds])
        print(
            f"| {case.name} | {converged.sum():.0f} of {len(seeds)} | {np.median(runs):.0f} "
            f"| {np.median(gap):.2f} | {gap[converged > 0].max(initial=0):.2f} "
            f"| {coverage.mean():.0f} |",
            flush=True,
        )
