import json

import numpy as np
import pandas as pd
import pytest
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from scipy import special, stats
from support import QUICK, Z90

from optuna_robustmo import Correlated
from optuna_robustmo.answer.front import predictor_of
from optuna_robustmo.core.infill.initial import Filler
from optuna_robustmo.core.inputs.draws import sobol_unit
from optuna_robustmo.core.inputs.laws import law_from_json
from optuna_robustmo.core.inputs.space import Space
from optuna_robustmo.core.inputs.variables import Uncertain
from optuna_robustmo.core.prediction.sensitivity import total_indices
from optuna_robustmo.declaration.joint import as_joint_laws
from optuna_robustmo.declaration.parsing import as_law
from optuna_robustmo.pymoo import RobustProblem, RobustQuantileNSGA2

NORMALS = {name: stats.norm() for name in "abc"}
SKEWED = {name: stats.lognorm(1) for name in "abc"}


def space_of(joint, names=None):
    laws = as_joint_laws(joint)
    return Space((), tuple(Uncertain(name, laws[name]) for name in names or laws))


def draws_of(space):
    unit = sobol_unit(len(space.sources), 2**16, np.random.default_rng(0))
    return space.draws_from_unit(unit, 0.0)


@pytest.mark.parametrize(
    ("law", "target", "normal"),
    [
        (stats.norm(3, 2), -0.7, -0.7),
        (stats.uniform(), 0.5, 2 * np.sin(np.pi * 0.5 / 6)),
        (stats.lognorm(1), 0.5, np.log(1 + 0.5 * (np.e - 1))),
        (stats.lognorm(1), -0.3, np.log(1 - 0.3 * (np.e - 1))),
        (stats.bernoulli(0.5), 0.9, np.sin(np.pi * 0.9 / 2)),
    ],
)
def test_the_copula_matches_closed_forms(law, target, normal):
    a, b = Correlated({"a": law, "b": law}, {("a", "b"): target}).laws.values()
    assert np.dot(a.loadings, b.loadings) == pytest.approx(normal, abs=2e-4)


@pytest.mark.parametrize("order", ["abcd", "dca"])
def test_draws_have_the_correlations_and_the_laws_asked_for(order):
    measured = np.random.default_rng(0).gamma(3, size=40)
    laws = {"a": stats.gumbel_r(), "b": stats.weibull_min(2), "c": stats.poisson(3), "d": measured}
    matrix = [[1, 0.6, -0.3, 0], [0.6, 1, 0, 0.2], [-0.3, 0, 1, 0.5], [0, 0.2, 0.5, 1]]
    draws = draws_of(space_of(Correlated(laws, matrix), order))
    rows = ["abcd".index(name) for name in order]
    np.testing.assert_allclose(np.corrcoef(draws.T), np.array(matrix)[rows][:, rows], atol=3e-3)
    assert stats.kstest(draws[:, order.index("a")], laws["a"].cdf).statistic < 3e-3


def test_far_tails_are_exact():
    space = space_of(Correlated({"a": stats.norm(), "b": stats.norm()}, 0.6))
    scores = np.array([[6.3, 0.0], [-6.3, 0.0], [0.0, 6.3], [4.0, 4.0]])
    expected = scores @ [[1, 0.6], [0, 0.8]]
    np.testing.assert_allclose(space.draws_from_unit(special.ndtr(scores), 0), expected, atol=1e-5)


def test_each_form_of_a_correlation_gives_the_same_laws():
    matrix = np.array([[1, 0, 0.5], [0, 1, 0], [0.5, 0, 1]])
    shuffled = pd.DataFrame(matrix, list("abc"), list("abc")).loc[list("bca"), list("cab")]
    joint = Correlated(NORMALS, matrix)
    for form in ({("c", "a"): 0.5}, shuffled, shuffled.to_dict(), pd.DataFrame(matrix)):
        assert Correlated(NORMALS, form) == joint
    assert space_of(joint).dependent_groups == [[0, 2], [1]]
    for law in joint.laws.values():
        assert law_from_json(json.loads(json.dumps(law.to_json()))) == law


