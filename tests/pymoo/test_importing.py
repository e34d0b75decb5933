"""Runs from elsewhere: a check, another version of the model, and the last release."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize
from pymoo.termination import get_termination
from scipy import stats
from support import QUICK, column

from optuna_robustmo import Correlated, Mean, Superquantile, Tolerance, hypervolume_error
from optuna_robustmo.answer.front import predictor_of
from optuna_robustmo.pymoo import (
    RobustProblem,
    RobustQuantileNSGA2,
    add_runs,
    load_checkpoint,
    validate,
)

FIXTURES = Path(__file__).with_name("fixtures")


class Line(ElementwiseProblem):
    """Its run number `slip` comes out 3 too high."""

    def __init__(self, shift=0.0, slip=None):
        super().__init__(n_var=2, n_obj=2, xl=0, xu=1)
        self.shift, self.slip, self.calls = shift, slip, 0

    def _evaluate(self, x, out, *args, **kwargs):
        error = 3 if self.calls == self.slip else 0
        self.calls += 1
        out["F"] = [x[0] + x[1] + error, 1 - x[0] + x[1] ** 2 + self.shift]


def solved(model, n_runs, algorithm=None):
    problem = RobustProblem(model, tolerances={0: stats.norm(0, 0.05)})
    return minimize(problem, algorithm or quick(), ("n_eval", n_runs), seed=0)


def quick(**options):
    return RobustQuantileNSGA2(**{"settings": QUICK, "precision": None, "batch_size": 3} | options)


@pytest.mark.slow
def test_the_runs_of_a_check_are_added_once_and_outside_the_budget():
    result = solved(Line(), 6)
    check = validate(result, result.X[0], n_runs=4)
    for _ in range(2):
        add_runs(result, check)
    result.algorithm.termination = get_termination("n_eval", 7)
    result = result.algorithm.run()
    assert (result.front.n_runs, result.problem.problem.calls) == (11, 11)
    np.testing.assert_allclose(result.pop.get("F")[6:10], [run.objectives for run in check.runs])


@pytest.mark.slow
def test_a_check_that_failed_opens_a_converged_optimisation_again():
    result = solved(model := Line(), 60, quick(precision=0.03))
    assert result.front.converged
    model.shift = 0.3
    check = validate(result, result.X[0], n_runs=8)
    assert not check.passed
    n_calls = model.calls
    add_runs(result, check)
    assert result.algorithm.has_next()
    result.algorithm.next()
    assert model.calls > n_calls


@pytest.mark.slow
def test_each_earlier_model_is_a_version_of_its_own_that_counts_for_nothing():
    result = solved(Line(0.2), 6)
    for shift in (0.1, 0.0):
        algorithm = quick()
        for _ in range(2):
            add_runs(algorithm, result, related=True)
        result = solved(Line(shift), 6, algorithm)
    front = pickle.loads(pickle.dumps(result.algorithm)).result().front
    assert (front.n_runs, len(result.pop)) == (6, 6)
    assert [run.related for run in predictor_of(front).task.related] == [1] * 6 + [2] * 6
    with pytest.raises(ValueError, match="own runs"):
        add_runs(result, result, related=True)
    with pytest.raises(ValueError, match="risk measures"):
        add_runs(quick(), result.opt, related=True)


@pytest.mark.slow
def test_the_advice_on_a_slip_works_in_pymoo():
    res = solved(Line(slip=5), 15, quick(precision=0.03, n_startup_trials=15))
    assert "RobustQuantileNSGA2(sampling=np.delete(res.pop, [5]))" in res.front.message
    front = solved(Line(), 1, quick(sampling=np.delete(res.pop, [5]))).front
    assert front.n_runs == 15
    assert front.precision < res.front.precision


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "n_runs"), [("mixed", 32), ("result", 28)])
def test_a_checkpoint_of_format_3_with_every_feature_goes_on(kind, n_runs):
    """Never regenerate these fixtures. `released_models` has their model."""
    algorithm = load_checkpoint(FIXTURES / f"format_3_{kind}.pickle")
    correlated, tolerance, metric = algorithm.callback.held
    assert (type(correlated), set(correlated.laws)) == (Correlated, {"a", "b"})
    assert (tolerance, metric) == (Tolerance(stats.norm(0, 0.1)), hypervolume_error)
    earlier = algorithm.pop.get("F")
    result = algorithm.run()
    np.testing.assert_array_equal(result.pop.get("F")[: len(earlier)], earlier)
    assert algorithm.callback.counts[-1] == result.front.n_runs == n_runs
    assert result.front.risk == (Mean(), Superquantile(0.8))
    assert set(column(result.front, "part")) == {"P0"}
    x, tail = column(result.front, "x"), stats.norm.pdf(stats.norm.ppf(0.8)) / 0.2
    truth = np.column_stack([x + 1, 2 - x + tail * np.sqrt(0.05**2 + 0.03)])
    np.testing.assert_allclose(result.F, truth, atol=0.05)
