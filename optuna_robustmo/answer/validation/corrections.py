"""Mend the surrogate at one design with a few real runs.

A dozen runs cannot show a quantile by themselves. They can show the surrogate's error, which is
far simpler than the output. Each function here returns `N_VERSIONS` equally likely versions of the
truth, so that their spread is the doubt that the runs leave.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage, special, stats

from ...core.arrays import Array
from ...core.prediction.validation_draws import DesignDraws, normal_score
from ...core.problem.goals import Criterion

N_VERSIONS = 64
# Noise of less than this share of an output's scatter is left to the regression's nugget.
_LOUD_NOISE = 0.2
# An output that scatters by less than this share of its range over the study counts as steady.
_STEADY = 1e-3
# Before any run, a condition's prediction counts as wrong and right this many times.
_WRONG, _RIGHT = 0.1, 2.0
_N_WAVES = 64
# The variance of the part of the error that follows no input, over that of the part that does
_NUGGETS = (1e-4, 1e-2, 0.1, 1.0, 10.0)
# The prior sd of an error in proportion to the output, over that of any other trend
_GAINS = (1.0, 30.0)
# Once this many runs are due past a level, their own residuals replace the learnt law of noise.
_RUNS_IN_TAIL = 10
_MOST_NOISY_RUNS = 256
# The prior's scale for the logarithm of the true noise over the learnt one
_NOISE_DOUBT = 0.15
# The prior's scale for the true reliability index round the promised one
_INDEX_DOUBT = 0.7
# How well the surrogate may rank the draws by their risk, from not at all to closely
_CORRELATIONS = (0.0, 0.7, 0.9, 0.98)


def corrected(
    many: DesignDraws,
    runs: DesignDraws,
    criterion: Criterion,
    observed: Array,
    rng: np.random.Generator,
) -> tuple[Array, bool]:
    """Return (N_VERSIONS, n_draws) values of the output, and whether noise blurs the runs."""
    values, centres = many.values(criterion), many.with_noise(0.0).values(criterion)
    residuals = observed - runs.with_noise(0.0).values(criterion)
    if np.isin(np.abs(np.append(values, observed)), (0, 1)).all() and not many.is_certain:
        return _conditions(values, observed - residuals, observed, rng), True
    if _sd(values - centres, many.weights) > _LOUD_NOISE * _sd(values, many.weights) > 0:
        return centres + _noise(runs, criterion, residuals, values - centres, rng), True
    places = np.vstack([many.coordinates(part.points) for part in (many, runs)])
    heights = np.append(centres, observed - residuals) - many.weights @ centres
    # The rounding errors of a steady output are no trend that could be extrapolated.
    heights /= max(_sd(centres, many.weights), _STEADY * many.span(criterion), 1e-300)
    trend, nugget_sds = _regression(places, heights, residuals, rng)
    if many.is_measured(criterion):
        return values + trend, True
    return centres + trend + nugget_sds[:, None] * rng.standard_normal(len(many)), False


def _sd(values: Array, weights: Array) -> float:
    return float(np.sqrt(weights @ (values - weights @ values) ** 2))


def _conditions(
    values: Array, predicted: Array, observed: Array, rng: np.random.Generator
) -> Array:
    """Return versions of an output of 0 or 1, such as a yield's, with some draws turned over.

    How often each of the two predictions is wrong has a beta posterior.
    """
    other = np.append(values, observed).sum().clip(-1, 1) - values
    versions = np.tile(values, (N_VERSIONS, 1))
    for value in np.unique(values):
        wrong = observed[predicted == value] != value
        right = len(wrong) - wrong.sum()
        rates = rng.beta(_WRONG + wrong.sum(), _RIGHT + right, (N_VERSIONS, 1))
        turned = (values == value) & (rng.random(len(values)) < rates)
        versions = np.where(turned, other, versions)
    return versions


def _regression(
    places: Array, heights: Array, residuals: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return versions of the error under each draw, and the sd of what each leaves unexplained.

    The runs are the last rows of `places` and `heights`. This is Bayesian linear regression with a
    flat prior on the constant, on the prediction, the inputs and random Fourier features of them.
    """
    n_runs, n_inputs = len(residuals), max(places.shape[1], 1)
    n_draws, shift = len(places) - n_runs, residuals.mean()
    if not np.ptp(residuals):
        return np.full((N_VERSIONS, n_draws), shift), np.zeros(N_VERSIONS)
    places = places / np.sqrt(n_inputs)
    waves = places @ rng.standard_normal((places.shape[1], _N_WAVES))
    waves = np.sqrt(2 / _N_WAVES) * np.cos(waves + rng.uniform(0, 2 * np.pi, _N_WAVES))
    features = np.column_stack([heights, places, waves])
    features -= features[n_draws:].mean(0)
    size = np.ptp(residuals)
    centred = (residuals - shift) / size

    fits, evidence = [], []
    for gain in _GAINS:
        priors = np.append(gain, np.ones(features.shape[1] - 1))
        seen = features[n_draws:] * priors
        strengths, axes = np.linalg.eigh(seen.T @ seen)
        strengths, pulls = np.maximum(strengths, 0), axes.T @ (seen.T @ centred)
        for nugget in _NUGGETS:
            means = pulls / (strengths + nugget)
            misfit = max(centred @ centred - means @ pulls, 1e-12)
            fits.append((priors[:, None] * axes, means, strengths + nugget, misfit))
            evidence.append(-np.log1p(strengths / nugget).sum() - (n_runs - 1) * np.log(misfit))

    coefficients, sds = [], np.empty(N_VERSIONS)
    for version, choice in enumerate(_drawn(np.array(evidence) / 2, rng)):
        axes, means, precisions, misfit = fits[choice]
        sds[version] = sd = size * np.sqrt(misfit / rng.chisquare(n_runs - 1))
        errors = sd * rng.standard_normal(len(means)) / np.sqrt(precisions)
        coefficients.append(axes @ (size * means + errors))
    shifts = shift + sds * rng.standard_normal(N_VERSIONS) / np.sqrt(n_runs)
    return shifts[:, None] + np.array(coefficients) @ features[:n_draws].T, sds


