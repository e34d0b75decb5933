"""Expressions and laws as a study file writes them, against NumPy and SciPy."""

import numpy as np
import pytest
from scipy import stats

from optuna_robustmo import Mean, Superquantile
from optuna_robustmo.studyfile.expressions import Expression
from optuna_robustmo.studyfile.laws import law_from, measure_from

X, GAIN = np.array([1.0, 4.0]), np.array([[1.0, 5.0], [3.0, 2.0], [2.0, 8.0]])
VALUES = {"x": X, "gain": GAIN, "material": "a^b", "lambda": 2, "mass [kg]": X, "µ": 3, "n": 10**10}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 * x^2 + 1e3", 2 * X**2 + 1000),
        ("-x**2", -(X**2)),
        ("lambda * `mass [kg]` * µ", 6 * X),
        ("n * n", 1e20),
        ("max(gain)", [3, 8]),
        ("max(x)", X),
        ("max(x, 2, 3)", [3, 4]),
        ("min(gain - x)", [0, -2]),
        ("mean(gain[1:]) + gain[-1]", [4.5, 13]),
        ("rms(gain - [1, 3, 2])", [0, np.sqrt(53 / 3)]),
        ("interp(x, [0, 2, 4], gain)", [2, 8]),
        ("trapezoid(gain, [0, 1, 3])", [7, 13.5]),
        ("(x > 0) + (x > 2)", [1, 2]),
        ("0 < x < 2 or not x > 0", [True, False]),
        ("x if material == 'a^b' else 0", X),
        ("where(x > 2, sqrt(x), 0)", [0, 2]),
    ],
)
def test_an_expression_keeps_the_draws_apart(text, expected):
    assert Expression(text)(VALUES.__getitem__) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("text", "margin"),
    [
        ("x <= 3", [-2, 1]),
        ("x >= 3", [2, -1]),
        ("2 <= x <= 5", [1, -1]),
        ("x <= 0 or x >= 3", [1, -1]),
        ("gain <= 4", [-1, 4]),
        ("x < 4", [-3, 1e-12]),
    ],
)
def test_a_condition_becomes_a_margin(text, margin):
    assert Expression(text, margin=True)(VALUES.__getitem__).tolist() == margin


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').system('true')",
        "open('x')",
        "(1).real",
        "x.sum()",
        "[y for y in x]",
        "(lambda: 1)()",
        "f'{x}'",
        "x; x",
        "(y := 1)",
        "max(*x)",
        "x[x]",
        "(" * 500 + "1" + ")" * 500,
        "1" + "+1" * 4000,
        "",
    ],
)
def test_an_expression_is_never_python(text):
    with pytest.raises(ValueError, match=r"cannot be read|more than arithmetic|unknown|index"):
        Expression(text)


def test_a_huge_power_takes_no_time():
    with np.errstate(over="ignore"):
        assert Expression("9**9**9**9")(VALUES.__getitem__) == np.inf


@pytest.mark.parametrize(
    "family", ["norm", "lognorm", "gumbel_r", "gamma", "weibull_min", "uniform", "logistic"]
)
@pytest.mark.parametrize("cov", [0.002, 0.3])
def test_a_law_has_the_mean_and_deviation_asked_for(family, cov):
    law = law_from(f"{family}(mean=2e3, std={2000 * cov})")
    assert (law.dist.name, law.mean(), law.std()) == (
        family,
        pytest.approx(2000),
        pytest.approx(2000 * cov),
    )
    assert law_from(family, mean=2000, cov=cov).ppf(0.9) == pytest.approx(law.ppf(0.9))


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("gumbel_r(1820, 312)", stats.gumbel_r(1820, 312)),
        ("stats.lognorm(0.2, scale=exp(1))", stats.lognorm(0.2, scale=np.e)),
        ("uniform(low=-1, high=3)", stats.uniform(-1, 4)),
        ("binom(10, 0.3)", stats.binom(10, 0.3)),
        ("t(df=4, mean=1, std=sqrt(2))", stats.t(4, 1, 1)),
    ],
)
def test_a_law_takes_the_parameters_of_scipy(text, law):
    assert law_from(text).ppf([0.1, 0.9]) == pytest.approx(law.ppf([0.1, 0.9]))


def test_a_measure_is_written_as_in_python():
    assert measure_from("Mean(k=3)") == Mean(k=3)
    assert measure_from("Superquantile(1 - 1e-3)") == Superquantile(0.999)
