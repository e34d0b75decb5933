"""Risk measures, reliabilities, limits, catalogues and correlations, as pymoo users state them."""

import copy

import numpy as np
import pytest
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.core.variable import Choice, Real
from pymoo.optimize import minimize
from scipy import stats
from support import QUICK, Z90

from optuna_robustmo import Correlated, JointQuantile, Mean, StandardDeviation, Superquantile
from optuna_robustmo.pymoo import QuantileProblem, RobustProblem, RobustQuantileNSGA2, validate

NORMALS = {1: stats.norm(0, 0.1), 2: stats.norm(0, 0.1)}


class Shifted(Problem):
    """A design x, and two scatters. It returns `failure` where the first is below `least`."""

    def __init__(self, n_ieq_constr=0, least=-np.inf, failure=np.nan):
        super().__init__(n_var=3, n_obj=2, n_ieq_constr=n_ieq_constr, xl=0.0, xu=1.0)
        self.least, self.failure = least, failure

    def _evaluate(self, inputs, out, *args, **kwargs):
        x, a, b = inputs.T
        out["F"] = np.column_stack([np.where(a < self.least, self.failure, x + a), b - x])
        if self.n_ieq_constr:
            out["G"] = np.column_stack([x + a - 0.9, 0.1 + b - x])


def brute_force(problem=None, *, laws=None, **options):
    robust = RobustProblem(problem or Shifted(), **(laws or {"environment": NORMALS}))
    brute = QuantileProblem(robust, n_samples=8192, **options)
    return brute.evaluate(np.array([0.5]), return_values_of=["F", "G"])


@pytest.mark.parametrize(
    ("risk", "expected"),
    [
        ([Mean(), Mean(k=2)], [0.5, -0.3]),
        ([StandardDeviation(), Superquantile(0.9)], [0.1, stats.norm.pdf(Z90) - 0.5]),
        (JointQuantile(0.81), [0.5 + 0.1 * Z90, -0.5 + 0.1 * Z90]),
    ],
)
def test_brute_force_gives_each_measures_closed_form(risk, expected):
    np.testing.assert_allclose(brute_force(risk=risk)[0], expected, atol=0.002)


def test_brute_force_takes_a_reliability_for_each_constraint():
    g = brute_force(Shifted(2), reliability={1: 0.99})[1]
    np.testing.assert_allclose(g, 0.1 * stats.norm.ppf([0.9, 0.99]) - 0.4, atol=0.002)


def test_brute_force_draws_correlated_inputs_together():
    joint = Correlated(NORMALS, {(1, 2): 0.999})
    f = brute_force(laws={"joint": joint}, risk=JointQuantile(0.9))[0]
    np.testing.assert_allclose(f, [0.5 + 0.1 * Z90, -0.5 + 0.1 * Z90], atol=0.004)


def test_brute_force_rounds_a_rank_up():
    robust = RobustProblem(Shifted(), environment=NORMALS)
    f = QuantileProblem(robust, alpha=0.88, n_samples=16).evaluate(np.array([0.0]))
    np.testing.assert_allclose(f, 0.1 * stats.norm.ppf(14.5 / 16))


@pytest.mark.parametrize("failure", [np.nan, np.inf, -np.inf])
def test_brute_force_counts_any_value_that_is_not_finite_as_a_failure(failure):
    rarely = Shifted(least=0.1 * stats.norm.ppf(0.05), failure=failure)
    assert brute_force(rarely)[0][0] == pytest.approx(0.5 + 0.1 * stats.norm.ppf(0.95), abs=0.002)
    mean = 0.5 + 0.1 * stats.truncnorm(stats.norm.ppf(0.05), np.inf).mean()
    assert brute_force(rarely, risk=Mean())[0][0] == pytest.approx(mean, abs=0.002)
    assert np.isposinf(brute_force(Shifted(least=0, failure=failure), risk=Mean())[0]).all()


