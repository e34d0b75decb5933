"""A Swiss apartment building, its climate, and a catalogue of ways to renovate it.

The figures come from the data files of A. Galimshina's LCC-LCA-simulation
(github.com/AlinaGalimshina/LCC-LCA-simulation, MIT licence, 2019), whose components are those of
the Swiss catalogue bauteilkatalog.ch. Costs are in CHF and emissions in kg CO2-eq.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Heating(NamedTuple):
    co2_per_kwh: float
    price_per_kwh: float
    price_per_floor_area: float
    life_years: float


class Insulation(NamedTuple):
    """An insulating layer and the layers fitted with it. Figures include disposal."""

    conductivity: float  # W/mK
    co2_per_m3: float
    price_per_m3: float
    other_co2_per_m2: float
    other_price_per_m2: float


class Window(NamedTuple):
    u_value: float  # W/m²K
    solar_transmittance: float
    making_co2_per_m2: float
    disposal_co2_per_m2: float
    price_per_m2: float


class Partition(NamedTuple):
    """A surface between the heated rooms and unheated ones."""

    area: float  # m²
    resistance: float  # m²K/W
    reduction: float  # The share of the outdoor temperature difference that it sees.


STUDY_YEARS = 60
FLOOR_AREA = 1474.6  # m², heated
INTERNAL_GAINS = 3.1  # W/m² of floor

WALL_AREA = 884.0  # m²
MASONRY_THICKNESS = 0.2  # m
WALL_OTHER_RESISTANCE = 0.47  # m²K/W
CEILING = Partition(323.5, 3.1, 0.9)
SLAB_PARTITIONS = (Partition(156.5, 0.68, 0.8), Partition(167.0, 0.13, 0.27))
SLAB_LIFE_YEARS = 40
WINDOW_AREAS = {"NE": 26.9, "NW": 53.3, "SE": 105.4, "SW": 26.4}  # m²
GLASS_SHARE = 0.71
SHADING = 0.7

# Payerne, January to December: °C, and MJ/m² on a vertical surface.
DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
OUTDOOR_TEMPERATURE = np.array([0.3, 1.6, 5.5, 8.3, 13.4, 16.4, 18.7, 18.6, 14.1, 9.9, 4.2, 1.7])
IRRADIATION = {
    "S": np.array([166, 230, 340, 298, 297, 283, 313, 351, 329, 257, 161, 137]),
    "E": np.array([70, 109, 201, 251, 308, 342, 359, 321, 213, 123, 67, 54]),
    "W": np.array([75, 119, 214, 244, 303, 321, 346, 308, 231, 145, 73, 56]),
    "N": np.array([46, 63, 96, 122, 163, 187, 182, 147, 101, 70, 41, 35]),
}

HEATING_CO2_PER_FLOOR_AREA = 0.707
HEATING = {
    "oil": Heating(0.321, 0.129, 43.54, 35),
    "gas": Heating(0.2488, 0.111, 38.38, 32),
    "wood pellets": Heating(0.0475, 0.086, 47.1, 31),
    "heat pump": Heating(0.055, 0.041, 51.85, 25),
    "electric": Heating(0.108, 0.222, 41.5, 25),
    "district": Heating(0.1, 0.1148, 4.2, 40),
}

# The numbers are the catalogue's types.
WALLS = {
    "1 XPS": Insulation(0.036, 428, 633, 12.2, 30),
    "2 glass wool": Insulation(0.04, 81, 216, 0.9, 74),
    "3 rock wool": Insulation(0.04, 29, 104, 5.6, 55),
    "4 rock wool": Insulation(0.04, 29, 104, 2.6, 68),
    "6 glass wool": Insulation(0.04, 30, 83, 1.5, 87),
    "10 glass wool": Insulation(0.04, 33, 90, 5.6, 30),
    "11 glass wool": Insulation(0.04, 33, 90, 2.3, 33),
    "13 EPS": Insulation(0.038, 110, 255, 11.0, 23),
    "18 rock wool": Insulation(0.04, 104, 385, 10.3, 24),
    "22 rock wool": Insulation(0.04, 63, 225, 1.6, 39),
}
SLABS = {
    "1 rock wool": Insulation(0.04, 28, 101, 1.4, 33),
    "2 PUR": Insulation(0.032, 204, 558, 8.0, 69),
    "6 rock wool": Insulation(0.04, 104, 385, 29.2, 20),
    "11 PUR": Insulation(0.032, 204, 558, 3.6, 6),
    "13 XPS": Insulation(0.036, 428, 633, 18.1, 38),
    "15 rock wool": Insulation(0.04, 62, 225, 9.2, 26),
}
WINDOWS = {
    "wood double": Window(1.2, 0.6, 56.22, 6.05, 800),
    "wood-aluminium double": Window(1.2, 0.6, 85.09, 7.57, 650),
    "plastic double": Window(1.1, 0.6, 88.26, 34.27, 600),
    "aluminium double": Window(1.0, 0.6, 145.98, 1.24, 620),
    "wood triple": Window(0.9, 0.6, 75.51, 6.68, 979),
    "wood-aluminium triple": Window(0.96, 0.6, 104.38, 8.2, 792),
    "plastic triple": Window(0.85, 0.6, 107.55, 34.9, 764),
    "aluminium triple": Window(0.8, 0.6, 165.27, 1.87, 500),
    "slim wood double": Window(1.2, 0.7, 41.16, 3.41, 700),
    "slim wood-aluminium double": Window(1.0, 0.7, 52.71, 4.02, 650),
}
