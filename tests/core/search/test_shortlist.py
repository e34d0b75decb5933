import numpy as np
import pytest

from optuna_robustmo.core.search.shortlist import best_of, contenders

X = np.linspace(0, 1, 401)


@pytest.mark.parametrize("power", [0.5, 1, 2])
def test_contenders_are_few_and_span_a_front_of_any_shape_and_units(power):
    front = np.column_stack([X, (1 - X**power) ** (1 / power)])
    rows = contenders(front)
    assert len(rows) < 40
    assert front[rows].min(0).max() < 1e-3
    assert np.linalg.norm(np.diff(front[rows], axis=0), axis=1).max() < 0.15
    np.testing.assert_allclose(contenders(front * [1e6, 1e-3] + 5), rows, atol=1)


def test_a_shortlist_of_any_size_keeps_the_contenders():
    front = np.random.default_rng(0).dirichlet(np.ones(3), 300)
    assert set(contenders(front)) <= set(best_of(front, 10))
    assert len(best_of(front, 100)) >= 100


def test_contenders_hold_the_best_of_each_of_many_objectives():
    front = np.random.default_rng(0).dirichlet(np.ones(4), 300)
    assert (front[contenders(front)].min(0) < 0.01).all()
