"""Kriging with the runs of earlier versions of the model."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from optuna_robustmo.core.kriging.likelihood import Likelihood
from optuna_robustmo.core.kriging.model import Kriging
from optuna_robustmo.core.kriging.priors import flexible_blocks
from optuna_robustmo.core.kriging.versions import Versions

rng = np.random.default_rng(0)
X, NEW = rng.random((46, 3)) - 0.5, rng.random((200, 3)) - 0.5


def truth(x):
    return np.sin(5 * x[:, 0]) + 2 * x[:, 1] * x[:, 2]


def marked(x, ages):
    return np.column_stack([x, np.broadcast_to(ages, len(x)) > 0])


@pytest.mark.parametrize("cross_validation", [False, True])
def test_the_gradient_is_that_of_the_loss(cross_validation):
    ages = np.repeat([2, 1, 0], [8, 7, 5])
    y = truth(X[:20]) + 0.2 * ages * X[:20, 1]
    likelihood = Likelihood(
        marked(X[:20], ages),
        (y - y.min()) / np.ptp(y),
        np.ones((20, 1)),
        np.arange(4),
        flexible_blocks(4, 0, 4, warp=True),
        kernel="gaussian",
        cross_validation=cross_validation,
        main=np.array([1, 1, 2, 1]),
        versions=Versions(ages, 3),
    )
    vector = likelihood.pack({}) + np.random.default_rng(1).normal(0, 0.2, len(likelihood.bounds))
    numeric = approx_fprime(vector, lambda v: likelihood(v)[0], 1e-6)
    np.testing.assert_allclose(likelihood(vector)[1], numeric, atol=2e-3, rtol=1e-3)


def errors_and_sds(y, ages):
    versions = Versions(ages, 3) if ages.any() else None
    model = Kriging().fit_arrays(marked(X[-len(y) :], ages), y, versions=versions)
    mean, sd = model.predict(marked(NEW, 0), return_std=True)
    return np.abs(mean - truth(NEW)), sd


@pytest.mark.parametrize(
    "old",
    [lambda y: y, lambda y: 0.4 * y + 1, lambda y: y + X[:, 1]],
    ids=["unchanged", "scaled", "tilted"],
)
def test_six_runs_are_enough_beside_forty_of_a_similar_model(old):
    ages = np.repeat([1, 0], [40, 6])
    errors, _ = errors_and_sds(np.where(ages, old(truth(X)), truth(X)), ages)
    alone, _ = errors_and_sds(truth(X[40:]), ages[40:])
    assert errors.mean() < 0.25 * alone.mean()


def test_two_old_versions_that_agree_with_each_other_do_not_vouch_for_the_present_one():
    ages = np.repeat([2, 1, 0], [18, 18, 10])
    errors, sds = errors_and_sds(np.where(ages, np.cos(4 * X[:, 1]), truth(X)), ages)
    assert np.mean(errors < 3 * sds) > 0.85


def test_the_present_model_may_gain_an_effect_of_an_input_that_had_none():
    ages = np.repeat([1, 0], [36, 10])
    errors, _ = errors_and_sds(np.where(ages, 2 * X[:, 1] * X[:, 2], truth(X)), ages)
    alone, _ = errors_and_sds(truth(X[36:]), ages[36:])
    assert errors.mean() < 0.25 * alone.mean()
