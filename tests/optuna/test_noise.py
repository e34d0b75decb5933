"""Models with noise of their own, and rough ones without."""

import numpy as np
import pytest
from scipy import stats
from support import Z90, column, optimised

from optuna_robustmo import Mean, robust_front


def with_noise(draw, seed=0):
    rng = np.random.default_rng(seed)

    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        return x + draw(rng), -x

    return objective


def assert_allowance(front, expected, slack):
    x = column(front, "x")
    assert np.ptp(x) > 0.7
    assert np.median(front.values[:, 0] - x) == pytest.approx(expected, abs=slack)
    assert np.mean((front.lower[:, 0] <= x + expected) & (x + expected <= front.upper[:, 0])) >= 0.8
    np.testing.assert_allclose(front.values[:, 1], -x, atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("draw", "quantile", "mean"),
    [
        (lambda rng: rng.normal(0, 0.2), 0.2 * Z90, 0),
        (lambda rng: rng.exponential(0.15), 0.15 * np.log(10), 0.15),
        (
            lambda rng: rng.normal(0.6 * (rng.random() < 0.25), 0.03),
            stats.norm(0.6, 0.03).ppf(0.6),
            0.15,
        ),
    ],
    ids=["normal", "skewed", "two modes"],
)
def test_noise_counts_in_a_quantile_and_averages_out_of_a_mean(draw, quantile, mean):
    study = optimised(with_noise(draw), 80, batch_size=8)
    assert_allowance(robust_front(study), quantile, 0.09)
    assert_allowance(robust_front(study, risk=Mean()), mean, 0.07)


@pytest.mark.slow
@pytest.mark.parametrize("luck", [0.0, 0.05], ids=["agrees", "nearly agrees"])
def test_noise_is_noticed_though_the_first_replicate_hides_it(luck):
    rng, seen, lucky = np.random.default_rng(0), {}, [True]

    def objective(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        near = [
            noise for point, noise in seen.items() if np.hypot(*np.subtract(point, (x, y))) < 5e-4
        ]
        seen[x, y] = near[0] + 0.2 * luck if near and lucky and lucky.pop() else rng.normal(0, 0.2)
        return x + y + seen[x, y], y - x

    front = robust_front(optimised(objective, 40, batch_size=3))
    allowance = front.values[:, 0] - column(front, "x") - column(front, "y")
    assert not lucky
    assert np.median(allowance) == pytest.approx(0.2 * Z90, abs=0.15)


@pytest.mark.slow
def test_a_rough_model_is_not_taken_for_a_noisy_one_nor_for_a_known_one():
    def ripple(x, y):
        return x + 0.1 * np.sin(60 * x + 90 * y)

    def objective(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        return ripple(x, y), -x

    front = robust_front(optimised(objective, 40, batch_size=4, precision=0.03))
    x, truth = column(front, "x"), ripple(column(front, "x"), column(front, "y"))
    assert not front._predictor.surrogate.noisy
    assert len(front) > 10
    assert np.ptp(x) > 0.9
    assert np.mean((front.lower[:, 0] <= truth) & (truth <= front.upper[:, 0])) >= 0.85
    assert not front.converged
    assert front.precision > np.median(truth - (x - 0.1))
    assert "the objective 'f1' is poorly predicted" in front.message
