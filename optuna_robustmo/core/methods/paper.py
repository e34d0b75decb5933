"""The published algorithm. The step numbers are those of the paper's section 4.3."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array, new_rows, spread_out
from ..infill.clustering import gower_representatives
from ..pareto import FRONT_SIZE, non_dominated, thin
from ..problem.runs import Data
from ..risk.estimate import Estimate, caution
from ..risk.evaluator import Z95, Quantiles, quantile
from ..search.nsga2 import random_designs, violation
from ..search.shortlist import shortlist
from ..surrogate.fit import SurrogateFitter
from .base import Assessment, Method

N_DRAWS = 5000
BATCH_SIZE = 5
_GENERATIONS_A_CYCLE = 20
_FIRST_THRESHOLD = 0.3


class PaperMethod(Method):
    search_tolerance = 2e-3

    def _usual_n_initial(self) -> int:
        return 3 * self.task.space.n_varying  # Step 1

    def batch_size(self, n_runs: int) -> int:
        return BATCH_SIZE

    def assess(self, data: Data, hints: dict[str, Any], *, final: bool) -> Assessment:
        task, options, m = self.task, self.task.options, self.task.n_objectives
        settings = options.settings
        rng = task.rng(1, len(data.points))
        n_initial, batch = self.n_initial, options.batch_size or BATCH_SIZE
        cycle = 1 + max(len(data.points) - n_initial, 0) // batch

        # Step 2
        fitter = SurrogateFitter(task.space, data, options, flexible=False)
        surrogate = fitter.fit({}, thorough=True)
        n_draws = settings.n_draws or max(N_DRAWS, round(50 / options.rarest))
        quantiles = task.quantiles(surrogate, n_draws, crude=True)

        # Step 3
        hints = dict(hints)
        generations = settings.generations if final else _GENERATIONS_A_CYCLE * cycle
        start = random_designs(task.space, settings.population, rng)
        shifts = caution(quantiles, 0.0, Z95 if final else 0.0)
        if surrogate.failure_model:
            shifts[-1] = -1.0  # This method never tests a doubtful region again, so it keeps it.
        found = self._search(
            quantiles, shifts, start, min(generations, settings.generations), hints, rng
        )
        select = partial(thin, size=min(settings.population, FRONT_SIZE))
        designs = shortlist(found, select, shifts, quantiles=quantiles, final=final)
        estimate = Estimate.of(quantiles, designs, final=final)
        allowed = violation(estimate.shifted(shifts), m) == 0
        feasible = allowed.any()
        hints["designs"] = self._remember(designs)

        # Steps 4 and 5
        errors, least_known = relative_errors(quantiles, designs, n_initial)
        outliers = are_outliers(errors)
        worst = np.where(outliers, 0, errors).max(0)
        threshold = options.precision
        if threshold is not None and settings.adaptive_threshold:
            threshold = max(threshold, _FIRST_THRESHOLD / 2 ** (cycle - 1))
        reached = float(worst.max()) if feasible else np.inf
        front = non_dominated(estimate.shifted(0.0)[:, :m], allowed & ~outliers.any(1))  # Step 8

        # Step 6
        ranked = enrichment_order(quantiles, designs, errors, worst, threshold or 0.0, batch, rng)
        draws = quantiles.sample.draws[least_known[ranked[:, 0], ranked[:, 1]]]
        plan = designs[ranked[:, 0]], task.space.clip_draws(draws, options.run_tail)
        return Assessment(
            estimate=estimate,
            front=front,
            errors=errors[:, :m] if feasible else errors[:0, :m],
            reached=reached,
            threshold=threshold,
            converged=options.precision is not None and reached <= options.precision,
            hopeless=not feasible,
            hints=hints,
            choose=partial(_next_in_plan, *plan, task.space.build(*plan)),
        )


def relative_errors(quantiles: Quantiles, designs: Array, n_initial: int) -> tuple[Array, Array]:
    """By design and output: the paper's eta, and the draw of largest Kriging variance."""
    surrogate, m = quantiles.surrogate, quantiles.n_objectives
    shape = (len(designs), len(quantiles.levels) - surrogate.data.failed.any())
    errors, least_known = np.zeros(shape), np.zeros(shape, int)
    for output in range(shape[1]):
        mean, sd = quantiles.latent(output, designs), quantiles.pointwise_sd(output, designs)
        low, middle, high = (
            surrogate.models[output].warp_.inverse(
                quantile(mean + z * sd, quantiles.levels[output])
            )
            for z in (-Z95, 0.0, Z95)
        )
        responses = surrogate.data.outputs[:, output]
        spread = np.std(responses[~np.isnan(responses)][:n_initial]) or 1.0
        if output < m:
            # A quantile near zero gives way to the spread of the first responses.
            near_zero = np.abs(middle) < 0.1 * spread
            errors[:, output] = (high - low) / np.where(near_zero, spread, np.abs(middle))
        else:
            # The paper has no model constraints. One counts while it may still be violated.
            errors[:, output] = (high - low) / spread * (high > 0)
        least_known[:, output] = sd.argmax(1)
    return errors, least_known


def are_outliers(errors: Array) -> Array:
    """The interdecile rule of step 5."""
    first, last = np.quantile(errors, [0.1, 0.9], axis=0)
    return errors > last + 1.5 * (last - first)


def enrichment_order(
    quantiles: Quantiles,
    designs: Array,
    errors: Array,
    worst: Array,
    threshold: float,
    batch: int,
    rng: np.random.Generator,
) -> Array:
    """Pairs of a design and an output: the paper's two sets, then more for further workers."""
    space = quantiles.surrogate.space
    unit = np.nan_to_num(space.designs_to_unit(designs), nan=-1.0)
    unconverged = [output for output in np.argsort(-worst) if worst[output] > threshold]
    pairs = [(int(errors[:, output].argmax()), output) for output in unconverged]

    inexact = np.setdiff1d(np.flatnonzero(errors.max(1) > threshold), [row for row, _ in pairs])
    n_clusters = min(batch - len(pairs), len(inexact))
    categorical = space.is_categorical[: len(space.design)]
    if n_clusters > 0:
        central = inexact[gower_representatives(unit[inexact], categorical, n_clusters, rng)]
        pairs += [(row, errors[row].argmax()) for row in central]

    used = np.array([row for row, _ in pairs] or [errors.max(1).argmax()])
    return np.array(
        pairs + [(row, errors[row].argmax()) for row in spread_out(unit, len(unit), used)]
    )


def _next_in_plan(
    designs: Array, draws: Array, points: Array, size: int, taken: Array, unseen: Array
) -> tuple[Array, Array]:
    rows = new_rows(points, taken)
    return designs[rows[:size]], draws[rows[:size]]
