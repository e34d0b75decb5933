"""Which edits of a study file its earlier runs can bear."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator, Mapping
from typing import Any

from ..optuna.stored import description_of
from .file import StudyFile

Snapshot = Mapping[str, Any]


def snapshot(file: StudyFile) -> Snapshot:
    """Return, as plain JSON, all of a file that gives the runs their meaning."""
    inputs, kinds, ranges = file.inputs, {}, {}
    for name, variable in inputs.design.items():
        d, tolerance = variable.distribution, variable.tolerance
        if variable.choices is not None:
            kinds[name] = f"a choice of {list(variable.choices)}"
        else:
            kind = "an integer" if isinstance(d.low, int) else "a number"
            kinds[name] = kind + " on a log scale" * d.log
            error = tolerance and [description_of(name, tolerance)["key"], tolerance.form]
            ranges[name] = [d.low, d.high, d.step, error]
    for name, law in inputs.uncertain.items():
        kind = "an uncertain integer" if law.is_integer else "an uncertain number"
        kinds[name] = kind if law.levels is None else f"the scenarios {list(law.levels)}"
        ranges[name] = [law.key]
    kinds |= {name: f"a fidelity with the costs {costs}" for name, costs in inputs.fidelity.items()}
    content = {
        "directions": file.directions,
        "kinds": kinds,
        "ranges": ranges,
        "responses": file.sources,
        "model": _model(file),
        "formulas": _formulas(file),
    }
    return json.loads(json.dumps(content))


def _formulas(file: StudyFile) -> str:
    """Return a digest that changes with any objective or constraint."""
    document, scope = file.document, file.scope
    texts = [(name, o.minimize or o.maximize) for name, o in document.objectives.items()]
    texts += [(name, constraint.holds) for name, constraint in document.constraints.items()]
    definitions = [scope.definition(name) for name in sorted(scope.closure(file.formula_names))]
    return hashlib.sha256(json.dumps([texts, definitions]).encode()).hexdigest()[:16]


def _model(file: StudyFile) -> dict[str, Any] | None:
    """Return what decides the program's results, each part under its name in a message."""
    if (table := file.document.program) is None:
        return None
    parts = {f"program.{key}": getattr(table, key) for key in ("command", "stdin", "env")}
    parts |= {f"the file {n}": digest for n, digest in file.program("runs").deck.digests().items()}
    for name in sorted(file.scope.closure(file.template_names)):
        if (definition := file.scope.definition(name)) is not None:
            parts[f"the value of {{{{{name}}}}}"] = definition
    return parts


def watched(file: StudyFile) -> list[str]:
    """Return the names of the files in which an edit counts as a change of the model."""
    return list(file.program("runs").deck.digests()) if file.document.program else []


def structural_changes(old: Snapshot, new: Snapshot) -> Iterator[str]:
    """Yield each change, in words, that an Optuna study cannot follow."""
    for name in {**old["kinds"], **new["kinds"]}:
        before, now = old["kinds"].get(name), new["kinds"].get(name)
        if before is None:
            yield f"The input {name!r} is new, and the runs so far have no value for it."
        elif now is None:
            yield f"The input {name!r} is gone, though the runs so far varied it."
        elif before != now:
            yield f"The input {name!r} was {before}, and is now {now}."
    if old["directions"] != new["directions"]:
        yield (
            f"The objectives' directions were {old['directions']}, and are now "
            f"{new['directions']}. A study keeps their number and their directions."
        )


def model_changes(old: Snapshot, new: Snapshot) -> list[str]:
    """Return the parts of the program that are not as they were."""
    before, now = old["model"], new["model"]
    if before is None or now is None:
        return []
    return [part for part in {**before, **now} if before.get(part) != now.get(part)]


def changed_responses(old: Snapshot, new: Snapshot) -> list[str]:
    """Return the responses that are new, or are now found in another way."""
    both_read = old["model"] is not None and new["model"] is not None
    return [
        name
        for name, source in new["responses"].items()
        if name not in old["responses"] or (both_read and source != old["responses"][name])
    ]
