"""What a study file says of its model and of its question, to compare with what it said before."""

from __future__ import annotations

import ast
import contextlib
import hashlib
import json
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from .expressions import Expression
from .file import StudyFile

CASES = "the list of cases"
_VALUE = "the value of {{"
_FILE = "the file "
_CELL = "the catalogue's "


@dataclass(frozen=True)
class Snapshot:
    """All of a file that gives the runs their meaning, as plain JSON.

    The first five fields are in every release's record. The others are empty in an earlier one.

    Attributes:
        kinds: By name, whether an input is a design variable, uncertain or a fidelity.
        ranges: By name, the values that each input may take.
        responses: By name, how each response is found.
        model: What decides the program's results, each part under its name in a message. It is
            None for a study that has never had a program.
        formulas: A digest that changes with any objective or constraint.
        watched: A digest of each further file that the program may use, by its name.
        failures: What makes a run count as failed.
        unused: The inputs that do not reach the program.
        templates: The parts of `model` in which values are filled in.
    """

    kinds: dict[str, str]
    ranges: dict[str, Any]
    responses: dict[str, Any]
    model: dict[str, Any] | None
    formulas: str
    watched: dict[str, str] = field(default_factory=dict)
    failures: dict[str, Any] = field(default_factory=dict)
    unused: list[str] = field(default_factory=list)
    templates: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, file: StudyFile) -> Snapshot:
        inputs = file.inputs
        content: dict[str, Any] = {
            "kinds": dict.fromkeys(inputs.design, "design")
            | dict.fromkeys(inputs.uncertain, "uncertain")
            | dict.fromkeys(inputs.fidelity, "fidelity"),
            "ranges": _ranges(file),
            "responses": file.sources,
            "model": None,
            "formulas": _formulas(file),
        }
        if (table := file.document.program) is not None:
            deck, reaching = file.program("runs").deck, file.scope.sources(file.template_names)
            content |= {
                "model": _model(file),
                "watched": deck.named_digests() | _digests(file.watched),
                "failures": {"failure": table.failure, "exit_codes": table.exit_codes},
                "unused": [name for name in inputs.names if name not in reaching],
                "templates": [_FILE + name for name in deck.template_files],
            }
        return cls.from_json(json.loads(json.dumps(content)))

    @classmethod
    def from_json(cls, content: Mapping[str, Any]) -> Snapshot:
        return cls(**{f.name: content[f.name] for f in fields(cls) if f.name in content})

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    def constant(self, name: str) -> Any:
        """Return the constant of [derived] that the program got under this name, or None."""
        definition = (self.model or {}).get(_value_of(name))
        if isinstance(definition, str):
            # A formula is no literal, and has no one value.
            with contextlib.suppress(ValueError, SyntaxError):
                return ast.literal_eval(definition)
        return None


def watched(file: StudyFile) -> list[str]:
    """Return the names of the files in which an edit counts as a change of the model."""
    if file.document.program is None:
        return []
    deck = file.program("runs").deck
    return list(dict.fromkeys([*deck.digests(), *deck.named_files, *file.watched]))


def model_changes(
    old: Snapshot, new: Snapshot, used: Mapping[str, Collection[Any]], had: Mapping[str, Any]
) -> list[str]:
    """Return the parts of the program that are not as they were for the runs so far.

    Args:
        used: By input, the values that those runs have.
        had: For each input that they lack, the value that the model is said to have had.
    """
    before, now = old.model, new.model
    if before is None or now is None:
        return []
    now_inputs = {_value_of(name) for name, value in had.items() if old.constant(name) == value}
    # The runs of a load case that has been dropped are simply no longer read.
    dropped = tuple(
        f".{case}}}}}" for case in before.get(CASES, ()) if case not in now.get(CASES, ())
    )
    parts = [p for p in {**before, **now} if p not in now_inputs and not p.endswith(dropped)]
    changed = [part for part in parts if _differs(part, before.get(part), now.get(part), used)]
    # A file that has only now come to be watched has not been seen to change.
    edited = [
        name for name, digest in new.watched.items() if old.watched.get(name, digest) != digest
    ]
    return list(dict.fromkeys([*changed, *(_FILE + name for name in edited)]))


def shows_in_decks(part: str, new: Snapshot) -> bool:
    """Return whether a change of this part has its whole effect on what is filled in for a run."""
    return part.startswith(_VALUE) or part in ("program.command", "program.steps", *new.templates)


