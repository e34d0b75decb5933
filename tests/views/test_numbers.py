import numpy as np
import pytest

from optuna_robustmo.views.numbers import distinct_cells, probability, share_cell
from optuna_robustmo.views.report.charts import ChartAxis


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
