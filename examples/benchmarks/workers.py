"""Eight asynchronous workers against one, with simulated log-normal run times.

python examples/benchmarks/workers.py [SEEDS]
"""

import heapq
import sys

import numpy as np
import optuna
from cases import CASES
from scoring import Answer, score

from optuna_robustmo import RobustQuantileSampler, robust_front


def simulate(case, n_workers, n_runs, seed):
    """The gap, the error, and the time in mean model runs."""
    sampler = RobustQuantileSampler(
        precision=None, design_constraints=case.design_constraints, seed=seed
    )
    study = optuna.create_study(directions=["minimize"] * 2, sampler=sampler)
    durations = iter(np.random.default_rng(seed).lognormal(-(0.3**2) / 2, 0.3, n_runs))
    running, now = [], 0.0
    for number in range(n_runs + n_workers):
        if number >= n_workers:
            now, finished, values = heapq.heappop(running)
            study.tell(finished, values)
        if number < n_runs:
            heapq.heappush(running, (now + next(durations), number, case.objective(study.ask())))
    front = robust_front(study)
    scores = score(case, Answer(n_runs, now, front.designs, front.quantiles))
    return scores["gap"], scores["error"], now


if __name__ == "__main__":
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    seeds = range(int(sys.argv[1]) if sys.argv[1:] else 5)
    print("| Case | Workers | Runs | Gap % | Error % | Time, in runs |\n" + "|---" * 6 + "|")
    for case, budget in (pair for pair in CASES if pair[0].name in ("bnh", "cantilever")):
        for n_workers, n_runs in [(1, budget), (8, round(1.4 * budget))]:
            gap, error, time = np.median(
                [simulate(case, n_workers, n_runs, seed) for seed in seeds], axis=0
            )
            print(
                f"| {case.name} | {n_workers} | {n_runs} | {gap:.2f} | {error:.2f} | {time:.1f} |",
                flush=True,
            )
