import numpy as np
import pytest
from scipy import stats
from support import (
    column,
    encoder_of,
    fitted_evaluator,
    kriging_of,
    linear,
    linear_quantiles,
    optimised,
    uncertain,
)

from optuna_robustmo import Settings, robust_front
from optuna_robustmo.core.infill.clustering import gower, gower_centres
from optuna_robustmo.core.infill.paper import enrichment_order
from optuna_robustmo.core.inputs.space import Space
from optuna_robustmo.core.inputs.variables import Numeric
from optuna_robustmo.core.methods.paper import are_outliers, relative_errors
from optuna_robustmo.problems import example_2

SPACE = Space((Numeric("x", 0, 1),), (uncertain("z", stats.norm()),))
DESIGNS = np.linspace(0, 1, 21)[:, None]
SMALL = {"population": 30, "generations": 20, "n_draws": 1000}


SPREADS = {"objective 0": 0.3, "objective 1": 0.3}


@pytest.fixture(scope="module")
def evaluator():
    return fitted_evaluator(
        SPACE, lambda w: 10 + np.sin(6 * w["x"]) * w["z"], n_runs=10, flexible=False
    )


def test_the_relative_error_is_the_papers_formula(evaluator):
    errors, least_known = relative_errors(evaluator, DESIGNS, SPREADS)
    points = SPACE.build(np.tile(DESIGNS[3], (256, 1)), evaluator.sample.draws)
    mean, sd = kriging_of(evaluator).predict(encoder_of(evaluator)(points), True)
    low, middle, high = (np.sort(mean + z * sd)[230] for z in (-1.96, 0, 1.96))
    assert errors[3, 0] == pytest.approx((high - low) / middle, rel=1e-4)
    assert least_known[3, 0] == sd.argmax()


def test_a_quantile_of_zero_has_a_finite_error():
    evaluator = fitted_evaluator(SPACE, lambda w: w["x"] - 0.5, n_runs=10, flexible=False)
    assert relative_errors(evaluator, DESIGNS, SPREADS)[0].max() < 0.01


def test_outliers_follow_the_interdecile_rule():
    errors = np.append(np.linspace(0, 1, 99), [2.0, 2.3])[:, None]
    assert np.flatnonzero(are_outliers(errors)).tolist() == [100]


def test_cluster_centres_are_means_and_modes():
    unit = np.array([[0.0, 1, 1], [0.1, 1, 1], [0.2, 1, 2], [0.8, 3, 3], [1.0, 3, 3]])
    categorical = np.array([False, True, True])
    centres = gower_centres(unit, categorical, 2, np.random.default_rng(0))
    np.testing.assert_allclose(sorted(centres.tolist()), [[0.1, 1, 1], [0.9, 3, 3]])
    assert gower(unit[:1], unit[2:3], categorical) == pytest.approx(1.2 / 3)


def test_enrichment_takes_the_worst_design_then_one_from_each_cluster():
    errors = np.zeros((21, 2))
    errors[[0, 1, 2, 18, 19, 20], 0], errors[10, 0] = 0.1, 0.5
    pairs = enrichment_order(
        SPACE, DESIGNS, errors, errors.max(0), 0.03, 3, np.random.default_rng(0)
    )
    assert pairs[0].tolist() == [10, 0]
    assert sorted(pairs[1:3, 0]) == [1, 19]


def test_the_paper_method_recovers_the_broken_front():
    problem = example_2()
    options = {"method": "paper", "precision": 0.03, "batch_size": None}
    front = robust_front(optimised(problem.objective, 90, settings=Settings(**SMALL), **options))
    assert front.converged
    assert [cycle.n_runs for cycle in front.history[:3]] == [9, 14, 19]
    assert set(column(front, "d3")) == {1, 2}
    np.testing.assert_allclose(front.quantiles, problem.true_quantiles(front.designs), atol=0.03)


def test_an_adaptive_threshold_tightens_to_the_precision():
    settings = Settings(adaptive_threshold=True, **SMALL)
    study = optimised(
        example_2().objective, 24, method="paper", precision=0.05, settings=settings, batch_size=3
    )
    thresholds = [cycle.threshold for cycle in robust_front(study).history]
    assert thresholds[:4] == [0.3, 0.15, 0.075, 0.05]


@pytest.mark.parametrize("method", ["default", "paper"])
@pytest.mark.parametrize(
    "choice",
    [
        {"kernel": "matern52", "trend": "quadratic", "outer_surrogate": True},
        {"kernel": "exponential", "trend": "linear", "outer_surrogate": False},
        {
            "kernel": "matern32",
            "estimator": "cross_validation",
            "trend": "linear",
            "confidence": 0.99,
        },
    ],
)
@pytest.mark.slow
def test_every_setting_gives_the_closed_form(method, choice):
    study = optimised(linear, 14, method=method, batch_size=7, settings=Settings(**SMALL, **choice))
    front = robust_front(study)
    assert np.ptp(column(front, "x")) > 0.9
    np.testing.assert_allclose(front.quantiles, linear_quantiles(column(front, "x")), atol=0.05)
