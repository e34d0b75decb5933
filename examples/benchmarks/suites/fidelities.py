"""What a coarse model saves, against the same problem with the fine model alone.

    fidelities fair misleading [--numbers N...]    on generated problems
    fidelities plate [--seeds N]    on the two meshes of two_meshes.py
    fidelities reference            rebuilds the plate's true front

All costs are counted in fine runs. A coarse run costs a twentieth, or on the plate a tenth. A fair
model sees the design slightly displaced, and gives outputs that are too small by a varying factor.
A misleading one sees every design variable mirrored. Figures are in per cent, as `scoring.py`
defines them, and gaps are medians.
"""

from dataclasses import replace
from functools import cache

import moocore
import numpy as np
import optuna
from scipy import interpolate, optimize

from optuna_robustmo import RobustQuantileSampler, robust_front, suggest_fidelity
from optuna_robustmo.problems import Benchmark

from ..cases.case import Case
from ..cases.generated import generated
from ..harness import columns, optimise
from ..marks import GAP_SLACK, HONEST, Marks, checks_of
from ..scoring import FRONT_SIZE
from ..truth import save_reference

COSTS = {"coarse": 1, "fine": 20}
PLAIN_RUNS = 30
# What a study with two levels may spend to match the plain one
BUDGETS = {"fair": 15, "misleading": 40, "plate": 15}
# The first smooth, constrained, levels and kinked problems
NUMBERS = (0, 1, 2, 3, 9, 10, 11, 12)


def with_two_levels(case, coarse, costs, budget, seed):
    """Return the front after spending what `budget` fine runs cost, and the runs at each level."""
    levels = {"coarse": replace(case, model=coarse, seed=seed), "fine": replace(case, seed=seed)}
    sampler = RobustQuantileSampler(
        seed=seed, precision=None, reliability=case.reliability, max_cost=budget * costs["fine"]
    )
    directions = ["minimize"] * len(case.objective_names)
    study = optuna.create_study(directions=directions, sampler=sampler)
    study.optimize(
        lambda trial: levels[suggest_fidelity(trial, "level", costs)].objective(trial),
        n_trials=budget * costs["fine"],
    )
    chosen = [trial.params["level"] for trial in study.trials]
    return robust_front(study), [chosen.count(level) for level in costs]


def coarse_model(case, kind, seed):
    rng = np.random.default_rng([seed, 1])
    spans = {name: span for name, span in case.design.items() if isinstance(span, tuple)}
    shifts, tilts = rng.normal(0, 0.04, len(spans)), rng.uniform(-0.05, 0.05, len(spans))
    low, high = np.array(list(spans.values())).T

    def model(inputs):
        x = (np.array([inputs[name] for name in spans]) - low) / (high - low)
        seen = low + (high - low) * (x + shifts if kind == "fair" else 1 - x)
        outputs = case.model({**inputs, **dict(zip(spans, seen, strict=True))})
        return [(0.85 + tilts @ (x - 0.5)) * output for output in outputs]

    return model


def compare(marks, kind, studies, costs=COSTS):
    """Check one mark. Each of the `studies` is a case, its coarse model and a seed."""
    ours, plain, counts, as_dear = [], [], [], []
    for case, coarse, seed in studies:
        front, runs = with_two_levels(case.problem, coarse, costs, BUDGETS[kind], seed)
        alone = optimise(case.problem, PLAIN_RUNS, seed, precision=None)
        ours.append(case.score(front))
        plain.append(case.score(alone))
        counts.append(runs)
        alone = optimise(case.problem, BUDGETS[kind], seed, precision=None)
        as_dear.append(case.score(alone)["gap"])
        print(
            f"  {case.name}, seed {seed}: gap {ours[-1]['gap']:.2f} from {runs[0]} coarse and "
            f"{runs[1]} fine runs, against {plain[-1]['gap']:.2f}; "
            f"coverage {ours[-1]['coverage']:.0f}",
            flush=True,
        )
    n_coarse, n_fine = np.median(counts, axis=0)
    title = f"{kind}, a cost of {BUDGETS[kind]} against {PLAIN_RUNS} fine runs"
    remark = (
        f"{n_coarse:g} coarse and {n_fine:g} fine runs; "
        f"fine runs alone have a gap of {np.median(as_dear):.3g} at that cost"
    )
    wanted = {"gap over the plain one": GAP_SLACK, **HONEST}
    marks.check(title, checks_of(wanted, columns(ours), columns(plain)), remark)


def plates():
    """Return the plate on its fine mesh as a case, its model on the coarse one, and their costs.

    The uncertain inputs only scale the outputs, so one solve gives a design's true quantiles.
    """
    from ... import two_meshes

    solve = cache(two_meshes.compliance)

    def on(mesh):
        def model(inputs):
            depths = tuple(float(inputs[name]) for name in two_meshes.DEPTHS)
            conditions = {name: inputs[name] for name in two_meshes.LAWS}
            return two_meshes.mass_and_sag(depths, solve(depths, mesh), **conditions)

        return model

    case = Benchmark("plate", two_meshes.DEPTHS, on("fine"), environment=two_meshes.LAWS)
    return case, on("coarse"), two_meshes.COSTS


def rebuild_reference(case):
    """Find the stiffest plate for each of some masses, and interpolate between them."""
    ((low, high),) = set(case.design.values())
    shares = np.array([1, 2, 2, 2, 1]) / 8

    def design(unit):
        return dict(zip(case.design, low + (high - low) * np.clip(unit, 0, 1), strict=True))

    amounts, found = np.linspace(0, 1, 13), [np.zeros(len(shares))]
    for amount in amounts[1:]:
        result = optimize.minimize(
            lambda unit: np.log(case.true_quantiles([design(unit)], n_draws=8)[0, 1]),
            found[-1],
            method="SLSQP",
            bounds=[(0, 1)] * len(shares),
            constraints=optimize.LinearConstraint(shares, -np.inf, amount),
            options={"eps": 1e-5, "ftol": 2e-4},
        )
        found.append(result.x)
    path = interpolate.PchipInterpolator(amounts, found)(np.linspace(0, 1, FRONT_SIZE) ** 1.5)
    points = case.true_quantiles(list(map(design, path)))
    save_reference(case.name, points[moocore.is_nondominated(points)])


def add_arguments(parser):
    parser.add_argument("commands", nargs="+", choices=[*BUDGETS, "reference"])
    parser.add_argument("--numbers", nargs="+", type=int, default=NUMBERS)
    parser.add_argument("--seeds", type=int, default=3)


def run(arguments):
    marks = Marks()
    for kind in arguments.commands:
        if kind == "reference":
            rebuild_reference(plates()[0])
        elif kind == "plate":
            problem, coarse, costs = plates()
            studies = [(Case(problem, PLAIN_RUNS), coarse, seed) for seed in range(arguments.seeds)]
            compare(marks, kind, studies, costs)
        else:
            cases = {number: generated(number) for number in arguments.numbers}
            studies = [
                (case, coarse_model(case.problem, kind, number), number)
                for number, case in cases.items()
                if case.reference() is not None
            ]
            compare(marks, kind, studies)
    return marks if BUDGETS.keys() & arguments.commands else None
