"""The companion study, whose trials are the robust designs."""

from __future__ import annotations

import contextlib
import itertools
import warnings
from typing import Any

import numpy as np
import optuna
from optuna import Study
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.exceptions import DuplicatedStudyError, ExperimentalWarning
from optuna.samplers import RandomSampler
from optuna.trial import FrozenTrial

from ..answer.columns import has_joint_yield, shown_objectives
from ..answer.front import RobustFront, predictor_of
from ..core.arrays import Array
from ..core.inputs.space import MAX_LEVELS
from ..core.inputs.variables import Categorical, Numeric
from ..optuna import private, stored
from ..views.tables import unused_name
from ..views.wording import constraint_name, measure_name, spending_in_words
from .notes import restore_users_content, users_content

# The record of the main study that holds users' notes while its companion is replaced
_HANDOVER = "handover"
# The record that marks a companion as ours
COMPANION = "companion"
# The user attribute, on both studies, that says where the answer is
SIGNPOST = "robustmo:answer"


def find_companion(study: Study) -> Study | None:
    storage = private.storage_of(study)
    for other in storage.get_all_studies():
        mark = other.system_attrs.get(stored.PREFIX + COMPANION, {})
        # A user's copy of the companion has our mark too, but another name.
        if (mark.get("of"), mark.get("name")) == (study.study_name, other.study_name):
            return optuna.load_study(
                study_name=other.study_name, storage=storage, sampler=RandomSampler()
            )
    return None


def replace_companion(
    study: Study, old: Study | None, front: RobustFront, trials: list[FrozenTrial], digest: str
) -> Study:
    """Optuna can neither change nor delete a finished trial, so a new front needs a new study."""
    storage = private.storage_of(study)
    # The main study keeps what users wrote until the new companion has it, in case of a crash.
    if old and stored.read_study(old)[COMPANION]["digest"]:
        stored.write_study(study, _HANDOVER, content=users_content(old))
    content = stored.read_study(study).get(_HANDOVER, {}).get("content")
    if old:
        storage.delete_study(private.study_id(old))

    for number in itertools.count(1):
        name = f"{study.study_name}-robust-front"
        if number > 1:
            name += f"-{number}"
        with contextlib.suppress(DuplicatedStudyError):
            new = optuna.create_study(
                study_name=name,
                storage=storage,
                directions=study.directions,
                sampler=RandomSampler(),
            )
            break
    stored.write_study(new, COMPANION, of=study.study_name, name=name, digest=None)
    with warnings.catch_warnings(action="ignore", category=ExperimentalWarning):
        new.set_metric_names(list(front.objective_names))
    new.add_trials(trials)
    if content:
        restore_users_content(new, content)
    goals = zip(front.objective_names, front.risk, front.directions, strict=True)
    values = ", ".join(f"{name} ({measure_name(risk, way)})" for name, risk, way in goals)
    if not shown_objectives(predictor_of(front).task):
        values = "a stand-in, as there is no objective: see its user attributes"
    signpost = (
        f"Each trial is a robust design of the study {study.study_name!r} after {front.n_runs} "
        f"model runs, and its values are {values}. {front.message}"
    )
    if front.spending:
        signpost += f" {spending_in_words(front.spending)}"
    new.set_user_attr(SIGNPOST, signpost)
    stored.write_study(new, COMPANION, of=study.study_name, name=name, digest=digest)
    stored.write_study(study, _HANDOVER, content=None)
    return new


def as_trials(front: RobustFront) -> list[FrozenTrial]:
    space, trials = predictor_of(front).space, []
    rows = space.encode_designs(front.designs)
    variables = [_shortlisted(variable, rows[:, i]) for i, variable in enumerate(space.design)]
    shares = {"joint_yield": front.joint_yield} if has_joint_yield(predictor_of(front).task) else {}
    shares |= {f"{constraint_name(n)}_reliability": v for n, v in front.reliabilities.items()}
    shares |= {f"{constraint_name(n)}_margin": v for n, v in front.margins.items()}
    if (front.success < 1).any():
        shares["success"] = front.success
    for index, design in enumerate(front.designs):
        attrs = {name: float(v[index]) for name, v in shares.items() if np.isfinite(v[index])}
        for suffix, bounds in [("_lower", front.lower), ("_upper", front.upper)]:
            for name, bound in zip(front.objective_names, bounds[index].tolist(), strict=True):
                attrs[unused_name(name + suffix, attrs)] = bound
        distributions = {
            variable.name: _distribution(variable, design[variable.name])
            for variable, number in zip(variables, rows[index], strict=True)
            if not np.isnan(number)
        }
        trials.append(
            optuna.trial.create_trial(
                params=dict(design),
                distributions=distributions,
                values=front.values[index].tolist(),
                user_attrs=attrs,
            )
        )
    return trials


def _shortlisted(variable: Numeric | Categorical, codes: Array) -> Numeric | Categorical:
    """Each trial stores all its choices, and the dashboard draws them: too much for a catalogue."""
    if not isinstance(variable, Categorical) or len(variable.levels) <= MAX_LEVELS:
        return variable
    taken = np.unique(codes[~np.isnan(codes)])
    return Categorical(variable.name, tuple(map(variable.value, taken)))


def _distribution(variable: Numeric | Categorical, value: Any) -> BaseDistribution:
    if isinstance(variable, Categorical):
        return CategoricalDistribution(variable.levels)
    if variable.sizes is not None and value in variable.sizes:
        return CategoricalDistribution(variable.sizes)
    # A `PartialFixedSampler` may hold a value outside the bounds, or off the grid.
    low, high = min(variable.low, value), max(variable.high, value)
    step = variable.step if variable.snap(np.array(value)) == value else None
    if variable.integer:
        return IntDistribution(int(low), int(high), log=variable.log, step=int(step or 1))
    return FloatDistribution(low, high, log=variable.log, step=step)
