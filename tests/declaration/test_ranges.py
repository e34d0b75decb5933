import pytest
from scipy import stats

from optuna_robustmo import Mean, Superquantile, input_range


@pytest.mark.parametrize(
    ("question", "tail"),
    [
        ({}, 1e-3),
        ({"risk": Mean()}, 1e-3),
        ({"alpha": [0.9, 0.999]}, 1e-5),
        ({"risk": [Mean(), Superquantile(0.9999)]}, 1e-6),
        ({"reliability": {"noise": 0.9, "buckling": 1 - 1e-6}}, 1e-8),
    ],
)
def test_the_range_reaches_a_hundred_times_past_the_rarest_level(question, tail):
    law = stats.gumbel_r(1820, 312)
    assert input_range(law, **question) == pytest.approx(law.ppf([tail, 1 - tail]), rel=1e-5)
    error = 0.01 * stats.norm.isf(tail)
    built = input_range(stats.norm(0, 0.01), (2, 8), **question)
    assert built == pytest.approx((2 - error, 8 + error), rel=1e-5)
