import itertools

import numpy as np
import pytest
from support import fitted_evaluator

from optuna_robustmo.core.inputs.space import Space
from optuna_robustmo.core.inputs.variables import Categorical, Numeric
from optuna_robustmo.core.problem.goals import Caution
from optuna_robustmo.core.search.pool import Pool
from optuna_robustmo.core.search.separable import Movable, SeparableModel, fit_models
from optuna_robustmo.core.search.step import Subproblem


@pytest.mark.parametrize("design", [[0.0, 1, 0, 0], [0.37, 0, 4, 1], [1.0, 1, 9, 1]])
def test_a_separable_parabola_is_fitted_exactly_also_on_bounds_and_grids(design):
    space = Space(
        (
            Numeric("x", 0, 1),
            Categorical("c", ("a", "b")),
            Numeric("n", 0, 9, step=1),
            Numeric("flag", 0, 1, step=1),
        )
    )

    def terms(designs, owners=None):
        x, c, n, flag = designs.T
        return np.column_stack([3 * x**2 - x + c + (n - 2) ** 2, 2 * flag - x - n])

    designs = np.array([design], float)
    (model,) = fit_models(Movable(space), designs, np.array([0.01]), terms)
    other = np.array([[0.8, design[1], 6, 1 - design[3]]])
    step = (space.places(other) - space.places(designs))[0, model.columns]
    assert model.columns.tolist() == [0, 2, 3]
    np.testing.assert_allclose(model.change(step), (terms(other) - terms(designs))[0], atol=1e-7)


def model_of(slopes, curvatures=0.0):
    slopes = np.array(slopes, float)
    size = slopes.shape[1]
    return SeparableModel(np.full(size, 0.5), np.arange(size), slopes, curvatures + 0 * slopes)


def test_a_step_ends_where_a_plane_touches_a_circle():
    model = model_of([[3, 4], [0, 0]], np.array([[0], [2.0]]))
    step = Subproblem(model, np.array([0.0, -0.01]), 1, 0.3, {}).solve(np.random.default_rng(0))
    np.testing.assert_allclose(step.move, [-0.06, -0.08], atol=1e-4)


def test_a_constraint_out_of_reach_is_broken_as_little_as_can_be():
    step = Subproblem(model_of([[1, 1], [-1, -1]]), np.array([0.0, 5.0]), 1, 0.1, {}).solve(
        np.random.default_rng(0)
    )
    np.testing.assert_allclose(step.move, [0.1, 0.1], atol=1e-6)


def test_two_objectives_gain_alike():
    step = Subproblem(model_of([[1, 1], [-3, 1]]), np.zeros(2), 2, 0.1, {}).solve(
        np.random.default_rng(0)
    )
    np.testing.assert_allclose(step.expected, [-0.1, -0.1], atol=1e-5)


@pytest.mark.parametrize("seed", range(20))
def test_a_step_on_grids_is_feasible_and_no_pair_of_moves_beats_it(seed):
    rng = np.random.default_rng(seed)
    model = model_of(np.vstack([rng.uniform(1, 2, 4), -rng.random((3, 4))]))
    terms, grid = np.append(0.0, -0.1 * rng.random(3)), np.linspace(0, 1, 11)
    step = Subproblem(model, terms, 1, 0.21, dict.fromkeys(range(4), grid)).solve(
        np.random.default_rng(0)
    )
    assert (step.expected[1:] <= 0).all()
    for change in itertools.product([-0.1, 0, 0.1], repeat=4):
        move = step.move + change
        found = terms + model.change(move)
        if np.count_nonzero(change) <= 2 and np.abs(move).max() < 0.21 and (found[1:] <= 0).all():
            assert found[0] >= step.expected[0] - 1e-9


def test_a_score_does_not_depend_on_what_was_scored_before():
    space = Space((Numeric("x", 0, 1),))
    evaluator = fitted_evaluator(space, lambda w: np.sin(9 * w["x"]), n_runs=6)
    designs = np.linspace(0, 1, 7)[:, None]
    first, second = (
        Pool(space, evaluator, prudence=Caution(1, 1), optimism=Caution(-1, -1)) for _ in range(2)
    )
    second.scores(designs[::-2], is_hopeful=True)
    alone, later = (pool.scores(designs, is_hopeful=False).objectives for pool in (first, second))
    np.testing.assert_allclose(alone, later, rtol=1e-9)
    assert (alone > first.scores(designs, is_hopeful=True).objectives).all()
