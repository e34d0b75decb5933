import copy
import json
import pickle

import numpy as np
import pytest
from scipy import stats

from optuna_robustmo import Settings, Tolerance, input_range
from optuna_robustmo.core.inputs.laws import law_from_json
from optuna_robustmo.declaration.distributions import on_grid, truncated
from optuna_robustmo.declaration.joint import as_joint_laws
from optuna_robustmo.declaration.parsing import as_law

U = (np.arange(999) + 0.5) / 999 + 1e-7
DISTRIBUTIONS = {
    "frozen": lambda: stats.gumbel_r(1820, 312),
    "keywords": lambda: stats.beta(5, b=2, scale=3, loc=2),
    "poisson": lambda: stats.poisson(3, loc=2),
    "listed": lambda: stats.rv_discrete(values=([1, 4, 9], [0.2, 0.5, 0.3])),
    "histogram": lambda: stats.rv_histogram(([1, 3, 2], [0, 1, 2, 3]), density=False),
    "new normal": lambda: stats.Normal(mu=5, sigma=2),
    "new truncated": lambda: stats.truncate(stats.Normal(mu=5, sigma=2), 3, 9),
    "new transformed": lambda: stats.exp(stats.Normal(mu=1, sigma=0.3)),
    "new discrete": lambda: stats.Binomial(n=10, p=0.3),
}


@pytest.mark.parametrize("make", DISTRIBUTIONS.values(), ids=DISTRIBUTIONS)
def test_a_law_matches_scipy_after_any_kind_of_copy(make):
    law, oracle = as_law(make(), "The law"), make()
    expected = oracle.ppf(U) if hasattr(oracle, "ppf") else oracle.icdf(U)
    stored = law_from_json(json.loads(json.dumps(law.to_json(), allow_nan=False)))
    for twin in (law, stored, copy.deepcopy(law), pickle.loads(pickle.dumps(law))):
        np.testing.assert_allclose(twin.ppf(U), expected, atol=1e-3 * np.ptp(expected))


def test_measurements_follow_their_empirical_law():
    values = np.random.default_rng(0).integers(0, 20, 57)
    law = as_law(values, "The law")
    np.testing.assert_array_equal(law.ppf(U), np.quantile(values, U, method="inverted_cdf"))
    assert type(law.value(law.typical)) is int


def test_scenarios_keep_their_shares():
    law = as_law({"dry": 0.2, "wet": 0.7, "never": 0.0, None: 0.1}, "The law")
    assert law.levels == ("dry", "wet", None)
    assert law.value(law.typical) == "wet"
    np.testing.assert_allclose(
        np.bincount(law.ppf(U).astype(int)) / 999, [0.2, 0.7, 0.1], atol=2e-3
    )


def test_joint_laws_yield_whole_rows():
    table = {"a": [3.0, 1.0, 2.0, 5.0], "b": [30, 10, 25, 7], "c": ["x", "y", "x", "z"]}
    laws = as_joint_laws(table)
    rows = {tuple(law.value(law.ppf(u)) for law in laws.values()) for u in U}
    assert rows == set(zip(*table.values(), strict=True))


def test_truncation_matches_truncnorm():
    law, cut = truncated(as_law(stats.norm(), ""), -1, 2)
    assert cut == pytest.approx(stats.norm.cdf(-1) + stats.norm.sf(2))
    np.testing.assert_allclose(law.ppf(U), stats.truncnorm(-1, 2).ppf(U), atol=1e-4)


def test_a_law_on_a_grid_gives_each_value_its_cell():
    law = on_grid(as_law(stats.uniform(0, 2), ""), [0, 1, 2])
    np.testing.assert_allclose(law.probabilities, [0.25, 0.5, 0.25])


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (3.0, "not a probability law"),
        ("normal", "not a probability law"),
        (stats.norm(0, -1), "scale must be positive"),
        (stats.gamma, "Freeze it"),
        (stats.Normal, "Call it"),
        (stats.norm([0, 1], 1), "one law for each"),
        ([], "empty"),
        ([1.0, np.nan], "finite"),
        ({"a": 0.5, "b": 0.6}, "sum to 1.1"),
        ({"a": -0.5, "b": 1.5}, "0 or more"),
    ],
)
def test_a_bad_law_is_refused_with_the_remedy(source, message):
    with pytest.raises((TypeError, ValueError), match=message):
        as_law(source, "The law")


def test_ragged_joint_columns_are_refused():
    with pytest.raises(ValueError, match="equally long"):
        as_joint_laws({"a": [1, 2], "b": [1]})


def test_input_range_is_the_confidence_space():
    law = stats.norm(0, 0.1)
    assert input_range(law) == pytest.approx(law.ppf([0.001, 0.999]))
    assert input_range(law, alpha=0.999) == pytest.approx(law.ppf([1e-5, 1 - 1e-5]))
    narrow = Settings(confidence=0.95)
    assert input_range(law, (1, 2), settings=narrow) == pytest.approx(
        np.add([1, 2], law.ppf([0.05, 0.95]))
    )
    assert input_range(Tolerance(law, clip=True), (1, 2)) == (1, 2)
    relative = input_range(Tolerance(law, relative=True), (1, 2))
    assert relative == pytest.approx([1, 2] * (1 + law.ppf([0.001, 0.999])))


def test_a_sum_that_is_nearly_one_is_not_shown_as_one():
    with pytest.raises(ValueError, match=r"sum to 1\.000002, not 1"):
        as_law({"inland": 0.800002, "coast": 0.2}, "The law")
