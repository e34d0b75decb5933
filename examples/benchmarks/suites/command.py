"""What `Program` adds to a run, and how much sooner `robustmo run` ends with more workers.

The study is the one from `robustmo init`, with a model that also sleeps. With `--runs 0`, it ends
when it has converged.
"""

import re
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from optuna_robustmo import Program


def timed(function, *arguments, **keywords):
    start = time.perf_counter()
    result = function(*arguments, **keywords)
    return time.perf_counter() - start, result


def overhead(folder, n_runs=50):
    (folder / "deck").write_text("y = {{x}}\n")
    program = Program("cat deck", templates=["deck"], responses={"y": r"= (\S+)"}, base=folder)
    added = [
        timed(program.run, {"x": 1.5})[0]
        - timed(subprocess.run, ["cat", "deck"], cwd=folder, capture_output=True)[0]
        for _ in range(n_runs)
    ]
    print(f"Program adds {1000 * statistics.median(added):.0f} ms to a run (median of {n_runs}).")


def study(folder, seconds, n_runs, workers):
    def robustmo(*arguments):
        command = [sys.executable, "-m", "optuna_robustmo", *arguments]
        return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)

    name = f"beam{workers}"
    robustmo("init", f"{name}.toml")
    with (folder / f"{name}_model.py").open("a") as model:
        model.write(f"import time\ntime.sleep({seconds})\n")
    if n_runs:
        file, cap = folder / f"{name}.toml", f"precision = false\nmax_runs = {n_runs}"
        file.write_text(re.sub(r"max_runs = \d+", cap, file.read_text()))
    elapsed, _ = timed(robustmo, "run", f"{name}.toml", "--workers", str(workers))
    return elapsed, len(list((folder / name / "runs").iterdir()))


def add_arguments(parser):
    parser.add_argument("--seconds", type=float, default=5)
    parser.add_argument("--runs", type=int, default=40)
    parser.add_argument("--workers", type=int, nargs="*", default=[1, 4])


def run(arguments):
    with tempfile.TemporaryDirectory() as folder:
        overhead(Path(folder))
        first = None
        for workers in arguments.workers:
            elapsed, n_runs = study(Path(folder), arguments.seconds, arguments.runs, workers)
            first = first or elapsed
            print(
                f"{workers} workers: {n_runs} runs in {elapsed:.0f} s, {first / elapsed:.2f} times"
            )
