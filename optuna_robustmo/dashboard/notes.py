"""Carry what users wrote on a companion study over to the one that replaces it."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import optuna
from optuna import Study

from .._extras import import_extra
from ..optuna import private

# What the dashboard keeps of a study as a whole: its note, figures and artifacts.
_DASHBOARD_KEY = re.compile(r"(dashboard|artifacts):(?!\d+:)")


def import_dashboard() -> Any:
    import_extra("plotly", "dashboard")
    return import_extra("optuna_dashboard", "dashboard")


def _handles(companion: Study) -> Iterator[tuple[str, optuna.Trial]]:
    """Each design as text, and the kind of trial whose note the dashboard can read and write."""
    storage, study_id = private.storage_of(companion), private.study_id(companion)
    seen: Counter[str] = Counter()
    for trial in private.all_trials(companion):
        trial_id = storage.get_trial_id_from_study_id_trial_number(study_id, trial.number)
        design = json.dumps(trial.params, sort_keys=True, ensure_ascii=False, default=repr)
        # Under a joint quantile a design has several rows, each with a note of its own.
        seen[design] += 1
        key = design if seen[design] == 1 else f"{design} ({seen[design]})"
        yield key, optuna.Trial(companion, trial_id)


def users_content(companion: Study) -> dict[str, Any]:
    get_note = import_dashboard().get_note
    return {
        "user_attrs": companion.user_attrs,
        "system_attrs": {
            key: value
            for key, value in private.study_attrs(companion).items()
            if _DASHBOARD_KEY.match(key)
        },
        "notes": {
            design: note for design, trial in _handles(companion) if (note := get_note(trial))
        },
    }


def restore_users_content(companion: Study, content: dict[str, Any]) -> None:
    dashboard, notes = import_dashboard(), dict(content["notes"])
    for key, value in content["user_attrs"].items():
        companion.set_user_attr(key, value)
    for key, value in content["system_attrs"].items():
        private.set_study_attr(companion, key, value)
    for design, trial in _handles(companion) if notes else ():
        if design in notes:
            dashboard.save_note(trial, notes.pop(design))
    if notes:
        orphans = (
            f"### On a design that has left the front\n\n    {design}\n\n{note}"
            for design, note in notes.items()
        )
        parts = filter(None, [dashboard.get_note(companion), *orphans])
        dashboard.save_note(companion, "\n\n".join(parts))
