import numpy as np
import pytest
from scipy import stats
from scipy.optimize import approx_fprime

from optuna_robustmo.core.kriging.censored import CensoredKriging, Sites, _CensoredLikelihood
from optuna_robustmo.core.kriging.priors import CENSORED_MEAN_VARIANCE, censored_blocks

rng = np.random.default_rng(0)
X, NEW = rng.random((40, 2)) - 0.5, rng.random((500, 2)) - 0.5


def margin(x):
    return x[:, 0] + 0.5 * x[:, 1] - 0.1


def fitted(x, y, signs, n_crashes=None, **options):
    model = CensoredKriging(groups=np.arange(2), main=np.ones(2, bool), **options)
    return model.fit_signs(x, y, signs, n_crashes)


@pytest.mark.parametrize("clipped", [False, True])
def test_gradients_match_finite_differences(clipped):
    g, rng = margin(X), np.random.default_rng(1)
    signs = np.where(clipped & (g > 0), 0, np.sign(g))
    likelihood = _CensoredLikelihood(
        X,
        np.where(signs, signs, g),
        np.ones((40, 1)),
        np.arange(2),
        censored_blocks(2, 0, exact=clipped, warp=clipped),
        kernel="gaussian",
        cross_validation=False,
        main=np.ones(2, bool),
    )
    likelihood.sites = Sites(signs, g + 0.1 * signs, rng.random(40) * (signs != 0), np.ones(40))
    vector = likelihood.pack({"nugget": [-6]}) + rng.normal(0, 0.3, len(likelihood.bounds))
    numeric = approx_fprime(vector, lambda v: likelihood(v)[0], 1e-6)
    np.testing.assert_allclose(likelihood(vector)[1], numeric, rtol=2e-3, atol=2e-3)


def test_the_posterior_is_that_of_prior_draws_which_have_the_same_signs():
    x, new = X[:5], NEW[:6]
    signs = np.sign(margin(x))
    model = fitted(x, signs, signs, max_iter=0)
    both = np.vstack([x, new])
    prior = model.variance_ * (model.covariance_(both, both) + CENSORED_MEAN_VARIANCE)
    draws = np.random.default_rng(0).multivariate_normal(np.zeros(11), prior, 400_000)
    kept = draws[(np.sign(draws[:, :5]) == signs).all(1), 5:]
    assert len(kept) > 3000
    np.testing.assert_allclose((model.mean(new) - kept.mean(0)) / kept.std(0), 0, atol=0.08)
    # A normal law cannot have the long tail of a posterior that is cut off on one side.
    np.testing.assert_allclose(np.sqrt(model.pointwise_variance(new)), kept.std(0), rtol=0.2)
    np.testing.assert_allclose(model.probability_above(new), (kept > 0).mean(0), atol=0.04)


def test_each_site_has_the_moments_of_its_cavity_cut_off_at_zero():
    signs = np.sign(margin(X[:8]))
    prior = 4 * np.exp(-2 * ((X[:8, None] - X[:8]) ** 2).sum(2)) + 1e-3 * np.eye(8)
    sites = Sites(signs, signs.copy(), np.ones(8), np.zeros(8))
    sites.propagate(prior, None)
    covariance = np.linalg.inv(np.linalg.inv(prior) + np.diag(1 / sites.variances))
    mean, variance = covariance @ (sites.values / sites.variances), np.diag(covariance)
    cavity = 1 / (1 / variance - 1 / sites.variances)
    centre = signs * cavity * (mean / variance - sites.values / sites.variances)
    cut = stats.truncnorm(-centre / np.sqrt(cavity), np.inf, centre, np.sqrt(cavity))
    np.testing.assert_allclose([signs * mean, variance], cut.stats(), rtol=0.02)


def test_a_clipped_margin_is_continued_past_its_limit():
    g, truth = 50 * margin(X), 50 * margin(NEW)
    model = fitted(X, np.maximum(g, 0), -1.0 * (g <= 0))
    near = np.abs(truth) < 5
    np.testing.assert_allclose(model.warp_.inverse(model.mean(NEW))[near], truth[near], atol=0.5)


def test_verdicts_place_the_edge_and_leave_doubt_only_near_it():
    signs, truth = np.sign(margin(X)), margin(NEW)
    chance = fitted(X, signs, signs).probability_above(NEW)
    assert np.mean((chance > 0.5) == (truth > 0)) > 0.95
    assert np.mean(np.abs(chance - (truth > 0))[np.abs(truth) > 0.2]) < 0.02


def test_a_lone_failure_among_known_crashes_makes_no_hole():
    signs, lone = np.sign(margin(X)), np.abs(X - [-0.25, 0]).sum(1).argmin()
    signs[lone] = 1
    assert fitted(X, signs, signs, n_crashes=3).probability_above(X[[lone]]) < 0.3
    assert fitted(X, signs, signs).probability_above(X[[lone]]) > 0.5
