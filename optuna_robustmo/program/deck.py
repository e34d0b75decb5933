"""The commands and the files that go into each run's folder."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any

from .commands import Command
from .job import Job, Step
from .layout import Layout, digest, sampled_digest
from .templates import Template
from .text import decoded, solver_number

# The name under which a template sees the load case
CASE = "case"
_CASE_NAME = re.compile(r"\w[\w-]*")
_NUMBER = re.compile(r"(?<![\w.])((?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?)")
_RESERVED_ON_WINDOWS = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


@dataclass(frozen=True)
class FilledCase:
    """All that one load case needs. Without cases, there is a single one whose name is empty."""

    name: str
    steps: list[Step]
    contents: dict[str, bytes]


class Deck:
    """Templates are read once, so that editing one cannot change a study that is under way."""

    def __init__(self, commands: Sequence[Any], layout: Layout, cases: Any, base: Path) -> None:
        self.layout, self.cases, self._base = layout, _checked_cases(cases), base
        self._templates = {
            name: Template.of_file(path, name) for name, path in layout.templates.items()
        }
        self._commands = [Command(given, base, layout.names) for given in commands]

    @property
    def commands(self) -> list[list[str]]:
        """The words of each step."""
        return [command.words for command in self._commands]

    @property
    def names(self) -> set[str]:
        """The names of the values that reach the program."""
        return {name for template in self._all_templates for name in template.names}

    @property
    def named_files(self) -> dict[str, Path]:
        """The project's files that the steps name and use where they lie."""
        named = {}
        for command in self._commands:
            for path in command.named_files():
                is_inside = path.is_relative_to(self._base)
                named[path.relative_to(self._base).as_posix() if is_inside else path.name] = path
        return named

    @property
    def template_files(self) -> list[str]:
        """The templates, by their names in `digests`."""
        return list(self._templates)

    def has_file(self, name: str) -> bool:
        return PurePath(name).as_posix() in self.layout.names

    def check_names(self, known: Collection[str]) -> None:
        for case, own in (self.cases or {"": {}}).items():
            names = [*known, *own, CASE] if case else known
            for template in self._all_templates:
                template.check_names(names)

    def rounding(self, name: str, value: float) -> float:
        """Return the most by which a value of this name is changed on its way to the program."""
        return max(template.rounding(name, value) for template in self._all_templates)

    def digests(self) -> dict[str, str]:
        """Return a digest of each script, file, template and link, by its name."""
        paths = self._scripts | self.layout.files | self.layout.templates
        digests = {name: digest(path) for name, path in paths.items()}
        return digests | {name: sampled_digest(path) for name, path in self.layout.links.items()}

    def named_digests(self) -> dict[str, str]:
        """Return a digest of each of `named_files` that `digests` leaves out."""
        known = self._scripts.values()
        return {
            n: sampled_digest(path) for n, path in self.named_files.items() if path not in known
        }

    def filled(self, values: Mapping[str, Any]) -> list[FilledCase]:
        """Return each case with its values filled in. "load.hot" is the load in the case "hot"."""
        if not self.cases:
            return [self._filled("", values)]
        filled = []
        for case, own in self.cases.items():
            suffix = f".{case}"
            special = {n.removesuffix(suffix): x for n, x in values.items() if n.endswith(suffix)}
            filled.append(self._filled(case, {**values, CASE: case, **own, **special}))
        return filled

    def would_repeat(self, values: Mapping[str, Any], job: Job) -> bool:
        """Whether these values give the arguments and the filled templates that a job had."""
        cases = self.filled(values)
        steps = [step for case in cases for step in case.steps]
        if not job.exists or [(s.case, s.number) for s in steps] != [
            (s.case, s.number) for s in job.steps
        ]:
            return False
        for new, old in zip(steps, job.steps, strict=True):
            if _parts_of(new) != _parts_of(old):
                return False
        for case in cases:
            for name, content in case.contents.items():
                path = job.folder / case.name / name
                if not path.is_file() or _parts(decoded(content)) != _parts(
                    decoded(path.read_bytes())
                ):
                    return False
        return True

    def _filled(self, case: str, values: Mapping[str, Any]) -> FilledCase:
        steps = [
            Step(case, number, str(command), command.filled(values))
            for number, command in enumerate(self._commands, 1)
        ]
        contents = {name: template.encoded(values) for name, template in self._templates.items()}
        return FilledCase(case, steps, contents)

    @property
    def _scripts(self) -> dict[str, Path]:
        return {path.name: path for command in self._commands for path in command.scripts}

    @property
    def _all_templates(self) -> list[Template]:
        arguments = [template for command in self._commands for template in command.templates]
        return [*arguments, *self._templates.values()]


def _parts_of(step: Step) -> list[list[float | str | None]]:
    # The project may have moved since, and its scripts with it.
    return [_parts(os.path.basename(x) if os.path.isabs(x) else x) for x in step.arguments]


def _parts(text: str) -> list[float | str | None]:
    """Return a text's numbers and what lies between them, so that "40" equals " 40.0"."""
    pieces = enumerate(_NUMBER.split(text))
    return [solver_number(piece) if place % 2 else piece.strip(" ") for place, piece in pieces]


def _checked_cases(given: Any) -> dict[str, dict[str, Any]]:
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(isinstance(x, Mapping) for x in given.values()):
        raise TypeError('cases must give the values of each case, as in {"hot": {"heat": 85}}.')
    folders: dict[str, str] = {}
    for name in given:
        if not isinstance(name, str) or not _CASE_NAME.fullmatch(name):
            raise ValueError(f"The case {name!r} names a folder. Use letters, digits, _ and -.")
        if _RESERVED_ON_WINDOWS.fullmatch(name):
            raise ValueError(f"Windows allows no folder called {name!r}. Rename that case.")
        if (twin := folders.setdefault(name.casefold(), name)) != name:
            raise ValueError(
                f"The cases {twin!r} and {name!r} would share a folder on Windows and macOS. "
                "Rename one of them."
            )
    return {name: dict(values) for name, values in given.items()}
