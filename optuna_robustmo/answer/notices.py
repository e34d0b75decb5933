"""What users should be told about the way their runs were read."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

from ..core import findings
from ..core.findings import Notice
from ..core.formulas.runs import formula_notices
from ..core.problem.goals import is_stand_in
from ..core.problem.observations import Observation
from ..core.problem.task import Task
from ..core.surrogate.diagnosis import contradicting_runs, misleading_levels
from ..core.surrogate.surrogate import Surrogate
from ..core.surrogate.trust import Trust, trust_in_related
from ..core.surrogate.tuner import MAX_EXACT_RUNS, MAX_TUNING_RUNS
from .advice import Advice
from .wording import in_words

# Earlier, the way in which a constraint is observed may still turn out otherwise.
_SETTLED_RUNS = 10
# Measurements are too few only for a probability below this one.
_RARE = 0.05


def notices(task: Task, surrogate: Surrogate) -> Iterator[Notice]:
    """Yield all that this fit gives cause to say."""
    data = surrogate.data
    if data.n_completed > MAX_EXACT_RUNS:
        yield findings.Thinned(MAX_EXACT_RUNS)
    elif data.n_completed > MAX_TUNING_RUNS:
        yield findings.TunedOnSome(MAX_TUNING_RUNS)
    yield from _about_constraints(surrogate)
    yield from formula_notices(task, data)
    for output, level in misleading_levels(surrogate):
        label = task.space.fidelities.levels[level]
        yield findings.MisleadingLevel(label, *_role_and_name(task, surrogate, output))
    for model in surrogate.models.values():
        yield from model.notices()
    yield from _doubts(task, surrogate)


def doubts(task: Task, surrogate: Surrogate, advice: Advice) -> list[str]:
    """Return what the answer cannot vouch for, and how far it rests on related runs."""
    return [in_words(doubt, advice) for doubt in _doubts(task, surrogate)]


def slips(task: Task, surrogate: Surrogate, advice: Advice) -> Iterator[str]:
    """Yield a sentence on each run that contradicts all the others."""
    for output, row in contradicting_runs(surrogate).items():
        number = surrogate.data.runs[row].number
        role, name = _role_and_name(task, surrogate, output)
        yield in_words(findings.Contradiction(number, role, name), advice)


def _about_constraints(surrogate: Surrogate) -> Iterator[Notice]:
    data = surrogate.data
    for name, key in data.constraints.items():
        output, model = data.outputs[key], surrogate.learnt.get(key)
        pairs = zip(output.signs, data.runs, strict=True)
        if any(sign < 0 and name not in run.constraints for sign, run in pairs):
            yield findings.SetOnlyIfBroken(name)
        is_settled = model is not None and len(model.rows) >= _SETTLED_RUNS
        if is_settled and output.observation is not Observation.VALUE:
            yield findings.Unsigned(name, output.observation is Observation.VERDICT)


def _doubts(task: Task, surrogate: Surrogate) -> Iterator[Notice]:
    data, options = surrogate.data, task.options
    yield from map(findings.Penalty, data.penalties)

    constraints = tuple(data.constraints)
    outputs = (*task.objective_names, *constraints)
    responses = [name for run in data.runs[-5:] for name in run.responses]
    for name in options.measurement_noise:
        if name not in [*outputs, *range(task.n_objectives), *responses]:
            yield findings.UnknownName("measurement_noise", name, "outputs", outputs)
    if isinstance(options.reliability, Mapping):
        for name in options.reliability:
            if name not in constraints:
                yield findings.UnknownName("reliability", name, "constraints", constraints)

    tails = [1 - options.reliability_of(name) for name in constraints]
    rarest = min(tails + [measure.tail for measure in task.measures], default=1.0)
    for column, law in task.space.laws.items():
        if law.n_measured and law.n_measured * rarest < 1 - 1e-9 and rarest < _RARE:
            name = task.space.variables[column].name
            yield findings.FewMeasurements(name, law.n_measured, rarest)
    yield from _about_related_runs(task, surrogate)


def _about_related_runs(task: Task, surrogate: Surrogate) -> Iterator[Notice]:
    groups: dict[tuple[int, findings.Reliance], list[Trust]] = {}
    for trust in trust_in_related(task, surrogate):
        if trust.role == "objective" and is_stand_in(trust.name):
            continue
        groups.setdefault((trust.version, _reliance(trust)), []).append(trust)
    n_versions = len({run.related for run in task.related})
    for (version, reliance), trusts in groups.items():
        names = tuple(trust.name for trust in trusts)
        agreements = tuple(t.agreement for t in trusts if not math.isnan(t.agreement))
        yield findings.RelatedTrust(version, n_versions, reliance, names, agreements)


def _reliance(trust: Trust) -> findings.Reliance:
    if trust.is_trusted:
        return findings.Reliance.TRUSTED
    return findings.Reliance.PARTLY if trust.is_used else findings.Reliance.UNUSED


def _role_and_name(task: Task, surrogate: Surrogate, output: str) -> tuple[str, Any]:
    """Return what the user knows an output as."""
    data = surrogate.data
    for name, (key, _) in zip(task.objective_names, data.objectives, strict=True):
        if key == output:
            return "objective", name
    for name, key in data.constraints.items():
        if key == output:
            return "constraint", name
    return "output", output
