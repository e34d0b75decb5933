"""Every use of Optuna's private attributes, which any of its releases may change."""

from __future__ import annotations

import contextlib
import inspect
import math
import sys
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import optuna
from optuna import Study
from optuna.samplers import BaseSampler, PartialFixedSampler
from optuna.storages import RDBStorage, _heartbeat
from optuna.trial import FrozenTrial, Trial, TrialState

from .messages import say_once

# The keys of Optuna's own system attributes. Each constraint adds a colon and its name.
METRIC_NAMES, CONSTRAINTS = "study:metric_names", "constraints"


def whole(study: Study) -> Study:
    """Return the study itself. `HyperbandPruner` hands each hook a stand-in for one bracket."""
    return getattr(study, "_study", study)


def storage_of(study: Study) -> Any:
    return study._storage


def study_id(study: Study) -> int:
    return study._study_id


def trial_id(trial: FrozenTrial) -> int:
    return trial._trial_id


def all_trials(study: Study) -> list[FrozenTrial]:
    """Return the trials, neither copied nor filtered by a pruner's view of the study."""
    return study._storage.get_all_trials(study._study_id, deepcopy=False)


def study_attrs(study: Study) -> dict[str, Any]:
    return study._storage.get_study_system_attrs(study._study_id)


def set_study_attr(study: Study, key: str, value: Any) -> None:
    study._storage.set_study_system_attr(study._study_id, key, value)


def set_metric_names(study: Study, names: Sequence[str]) -> None:
    """Do what `Study.set_metric_names` does, without its warning that it is experimental."""
    set_study_attr(study, METRIC_NAMES, list(names))


def trial_attrs(study: Study, trial: Trial | FrozenTrial) -> dict[str, Any]:
    return study._storage.get_trial_system_attrs(trial._trial_id)


def set_trial_attr(study: Study, trial: Trial | FrozenTrial, key: str, value: Any) -> None:
    study._storage.set_trial_system_attr(trial._trial_id, key, value)


def is_stopping(study: Study) -> bool:
    return study._stop_flag


def is_optimizing(study: Study) -> bool:
    """Return whether this thread is inside `study.optimize`, rather than asking and telling."""
    return study._thread_local.in_optimize_loop


def error_of(study: Study, trial: FrozenTrial) -> BaseException | None:
    """Return what the objective raised, for a trial that is being told."""
    if not is_optimizing(study):
        return sys.exception()
    loss = "a run that Ctrl-C ends counts as a failure of the model (withdraw_runs undoes that)"
    if found := _locals_of(study, "_run_trial", ("func_err", "trial"), loss):
        error, running = found
        return error if getattr(running, "number", None) == trial.number else None
    return None


def refused_values(study: Study, trial: FrozenTrial) -> list[float] | None:
    """Return the objectives of a trial that is being failed for a NaN or None among them."""
    loss = "a run that returns NaN for one objective teaches nothing about the others"
    found = _locals_of(study, "_tell_with_warning", ("value_or_values", "frozen_trial"), loss)
    if not found or found[1] is not trial or not isinstance(told := found[0], Sequence):
        return None
    values = [float(value) if isinstance(value, Real) else math.nan for value in told]
    lacking = sum(map(math.isnan, values))
    return values if 0 < lacking < len(values) == len(study.directions) else None


def _locals_of(study: Study, function: str, names: Sequence[str], loss: str) -> list[Any] | None:
    """Return local variables of the Optuna function that has called us, or None with a warning.

    Optuna passes neither the objective's error nor its refused values to any hook, and keeps them
    nowhere else. `loss` says what it means for the user if they cannot be found.
    """
    frame = inspect.currentframe()
    while frame is not None and frame.f_code.co_name != function:
        frame = frame.f_back
    if frame is not None and all(name in frame.f_locals for name in names):
        return [frame.f_locals[name] for name in names]
    say_once(
        study,
        f"Optuna {optuna.__version__} ends a trial in a way that this version of optuna-robustmo "
        f"does not know, so {loss}. Upgrade optuna-robustmo.",
    )
    return None


def heartbeat(study: Study, trial: FrozenTrial) -> Any:
    """Return a context that keeps a trial of `optimize` alive once Optuna's own beat has ended."""
    if not is_optimizing(study):
        return contextlib.nullcontext()
    return _heartbeat.get_heartbeat_thread(trial._trial_id, study._storage)


def database_of(study: Study) -> RDBStorage | None:
    storage = getattr(study._storage, "_backend", study._storage)
    return storage if isinstance(storage, RDBStorage) else None


def has_heartbeat(study: Study, trial: FrozenTrial) -> bool:
    if (storage := database_of(study)) is None:
        return False
    # SQLAlchemy is slow to import.
    from optuna.storages._rdb.models import TrialHeartbeatModel

    with storage.scoped_session.session_factory() as session:
        return TrialHeartbeatModel.where_trial_id(trial._trial_id, session) is not None


def add_trial(study: Study, trial: FrozenTrial) -> int:
    """Return the number that the trial gets, which `Study.add_trial` does not tell."""
    added = study._storage.create_new_trial(study._study_id, template_trial=trial)
    return study._storage.get_trial_number_from_id(added)


def finish(
    study: Study,
    trial: Trial | FrozenTrial,
    state: TrialState = TrialState.FAIL,
    values: Sequence[float] | None = None,
    user_attrs: Mapping[str, Any] | None = None,
) -> None:
    """End a running trial without calling the sampler, which would run a cycle for each."""
    for key, value in (user_attrs or {}).items():
        set_user_attr(study, trial, key, value)
    study._storage.set_trial_state_values(trial._trial_id, state, values)


def set_user_attr(study: Study, trial: Trial | FrozenTrial, key: str, value: Any) -> None:
    study._storage.set_trial_user_attr(trial._trial_id, key, value)


def reopened(study: Study, trial: FrozenTrial) -> Trial:
    """Return a running trial that another process asked for, as if this one had."""
    return Trial(study, trial._trial_id)


def force(trial: Trial, name: str, value: Any) -> None:
    """Make the next suggestion of `name` return `value`, unless one was enqueued."""
    trial._fixed_params = {name: value, **trial._fixed_params}


def unwrap(sampler: BaseSampler) -> tuple[BaseSampler, dict[str, Any]]:
    """Return the sampler inside any `PartialFixedSampler`, and the values that those hold fixed."""
    fixed: dict[str, Any] = {}
    while isinstance(sampler, PartialFixedSampler):
        fixed, sampler = {**sampler._fixed_params, **fixed}, sampler._base_sampler
    return sampler, fixed
