"""A pymoo problem with a coarse and a fine level."""

import pickle

import numpy as np
import pytest
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize
from scipy import stats
from support import QUICK, Z90

from optuna_robustmo.pymoo import RobustProblem, RobustQuantileNSGA2, validate

COSTS = {8: 1, 64: 5}


class Meshed(ElementwiseProblem):
    """The second column is the number of cells, and too few make the result too small."""

    def __init__(self):
        super().__init__(n_var=2, n_obj=2, xl=[1, 8], xu=[2, 64])
        self.cells = []

    def _evaluate(self, x, out, *args, **kwargs):
        self.cells.append(x[1])
        out["F"] = [x[0], {8: 0.7, 64: 1.0}[x[1]] / x[0]]


def problem():
    return RobustProblem(Meshed(), tolerances={0: stats.norm(0, 0.02)}, fidelity={1: COSTS})


@pytest.mark.slow
def test_the_answer_is_about_the_last_level_and_within_the_cost():
    algorithm = RobustQuantileNSGA2(settings=QUICK, max_cost=40, batch_size=4, precision=None)
    result = minimize(problem(), algorithm, seed=0)
    cells = result.problem.problem.cells
    assert set(cells) == set(COSTS)
    assert 35 < sum(COSTS[level] for level in cells) <= 40
    np.testing.assert_allclose(result.F[:, 1], 1 / (result.X[:, 0] - 0.02 * Z90), rtol=0.02)
    n_runs = len(cells)
    assert validate(result, result.X[0], n_runs=4).passed
    assert cells[n_runs:] == [64] * 4
    again = pickle.loads(pickle.dumps(result.algorithm))
    again.termination.perc = 0.0
    assert len(again.run().pop) == n_runs


def test_runs_under_way_count_towards_the_cost():
    algorithm = RobustQuantileNSGA2(settings=QUICK, max_cost=8, seed=0).setup(problem())
    asked = [member.X[1] for _ in range(3) for member in algorithm.ask()]
    assert 0 < sum(COSTS[level] for level in asked) <= 8


@pytest.mark.slow
def test_the_papers_method_has_no_fidelities():
    with pytest.raises(ValueError, match="no fidelities"):
        minimize(problem(), RobustQuantileNSGA2(method="paper"))
