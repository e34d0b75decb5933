"""Further entries of `out`, formulas of them, scaled tolerances, and what counts as a run."""

import copy

import numpy as np
import pytest
from pymoo.core.population import Population
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.core.variable import Real
from pymoo.optimize import minimize
from scipy import stats
from support import QUICK, Z90

from optuna_robustmo import Formulas, Tolerance
from optuna_robustmo.pymoo import QuantileProblem, RobustProblem, RobustQuantileNSGA2, validate

SHAPE = np.linspace(0.5, 1, 7)
LOAD = {"load": stats.norm(1, 0.1)}


class Beam(ElementwiseProblem):
    """It sets neither F nor G."""

    def __init__(self, **more):
        super().__init__(vars={"height": Real(bounds=(1, 2)), **more})
        self.calls = []

    def _evaluate(self, x, out, *args, **kwargs):
        self.calls.append(x)
        if len(self.calls) == 3:
            raise RuntimeError("no licence")
        out["sag"] = SHAPE * x.get("load", 1) * (3 - x["height"])
        out["error"], out["folder"], out["mesh"] = 0.5, f"run-{len(self.calls)}", np.eye(2)


def formulas(limit=2.0, peak=lambda v: v["sag"].max(axis=0)):
    objectives = {"mass": lambda v: v["height"], "peak": peak}
    return Formulas(objectives, {"stiff": lambda v: v["sag"][-1] - limit})


def solve(problem, n_runs=10, **options):
    options = {"settings": QUICK, "n_startup_trials": 10, "precision": None, **options}
    return minimize(problem, RobustQuantileNSGA2(**options), ("n_eval", n_runs), seed=0)


@pytest.fixture(scope="module")
def result():
    problem = RobustProblem(Beam(), environment=LOAD, formulas=formulas())
    return solve(problem, 12, reliability={"stiff": 0.95})


@pytest.mark.slow
def test_formulas_of_entries_give_the_front_and_its_validation(result):
    height = result.F[:, 0]
    np.testing.assert_allclose(result.F[:, 1], (1 + 0.1 * Z90) * (3 - height), rtol=0.01)
    assert height.min() == pytest.approx(3 - 2 / stats.norm(1, 0.1).ppf(0.95), abs=0.03)
    assert result.front.objective_names == ("mass", "peak")
    check = validate(result, result.X[0], n_runs=8)
    assert (check.passed, list(check.reliabilities)) == (True, ["stiff"])


@pytest.mark.slow
def test_each_run_keeps_its_entries_and_says_why_it_was_chosen(result):
    assert result.pop.get("sag").shape == (12, 7)
    assert np.isnan(result.pop.get("sag")).all(1).tolist() == [i == 2 for i in range(12)]
    assert (result.pop[0].get("folder"), result.pop[0].get("error")) == ("run-1", 0.5)
    reasons = result.pop.get("reason").tolist()
    assert reasons == [run.reason for run in copy.deepcopy(result.algorithm)._optimizer.runs]
    assert len(set(reasons[:10])) == 1
    assert reasons[-1] not in ("", reasons[0])


@pytest.mark.slow
def test_other_formulas_need_no_run(result):
    before = result.pop.get("G").copy()
    problem = RobustProblem(Beam(), environment=LOAD, formulas=formulas(limit=1.5))
    again = solve(problem, 0, sampling=result.pop)
    assert again.F[:, 0].min() == pytest.approx(3 - 1.5 / (1 + 0.1 * Z90), abs=0.03)
    assert (problem.problem.calls, again.front.n_runs) == ([], 11)
    np.testing.assert_array_equal(result.pop.get("G"), before)


@pytest.mark.parametrize(
    ("peak", "message"),
    [
        (lambda v: v["sag"].max(), "mixes up the draws"),
        (lambda v: v["sagg"], "neither an input nor a response"),
        (lambda v: v["mesh"], "a curve has one axis"),
    ],
)
def test_a_wrong_formula_is_named_at_the_first_run_which_is_kept(peak, message):
    problem = RobustProblem(Beam(), environment=LOAD, formulas=formulas(peak=peak))
    with pytest.raises(ValueError, match=message):
        solve(problem, 2)
    assert len(problem.problem.calls) == 1
    problem.formulas = formulas()
    assert (len(solve(problem, 2).pop), len(problem.problem.calls)) == (2, 2)


def test_responses_may_be_set_by_hand():
    algorithm = RobustQuantileNSGA2(seed=0, settings=QUICK)
    algorithm.setup(
        RobustProblem(Beam(), environment=LOAD, formulas=formulas()), termination=("n_eval", 2)
    )
    runs = algorithm.ask()
    runs.set("sag", np.array([SHAPE, 3 * SHAPE]))
    algorithm.tell(infills=runs)
    assert (runs.get("F")[:, 1].tolist(), runs.get("G").tolist()) == ([1, 3], [[-1], [1]])


@pytest.mark.slow
def test_a_vectorised_problem_keeps_its_entries():
    class Plate(Problem):
        def _evaluate(self, x, out, *args, **kwargs):
            out["F"], out["stress"], out["version"] = x[:, 0], x * [2, 3], 7

    runs = solve(RobustProblem(Plate(n_var=2, xl=0, xu=1)), 2).pop
    np.testing.assert_allclose(runs.get("stress"), runs.get("X") * [2, 3])
    assert runs.get("version").tolist() == [7, 7]


@pytest.mark.slow
def test_a_tolerance_has_its_price():
    priced = Formulas({"price": lambda v: 1 / v["grade"], "peak": lambda v: v["sag"][-1]})
    tolerances = {"height": Tolerance(stats.norm(0, 0.1), scale="grade")}
    problem = RobustProblem(
        Beam(grade=Real(bounds=(0.2, 1))), tolerances=tolerances, formulas=priced
    )
    found = solve(copy.deepcopy(problem))
    assert np.ptp(found.F[:, 0]) > 3
    height, grade = np.array([(x["height"], x["grade"]) for x in found.X]).T
    np.testing.assert_allclose(found.F[:, 1], 3 - height + 0.1 * Z90 * grade, atol=0.02)
    assert np.median(height) == pytest.approx(2, abs=0.01)


@pytest.mark.slow
def test_risk_measures_are_never_taken_for_runs(result):
    brute = QuantileProblem(result.problem, n_samples=10, reliability={"stiff": 0.5})
    measured = Population.new(X=result.X[:1])
    measured.set(**brute.evaluate(result.X[:1], return_as_dictionary=True))
    for members in (result.opt[::2], Population.merge(result.pop, result.opt), measured):
        with pytest.raises(ValueError, match=r"res\.pop"):
            RobustQuantileNSGA2(sampling=members)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"fidelity": {"coarse": 1, "fine": 20}}, "must give a name its costs"),
        ({"fidelity": {"mesh": {"fine": 20, "coarse": 1}}}, "last level"),
        ({"fidelity": {"a": {1: 1, 2: 2}, "b": {1: 1, 2: 2}}}, "Use one"),
        ({"fidelity": {"load": {1: 1, 2: 2}}, "environment": LOAD}, "has a law too"),
        ({"formulas": {"mass": len}}, "Pass Formulas"),
    ],
)
def test_wrong_keywords_are_refused(keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        RobustProblem(Beam(), **keywords)
