"""Sixteen problems with what real models have: constraints, kinks, failing runs and noise.

Four are published, and credited where they are defined. The others are invented.
"""

from dataclasses import replace

import numpy as np
from scipy import stats

from optuna_robustmo.problems import Benchmark
from optuna_robustmo.problems.laws import gumbel, lognormal, uniform

from ..marks import FALSE_STOP, HONEST
from .case import Case

UNIT = (0.0, 1.0)
# In per cent of a study's runs
FAILED_RUNS = 30.0

# Quality factor, and volume for a unit of inductance.
COILS = {"air": (120.0, 1.0), "powder": (60.0, 0.45), "ferrite": (35.0, 0.25)}
LADDER_PARTS = ("c1", "l1", "c2", "l2", "c3")

# Peak efficiency, best flow, best slot, what that slot is worth, pressure rise and extra noise.
BLADES = {
    "radial": (0.70, 0.45, 0.95, 0.03, 1.25, 0.0),
    "forward": (0.66, 0.60, 0.90, 0.04, 1.45, 2.0),
    "backward": (0.78, 0.50, 1.00, 0.04, 0.95, -1.0),
    "slotted": (0.62, 0.55, 0.35, 0.20, 1.20, 0.5),
    "aerofoil": (0.81, 0.40, 0.85, 0.02, 0.80, -2.0),
}

# Mass and stiffness.
SHEETS = {"timber": (0.6, 0.3), "aluminium": (1.0, 1.0), "steel": (2.0, 3.5)}


def ladder(inputs):
    """A fifth-order LC low-pass filter. Only a narrow, bent valley keeps the ripple under 1 dB."""
    quality, bulk = COILS[inputs["coil"]]
    c1, l1, c2, l2, c3 = (inputs[part] for part in LADDER_PARTS)

    def insertion_loss(omega):
        # From one volt across the load, back to a source of one ohm.
        voltage, current = 1.0, 1 / inputs["load"] + 1j * omega * c3
        for inductance, capacitance in [(l2, c2), (l1, c1)]:
            voltage = voltage + current * inductance * (1 / quality + 1j * omega)
            current = current + voltage * 1j * omega * capacitance
        return 10 * np.log10(np.abs(voltage + current) ** 2 * inputs["load"] / 4)

    ripple = np.max([insertion_loss(tenths / 10) for tenths in range(1, 11)], axis=0)
    return -insertion_loss(2.5), bulk * (l1 + l2) + (c1 + c2 + c3) / 10, ripple - 1


def fan(inputs):
    """The slotted blade is the worst, except near its own best slot, where it wins."""
    peak, best_flow, best_slot, slot_worth, rise, extra_noise = BLADES[inputs["blade"]]
    speed, width, pitch, slot = (inputs[name] for name in ("speed", "width", "pitch", "slot"))
    mismatch = inputs["duty"] / (2 * speed * width) - best_flow * (0.8 + 0.4 * pitch)
    peak = peak + 0.03 * slot + slot_worth * np.exp(-np.square((slot - best_slot) / 0.22))
    efficiency = peak * np.exp(-3 * mismatch**2) - 0.06 * pitch**2 - 0.05 * inputs["dirt"]
    pressure = inputs["density"] * rise * speed**2 * (0.7 + pitch / 2) * (1 - 0.4 * mismatch)
    decibels = extra_noise + 50 * np.log10(speed) + 6 * pitch + 4 * width + 30 * mismatch**2
    return -efficiency, -pressure, decibels - 9


def tnk(inputs):
    """TNK, of Tanaka et al. (1995). Its front follows a corrugated constraint."""
    x, y = inputs["x"], inputs["y"]
    inner = 1 + np.cos(16 * np.arctan2(x, y)) / 10 - np.hypot(x, y) ** 2
    return x, y, inner, 2 * np.hypot(x - 0.5, y - 0.5) ** 2 - 1


def weld(inputs):
    """Deb's welded beam, in inches and pounds. The bar is t by b, and the weld h by l."""
    h, seam, t, b, load = (inputs[name] for name in ("h", "l", "t", "b", "load"))
    throat, arm = np.sqrt(2) * h * seam, np.hypot(seam, h + t) / 2
    primary = load / throat
    secondary = primary * (14 + seam / 2) * arm / (seam**2 / 12 + (h + t) ** 2 / 4)
    shear = np.sqrt(primary**2 + primary * secondary * seam / arm + secondary**2)
    bending = 84 * load / (b * t**2)
    buckling_load = 64746.022 * (1 - 0.0282346 * t) * t * b**3
    cost = 1.10471 * seam * h**2 + 0.04811 * b * t * (seam + 14)
    deflection = 2.1952 * (load / 6000) / (b * t**3)
    return cost, deflection, shear / 13600 - 1, bending / 30000 - 1, load / buckling_load - 1


def youn_choi(inputs):
    """The two-variable reliability problem of Youn and Choi (2004)."""
    x, y = inputs["x"], inputs["y"]
    return (
        x + y,
        1 - y * x**2 / 20,
        1 - (x + y - 5) ** 2 / 30 - (x - y - 12) ** 2 / 120,
        1 - 80 / (5 + 8 * y + x**2),
    )


