"""Find the constraints that are nowhere near their limits, so that no draws are spent on them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from scipy import special

from ..arrays import Array
from ..measures import USUAL_TAIL, Quantile
from ..problem.goals import Criterion
from ..problem.task import Task
from .criteria import Candidates
from .evaluator import Evaluator

# A constraint is slack if this quantile of so many widened draws is met by so many deviations.
_SCREENING_LEVEL, _SCREENING_DRAWS, _SCREENING_SDS = 0.97, 128, 2.5


def slack_outputs(
    task: Task, evaluator: Evaluator, designs: Array, constraints: Iterable[Criterion]
) -> set[str]:
    """Return the outputs of those `constraints` that all `designs` meet with much room to spare.

    The laws are widened until a quantile that a few draws can show lies well past the level asked.
    """
    # No single scenario may hide in the share that the quantile leaves out.
    most = max([len(strata.masses) for strata in task.scenarios.values()], default=1)
    level = Quantile(max(_SCREENING_LEVEL, 1 - 0.25 / most))
    size, n_noisy = max(_SCREENING_DRAWS, 8 * most), evaluator.sample.noise.shape[1]
    candidates = Candidates.of(task.space, designs)
    screens: dict[float, Evaluator] = {}
    slack: set[str] = set()
    needed: set[str] = set()
    for criterion in (c for c in constraints if c.role == "constraint"):
        # Under a joint bound, any draw that breaks a constraint counts.
        tail = min(1 - criterion.measure.level, USUAL_TAIL) / (30 if task.options.is_joint else 1)
        if tail not in screens:
            factor = special.ndtri(tail) / special.ndtri(USUAL_TAIL)
            sample = task.widened_sample(size, n_noisy, factor)
            screens[tail] = evaluator.under(sample)
        model = screens[tail][replace(criterion, measure=level)]
        band = model.band(candidates, 2)
        highest = (band.value + _SCREENING_SDS * band.error.sd).max()
        clear = highest <= model.model.threshold
        (slack if clear else needed).add(criterion.output)
    return slack - needed
