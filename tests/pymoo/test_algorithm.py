import copy
import pickle
from multiprocessing.pool import ThreadPool

import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.mixed import MixedVariableGA
from pymoo.core.population import Population
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.core.variable import Binary, Choice, Integer, Real, Variable
from pymoo.optimize import minimize
from pymoo.parallelization import JoblibParallelization, StarmapParallelization
from pymoo.problems import get_problem
from pymoo.termination import get_termination
from scipy import stats
from support import QUICK, Z90, column, linear_quantiles

from optuna_robustmo import Tolerance
from optuna_robustmo.pymoo import QuantileProblem, RobustProblem, RobustQuantileNSGA2, validate


class Linear(Problem):
    """The environment is column 0, so that a design is not simply the leading columns."""

    def __init__(self, **kwargs):
        super().__init__(n_var=2, n_obj=2, xl=0.0, xu=1.0, **kwargs)
        self.batches = []

    def _evaluate(self, x, out, *args, **kwargs):
        z, x = x.T
        self.batches.append(np.size(x))
        out["F"] = np.transpose([x + z, 2 * z - 3 * x])
        if self.n_ieq_constr:
            out["G"] = x - 0.7


class Mixed(ElementwiseProblem):
    def __init__(self, model, n_obj=2, **variables):
        super().__init__(vars=variables, n_obj=n_obj)
        self.model = model

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"] = self.model(x)


def robust(problem=None, **kwargs):
    laws = {
        "tolerances": {1: stats.norm(0, 0.05)},
        "environment": {0: stats.Normal(mu=1, sigma=0.1)},
    }
    return RobustProblem(problem or Linear(), **laws, **kwargs)


def algorithm(**options):
    return RobustQuantileNSGA2(**{"precision": None, "settings": QUICK, "batch_size": 2, **options})


def assert_closed_form(result):
    np.testing.assert_allclose(result.F, linear_quantiles(result.X[:, 0]), atol=0.01)
    assert np.ptp(result.X) > 0.95


def test_it_needs_no_termination_and_reports_each_cycle(capsys):
    counts = []
    result = minimize(
        robust(),
        RobustQuantileNSGA2(),
        seed=1,
        verbose=True,
        callback=lambda a: counts.append(a.evaluator.n_eval),
    )
    assert_closed_form(result)
    assert result.front.converged
    assert result.front.n_runs == len(result.pop) == counts[-1] < 30
    assert result.front.designs == [{1: x} for x in result.X[:, 0]]
    table = capsys.readouterr().out.splitlines()
    assert len(table) == 3 + len(counts)
    assert "precision" in table[1]
    assert table[-1].endswith("3.0%")

    check = validate(result, result.X[0], n_runs=1000)
    np.testing.assert_allclose(check.model_quantiles, result.F[0], atol=0.02)
    assert check.nmse.max() < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(("budget", "batches"), [(20, [7, 7, 6]), (5, [5]), (2, [2])])
def test_the_budget_is_exact(budget, batches):
    problem = Linear()
    result = minimize(robust(problem), algorithm(batch_size=7), ("n_eval", budget), seed=0)
    assert problem.batches == batches
    assert (result.front is None) == (budget == 2)


@pytest.mark.slow
def test_a_plain_problem_is_certain():
    problem = get_problem("bnh")
    result = minimize(problem, algorithm(), ("n_eval", 24), seed=0)
    f, g = problem.evaluate(result.X)
    np.testing.assert_allclose(result.F, f, atol=0.3)
    assert g.max() <= 0
    assert np.ptp(f[:, 0]) > 125


@pytest.mark.slow
def test_model_and_design_constraints():
    problem = robust(Linear(n_ieq_constr=1), design_constraints=lambda design: [0.2 - design[1]])
    x = minimize(problem, algorithm(), ("n_eval", 16), seed=0).X
    assert 0.2 <= x.min() < 0.21
    assert -0.01 < x.max() - (0.7 - 0.05 * Z90) <= 1e-3


@pytest.mark.slow
def test_every_variable_type_reaches_the_model_unaltered():
    choices = [1, "1", None, True]

    def model(w):
        assert (type(w["n"]), type(w["b"]), type(w["x"])) == (int, bool, float)
        index = [repr(c) for c in choices].index(repr(w["c"]))
        return [(index != 3) + w["x"] - w["b"] + (w["n"] - 2) ** 2 / 4 + w["u"] + w["v"]]

    problem = Mixed(
        model,
        1,
        x=Real(bounds=(0.1, 0.3)),
        n=Integer(bounds=(0, 4)),
        b=Binary(),
        c=Choice(options=choices),
    )
    joint = {"u": [1.0, 2.0, 3.0], "v": [-1.0, -2.0, -3.0]}
    result = minimize(RobustProblem(problem, joint=joint), algorithm(), ("n_eval", 36), seed=0)
    assert repr(result.X) == repr({"x": 0.1, "n": 2, "b": True, "c": True})
    assert pytest.approx(-0.9, abs=0.05) == result.F


@pytest.mark.slow
def test_a_discrete_space_ends_when_exhausted():
    problem = Mixed(lambda w: [w["n"], w["b"] - w["n"]], n=Integer(bounds=(0, 2)), b=Binary())
    result = minimize(problem, RobustQuantileNSGA2(batch_size=4), ("n_eval", 50), seed=0)
    assert len({str(x) for x in result.pop.get("X")}) == len(result.pop) == 6
    assert list(result.X) == [{"n": n, "b": False} for n in range(3)]


