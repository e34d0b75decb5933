"""Replace a study by another of the same name, so that no crash loses either.

Optuna can neither rename a study nor change a finished trial. So the new study is first written
whole as a draft, and a last record marks it as complete. From then on the draft is the study,
until it has been copied to the proper name.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import optuna
from optuna import Study
from optuna.samplers import RandomSampler
from optuna.storages import BaseStorage
from optuna.trial import FrozenTrial

from . import private, stored

_DRAFT = " (being rebuilt)"
# optuna-dashboard files the note on a trial under that trial's id.
_TRIAL_NOTE = re.compile(r"dashboard:(\d+):(note_.*)")


@dataclass(frozen=True)
class Content:
    """All that a study holds. Its `trials` are in the order of their numbers."""

    directions: Sequence[Any]
    trials: Sequence[FrozenTrial]
    system_attrs: Mapping[str, Any]
    user_attrs: Mapping[str, Any]

    @classmethod
    def of(cls, study: Study) -> Content:
        attrs = dict(private.study_attrs(study))
        attrs.pop(stored.PREFIX + stored.REBUILT, None)
        return cls(study.directions, private.all_trials(study), attrs, study.user_attrs)


def load(storage: BaseStorage, name: str) -> Study:
    return optuna.load_study(study_name=name, storage=storage, sampler=RandomSampler())


def stored_names(storage: BaseStorage) -> dict[str, str]:
    """Return, for each study, the name under which the storage holds it at the moment."""
    names = optuna.get_all_study_names(storage)
    found = {name: name for name in names if not name.endswith(_DRAFT)}
    for draft in (name for name in names if name.endswith(_DRAFT)):
        if mark := stored.read_study(load(storage, draft)).get(stored.REBUILT):
            found.pop(mark["replaces"], None)
            found[draft.removesuffix(_DRAFT)] = draft
    return found


def replace_study(storage: BaseStorage, name: str, content: Content, replaces: str) -> None:
    """Store `content` under `name`, and delete the study that it `replaces`."""
    draft = _write(storage, name + _DRAFT, content)
    stored.write_study(draft, stored.REBUILT, replaces=replaces)
    finish_replacing(storage, name)


def finish_replacing(storage: BaseStorage, name: str) -> bool:
    """Finish what a crash has interrupted. Return whether the study has been replaced."""
    if name + _DRAFT not in optuna.get_all_study_names(storage):
        return False
    draft = load(storage, name + _DRAFT)
    if mark := stored.read_study(draft).get(stored.REBUILT):
        _write(storage, name, Content.of(draft))
        if mark["replaces"] != name:
            _delete(storage, mark["replaces"])
    _delete(storage, name + _DRAFT)
    return bool(mark)


def _write(storage: BaseStorage, name: str, content: Content) -> Study:
    _delete(storage, name)
    study = optuna.create_study(
        study_name=name, storage=storage, directions=content.directions, sampler=RandomSampler()
    )
    for trial in content.trials:
        private.add_trial(study, trial)
    pairs = zip(content.trials, private.all_trials(study), strict=True)
    new_ids = {private.trial_id(old): private.trial_id(new) for old, new in pairs}
    for key, value in content.system_attrs.items():
        if note := _TRIAL_NOTE.fullmatch(key):
            key = f"dashboard:{new_ids.get(int(note[1]), note[1])}:{note[2]}"
        private.set_study_attr(study, key, value)
    for key, value in content.user_attrs.items():
        study.set_user_attr(key, value)
    return study


def _delete(storage: BaseStorage, name: str) -> None:
    if name in optuna.get_all_study_names(storage):
        optuna.delete_study(study_name=name, storage=storage)