def changed_responses(old: Snapshot, new: Snapshot) -> list[str]:
    """Return the responses that are new, or are now found in another way."""
    return [name for name, source in new.responses.items() if source != old.responses.get(name)]


def question(file: StudyFile, design: Mapping[str, Any]) -> dict[str, str]:
    """Return a digest of each thing that a verdict on a design rests on, besides the model."""
    document, study = file.document, file.document.study
    parts: dict[str, Any] = {}
    for name, objective in document.objectives.items():
        text = objective.minimize or objective.maximize or ""
        measure = objective.risk or [study.risk, study.alpha]
        parts[f"objectives.{name}"] = [_meaning(file, text), objective.given(), measure]
    for name, constraint in document.constraints.items():
        required = constraint.reliability or study.reliability
        parts[f"constraints.{name}"] = [_meaning(file, constraint.holds), required]
    for name, law in file.inputs.uncertain.items():
        parts[f"uncertain.{name}"] = law.key
    for name, variable in file.inputs.design.items():
        if tolerance := variable.tolerance:
            parts[f"design.{name}.tolerance"] = [tolerance.law.key, tolerance.form]
        for column, cell in variable.catalogue.get(design.get(name), {}).items():
            parts[f"{_CELL}{name}.{column}"] = cell
    return {key: digest(part) for key, part in parts.items()}


def question_changes(before: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    """Return the keys in which two results of `question` differ."""
    # One objective or column more or less takes nothing from what was found of the others.
    optional = {key for key in before.keys() ^ now.keys() if key.startswith(("objectives.", _CELL))}
    keys = (key for key in {**before, **now} if key not in optional)
    return [key for key in keys if before.get(key) != now.get(key)]


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:16]


def _differs(part: str, before: Any, now: Any, used: Mapping[str, Collection[Any]]) -> bool:
    if part == CASES:
        return not (before and now and set(now) <= set(before))
    if not (part.startswith(_VALUE) and isinstance(before, dict) and isinstance(now, dict)):
        return bool(before != now)
    # It is a column of a catalogue, or has a value for each case. Only the rows in use matter.
    rows = before.keys() & now.keys()
    variable = part.removeprefix(_VALUE).rpartition(".")[0]
    if variable in used:
        rows &= set(map(str, used[variable]))
    return any(before[row] != now[row] for row in rows)


def _value_of(name: str) -> str:
    return _VALUE + name + "}}"


def _ranges(file: StudyFile) -> dict[str, Any]:
    ranges: dict[str, Any] = {n: table.model_dump() for n, table in file.document.design.items()}
    ranges |= {name: law.key for name, law in file.inputs.uncertain.items()}
    ranges |= file.inputs.fidelity
    return {name: digest([given, file.inputs.levels.get(name)]) for name, given in ranges.items()}


def _model(file: StudyFile) -> dict[str, Any]:
    table = file.document.program
    parts = {f"program.{key}": getattr(table, key) for key in ("command", "steps", "stdin", "env")}
    parts |= {_FILE + name: text for name, text in file.program("runs").deck.digests().items()}
    for name in sorted(file.scope.closure(file.template_names)):
        if (definition := file.scope.definition(name)) is not None:
            parts[_value_of(name)] = definition
    if file.cases:
        parts[CASES] = list(file.cases)
    return parts


def _digests(paths: Mapping[str, Path]) -> dict[str, str]:
    digests = {}
    for name, path in paths.items():
        with path.open("rb") as stream:
            digests[name] = hashlib.file_digest(stream, "sha256").hexdigest()[:16]
    return digests


def _formulas(file: StudyFile) -> str:
    document, scope = file.document, file.scope
    texts = [(name, o.minimize or o.maximize) for name, o in document.objectives.items()]
    texts += [(name, constraint.holds) for name, constraint in document.constraints.items()]
    definitions = [scope.definition(name) for name in sorted(scope.closure(file.formula_names))]
    return digest([texts, definitions])


def _meaning(file: StudyFile, text: str) -> list[Any]:
    """Return an expression with the definition of all that it reads, bar a catalogue's columns."""
    definitions = {}
    for name in sorted(file.scope.closure(Expression(text).names)):
        # A response's case, or a catalogue's column, comes after the dot.
        owner = name.rpartition(".")[0]
        if owner not in file.inputs.design:
            source = file.sources.get(name) or file.sources.get(owner)
            definitions[name] = [file.scope.definition(name), source]
    return ["".join(text.split()), definitions]
