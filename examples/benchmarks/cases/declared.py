"""What declaring formulas saves, against the same problem as a black box.

- shaft: the worst stress over six steps of a shaft, against its mass, which is exact.
- dosing: how far a drug's concentration curve strays from a target, against a price in whole packs,
  with a limit on the curve's peak.
- ladder-curve: the field case `ladder`, with its insertion loss as a curve.
- mount: the peak of a resonance that moves, which is easier to learn than its curve.

The models are invented.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import stats

from optuna_robustmo import Formulas
from optuna_robustmo.problems import Benchmark
from optuna_robustmo.problems.laws import gumbel, lognormal

from ..marks import GAP_SLACK, HONEST
from ..truth import cached, load_reference
from .case import Case, declared
from .field import COILS, FIELD, LADDER_PARTS

# Fewer than for the other cases, since each draw is a whole curve
TRUE_DRAWS = 2**13
STEPS = [f"d{step}" for step in range(6)]
HOURS = np.linspace(1, 24, 47)
FREQUENCIES = np.linspace(0.3, 1.7, 71)


def case_of(inputs, responses, formulas, *, runs, plain_runs, find_reference=None):
    problem, black_box = declared(inputs, responses, formulas)
    plain = Case(
        black_box,
        plain_runs,
        {"precision": None},
        find_reference=find_reference or partial(cached, black_box),
        n_draws=TRUE_DRAWS,
    )
    marks = {"gap over the plain one": GAP_SLACK, **HONEST}
    return replace(plain, problem=problem, runs=runs, marks=marks, plain=plain)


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


def inputs_of(name, design, tolerances, environment):
    return Benchmark(name, design, list, tolerances, environment)


CASES = [
    case_of(
        inputs_of(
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
    case_of(
        inputs_of(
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
    case_of(
        replace(FIELD["ladder"], name="ladder-curve"),
        ladder,
        Formulas(
            {"loss": lambda v: -v["stop band"], "volume": ladder_volume},
            {"ripple": lambda v: v["pass band"].max(axis=0) - 1},
        ),
        runs=120,
        plain_runs=120,
        find_reference=partial(load_reference, "ladder"),
    ),
    case_of(
        inputs_of(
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
]
