"""Compare this package with its peers.

compare run [--methods ...] [--cases ...] [--seeds N]
compare table
compare plot
"""

import argparse
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import optuna

from optuna_robustmo import RobustQuantileSampler, robust_front
from optuna_robustmo.core.optimizer import TooFewRunsError

from .. import harness
from ..cases import GROUPS
from ..peers import with_optuna, with_pymoo
from ..peers.common import LARGE_BUDGET, checkpoints
from ..scoring import ALPHA, Answer, score

FIGURE = Path("gap.png")
# The building takes the peers too long.
CASES = {n: c for n, c in (GROUPS["tuned"] | GROUPS["held_out"]).items() if n != "building"}
BUDGETS = {name: case.runs for name, case in CASES.items()}
HELD_OUT_NAMES = tuple(GROUPS["held_out"])


def ours(method, case, budget, seed):
    sampler = RobustQuantileSampler(
        alpha=ALPHA,
        method=method,
        precision=None,
        design_constraints=case.design_constraints,
        seed=seed,
    )
    study = optuna.create_study(
        directions=["minimize"] * len(case.objective_names), sampler=sampler
    )
    answers, optimising = [], 0.0
    for runs in checkpoints(budget):
        start = time.process_time()
        study.optimize(case.objective, n_trials=runs - len(study.trials))
        optimising += time.process_time() - start
        # Reading a front only serves the plot, so it is not charged to later answers.
        start = time.process_time()
        try:
            front = robust_front(study)
        except TooFewRunsError:
            if runs == budget:
                raise
            continue
        seconds = optimising + time.process_time() - start
        intervals = (front.lower, front.upper)
        answers.append(Answer(runs, seconds, front.designs, front.quantiles, intervals))
    return answers


def botorch(case, budget, seed):
    from ..peers import with_botorch  # Only here, so that the other methods run without BoTorch.

    return with_botorch.optimise(case, budget, seed)


@dataclass(frozen=True)
class Method:
    label: str
    optimise: Callable  # (case, budget, seed) -> list of Answer
    line: str  # Matplotlib's format string
    seeds: int = 5
    cases: tuple[str, ...] = tuple(CASES)


def optuna_methods(name, label, make_sampler, colour, seeds):
    nested = partial(with_optuna.nested, make_sampler)
    nominal = partial(with_optuna.nominal, make_sampler)
    return {
        f"{name}-nested": Method(f"{label}, nested", nested, f"{colour}.-", seeds),
        f"{name}-nominal": Method(f"{label}, nominal", nominal, f"{colour}x:", seeds),
    }


METHODS = {
    "default": Method("This package", partial(ours, "default"), "ko-"),
    "paper": Method("The paper's method", partial(ours, "paper"), "C7o--", seeds=3),
    "botorch": Method(
        "BoTorch qLogNEHVI",
        botorch,
        "C3s-",
        seeds=3,
        cases=("bnh", "vlmop2", "spike", "cantilever", *HELD_OUT_NAMES),
    ),
    **optuna_methods("gp", "GPSampler", with_optuna.gp, "C0", seeds=3),
    **optuna_methods("tpe", "TPE", with_optuna.tpe, "C1", seeds=5),
    **optuna_methods("nsga2", "Optuna NSGA-II", with_optuna.nsga2, "C2", seeds=5),
    "pymoo-nested": Method("pymoo NSGA-II, nested", with_pymoo.nested, "C4.-"),
}


def load(method):
    """A method's results, as case -> run count -> figure -> one value for each seed."""
    return harness.load(harness.RESULTS / f"{method}.json")


def measure(method, case_name, n_seeds):
    case, figures = CASES[case_name], {}
    for seed in range(n_seeds):
        for answer in method.optimise(case.problem, case.runs, seed):
            at_runs = figures.setdefault(str(answer.runs), {})
            scores = score(case.problem, answer, case.reference())
            for name, value in {**scores, "seconds": answer.seconds}.items():
                at_runs.setdefault(name, []).append(round(value, 3))
    return figures


