"""The paper's three examples, and the problems on which the default method was tuned."""

from dataclasses import replace

import numpy as np
from scipy import stats

from optuna_robustmo.problems import Benchmark, building, example_1, example_2
from optuna_robustmo.problems.laws import gumbel, lognormal, uniform

from .case import Case

SPIKE_PENALTIES = {"a": 0.15, "b": 0.0, "c": 0.3}

# Density (kg/m³) and Young's modulus (Pa).
MATERIALS = {"steel": (7850, 210e9), "aluminium": (2700, 69e9), "titanium": (4430, 114e9)}
# Area and second moment, as shares of the solid rectangle's.
SECTIONS = {"solid": (1.0, 1.0), "box": (0.36, 0.59), "channel": (0.28, 0.43)}

# Round-trip efficiency and yearly cost per kWh of capacity.
BATTERIES = {"none": (0.0, 0.0), "lead": (0.7, 70.0), "lithium": (0.92, 105.0)}

# Investment, price per kWh, kg CO2 per kWh and efficiency.
HEATERS = {
    "oil": (18_000, 0.11, 0.30, 0.95),
    "gas": (16_000, 0.10, 0.23, 1.0),
    "heat pump": (42_000, 0.21, 0.13, 3.4),
    "pellets": (46_000, 0.085, 0.022, 0.9),
    "electric": (8_000, 0.21, 0.13, 1.0),
    "district": (25_000, 0.13, 0.11, 1.0),
}
# An invented catalogue: conductivity (U-value for windows), price and embodied CO2.
# NumPy freezes RandomState's stream, so the stored reference fronts stay valid.
_rng = np.random.RandomState(7)
WALLS = _rng.uniform((0.028, 180, 15), (0.05, 520, 130), size=(10, 3))
WINDOWS = _rng.uniform((0.7, 550, 60), (1.4, 1000, 220), size=(10, 3))
SLABS = _rng.uniform((0.028, 150, 15), (0.05, 450, 130), size=(6, 3))
WALL_AREA, WINDOW_AREA, SLAB_AREA, FLOOR_AREA = 520, 110, 200, 650


def spike(inputs):
    """Tolerances throw a design out of the deep, narrow well; the wide one is robust."""

    def well(centre, width):
        return np.exp(-np.square((inputs["y"] - centre) / width))

    level = 2 + SPIKE_PENALTIES[inputs["kind"]] - 1.2 * well(0.2, 0.06) - 0.85 * well(0.75, 0.25)
    return tuple(level * (0.2 + (inputs["x"] - target) ** 2) for target in (0, 1))


def cantilever(inputs):
    """A beam with a load at its tip. The deflection covers three decades."""
    density, modulus = MATERIALS[inputs["material"]]
    area_share, inertia_share = SECTIONS[inputs["section"]]
    rectangle, length = inputs["width"] * inputs["height"], inputs["length"]
    inertia = inertia_share * rectangle * inputs["height"] ** 2 / 12
    deflection = inputs["load"] * length**3 / (3 * modulus * inputs["stiffness"] * inertia)
    return density * area_share * rectangle * length, 1000 * deflection


def microgrid(inputs):
    """Solar panels, a battery and a diesel generator. A full or empty battery makes a kink."""
    efficiency, battery_price = BATTERIES[inputs["store"]]
    surplus = inputs["panels"] * inputs["sun"] - 0.45 * inputs["demand"]
    night_demand = 0.55 * inputs["demand"]
    discharge = np.minimum(
        efficiency * np.clip(surplus, 0, inputs["capacity"]), 0.95 * night_demand
    )
    diesel = 365 * (night_demand - discharge - np.minimum(surplus, 0))
    equipment = 150 * inputs["panels"] + battery_price * inputs["capacity"]
    return equipment + inputs["fuel"] * diesel, diesel


