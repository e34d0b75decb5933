"""Whether the answer has converged, or why it has no design, in words."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..core.arrays import Array
from ..core.methods.base import Assessment
from ..core.methods.status import Status
from ..core.problem.task import Task
from ..core.risk.estimate import SURELY_FEASIBLE
from ..views.numbers import compared
from .advice import Advice
from .wording import in_words

_USUAL = Advice()


def checks_of(status: Status) -> tuple[str, ...]:
    return tuple(in_words(check, _USUAL) for check in status.checked)


def summary(task: Task, status: Status, converged: bool, advice: Advice) -> str:
    target = task.options.precision
    subject = "the assessment" if task.space.is_fixed else "the front"
    obstacle = in_words(status.obstacle, advice) if status.obstacle else None
    # Two figures that round alike would make the sentence look wrong.
    digits = 2 if target and f"{status.reached:.1%}" == f"{target:.1%}" and not converged else 1
    reached = f"{status.reached:.{digits}%}"
    known = f"known to {reached}" if status.reached >= 5e-4 else "known to better than 0.1%"
    if converged:
        checked = f" Checked: {'; '.join(checks_of(status))}." if status.checked else ""
        return f"Converged: {known} (target {target:.1%}).{checked}"
    if target is None:
        return f"Not converged, as no precision was asked for: {subject} is {known}."
    cause = f" Above all, {obstacle}." if obstacle else ""
    if status.reached <= target:
        return (
            f"Not converged: {subject} seems {known}, but "
            f"{obstacle or 'it takes more runs to trust that'}."
        )
    return f"Not converged: {subject} is uncertain by {reached} (target {target:.1%}).{cause}"


def shortfalls(
    task: Task, reliabilities: Mapping[Any, Array], required: Mapping[Any, float]
) -> list[str]:
    """Return a sentence on each constraint that one design meets too seldom."""
    subject = "The design" if task.space.is_fixed else "The nearest design"
    sentences = []
    for name, (found,) in reliabilities.items():
        if found < required[name]:
            reached, needed = compared(100 * found, 100 * required[name])
            sentences.append(
                f"{subject} meets the constraint {name!r} in {reached} % of cases, and must in "
                f"{needed} %."
            )
    if task.space.is_fixed and not sentences:
        sentences.append(
            "The design does not count as feasible: a constraint is too close to its required "
            "reliability to be sure, or the model fails too often."
        )
    return sentences


def why_empty(task: Task, answer: Assessment, advice: Advice) -> str:
    estimate, status = answer.front.estimate, answer.status
    scores = estimate.scores(SURELY_FEASIBLE)
    allowed = (scores.margins <= 0).all(1)
    more = "More runs may find one."
    if task.options.limits and allowed.any():
        row = scores.excess[allowed].argmin()
        values = task.signs * estimate.values()[allowed][row]
        nearest = ", ".join(
            "{} {} against a limit of {}".format(name, *compared(value, sign * limit))
            for name, value, sign, limit in zip(
                task.objective_names, values, task.signs, task.limits, strict=True
            )
            if limit == limit
        )
        remedy = "Loosen the limits or widen the bounds." if status.infeasible else more
        return f"No feasible design: none meets the limits. The nearest has {nearest}. {remedy}"
    demands = [
        ("runs without failing" if c.role == "failure" else f"meets the constraint {c.name!r}")
        + f" with probability {c.measure.level:.7g}"
        for c in estimate.goals.constraints
    ]
    remedy = "Lower `reliability`, relax the constraints or widen the bounds."
    if not status.infeasible:
        remedy = more
        if status.obstacle:
            remedy = f"Above all, {in_words(status.obstacle, advice)}. {more}"
    return f"No feasible design: none was found that surely {' and '.join(demands)}. {remedy}"
