import math

import numpy as np
import pytest

from optuna_robustmo.problems import building
from optuna_robustmo.problems import building_data as data
from optuna_robustmo.problems.renovation import heat_demand, heat_loss_coefficient, life_cycle

BUILDING = building()
FLOOR_YEARS = 1474.6 * 60
DESIGN = {
    "heating": "heat pump",
    "wall": "11 glass wool",
    "wall_thickness": 0.2,
    "window": "slim wood-aluminium double",
    "slab": "1 rock wool",
    "slab_thickness": 0.2,
}
TYPICAL = {
    **DESIGN,
    **{name: law.mean() for name, law in BUILDING.environment.items()},
    "masonry_conductivity": 0.8,
}


def test_it_has_the_papers_variables():
    levels = [len(span) for span in BUILDING.design.values() if isinstance(span, list)]
    assert (len(BUILDING.design), len(BUILDING.environment), math.prod(levels)) == (6, 15, 3600)


def test_heat_loss_coefficient_by_hand():
    walls, windows, ceiling = 884 / 5.72, 212.0, 0.9 * 323.5 / 3.1
    slabs, air = 0.8 * 156.5 / 5.68 + 0.27 * 167 / 5.13, 0.32 * 0.85 * 1474.6
    assert heat_loss_coefficient(TYPICAL) == pytest.approx(walls + windows + ceiling + slabs + air)


def test_heat_demand_matches_the_textbook_utilisation_factor():
    conductance = heat_loss_coefficient(TYPICAL)
    north, east, south, west = (data.IRRADIATION[facing] for facing in "NESW")
    megajoules = (
        26.9 * np.sqrt(north * east)
        + 53.3 * np.sqrt(north * west)
        + 105.4 * np.sqrt(south * east)
        + 26.4 * np.sqrt(south * west)
    )
    gains = 0.7 * 0.9 * 0.71 * 0.7 * megajoules / 3.6 + 3.1 * 1474.6 * 0.024 * data.DAYS
    losses = conductance * (21.5 - data.OUTDOOR_TEMPERATURE) * 0.024 * data.DAYS
    gamma, a = gains / losses, 1 + 139 * 1474.6 / conductance / 15
    utilisation = (1 - gamma**a) / (1 - gamma ** (a + 1))
    assert heat_demand(TYPICAL) == pytest.approx(np.sum(losses - utilisation * gains))


def test_a_room_colder_than_every_month_needs_no_heat():
    assert heat_demand({**TYPICAL, "room_temperature": 0.0}) == 0


@pytest.mark.parametrize("discount_rate", [0.04, 0.0125], ids=["usual", "equal to inflation"])
def test_life_cycle_matches_a_ledger(discount_rate):
    inputs = {**TYPICAL, "discount_rate": discount_rate, "wall_life": 28, "window_life": 32}
    heat = heat_demand(inputs) / 0.8
    ledger = [  # year, CHF, kg
        *((year, 0.041 * heat, 0.055 * heat) for year in range(1, 61)),
        *((year, 1474.6 * 51.85, 1474.6 * 0.707) for year in (0, 25, 50)),
        *((year, 884 * (33 + 18), 884 * (2.3 + 6.6)) for year in (0, 28, 56)),
        *((year, 212 * 650, 212 * (52.71 + 4.02)) for year in (0, 32)),
        *((year, 323.5 * (33 + 20.2), 323.5 * (1.4 + 5.6)) for year in (0, 40)),
    ]
    years, prices, co2 = np.transpose(ledger)
    cost = prices @ (1.0125 / (1 + discount_rate)) ** years
    assert life_cycle(inputs) == pytest.approx((cost / FLOOR_YEARS, co2.sum() / FLOOR_YEARS))


def test_emissions_step_by_one_purchase_at_30_years():
    _, co2 = life_cycle({**TYPICAL, "window_life": np.array([25, 29.99, 30, 40])})
    assert np.diff(co2) == pytest.approx([0, -212 * (52.71 + 4.02) / FLOOR_YEARS, 0])


@pytest.mark.parametrize("name", BUILDING.environment)
def test_arrays_give_what_single_runs_give(name):
    values = BUILDING.environment[name].ppf([0.01, 0.99])
    single = np.array([life_cycle({**TYPICAL, name: float(value)}) for value in values])
    together = np.broadcast_arrays(*life_cycle({**TYPICAL, name: values}))
    assert np.transpose(together) == pytest.approx(single)
    assert not np.array_equal(single[0], single[1]), "the variable has no effect"
