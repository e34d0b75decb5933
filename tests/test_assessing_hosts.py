"""A problem with nothing to choose passes through each host."""

import numpy as np
import optuna
import pytest
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize
from scipy import stats

from optuna_robustmo import (
    Formulas,
    RobustQuantileSampler,
    robust_front,
    suggest_toleranced,
    suggest_uncertain,
)
from optuna_robustmo.dashboard import publish
from optuna_robustmo.pymoo import RobustProblem, RobustQuantileNSGA2

LOAD, ERROR = stats.norm(7, 0.8), stats.norm(0, 0.6)
# The load lies 3 deviations of their difference below a strength of 10.
INDEX = 3.0


@pytest.mark.parametrize("has_a_fixed_size", [False, True])
def test_optuna_assesses_constraints_alone_and_publishes_the_answer(has_a_fixed_size):
    formulas = Formulas({}, {"holds": lambda v: v["excess"]})

    def objective(trial):
        if has_a_fixed_size:
            strength = suggest_toleranced(trial, "strength", 10, 10, ERROR)
        else:
            strength = 10 + suggest_uncertain(trial, "error", ERROR)
        load = suggest_uncertain(trial, "load", LOAD)
        return formulas.report(trial, {"excess": load - strength})

    study = optuna.create_study(sampler=RobustQuantileSampler(seed=0, formulas=formulas))
    study.optimize(objective, n_trials=40)
    front = robust_front(study)
    assert front.converged
    assert front.reliability_indices["holds"] == pytest.approx([INDEX], rel=0.03)
    (design,) = publish(study).trials
    assert design.params == front.designs[0] == ({"strength": 10} if has_a_fixed_size else {})


@pytest.mark.slow
@pytest.mark.parametrize("has_a_fixed_size", [False, True])
def test_pymoo_assesses_an_array_problem(has_a_fixed_size):
    class Bar(ElementwiseProblem):
        def _evaluate(self, x, out, *args, **kwargs):
            out["F"], out["G"] = x[0], x[1] - x[0]

    bar = Bar(n_var=2, n_ieq_constr=1, xl=np.array([10, 0]), xu=np.array([10, 20]))
    if has_a_fixed_size:
        problem = RobustProblem(bar, tolerances={0: ERROR}, environment={1: LOAD})
    else:
        problem = RobustProblem(bar, environment={0: stats.norm(10, 0.6), 1: LOAD})
    result = minimize(problem, RobustQuantileNSGA2(), ("n_eval", 40), seed=0, verbose=True)
    assert result.front.converged
    assert result.front.reliability_indices[0] == pytest.approx([INDEX], rel=0.03)
    assert np.ravel(result.X).tolist() == ([10] if has_a_fixed_size else [])
