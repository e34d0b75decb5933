"""How often a front's true reliabilities lie outside their 95 % intervals, in per cent.

Each constraint of up to twelve designs along each front counts once. The truth is itself a Monte
Carlo estimate, and is allowed an error of two of its draws.
"""

import numpy as np

from ..cases import add_cases, chosen
from ..harness import add_host, add_seeds, optimise, seeds_of
from ..marks import OUTSIDE_INTERVAL, Marks

N_DESIGNS, N_DRAWS = 12, 2**17
# A constraint binds if it is broken at least this share as often as it may be.
BINDING = 0.25


def misses(problem, front):
    """Return, for each design and constraint, whether its interval misses, and whether it binds."""
    rows = np.unique(np.linspace(0, len(front) - 1, N_DESIGNS).round().astype(int))
    truths = problem.true_reliabilities([front.designs[row] for row in rows], n_draws=N_DRAWS)
    found = []
    intervals = front.reliability_intervals
    for index, name in enumerate(problem.constraint_names):
        # pymoo knows a constraint by its index.
        lower, upper = intervals[name if name in intervals else index][rows].T
        truth = truths[:, index]
        outside = (truth < lower - 2 / N_DRAWS) | (truth > upper + 2 / N_DRAWS)
        found += zip(outside, 1 - truth >= BINDING * (1 - problem.reliability), strict=True)
    return found


def add_arguments(parser):
    add_cases(parser, "field")
    add_seeds(parser, 1)
    add_host(parser)


def run(arguments):
    every = []
    for case in chosen(arguments.cases):
        if not case.problem.constraint_names:
            continue
        found = []
        for seed in seeds_of(arguments):
            front = optimise(case.problem, case.runs, seed, arguments.host, **case.options)
            found += misses(case.problem, front) if len(front) else []
        print(f"{case.name}: {sum(x for x, _ in found)} of {len(found)} outside", flush=True)
        every += found
    if not every:
        raise SystemExit("None of these cases has a constraint and a feasible design.")
    outside, binds = np.array(every).T
    marks = Marks()
    remark = f"{outside[binds].sum()} of the {binds.sum()} that bind are outside"
    marks.check("All", {"outside interval": (100 * outside.mean(), OUTSIDE_INTERVAL)}, remark)
    return marks
