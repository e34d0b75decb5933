"""What declaring formulas saves, against the same problem as a black box.

python examples/benchmarks/formulas.py [CASE...] [--seeds N] [--host pymoo]

- shaft: the worst stress over six steps of a shaft, against its mass, which is exact.
- dosing: how far a drug's concentration curve strays from a target, against a price in whole packs,
  with a limit on the curve's peak.
- ladder: the field case of that name, with its insertion loss as a curve.
- mount: the peak of a resonance that moves, which is easier to learn than its curve.

The models are invented. Figures are in per cent, as `scoring.py` defines them, and gaps are
medians. Exits with 1 if a mark is missed.
"""

from dataclasses import dataclass, replace

import numpy as np
import optuna
from cached import cached_reference
from field_cases import COILS, FIELD, LADDER_PARTS
from harness import Marks, compare_with_plain, optimise, parser_for, score_front
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize
from scipy import stats
from scoring import load_reference
from threadpoolctl import threadpool_limits

from optuna_robustmo import Formulas, RobustQuantileSampler, Tolerance, robust_front
from optuna_robustmo.problems import Benchmark
from optuna_robustmo.problems.laws import gumbel, lognormal
from optuna_robustmo.pymoo import RobustProblem, RobustQuantileNSGA2

# Fewer than for the other cases, since each draw is a whole curve
TRUE_DRAWS = 2**13
STEPS = [f"d{step}" for step in range(6)]
HOURS = np.linspace(1, 24, 47)
FREQUENCIES = np.linspace(0.3, 1.7, 71)


@dataclass(frozen=True)
class Declared:
    """A `case` whose model returns the `responses`, of which the outputs are `formulas`."""

    case: Benchmark
    responses: object
    formulas: Formulas
    runs: int
    plain_runs: int

    def black_box(self):
        functions = [*self.formulas.objectives.values(), *self.formulas.constraints.values()]

        def model(inputs):
            v = {**inputs, **self.responses(inputs)}
            return [function(v) for function in functions]

        return replace(
            self.case,
            model=model,
            objective_names=tuple(self.formulas.objectives),
            constraint_names=tuple(self.formulas.constraints),
        )


def curve(points):
    """Return the points along a first axis, before that of any draws."""
    return np.stack(np.broadcast_arrays(*points))


def shaft(inputs):
    """Return the von Mises stress in MPa at the root of each 100 mm step of an overhung shaft."""
    stresses = []
    for step, name in enumerate(STEPS):
        arm = 100 * (len(STEPS) - step)
        bending = inputs["force"] * arm + inputs["weight"] * arm**2 / 2
        stresses.append(32 * np.sqrt(bending**2 + 0.75 * inputs["torque"] ** 2) / inputs[name] ** 3)
    return {"stress": curve(stresses) / np.pi}


def dosing(inputs):
    """Return the concentration after a quick and a slow dose, in a one-compartment model."""
    clearing, volume = inputs["clearing"], inputs["volume"]

    def absorbed(rate, hour):
        return rate * (np.exp(-clearing * hour) - np.exp(-rate * hour)) / (rate - clearing)

    quick, slow, release = inputs["quick"], inputs["slow"], inputs["release"]
    amounts = (quick * absorbed(inputs["uptake"], t) + slow * absorbed(release, t) for t in HOURS)
    return {"level": curve(list(amounts)) / volume}


def ladder(inputs):
    """Return the insertion loss in dB at ten frequencies of the pass band, and in the stop band."""
    c1, l1, c2, l2, c3 = (inputs[part] for part in LADDER_PARTS)
    quality, losses = COILS[inputs["coil"]][0], []
    for omega in [*np.arange(1, 11) / 10, 2.5]:
        voltage, current = 1.0, 1 / inputs["load"] + 1j * omega * c3
        for inductance, capacitance in [(l2, c2), (l1, c1)]:
            voltage = voltage + current * inductance * (1 / quality + 1j * omega)
            current = current + voltage * 1j * omega * capacitance
        losses.append(10 * np.log10(np.abs(voltage + current) ** 2 * inputs["load"] / 4))
    return {"pass band": curve(losses[:-1]), "stop band": losses[-1]}


def ladder_volume(v):
    return COILS[v["coil"]][1] * (v["l1"] + v["l2"]) + (v["c1"] + v["c2"] + v["c3"]) / 10


def mount(inputs):
    """Return the transmissibility of a machine on a mount whose damper has a spring in series."""
    gains = []
    for omega in FREQUENCIES:
        damper = 1j * omega * inputs["damping"] * inputs["viscosity"]
        stiffness = inputs["spring"] * (1 + 0.03j) + 1 / (1 / damper + 1 / inputs["bush"])
        gains.append(np.abs(stiffness / (stiffness - inputs["mass"] * omega**2)))
    return {"gain": curve(gains)}


