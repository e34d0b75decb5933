"""A validation of a dozen runs, for each way in which pymoo runs a problem."""

import pickle
import threading
from multiprocessing.pool import ThreadPool

import numpy as np
import pytest
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.optimize import minimize
from pymoo.parallelization import StarmapParallelization
from scipy import stats
from support import QUICK

from optuna_robustmo.pymoo import RobustProblem, RobustQuantileNSGA2, validate


class Line:
    shift, n_calls, stop_at, barrier = 0.0, 0, None, None

    def _evaluate(self, x, out, *args, **kwargs):
        if self.n_calls == self.stop_at:
            self.stop_at = None
            raise KeyboardInterrupt
        if self.barrier:
            self.barrier.wait()
        self.n_calls += x[..., 0].size
        out["F"] = np.stack([x[..., 0] + self.shift, 1 - x[..., 0]], axis=-1)
        out["G"] = x[..., :1] - 0.8


class Singly(Line, ElementwiseProblem):
    pass


class Together(Line, Problem):
    pass


def solved(kind, **options):
    inner = kind(n_var=1, n_obj=2, n_ieq_constr=1, xl=0, xu=1)
    problem = RobustProblem(inner, tolerances={0: stats.norm(0, 0.02)})
    algorithm = RobustQuantileNSGA2(settings=QUICK, n_startup_trials=8, **options)
    return minimize(problem, algorithm, ("n_eval", 8), seed=0)


@pytest.mark.parametrize(("kind", "stop_at"), [(Singly, 5), (Together, 3)])
def test_a_pickled_result_continues_an_interrupted_validation(kind, stop_at):
    result = solved(kind)
    result.problem.problem.n_calls, result.problem.problem.stop_at = 0, stop_at
    with pytest.raises(KeyboardInterrupt):
        validate(result, result.X[-1], n_runs=12)
    result = pickle.loads(pickle.dumps(result))
    assert validate(result, result.X[-1], n_runs=12).passed
    assert result.problem.problem.n_calls == 12
    result.problem.problem.shift = 0.08
    assert not validate(result, result.X[-1], n_runs=12).passed


@pytest.mark.slow
def test_runs_are_made_at_the_same_time_by_threads_or_by_the_runner():
    result = solved(Singly, batch_size=4)
    result.problem.problem.barrier = threading.Barrier(4, timeout=20)
    assert validate(result, [0.5], n_runs=12, n_jobs=4).n_failed == 0
    with ThreadPool(4) as pool:
        runner = StarmapParallelization(lambda f, x: pool.starmap(f, x, chunksize=1))
        result.problem.problem.elementwise_runner = runner
        assert validate(result, [0.5], n_runs=12).n_failed == 0
