"""The headline figures: default settings on problems drawn at random, one study each.

python examples/benchmarks/generated.py 0 90 [--kind kinked] [--host pymoo] [--jobs 2] [--store]
python examples/benchmarks/generated.py 0 90 --resume    the same, skipping the stored studies
python examples/benchmarks/generated.py 0 90 --table     the stored figures, as Markdown
python examples/benchmarks/generated.py 0 90 --references    only fill the cache of true fronts

`generated_cases.py` describes the problems. A study ends when it converges, or after 120 runs. A
false stop is one that converged more than 3 % short. A problem with hardly any feasible design is
passed over. Figures are in per cent, as `scoring.py` defines them. A missed mark exits with 1.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from cached import cached_reference
from generated_cases import KINDS, generated
from harness import FALSE_STOP, RESULTS, Marks, load, log_errors_only, measure, score_front, store
from threadpoolctl import threadpool_limits

MAX_RUNS = 120
MARKS = {
    "median gap": 1.0,
    "studies more than 3 % short": 5.0,
    "false stops among stops": 2.0,
    "studies that never stop": 15.0,
    "median runs": 45.0,
    "outside interval": 7.0,
    "studies with a third outside": 3.0,
    "unsafe designs": 1.0,
}


def study(number, host):
    """Return the figures of one problem's study, or None if it has no true front."""
    log_errors_only()
    case = generated(number)
    with threadpool_limits(1):
        if (reference := cached_reference(case)) is None or host is None:
            return None
        judge = partial(score_front, case, reference=reference)
        row = measure(case, MAX_RUNS, number, host, judge=judge)
    row = {key: round(x, 3) if isinstance(x, float) else x for key, x in row.items()}
    print(
        f"{case.name}: {len(case.design) + len(case.environment)} inputs, "
        f"{len(case.objective_names)} objectives; {row['runs']} runs, "
        f"{'converged' if row['converged'] else 'open'} at {row['precision']:.1f}; "
        f"gap {row['gap']:.2f}, coverage {row['coverage']:.0f}, unsafe {row['unsafe']:.0f}; "
        f"{row['seconds']:.0f} s",
        flush=True,
    )
    return row


def columns(rows):
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}


def checks(rows):
    found = columns(rows)
    short, stopped = found["gap"] > FALSE_STOP, found["converged"]
    figures = (
        np.median(found["gap"]),
        100 * short.mean(),
        100 * (short & stopped).sum() / max(stopped.sum(), 1),
        100 * (1 - stopped.mean()),
        np.median(found["runs"]),
        100 - found["coverage"].mean(),
        100 * (found["coverage"] < 200 / 3).mean(),
        found["unsafe"].mean(),
    )
    return {what: (x, mark) for (what, mark), x in zip(MARKS.items(), figures, strict=True)}


def cells(rows):
    found = columns(rows)
    gaps, stopped = found["gap"], found["converged"]
    return {
        "Studies": len(rows),
        "Stopped": stopped.sum(),
        "Median runs": f"{np.median(found['runs']):g}",
        "Median runs to a stop": f"{np.median(found['runs'][stopped]):g}" if stopped.any() else "",
        "Median gap": f"{np.median(gaps):z.2f}",
        "Worst gap": f"{gaps.max():z.1f}",
        "False stops": (stopped & (gaps > FALSE_STOP)).sum(),
        "Coverage": f"{found['coverage'].mean():.1f}",
        "Unsafe": f"{found['unsafe'].mean():.1f}",
    }


def print_table(by_number):
    groups = {
        kind: [row for number, row in by_number.items() if KINDS[number % len(KINDS)] == kind]
        for kind in KINDS
    }
    groups = {f"`{kind}`": rows for kind, rows in groups.items() if rows}
    table = {name: cells(rows) for name, rows in groups.items()}
    table["**All**"] = cells(list(by_number.values()))
    print("| Kind |", " | ".join(table["**All**"]), "|")
    print("|---|" + "--:|" * len(table["**All**"]))
    for name, row in table.items():
        print(f"| {name} |", " | ".join(map(str, row.values())), "|")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("first", type=int)
    parser.add_argument("end", type=int)
    parser.add_argument("--kind", choices=KINDS)
    parser.add_argument("--host", choices=["optuna", "pymoo"], default="optuna")
    parser.add_argument("--jobs", type=int, default=1)
    for flag in ("--store", "--resume", "--table", "--references"):
        parser.add_argument(flag, action="store_true")
    arguments = parser.parse_args()
    numbers = range(arguments.first, arguments.end)
    numbers = [n for n in numbers if arguments.kind in (None, KINDS[n % len(KINDS)])]
    path, rows = RESULTS / f"generated-{arguments.host}.json", {}
    if arguments.resume or arguments.table:
        rows = {int(key): row for key, row in load(path).items() if int(key) in numbers}

    missing = [] if arguments.table else [number for number in numbers if number not in rows]
    one = partial(study, host=None if arguments.references else arguments.host)
    with ProcessPoolExecutor(arguments.jobs) as pool:
        for number, row in zip(missing, pool.map(one, missing), strict=True):
            if row is not None:
                rows[number] = row
                if arguments.store or arguments.resume:
                    store(path, f"{number:03}", row)
    if arguments.references:
        return
    if not rows:
        raise SystemExit("There are no figures for these problems.")
    print_table(rows)
    marks = Marks()
    marks.check("All", checks(list(rows.values())), f"{len(rows)} studies")
    marks.finish()


if __name__ == "__main__":
    main()
