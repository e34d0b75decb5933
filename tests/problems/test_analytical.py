import math

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from optuna_robustmo.problems import example_1, example_2
from optuna_robustmo.problems.laws import gumbel, lognormal


@pytest.mark.parametrize("law", [gumbel, lognormal])
def test_laws_have_the_moments_asked_for(law):
    assert (law(32, 2).mean(), law(32, 2).std()) == pytest.approx((32, 2))


@pytest.mark.parametrize(
    ("d3", "d4", "certain"),
    [(1, 1, (2 * 25, 2 * 30)), (2, 2, (0.8 * 18, 0.95 * 23)), (3, 3, (0.95 * 20, 0.8 * 25))],
)
def test_example_1_by_hand(d3, d4, certain):
    inputs = {"d1": 1, "d2": 2, "d3": d3, "d4": d4, "z5": 5, "z6": 4, "z7": 2}
    expected = (2 * (certain[0] + 25), 2 * (certain[1] + 16))
    assert example_1().model(inputs) == pytest.approx(expected)


def test_example_1_has_the_original_bnh_constraints():
    constraints = example_1().design_constraints
    assert constraints({"d1": 0, "d2": 3}) == pytest.approx((9, -92.3))
    assert constraints({"d1": 5, "d2": 0}) == pytest.approx((-25, -10.3))


def test_example_1_quantile_matches_quadrature():
    problem = example_1()
    z5, z7 = problem.environment["z5"], problem.environment["z7"]

    def probability_below(c1):
        return integrate.fixed_quad(lambda z: z5.pdf(z) * z7.cdf(c1 / (14.4 + z**2)), 2, 10, n=80)[
            0
        ]

    expected = optimize.brentq(lambda c1: probability_below(c1) - 0.9, 10, 200)
    quantiles = problem.true_quantiles([{"d1": 1, "d2": 2, "d3": 2, "d4": 2}])
    assert quantiles[0, 0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("d3", "plateaus"), [(1, (1, 1)), (2, (1.25, 0.75))])
def test_example_2_quantiles_follow_the_noncentral_chi_squared_law(d3, plateaus):
    design = np.array([0.3, -0.1])
    centres = np.array([[1], [-1]]) / math.sqrt(2)
    squared_distances = 0.01 * stats.ncx2(2, ((design - centres) ** 2).sum(1) / 0.01).ppf(0.9)
    quantiles = example_2().true_quantiles([{"d1": 0.3, "d2": -0.1, "d3": d3}])
    assert quantiles[0] == pytest.approx(plateaus - np.exp(-squared_distances), abs=3e-4)
