"""The design that `--design` names."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

from ..answer.front import RobustFront
from ..studyfile.errors import StudyFileError
from ..studyfile.file import StudyFile
from ..tables.cells import read_number, tidy
from ..tables.reading import read_table
from . import results, terminal
from .folders import FRONT
from .workspace import Workspace

_FORMS = "Give a row of front.csv such as 12, today, or values such as height=0.1,material=steel."


@dataclass(frozen=True)
class NamedDesign:
    """`is_chosen` says that the user put it forward as the one to build."""

    title: str
    values: dict[str, Any]
    is_chosen: bool

    def __str__(self) -> str:
        return (
            f"{self.title}: {results.design_in_words(self.values)}" if self.values else self.title
        )


def design_named(workspace: Workspace, front: RobustFront, text: str | None) -> NamedDesign:
    file = workspace.file
    if text is None:
        title = "The recommended design" if front.designs else "The design that comes nearest"
        title = "The design" if front.is_assessment else title
        return NamedDesign(title, results.recommended(workspace, front), is_chosen=False)
    text = text.strip()
    if text == "today":
        if file.today is None:
            raise StudyFileError("--design today: give that design as today = { ... } in [report].")
        return NamedDesign("Today's design", file.today, is_chosen=False)
    if re.fullmatch(r"-?[0-9]+", text):
        if not (file.folder / FRONT).exists():
            results.write_front(file, front)
        return NamedDesign(f"Design {int(text)}", _in_row(file, int(text)), is_chosen=True)
    given = pairs_in(text, list(file.inputs.design))
    is_whole = {*given, *file.inputs.fixed} >= set(file.inputs.design)
    rest = None if is_whole else results.recommended(workspace, front)
    return NamedDesign("Your design", file.design_from(given, rest=rest), is_chosen=True)


def pairs_in(text: str, names: list[str]) -> dict[str, str]:
    """Return the values in "a=1,b=steel" by name. A label or a name may hold a comma."""
    pairs: dict[str, str] = {}
    known = "|".join(re.escape(name) for name in sorted(names, key=len, reverse=True))
    name_then_sign = re.compile(rf"(?:^|,)\s*({known or '(?!)'}|[^,=]+?)\s*=")
    start, *parts = name_then_sign.split(text)
    if start or not parts:
        raise StudyFileError(f"--design {text}: this is no design. {_FORMS}")
    for name, value in zip(parts[::2], parts[1::2], strict=True):
        if name in pairs:
            raise StudyFileError(f"--design gives {name!r} twice. Keep one of them.")
        pairs[name] = value.strip()
    return pairs


def _in_row(file: StudyFile, row: int) -> dict[str, Any]:
    """Return a design as front.csv has it, since that is where the user chose it."""
    path = file.folder / FRONT
    table = read_table(path, "the front", list(file.inputs.design))
    numbers = [read_number(cell) for cell in next(iter(table.values()))]
    if row not in numbers:
        there = f"the designs 0 to {len(numbers) - 1}" if numbers else "no design"
        raise StudyFileError(f"There is no design {row}: {terminal.short(path)} has {there}.")
    design: dict[str, Any] = {}
    for name, variable in file.inputs.design.items():
        if name not in table:
            raise StudyFileError(
                f"{terminal.short(path)} is older than the variable {name!r}. Write it again with "
                "`robustmo report`, and choose from that."
            )
        cell = table[name][numbers.index(row)]
        if variable.choices is None:
            design[name] = read_number(cell, "," if "," in cell else ".")
            continue
        texts = {tidy(cell), tidy(cell.removeprefix("'"))}
        fitting = [c for c in variable.choices if tidy(str(c)) in texts or c == read_number(cell)]
        design[name] = fitting[0] if fitting else cell
    return design
