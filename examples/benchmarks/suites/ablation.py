"""What each rule of the default method buys: the generated problems with that rule switched off.

    ablation 27 45 --rules calibration checks

Compare each row with that of `generated` for the same problems.
"""

from contextlib import ExitStack
from unittest.mock import patch

from optuna_robustmo.core.infill.audit import Audit
from optuna_robustmo.core.infill.reach import Reach
from optuna_robustmo.core.infill.settings import LevelSettings
from optuna_robustmo.core.methods import status
from optuna_robustmo.core.problem.runs import Batch
from optuna_robustmo.core.surrogate import calibration

from ..population import members, print_table, study


def without(infill):
    def no_runs(self, request):
        return Batch.empty(self.surrogate.space)

    return [patch.object(infill, "runs", no_runs), patch.object(infill, "obstacle", None)]


RULES = {
    "calibration": [patch.object(calibration, "calibration_factor", lambda scores: 1.0)],
    "checks": [*without(Audit), *without(LevelSettings)],
    "reach": without(Reach),
    "room": [patch.object(status, "_room", lambda front, optimistic: 0.0)],
}


def add_arguments(parser):
    parser.add_argument("first", type=int)
    parser.add_argument("end", type=int)
    parser.add_argument("--rules", nargs="+", choices=RULES, default=list(RULES))


def run(arguments):
    for rule in arguments.rules:
        with ExitStack() as stack:
            for change in RULES[rule]:
                stack.enter_context(change)
            rows = {m: study(m) for m in members(range(arguments.first, arguments.end))}
        print(f"Without {rule}:")
        print_table({member: row for member, row in rows.items() if row})
