"""Failure probabilities of 1e-4 and 1e-6, on limit states that quadrature integrates exactly.

"distance" is between the design's true objective and the true optimum, in per cent. "overrun" is
its true failure probability over the one asked for.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, stats

from optuna_robustmo.problems import Benchmark
from optuna_robustmo.problems.laws import gumbel, lognormal

from ..scoring import ALPHA
from .case import Case
from .field import FIELD

N_RUNS = 60
DISTANCE, OVERRUN = 1.0, 1.5

NORMAL = stats.norm()
# The trapezoidal rule over one standard normal variable.
NODES, _STEP = np.linspace(-8, 8, 3201, retstep=True)
WEIGHTS = _STEP * NORMAL.pdf(NODES)

LOADS = {f"load{i}": stats.norm(1, std) for i, std in enumerate(np.linspace(0.2, 0.6, 10))}
RESISTANCE, LOAD = lognormal(1, 0.1), gumbel(1, 0.2)
CURVATURE = 0.1
BIAS = 0.3


@dataclass(frozen=True)
class LimitState:
    """A problem with one objective, and two exact functions of a design."""

    case: Benchmark
    cost: Callable
    failure_probabilities: Callable  # one for each constraint

    def at(self, probability, suffix):
        name = f"{self.case.name}-{suffix}"
        return replace(self, case=replace(self.case, name=name, reliability=float(1 - probability)))

    def marked(self, n_runs):
        marks = {"runs": n_runs, "distance": DISTANCE, "overrun": OVERRUN}
        return Case(self.case, n_runs, marks=marks, judge=self.judge)

    def optimum(self):
        names, bounds = zip(*self.case.design.items(), strict=True)

        def design(x):
            return dict(zip(names, x, strict=True))

        def indices(x):
            probabilities = self.failure_probabilities(design(x))
            return NORMAL.isf(np.clip(probabilities, 1e-300, 1 - 1e-15))

        target = NORMAL.ppf(self.case.reliability)
        results = [
            optimize.minimize(
                lambda x: self.cost(design(x)),
                np.array(bounds) @ (1 - share, share),
                method="SLSQP",
                bounds=bounds,
                constraints=optimize.NonlinearConstraint(indices, target, np.inf),
                tol=1e-10,
            )
            for share in (0.3, 0.5, 0.7)
        ]
        return min(result.fun for result in results if indices(result.x).min() > target - 1e-5)

    def judge(self, front):
        if not front.designs:
            return {"gap": 100.0, "overrun": 0.0}
        design = front.designs[0]
        allowed = 1 - self.case.reliability
        return {
            "gap": 100 * float(self.cost(design) / self.optimum() - 1),
            "overrun": float(max(self.failure_probabilities(design)) / allowed),
        }


def _problem(name, design, cost, margin, environment, failure_probability):
    case = Benchmark(
        name,
        design,
        lambda inputs: (cost(inputs), margin(inputs)),
        environment=environment,
        objective_names=("cost",),
        constraint_names=("failure",),
    )
    return LimitState(case, cost, lambda design: [failure_probability(design)])


def linear():
    """Two members carry the sum of ten normal loads."""
    total = stats.norm(len(LOADS), np.linalg.norm([law.std() for law in LOADS.values()]))

    def capacity(design):
        return 3 * design["a"] + 2 * design["b"]

    return _problem(
        "linear",
        {"a": (1.0, 6.0), "b": (1.0, 6.0)},
        lambda design: np.hypot(design["a"], design["b"]),
        lambda inputs: sum(inputs[name] for name in LOADS) - capacity(inputs),
        LOADS,
        lambda design: total.sf(capacity(design)),
    )


def gumbel_load():
    """A log-normal resistance against a Gumbel load."""
    resistances = RESISTANCE.ppf(NORMAL.cdf(NODES))
    return _problem(
        "gumbel",
        {"area": (1.0, 6.0)},
        lambda design: design["area"],
        lambda inputs: inputs["load"] - inputs["area"] * inputs["resistance"],
        {"resistance": RESISTANCE, "load": LOAD},
        lambda design: WEIGHTS @ LOAD.sf(design["area"] * resistances),
    )


def parabolic():
    """The limit state bends round the origin, so that a first-order estimate is unsafe."""
    return _problem(
        "parabolic",
        {"capacity": (2.0, 9.0)},
        lambda design: design["capacity"],
        lambda inputs: inputs["u"] + CURVATURE * inputs["v"] ** 2 - inputs["capacity"],
        {"u": NORMAL, "v": NORMAL},
        lambda design: WEIGHTS @ NORMAL.sf(design["capacity"] - CURVATURE * NODES**2),
    )


def two_sided():
    """A pin must clear both sides of a slot. Who sees only one side moves the slot off centre."""

    def margin(inputs):
        position = BIAS + 0.8 * inputs["u"] + 0.6 * inputs["v"]
        return (position - inputs["centre"]) ** 2 - inputs["clearance"] ** 2

    def failure_probability(design):
        offset = design["centre"] - BIAS
        return NORMAL.sf(design["clearance"] + offset) + NORMAL.sf(design["clearance"] - offset)

    return _problem(
        "two_sided",
        {"centre": (-2.0, 2.0), "clearance": (2.0, 8.0)},
        lambda design: design["clearance"],
        margin,
        {"u": NORMAL, "v": NORMAL},
        failure_probability,
    )


def youn_choi():
    case = FIELD["youn_choi"]
    std = case.tolerances["x"].std()
    # The sum and the difference of x and y are independent, with this deviation.
    diagonal = std * np.sqrt(2)

    def failure_probabilities(design):
        x, y = design["x"] + std * NODES, stats.norm(design["y"], std)
        difference = design["x"] - design["y"] + diagonal * NODES
        total = stats.norm(design["x"] + design["y"], diagonal)
        chord = np.sqrt(np.maximum(30 - (difference - 12) ** 2 / 4, 0))
        return [
            WEIGHTS @ y.cdf(20 / np.maximum(x**2, 1e-12)),
            WEIGHTS @ (total.cdf(5 + chord) - total.cdf(5 - chord)),
            WEIGHTS @ y.sf((75 - x**2) / 8),
        ]

    def cost(design):
        return design["x"] + design["y"] + diagonal * NORMAL.ppf(ALPHA)

    return LimitState(case, cost, failure_probabilities)


CASES = [
    *(
        state.at(10.0**-exponent, f"1e-{exponent}").marked(N_RUNS)
        for state in (linear(), gumbel_load(), parabolic(), two_sided())
        for exponent in (4, 6)
    ),
    youn_choi().at(NORMAL.sf(4), "beta4").marked(N_RUNS),
]
