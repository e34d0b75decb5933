"""Rerun the paper's three examples with both methods.

    paper run [--methods ...] [--examples ...] [--seeds N] [--thresholds ...]
    paper table

Each study is stored as it ends. The third example has one study for each method.
"""

import json
import time
from itertools import product

import numpy as np

from optuna_robustmo import hypervolume_error, robust_front, validate

from .. import harness
from ..cases import CASES

EXAMPLES = {"1": CASES["bnh"], "2": CASES["vlmop2"], "3": CASES["building"]}
METHODS = ("paper", "default")
THRESHOLDS = (0.1, 0.05, 0.03, 0.01, 0.001)
# The tightest thresholds would take hundreds of runs more.
RUN_CAP = 150


def optimise(case, method, threshold, seed, cap):
    problem, reference, start = case.problem, case.reference(), time.process_time()
    study = harness.run_study(problem, cap, seed, method=method, precision=threshold)
    front = robust_front(study)
    seconds = time.process_time() - start
    categorical = [name for name, span in problem.design.items() if isinstance(span, list)]
    row = {
        "threshold": threshold,
        "runs": front.n_runs,
        "cycles": len(front.history),
        "converged": front.converged,
        "seconds": seconds,
        "estimated": 100 * hypervolume_error(front.quantiles, reference),
        "true": 100 * hypervolume_error(problem.true_quantiles(front.designs), reference),
        "levels": sorted({tuple(design[name] for name in categorical) for design in front.designs}),
        **case.score(front),
    }
    return study, front, row


def rows_of(example, method, thresholds, n_seeds):
    case = EXAMPLES[example]
    if example == "3":
        study, front, row = optimise(case, method, 0.03, 0, case.runs)
        check = validate(study, case.problem.objective, front.pick(weights=[3, 1]), n_runs=500)
        errors = 100 * np.abs(check.surrogate_quantiles / check.model_quantiles - 1)
        yield {**row, "quantile errors": errors.tolist(), "nmse": check.nmse.tolist()}
        return
    for threshold in thresholds:
        for seed in range(n_seeds):
            yield optimise(case, method, threshold, seed, RUN_CAP)[2]


def add_arguments(parser):
    parser.add_argument("command", choices=["run", "table"])
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    parser.add_argument("--examples", nargs="+", choices=EXAMPLES, default=list(EXAMPLES))
    parser.add_argument("--thresholds", nargs="+", type=float, default=THRESHOLDS)
    parser.add_argument("--seeds", type=int, default=10)
    harness.add_results(parser)


def run(arguments):
    folder = arguments.results / "reproduction"
    if arguments.command == "run":
        folder.mkdir(parents=True, exist_ok=True)
        for method, example in product(arguments.methods, arguments.examples):
            with (folder / f"{method}-{example}.jsonl").open("w") as file:
                for row in rows_of(example, method, arguments.thresholds, arguments.seeds):
                    print(json.dumps(row), file=file, flush=True)
    table(folder)


def table(folder):
    print("| Example | Method | Threshold | Converged | Runs | Cycles | ΔHV % | Δ'HV % | CPU s |")
    print("|---" * 9 + "|")
    for path in sorted(folder.glob("*.jsonl"), key=lambda path: path.stem[::-1]):
        method, example = path.stem.split("-")
        every = [json.loads(line) for line in path.read_text().splitlines()]
        for threshold in dict.fromkeys(row["threshold"] for row in every):
            rows = [row for row in every if row["threshold"] == threshold]
            medians = [
                f"{np.median([row[key] for row in rows]):.{digits}f}"
                for key, digits in [
                    ("runs", 0),
                    ("cycles", 0),
                    ("estimated", 2),
                    ("true", 2),
                    ("seconds", 0),
                ]
            ]
            converged = f"{sum(row['converged'] for row in rows)} of {len(rows)}"
            print("| " + " | ".join([example, method, str(threshold), converged, *medians]) + " |")
    for path in sorted(folder.glob("*-3.jsonl")):
        row = json.loads(path.read_text())
        errors, nmse = np.round(row["quantile errors"], 2), np.round(row["nmse"], 4)
        print(f"\n{path.stem}: quantile errors {errors} %, NMSE {nmse}, gap {row['gap']:.1f} %")
