"""The stored format: versioned JSON objects in the system attributes of a study and its trials."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

from optuna import Study
from optuna.trial import FrozenTrial, Trial

from ..core.inputs.laws import Law, law_from_json
from ..core.inputs.variables import Tolerance
from ..core.settings import Options
from . import private

FORMAT = 1
PREFIX = "robustmo:"

# Records of the study
SETUP = "setup"
HINTS = "hints"
LAW = "law:"
# Records of a trial
START = "start"
PROPOSAL = "proposal"
INPUT = "input:"
OUTCOME = "outcome"
CYCLES = "cycles"
IMPORTED = "imported"

_MAX_INLINE_LAW = 500


def records(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """Our records among system attributes, by their short names."""
    ours = {key.removeprefix(PREFIX): v for key, v in list(attrs.items()) if key.startswith(PREFIX)}
    for record in ours.values():
        if record["format"] > FORMAT:
            raise ValueError(
                f"This study was stored in format {record['format']} by a newer optuna-robustmo. "
                f"This version reads up to format {FORMAT}: upgrade it."
            )
    return ours


def record(**content: Any) -> dict[str, Any]:
    return {"format": FORMAT, **content}


def read_study(study: Study) -> dict[str, Any]:
    return records(private.study_attrs(study))


def write_study(study: Study, key: str, /, **content: Any) -> None:
    private.set_study_attr(study, PREFIX + key, record(**content))


def read_trial(study: Study, trial: Trial | FrozenTrial) -> dict[str, Any]:
    return records(private.trial_attrs(study, trial))


def write_trial(study: Study, trial: Trial | FrozenTrial, key: str, /, **content: Any) -> None:
    private.set_trial_attr(study, trial, PREFIX + key, record(**content))


def options_to_json(options: Options) -> dict[str, Any]:
    return options.to_json()


def options_from_json(stored: Mapping[str, Any]) -> Options:
    return Options.from_json(stored)


def describe(study: Study, name: str, source: Law | Tolerance) -> dict[str, Any]:
    """How an input is uncertain. A large law is stored once, in the study, and named by its key."""
    law = source.law if isinstance(source, Tolerance) else source
    try:
        text = json.dumps(law.to_json(), allow_nan=False)
    except (TypeError, ValueError):
        text = ""
    if not text or law_from_json(json.loads(text)) != law:
        raise TypeError(
            f"The law of {name!r} cannot be stored in a study. "
            "Its scenarios must be strings, finite numbers, booleans or None."
        )
    key = law.key
    description: dict[str, Any] = {"key": key}
    if len(text) <= _MAX_INLINE_LAW:
        description["law"] = json.loads(text)
    elif LAW + key not in read_study(study):
        write_study(study, LAW + key, law=json.loads(text))
    if isinstance(source, Tolerance):
        description["tolerance"] = {"relative": source.relative, "clip": source.clip}
    return description


def restore(study: Study, name: str, description: Mapping[str, Any]) -> Law | Tolerance:
    """The inverse of `describe`."""
    holder = (
        description if "law" in description else read_study(study).get(LAW + description["key"])
    )
    if holder is None:
        raise ValueError(
            f"The law of {name!r} is stored in the study that these trials came from. "
            "Copy that study whole, with optuna.copy_study."
        )
    law = law_from_json(holder["law"])
    return Tolerance(law, **description["tolerance"]) if "tolerance" in description else law
