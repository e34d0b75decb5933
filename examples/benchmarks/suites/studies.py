"""Several studies of any named cases or groups, against their marks.

    studies field held_out_field --seeds 10
    studies published
    studies tuned held_out --runs 250    where the method stops by itself

Figures are in per cent, as `scoring.py` defines them. In a table, those that miss are bold.
"""

from dataclasses import replace

import numpy as np

from .. import harness
from ..cases import add_cases, chosen
from ..marks import STATISTICS, Marks, checks_of

# What is shown of a case that has no marks
UNMARKED = ("runs", "gap", "worst gap at a stop", "outside interval")


def add_arguments(parser):
    add_cases(parser)
    harness.add_seeds(parser, 3)
    harness.add_host(parser)
    harness.add_results(parser)
    parser.add_argument("--runs", type=int, help="in place of each case's own most")
    parser.add_argument("--each", action="store_true", help="also print each study's figures")
    parser.add_argument("--store", action="store_true", help="keep the figures")
    parser.add_argument("--table", action="store_true", help="only print the stored figures")


def repeat(case, arguments):
    rows = []
    for seed in harness.seeds_of(arguments):
        rows.append({"seed": seed} | harness.measure(case, seed, arguments.host))
        if arguments.each:
            print(f"  {case.name}: {harness.in_words(rows[-1])}", flush=True)
    return harness.columns(rows)


def cells(case, found, checks):
    shown = {} if case.marks else {what: f"{STATISTICS[what](found):z.3g}" for what in UNMARKED}
    for what, (figure, mark) in checks.items():
        shown[what] = f"{figure:z.3g}" if figure <= mark else f"**{figure:z.3g}**"
    shown["converged"] = f"{found['converged'].sum()} of {len(found['converged'])}"
    shown["seconds"] = f"{np.median(found['seconds']):.1f}"
    return {what.capitalize(): text for what, text in shown.items()}


def run(arguments):
    path, marks, table = arguments.results / f"studies-{arguments.host}.json", Marks(), {}
    stored = harness.load(path)

    def figures(case, name):
        if arguments.table:
            return {key: np.array(values) for key, values in stored.get(name, {}).items()}
        found = repeat(case, arguments)
        if arguments.store:
            harness.store(path, name, {key: values.tolist() for key, values in found.items()})
        return found

    for case in chosen(arguments.cases):
        if found := figures(replace(case, runs=arguments.runs or case.runs), case.name):
            plain = case.plain and figures(case.plain, f"{case.name}, plain")
            checks = checks_of(case.marks, found, plain)
            marks.check(case.name, checks, f"{found['converged'].sum()} converged")
            table[f"`{case.name}`"] = cells(case, found, checks)
    if not table:
        raise SystemExit("There are no stored figures for these cases.")
    harness.print_markdown("Case", table)
    return marks
