"""How well the front is known, whether that is enough, and what holds it back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .. import tuning
from ..infill.coverage import FrontProbes
from ..infill.probes import LevelProbes
from ..infill.weights import InfillWeight
from ..pareto import hypervolume_share
from ..problem.goals import Scores
from ..problem.task import Task
from ..risk.estimate import CriterionEstimate
from ..search.selection import Selection
from ..search.shortlist import depths

_NEGLIGIBLE = 0.005


@dataclass(frozen=True)
class Verdict:
    """`reached` is the figure that must fall to `threshold`, and `obstacle` what holds it back.

    A study is `precise` once only its probes keep it from being `converged`.
    """

    reached: float
    threshold: float | None
    converged: bool
    infeasible: bool
    obstacle: str | None = None
    precise: bool = False


def judge(
    task: Task,
    front: Selection,
    optimistic: Scores,
    weights: Sequence[InfillWeight],
    probes: LevelProbes,
    stretches: FrontProbes,
) -> Verdict:
    """Two things must be small: the intervals on the front, and the room for a better front."""
    estimate, target = front.estimate, task.options.precision
    surrogate = estimate.evaluator.surrogate
    reached = width = np.inf
    weightiest = max(weights, key=lambda weight: weight.band.sum()).part
    if len(front.rows):
        widths = np.quantile(front.errors, tuning.PRECISION_QUANTILE, axis=0)
        rivals = optimistic.objectives[optimistic.feasible]
        room = hypervolume_share(front.judged, rivals, front.scale, tuning.FARTHEST_RIVAL)
        room = max(room, tuning.EDGE_ROOM_WEIGHT * _room_at_edges(front, optimistic))
        ahead = (front.judged.min(0) - optimistic.objectives) / front.scale
        ends = ahead * np.minimum(2 * estimate.chance_of_feasibility(), 1)[:, None]
        room = max(room, tuning.END_WEIGHT * float(ends.max()))
        reached, width = max(float(widths.max()), room), widths.max()
        if width >= room and weightiest.criterion.role == "objective":
            weightiest = estimate.objectives[int(widths.argmax())]
    least = max(tuning.LEAST_RUNS, tuning.LEAST_RUNS_AN_INPUT * task.space.n_varying)
    enough = surrogate.data.n_completed >= least
    precise = target is not None and enough and reached <= target

    obstacle = None
    if reached > (target or 0):
        obstacle = _poorly_known(weightiest) if target or reached > _NEGLIGIBLE else None
    elif not enough:
        obstacle = f"fewer than {least} completed runs can fit any story"
    elif probes:
        obstacle = probes.describe()
    elif stretches:
        obstacle = "the model fails in places, and part of the front has not been run"
    # Runs that all gave one value say nothing of where a constraint might be met.
    stuck = [
        part
        for part, margins in zip(estimate.constraints, optimistic.margins.T, strict=True)
        if margins.min() > 0 and np.ptp(_seen(part)) == 0
    ]
    if stuck:
        obstacle = f"every run so far has broken the constraint {stuck[0].criterion.name!r}"
    infeasible = not optimistic.feasible.any() and not stuck
    return Verdict(reached, target, precise and not obstacle, infeasible, obstacle, precise)


def _room_at_edges(front: Selection, optimistic: Scores) -> float:
    """The hypervolume that the caution at the constraints may cost.

    The rivals are few, so each design of the front is moved as far as the one in its direction.
    """
    values = front.judged
    held, promised = (
        depths((x - values.min(0)) / front.scale)
        for x in (values, np.vstack([values, front.estimate.judged()[optimistic.feasible]]))
    )
    best = held.min(1)
    gains = (best - promised.min(1))[(held - best[:, None]).argmin(0)]
    return hypervolume_share(values, values - gains[:, None] * front.scale, front.scale)


def _seen(part: CriterionEstimate) -> np.ndarray:
    model = part.evaluator.model(part.criterion)
    signs = getattr(model.kriging, "signs_", None)
    return signs if signs is not None and signs.all() else model.kriging.latent_


def _poorly_known(part: CriterionEstimate) -> str:
    criterion, model = part.criterion, part.evaluator.model(part.criterion)
    what = f"the {criterion.role} {criterion.name!r}"
    if criterion.role == "failure":
        return "the edge of the region where the model fails is poorly known"
    if model.noise:
        return f"{what} is noisy"
    if model.is_bounded:
        return f"the edge of {what} is poorly known"
    return f"{what} is poorly predicted"
