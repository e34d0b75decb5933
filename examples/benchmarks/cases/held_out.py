"""Two problems that are reported but never tuned on. Their figures are typical, not measured."""

import numpy as np
from scipy import stats

from optuna_robustmo.problems import Benchmark
from optuna_robustmo.problems.laws import gumbel, lognormal, uniform

from .case import Case

# Conductivity (W/mK) and density (kg/m³).
ALLOYS = {"cast aluminium": (96, 2740), "extruded aluminium": (201, 2700), "copper": (390, 8940)}
SINK_WIDTH, SINK_LENGTH, SINK_BASE = 0.08, 0.10, 0.004  # m
AIR_CONDUCTIVITY, AIR_VISCOSITY, AIR_PRANDTL = 0.027, 1.7e-5, 0.71  # W/mK, m²/s
FAN_FREE_FLOW, FAN_STALL_PRESSURE = 0.012, 45.0  # m³/s, Pa

# Price, and the share of its damping that the damper loses for each kelvin above 15 °C.
DAMPERS = {"elastomer": (1.0, 0.045), "oil": (2.5, 0.02), "eddy current": (6.0, 0.004)}


def heat_sink(inputs):
    """A ducted plate-fin heat sink and its fan. Narrow gaps add surface but choke the flow."""
    conductivity, density = ALLOYS[inputs["alloy"]]
    thickness, gap, height = (inputs[name] / 1000 for name in ("thickness", "gap", "height"))
    n_fins = SINK_WIDTH / (thickness + gap)
    open_area = n_fins * gap * height

    # The fan's straight characteristic meets laminar friction plus entry and exit losses.
    stall = FAN_STALL_PRESSURE * inputs["fan_speed"] ** 2
    fan_slope = stall * open_area / (FAN_FREE_FLOW * inputs["fan_speed"])
    linear = 12 * 1.15 * AIR_VISCOSITY * SINK_LENGTH / gap**2 + fan_slope
    quadratic = 0.5 * 1.15 * 1.4
    speed = (np.sqrt(linear**2 + 4 * quadratic * stall) - linear) / (2 * quadratic)

    # A blend of the fully developed and the developing limits of channel flow.
    reynolds = speed * gap**2 / (AIR_VISCOSITY * SINK_LENGTH)
    developed = reynolds * AIR_PRANDTL / 2
    developing = 0.664 * np.sqrt(reynolds + 3.65 * np.sqrt(reynolds)) * AIR_PRANDTL ** (1 / 3)
    film = (developed**-3 + developing**-3) ** (-1 / 3) * AIR_CONDUCTIVITY / gap
    slenderness = height * np.sqrt(2 * film / (conductivity * thickness))
    surface = n_fins * SINK_LENGTH * (gap + 2 * height * np.tanh(slenderness) / slenderness)

    resistance = 1 / (film * surface) + 12 / conductivity + inputs["contact"]
    volume = SINK_LENGTH * (SINK_WIDTH * SINK_BASE + n_fins * thickness * height)
    return 1000 * density * volume, inputs["ambient"] + inputs["power"] * resistance


def vibration_absorber(inputs):
    """A tuned mass on a footbridge under broadband load. A light one is easily detuned."""
    price, softening = DAMPERS[inputs["damper"]]
    mass = inputs["mass_ratio"]
    bridge_k, absorber_k = inputs["bridge_frequency"] ** 2, inputs["tuning"] ** 2
    bridge_c = 2 * inputs["bridge_damping"] * inputs["bridge_frequency"]
    warmth = inputs["temperature"] - 15
    absorber_c = 2 * inputs["damping"] * np.exp(-softening * warmth) * inputs["tuning"]

    # The coupled system's characteristic polynomial is s⁴ + a3 s³ + a2 s² + a1 s + a0.
    a0 = bridge_k * absorber_k
    a1 = bridge_c * absorber_k + absorber_c * bridge_k
    a2 = bridge_k + (1 + mass) * absorber_k + bridge_c * absorber_c
    a3 = bridge_c + (1 + mass) * absorber_c

    def rms(b0, b1, b2):
        """The response to white noise of a transfer function with numerator b2 s² + b1 s + b0."""
        energy = b0**2 * (a2 * a3 - a1) / a0 + a3 * (b1**2 - 2 * b0 * b2) + a1 * b2**2
        return inputs["crowd"] * np.sqrt(energy / (a1 * (a2 * a3 - a1) - a0 * a3**2))

    stroke = rms(0, 0, 1)
    return price + 300 * mass + 0.15 * stroke, rms(absorber_k, absorber_c, 1)


HEAT_SINK = Benchmark(
    name="heat_sink",
    design={
        "thickness": (0.4, 2.5),
        "gap": (1.0, 6.0),
        "height": (10.0, 60.0),
        "alloy": list(ALLOYS),
    },
    model=heat_sink,
    tolerances={"thickness": stats.norm(0, 0.04), "gap": stats.norm(0, 0.1)},
    environment={
        "power": gumbel(80, 8),
        "ambient": stats.norm(30, 4),
        "fan_speed": stats.beta(5, 2, loc=0.7, scale=0.35),
        "contact": lognormal(0.08, 0.02),
    },
    objective_names=("mass (g)", "chip temperature (°C)"),
)
VIBRATION_ABSORBER = Benchmark(
    name="vibration_absorber",
    design={
        "mass_ratio": (0.005, 0.08),
        "tuning": (0.8, 1.15),
        "damping": (0.04, 0.3),
        "damper": list(DAMPERS),
    },
    model=vibration_absorber,
    tolerances={"tuning": stats.norm(0, 0.015)},
    environment={
        "bridge_frequency": lognormal(1, 0.04),
        "bridge_damping": uniform(0.005, 0.015),
        "temperature": stats.norm(12, 8),
        "crowd": lognormal(1, 0.1),
    },
    objective_names=("installed cost", "bridge motion"),
)

# Each problem with its budget of model runs.
CASES = [Case(HEAT_SINK, 50), Case(VIBRATION_ABSORBER, 60)]