@pytest.mark.slow
def test_the_algorithm_answers_the_question_asked_also_from_a_checkpoint():
    algorithm = RobustQuantileNSGA2(
        risk=Mean(), reliability={0: 0.99}, precision=None, settings=QUICK, batch_size=4
    )
    problem = RobustProblem(Shifted(2), environment=NORMALS)
    algorithm.setup(problem, termination=("n_eval", 16), seed=0).next()
    result = copy.deepcopy(algorithm).run()
    x = result.X[:, 0]
    np.testing.assert_allclose(result.F, np.column_stack([x, -x]), atol=0.01)
    assert x.min() == pytest.approx(0.1 + 0.1 * Z90, abs=0.03)
    assert x.max() == pytest.approx(0.9 - 0.1 * stats.norm.ppf(0.99), abs=0.03)
    shares = validate(result, [0.8], n_runs=256).reliabilities
    assert shares == pytest.approx({0: stats.norm.cdf(1), 1: 1.0}, abs=0.02)


def solved(problem, n_runs, **question):
    algorithm = RobustQuantileNSGA2(precision=None, settings=QUICK, batch_size=4, **question)
    return minimize(problem, algorithm, ("n_eval", n_runs), seed=0)


@pytest.mark.slow
def test_a_rare_failure_and_a_limit_set_the_ends_of_the_front():
    problem = RobustProblem(Shifted(2), environment=NORMALS)
    result = solved(problem, 20, reliability={0: 1 - 1e-6}, limits={1: 0.1 * Z90 - 0.3})
    x = result.X[:, 0]
    assert (x.min(), x.max()) == pytest.approx((0.3, 0.9 - 0.1 * stats.norm.isf(1e-6)), abs=0.01)
    assert 1 - validate(result, [0.45]).reliabilities[0] == pytest.approx(
        stats.norm.sf(4.5), rel=0.3
    )


@pytest.mark.slow
def test_joint_bounds_hold_together():
    result = solved(RobustProblem(Shifted(), environment=NORMALS), 12, risk=JointQuantile(0.9))
    room = result.F - result.X * [1, -1]
    np.testing.assert_allclose(stats.norm.cdf(room / 0.1).prod(1), 0.9, atol=0.01)


class Rod(ElementwiseProblem):
    def __init__(self):
        variables = {"part": Choice(options=list(range(150))), "x": Real(bounds=(0, 1))}
        super().__init__(vars=variables)

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"] = x["x"] + (area(x["part"]) - 0.5) ** 2


def area(part):
    return (part * 67 % 150) / 150


@pytest.mark.slow
def test_the_best_part_of_a_catalogue_is_found_in_far_fewer_runs_than_it_has_parts():
    descriptors = {"part": {part: {"area": area(part)} for part in range(150)}}
    (design,) = solved(RobustProblem(Rod(), descriptors=descriptors), 20).front.designs
    assert (area(design["part"]), design["x"]) == pytest.approx((0.5, 0), abs=0.05)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: brute_force(Shifted(2), reliability={2: 0.9}), r"names 2, .* are \[0, 1\]"),
        (lambda: brute_force(alpha=1 - 1e-5), "Pass at least 100000"),
        (lambda: brute_force(alpha=0.9, risk=Mean()), "not both"),
        (
            lambda: RobustQuantileNSGA2(reliability={"stress": 0.99}).setup(Shifted()),
            "names 'stress', but the problem has no G",
        ),
        (lambda: RobustProblem(Rod()), "150 levels"),
        (lambda: RobustProblem(Rod(), descriptors={"rod": {0: {"a": 1}}}), "names 'rod'"),
        (
            lambda: RobustProblem(
                Shifted(), design_constraints=lambda d: [d[0] - d[1], d[1] - d[0]]
            ),
            "equality",
        ),
    ],
)
def test_a_question_that_does_not_fit_is_refused_before_any_run(make, message):
    with pytest.raises(ValueError, match=message):
        make()
