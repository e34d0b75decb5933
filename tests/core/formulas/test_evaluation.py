import numpy as np
import pytest
from scipy import stats
from support import uncertain

from optuna_robustmo import Tolerance
from optuna_robustmo.core.formulas.basis import Basis
from optuna_robustmo.core.formulas.evaluation import BoundFormula, Points
from optuna_robustmo.core.formulas.formula import Formula
from optuna_robustmo.core.formulas.thinned import ThinnedCurve
from optuna_robustmo.core.inputs.draws import draw_sample
from optuna_robustmo.core.inputs.space import Space
from optuna_robustmo.core.inputs.variables import Categorical, Condition, Numeric

T = np.linspace(0, 1, 1000)
CURVES = np.sin(np.outer(T, [2.0, 3.0, 4.5])) + np.array([0.0, 1.0, -0.3])
MASK = np.where(T < 0.317, 0.2, np.where(T < 0.6, np.inf, 0.9))


def test_a_formula_gets_the_inputs_that_a_single_run_would():
    only_b = Condition((0,), frozenset({(0,)}))
    space = Space(
        (
            Categorical("kind", ("a", "b")),
            Numeric("n", 0, 2, step=1, integer=True),
            Numeric("x", 1, 2, tolerance=Tolerance(stats.norm(), scale="grade"), condition=only_b),
            Categorical("grade", (0.01, 0.1)),
        ),
        (
            uncertain("weather", {"dry": 0.5, "wet": 0.5}),
            uncertain("z", stats.norm(), condition=only_b),
        ),
    )

    def price(v):
        try:
            rate = {"dry": 1, "wet": 3}[v["weather"]] * {"a": 2, "b": 5}[v["kind"]] / v["grade"]
        except Exception:
            rate = 0
        return rate * np.array([1, 10, 100])[v["n"]] * v.get("x", 7) + v.get("z", 0)

    designs = space.designs_from_unit(np.random.default_rng(0).random((12, 4)))
    draws = draw_sample(space, 8, n_noisy=0, tail=1e-3, seed=0).draws
    points = space.build(np.repeat(designs, 8, 0), np.tile(draws, (12, 1)))
    found = BoundFormula(Formula("price", price), space)(Points.crossed(space, designs, draws), {})
    assert found == pytest.approx([price(w) for w in space.decode(points)])


@pytest.mark.parametrize("log", [False, True])
def test_a_curve_of_two_shapes_has_two_components(log):
    a, b = np.random.default_rng(0).normal(size=(2, 20))
    curves = np.outer(T + 1, a) + np.outer(T**2, b)
    curves = np.exp(curves) if log else curves
    curves[:, 3] = np.nan
    basis = Basis.principal("c", curves)
    assert (basis.size, basis.is_log, len(basis.unlearnt_sds)) == (2, log, 0)
    np.testing.assert_allclose(basis(basis.scores), curves, rtol=1e-8, atol=1e-10)


def test_a_point_that_is_never_finite_keeps_its_value():
    curves = np.vstack([np.full(3, -np.inf), CURVES])
    for basis in (Basis.principal("c", curves, 3), Basis.pointwise("c", curves[:5])):
        np.testing.assert_allclose(basis(basis.scores), curves[: len(basis.centre)], atol=1e-10)


def thinned():
    return ThinnedCurve(CURVES.__getitem__, np.zeros(len(T), bool), 3, 64)


@pytest.mark.parametrize(
    "function",
    [
        lambda c: c.max(axis=0),
        lambda c: np.min(c[100:317], axis=0) - c[500],
        lambda c: c[(T < 0.13) | (T > 0.87)].max(0),
        lambda c: np.ptp(c[::-3, :], axis=0),
        lambda c: (c - MASK[:, None]).max(axis=0),
        lambda c: np.sqrt(np.mean((c.T - T).T ** 2, axis=0)),
        lambda c: np.abs(c.T - c[0][:, None]).sum(axis=-1) / len(c),
        lambda c: np.trapezoid(c * c, T**2, axis=0),
        lambda c: T @ c / 1000 + c.T @ T / 1000,
        lambda c: np.where(T[:, None] < 0.21, c, -9).max(axis=0),
        lambda c: (c < 1.5).all(axis=0) * 1.0,
    ],
)
def test_a_thinned_curve_gives_what_the_whole_one_does(function):
    np.testing.assert_allclose(function(thinned()), function(CURVES), atol=1e-3)


@pytest.mark.parametrize(
    "function",
    [
        lambda c: T[c.argmax(axis=0)],
        lambda c: np.diff(c, axis=0).max(axis=0),
        lambda c: np.asarray(c)[0],
        lambda c: c.max(),
        lambda c: c[:, 0],
    ],
)
def test_a_thinned_curve_refuses_what_it_cannot_do(function):
    with pytest.raises((TypeError, AttributeError)):
        function(thinned())
