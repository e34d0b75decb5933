"""The keys of a study file and their types."""

from __future__ import annotations

import re
import tomllib
import typing
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

import pydantic
from pydantic import BeforeValidator, Field

from ..program.text import decoded
from .errors import StudyFileError, nearest

Label = str | int | float | bool
Number = Annotated[float, Field(allow_inf_nan=False)]
Count = Annotated[int, Field(gt=0)]
Texts = Annotated[list[str], BeforeValidator(lambda x: [x] if isinstance(x, str) else x)]

# What people write for a key, where spelling alone would not find the right one
_SYNONYMS = {
    **dict.fromkeys(["min", "lower", "minimum"], "low"),
    **dict.fromkeys(["max", "upper", "maximum"], "high"),
    **dict.fromkeys(["sd", "sigma", "deviation"], "std"),
    **dict.fromkeys(["n_trials", "budget"], "max_runs"),
    **dict.fromkeys(["variables", "parameters", "inputs"], "design"),
    **{"n_jobs": "workers", "environment": "uncertain", "outputs": "responses"},
    **{"regex": "pattern", "distribution": "law", "levels": "choices", "alpha": "risk"},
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


class Table(pydantic.BaseModel):
    """A TOML table. Text in its place is short for the table with the key `short_for` alone."""

    model_config = pydantic.ConfigDict(extra="forbid", strict=True, frozen=True, defer_build=True)
    short_for: ClassVar[str | None] = None
    example: ClassVar[str | None] = None

    @pydantic.model_validator(mode="before")
    @classmethod
    def _expand(cls, given: Any) -> Any:
        if cls.short_for and isinstance(given, str):
            return {cls.short_for: given}
        if cls.example and not isinstance(given, dict):
            raise ValueError(f"must be written as in {cls.example}")
        return given

    def given(self, *names: str) -> dict[str, Any]:
        """Return those of `names`, or of all keys, that the file sets."""
        wanted = names or type(self).model_fields
        return {name: getattr(self, name) for name in wanted if name in self.model_fields_set}


class StudyTable(Table):
    max_runs: Count | None = None
    max_cost: Number | None = None
    workers: Count = 1
    seed: int = 0
    precision: Number | Literal[False] = 0.03
    risk: str = "Quantile(0.9)"
    reliability: Number = 0.9
    method: str = "default"
    batch_size: Count | None = None
    n_startup_trials: Count | None = None
    withdraw: list[int] = []
    storage: str | None = None
    name: str | None = None


class LawTable(Table):
    short_for = "law"
    example = '"norm(0, 0.002)", { values = [1.2, 1.4, 0.9] } or { table = "measured.csv" }'
    law: str | None = None
    mean: Number | None = None
    std: Number | None = None
    cov: Number | None = None
    values: list[Label] | None = None
    scenarios: dict[str, Number] | None = None
    table: str | None = None
    column: str | None = None


class ToleranceTable(LawTable):
    relative: bool = False
    clip: bool = False
    scale: str | None = None


class DesignTable(Table):
    example = '{ low = 1, high = 4 } or { choices = ["a", "b"] }; a constant goes in [derived]'
    low: Number | None = None
    high: Number | None = None
    integer: bool = False
    step: Number | None = None
    log: bool = False
    tolerance: ToleranceTable | None = None
    choices: list[Label] | None = None
    catalogue: str | dict[str, dict[str, Label]] | None = None


class ProgramTable(Table):
    command: str | list[str | int | float]
    templates: Texts = []
    files: Texts = []
    timeout: Number | None = None
    failure: str | list[str | dict[str, str]] = []
    exit_codes: list[int] = [0]
    stdin: str | None = None
    env: dict[str, Label] = {}
    dask: str | None = None
    slurm: Texts | bool | None = None


class GridTable(Table):
    low: Number
    high: Number
    points: Annotated[int, Field(gt=1, le=10_000)]
    log: bool = False


class ResponseTable(Table):
    short_for = "pattern"
    file: str | None = None
    pattern: str | None = None
    match: str | int | None = None
    key: str | None = None
    column: str | int | None = None
    row: str | int | None = None
    over: str | int | None = None
    at: GridTable | list[Number] | None = None
    measurement_noise: bool = False


class ObjectiveTable(Table):
    example = '{ minimize = "2 * sag" }'
    minimize: str | None = None
    maximize: str | None = None
    risk: str | None = None
    limit: Number | None = None


class ConditionTable(Table):
    short_for = "holds"
    holds: str


class ConstraintTable(ConditionTable):
    reliability: Number | None = None


class SettingsTable(Table):
    trend: str = "constant"
    kernel: str = "gaussian"
    estimator: str = "likelihood"
    confidence: Number | None = None
    n_draws: int | None = None
    population: int | None = None
    generations: int | None = None


class ReportTable(Table):
    title: str | None = None
    today: dict[str, Label] | None = None
    weights: dict[str, Number] | None = None


class Document(Table):
    study: StudyTable = Field(default_factory=StudyTable)
    design: Annotated[dict[str, DesignTable], Field(min_length=1)]
    uncertain: dict[str, LawTable] = {}
    correlations: dict[str, dict[str, Number]] = {}
    fidelity: dict[str, dict[str, Number]] = {}
    derived: dict[str, Label] = {}
    design_constraints: dict[str, ConditionTable] = {}
    program: ProgramTable | None = None
    responses: dict[str, ResponseTable] = {}
    objectives: Annotated[dict[str, ObjectiveTable], Field(min_length=1)]
    constraints: dict[str, ConstraintTable] = {}
    settings: SettingsTable = Field(default_factory=SettingsTable)
    report: ReportTable = Field(default_factory=ReportTable)


def read_document(path: Path) -> Document:
    """Return the checked content of a study file, or raise an error that lists its mistakes."""
    if not path.is_file():
        raise StudyFileError(f"There is no such file. `robustmo init {path.name}` writes one.")
    text = decoded(path.read_bytes())
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise StudyFileError(_syntax_error(error, text)) from None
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
            lines[key] = f"{key}: this key is unknown. {hint}"
            explained |= {(*parents, k) for k in keys if f"mean {k!r}" in hint}
        elif tuple(path) in explained or any(other.startswith(key + ".") for other in lines):
            continue
        elif found["type"] in ("missing", "too_short"):
            lines[key] = f"{key}: this is missing."
        elif found["type"] in _KINDS:
            kinds = wanted.setdefault(key, [])
            kinds += [_KINDS[found["type"]]] * (_KINDS[found["type"]] not in kinds)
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
    return path + [found["loc"][-1]] * (found["type"] == "missing")


def _table_at(path: list[Any]) -> type[Table]:
    table: type[Table] = Document
    steps = iter(path)
    for step in steps:
        annotation = table.model_fields[step].annotation
        if typing.get_origin(annotation) is dict:
            next(steps, None)
        kinds: list[Any] = [annotation, *typing.get_args(annotation)]
        table = next(k for k in kinds if type(k) is type(Table) and issubclass(k, Table))
    return table
