"""Whether a model is taken to be noisy, and the size and law of its noise."""

import numpy as np
import pytest
from scipy import stats
from support import Z90, evaluator_of, objectives_of, runs_of, surrogate_of

from optuna_robustmo.core.inputs.space import Space
from optuna_robustmo.core.inputs.variables import Numeric
from optuna_robustmo.core.problem.outputs import Output
from optuna_robustmo.core.surrogate.mixture import MixtureOutput
from optuna_robustmo.core.surrogate.replicates import REPLICATE_OFFSET, Replicates

SPACE = Space((Numeric("x", 0, 1),))
DESIGNS = np.array([[0.15], [0.5], [0.85]])
UNIT = (np.random.default_rng(0).permutation(150) + 0.5) / 150


def evaluator_under(noise, shape=lambda x: 3 * x, **options):
    """A run for each value of `noise`, of which the last four are replicates."""
    xs = np.linspace(0, 0.99, len(noise) - 4)
    xs = np.append(xs, xs[[3, 10, 17, 24]] + 2e-4)
    values = iter(shape(xs) + noise)
    runs = runs_of(lambda w: next(values), [{"x": x} for x in xs])
    return evaluator_of(SPACE, runs, 4096, **options)


def two_modes(u):
    return np.where(u < 0.76, stats.norm.ppf(u / 0.76), 12 + stats.norm.ppf(u / 0.24 - 19 / 6)) / 15


@pytest.mark.parametrize(
    ("ppf", "alpha"),
    [
        (stats.norm(0, 0.3).ppf, 0.9),
        (stats.expon(0, 0.3).ppf, 0.95),
        (lambda u: -stats.expon(0, 0.3).isf(u), 0.95),
        (two_modes, 0.65),
        (two_modes, 0.85),
    ],
    ids=["normal", "long tail", "short tail", "first mode", "second mode"],
)
def test_a_quantile_follows_the_law_of_the_noise(ppf, alpha):
    noise = ppf(UNIT)
    allowance = objectives_of(evaluator_under(noise, alpha=alpha), DESIGNS) - 3 * DESIGNS
    assert allowance.mean() == pytest.approx(ppf(np.array(alpha)), abs=0.25 * noise.std())


def test_the_size_of_the_noise_may_vary_with_the_design():
    xs = np.append(np.linspace(0, 0.99, 146), np.linspace(0, 0.99, 146)[[3, 10, 17, 24]])
    evaluator = evaluator_under(0.5 * np.exp(-2 * xs) * stats.norm.ppf(UNIT))
    allowance = objectives_of(evaluator, DESIGNS) - 3 * DESIGNS
    np.testing.assert_allclose(allowance, 0.5 * np.exp(-2 * DESIGNS) * Z90, rtol=0.3)


@pytest.mark.parametrize(
    "shape",
    [lambda x: np.abs(x - 0.4), lambda x: x + 0.05 * np.sin(50 * x), lambda x: x + (x > 0.3)],
    ids=["kink", "ripple", "jump"],
)
def test_replicates_that_agree_leave_a_rough_model_without_noise(shape):
    assert not evaluator_under(np.zeros(40), shape).sample.noise.size


def test_measurement_noise_is_no_part_of_a_quantile():
    evaluator = evaluator_under(0.3 * stats.norm.ppf(UNIT), measurement_noise=["f1"])
    np.testing.assert_allclose(objectives_of(evaluator, DESIGNS), 3 * DESIGNS, atol=0.1)


@pytest.mark.parametrize(("sign", "both"), [(1, 0.5), (-1, 0.0)])
def test_outputs_share_their_noise_as_their_residuals_do(sign, both):
    xs = np.append(np.linspace(0, 0.99, 38), np.linspace(0, 0.99, 38)[[3, 20]] + 1e-5)
    noise = iter(0.1 * stats.norm.ppf(UNIT))
    runs = runs_of(
        lambda w: w["x"] * np.array([1, -2]) + next(noise) * np.array([1, sign]),
        [{"x": x} for x in xs],
    )
    drawn = evaluator_of(SPACE, runs, 4096).drawn
    first, second = (drawn.values(name, DESIGNS[1:2])[0] for name in drawn.models)
    share = np.mean((first < np.median(first)) & (second < np.median(second)))
    assert share == pytest.approx(both, abs=0.08)


