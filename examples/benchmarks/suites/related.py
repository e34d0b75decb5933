"""What the runs of an earlier version of the model save, against a study from scratch.

    related fair misleading [--numbers N...]    on generated problems

The earlier model is the fair or the misleading coarse model of `fidelities`, and its study makes up
to 50 runs. Only the runs of the present model are counted. Shares are in per cent.
"""

from dataclasses import replace

import numpy as np
import optuna

from optuna_robustmo import RobustQuantileSampler, add_runs, robust_front

from ..cases.generated import generated
from ..harness import columns, in_words, run_study
from ..marks import FALSE_STOP, HONEST, Marks, checks_of
from .fidelities import NUMBERS, coarse_model

OLD_RUNS = 50
# The median of the runs to a stop, as a share of those from scratch
MOST_RUNS = {"fair": 50, "misleading": 110}


def figures_of(case, seed, old=None):
    """Return the figures of a study of the `case`, which may start from an `old` study's runs."""
    problem = replace(case.problem, seed=seed)
    sampler = RobustQuantileSampler(seed=seed, reliability=problem.reliability)
    directions = ["minimize"] * len(problem.objective_names)
    study = optuna.create_study(directions=directions, sampler=sampler)
    if old is not None:
        add_runs(study, old, related=True)
    n_old = len(study.trials)
    study.optimize(problem.objective, n_trials=case.runs)
    front = robust_front(study)
    scores = {name: round(float(figure), 2) for name, figure in case.score(front).items()}
    return {**scores, "runs": len(study.trials) - n_old, "converged": front.converged}


def old_study(case, kind, seed):
    problem = replace(case.problem, model=coarse_model(case.problem, kind, seed), seed=seed)
    return run_study(problem, OLD_RUNS, seed, reliability=problem.reliability)


def add_arguments(parser):
    parser.add_argument("kinds", nargs="+", choices=list(MOST_RUNS))
    parser.add_argument("--numbers", nargs="+", type=int, default=NUMBERS)


def run(arguments):
    cases = {number: generated(number) for number in arguments.numbers}
    cases = {number: case for number, case in cases.items() if case.reference() is not None}
    scratch = columns([figures_of(case, number) for number, case in cases.items()])
    marks = Marks()
    for kind in arguments.kinds:
        rows = []
        for (number, case), n_runs in zip(cases.items(), scratch["runs"], strict=True):
            rows.append(figures_of(case, number, old_study(case, kind, number)))
            print(f"  {case.name}: {in_words(rows[-1])}; {n_runs} runs from scratch", flush=True)
        found = columns(rows)
        share = 100 * np.median(found["runs"] / scratch["runs"])
        is_worse = found["gap"] > np.maximum(scratch["gap"], FALSE_STOP)
        checks = {
            "share of the runs": (share, MOST_RUNS[kind]),
            "fronts that are short and worse": (is_worse.sum(), 0),
        }
        marks.check(f"a {kind} earlier model", checks | checks_of(HONEST, found))
    return marks
