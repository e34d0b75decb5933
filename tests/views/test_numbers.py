import numpy as np
import pytest

from optuna_robustmo.views.numbers import (
    compared,
    distinct_cells,
    interval_cells,
    number,
    plain_number,
    probability,
    probability_interval,
    share_cell,
    share_with_interval,
)
from optuna_robustmo.views.report.charts import ChartAxis
from optuna_robustmo.views.tables import Printout


@pytest.mark.parametrize(
    ("share", "required", "text"),
    [
        (0.9312, 0.9, "93.1 %"),
        (0.0, 0.9, "0.0 %"),
        (0.99572, 0.99, "99.57 %"),
        (1.0, 0.9, "> 99.9 %"),
        (1 - 8.3e-7, 1 - 1e-6, "99.999917 %"),
        (1.0, 1 - 1e-6, "> 99.999999 %"),
    ],
)
def test_a_probability_is_never_rounded_to_certainty(share, required, text):
    assert probability(share, required) == text


@pytest.mark.parametrize("log", [False, True])
@pytest.mark.parametrize(
    "values", [(0, 0), (5, 5), (-3, 7), (1e-9, 3e-9), (1e9, 1e9 + 1), (1e-4, 1e8), (3.5, 36)]
)
def test_an_axis_holds_its_values_and_its_labels_are_true(values, log):
    axis = ChartAxis.over("", np.array([*values, np.nan]), log=log)
    assert 0 < axis.share(values[1]) < 1
    ticks = axis.ticks(5)
    assert len(ticks) >= 2
    for value, label in ticks:
        assert axis.share(float(label.replace(",", ""))) == pytest.approx(
            axis.share(value), abs=1e-3
        )


def test_a_shortfall_is_never_rounded_up_to_what_is_required():
    assert probability(0.89996, 0.9) == "89.996 %"
    assert probability(0.90004, 0.9) == "90.0 %"
    assert [share_cell(x, 0.95) for x in (0.94996, 0.9612, 1.0)] == ["0.94996", "0.961", ">0.9999"]


def test_designs_beside_a_large_offset_are_told_apart():
    assert distinct_cells([1000.01, 1000.02, "steel", 3]) == ["1000.01", "1000.02", "steel", 3]


@pytest.mark.parametrize(
    ("value", "printed", "on_a_page"),
    [
        (13309.2, "13309", "13,309"),
        (-9999.7, "-10000", "-10,000"),
        (1234.56, "1235", "1,235"),
        (235e6, "235000000", "235,000,000"),
        (2.1e11, "2.1e+11", "2.1e11"),
        (4.7e-9, "4.7e-09", "4.7e-9"),
        (-0.0, "0", "0"),
    ],
)
def test_a_number_has_an_exponent_only_if_it_needs_one(value, printed, on_a_page):
    assert (plain_number(value), number(value)) == (printed, on_a_page)


def test_no_table_gives_an_everyday_number_an_exponent():
    values = np.array([13309.2, 47000.0])
    cells = [*interval_cells(values, values - 9, values + 9), *distinct_cells(values.tolist())]
    cells += [*compared(*values), Printout("", {"R": values.tolist()}).text()]
    assert not [cell for cell in cells if "e" in cell]


def test_an_interval_of_a_reliability_claims_no_certainty():
    assert probability_interval(0.912, 0.934, 0.9) == "91.2 to 93.4 %"
    assert probability_interval(0.9957, 1.0, 0.9) == "at least 99.57 %"
    assert share_with_interval(0.923, 0.912, 0.934, 0.9) == "0.923 [0.912, 0.934]"
    assert share_with_interval(1.0, 0.99999, 1.0, 0.9) == ">0.999"


def test_a_wide_table_goes_on_below_itself_and_loses_no_column():
    columns = {f"column {i:02}": [1000 + i, 2000 + i] for i in range(30)}
    text = Printout("Title", columns).text()
    assert max(map(len, text.splitlines())) <= 122
    second_rows = [line.split()[1:] for line in text.splitlines() if line.startswith("1")]
    assert [int(cell) for row in second_rows for cell in row] == list(range(2000, 2030))
