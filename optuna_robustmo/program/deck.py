"""The command line and the files that go into each run's folder."""

from __future__ import annotations

import hashlib
import os
import re
import shlex
import shutil
import sys
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path, PurePath
from typing import Any

from ..tables.cells import suggestion
from .templates import Template

_SHELLS = {"sh", "bash", "dash", "zsh", "ksh", "csh", "tcsh", "fish", "cmd", "powershell", "pwsh"}
_SHELL_OPTION = re.compile(r"-[a-z]*c|/c|/k|-command", re.IGNORECASE)
_SHELL_SYNTAX = re.compile(r"[|;&]|&&|\|\||<|\d?>.*")
_HARMLESS = re.compile(r"[\w.+-]*")
_SCRIPTS = {".py", ".sh", ".r", ".jl", ".m", ".pl", ".rb", ".js", ".lua", ".tcl", ".ps1", ".jar"}


class Deck:
    """Templates are read once, so that editing one cannot change a study that is under way."""

    def __init__(self, command: Any, templates: Any, files: Any, base: Path) -> None:
        self._sources = dict(_gathered(templates, base, "templates"))
        self._templates = {name: Template.of_file(path) for name, path in self._sources.items()}
        self._files = dict(_gathered(files, base, "files"))
        for name in self._templates:
            self._files.pop(name, None)
        self._words = _words(command)
        self._arguments = [Template(word, "the command") for word in self._words]
        self._located = {
            place: found
            for place, word in enumerate(self._words)
            if (found := self._locate(word, base, is_program=place == 0))
        }

    @property
    def program(self) -> str:
        return self._words[0]

    @property
    def names(self) -> set[str]:
        """The names of the values that reach the program."""
        return {name for template in self._all_templates for name in template.names}

    def has_file(self, name: str) -> bool:
        return PurePath(name).as_posix() in self._templates | self._files

    def check_names(self, known: Collection[str]) -> None:
        for template in self._all_templates:
            template.check_names(known)

    def rounding(self, name: str, value: float) -> float:
        """Return the most by which a value of this name is changed on its way to the program."""
        return max(template.rounding(name, value) for template in self._all_templates)

    def digests(self) -> dict[str, str]:
        """Return a digest of each file that makes up the model, by its name."""
        scripts = {
            Path(path).name: Path(path)
            for path in self._located.values()
            if os.path.isabs(path) and Path(path).suffix.lower() in _SCRIPTS
        }
        digests = {}
        for name, path in (scripts | self._files | self._sources).items():
            with path.open("rb") as file:
                digests[name] = hashlib.file_digest(file, "sha256").hexdigest()[:16]
        return digests

    def filled(self, values: Mapping[str, Any]) -> tuple[list[str], dict[str, bytes]]:
        """Return the arguments, and the content of each template."""
        arguments = [
            self._located.get(place) or argument.fill(values)
            for place, argument in enumerate(self._arguments)
        ]
        if any("\0" in argument for argument in arguments):
            raise ValueError("A value in the command holds a NUL character. Put it in a template.")
        for argument in self._read_by_a_shell():
            for name in argument.names:
                if not _HARMLESS.fullmatch(str(values[name])):
                    raise ValueError(
                        f"The command would hand {values[name]!r} to a shell, which would run it "
                        f"as code. Pass {{{{{name}}}}} as an argument of its own to a program, or "
                        "put it in a template."
                    )
        return arguments, {
            name: template.fill(values).encode(template.encoding, "surrogateescape")
            for name, template in self._templates.items()
        }

    def write(self, contents: Mapping[str, bytes], folder: Path) -> None:
        for name, source in (self._files | self._sources).items():
            (target := folder / name).parent.mkdir(parents=True, exist_ok=True)
            if name in contents:
                target.write_bytes(contents[name])
                shutil.copymode(source, target)
            else:
                shutil.copy(source, target)

    @property
    def _all_templates(self) -> list[Template]:
        return [*self._arguments, *self._templates.values()]

    def _read_by_a_shell(self) -> list[Template]:
        """Return the arguments that the command itself hands to a shell as code."""
        if PurePath(self.program).suffix.lower() in (".bat", ".cmd"):
            return self._arguments
        shell = None
        for place, word in enumerate(self._words):
            if (stem := PurePath(word).stem.lower()) in _SHELLS:
                shell = stem
            elif shell and _SHELL_OPTION.fullmatch(word):
                takes_the_rest = shell in ("cmd", "powershell", "pwsh")
                return self._arguments[place + 1 : None if takes_the_rest else place + 2]
        return []

    def _locate(self, word: str, base: Path, *, is_program: bool) -> str | None:
        """Return the path under which a run finds a program or script, if it is not `word`."""
        if self.has_file(word):
            return os.path.join(".", word) if is_program else None
        on_the_path = is_program and not os.path.dirname(word) and shutil.which(word)
        is_code = is_program or PurePath(word).suffix.lower() in _SCRIPTS
        if is_code and not on_the_path and os.path.isfile(base / word):
            return str(base / word)
        # Some systems have only "python3", and others only "python".
        return sys.executable if is_program and not on_the_path and word == "python" else None


def _words(command: Any) -> list[str]:
    if isinstance(command, str):
        # Spaces within the braces of a place do not separate words.
        line = re.sub(r"\{\{.*?\}\}", lambda place: place[0].replace(" ", "\0"), command)
        lexer = shlex.shlex(line, posix=True)
        lexer.whitespace_split, lexer.commenters = True, ""
        lexer.escape = "" if sys.platform == "win32" else lexer.escape
        try:
            words = [word.replace("\0", " ") for word in lexer]
        except ValueError as error:
            raise ValueError(f"The command {command!r} cannot be split: {error}.") from None
        for word in (w for w in words if _SHELL_SYNTAX.fullmatch(w) and w in command.split()):
            raise ValueError(
                f"The command holds {word!r}, but it runs without a shell. What it prints is kept "
                "anyway, and stdin names a file for it to read. Put several steps in a script."
            )
    elif isinstance(command, Sequence):
        words = [os.fspath(w) if isinstance(w, os.PathLike) else str(w) for w in command]
    else:
        raise TypeError(f"The command must be a string or a list of arguments, not {command!r}.")
    if not words or not words[0]:
        raise ValueError("The command is empty. Name the program to run.")
    return words


def _gathered(given: Any, base: Path, what: str) -> Iterator[tuple[str, Path]]:
    """Yield each file's name in a run's folder, with its source. A folder brings all its files."""
    seen = set()
    for entry in [given] if isinstance(given, str | os.PathLike) else given:
        path = Path(os.path.abspath(base / entry))
        if not path.exists():
            beside = os.listdir(path.parent) if path.parent.is_dir() else []
            raise FileNotFoundError(
                f"{what} names {path}, which does not exist.{suggestion(path.name, beside)}"
            )
        if path.name in seen:
            raise ValueError(f"{what} has two entries named {path.name!r}. Rename one of them.")
        if base.is_relative_to(path):
            raise ValueError(f"{what} names {path}, which holds the runs too. List its files.")
        seen.add(path.name)
        for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
            if file.is_file():
                yield file.relative_to(path.parent).as_posix(), file