def bracket(inputs):
    """The two-bar bracket, as in Moustapha et al. (2016): a beam CD, propped by a strut AB."""
    strut_width, beam_width, t = inputs["ab"], inputs["cd"], inputs["t"]
    load, length = inputs["load"], inputs["length"]
    beam_weight = 9.81 * inputs["density"] * beam_width * t * length
    stress = length * (2 * load + beam_weight / 3) / (beam_width * t**2)
    strut_share = 4 / 27**0.5  # of the beam's length
    euler_load = inputs["modulus"] * t * strut_width**3 / 12 * (np.pi / strut_share / length) ** 2
    mass = 7860 * 5 * t * (strut_share * strut_width + beam_width)
    return mass, stress - inputs["strength"], 3 * load + 1.5 * beam_weight - euler_load


def shaft(inputs):
    """A tube in torsion, whose bore is a share of its diameter."""
    diameter, bore = inputs["diameter"], inputs["bore"]
    twist = 32 * inputs["torque"] / (np.pi * diameter**4 * (1 - bore**4))
    return diameter**2 * (1 - bore**2), twist / 1000, twist * diameter / 2 / inputs["strength"] - 1


def kiln(inputs):
    """More heat is always better, until the solver diverges."""
    heat, feed, damp = inputs["heat"], inputs["feed"], inputs["damp"]
    cost = 2 - 0.8 * heat + feed + 0.2 * damp + (inputs["air"] - 0.4) ** 2
    waste = 2 - 0.6 * heat + (feed - 1) ** 2 + 0.1 * damp
    return failing(heat + 0.3 * feed + 0.1 * damp > 0.9, cost, waste)


def hole(inputs):
    """The model fails in a disc that cuts the front in two."""
    x, y = inputs["x"], inputs["y"]
    outputs = (inputs["z"] * (part + 2 * (y - 0.3) ** 2) for part in (x, (x - 1) ** 2))
    return failing(np.hypot(x - 0.5, y - 0.3) < 0.15, *outputs)


def panel(inputs):
    """A ribbed panel: smooth and easy."""
    density, modulus = SHEETS[inputs["sheet"]]
    load = inputs["load"] + inputs["wind"] / 10 + inputs["snow"] / 20 + inputs["heat"] / 50
    rigidity = modulus * (1 + inputs["ribs"] / 10) * inputs["depth"] ** 3
    return density * inputs["depth"] + inputs["ribs"] / 10, np.log(load / rigidity)


def queue(inputs):
    """The cost of a server, and the wait of one customer, which is exponential."""
    rate, buffer = inputs["rate"], inputs["buffer"]
    return rate * (10 + 3 * buffer), inputs["wait"] / (rate * (1 + buffer / 5) - inputs["arrivals"])


def jams(inputs):
    """A production line that sometimes jams, which gives its cycle time two modes."""
    speed, care = inputs["speed"], inputs["care"]
    jammed = inputs["luck"] < 0.15 * speed * (1 - care)
    return speed**2 + care / 2, jammed + (1 + 0.03 * inputs["jitter"]) / speed


def strut(inputs):
    """Its deflection covers six decades along the front."""
    area = inputs["width"] * inputs["depth"]
    return area, inputs["load"] / (area * inputs["depth"] ** 2)


def failing(where, *outputs):
    return tuple(np.where(where, np.nan, output) for output in outputs)


def as_violation(outputs):
    return [*outputs[:-1], max(0.0, outputs[-1])]


def as_verdict(outputs):
    return [*outputs[:-1], 1.0 if outputs[-1] > 0 else 0.0]


def as_penalty(outputs):
    return [1e10 if np.isnan(output) else output for output in outputs]


def errors(**deviations):
    return {name: stats.norm(0, deviation) for name, deviation in deviations.items()}


