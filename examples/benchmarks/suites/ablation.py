"""What each rule of the default method buys, on the generated problems.

    ablation 108 144                         one study of each problem, and a replay for every rule
    ablation 108 144 --table                 only print what is stored
    ablation 108 144 --rules audit room      new studies with one rule switched off at a time

A replay stores its studies' figures too, so `generated 108 144 --table` then prints the headline.
`switches.py` has the rules, and `replay.py` says what is compared.
"""

from collections import defaultdict

import numpy as np

from .. import harness, switches
from ..population import members, print_table, study
from ..replay import Record, replay

# A front is worse if its gap is this many points larger, and a fit if its error is this factor.
WORSE_GAP, WORSE_ERROR = 1.0, 1.2


def add_arguments(parser):
    parser.add_argument("first", type=int)
    parser.add_argument("end", type=int)
    parser.add_argument("--rules", nargs="+", choices=switches.SWITCHES, metavar="RULE")
    parser.add_argument("--table", action="store_true")
    harness.add_results(parser)


def run(arguments):
    wanted = members(range(arguments.first, arguments.end))
    for rule in arguments.rules or ():
        with switches.switched_off(rule):
            rows = {member: study(member) for member in wanted}
        print(f"Without {rule}:")
        print_table({member: row for member, row in rows.items() if row})
    if arguments.rules:
        return
    path = arguments.results / "ablation.json"
    for member in wanted:
        if not arguments.table and str(member) not in harness.load(path):
            _replay_and_store(member, arguments.results)
    stored = harness.load(path)
    _print_tables([stored[str(member)] for member in wanted if str(member) in stored])


def _replay_and_store(member, results):
    record = Record()
    with record.recording():
        row = study(member)
    if row:
        harness.store(results / "generated-optuna.json", str(member), row)
        pairs = replay(member.case(), record)
        rounded = {rule: np.round(pair, 3).tolist() for rule, pair in pairs.items()}
        harness.store(results / "ablation.json", str(member), rounded)


def _print_tables(studies):
    pairs = defaultdict(list)
    for found in studies:
        for rule, pair in found.items():
            pairs[rule].append(pair)
    print(f"{len(studies)} studies. Each row is over those in which its rule changed anything.")
    for rules, cells in (
        (switches.INTERVALS, _interval_cells),
        (switches.PRECISION | switches.INFILLS, _stop_cells),
        (switches.NOISE | switches.STARTS, _fit_cells),
    ):
        table = {f"`{rule}`": {"Studies": len(pairs[rule])} for rule in rules}
        for rule in filter(pairs.get, rules):
            usual, without = np.swapaxes(pairs[rule], 0, 1)
            table[f"`{rule}`"] |= cells(usual, without)
        harness.print_markdown("Without", table)
        print()


def _interval_cells(usual, without):
    return {
        "Width, %": f"{100 * np.median(without[:, 0] / usual[:, 0]):.0f}",
        "Coverage with": f"{usual[:, 1].mean():.1f}",
        "Coverage without": f"{without[:, 1].mean():.1f}",
    }


def _stop_cells(usual, without):
    rises = without[:, 1] - usual[:, 1]
    return {
        "Median runs saved": f"{np.median(usual[:, 0] - without[:, 0]):g}",
        "Worse fronts": (rises > WORSE_GAP).sum(),
        "Largest rise of the gap": f"{rises.max():z.1f}",
    }


def _fit_cells(usual, without):
    ratios = without[:, 0] / np.maximum(usual[:, 0], 1e-3)
    return {"Worse fits": (ratios > WORSE_ERROR).sum(), "Better": (ratios < 1 / WORSE_ERROR).sum()}
