"""Eight asynchronous workers against one, with simulated log-normal run times."""

import heapq

import numpy as np
import optuna

from optuna_robustmo import RobustQuantileSampler, robust_front

from ..cases import add_cases, chosen
from ..harness import add_seeds, seeds_of


def simulate(case, n_workers, n_runs, seed):
    """The gap, the error, and the time in mean model runs."""
    sampler = RobustQuantileSampler(
        precision=None, design_constraints=case.problem.design_constraints, seed=seed
    )
    study = optuna.create_study(
        directions=["minimize"] * len(case.problem.objective_names), sampler=sampler
    )
    durations = iter(np.random.default_rng(seed).lognormal(-(0.3**2) / 2, 0.3, n_runs))
    running, now = [], 0.0
    for number in range(n_runs + n_workers):
        if number >= n_workers:
            now, finished, values = heapq.heappop(running)
            study.tell(finished, values)
        if number < n_runs:
            values = case.problem.objective(study.ask())
            heapq.heappush(running, (now + next(durations), number, values))
    scores = case.score(robust_front(study))
    return scores["gap"], scores["error"], now


def add_arguments(parser):
    add_cases(parser, "bnh", "cantilever")
    add_seeds(parser, 5)


def run(arguments):
    seeds = seeds_of(arguments)
    print("| Case | Workers | Runs | Gap % | Error % | Time, in runs |\n" + "|---" * 6 + "|")
    for case in chosen(arguments.cases):
        for n_workers, n_runs in [(1, case.runs), (8, round(1.4 * case.runs))]:
            gap, error, time = np.median(
                [simulate(case, n_workers, n_runs, seed) for seed in seeds], axis=0
            )
            print(
                f"| {case.name} | {n_workers} | {n_runs} | {gap:.2f} | {error:.2f} | {time:.1f} |",
                flush=True,
            )
