import numpy as np
import pytest
from scipy.optimize import approx_fprime
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, DotProduct, Matern
from sklearn.utils.estimator_checks import parametrize_with_checks

from optuna_robustmo.core.inputs.space import Space
from optuna_robustmo.core.inputs.variables import Categorical, Numeric
from optuna_robustmo.core.kriging.likelihood import Likelihood
from optuna_robustmo.core.kriging.model import Kriging
from optuna_robustmo.core.kriging.priors import flexible_blocks, plain_blocks
from optuna_robustmo.core.surrogate.features import Encoder

rng = np.random.default_rng(0)
X, NEW = rng.random((25, 3)) - 0.5, rng.random((10, 3)) - 0.5
Y = np.sin(4 * X[:, 0]) + X[:, 1] * X[:, 2]
SCALES = np.array([0.3, 0.5, 0.7])
ORACLES = {
    "gaussian": RBF(SCALES),
    "matern52": Matern(SCALES, nu=2.5),
    "matern32": Matern(SCALES, nu=1.5),
    "exponential": Matern(SCALES, nu=0.5),
}


def fixed(**options):
    return Kriging(flexible=False, start={"scale": np.log(SCALES)}, max_iter=0, **options)


@parametrize_with_checks([Kriging(max_iter=10)])
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


@pytest.mark.parametrize("trend", ["constant", "linear"])
@pytest.mark.parametrize("kernel", ORACLES)
def test_mean_and_variance_match_scikit_learn(kernel, trend):
    model = fixed(kernel=kernel, trend=trend).fit(X, Y)
    # A trend with a vague prior is a polynomial kernel of great variance.
    vague = ConstantKernel(1e6) * (DotProduct(1.0) if trend == "linear" else ConstantKernel(1.0))
    oracle = GaussianProcessRegressor(ORACLES[kernel] + vague, optimizer=None).fit(X, Y)
    mean, sd = model.predict(NEW, return_std=True)
    expected_mean, expected_sd = oracle.predict(NEW, return_std=True)
    np.testing.assert_allclose(mean, expected_mean, atol=1e-4)
    np.testing.assert_allclose(sd, expected_sd * np.sqrt(model.variance_) * np.ptp(Y), rtol=1e-3)


def test_a_quadratic_trend_extrapolates_a_quadratic_exactly():
    def quadratic(x):
        return 1 + x[:, 0] ** 2 - 3 * x[:, 1] * x[:, 2]

    model = fixed(trend="quadratic").fit(X, quadratic(X))
    np.testing.assert_allclose(model.predict(10 * NEW), quadratic(10 * NEW), atol=1e-5)


def test_the_mixed_kernel_is_the_papers():
    space = Space((Numeric("x", 0, 1), Categorical("c", ("a", "b", "c"))))
    points = np.array([[0.1, 0], [0.5, 0], [0.9, 2]])
    encoder = Encoder.for_points(space, points, 1e-3)
    start = {"scale": np.log([0.4, 0.8])}
    model = Kriging(flexible=False, groups=encoder.groups, start=start, max_iter=0)
    features = encoder(points)
    model.fit(features, [1.0, 2.0, 4.0])
    difference = points[:, None] - points
    expected = np.exp(-((difference[..., 0] / 0.4) ** 2 + (difference[..., 1] != 0) / 0.8**2) / 2)
    np.testing.assert_allclose(model.covariance_(features, features), expected)


@pytest.mark.parametrize("cross_validation", [False, True])
@pytest.mark.parametrize("flexible", [False, True])
@pytest.mark.parametrize("kernel", ORACLES)
def test_gradients_match_finite_differences(kernel, flexible, cross_validation):
    # The last feature has only a main effect, as a logarithm does.
    features = np.hstack([X, np.eye(3)[np.arange(25) % 3], np.log(X[:, :1] + 0.6)])
    blocks = flexible_blocks(4, 3, 6, True) if flexible else plain_blocks(4)
    likelihood = Likelihood(
        features,
        (Y - Y.min()) / np.ptp(Y),
        np.column_stack([np.ones(25), X[:, 0]]),
        np.array([0, 1, 2, 3, 3, 3]),
        blocks,
        kernel=kernel,
        cross_validation=cross_validation,
        main=np.arange(7) > 0,
    )
    vector = likelihood.pack({}) + np.random.default_rng(1).normal(0, 0.3, len(likelihood.bounds))
    numeric = approx_fprime(vector, lambda v: likelihood(v)[0], 1e-6)
    np.testing.assert_allclose(likelihood(vector)[1], numeric, rtol=2e-3, atol=2e-3)


def test_the_cross_validation_loss_is_that_of_refitting():
    unit = (Y - Y.min()) / np.ptp(Y)
    arguments = X, unit, np.ones((25, 1)), np.arange(3), plain_blocks(3)
    likelihood = Likelihood(*arguments, kernel="gaussian", cross_validation=True)
    left_out = [
        fixed().fit(np.delete(X, i, 0), np.delete(unit, i)).predict(X[[i]])[0] for i in range(25)
    ]
    loss = likelihood(likelihood.pack({"scale": np.log(SCALES)}))[0]
    assert loss == pytest.approx(25 / 2 * np.log(np.mean((unit - left_out) ** 2)))


@pytest.mark.parametrize("estimator", ["likelihood", "cross_validation"])
@pytest.mark.parametrize("flexible", [False, True])
def test_duplicate_points_are_interpolated(flexible, estimator):
    model = Kriging(flexible=flexible, estimator=estimator).fit(np.vstack([X, X]), np.tile(Y, 2))
    np.testing.assert_allclose(model.predict(X), Y, atol=1e-2)


@pytest.mark.parametrize("value", [0.0, 1e11])
def test_a_constant_output_is_predicted_exactly(value):
    mean, sd = Kriging().fit(X, np.full(25, value)).predict(NEW, return_std=True)
    assert (mean == value).all()
    assert (sd == 0).all()


def test_the_warp_finds_a_logarithm_whatever_the_offset_and_units():
    for offset, unit in [(0, 1), (1e4, 1e-3), (-50, 1)]:
        model = Kriging().fit(X, offset + unit * np.exp(X @ [4, 3, 2]))
        recovered = (model.predict(NEW) - offset) / unit
        np.testing.assert_allclose(recovered, np.exp(NEW @ [4, 3, 2]), rtol=0.03)


def test_a_warm_start_needs_fewer_iterations():
    cold = Kriging().fit(X, Y)
    assert Kriging(start=cold.hyperparameters_).fit(X, Y).n_iter_ < cold.n_iter_ / 2


@pytest.mark.parametrize("trend", ["constant", "linear"])
def test_weighted_averages_have_the_covariance_that_scikit_learn_gives(trend):
    model = fixed(trend=trend).fit(X, Y)
    vague = ConstantKernel(1e6) * (DotProduct(1.0) if trend == "linear" else ConstantKernel(1.0))
    oracle = GaussianProcessRegressor(RBF(SCALES) + vague, optimizer=None).fit(X, Y)
    full = oracle.predict(NEW, return_cov=True)[1] * model.variance_
    shares = np.array([0.5, -0.2, 0.1, 0.3, 0.3])
    sets, matrix = (
        model.averages(NEW.reshape(2, 5, 3), np.tile(shares, (2, 1))),
        np.kron(np.eye(2), shares),
    )
    np.testing.assert_allclose(model.variance(sets), np.diag(matrix @ full @ matrix.T), rtol=1e-3)
    cross = model.covariance(sets, model.averages(NEW[:, None]))
    np.testing.assert_allclose(cross, matrix @ full, atol=1e-3 * np.abs(cross).max())
