"""One study in either host, its figures, and the files in which they are kept."""

import json
import logging
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import optuna
from pymoo.optimize import minimize
from threadpoolctl import threadpool_limits

from optuna_robustmo import RobustQuantileSampler, robust_front
from optuna_robustmo.pymoo import RobustQuantileNSGA2

RESULTS = Path(__file__).with_name("results")


def add_seeds(parser, n_seeds):
    parser.add_argument("--seeds", type=int, default=n_seeds)
    parser.add_argument("--first-seed", type=int, default=0)


def seeds_of(arguments):
    return range(arguments.first_seed, arguments.first_seed + arguments.seeds)


def add_host(parser):
    parser.add_argument("--host", choices=["optuna", "pymoo"], default="optuna")


def add_results(parser):
    parser.add_argument("--results", type=Path, default=RESULTS, help="the folder of the figures")


def optimise(problem, n_runs, seed, host="optuna", **options):
    """Return the front after at most `n_runs` runs."""
    problem = replace(problem, seed=seed)
    options = {"reliability": problem.reliability, **options}
    if host == "pymoo":
        algorithm = RobustQuantileNSGA2(**options)
        return minimize(problem.to_pymoo(), algorithm, ("n_eval", n_runs), seed=seed).front
    return robust_front(run_study(problem, n_runs, seed, **options))


def run_study(problem, n_runs, seed, storage=None, **options):
    for keyword in ("descriptors", "formulas"):
        if given := getattr(problem, keyword, None):
            options[keyword] = given
    sampler = RobustQuantileSampler(
        design_constraints=problem.design_constraints, seed=seed, **options
    )
    directions = ["minimize"] * len(problem.objective_names)
    study = optuna.create_study(directions=directions, sampler=sampler, storage=storage)
    study.optimize(problem.objective, n_trials=n_runs)
    return study


def measure(case, seed, host="optuna", **options):
    """Return the figures of one study of a `Case`. Shares are in per cent."""
    problem, failures = case.problem, []

    def counted(outputs):
        failures.append(np.isnan(outputs).any())
        return problem.reported(outputs) if problem.reported else outputs

    with threadpool_limits(1):
        start = time.process_time()
        watched = replace(problem, reported=counted)
        front = optimise(watched, case.runs, seed, host, **{**case.options, **options})
        seconds = time.process_time() - start
        figures = {
            **case.score(front),
            # pymoo calls a model of responses past the count.
            "runs": len(failures) or front.n_runs,
            "failed": 100 * float(np.mean(failures or 0)),
            "converged": bool(front.converged),
            "precision": 100 * min(float(front.precision), 1.0),
            "seconds": seconds,
        }
    return {key: round(x, 3) if isinstance(x, float) else x for key, x in figures.items()}


def in_words(figures):
    return ", ".join(f"{key} {value}" for key, value in figures.items())


def columns(rows):
    """Return the figures of several studies, each as an array."""
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}


def print_markdown(corner, table):
    """Print a dict from a row's name to its cells, which are a dict by the column's name."""
    headings = list(dict.fromkeys(heading for cells in table.values() for heading in cells))
    print(f"| {corner} |", " | ".join(headings), "|")
    print("|---|" + "--:|" * len(headings))
    for name, cells in table.items():
        print(f"| {name} |", " | ".join(str(cells.get(key, "")) for key in headings), "|")


def log_errors_only():
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    logging.getLogger("optuna_robustmo").setLevel(logging.ERROR)


def load(path):
    return json.loads(path.read_text()) if path.exists() else {}


def store(path, name, figures):
    merged = {**load(path), name: figures}
    # One line a case keeps the files small and their diffs readable.
    lines = [f'"{key}":{json.dumps(merged[key], separators=(",", ":"))}' for key in sorted(merged)]
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(".draft")
    draft.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    draft.replace(path)
