"""Four invented problems that are reported but never tuned on."""

import numpy as np
from scipy import stats

from optuna_robustmo.problems import Benchmark
from optuna_robustmo.problems.laws import gumbel, lognormal, uniform

from .field import UNIT, errors, failing, marked

# Price, plain life, the best cure, and the share of life that this cure adds.
RESINS = {
    "alkyd": (1.0, 1.0, 0.15, 0.06),
    "epoxy": (1.5, 1.55, 0.25, 0.08),
    "acrylic": (1.25, 1.2, 0.1, 0.05),
    "polyester": (1.2, 1.0, 0.72, 0.55),
}


def spring(inputs):
    """A coil spring's mass against its travel, under limits on its stress and on surging."""
    wire, coil, turns = inputs["wire"], inputs["coil"], inputs["turns"]
    index = coil / wire
    stress = (1 + 1.3 / index) * 8 * inputs["force"] * index / (np.pi * wire**2)
    frequency = 3.6e5 * wire / (turns * coil**2)
    travel = 8 * inputs["force"] * index**3 * turns / (8e4 * wire)
    return (
        2e-5 * wire**2 * coil * turns,
        -travel,
        stress / inputs["strength"] - 1,
        1 - frequency / 90,
    )


def as_clipped_and_verdict(outputs):
    return [*outputs[:2], max(outputs[2], 0.0), float(outputs[3] > 0)]


def reactor(inputs):
    """Cost against what stays unreacted. A hot, rich and poorly cooled batch runs away."""
    rate = inputs["activity"] * np.exp(2 * inputs["heat"])
    release = rate * (0.4 + inputs["feed"]) / (1 + 2 * inputs["cooling"])
    cost = 1 + 0.9 * inputs["cooling"] ** 2 + 0.5 * inputs["heat"] + 0.5 / (0.4 + inputs["feed"])
    return failing(release > 1.6, cost, 1 / (1 + 0.5 * rate))


def as_nines(outputs):
    return [999.0 if np.isnan(output) else output for output in outputs]


def reed(inputs):
    """A vibrating reed's mass against its stress. Its pitch must stay within 5 % of the target."""
    length, depth, width = inputs["length"], inputs["depth"], inputs["width"]
    own = 0.24 * length * depth * width
    pitch = np.sqrt(inputs["modulus"] * width * depth**3 / length**3 / (own + inputs["tip"]))
    stress = (own + inputs["tip"] + 0.3) * length / (width * depth**2)
    return 4 * own + inputs["tip"], stress, np.abs(pitch / 1.2 - 1) - 0.05


def coating(inputs):
    """Cost against wear. One resin beats the rest, but only if it is cured hot."""
    price, life, best, worth = RESINS[inputs["resin"]]
    cured = 1 + worth * np.exp(-(((inputs["cure"] - best) / 0.17) ** 2))
    layers = inputs["film"] ** 0.8 * (1 + 0.4 * inputs["primer"] * (2 - inputs["primer"]))
    cost = price * inputs["film"] + 0.5 * inputs["primer"] + 0.05 * inputs["cure"]
    return cost, inputs["weather"] / (life * cured * layers)


_PROBLEMS = [
    Benchmark(
        name="spring",
        design={"wire": (2.0, 6.0), "coil": (20.0, 50.0), "turns": (4.0, 14.0)},
        model=spring,
        tolerances=errors(wire=0.03),
        environment={"force": gumbel(200, 20), "strength": lognormal(750, 40)},
        objective_names=("mass", "-travel"),
        constraint_names=("stress", "surge"),
        reported=as_clipped_and_verdict,
    ),
    Benchmark(
        name="reactor",
        design={"heat": UNIT, "feed": UNIT, "cooling": UNIT},
        model=reactor,
        tolerances=errors(heat=0.015),
        environment={"activity": lognormal(1, 0.06)},
        objective_names=("cost", "unreacted"),
        reported=as_nines,
    ),
    Benchmark(
        name="reed",
        design={"length": (0.7, 2.0), "depth": (0.5, 1.6), "width": (0.5, 2.0), "tip": (0.1, 1.0)},
        model=reed,
        tolerances=errors(depth=0.006),
        environment={"modulus": stats.norm(1, 0.025)},
        objective_names=("mass", "stress"),
        constraint_names=("pitch",),
    ),
    Benchmark(
        name="coating",
        design={"resin": list(RESINS), "film": (0.6, 2.0), "primer": UNIT, "cure": UNIT},
        model=coating,
        tolerances=errors(film=0.03),
        environment={"weather": uniform(0.8, 1.2)},
        objective_names=("cost", "wear"),
    ),
]
# Each has the marks of the field case that it is most like.
_MARKS = {
    "spring": (60, 2, 5),
    "reactor": (60, 4, 8),
    "reed": (120, 4, 10),
    "coating": (120, 2, 5),
}
CASES = [marked(problem, *_MARKS[problem.name]) for problem in _PROBLEMS]
