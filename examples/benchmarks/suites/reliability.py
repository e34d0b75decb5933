"""The failure probability of one design, on published problems of structural reliability.

The error is that of the reliability index, over the index's size or 1, if that is more. Figures are
in per cent, but for the runs. The marks are for the first ten problems together.
"""

import numpy as np
from scipy import special

from ..cases.reliability import FIRST, SECOND, STRUCTURES
from ..harness import add_host, add_seeds, optimise, seeds_of
from ..marks import OUTSIDE_INTERVAL, Marks
from ..peers import ak_mcs

GROUPS = {"first": FIRST, "second": SECOND}
MAX_RUNS = 120
FALSE_STOP = 5.0
# Most of the published probabilities have three digits, and come from Monte Carlo.
REFERENCE_FACTOR = 1.02
MARKS = {
    "median runs": 30,
    "median error": 1,
    "false stops": 5,
    "never stop": 20,
    "outside interval": OUTSIDE_INTERVAL,
}


def index_error(found, true):
    found, true = special.ndtri(np.clip([found, true], 1e-15, 1 - 1e-15))
    return 100 * abs(found - true) / max(abs(true), 1)


def study(name, seed, arguments):
    """Return the runs, the error, whether it stopped, and whether the interval missed."""
    structure = STRUCTURES[name]
    true, missed = structure.probability, np.nan
    if arguments.ak_mcs:
        found, n_runs, stopped = ak_mcs.assess(structure, MAX_RUNS, seed)
        interval = ""
    else:
        front = optimise(structure.problem(name), MAX_RUNS, seed, arguments.host)
        (key,) = front.reliabilities
        found, n_runs, stopped = 1 - front.reliabilities[key][0], front.n_runs, front.converged
        most, least = 1 - front.reliability_intervals[key][0]
        missed = not least / REFERENCE_FACTOR <= true <= most * REFERENCE_FACTOR
        interval = f" [{least:.3g}, {most:.3g}]"
    print(
        f"{name}, seed {seed}: {found:.3g}{interval} against {true:.3g}, "
        f"{'stopped' if stopped else 'still open'} after {n_runs} runs",
        flush=True,
    )
    return n_runs, index_error(found, true), stopped, missed


def add_arguments(parser):
    parser.add_argument("problems", nargs="*", help=f"any of {', '.join(GROUPS | STRUCTURES)}")
    add_seeds(parser, 3)
    add_host(parser)
    parser.add_argument("--ak-mcs", action="store_true", help="run that method instead")


def run(arguments):
    names = [name for given in arguments.problems for name in GROUPS.get(given, [given])]
    if unknown := [name for name in names if name not in STRUCTURES]:
        raise SystemExit(f"{unknown[0]!r} is unknown. --help names all problems.")
    rows = [study(name, seed, arguments) for name in names or FIRST for seed in seeds_of(arguments)]
    runs, errors, stopped, missed = np.array(rows, float).T
    figures = {
        "median runs": np.median(runs),
        "median error": np.median(errors),
        "false stops": 100 * (stopped @ (errors > FALSE_STOP)) / max(stopped.sum(), 1),
        "never stop": 100 * (1 - stopped.mean()),
        "outside interval": 100 * missed.mean(),
    }
    if arguments.ak_mcs or set(names or FIRST) != set(FIRST):
        shown = (f"{what} {x:.3g}" for what, x in figures.items() if not np.isnan(x))
        print(f"{len(rows)} studies: {', '.join(shown)}")
        return None
    marks = Marks()
    marks.check(f"{len(rows)} studies", {what: (x, MARKS[what]) for what, x in figures.items()})
    return marks