def retrofit(inputs):
    """A simple, smooth building: 21 inputs and 3,600 combinations of levels."""
    investment, energy_price, energy_co2, efficiency = HEATERS[inputs["heating"]]
    wall_k, wall_price, wall_co2 = WALLS[inputs["wall"]]
    window_u, window_price, window_co2 = WINDOWS[inputs["window"]]
    slab_k, slab_price, slab_co2 = SLABS[inputs["slab"]]
    wall_t, slab_t = inputs["wall_t"], inputs["slab_t"]

    conductance = (
        WALL_AREA / (0.17 + 0.4 / inputs["masonry_k"] + wall_t / wall_k)
        + WINDOW_AREA * window_u
        + 0.7 * SLAB_AREA / (0.6 + slab_t / slab_k)
        + 0.33 * FLOOR_AREA * inputs["airflow"]
    )
    heat = 5.2 * conductance * (inputs["room_t"] - 6)
    energy = heat / efficiency / (1 - inputs["heat_loss"])
    growth = (1 + inputs["discount"]) / (1 + inputs["inflation"])

    def yearly(price, life):
        return price * (growth - 1) / (1 - growth**-life)

    parts = {
        "wall": (WALL_AREA, 60 + wall_price * wall_t, wall_co2 * wall_t, inputs["wall_life"]),
        "window": (WINDOW_AREA, window_price, window_co2, inputs["window_life"]),
        "slab": (SLAB_AREA, 30 + slab_price * slab_t, slab_co2 * slab_t, 40 * inputs["slab_life"]),
    }
    cost, emissions = energy_price * energy + yearly(investment, 20), energy_co2 * energy
    for part, (area, price, co2, life) in parts.items():
        cost = cost + yearly(area * price * inputs[f"{part}_cost"], life)
        emissions = emissions + area * co2 * inputs[f"{part}_gwp"] / life
    return cost / 1000, emissions / 1000


def renewal(inputs):
    """`retrofit`, buying walls and windows a whole number of times in 60 years: it has steps."""
    stepped = dict(inputs)
    for life in ("wall_life", "window_life"):
        stepped[life] = 60 / np.ceil(60 / inputs[life])
    return retrofit(stepped)


SPIKE = Benchmark(
    name="spike",
    design={"x": (0.0, 1.0), "y": (0.0, 1.0), "kind": list(SPIKE_PENALTIES)},
    model=spike,
    tolerances={"x": stats.norm(0, 0.02), "y": stats.norm(0, 0.05)},
)
CANTILEVER = Benchmark(
    name="cantilever",
    design={
        "width": (0.02, 0.10),
        "height": (0.04, 0.16),
        "material": list(MATERIALS),
        "section": list(SECTIONS),
    },
    model=cantilever,
    tolerances={"width": stats.norm(0, 0.001), "height": stats.norm(0, 0.002)},
    environment={
        "load": gumbel(2000, 400),
        "length": uniform(1.45, 1.55),
        "stiffness": lognormal(1, 0.05),
    },
    objective_names=("mass (kg)", "deflection (mm)"),
)
MICROGRID = Benchmark(
    name="microgrid",
    design={"panels": (0.0, 40.0), "capacity": (0.0, 100.0), "store": list(BATTERIES)},
    model=microgrid,
    environment={
        "sun": stats.beta(5, 2, loc=2, scale=3),
        "demand": lognormal(100, 12),
        "fuel": uniform(0.15, 0.3),
    },
    objective_names=("yearly cost", "diesel (kWh/year)"),
)
RETROFIT = Benchmark(
    name="retrofit",
    design={
        "heating": list(HEATERS),
        "wall": list(range(len(WALLS))),
        "wall_t": (0.1, 0.5),
        "window": list(range(len(WINDOWS))),
        "slab": list(range(len(SLABS))),
        "slab_t": (0.1, 0.5),
    },
    model=retrofit,
    environment={
        "room_t": uniform(20, 23),
        "airflow": uniform(0.7, 1.0),
        "inflation": uniform(0.005, 0.02),
        "discount": uniform(0.035, 0.045),
        **{
            f"{part}_{figure}": uniform(0.8, 1.2)
            for part in ("wall", "window", "slab")
            for figure in ("cost", "gwp")
        },
        "slab_life": uniform(0.8, 1.2),
        "heat_loss": uniform(0.15, 0.25),
        "masonry_k": gumbel(0.69, 0.18),
        "wall_life": lognormal(32, 2),
        "window_life": lognormal(32, 2),
    },
    objective_names=("yearly cost (thousands)", "emissions (t/year)"),
)

CASES = [
    Case(replace(example_1(), name="bnh"), 30),
    Case(replace(example_2(), name="vlmop2"), 30),
    Case(SPIKE, 30),
    Case(CANTILEVER, 30),
    Case(MICROGRID, 60),
    Case(RETROFIT, 100),
    Case(replace(RETROFIT, name="renewal", model=renewal), 150),
    Case(building(), 270),
]
