"""The errors of a criterion that its Kriging variance leaves out, on its working scale."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special, stats

from .. import tuning
from ..arrays import Array
from ..measures import quantile
from ..problem.goals import Criterion
from ..problem.outputs import FAILURE
from ..surrogate.features import Step
from ..tuning import Z95
from .evaluator import Evaluator

# Enough for the difference between two values under the same draws
_DRAWS = 2048
_SCATTER_DRAWS = 64


def step_variance(evaluator: Evaluator, criterion: Criterion, designs: Array) -> Array:
    """From how far the measure moves as each step's threshold goes to either end of its range."""
    sample, encoder = evaluator.sample.head(_DRAWS), evaluator.surrogate.encoder

    def with_steps(steps: tuple[Step, ...]) -> Array:
        surrogate = replace(evaluator.surrogate, encoder=replace(encoder, steps=steps))
        return Evaluator(surrogate, evaluator.goals, sample).value(criterion, designs, {})

    variance = np.zeros(len(designs))
    usual = with_steps(encoder.steps) if encoder.steps else variance
    for step in encoder.steps:
        ends = [
            with_steps(tuple(replace(s, threshold=end) if s is step else s for s in encoder.steps))
            for end in (step.low, step.high)
        ]
        variance += (np.abs(ends - usual).max(0) / Z95) ** 2
    return variance


def sampling_variance(evaluator: Evaluator, criterion: Criterion, designs: Array) -> Array:
    """From the measure's spread over blocks of the draws, which overstates it for Sobol draws."""
    n_blocks = tuning.N_BLOCKS
    size, variance = len(evaluator.sample) // n_blocks, np.zeros(len(designs))

    def blocks(values: Array) -> Array:
        return values[:, : size * n_blocks].reshape(-1, n_blocks, size)

    for rows in evaluator.chunks(len(designs) if size else 0):
        values, weights = evaluator.outcomes(criterion, designs[rows], {})
        if weights is not None:
            weights = n_blocks * blocks(np.broadcast_to(weights, values.shape))
            if evaluator.sample.weights is None:
                weights /= np.maximum(weights.sum(2, keepdims=True), 1e-300)
        variance[rows] = criterion.measure.of(blocks(values), weights).var(1, ddof=1) / n_blocks
    return variance


def exact_fit_variance(
    evaluator: Evaluator, criterion: Criterion, designs: Array, sd: Array
) -> Array:
    """Where the Kriging `sd` is tiny against the output's scatter, it is least reliable."""
    few = evaluator.head(_SCATTER_DRAWS)
    scatter = few.working(criterion, few.latent(criterion.output, designs)).std(1)
    return np.minimum(tuning.EXACT_FIT_ERROR * scatter, np.sqrt(3) * sd) ** 2


def gate_errors(
    evaluator: Evaluator, criterion: Criterion, designs: Array, gate_sds: dict[str, Array]
) -> dict[str, Array]:
    """By gate, (2, n_designs): downwards and upwards, from moving its edge either way."""
    few, errors = evaluator.head(_DRAWS), {}
    usual = few.value(criterion, designs, {}) if gate_sds else 0.0

    def change(output: str, lift: Array) -> Array:
        return few.value(criterion, designs, {output: lift}) - usual

    for output, sd in gate_sds.items():
        lifts, by_tilt = [-Z95 * sd, Z95 * sd], np.zeros(1)
        if output == FAILURE:
            # A design that failed much more often than it may would not be on the front at all.
            level = 1 - 2 * (1 - few.goals.constraints[-1].measure.level)
            edge = quantile(few.latent(output, designs), max(level, 0.5), few.sample.weights)
            lifts[1] = np.clip(-edge, 0, lifts[1])
            by_tilt = tuning.TILT_ERROR * change(output, np.full(len(designs), -np.inf))
        ends = [change(output, lift) for lift in lifts]
        by_shift = np.maximum([-np.min(ends, axis=0), np.max(ends, axis=0)], 0) / Z95
        errors[output] = np.hypot(by_shift, by_tilt)
    return errors


def noise_law_errors(evaluator: Evaluator, criterion: Criterion, designs: Array) -> Array:
    """(2, n_designs): downwards and upwards, since few runs show the share of noise past a value.

    Between two modes of the noise, that share decides which of them the quantile lies in.
    """
    model = evaluator.model(criterion)
    if model.jumps:
        return evaluator.head(_DRAWS).jump_errors(criterion, designs, Z95)
    if model.noise is None or model.noise.is_normal:
        return np.zeros((2, len(designs)))
    few, tail = evaluator.head(_DRAWS), max(criterion.measure.tail, 1 / len(model.rows))
    n_nearby = tuning.NEARBY_NOISE_SHARE * len(model.rows)
    score_sd = np.sqrt(tail * (1 - tail) / n_nearby) / stats.norm.pdf(special.ndtri(tail))
    usual, ends = few.value(criterion, designs, {}), []
    for z in (-Z95, Z95):
        moved = few.under(replace(few.sample, noise=few.sample.noise + z * score_sd))
        ends.append(moved.value(criterion, designs, {}) - usual)
    return np.maximum([-np.min(ends, axis=0), np.max(ends, axis=0)], 0) / Z95