def run_methods(method_names, case_names, n_seeds):
    warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
    for name in method_names:
        method = METHODS[name]
        for case_name in case_names or method.cases:
            figures = measure(method, case_name, n_seeds or method.seeds)
            harness.store(harness.RESULTS / f"{name}.json", case_name, figures)
            gaps = (f"{np.median(at['gap']):.2f} % at {runs}" for runs, at in figures.items())
            print(f"{name} on {case_name}: median gap {', '.join(gaps)} runs", flush=True)


def format_figure(value):
    return f"{value:z.2f}" if value < 1 else f"{value:.1f}" if value < 100 else f"{value:.0f}"


def print_table(title, figure, summary, run_counts, to_text=format_figure):
    """One Markdown table of methods by cases. A method with nothing to show gets no row."""
    heads = [f"`{name}`{'*' * (name in HELD_OUT_NAMES)}" for name in CASES]
    rows = [["Method", *heads], ["---"] + ["--:"] * len(heads)]
    rows.append(["Model runs", *(f"{runs:,}" for runs in run_counts.values())])
    for name, method in METHODS.items():
        results = load(name)
        seeds = [
            results.get(case, {}).get(str(runs), {}).get(figure)
            for case, runs in run_counts.items()
        ]
        if any(seeds):
            cells = [to_text(summary(values)) if values else "" for values in seeds]
            rows.append([method.label, *cells])
    print(f"### {title}\n", *(f"| {' | '.join(row)} |" for row in rows), "", sep="\n")


def table():
    print_table("Median gap (%)", "gap", np.median, BUDGETS)
    print_table("Worst gap (%)", "gap", np.max, BUDGETS)
    large_budgets = dict.fromkeys(BUDGETS, LARGE_BUDGET)
    print_table("Median gap (%) with many more runs", "gap", np.median, large_budgets)
    print_table("Median error of the quantiles (%)", "error", np.median, BUDGETS)
    print_table("Mean coverage of the 95 % intervals (%)", "coverage", np.mean, BUDGETS)
    print_table("Median CPU time (s)", "seconds", np.median, BUDGETS)
    print_table("Seeds behind each figure", "gap", len, BUDGETS, to_text=str)
    print("\\* Held out: never tuned on. An empty cell was not measured.")


def plot(path):
    from matplotlib.figure import Figure

    smallest_gap = 0.01  # A logarithmic axis cannot show a gap of zero or less.
    figure = Figure(figsize=(11, 9.5), layout="constrained")
    panels = figure.subplots(-(-len(CASES) // 3), 3, sharex=True, sharey=True)
    lines = {}
    for panel, case_name in zip(panels.flat, CASES, strict=False):
        for rank, (name, method) in enumerate(METHODS.items()):
            if figures := load(name).get(case_name):
                runs = sorted(map(int, figures))
                gaps = [max(np.median(figures[str(n)]["gap"]), smallest_gap) for n in runs]
                (lines[method.label],) = panel.loglog(runs, gaps, method.line, zorder=50 - rank)
        panel.set_title(case_name + " (held out)" * (case_name in HELD_OUT_NAMES))
        panel.grid(alpha=0.3)
    figure.supxlabel("Model runs")
    figure.supylabel(f"Median hypervolume gap (%), drawn no lower than {smallest_gap}")
    figure.legend(lines.values(), lines.keys(), loc="outside upper center", ncols=4)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)


def positive_integer(text):
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def add_arguments(parser):
    commands = parser.add_subparsers(dest="command", required=True)
    runner = commands.add_parser("run", help="measure methods, replacing their stored results")
    runner.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    runner.add_argument("--cases", nargs="+", choices=CASES, help="default: each method's own")
    runner.add_argument("--seeds", type=positive_integer, help="default: each method's own")
    commands.add_parser("table", help="print the stored results as Markdown")
    plotter = commands.add_parser("plot", help="draw the gap against model runs")
    plotter.add_argument("--output", type=Path, default=FIGURE)


def run(arguments):
    if arguments.command == "run":
        run_methods(arguments.methods, arguments.cases, arguments.seeds)
    elif arguments.command == "table":
        table()
    else:
        plot(arguments.output)
