"""A problem whose variables are all uncertain."""

import numpy as np
import pytest
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize
from scipy import stats

from optuna_robustmo.pymoo import RobustProblem, RobustQuantileNSGA2, validate


class Tie(ElementwiseProblem):
    def _evaluate(self, x, out, *args, **kwargs):
        strength, load = x
        out["F"], out["G"] = load / strength, load - strength


@pytest.mark.slow
def test_a_problem_without_a_design_variable_is_assessed_and_stops_by_itself():
    laws = {0: stats.lognorm(0.1, scale=300), 1: stats.lognorm(0.2, scale=150)}
    problem = RobustProblem(Tie(n_var=2, n_obj=1, n_ieq_constr=1, xl=0, xu=1000), environment=laws)

    result = minimize(problem, RobustQuantileNSGA2(), ("n_eval", 60), seed=0)

    front = result.front
    assert (front.converged, front.n_runs < 25) == (True, True)
    ((lower, upper),) = front.reliability_index_intervals[0]
    assert lower < np.log(2) / np.hypot(0.1, 0.2) < upper < lower + 0.2
    assert front.failure_modes()[0][0].importance == pytest.approx({"1": 0.8, "0": 0.2}, abs=0.02)
    assert validate(result, front.designs[0], n_runs=6).passed
