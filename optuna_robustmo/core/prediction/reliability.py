"""A constraint's reliability and its margin at any designs, each with its 95 % interval.

All results have the shape (n_designs, 3): the estimate, the lower end and the upper end.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from ..arrays import Array
from ..effort import ANSWER, Effort
from ..measures import Z95
from ..problem.goals import Criterion
from ..problem.task import RARE_TAIL, Task
from ..risk.criteria import CriterionModel, nearest_draws
from ..risk.drawn import DrawnOutputs
from ..risk.estimate import CriterionEstimate
from ..risk.evaluator import Evaluator
from ..risk.importance import Mixture
from ..risk.limit_state import FAR_TAIL, LimitState, sampling_error

# Within this factor of the tail at which the common draws end, they miss too many failures.
_CUT_FACTOR = 10
_N_FAR_DRAWS, _FAR_INDICES = 8192, (2.5, 4.5)
_BAND_SIZE = 16


def margin_of(part: CriterionEstimate) -> Array:
    """Return the constraint's value at the reliability that it must have, in its own units."""
    span = part.model.model.warp.span
    return span * np.column_stack([part.shifted(sds) for sds in (0, -Z95, Z95)])


def reliability_of(
    task: Task,
    evaluator: Evaluator,
    criterion: Criterion,
    designs: Array,
    margin_sds: Array,
    effort: Effort = ANSWER,
) -> Array:
    """Return the probability that each design meets a constraint.

    `margin_sds` is (n_designs, 2): the error of its margin downwards and upwards, as latent sds.
    """
    if task.space.is_fixed:
        model = CriterionModel(criterion, evaluator.drawn)
        states = (LimitState.of(task, model, design, effort) for design in designs)
        return np.array([state.reliability for state in states])
    broken = _broken(evaluator.drawn, criterion, designs, margin_sds)
    weighted = evaluator.rare.get(criterion.key)
    if weighted and (rare := broken[:, 0] < RARE_TAIL).any():
        broken[rare] = _broken(weighted, criterion, designs[rare], margin_sds[rare])
    far = broken[:, 0] < min(_CUT_FACTOR * task.options.draw_tail, RARE_TAIL)
    if far.any() and _has_tails(task, evaluator):
        broken[far] = _rarely_broken(task, evaluator, criterion, designs[far], margin_sds[far])
    return 1 - np.clip(broken[:, [0, 2, 1]], 0, 1)


def agreeing(reliabilities: Array, margins: Array, required: float) -> Array:
    """Return the reliabilities, with intervals on the side of `required` where the margins' are.

    The error at a distant limit says nothing of the draws that decide the margin.
    """
    found, lower, upper = reliabilities.T
    is_met = (margins[:, 2] <= 0) & (found >= required)
    is_missed = (margins[:, 1] > 0) & (found <= required)
    lower = np.where(is_met, np.maximum(lower, required), lower)
    upper = np.where(is_missed, np.minimum(upper, required), upper)
    return np.column_stack([found, lower, upper])


def _has_tails(task: Task, evaluator: Evaluator) -> bool:
    return evaluator.sample.noise.size > 0 or len(task.scenarios) < len(task.space.sources)


def _rarely_broken(
    task: Task, evaluator: Evaluator, criterion: Criterion, designs: Array, margin_sds: Array
) -> Array:
    """Return the probability of failure under wider draws, whose tails are not cut."""
    n_columns = len(task.space.sources) + evaluator.sample.noise.shape[1]
    mixture = Mixture.widened(n_columns, _FAR_INDICES)
    drawn = evaluator.drawn.under(mixture.sample(task, _N_FAR_DRAWS, FAR_TAIL))
    broken = _broken(drawn, criterion, designs, margin_sds)
    # By the rule of three, a plane that is this probable may have had no draw behind it.
    unseen = special.ndtr(mixture.sds.mean() * special.ndtri(3 / _N_FAR_DRAWS))
    broken[:, 2] = np.maximum(broken[:, 2], max(unseen, FAR_TAIL))
    return broken


def _broken(drawn: DrawnOutputs, criterion: Criterion, designs: Array, margin_sds: Array) -> Array:
    """Return the probability of failure, and what it becomes as the output moves by its error.

    The error is that over the draws next to the limit, or that of the margin if it is larger.
    """
    model, sample = CriterionModel(criterion, drawn), drawn.sample
    weights = np.full(len(sample), 1 / len(sample)) if sample.weights is None else sample.weights
    parts = []
    for rows in drawn.chunks(len(designs)):
        excess = model.per_draw(designs[rows]) - model.model.threshold
        band = nearest_draws(excess, np.zeros(len(excess)), _BAND_SIZE)
        error = model.error_over(designs[rows], band, np.full(band.shape, 1 / band.shape[1]))
        down, up = Z95 * np.maximum(margin_sds[rows], error.sd[:, None]).T
        shifts = (0, -down[:, None], up[:, None])
        share, least, most = ((excess + shift > 0) @ weights for shift in shifts)
        sampling = sampling_error((excess > 0) * weights)
        least = share - np.hypot(share - least, sampling)
        most = share + np.hypot(most - share, sampling)
        parts.append(np.column_stack([share, least, most]))
    return np.vstack(parts)
