"""One of pymoo's own problems, made robust in three lines."""

from pymoo.optimize import minimize
from pymoo.problems import get_problem
from scipy import stats

from optuna_robustmo.pymoo import RobustProblem, RobustQuantileNSGA2

error = stats.norm(0, 0.05)
problem = RobustProblem(get_problem("bnh"), tolerances={0: error, 1: error})
result = minimize(problem, RobustQuantileNSGA2(), ("n_eval", 60), seed=1, verbose=True)

print(result.front)
