"""Read a study file's TOML, and name each key that is wrong."""

from __future__ import annotations

import re
import tomllib
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pydantic

from ..hints import nearest
from ..program.text import decoded
from .errors import StudyFileError
from .schema import Document, ToleranceTable, TomlTable

# What people write for a key, where spelling alone would not find the right one
_SYNONYMS = {
    **dict.fromkeys(["min", "lower", "minimum"], "low"),
    **dict.fromkeys(["max", "upper", "maximum"], "high"),
    **dict.fromkeys(["sd", "sigma", "deviation"], "std"),
    **dict.fromkeys(["n_trials", "budget"], "max_runs"),
    **dict.fromkeys(["variables", "parameters", "inputs"], "design"),
    **{"n_jobs": "workers", "environment": "uncertain", "outputs": "responses"},
    **{"regex": "pattern", "distribution": "law", "levels": "choices"},
    **{"fixed": "value", "nominal": "value", "units": "unit", "load_cases": "cases"},
}
_KINDS = {
    "bool_type": "true or false",
    "dict_type": "a table, as in { key = value }",
    "model_type": "a table, as in { key = value }",
    "float_type": "a number",
    "int_type": "a whole number",
    "list_type": "a list in square brackets",
    "string_type": "text in quotes",
}


def read_document(path: Path) -> Document:
    """Return the checked content of a study file, or raise an error that lists its mistakes."""
    if not path.is_file():
        raise StudyFileError(f"There is no such file. `robustmo init {path.name}` writes one.")
    text = decoded(path.read_bytes())
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise StudyFileError(_syntax_error(error, text)) from None
    except (ValueError, RecursionError):
        raise StudyFileError("It has a number or a nest of brackets too large to read.") from None
    try:
        return Document.model_validate(content)
    except pydantic.ValidationError as error:
        raise StudyFileError("\n".join(_mistakes(error, content))) from None


def _syntax_error(error: Exception, text: str) -> str:
    message = f"This is not valid TOML: {error}."
    if found := re.search(r"at line (\d+)", str(error)):
        line = text.split("\n")[int(found[1]) - 1].strip()
        message += f"\n    {line}"
        if re.search("[\u00a0\u2018\u2019\u201c\u201d]", line):
            message += "\nIt has a curly quote or a no-break space. Type that character again."
        elif "\\" in line:
            message += "\nPut a pattern or a Windows path in 'single quotes'."
        elif re.search(r"= *[^\W\d]\w*\(", line):
            message += "\nPut a law, a measure or an expression in quotes."
    return message


def _mistakes(error: pydantic.ValidationError, content: dict[str, Any]) -> list[str]:
    """Return a line for each key that is wrong. Unknown keys come first, as they explain others."""
    lines: dict[str, str] = {}
    wanted: dict[str, list[str]] = {}
    explained = set()
    for found in sorted(
        error.errors(), key=lambda e: (e["type"] != "extra_forbidden", -len(e["loc"]))
    ):
        *parents, last = path = _path(found, content)
        key = ".".join(map(str, path))
        if found["type"] == "extra_forbidden":
            keys = list(_table_at(parents).model_fields)
            hint = nearest(_SYNONYMS[last] if _SYNONYMS.get(last) in keys else last, keys)
            if last in ToleranceTable.model_fields and "tolerance" in keys:
                hint = f'It belongs to the tolerance: tolerance = {{ law = "...", {last} = ... }}.'
            elif parents and last in Document.model_fields and last not in keys:
                hint = f"It is a section of its own: [{last}]."
            lines[key] = f"{key}: this key is unknown. {hint}"
            explained |= {(*parents, k) for k in keys if f"mean {k!r}" in hint}
        elif tuple(path) in explained or any(other.startswith(key + ".") for other in lines):
            continue
        elif found["type"] == "missing":
            lines[key] = f"{key}: this is missing."
        elif found["type"] in _KINDS:
            kinds = wanted.setdefault(key, [])
            if _KINDS[found["type"]] not in kinds:
                kinds.append(_KINDS[found["type"]])
            lines[key] = f"{key}: {found['input']!r:.60} must be {' or '.join(kinds)}."
        else:
            problem = found["msg"].removeprefix("Input ").removeprefix("Value error, ")
            lines.setdefault(key, f"{key}: {found['input']!r:.60} {problem}.")
    return list(lines.values())


def _path(found: Any, content: Any) -> list[Any]:
    """Return the keys that lead to a mistake, without the names of types that pydantic adds."""
    path = []
    for step in found["loc"]:
        inside = isinstance(content, dict) and step in content
        if inside or (isinstance(content, list) and isinstance(step, int)):
            content = content[step]
            path.append(step)
    return [*path, found["loc"][-1]] if found["type"] == "missing" else path


def _table_at(path: list[Any]) -> type[TomlTable]:
    table: type[TomlTable] = Document
    steps = iter(path)
    for step in steps:
        annotation = table.model_fields[step].annotation
        if typing.get_origin(annotation) is dict:
            next(steps, None)
        table = next(_tables_in(annotation))
    return table


def _tables_in(annotation: Any) -> Iterator[type[TomlTable]]:
    if type(annotation) is type(TomlTable):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _tables_in(argument)
