"""Published problems of structural reliability, each of which is one design to assess.

They are those of TNO's black-box reliability challenge (Rozsas and Slobbe 2019), with the numbers,
formulas and probabilities that otbenchmark 0.2.1 (Baudin, Jebroun, Fekhari and Chabridon) gives.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats

from optuna_robustmo.problems import Benchmark
from optuna_robustmo.problems.laws import gumbel, lognormal, uniform

NORMAL, ROOT_2 = stats.norm(), np.sqrt(2)


class Structure(NamedTuple):
    """It fails where its `reserve` is negative, which has this `probability`."""

    laws: list
    reserve: Callable
    probability: float

    def problem(self, name):
        environment = {f"x{index}": law for index, law in enumerate(self.laws, 1)}

        def model(inputs):
            excess = -self.reserve(*(inputs[key] for key in environment))
            return excess, excess

        return Benchmark(
            name,
            {},
            model,
            environment=environment,
            objective_names=("excess",),
            constraint_names=("holds",),
        )


def frame(x1, x2, x3, x4, x5, x6):
    return x1 + 2 * x2 + 2 * x3 + x4 - 5 * x5 - 5 * x6


def shaft(strength, diameter, force, span, torque):
    moment = np.sqrt((force * span) ** 2 / 16 + torque**2)
    return strength - 32 * moment / (np.pi * diameter**3)


def series_of_four(x1, x2):
    along, across = (x1 + x2) / ROOT_2, x1 - x2
    bent, straight = 3 + across**2 / 10, 7 / ROOT_2
    return np.min([bent - along, bent + along, straight - across, straight + across], axis=0)


def rp35(x1, x2):
    return np.minimum(2 - x2 + np.exp(-(x1**2) / 10) + (x1 / 5) ** 4, 4.5 - x1 * x2)


def rp38(x1, x2, x3, x4, x5, x6, x7):
    above = x4**2 - 4 * x5 * x6 * x7**2 + x4 * (x6 + 4 * x5 + 2 * x6 * x7)
    below = x4 * x5 * (x4 + x6 + 2 * x6 * x7)
    return 15.59e4 - x1 * x2**3 / (2 * x3**3) * above / below


def rp55(x1, x2):
    gap = np.abs(x1 - x2)
    return np.minimum(0.2 + 0.6 * gap**4 - gap / ROOT_2, 5 / ROOT_2 - 2.2 - gap)


def rp57(x1, x2):
    both = np.maximum(3 - x1**2 + x2**3, 2 - x1 - 8 * x2)
    return np.minimum(both, (x1 + 3) ** 2 + (x2 + 3) ** 2 - 4)


def rp60(x1, x2, x3, x4, load):
    halved = np.min([x2, x3, x4], axis=0) - load / 2
    whole = np.maximum(x4, np.minimum(x2, x3)) - load
    return np.minimum(x1 - load, np.maximum(halved, whole))


def rp91(x1, x2, x3, x4, x5):
    fitted = 0.847 + 0.96 * x2 + 0.986 * x3 - 0.216 * x4
    fitted = fitted + 0.077 * x2**2 + 0.11 * x3**2 + 7 / 378 * x4**2
    fitted = fitted - x2 * x3 - 0.106 * x2 * x4 - 0.11 * x3 * x4
    stress = np.maximum(np.sqrt(x3**2 + x4**2 - x3 * x4 + 3 * x5**2), np.abs(x4))
    return np.minimum(fitted, 84000 * x1 / stress - 1)


def rp110(x1, x2):
    first = np.where(x1 <= 3.5, 0.85 - x1 / 10, 4 - x1)
    return np.minimum(first, np.where(x2 <= 2, 2.3 - x2, 0.5 - x2 / 10))


PLANE = [NORMAL] * 2
FIRST = {
    "rp8": Structure(
        [*[lognormal(120, 12)] * 4, lognormal(50, 10), lognormal(40, 8)], frame, 7.9e-4
    ),
    "rp14": Structure(
        [
            uniform(70, 80),
            stats.norm(39, 0.1),
            gumbel(1500, 350),
            stats.norm(400, 0.1),
            stats.norm(250e3, 35e3),
        ],
        shaft,
        7.73e-4,
    ),
    "rp22": Structure(PLANE, lambda x, y: 2.5 - (x + y) / ROOT_2 + (x - y) ** 2 / 10, 4.21e-3),
    "rp25": Structure(PLANE, lambda x, y: np.maximum(x**2 - 8 * y + 16, 32 - 16 * x + y), 4.15e-5),
    "rp33": Structure([NORMAL] * 3, lambda x, y, z: np.minimum(27**0.5 - x - y, 3) - z, 2.57e-3),
    "rp53": Structure(
        [stats.norm(1.5), stats.norm(2.5)],
        lambda x, y: 2 + np.sin(5 * x / 2) - (x**2 + 4) * (y - 1) / 20,
        3.13e-2,
    ),
    "rp54": Structure([stats.expon()] * 20, lambda *xs: sum(xs) - 8.951, 9.98e-4),
    "rp75": Structure(PLANE, lambda x, y: 3 - x * y, 9.82e-3),
    "rp89": Structure(PLANE, lambda x, y: np.minimum(8 - x**2, 6 - x / 5) - y, 5.43e-3),
    "four_branches": Structure(PLANE, series_of_four, 2.22e-3),
}
# These have kinks, islands, a jump, or a probability near 1e-7.
SECOND = {
    "rp24": Structure(
        [stats.norm(10, 3)] * 2,
        lambda x, y: 2.5 - 0.2357 * (x - y) + 0.00463 * (x + y - 20) ** 4,
        2.86e-3,
    ),
    "rp28": Structure(
        [stats.norm(78064, 11710), stats.norm(0.0104, 0.00156)],
        lambda x, y: x * y - 146.14,
        1.453e-7,  # By quadrature
    ),
    "rp31": Structure(PLANE, lambda x, y: 2 - y + 256 * x**4, 3.227e-3),
    "rp35": Structure(PLANE, rp35, 3.479e-3),
    "rp38": Structure(
        [stats.norm(mean, mean / 10) for mean in (350, 50.8, 3.81, 173, 9.38, 33.1, 0.036)],
        rp38,
        8.1e-3,
    ),
    "rp55": Structure([uniform(-1, 1)] * 2, rp55, 0.56),
    "rp57": Structure(PLANE, rp57, 2.84e-2),
    "rp60": Structure(
        [*(lognormal(mean, mean / 10) for mean in (2200, 2100, 2300, 2000)), lognormal(1200, 480)],
        rp60,
        4.56e-2,
    ),
    "rp77": Structure(
        [stats.norm(10, 0.5), NORMAL, stats.norm(4)],
        lambda x, y, z: np.where(z <= 5, x - z, z) - y,
        2.87e-7,
    ),
    "rp91": Structure(
        [
            stats.norm(*moments)
            for moments in [(0.07433, 0.005), (0.1, 0.01), (13, 60), (4751, 48), (-684, 11)]
        ],
        rp91,
        6.97e-4,
    ),
    # These two probabilities are those of the closed form and of quadrature.
    "rp107": Structure([NORMAL] * 10, lambda *xs: 5 * np.sqrt(10) - sum(xs), 2.867e-7),
    "rp111": Structure(PLANE, lambda x, y: 12.5 - np.abs(x * y), 8.035e-7),
    "rp110": Structure(PLANE, rp110, 3.19e-5),
}
STRUCTURES = FIRST | SECOND
