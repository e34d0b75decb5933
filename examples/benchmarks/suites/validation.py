"""Whether a dozen runs of `validate` tell a right design from one whose model has shifted.

Each field case is optimised, and ten designs along its front are validated twice:
on the model itself, and with one objective shifted by a tenth of the true front's range. The
objectives and the two directions take turns. Only right designs count: those that are safe, and
whose true quantiles lie within their intervals, or within 3 % of the range of their promise.

Figures are in per cent. The marks are for all cases together.
"""

from dataclasses import replace

import numpy as np
from pymoo.optimize import minimize

import optuna_robustmo
import optuna_robustmo.pymoo

from ..cases import add_cases, chosen
from ..harness import add_host, add_seeds, run_study, seeds_of
from ..marks import Marks
from ..scoring import SPANS_DECADES, UNSAFE, on_scale, overrun
from ..truth import load_reference

N_DESIGNS = 10
SHIFT = 0.1
NEAR = 0.03
WRONG_VERDICTS = 10.0


def solve(case, n_runs, seed, host):
    """Return the front, and a function that validates a design on any variant of the case."""
    case = replace(case, seed=seed)
    if host == "optuna":
        study = run_study(case, n_runs, seed, reliability=case.reliability)
        return optuna_robustmo.robust_front(
            study
        ), lambda variant, design, **keywords: optuna_robustmo.validate(
            study, variant.objective, design, **keywords
        )
    algorithm = optuna_robustmo.pymoo.RobustQuantileNSGA2(reliability=case.reliability)
    result = minimize(case.to_pymoo(), algorithm, ("n_eval", n_runs), seed=seed)

    def validate(variant, design, **keywords):
        result.problem = variant.to_pymoo()
        return optuna_robustmo.pymoo.validate(result, design, **keywords)

    return result.front, validate


def true_range(case):
    """Return the true front's range. With one objective, that is the size of the optimum."""
    reference = on_scale(case, load_reference(case.name))
    return np.abs(reference[0]) if reference.shape[1] == 1 else np.ptp(reference, axis=0)


def shifted(case, objective, share):
    change = share * true_range(case)[objective]

    def model(inputs):
        outputs = list(case.model(inputs))
        value = outputs[objective]
        outputs[objective] = (
            value * np.exp(change) if case.name in SPANS_DECADES else value + change
        )
        return outputs

    return replace(case, model=model)


def right_designs(case, front):
    if not len(front):
        return []
    rows = np.unique(np.linspace(0, len(front) - 1, N_DESIGNS).round().astype(int))
    designs = [front.designs[row] for row in rows]
    truth = case.true_quantiles(designs)
    inside = (front.lower[rows] <= truth) & (truth <= front.upper[rows])
    errors = np.abs(on_scale(case, truth) - on_scale(case, front.values[rows])) / true_range(case)
    right = (inside | (errors <= NEAR)).all(1) & (overrun(case, designs) <= UNSAFE)
    return [design for design, kept in zip(designs, right, strict=True) if kept]


def wrong_verdicts(case, front, validate, seed, n_runs, *, show):
    """Return, for each right design, whether it failed as it is, and whether it passed shifted."""
    rows, n_objectives = [], len(case.objective_names)
    for turn, design in enumerate(right_designs(case, front), seed):
        plain = replace(case, seed=1000 * seed + turn)
        moved = shifted(plain, turn % n_objectives, SHIFT * (-1) ** (turn // n_objectives))
        checks = [
            validate(v, design, n_runs=n_runs, show_progress_bar=False) for v in (plain, moved)
        ]
        rows.append((not checks[0].passed, checks[1].passed))
        for check, wrong in zip(checks, rows[-1], strict=True):
            if show and wrong:
                print(f"  {case.name}: {check.message}")
    return rows


def add_arguments(parser):
    add_cases(parser, "field")
    add_seeds(parser, 3)
    add_host(parser)
    parser.add_argument("--runs", type=int, default=12)
    parser.add_argument("--each", action="store_true", help="also print each wrong verdict")


def run(arguments):
    marks, every = Marks(), []
    for case in chosen(arguments.cases):
        rows, name = [], case.name
        for seed in seeds_of(arguments):
            solved = solve(case.problem, case.runs, seed, arguments.host)
            rows += wrong_verdicts(case.problem, *solved, seed, arguments.runs, show=arguments.each)
        failed, passed = np.reshape(rows, (-1, 2)).sum(0)
        print(f"{name}: of {len(rows)} right designs, {failed} failed, and {passed} passed shifted")
        every += rows
    failed, passed = 100 * np.mean(every, axis=0)
    figures = {"right but failed": failed, "shifted but passed": passed}
    checks = {what: (figure, WRONG_VERDICTS) for what, figure in figures.items()}
    marks.check("All", checks, f"{len(every)} designs")
    return marks