def _noise(
    runs: DesignDraws,
    criterion: Criterion,
    residuals: Array,
    noise: Array,
    rng: np.random.Generator,
) -> Array:
    """Return versions of the learnt `noise` under each draw, shifted and stretched to fit the runs.

    The likelihood is that of the learnt law, so a run in its long tail or its rare mode is taken
    for what it is.
    """
    if len(runs) * criterion.measure.tail >= _RUNS_IN_TAIL:
        return _resampled(runs, residuals, noise, rng)
    rows = np.arange(min(len(runs), _MOST_NOISY_RUNS))
    repeated = runs[np.repeat(rows, 256)]
    scores = stats.norm.ppf((np.arange(256) + 0.5) / 256)
    columns = [np.tile(rng.permutation(scores), len(rows)) for _ in repeated.sample.noise.T]
    simulated = repeated.with_noise(np.column_stack(columns)).values(criterion)
    simulated = (simulated - repeated.with_noise(0.0).values(criterion)).reshape(len(rows), -1)
    sds = np.maximum(simulated.std(1), 1e-3 * noise.std())

    counts, edges = np.histogram(simulated / sds[:, None], 800, (-10, 10), density=True)
    smooth = ndimage.gaussian_filter1d(counts, 8)
    shifts = np.median(residuals) + sds.mean() * np.linspace(-4, 4, 161)
    stretches = np.exp(np.linspace(-2, 3, 51))
    scaled = (residuals[rows] - shifts[:, None, None]) / (stretches[:, None] * sds)
    density = 0.97 * np.interp(scaled, (edges[1:] + edges[:-1]) / 2, smooth, 0, 0)
    density += 0.03 * stats.cauchy.pdf(scaled)
    evidence = np.log(density / stretches[:, None]).sum(2)
    evidence += stats.t.logpdf(np.log(stretches), 3, scale=_NOISE_DOUBT)
    shift, stretch = np.unravel_index(_drawn(evidence.ravel(), rng), evidence.shape)
    return shifts[shift, None] + stretches[stretch, None] * noise


def _resampled(
    runs: DesignDraws, residuals: Array, noise: Array, rng: np.random.Generator
) -> Array:
    """Return versions of the noise that are made of the runs' own residuals, by the bootstrap."""
    resampled = rng.choice(residuals, (N_VERSIONS, len(runs)), p=runs.weights)
    return resampled[:, rng.integers(len(runs), size=len(noise))]


def reliabilities_from_signs(
    scores: Array, broken: Array, expected: float, chance: float, rng: np.random.Generator
) -> Array:
    """Return versions of the probability that an event does not happen, from whether it did.

    `scores` is the normal score of each run's risk as the surrogate ranks it, and `chance` the
    probability of the event for other causes. With the reliability index b, and the correlation r
    between predicted and true risk, P(event | score) = Phi((r score - b) / sqrt(1 - r^2)).
    """
    indices, r = np.linspace(-4, 7, 441), np.array(_CORRELATIONS)[:, None]
    r = r * (np.ptp(scores) > 0 or scores[0] != 0)
    scores, groups = np.unique(scores.round(2), return_inverse=True)
    n_broken, n_all = np.bincount(groups, broken), np.bincount(groups)
    risks = special.ndtr((r * scores - indices[:, None, None]) / np.sqrt(1 - r**2))
    risks = np.clip(chance + (1 - chance) * risks, 1e-12, 1 - 1e-12)
    evidence = np.log(risks) @ n_broken + np.log1p(-risks) @ (n_all - n_broken)
    evidence += stats.t.logpdf(indices, 3, normal_score(expected), _INDEX_DOUBT)[:, None]
    return special.ndtr(indices[_drawn(evidence.ravel(), rng) // len(r)])


def _drawn(evidence: Array, rng: np.random.Generator) -> Array:
    """Return `N_VERSIONS` indices, each as often as its log probability `evidence` says."""
    shares = special.softmax(evidence).cumsum()
    positions = (np.arange(N_VERSIONS) + 0.5) / N_VERSIONS
    return rng.permutation(np.searchsorted(shares, positions))
