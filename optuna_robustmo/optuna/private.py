"""Every use of Optuna's private attributes, which any of its releases may change."""

from __future__ import annotations

from typing import Any

from optuna import Study
from optuna.samplers import BaseSampler, PartialFixedSampler
from optuna.trial import FrozenTrial, Trial, TrialState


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


def abandon(study: Study, trial: FrozenTrial) -> None:
    study._storage.set_trial_state_values(trial._trial_id, TrialState.FAIL)


def force(trial: Trial, name: str, value: Any) -> None:
    """Make the next suggestion of `name` return `value`, unless one was enqueued."""
    trial._fixed_params = {name: value, **trial._fixed_params}


def unwrap(sampler: BaseSampler) -> tuple[BaseSampler, dict[str, Any]]:
    """The sampler inside any `PartialFixedSampler`, and the values that those hold fixed."""
    fixed: dict[str, Any] = {}
    while isinstance(sampler, PartialFixedSampler):
        fixed, sampler = {**sampler._fixed_params, **fixed}, sampler._base_sampler
    return sampler, fixed
