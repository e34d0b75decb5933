"""The answer in words, and what users should be told about the way their runs were read."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ..core.formulas.runs import formula_notices
from ..core.methods.base import Assessment
from ..core.methods.status import Status
from ..core.problem.observations import Observation
from ..core.problem.task import Task
from ..core.risk.estimate import SURELY_FEASIBLE
from ..core.surrogate.diagnosis import contradicting_runs, misleading_levels
from ..core.surrogate.surrogate import Surrogate
from ..core.surrogate.tuner import MAX_EXACT_RUNS, MAX_TUNING_RUNS
from ..views.tables import compared

# Earlier, the way in which a constraint is observed may still turn out otherwise.
_SETTLED_RUNS = 10


class Notice(NamedTuple):
    """Something to be logged once, at a `level` of the logging module."""

    message: str
    level: int = logging.WARNING


def notices(task: Task, surrogate: Surrogate) -> Iterator[Notice]:
    if MAX_TUNING_RUNS < surrogate.data.n_completed <= MAX_EXACT_RUNS:
        yield Notice(f"Length scales are now tuned on {MAX_TUNING_RUNS} of the runs.", logging.INFO)
    yield from map(Notice, _warnings(task, surrogate))


def _warnings(task: Task, surrogate: Surrogate) -> Iterator[str]:
    data = surrogate.data
    if data.n_completed > MAX_EXACT_RUNS:
        yield (
            f"Past {MAX_EXACT_RUNS} runs, Kriging keeps the latest runs and an even selection of "
            "the earlier ones."
        )
    for name, key in data.constraints.items():
        output, model = data.outputs[key], surrogate.learnt.get(key)
        pairs = zip(output.signs, data.runs, strict=True)
        if any(sign < 0 and name not in run.constraints for sign, run in pairs):
            yield (
                f"The constraint {name!r} is set only where it is broken, and counts as met in the "
                "other runs. Set it in each run: its margin shows the surrogate where the limit is."
            )
        if (
            model
            and output.observation is not Observation.VALUE
            and len(model.rows) >= _SETTLED_RUNS
        ):
            how = "a verdict" if output.observation is Observation.VERDICT else "clipped"
            yield (
                f"The constraint {name!r} is {how}: some runs show only on which side of 0 they "
                "lie, and its edge is learnt from that. A signed margin would save runs."
            )
    yield from formula_notices(task, data)
    for key, level in misleading_levels(surrogate):
        yield (
            f"The fidelity {task.space.fidelities.levels[level]!r} says little about "
            f"{_in_words(task, surrogate, key)}, so it is hardly relied on for that."
        )
    yield from (text for each in surrogate.models.values() for text in each.notices())
    yield from doubts(task, surrogate)


def doubts(task: Task, surrogate: Surrogate) -> Iterator[str]:
    """Yield what the answer cannot vouch for, however many runs are made."""
    options, known = task.options, list(surrogate.data.constraints)
    for code in surrogate.data.penalties:
        yield (
            f"The value {code:g} lies far from all other results, so runs that return it count as "
            f"failed. Pass failure_values=[{code:g}] to confirm that, or [] if the value is real."
        )
    outputs = [*task.objective_names, *range(task.n_objectives), *known]
    outputs += [name for run in surrogate.data.runs[-5:] for name in run.responses]
    for name in (name for name in options.measurement_noise if name not in outputs):
        names = [*task.objective_names, *known]
        yield f"measurement_noise names {name!r}, but the model's outputs are {names}."
    for name in options.reliability if isinstance(options.reliability, Mapping) else ():
        if name not in known:
            yield f"reliability names {name!r}, but the model's constraints are {known}."
    rarest = _rarest(task, surrogate)
    for column, law in task.space.laws.items():
        if law.n_measured and law.n_measured * rarest < 1 - 1e-9 and rarest < 0.05:
            yield (
                f"The {law.n_measured} measurements of {task.space.variables[column].name!r} say "
                f"nothing of a probability of {rarest:.2g}: no worse value than theirs is "
                "considered. Fit a distribution to them, and pass that."
            )


def slips(task: Task, surrogate: Surrogate) -> Iterator[str]:
    """Yield a sentence on each run that contradicts all the others."""
    for output, row in contradicting_runs(surrogate).items():
        number = surrogate.data.runs[row].number
        yield (
            f"Run {number} contradicts all the other runs in {_in_words(task, surrogate, output)}. "
            f"If its result is a mistake, take it out: withdraw_runs(study, [{number}])."
        )


def _in_words(task: Task, surrogate: Surrogate, output: str) -> str:
    objectives = zip(task.objective_names, surrogate.data.objectives, strict=True)
    return "the " + next(
        (f"objective {k!r}" for k, (own, _) in objectives if own == output), output
    )


def _rarest(task: Task, surrogate: Surrogate) -> float:
    tails = [1 - task.options.reliability_of(name) for name in surrogate.data.constraints]
    return min(tails + [measure.tail for measure in task.measures])


def summary(status: Status, target: float | None, converged: bool) -> str:
    # Two figures that round alike would make the sentence look wrong.
    digits = 2 if target and f"{status.reached:.1%}" == f"{target:.1%}" and not converged else 1
    reached = f"{status.reached:.{digits}%}"
    known = f"known to {reached}" if status.reached >= 5e-4 else "known to better than 0.1%"
    if converged:
        checked = f" Checked: {'; '.join(status.checked)}." if status.checked else ""
        return f"Converged: {known} (target {target:.1%}).{checked}"
    if target is None:
        return f"Not converged, as no precision was asked for: the front is {known}."
    cause = f" Above all, {status.obstacle}." if status.obstacle else ""
    if status.reached <= target:
        return (
            f"Not converged: the front seems {known}, but "
            f"{status.obstacle or 'it takes more runs to trust that'}."
        )
    return f"Not converged: the front is uncertain by {reached} (target {target:.1%}).{cause}"


def why_empty(task: Task, answer: Assessment) -> str:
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
        remedy = f"Above all, {status.obstacle}. {more}" if status.obstacle else more
    return f"No feasible design: none was found that surely {' and '.join(demands)}. {remedy}"