@pytest.mark.slow
def test_runs_that_raise_cost_only_themselves():
    problem = Mixed(lambda w: [w["x"], -w["x"] / (w["x"] < 0.7)], x=Real(bounds=(0, 1)))
    x = column(minimize(problem, algorithm(), ("n_eval", 24), seed=0).front, "x")
    assert 0.6 < x.max() < 0.72


@pytest.mark.slow
def test_a_model_that_always_raises_is_reported_with_its_error():
    with pytest.raises(RuntimeError, match="KeyError"):
        minimize(Mixed(lambda w: w["typo"], x=Real(bounds=(0, 1))), algorithm(), ("n_eval", 500))


@pytest.mark.slow
@pytest.mark.parametrize("copier", [copy.deepcopy, lambda a: pickle.loads(pickle.dumps(a))])
def test_a_checkpoint_resumes_to_the_same_result(copier):
    running = algorithm().setup(robust(), termination=("n_eval", 14), seed=3)
    running.next()
    running.next()
    resumed, whole = copier(running).run(), minimize(robust(), algorithm(), ("n_eval", 14), seed=3)
    np.testing.assert_array_equal(resumed.pop.get("X"), whole.pop.get("X"))
    np.testing.assert_array_equal(resumed.F, whole.F)


@pytest.mark.slow
def test_a_finished_run_can_be_extended():
    finished = minimize(robust(), algorithm(), ("n_eval", 8), seed=0, save_history=True).algorithm
    finished.termination = get_termination("n_eval", 12)
    assert finished.run().front.n_runs == 12


@pytest.mark.slow
def test_ask_and_tell_with_results_set_by_hand():
    problem = robust()
    running = algorithm().setup(problem, termination=("n_eval", 12), seed=0)
    batches = [running.ask() for _ in range(3)]
    while running.has_next():
        batch = batches.pop() if batches else running.ask()
        running.tell(infills=batch.set("F", problem.evaluate(batch.get("X"))))
    result = running.result()
    assert len(np.unique(result.pop.get("X"), axis=0)) == len(result.pop) == 12
    assert_closed_form(result)


@pytest.mark.slow
def test_earlier_runs_replace_the_initial_design():
    x = np.random.default_rng(0).uniform([0.7, 0], [1.3, 1], (10, 2))
    earlier, problem = Population.new(X=x, F=Linear().evaluate(x)), Linear()
    result = minimize(robust(problem), algorithm(sampling=earlier), ("n_eval", 4), seed=0)
    assert (problem.batches, result.front.n_runs) == ([2, 2], 14)
    assert_closed_form(result)


@pytest.mark.slow
@pytest.mark.parametrize("runner", ["starmap", "joblib"])
def test_the_wrapped_problems_runner_does_the_work(runner):
    with ThreadPool(2) as pool:
        runners = {
            "starmap": StarmapParallelization(pool.starmap),
            "joblib": JoblibParallelization(n_jobs=2, backend="threading"),
        }
        sizes = []

        def counted(function, x):
            sizes.append(len(x))
            return runners[runner](function, x)

        problem = robust(Linear(elementwise=True, elementwise_runner=counted))
        assert_closed_form(minimize(problem, algorithm(batch_size=4), ("n_eval", 16), seed=0))
    assert sizes == [8, 4, 4]


@pytest.mark.slow
def test_quantile_problem_gives_the_closed_form_to_pymoos_nsga2():
    problem = QuantileProblem(
        robust(Linear(n_ieq_constr=1), design_constraints=lambda d: [0.2 - d[1]]), n_samples=2048
    )
    result = minimize(problem, NSGA2(pop_size=20), ("n_gen", 10), seed=0)
    np.testing.assert_allclose(result.F, linear_quantiles(result.X[:, 0]), atol=0.005)
    np.testing.assert_allclose(result.G[:, 0], result.X[:, 0] + 0.05 * Z90 - 0.7, atol=0.001)
    assert result.X.min() >= 0.2


@pytest.mark.slow
def test_quantile_problem_on_mixed_variables():
    inner = Mixed(
        lambda w: [w["x"] + (w["c"] == "a")], 1, x=Real(bounds=(1, 2)), c=Choice(options=["a", "b"])
    )
    tolerance = Tolerance(stats.norm(0, 0.1), relative=True)
    problem = QuantileProblem(RobustProblem(inner, tolerances={"x": tolerance}), n_samples=200)
    result = minimize(problem, MixedVariableGA(pop_size=10), ("n_gen", 5), seed=0)
    assert result.X["c"] == "b"
    assert pytest.approx(result.X["x"] * (1 + 0.1 * Z90), abs=0.005) == result.F


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: RobustProblem(Linear(), tolerances={5: stats.norm()}), "tolerances names 5"),
        (lambda: RobustProblem(Linear(), environment={"load": stats.norm()}), "columns are 0 to 1"),
        (lambda: RobustProblem(Linear(n_eq_constr=1)), "Equality constraints"),
        (lambda: RobustProblem(Mixed(None, v=Variable())), "'v' has the unsupported type"),
        (lambda: RobustProblem(Mixed(None, v=Real())), "'v' has no bounds"),
        (
            lambda: RobustProblem(Mixed(None, b=Binary()), tolerances={"b": stats.norm()}),
            "categorical",
        ),
        (lambda: RobustProblem(get_problem("zdt1", n_var=500)), "limit of 100"),
        (lambda: RobustQuantileNSGA2(pop_size=10), "pop_size"),
        (lambda: minimize(robust(), RobustQuantileNSGA2(alpha=[0.9])), "1 levels for 2"),
    ],
)
def test_bad_input_is_refused_by_name(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()
