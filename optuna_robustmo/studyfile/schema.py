"""The keys of a study file and their types."""

from __future__ import annotations

from typing import Annotated, Any, ClassVar, Literal

import pydantic
from pydantic import BeforeValidator, Field


def _as_list(given: Any) -> Any:
    return given if isinstance(given, list) else [given]


Label = str | int | float | bool
Number = Annotated[float, Field(allow_inf_nan=False)]
Count = Annotated[int, Field(gt=0)]
Texts = Annotated[list[str], BeforeValidator(_as_list)]
# Each is a path, or { from = "decks/air", to = "0/air/T" }.
Paths = Annotated[list[str | dict[str, str]], BeforeValidator(_as_list)]
Command = str | list[str | int | float]


class TomlTable(pydantic.BaseModel):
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


class StudyTable(TomlTable):
    max_runs: Count | None = None
    max_cost: Number | None = None
    workers: Count = 1
    seed: int = 0
    precision: Number | Literal[False] = 0.03
    alpha: Number | list[Number] | None = None
    risk: str | list[str] = "Quantile(0.9)"
    reliability: Number | dict[str, Number] = 0.9
    limits: dict[str, Number] = {}
    measurement_noise: Texts = []
    failure_values: Annotated[list[Number], BeforeValidator(_as_list)] | None = None
    method: str = "default"
    batch_size: Count | None = None
    n_startup_trials: Count | None = None
    withdraw: list[int] = []
    storage: str | None = None
    name: str | None = None


class LawTable(TomlTable):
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


class UncertainTable(LawTable):
    unit: str = ""
    resolution: Number | None = None
    was: Label | None = None


class ToleranceTable(LawTable):
    relative: bool = False
    clip: bool = False
    scale: str | None = None


class DesignTable(TomlTable):
    example = '{ low = 1, high = 4 }, { choices = ["a", "b"] } or { value = 2 }'
    low: Number | None = None
    high: Number | None = None
    integer: bool = False
    step: Number | None = None
    log: bool = False
    tolerance: ToleranceTable | None = None
    choices: list[Label] | None = None
    catalogue: str | dict[str, dict[str, Label]] | None = None
    value: Label | None = None
    unit: str = ""
    resolution: Number | None = None
    was: Label | None = None


class CurveTable(TomlTable):
    table: str
    column: str | None = None
    unit: str = ""


class ProgramTable(TomlTable):
    command: Command | None = None
    steps: list[Command] | None = None
    templates: Paths = []
    files: Paths = []
    links: Paths = []
    watch: Texts = []
    timeout: Number | None = None
    failure: str | list[str | dict[str, str]] = []
    exit_codes: list[int] = [0]
    stdin: str | None = None
    env: dict[str, Label] = {}
    dask: str | None = None
    slurm: str | list[str] | bool | None = None


class GridTable(TomlTable):
    low: Number
    high: Number
    points: Annotated[int, Field(gt=1, le=10_000)]
    log: bool = False
    unit: str = ""


class ResponseTable(TomlTable):
    short_for = "pattern"
    file: str | None = None
    after: str | None = None
    pattern: str | None = None
    match: str | int | None = None
    key: str | None = None
    column: str | int | None = None
    row: str | int | None = None
    over: str | int | None = None
    at: GridTable | list[Number] | None = None
    measurement_noise: bool = False
    unit: str = ""


class ObjectiveTable(TomlTable):
    example = '{ minimize = "2 * sag" }'
    minimize: str | None = None
    maximize: str | None = None
    risk: str | None = None
    limit: Number | None = None
    unit: str = ""


class ConditionTable(TomlTable):
    short_for = "holds"
    holds: str


class ConstraintTable(ConditionTable):
    reliability: Number | None = None
    unit: str = ""


class SettingsTable(TomlTable):
    trend: str = "constant"
    kernel: str = "gaussian"
    estimator: str = "likelihood"
    confidence: Number | None = None
    n_draws: int | None = None
    population: int | None = None
    generations: int | None = None
    adaptive_threshold: bool = False
    outer_surrogate: bool | None = None
    outer_threshold: Number | None = None


class ReportTable(TomlTable):
    title: str | None = None
    today: dict[str, Label] | None = None
    weights: dict[str, Number] | None = None
    checked_by: str | None = None


class Document(TomlTable):
    study: StudyTable = Field(default_factory=StudyTable)
    design: dict[str, DesignTable] = {}
    uncertain: dict[str, UncertainTable] = {}
    correlations: dict[str, dict[str, Number]] = {}
    fidelity: dict[str, dict[str, Number]] = {}
    cases: dict[str, dict[str, Label]] = {}
    derived: dict[str, Label | list[Number] | CurveTable] = {}
    design_constraints: dict[str, ConditionTable] = {}
    program: ProgramTable | None = None
    responses: dict[str, ResponseTable] = {}
    objectives: dict[str, ObjectiveTable] = {}
    constraints: dict[str, ConstraintTable] = {}
    settings: SettingsTable = Field(default_factory=SettingsTable)
    report: ReportTable = Field(default_factory=ReportTable)
