"""Rerun the paper's three examples with both methods.

python examples/benchmarks/reproduce.py run [--methods ...] [--examples ...] [--seeds N]
python examples/benchmarks/reproduce.py table
"""

import argparse
import json
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import optuna
from scoring import REFERENCES, Answer, score

from optuna_robustmo import RobustQuantileSampler, hypervolume_error, robust_front, validate
from optuna_robustmo.problems import building, example_1, example_2

RESULTS = Path(__file__).with_name("results") / "reproduction"
PROBLEMS = {
    "1": replace(example_1(), name="bnh"),
    "2": replace(example_2(), name="vlmop2"),
    "3": building(),
}
THRESHOLDS = (0.1, 0.05, 0.03, 0.01, 0.001)
# The tightest thresholds would take hundreds of runs more.
RUN_CAP, BUILDING_RUN_CAP = 150, 270


def optimise(problem, method, threshold, seed, cap):
    sampler = RobustQuantileSampler(
        method=method, precision=threshold, design_constraints=problem.design_constraints, seed=seed
    )
    study = optuna.create_study(directions=["minimize"] * 2, sampler=sampler)
    start = time.process_time()
    study.optimize(problem.objective, n_trials=cap)
    front = robust_front(study)
    seconds = time.process_time() - start
    reference = json.loads((REFERENCES / f"{problem.name}.json").read_text())
    categorical = [name for name, span in problem.design.items() if isinstance(span, list)]
    answer = Answer(
        front.n_runs, seconds, front.designs, front.quantiles, (front.lower, front.upper)
    )
    row = {
        "threshold": threshold,
        "runs": front.n_runs,
        "cycles": len(front.history),
        "converged": front.converged,
        "seconds": seconds,
        "estimated": 100 * hypervolume_error(front.quantiles, reference),
        "true": 100 * hypervolume_error(problem.true_quantiles(front.designs), reference),
        "levels": sorted({tuple(design[name] for name in categorical) for design in front.designs}),
        **score(problem, answer),
    }
    return study, front, row


def rows_of(example, method, n_seeds):
    problem = PROBLEMS[example]
    if example == "3":
        study, front, row = optimise(problem, method, 0.03, 0, BUILDING_RUN_CAP)
        check = validate(study, problem.objective, front.pick(weights=[3, 1]), n_runs=500)
        errors = 100 * np.abs(check.surrogate_quantiles / check.model_quantiles - 1)
        yield {**row, "quantile errors": errors.tolist(), "nmse": check.nmse.tolist()}
        return
    for threshold in THRESHOLDS:
        for seed in range(n_seeds):
            yield optimise(problem, method, threshold, seed, RUN_CAP)[2]


def run(methods, examples, n_seeds):
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    RESULTS.mkdir(exist_ok=True)
    for method in methods:
        for example in examples:
            with (RESULTS / f"{method}-{example}.jsonl").open("w") as file:
                for row in rows_of(example, method, n_seeds):
                    print(json.dumps(row), file=file, flush=True)


def table():
    print("| Example | Method | Threshold | Converged | Runs | Cycles | ΔHV % | Δ'HV % | CPU s |")
    print("|---" * 9 + "|")
    for path in sorted(RESULTS.glob("*.jsonl"), key=lambda path: path.stem[::-1]):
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
    for path in sorted(RESULTS.glob("*-3.jsonl")):
        row = json.loads(path.read_text())
        errors, nmse = np.round(row["quantile errors"], 2), np.round(row["nmse"], 4)
        print(f"\n{path.stem}: quantile errors {errors} %, NMSE {nmse}, gap {row['gap']:.1f} %")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Rerun the paper's examples.")
    parser.add_argument("command", choices=["run", "table"])
    parser.add_argument(
        "--methods", nargs="+", choices=["paper", "default"], default=["paper", "default"]
    )
    parser.add_argument("--examples", nargs="+", choices=list(PROBLEMS), default=list(PROBLEMS))
    parser.add_argument("--seeds", type=int, default=10)
    args = parser.parse_args()
    if args.command == "run":
        run(args.methods, args.examples, args.seeds)
    table()
