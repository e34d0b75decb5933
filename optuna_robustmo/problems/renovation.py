"""Life-cycle cost and emissions of a building renovation, after the paper's example 3."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from . import building_data as data
from .benchmark import Benchmark, Inputs
from .laws import gumbel, lognormal, uniform

# These four are our assumptions, for a masonry building. The data do not give them.
_AIR_HEAT_CAPACITY = 0.32  # Wh/m³K
_THERMAL_MASS = 139.0  # Wh/K per m² of floor, which is 0.5 MJ
_REFERENCE_TIME_CONSTANT = 15.0  # hours
_OBLIQUE_SUN = 0.9  # Glass passes less sun at a slant than head-on.

_WINDOW_AREA = sum(data.WINDOW_AREAS.values())
_SLAB_AREA = sum(slab.area for slab in data.SLAB_PARTITIONS)
# kWh a month. A diagonal facade gets the geometric mean of its two compass points.
_SUN_ON_WINDOWS = np.sum(
    [
        area * np.sqrt(data.IRRADIATION[facing[0]] * data.IRRADIATION[facing[1]]) / 3.6
        for facing, area in data.WINDOW_AREAS.items()
    ],
    axis=0,
)


class _Component(NamedTuple):
    """The price and embodied emissions of one purchase, and how long it lasts."""

    price: Any
    co2: Any
    life_years: Any


def building() -> Benchmark:
    """Renovate a Swiss apartment building: 6 design and 15 environmental variables.

    **This is not the paper's building**, which is not published, so its results will not match
    the paper's. The variables and their laws are the paper's. The building, climate and catalogue
    come from A. Galimshina's LCC-LCA-simulation and bauteilkatalog.ch (see ``building_data``).

    The objectives are the discounted cost (CHF) and the emissions (kg CO2-eq) of 60 years, per m²
    of heated floor and year. Components are bought a whole number of times, so both jump where a
    service life crosses 30 years.
    """
    return Benchmark(
        name="building",
        design={
            "heating": list(data.HEATING),
            "wall": list(data.WALLS),
            "wall_thickness": (0.1, 0.5),
            "window": list(data.WINDOWS),
            "slab": list(data.SLABS),
            "slab_thickness": (0.1, 0.5),
        },
        model=life_cycle,
        environment={
            "room_temperature": uniform(20, 23),  # °C
            "airflow": uniform(0.7, 1.0),  # m³/h per m² of floor
            "inflation_rate": uniform(0.005, 0.02),
            "discount_rate": uniform(0.035, 0.045),
            "wall_cost_factor": uniform(0.8, 1.2),
            "wall_co2_factor": uniform(0.8, 1.2),
            "window_cost_factor": uniform(0.8, 1.2),
            "window_co2_factor": uniform(0.8, 1.2),
            "slab_cost_factor": uniform(0.8, 1.2),
            "slab_co2_factor": uniform(0.8, 1.2),
            "slab_life_factor": uniform(0.8, 1.2),
            "heating_loss": uniform(0.15, 0.25),
            "masonry_conductivity": gumbel(0.69, 0.18),  # W/mK
            "wall_life": lognormal(32, 2),  # years
            "window_life": lognormal(32, 2),  # years
        },
        objective_names=("cost (CHF/m²/year)", "emissions (kg CO2-eq/m²/year)"),
    )


def life_cycle(inputs: Inputs) -> tuple[Any, Any]:
    """Discounted cost and emissions, per m² of floor and year."""
    heating = data.HEATING[inputs["heating"]]
    heat = heat_demand(inputs) / (1 - inputs["heating_loss"])
    discount = (1 + inputs["inflation_rate"]) / (1 + inputs["discount_rate"])

    # Heat is paid for at the end of each year, components when they are fitted.
    cost = heat * heating.price_per_kwh * discount * _geometric_sum(discount, data.STUDY_YEARS)
    co2 = heat * heating.co2_per_kwh * data.STUDY_YEARS
    for component in _components(inputs):
        purchases = np.ceil(data.STUDY_YEARS / component.life_years)
        cost = cost + component.price * _geometric_sum(discount**component.life_years, purchases)
        co2 = co2 + component.co2 * purchases
    floor_years = data.FLOOR_AREA * data.STUDY_YEARS
    return cost / floor_years, co2 / floor_years


def heat_demand(inputs: Inputs) -> Any:
    """kWh a year, by a monthly balance in the manner of SIA 380/1: losses less usable gains."""
    conductance = heat_loss_coefficient(inputs)
    # A building that cools slowly can store more of its gains until they are needed.
    inertia = 1 + _THERMAL_MASS * data.FLOOR_AREA / conductance / _REFERENCE_TIME_CONSTANT
    window = data.WINDOWS[inputs["window"]]
    admitted = window.solar_transmittance * _OBLIQUE_SUN * data.GLASS_SHARE * data.SHADING

    demand = 0.0
    for days, outdoor, sun in zip(
        data.DAYS, data.OUTDOOR_TEMPERATURE, _SUN_ON_WINDOWS, strict=True
    ):
        kwh_per_watt = 24 * days / 1000
        losses = kwh_per_watt * conductance * np.maximum(inputs["room_temperature"] - outdoor, 0)
        gains = kwh_per_watt * data.INTERNAL_GAINS * data.FLOOR_AREA + admitted * sun
        # Losses less gains times their utilisation factor, in a form that allows zero losses.
        ratio = losses / gains
        demand = demand + losses * ratio**inertia / _geometric_sum(ratio, inertia + 1)
    return demand


def heat_loss_coefficient(inputs: Inputs) -> Any:
    """W/K, by transmission and ventilation."""
    wall_resistance = (
        data.WALL_OTHER_RESISTANCE
        + data.MASONRY_THICKNESS / inputs["masonry_conductivity"]
        + inputs["wall_thickness"] / data.WALLS[inputs["wall"]].conductivity
    )
    slab_insulation = inputs["slab_thickness"] / data.SLABS[inputs["slab"]].conductivity
    return (
        data.WALL_AREA / wall_resistance
        + _WINDOW_AREA * data.WINDOWS[inputs["window"]].u_value
        + data.CEILING.reduction * data.CEILING.area / data.CEILING.resistance
        + sum(
            slab.reduction * slab.area / (slab.resistance + slab_insulation)
            for slab in data.SLAB_PARTITIONS
        )
        + _AIR_HEAT_CAPACITY * inputs["airflow"] * data.FLOOR_AREA
    )


def _components(inputs: Inputs) -> list[_Component]:
    def fitted(part: str, area: float, price: Any, co2: Any, life_years: Any) -> _Component:
        return _Component(
            area * price * inputs[f"{part}_cost_factor"],
            area * co2 * inputs[f"{part}_co2_factor"],
            life_years,
        )

    def insulated(part: str, area: float, layer: data.Insulation, life_years: Any) -> _Component:
        thickness = inputs[f"{part}_thickness"]
        price = layer.other_price_per_m2 + thickness * layer.price_per_m3
        co2 = layer.other_co2_per_m2 + thickness * layer.co2_per_m3
        return fitted(part, area, price, co2, life_years)

    heating, window = data.HEATING[inputs["heating"]], data.WINDOWS[inputs["window"]]
    window_co2 = window.making_co2_per_m2 + window.disposal_co2_per_m2
    slab_life = data.SLAB_LIFE_YEARS * inputs["slab_life_factor"]
    return [
        _Component(
            data.FLOOR_AREA * heating.price_per_floor_area,
            data.FLOOR_AREA * data.HEATING_CO2_PER_FLOOR_AREA,
            heating.life_years,
        ),
        insulated("wall", data.WALL_AREA, data.WALLS[inputs["wall"]], inputs["wall_life"]),
        insulated("slab", _SLAB_AREA, data.SLABS[inputs["slab"]], slab_life),
        fitted("window", _WINDOW_AREA, window.price_per_m2, window_co2, inputs["window_life"]),
    ]


def _geometric_sum(ratio: Any, n_terms: Any) -> Any:
    """1 + ratio + ... + ratio ** (n_terms - 1), extended to a fractional number of terms."""
    at_one = np.abs(ratio - 1) < 1e-9
    return np.where(at_one, n_terms, (1 - ratio**n_terms) / np.where(at_one, 1, 1 - ratio))
