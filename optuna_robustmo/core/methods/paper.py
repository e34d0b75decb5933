"""The published algorithm. The step numbers are those of the paper's section 4.3."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from ..arrays import Array
from ..effort import Effort
from ..infill.paper import Enrichment, enrichment_order
from ..infill.replicates import NoiseTest, Retry
from ..measures import Z95
from ..pareto import FRONT_SIZE, non_dominated, thin
from ..problem.goals import Caution
from ..problem.outputs import Data
from ..problem.runs import Batch
from ..problem.state import WarmStart, genes_of
from ..problem.task import Stream
from ..risk.estimate import Estimate, rough_scores
from ..risk.evaluator import Evaluator
from ..search.evolution import Evolution
from ..search.nsga2 import random_designs
from ..search.selection import Selection, front_scale
from ..surrogate.fit import fit_surrogate
from .base import Assessment, Method
from .paper_shortlist import shortlist
from .status import Status

N_DRAWS = 5000
BATCH_SIZE = 5
_LEAST_DRAWS_IN_TAIL = 50
_SEARCH_TOLERANCE = 2e-3
_GENERATIONS_A_CYCLE = 20
_FIRST_THRESHOLD = 0.3
# A quantile below this share of the spread of the first responses counts as zero.
_NEAR_ZERO = 0.1


class PaperMethod(Method):
    def _usual_n_initial(self) -> int:
        return 3 * self.task.space.n_varying  # Step 1

    def batch_size(self, n_runs: int) -> int:
        return BATCH_SIZE

    def _spreads(self, data: Data) -> dict[str, float]:
        """Return the standard deviation of each output over the initial design."""
        shown = {name: x.values[np.isfinite(x.values)] for name, x in data.outputs.items()}
        return {name: float(np.std(x[: self.n_initial])) or 1.0 for name, x in shown.items()}

    def assess(self, data: Data, warm: WarmStart, effort: Effort) -> Assessment:
        task, options, settings = self.task, self.task.options, self.task.options.settings
        rng, is_answer = task.rng(Stream.SEARCH, len(data.points)), effort.is_final
        batch = options.batch_size or BATCH_SIZE
        cycle = 1 + max(len(data.points) - self.n_initial, 0) // batch

        # Step 2
        surrogate, _ = fit_surrogate(
            task.space, data, options, WarmStart(), thorough=True, flexible=False
        )
        n_draws = settings.n_draws or max(N_DRAWS, round(_LEAST_DRAWS_IN_TAIL / options.rarest))
        evaluator = Evaluator.of(task, surrogate, n_draws, crude=True)

        # Step 3
        caution = Caution(constraint=Z95 * is_answer)
        most = settings.generations
        generations = most if is_answer else min(_GENERATIONS_A_CYCLE * cycle, most)
        start = random_designs(task.space, settings.population, rng)
        evaluate = partial(rough_scores, evaluator, caution=caution)
        found, warm = Evolution(task, surrogate.encoder, _SEARCH_TOLERANCE).run(
            evaluator, evaluate, start, generations, warm, rng
        )
        select = partial(thin, size=min(settings.population, FRONT_SIZE))
        designs = shortlist(found, select, caution, evaluator, effort)
        estimate = Estimate.of(evaluator, designs, effort)
        allowed = estimate.scores(caution).feasible

        # Steps 4 and 5
        errors, least_known = relative_errors(evaluator, designs, self._spreads(data))
        outliers = are_outliers(errors)
        worst = np.where(outliers, 0, errors).max(0)
        threshold = options.precision
        if threshold is not None and settings.adaptive_threshold:
            threshold = max(threshold, _FIRST_THRESHOLD / 2 ** (cycle - 1))
        reached = float(worst.max()) if allowed.any() else np.inf
        converged = options.precision is not None and reached <= options.precision

        # Step 6
        ranked = enrichment_order(task.space, designs, errors, worst, threshold or 0.0, batch, rng)
        draws = evaluator.sample.draws[least_known[ranked[:, 0], ranked[:, 1]]]
        draws = task.space.clip_draws(draws, options.run_tail)
        plan = Batch.of(designs[ranked[:, 0]], draws, "enrichment")

        # Step 8
        rows = non_dominated(estimate.values(), allowed & ~outliers.any(1))
        shown = errors[: len(errors) * allowed.any(), : task.n_objectives]
        values = estimate.values()[rows]
        return Assessment(
            surrogate,
            evaluator,
            Selection(estimate, rows, shown, front_scale(values, evaluator.goals), values),
            Status(reached, threshold, converged, infeasible=not allowed.any()),
            [Retry(surrogate), NoiseTest(surrogate), Enrichment(task.space, plan)],
            replace(warm, genes=genes_of(task.space, designs)),
        )


def relative_errors(
    evaluator: Evaluator, designs: Array, spreads: Mapping[str, float]
) -> tuple[Array, Array]:
    """Return, by design and criterion, the paper's eta and the draw of largest variance."""
    errors, least_known = [], []
    for criterion in (c for c in evaluator.goals.criteria if c.role != "failure"):
        output, model = criterion.output, evaluator[criterion]
        mean, sd = model.per_draw(designs), model.drawn.sds(output, designs)
        span = 1 if criterion.role == "objective" else model.model.warp.span
        low, middle, high = (
            span * model.natural(criterion.measure.of(mean + z * sd)) for z in (-Z95, 0.0, Z95)
        )
        spread = spreads[output]
        if criterion.role == "objective":
            near_zero = np.abs(middle) < _NEAR_ZERO * spread
            errors.append((high - low) / np.where(near_zero, spread, np.abs(middle)))
        else:
            # The paper has no model constraints. One counts while it may still be violated.
            errors.append((high - low) / spread * (high > 0))
        least_known.append(sd.argmax(1))
    return np.column_stack(errors), np.column_stack(least_known)


def are_outliers(errors: Array) -> Array:
    """Return the outliers by the interdecile rule of step 5."""
    first, last = np.quantile(errors, [0.1, 0.9], axis=0)
    return errors > last + 1.5 * (last - first)