@pytest.mark.parametrize("power", [4, 6])
def test_the_steep_end_of_a_power_law_is_no_noise(power):
    places = np.append(np.linspace(0, 1, 16), REPLICATE_OFFSET)
    values = (0.2 + 0.4 * places) ** -power
    found = Replicates.find(places[:, None], {"y": Output("y", values, np.zeros(17))})
    assert found.is_replicate[-1]
    assert not found.noisy
    runs = runs_of(lambda w: (0.2 + 0.4 * w["x"]) ** -power, [{"x": x} for x in places])
    assert not surrogate_of(SPACE, runs)[1].noisy


def slightly_noisy(difference):
    """Noise of a four-thousandth of the range, and a replicate that differs by so many sds."""
    xs = np.append(np.linspace(0, 1, 30), 14 / 29 + REPLICATE_OFFSET)
    noise = stats.norm.ppf(UNIT[:31])
    noise[-1] = noise[14] + difference
    values = iter(800 * xs + 0.2 * noise)
    return surrogate_of(SPACE, runs_of(lambda w: next(values), [{"x": x} for x in xs]))[1]


@pytest.mark.parametrize("difference", [0.3, -1.5])
def test_slight_noise_is_told_from_a_steep_slope(difference):
    (model,) = slightly_noisy(difference).learnt.values()
    assert model.is_noisy
    assert model.nugget_sd * model.warp.slope(np.array(0.5)) == pytest.approx(0.2, rel=0.3)


@pytest.mark.parametrize(("difference", "is_settled"), [(0.0, True), (0.08, False)])
def test_only_a_pair_that_luck_cannot_explain_rules_noise_out(difference, is_settled):
    assert bool(slightly_noisy(difference).noiseless) == is_settled


@pytest.mark.parametrize("seed", range(3))
def test_counts_keep_their_noise_though_the_first_pair_agrees(seed):
    space, rng = Space(tuple(Numeric(name, 0, 1) for name in "abcde")), np.random.default_rng(seed)
    points = rng.random((30, 5))
    counts = rng.poisson(3 + 4 * points[:, 0])
    first, second = np.argsort(-np.abs(counts - 3 - 4 * points[:, 0]))[:2]
    values = iter([*counts, counts[first], counts[second] - 1])
    points = np.vstack([points, points[[first, second]] + REPLICATE_OFFSET])
    runs = runs_of(lambda w: next(values), space.decode(points))
    (model,) = surrogate_of(space, runs)[1].learnt.values()
    assert model.nugget_sd * model.warp.slope(np.median(model.kriging.latent_)) > 0.6 * np.sqrt(5)


@pytest.mark.parametrize(("jump", "has_two_modes"), [(0.0, False), (3.0, True)])
def test_a_lone_run_is_a_jump_only_if_the_warp_does_not_explain_it(jump, has_two_modes):
    rng = np.random.default_rng(0)
    space = Space(tuple(Numeric(name, 0.3, 3) for name in "abcd"))
    sizes = np.vstack([rng.uniform(1.2, 2.2, (30, 4)), [[0.4, 0.5, 2, 0.9], [1, 0.4, 0.5, 0.5]]])
    sizes = np.vstack([sizes, sizes[:4] + 2e-4])
    stresses = 3 / sizes.prod(1) ** 0.7 * rng.normal(1, 0.02, len(sizes))
    stresses[10] += jump
    if jump:
        sizes, stresses = (np.delete(x, [30, 31], axis=0) for x in (sizes, stresses))
    values = iter(stresses)
    runs = runs_of(lambda w: next(values), [dict(zip("abcd", x, strict=True)) for x in sizes])
    (model,) = surrogate_of(space, runs)[1].models.values()
    assert model.is_noisy
    assert isinstance(model, MixtureOutput) == has_two_modes
