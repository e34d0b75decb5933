"""Find the constraints that are nowhere near their limits, so that no draws are spent on them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from scipy import special

from .. import tuning
from ..arrays import Array
from ..measures import USUAL_TAIL, Quantile
from ..problem.goals import Criterion
from ..problem.task import Task
from .evaluator import Evaluator


def slack_outputs(
    task: Task, evaluator: Evaluator, designs: Array, constraints: Iterable[Criterion]
) -> set[str]:
    """The outputs of those `constraints` that all `designs` meet with much room to spare.

    The laws are widened until a quantile that a few draws can show lies well past the level asked.
    """
    surrogate, level = evaluator.surrogate, Quantile(tuning.SCREENING_LEVEL)
    screens: dict[float, Evaluator] = {}
    slack: set[str] = set()
    needed: set[str] = set()
    for criterion in (c for c in constraints if c.role == "constraint"):
        # Under a joint bound, any draw that breaks a constraint counts.
        tail = min(1 - criterion.measure.level, USUAL_TAIL) / (30 if task.options.is_joint else 1)
        if tail not in screens:
            factor = special.ndtri(tail) / special.ndtri(USUAL_TAIL)
            sample = task.widened_sample(tuning.SCREENING_DRAWS, len(surrogate.noisy), factor)
            screens[tail] = evaluator.under(sample)
        band = screens[tail].band(replace(criterion, measure=level), designs, 2)
        highest = (band.value + tuning.SCREENING_SDS * band.sd).max()
        clear = highest <= evaluator.model(criterion).limit
        (slack if clear else needed).add(criterion.output)
    return slack - needed
