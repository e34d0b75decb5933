import numpy as np
import pytest
from scipy.spatial.distance import pdist
from scipy.stats import qmc

from optuna_robustmo import hypervolume_error
from optuna_robustmo.core.infill.initial import Filler
from optuna_robustmo.core.inputs.space import Space
from optuna_robustmo.core.inputs.variables import Categorical, Numeric
from optuna_robustmo.core.pareto import thin
from optuna_robustmo.core.problem.goals import Scores
from optuna_robustmo.core.search.nsga2 import (
    best_rows,
    breed,
    feasible_designs,
    random_designs,
    search,
)

LEVELS = Space(tuple(Categorical(name, tuple("wxyz")) for name in "abcd"))


def test_crossover_of_categoricals_is_one_point():
    parents = np.stack([np.full((4000, 4), 0.1), np.full((4000, 4), 0.9)])
    children = LEVELS.designs_from_unit(breed(LEVELS, parents, np.random.default_rng(0)))[:4000]
    unmutated = 0.5 + 0.5 * 0.75**4
    for cut in (1, 2, 3):
        share = (children == [0] * cut + [3] * (4 - cut)).all(1).mean()
        assert share == pytest.approx(0.9 * unmutated / 3, abs=0.03)


def test_mutation_takes_each_other_level_equally_often():
    children = LEVELS.designs_from_unit(
        breed(LEVELS, np.full((2, 4000, 4), 0.3), np.random.default_rng(0))
    )
    shares = np.bincount(children.astype(int).ravel()) / children.size
    np.testing.assert_allclose(shares[[0, 2, 3]], 0.5 / 4 / 3, atol=0.005)


def test_the_search_finds_a_known_constrained_front():
    design = (Numeric("x", 0, 1), Numeric("y", 0, 1), Categorical("c", (2, 0, 1)))
    space, rng = Space(design, constraints=lambda d: [0.2 - d["x"]]), np.random.default_rng(0)

    def evaluate(d):
        x, y, c = d.T
        return Scores.of_columns(len(d), [x, 1 - x + y + (c != 1)], [x - 0.8])

    found = search(
        space, evaluate, 2, random_designs(space, 50, rng), population=50, generations=40, rng=rng
    )
    best = found.designs[best_rows(found.scores)]
    assert 0.2 <= best[:, 0].min() < 0.21
    assert 0.79 < best[:, 0].max() <= 0.8
    assert np.median(best[:, 1]) == 0
    assert (best[:, 2] == 1).all()


def test_a_tiny_allowed_region_is_found():
    space = Space(
        (Numeric("x", 0, 1), Numeric("y", 0, 1)),
        constraints=lambda d: [np.hypot(d["x"] - 0.3, d["y"] - 0.6) - 0.003],
    )
    designs = feasible_designs(space, np.random.default_rng(0))
    assert (np.hypot(*(designs - [0.3, 0.6]).T) <= 0.003).all()


def test_the_initial_design_is_an_optimised_balanced_hypercube():
    space = Space((*(Numeric(name, 0, 1) for name in "xyz"), Categorical("c", tuple("abcd"))))
    first = np.array([[0.52, 0.11, 0.93, 2]])
    designs = np.vstack(
        [first, Filler(space, 1e-3).hypercube(first, 19, np.random.default_rng(0)).designs]
    )
    assert (np.arange(20) == np.sort(np.floor(20 * designs[:, :3]), axis=0).T).all()
    assert np.bincount(designs[:, 3].astype(int)).tolist() == [5] * 4

    space = Space(space.design[:3])
    designs = Filler(space, 1e-3).hypercube(first[:0, :3], 20, np.random.default_rng(0)).designs
    plain = [pdist(qmc.LatinHypercube(3, rng=seed).random(20)).min() for seed in range(30)]
    assert pdist(designs).min() > max(plain)


@pytest.mark.parametrize("n_objectives", [2, 3, 5])
def test_thinning_keeps_the_extremes(n_objectives):
    front = np.random.default_rng(0).dirichlet(np.ones(n_objectives), 300)
    kept = thin(front)
    assert len(set(kept)) == 100
    assert set(front.argmin(0)) <= set(kept)


def test_hypervolume_error_by_hand():
    reference = np.array([[0, 4], [2, 2], [4, 0]])
    assert hypervolume_error([[3, 2]], reference) == pytest.approx(0.5)
    assert hypervolume_error([[-3, -2]], -reference, directions=["maximize"] * 2) == pytest.approx(
        0.5
    )
    assert hypervolume_error(np.empty((0, 2)), reference) == 1