@pytest.mark.parametrize(
    ("laws", "correlation", "message"),
    [
        (NORMALS, {("a", "b"): 0.9, ("b", "c"): 0.9}, r"\['a', 'b', 'c'\] are not positive def"),
        (NORMALS, {("a", "b"): 0.1, ("b", "c"): 1}, r"\['b', 'c'\] are not positive def"),
        (SKEWED, {("a", "c"): -0.5}, "'a' and 'c' cannot reach .* between -0.368 and 1.000"),
        (SKEWED, np.eye(3) * 1.3 - 0.3, "cannot reach all these correlations at once"),
        (NORMALS, 4 * np.eye(3), "covariances"),
        (NORMALS, np.eye(2), "3 x 3"),
        (NORMALS, {("a", "b"): 50}, "between -1 and 1"),
        (NORMALS, {("a", "b"): np.nan}, "between -1 and 1"),
        (NORMALS, {("a", "b"): 0.5, ("b", "a"): 0.4}, "symmetric"),
        (NORMALS, {("a", "B"): 0.5}, "names 'B'.*Did you mean 'b'"),
        (NORMALS, {"ab": 0.5}, "pairs of names"),
        ({"a": stats.t(2), "b": stats.norm()}, 0.1, "'a' has tails too heavy"),
        ({"a": {"wet": 0.5, "dry": 0.5}, "b": stats.norm()}, 0.1, "'a' has the scenarios"),
        ({"a": [1.0], "b": stats.norm()}, 0.1, "'a' is constant"),
    ],
)
def test_an_impossible_correlation_is_refused_by_name(laws, correlation, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Correlated(laws, correlation)


def test_a_misplaced_joint_law_is_pointed_to_its_place():
    for read in (as_joint_laws, lambda law: as_law(law, "The law")):
        with pytest.raises(TypeError, match="Correlated"):
            read(stats.multivariate_normal([0, 0]))
    with pytest.raises(TypeError, match="Correlated"):
        as_joint_laws(NORMALS)
    with pytest.raises(TypeError, match="suggest_joint"):
        as_law(Correlated(NORMALS, {}), "The law")


def test_initial_runs_fill_the_cloud_of_correlated_variables():
    space = space_of(Correlated({"a": stats.norm(), "b": stats.norm()}, 0.95))
    filler, rng, points = Filler(space, 1e-6), np.random.default_rng(0), np.empty((0, 2))
    for _ in range(4):
        points = np.vstack([points, filler.hypercube(points, 5, rng).points(space)])
    across = (points[:, 1] - 0.95 * points[:, 0]) / np.sqrt(1 - 0.95**2)
    # With nothing to design, the runs lie about 3.2 standard deviations from the centre.
    assert stats.kstest(across, stats.norm(0, 3.2 / np.sqrt(2)).cdf).statistic < 0.15


def test_a_measured_law_knows_its_count_and_is_the_same_law_without_it():
    law = as_law([1.0, 1.0, 2.0, 2.0], "The law")
    stored = json.loads(json.dumps(law.to_json()))
    assert law_from_json(stored).n_measured == 4
    del stored["n_measured"]
    older = law_from_json(stored)
    assert (older, older.key, older.n_measured) == (law, law.key, None)
    assert as_law(stats.norm(), "The law").n_measured is None
    assert as_joint_laws({"a": [1, 2, 3]})["a"].n_measured == 3
    assert Correlated({"a": [1, 2, 4], "b": stats.norm()}, 0.3).laws["a"].n_measured == 3


def test_pymoo_takes_correlated_laws_and_sensitivity_counts_them_as_one():
    class Sum(Problem):
        def _evaluate(self, x, out, *args, **kwargs):
            out["F"] = x.sum(1)

    laws = {1: stats.norm(0, 1), 2: stats.norm(0, 1), 3: stats.norm(0, 2)}
    joint = Correlated(laws, {(1, 3): -0.8})
    problem = RobustProblem(Sum(n_var=4, n_obj=1, xl=0.0, xu=1.0), joint=joint)
    front = minimize(problem, RobustQuantileNSGA2(settings=QUICK), ("n_eval", 16), seed=0).front
    # The pair has the variance 1 + 4 - 2 x 0.8 x 2, and the third variable 1.
    assert front.predict({0: 0.0}).values[0, 0] == pytest.approx(Z90 * np.sqrt(2.8), rel=0.03)
    indices = total_indices(predictor_of(front), np.array([0.5]))
    shares = {name: index[0] for name, index in indices.items()}
    assert shares == pytest.approx({"1, 3": 1.8 / 2.8, "2": 1 / 2.8}, abs=0.06)
