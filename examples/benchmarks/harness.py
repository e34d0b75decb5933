"""What the scripts with marks share: options, one study in either host, and the printed verdict."""

import argparse
import json
import logging
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import optuna
from pymoo.optimize import minimize
from scoring import Answer, score
from threadpoolctl import threadpool_limits

from optuna_robustmo import RobustQuantileSampler, robust_front
from optuna_robustmo.pymoo import RobustQuantileNSGA2

RESULTS = Path(__file__).with_name("results")
# In per cent: the share of true values that may miss their 95 % intervals, and the gap past which
# "converged" is a false claim.
OUTSIDE_INTERVAL = 10.0
FALSE_STOP = 3.0
UNSAFE_DESIGNS = 2.0
# A median gap may exceed the one that it must match by this much, which is about its scatter.
GAP_SLACK = 0.3


def parser_for(description, names, n_seeds):
    def case(name):
        if name not in names:
            raise argparse.ArgumentTypeError(f"choose among {', '.join(names)}")
        return name

    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cases", nargs="*", type=case, default=list(names), help=", ".join(names))
    parser.add_argument("--seeds", type=int, default=n_seeds)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--host", choices=["optuna", "pymoo"], default="optuna")
    parser.add_argument("--each", action="store_true", help="also print each seed's figures")
    parser.add_argument("--store", action="store_true", help="keep the figures under results/")
    return parser


def optimise(case, n_runs, seed, host="optuna", **options):
    """The front after at most `n_runs` runs."""
    case = replace(case, seed=seed)
    options = {"reliability": case.reliability, **options}
    if host == "pymoo":
        algorithm = RobustQuantileNSGA2(**options)
        return minimize(case.to_pymoo(), algorithm, ("n_eval", n_runs), seed=seed).front
    return robust_front(run_study(case, n_runs, seed, **options))


def run_study(case, n_runs, seed, storage=None, **options):
    if case.descriptors:
        options["descriptors"] = case.descriptors
    sampler = RobustQuantileSampler(
        design_constraints=case.design_constraints, seed=seed, **options
    )
    directions = ["minimize"] * len(case.objective_names)
    study = optuna.create_study(directions=directions, sampler=sampler, storage=storage)
    study.optimize(case.objective, n_trials=n_runs)
    return study


def measure(case, n_runs, seed, host, *, judge=None, **options):
    """One study's figures. `judge(front)` gives the scores, by default those of the quantiles."""
    failures = []

    def counted(outputs):
        failures.append(np.isnan(outputs).any())
        return case.reported(outputs) if case.reported else outputs

    start = time.process_time()
    front = optimise(replace(case, reported=counted), n_runs, seed, host, **options)
    seconds = time.process_time() - start
    return {
        **(judge(front) if judge else score_front(case, front)),
        "runs": len(failures),
        "failed": 100 * float(np.mean(failures)),
        "converged": bool(front.converged),
        "precision": 100 * min(front.precision, 1.0),
        "seconds": seconds,
    }


def score_front(case, front, *truth, **keywords):
    answer = Answer(front.n_runs, 0, front.designs, front.quantiles, (front.lower, front.upper))
    # An empty front has the largest gap, but makes no false claim.
    return {"error": 100.0, "unsafe": 0.0, "coverage": 100.0} | score(
        case, answer, *truth, **keywords
    )


def log_errors_only():
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    logging.getLogger("optuna_robustmo").setLevel(logging.ERROR)


class Marks:
    """Prints each figure beside its mark, which it must not exceed."""

    def __init__(self):
        self.missed = []
        log_errors_only()

    def check(self, name, checks, remark=""):
        """`checks` maps what was measured to its figure and its mark."""
        parts = []
        for what, (figure, mark) in checks.items():
            missed = not figure <= mark
            parts.append(f"{what} {figure:.3g} ({'MISSES' if missed else 'mark'} {mark:g})")
            self.missed += [f"{name} {what}"] * missed
        print(f"{name}: {', '.join(parts)}{'; ' * bool(remark)}{remark}", flush=True)

    def finish(self):
        print(f"Missed: {'; '.join(self.missed)}." if self.missed else "Every mark is met.")
        raise SystemExit(bool(self.missed))


class Series(Marks):
    """Marks over several seeds, as the command line asks for them."""

    def __init__(self, title, arguments):
        super().__init__()
        self.arguments, self.path = arguments, RESULTS / f"{title}-{arguments.host}.json"

    def repeat(self, name, case, n_runs, **options):
        """Each figure of `measure`, as an array with an entry for each seed."""
        rows, first = [], self.arguments.first_seed
        for seed in range(first, first + self.arguments.seeds):
            with threadpool_limits(1):
                row = {"seed": seed} | measure(case, n_runs, seed, self.arguments.host, **options)
            rows.append({k: round(v, 3) if isinstance(v, float) else v for k, v in row.items()})
            if self.arguments.each:
                print(f"  {name}:", ", ".join(f"{k} {v}" for k, v in rows[-1].items()), flush=True)
        figures = {key: [row[key] for row in rows] for key in rows[0]}
        if self.arguments.store:
            store(self.path, name, figures)
        return {key: np.array(values) for key, values in figures.items()}


def compare_with_plain(marks, title, ours, plain, remark=""):
    """Check that some studies' scores are honest, and their gap that of the `plain` ones."""
    theirs = np.median([row["gap"] for row in plain])
    checks = {
        "gap": (np.median([row["gap"] for row in ours]), round(theirs + GAP_SLACK, 2)),
        "outside interval": (100 - np.mean([row["coverage"] for row in ours]), OUTSIDE_INTERVAL),
        "unsafe designs": (np.mean([row["unsafe"] for row in ours]), UNSAFE_DESIGNS),
    }
    against = f"the plain gap is {theirs:.3g}, over {len(plain)} studies"
    marks.check(title, checks, "; ".join(filter(None, [against, remark])))


def summary(figures):
    converged, seconds = figures["converged"], np.median(figures["seconds"])
    return f"{converged.sum()} of {len(converged)} converged; {seconds:.1f} s"


def load(path):
    return json.loads(path.read_text()) if path.exists() else {}


def store(path, name, figures):
    merged = {**load(path), name: figures}
    # One line a case keeps the files small and their diffs readable.
    lines = [f'"{key}":{json.dumps(merged[key], separators=(",", ":"))}' for key in sorted(merged)]
    path.parent.mkdir(exist_ok=True)
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")