SHAFT = Benchmark(
    name="margin",
    design={"diameter": (0.2, 0.6), "bore": (0.0, 0.9)},
    model=shaft,
    tolerances=errors(diameter=0.004),
    environment={"torque": gumbel(1, 0.15), "strength": lognormal(180, 15)},
    objective_names=("mass", "twist"),
    constraint_names=("stress",),
)
KILN = Benchmark(
    name="edge",
    design={"heat": UNIT, "feed": UNIT, "air": UNIT},
    model=kiln,
    tolerances=errors(heat=0.02),
    environment={"damp": uniform(0, 1)},
    objective_names=("cost", "waste"),
)
_PROBLEMS = [
    Benchmark(
        name="ladder",
        design={"coil": list(COILS)} | dict.fromkeys(LADDER_PARTS, (0.3, 4.0)),
        model=ladder,
        tolerances=dict.fromkeys(LADDER_PARTS, stats.norm(0, 0.015)),
        environment={"load": lognormal(1, 0.05)},
        objective_names=("stop-band gain (dB)", "volume"),
        constraint_names=("ripple",),
        relative=LADDER_PARTS,
        log=LADDER_PARTS,
    ),
    Benchmark(
        name="fan",
        design={
            "blade": list(BLADES),
            "speed": (0.7, 1.5),
            "width": (0.6, 1.4),
            "pitch": UNIT,
            "slot": UNIT,
        },
        model=fan,
        tolerances=errors(speed=0.015, pitch=0.03),
        environment={
            "duty": lognormal(1, 0.1),
            "density": stats.norm(1, 0.03),
            "dirt": uniform(0, 1),
        },
        objective_names=("-efficiency", "-pressure"),
        constraint_names=("noise",),
    ),
    Benchmark(
        name="tnk",
        design={"x": (0.0, np.pi), "y": (0.0, np.pi)},
        model=tnk,
        tolerances=errors(x=0.015, y=0.015),
        constraint_names=("inner", "outer"),
    ),
    Benchmark(
        name="weld",
        design={"h": (0.125, 2.0), "l": (0.5, 10.0), "t": (2.0, 10.0), "b": (0.125, 2.0)},
        model=weld,
        tolerances=errors(h=0.01, l=0.03, t=0.03, b=0.01),
        environment={"load": gumbel(6000, 600)},
        objective_names=("cost", "deflection"),
        constraint_names=("shear", "bending", "buckling"),
        reliability=0.99,
    ),
    Benchmark(
        name="youn_choi",
        design={"x": (1.0, 10.0), "y": (1.0, 10.0)},
        model=youn_choi,
        tolerances=errors(x=0.3, y=0.3),
        objective_names=("cost",),
        constraint_names=("g1", "g2", "g3"),
        reliability=float(stats.norm.cdf(3)),
    ),
    Benchmark(
        name="bracket",
        design=dict.fromkeys(("ab", "cd", "t"), (0.05, 0.3)),
        model=bracket,
        tolerances=errors(ab=0.05, cd=0.05, t=0.05),
        environment={
            "load": gumbel(100e3, 15e3),
            "modulus": gumbel(200e9, 16e9),
            "strength": lognormal(225e6, 18e6),
            "density": stats.weibull_min(12.153, scale=8198),
            "length": stats.norm(5, 0.25),
        },
        objective_names=("mass",),
        constraint_names=("bending", "buckling"),
        reliability=float(stats.norm.cdf(2)),
        relative=("ab", "cd", "t"),
    ),
    SHAFT,
    replace(SHAFT, name="violation", reported=as_violation),
    replace(SHAFT, name="pass_fail", reported=as_verdict),
    KILN,
    replace(KILN, name="penalty", reported=as_penalty),
    Benchmark("hole", {"x": UNIT, "y": UNIT}, hole, environment={"z": lognormal(1, 0.1)}),
    Benchmark(
        name="flaky",
        design={"sheet": list(SHEETS), "ribs": range(1, 5), "depth": (1.0, 2.0)},
        model=panel,
        tolerances=errors(depth=0.02),
        environment={"load": gumbel(1, 0.1)}
        | dict.fromkeys(("wind", "snow", "heat"), uniform(0, 1)),
        objective_names=("mass", "log sag"),
        crash_rate=0.05,
    ),
    Benchmark(
        name="queue",
        design={"rate": (1.5, 4.0), "buffer": UNIT},
        model=queue,
        environment={"arrivals": uniform(0.7, 1.2)},
        objective_names=("cost", "wait"),
        noise={"wait": stats.expon()},
    ),
    Benchmark(
        name="jams",
        design={"speed": (0.5, 2.0), "care": UNIT},
        model=jams,
        objective_names=("cost", "cycle time"),
        noise={"jitter": stats.norm(), "luck": uniform(0, 1)},
    ),
    Benchmark(
        name="decades",
        design={"depth": (0.1, 10.0), "width": (0.5, 2.0)},
        model=strut,
        environment={"load": stats.norm(1, 0.1)},
        objective_names=("area", "deflection"),
    ),
]


def marked(problem, n_runs, median_gap, worst_gap):
    gaps = {"gap": median_gap, "worst gap": worst_gap, "worst gap at a stop": FALSE_STOP}
    return Case(
        problem, n_runs, marks={"runs": n_runs, **gaps, **HONEST, "failed runs": FAILED_RUNS}
    )


# The most runs that a study may make, and the marks of its median and its worst gap
_MARKS = {
    "ladder": (120, 4, 10),
    "fan": (120, 2, 5),
    "tnk": (60, 1.5, 3),
    "weld": (60, 1, 3),
    "youn_choi": (25, 0.5, 1.5),
    "bracket": (60, 1, 3),
    "margin": (40, 0.5, 2),
    "violation": (40, 1, 3),
    "pass_fail": (60, 2, 5),
    "edge": (60, 4, 8),
    "penalty": (60, 4, 8),
    "hole": (60, 3, 6),
    "flaky": (50, 0.5, 1.5),
    "queue": (150, 1.5, 4),
    "jams": (150, 3, 8),
    "decades": (40, 0.5, 1.5),
}
FIELD = {problem.name: problem for problem in _PROBLEMS}
CASES = [marked(problem, *_MARKS[name]) for name, problem in FIELD.items()]
