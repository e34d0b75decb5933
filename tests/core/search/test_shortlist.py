import numpy as np
import pytest
from scipy import stats
from support import Z90, evaluator_of, random_inputs, runs_of, uncertain

from optuna_robustmo.core.effort import CYCLE
from optuna_robustmo.core.inputs.space import Space
from optuna_robustmo.core.inputs.variables import Numeric
from optuna_robustmo.core.problem.goals import Caution, Scores
from optuna_robustmo.core.search.nsga2 import Archive
from optuna_robustmo.core.search.shortlist import best_of, contenders, shortlist

SPACE = Space((Numeric("x", 0, 1),), (uncertain("z", stats.norm(0, 0.1)),))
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


def listed(limit, error):
    """From a search whose margins were all off by `error`."""
    inputs = random_inputs(SPACE, 12)
    runs = runs_of(lambda w: [w["x"], -w["x"]], inputs, lambda w: {"g": w["x"] + w["z"] - limit})
    evaluator = evaluator_of(SPACE, runs, 2048)
    true = evaluator(X[:, None], Caution())
    found = Archive(X[:, None], Scores(true.objectives, true.margins + error, true.excess))
    return shortlist(found, contenders, Caution(), evaluator, CYCLE, rounds=4)[:, 0]


@pytest.mark.parametrize("error", [-0.15, -0.02, 0, 0.03])
def test_the_shortlist_ends_on_the_true_edge_though_the_search_misjudged_it(error):
    x = listed(0.7, error)
    assert x.min() == 0
    assert -0.01 < x.max() - (0.7 - 0.1 * Z90) < 1e-3


def test_with_nothing_feasible_the_nearest_designs_are_listed():
    assert 0 == listed(-1, 0).min() < listed(-1, 0).max() < 0.05
