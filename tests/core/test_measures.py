import json

import numpy as np
import pytest
from scipy import stats

from optuna_robustmo import JointQuantile, Mean, Quantile, StandardDeviation, Superquantile
from optuna_robustmo.core.measures import measure_from_json

UNIT = (np.random.default_rng(0).permutation(2**14) + 0.5) / 2**14
# Of the exponential law
CLOSED_FORMS = {
    Quantile(0.9): np.log(10),
    Quantile(0.25): np.log(4 / 3),
    Superquantile(0.9): np.log(10) + 1,
    Mean(): 1.0,
    Mean(k=3): 4.0,
    StandardDeviation(): 1.0,
}


def exponential(stretch):
    """Draws, and their weights if they come from a wider law."""
    values = stats.expon(scale=stretch).ppf(UNIT)
    ratios = stats.expon.pdf(values) / stats.expon(scale=stretch).pdf(values)
    return values, None if stretch == 1 else ratios / len(UNIT)


@pytest.mark.parametrize("stretch", [1, 3])
@pytest.mark.parametrize("measure", CLOSED_FORMS, ids=str)
def test_each_measure_has_its_closed_form(measure, stretch):
    values, weights = exponential(stretch)
    both, expected = np.array([values, 2 * values]), CLOSED_FORMS[measure] * np.array([1, 2])
    np.testing.assert_allclose(measure.of(both, weights), expected, rtol=2e-3)
    np.testing.assert_allclose(measure.influence(both, weights, 24).value, expected, rtol=2e-3)
    if weights is not None:
        np.testing.assert_allclose(measure.of(both, np.tile(weights, (2, 1))), expected, rtol=2e-3)


def test_weighted_draws_reach_one_in_a_million():
    values, weights = exponential(10)
    assert Quantile(1 - 1e-6).of(values, weights) == pytest.approx(np.log(1e6), abs=0.01)
    assert Superquantile(1 - 1e-6).of(values, weights) == pytest.approx(np.log(1e6) + 1, abs=0.01)


@pytest.mark.parametrize("stretch", [1, 3])
@pytest.mark.parametrize("measure", CLOSED_FORMS, ids=str)
def test_the_influence_is_the_derivative_along_a_smooth_error(measure, stretch):
    values, weights = exponential(stretch)
    error = np.sqrt(1 + values)
    moved = (measure.of(values + 1e-4 * error, weights) - measure.of(values, weights)) / 1e-4
    _, draws, shares = measure.influence(values[None], weights, 256)
    linear = error[draws].mean() if shares is None else (error[draws] * shares).sum()
    assert linear == pytest.approx(moved, rel=0.02)


@pytest.mark.parametrize("weights", [None, np.full(10, 0.1)])
def test_a_rank_is_rounded_up_and_an_atom_is_split(weights):
    values = np.array([3, -1, 9, 4, 8, 2, 7, 5, 6, 10.0])
    assert [Quantile(a).of(values, weights) for a in (0.001, 0.7, 0.8, 0.81)] == [-1, 7, 8, 9]
    assert Superquantile(0.85).of(values, weights) == pytest.approx((10 + 9 / 2) / 1.5)


@pytest.mark.parametrize("measure", [*CLOSED_FORMS, JointQuantile(0.8)], ids=str)
def test_a_measure_survives_json(measure):
    assert measure_from_json(json.loads(json.dumps(measure.to_json()))) == measure
