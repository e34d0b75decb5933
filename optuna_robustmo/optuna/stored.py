"""The stored format: versioned JSON objects in the system attributes of a study and its trials."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator, Mapping
from typing import Any

from optuna import Study
from optuna.trial import BaseTrial, FixedTrial, FrozenTrial, Trial

from ..core.inputs.laws import Law, law_from_json
from ..declaration.variables import Tolerance
from . import private

FORMAT = 4
PREFIX = "robustmo:"

# Records of the study
SETUP = "setup"
WARM_START = "hints"
LAW = "law:"
STOP = "stop"
FIDELITY = "fidelity"
FILE = "file"
WITHDRAWN = "withdrawn:"
PROBLEM = "problem"
REBUILT = "rebuilt"
# Records of a trial
START = "start"
PROPOSAL = "proposal"
INPUT = "input:"
ORDER = "order"
RESPONSES = "responses"
OUTCOME = "outcome"
EXCUSED = "excused"
CYCLES = "cycles"
REFUSED = "refused"
IMPORTED = "imported"
RELATED = "related"
CARRIED = "carried"
# The pieces of a long record
_PART = "part:"

_MAX_INLINE_LAW = 500
# MySQL holds 65,535 bytes in an attribute, and JSON within JSON can double in length.
_PART_LENGTH = 32_000


class MissingLawError(ValueError):
    """Trials were copied without the study that holds their law."""


class Records(Mapping[str, Any]):
    """Our records among system attributes, by their short names. A long one is joined on demand."""

    def __init__(self, attrs: Mapping[str, Any]) -> None:
        ours = {k.removeprefix(PREFIX): v for k, v in list(attrs.items()) if k.startswith(PREFIX)}
        for found in ours.values():
            if found["format"] > FORMAT:
                raise ValueError(
                    f"This study was stored in format {found['format']} by a newer "
                    f"optuna-robustmo. This version reads up to format {FORMAT}: upgrade it."
                )
        self._parts = {key: ours.pop(key) for key in list(ours) if key.startswith(_PART)}
        self._heads = ours

    def __getitem__(self, key: str) -> Any:
        head = self._heads[key]
        if "parts" not in head:
            return head
        text = "".join(self._parts.get(part, {}).get("text", "") for part in head["parts"])
        if _digest(text) == head["digest"]:
            return json.loads(text)
        if key == WARM_START:
            return record()  # Another worker is half-way through replacing it.
        raise ValueError(f"The stored record {PREFIX + key!r} is damaged. Restore the study.")

    def __contains__(self, key: object) -> bool:
        return key in self._heads

    def __iter__(self) -> Iterator[str]:
        return iter(self._heads)

    def __len__(self) -> int:
        return len(self._heads)


def records(attrs: Mapping[str, Any]) -> Mapping[str, Any]:
    return Records(attrs)


def record(**content: Any) -> dict[str, Any]:
    return {"format": FORMAT, **content}


def attributes(key: str, /, **content: Any) -> dict[str, Any]:
    """Return the system attributes that hold one record, in the order in which to write them."""
    text = json.dumps(record(**content))
    if len(text) <= 2 * _PART_LENGTH:
        return {PREFIX + key: record(**content)}
    # Parts named by their content never change under a reader. But a storage cannot delete any,
    # so the one record that each cycle rewrites has to reuse its names.
    digest = _digest(text)
    stem = key if key == WARM_START else digest
    parts = {
        f"{_PART}{stem}:{index}": record(text=text[start : start + _PART_LENGTH])
        for index, start in enumerate(range(0, len(text), _PART_LENGTH))
    }
    whole = {**parts, key: record(parts=list(parts), digest=digest)}
    return {PREFIX + name: value for name, value in whole.items()}


def with_records(attrs: Mapping[str, Any], ours: Mapping[str, Any]) -> dict[str, Any]:
    """Return the system attributes with these records in place of all of ours."""
    result = {key: value for key, value in attrs.items() if not key.startswith(PREFIX)}
    for key, content in ours.items():
        result |= attributes(key, **content)
    return result


def read_study(study: Study) -> Mapping[str, Any]:
    return records(private.study_attrs(study))


def write_study(study: Study, key: str, /, **content: Any) -> None:
    for name, value in attributes(key, **content).items():
        private.set_study_attr(study, name, value)


def read_trial(study: Study, trial: Trial | FrozenTrial) -> Mapping[str, Any]:
    return records(private.trial_attrs(study, trial))


def write_trial(study: Study, trial: Trial | FrozenTrial, key: str, /, **content: Any) -> None:
    for name, value in attributes(key, **content).items():
        private.set_trial_attr(study, trial, name, value)


def records_of(trial: BaseTrial) -> Mapping[str, Any]:
    """Return the records of any kind of trial that an objective can be given."""
    if isinstance(trial, Trial):
        return read_trial(trial.study, trial)
    return records(getattr(trial, "system_attrs", {}))


def write_own(trial: BaseTrial, key: str, /, **content: Any) -> None:
    """Write a record from inside an objective. A finished trial that is replayed stays as it is."""
    if isinstance(trial, Trial):
        write_trial(trial.study, trial, key, **content)
    elif isinstance(trial, FixedTrial):
        trial.system_attrs.update(attributes(key, **content))


def withdrawn(study: Study) -> dict[int, Mapping[str, Any]]:
    """Return the record of each trial that is no longer learnt from, by its number."""
    found = read_study(study)
    keys = (key for key in found if key.startswith(WITHDRAWN))
    return {int(key.removeprefix(WITHDRAWN)): found[key] for key in keys}


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def description_of(name: str, source: Law | Tolerance) -> dict[str, Any]:
    """Return how an input is uncertain, with its law in full."""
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
    description: dict[str, Any] = {"key": law.key, "law": json.loads(text)}
    if isinstance(source, Tolerance):
        description["tolerance"] = source.form
    return description


def shorten(study: Study, description: Mapping[str, Any]) -> dict[str, Any]:
    """Return the description with a large law replaced by its key, after storing that once."""
    short = dict(description)
    if len(json.dumps(short.get("law"))) > _MAX_INLINE_LAW:
        law = short.pop("law")
        if LAW + short["key"] not in read_study(study):
            write_study(study, LAW + short["key"], law=law)
    return short


def describe(study: Study, name: str, source: Law | Tolerance) -> dict[str, Any]:
    # Writing out a large table again in each trial would cost more than many a model does.
    if isinstance(source, Law) and source.n_measured and LAW + source.key in read_study(study):
        return {"key": source.key}
    return shorten(study, description_of(name, source))


def restore(study: Study, name: str, description: Mapping[str, Any]) -> Law | Tolerance:
    """Return the law or the tolerance that `describe` was given."""
    full = description if "law" in description else read_study(study).get(LAW + description["key"])
    if full is None:
        raise MissingLawError(
            f"The law of {name!r} is stored in the study that these trials came from. Give it "
            "again: pass it to the sampler, or run one trial of the objective that suggests it."
        )
    law = law_from_json(full["law"])
    return Tolerance(law, **description["tolerance"]) if "tolerance" in description else law