def case_of(name, design, tolerances, environment):
    return Benchmark(name, design, list, tolerances, environment)


CASES = {
    "shaft": Declared(
        case_of(
            "shaft",
            dict.fromkeys(STEPS, (25.0, 50.0)),
            dict.fromkeys(STEPS, stats.norm(0, 0.3)),
            {"force": gumbel(800, 100), "weight": stats.norm(1, 0.1), "torque": gumbel(2e5, 3e4)},
        ),
        shaft,
        Formulas(
            {
                "mass": lambda v: 6.17e-4 * sum(v[name] ** 2 for name in STEPS),
                "worst stress": lambda v: v["stress"].max(axis=0),
            }
        ),
        runs=40,
        plain_runs=100,
    ),
    "dosing": Declared(
        case_of(
            "dosing",
            {"quick": (50.0, 300.0), "slow": (200.0, 1200.0), "release": (0.02, 0.08)},
            {"release": stats.norm(0, 0.001)},
            {
                "clearing": stats.uniform(0.13, 0.04),
                "volume": lognormal(40, 2),
                "uptake": lognormal(1.5, 0.3),
            },
        ),
        dosing,
        Formulas(
            {
                "misfit": lambda v: np.sqrt(np.square(v["level"] - 5).mean(axis=0)),
                "price": lambda v: 3 * np.ceil(v["slow"] / 200) + v["quick"] / 40,
            },
            {"peak": lambda v: v["level"].max(axis=0) - 6},
        ),
        runs=40,
        plain_runs=100,
    ),
    "ladder": Declared(
        FIELD["ladder"],
        ladder,
        Formulas(
            {"loss": lambda v: -v["stop band"], "volume": ladder_volume},
            {"ripple": lambda v: v["pass band"].max(axis=0) - 1},
        ),
        runs=120,
        plain_runs=120,
    ),
    "mount": Declared(
        case_of(
            "mount",
            {"spring": (0.4, 1.2), "damping": (0.1, 0.8), "bush": (0.3, 1.5)},
            {"spring": stats.norm(0, 0.02)},
            {"mass": lognormal(1, 0.08), "viscosity": lognormal(1, 0.15)},
        ),
        mount,
        Formulas(
            {"peak": lambda v: v["gain"].max(axis=0), "sag": lambda v: v["mass"] / v["spring"]}
        ),
        runs=40,
        plain_runs=40,
    ),
}


class Responding(ElementwiseProblem):
    def __init__(self, responses, **sizes):
        super().__init__(**sizes)
        self.responses = responses

    def _evaluate(self, x, out, *args, **kwargs):
        out.update(self.responses(x))


def with_formulas(declared, seed, host):
    """Return the front of a study that was told the formulas."""
    case, formulas = declared.black_box(), declared.formulas
    options = {"precision": None, "reliability": case.reliability, "seed": seed}
    if host == "pymoo":
        errors = {n: Tolerance(x, relative=n in case.relative) for n, x in case.tolerances.items()}
        model = Responding(declared.responses, vars=case.to_pymoo().problem.vars)
        problem = RobustProblem(
            model, tolerances=errors, environment=case.environment, formulas=formulas
        )
        return minimize(problem, RobustQuantileNSGA2(**options), ("n_eval", declared.runs)).front

    def objective(trial):
        def model(inputs):
            return formulas.report(trial, declared.responses(inputs))

        # The case suggests the inputs, and the formulas set the constraints.
        return replace(case, model=model, constraint_names=()).objective(trial)

    sampler = RobustQuantileSampler(formulas=formulas, **options)
    study = optuna.create_study(directions=["minimize"] * len(formulas.objectives), sampler=sampler)
    study.optimize(objective, n_trials=declared.runs)
    return robust_front(study)


def main():
    arguments, marks = parser_for(__doc__, CASES, n_seeds=5).parse_args(), Marks()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    for name in arguments.cases:
        declared, case, ours, plain = CASES[name], CASES[name].black_box(), [], []
        with threadpool_limits(1):
            reference = load_reference(name) if name in FIELD else cached_reference(case)
            for seed in seeds:
                front = with_formulas(declared, seed, arguments.host)
                ours.append(score_front(case, front, reference=reference, n_draws=TRUE_DRAWS))
                front = optimise(case, declared.plain_runs, seed, arguments.host, precision=None)
                plain.append(score_front(case, front, reference=reference, n_draws=TRUE_DRAWS))
                if arguments.each:
                    print(f"  {name}: gap {ours[-1]['gap']:.2f} against {plain[-1]['gap']:.2f}")
        title = f"{name}, {declared.runs} runs against {declared.plain_runs}"
        compare_with_plain(marks, title, ours, plain)
    marks.finish()


if __name__ == "__main__":
    main()
