"""Every use of Optuna's private attributes, which any of its releases may change."""

from __future__ import annotations

import contextlib
import inspect
import math
import sys
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

from optuna import Study
from optuna.samplers import BaseSampler, PartialFixedSampler
from optuna.storages import RDBStorage, _heartbeat
from optuna.trial import FrozenTrial, Trial, TrialState


def whole(study: Study) -> Study:
    """Return the study itself. `HyperbandPruner` hands each hook a stand-in for one bracket."""
    return getattr(study, "_study", study)


def storage_of(study: Study) -> Any:
    return study._storage


def study_id(study: Study) -> int:
    return study._study_id


def all_trials(study: Study) -> list[FrozenTrial]:
    """Not copied, and not filtered by a pruner's view of the study."""
    return study._storage.get_all_trials(study._study_id, deepcopy=False)


def study_attrs(study: Study) -> dict[str, Any]:
    return study._storage.get_study_system_attrs(study._study_id)


def set_study_attr(study: Study, key: str, value: Any) -> None:
    study._storage.set_study_system_attr(study._study_id, key, value)


def trial_attrs(study: Study, trial: Trial | FrozenTrial) -> dict[str, Any]:
    return study._storage.get_trial_system_attrs(trial._trial_id)


def set_trial_attr(study: Study, trial: Trial | FrozenTrial, key: str, value: Any) -> None:
    study._storage.set_trial_system_attr(trial._trial_id, key, value)


def is_stopping(study: Study) -> bool:
    return study._stop_flag


def is_optimizing(study: Study) -> bool:
    """Whether this thread is inside `study.optimize`, rather than asking and telling."""
    return study._thread_local.in_optimize_loop


def error_of(study: Study, trial: FrozenTrial) -> BaseException | None:
    """What the objective raised, for a trial that is being told. Optuna passes it to no hook."""
    names = _locals_of("_run_trial") if is_optimizing(study) else {}
    if "func_err" not in names:
        return sys.exception()
    return (
        names["func_err"] if getattr(names.get("trial"), "number", None) == trial.number else None
    )


def refused_values(study: Study, trial: FrozenTrial) -> list[float] | None:
    """The objectives of a trial that is being failed for a NaN or None among them."""
    names = _locals_of("_tell_with_warning")
    told = names.get("value_or_values")
    if names.get("frozen_trial") is not trial or not isinstance(told, Sequence):
        return None
    values = [float(value) if isinstance(value, Real) else math.nan for value in told]
    lacking = sum(map(math.isnan, values))
    return values if 0 < lacking < len(values) == len(study.directions) else None


def _locals_of(function: str) -> dict[str, Any]:
    frame = inspect.currentframe()
    while frame is not None and frame.f_code.co_name != function:
        frame = frame.f_back
    return frame.f_locals if frame else {}


def heartbeat(study: Study, trial: FrozenTrial) -> Any:
    """A context that keeps a trial of `optimize` alive once Optuna's own beat has ended."""
    if not is_optimizing(study):
        return contextlib.nullcontext()
    return _heartbeat.get_heartbeat_thread(trial._trial_id, study._storage)


def has_heartbeat(study: Study, trial: FrozenTrial) -> bool:
    storage = getattr(study._storage, "_backend", study._storage)
    if not isinstance(storage, RDBStorage):
        return False
    # SQLAlchemy is slow to import.
    from optuna.storages._rdb.models import TrialHeartbeatModel

    with storage.scoped_session.session_factory() as session:
        return TrialHeartbeatModel.where_trial_id(trial._trial_id, session) is not None


def add_trial(study: Study, trial: FrozenTrial) -> int:
    """Return the number that the trial gets, which `Study.add_trial` does not tell."""
    trial_id = study._storage.create_new_trial(study._study_id, template_trial=trial)
    return study._storage.get_trial_number_from_id(trial_id)


def finish(
    study: Study,
    trial: FrozenTrial,
    state: TrialState = TrialState.FAIL,
    values: Sequence[float] | None = None,
    user_attrs: Mapping[str, Any] | None = None,
) -> None:
    """End a running trial without calling the sampler, which would run a cycle for each."""
    for key, value in (user_attrs or {}).items():
        set_user_attr(study, trial, key, value)
    study._storage.set_trial_state_values(trial._trial_id, state, values)


def set_user_attr(study: Study, trial: FrozenTrial, key: str, value: Any) -> None:
    study._storage.set_trial_user_attr(trial._trial_id, key, value)


def reopened(study: Study, trial: FrozenTrial) -> Trial:
    """Return a running trial that another process asked for, as if this one had."""
    return Trial(study, trial._trial_id)


def force(trial: Trial, name: str, value: Any) -> None:
    """Make the next suggestion of `name` return `value`, unless one was enqueued."""
    trial._fixed_params = {name: value, **trial._fixed_params}


def unwrap(sampler: BaseSampler) -> tuple[BaseSampler, dict[str, Any]]:
    """The sampler inside any `PartialFixedSampler`, and the values that those hold fixed."""
    fixed: dict[str, Any] = {}
    while isinstance(sampler, PartialFixedSampler):
        fixed, sampler = {**sampler._fixed_params, **fixed}, sampler._base_sampler
    return sampler, fixed
