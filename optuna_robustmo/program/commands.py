"""The command line of one step."""

from __future__ import annotations

import os
import re
import shlex
import shutil
import sys
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path, PurePath
from typing import Any

from .templates import Template

_SHELLS = {"sh", "bash", "dash", "zsh", "ksh", "csh", "tcsh", "fish", "cmd", "powershell", "pwsh"}
_SHELL_OPTION = re.compile(r"-[a-z]*c|/c|/k|-command", re.IGNORECASE)
_SHELL_SYNTAX = re.compile(r"[|;&]|&&|\|\||<|\d?>.*")
_HARMLESS = re.compile(r"[\w.+-]*")
_SCRIPTS = {".py", ".sh", ".r", ".jl", ".m", ".pl", ".rb", ".js", ".lua", ".tcl", ".ps1", ".jar"}
_PYTHONS = {"python", "python3", "python.exe", "python3.exe"}


class Command:
    """A program and its arguments.

    Args:
        given: A string or a list of words.
        base: The project's folder, where scripts are found.
        placed: The names of the files that each run has in its own folder.
    """

    def __init__(self, given: Any, base: Path, placed: Collection[str]) -> None:
        self.words = _words(given)
        self.templates = [Template(word, "the command") for word in self.words]
        self._base, self._placed = base, placed
        self._located = {
            place: found
            for place, word in enumerate(self.words)
            if (found := self._locate(word, is_program=place == 0))
        }

    def __str__(self) -> str:
        text = " ".join(" ".join(self.words).split())
        return text if len(text) <= 60 else text[:57] + "..."

    @property
    def scripts(self) -> list[Path]:
        paths = [Path(path) for path in self._located.values() if os.path.isabs(path)]
        return [path for path in paths if path.suffix.lower() in _SCRIPTS]

    def named_files(self) -> Iterator[Path]:
        """Yield the project's files that the command names and that no run has a copy of."""
        yield from self.scripts
        yield from self._modules()
        for place, word in enumerate(self.words):
            for text in (self._located.get(place, word), word.partition("=")[2]):
                path = Path(os.path.abspath(self._base / text))
                # A relative name means a file in the run's folder, which may be a result.
                is_ours = os.path.isabs(text) and path.is_relative_to(self._base)
                if is_ours and os.path.isfile(path) and text != sys.executable:
                    yield path

    def _modules(self) -> Iterator[Path]:
        """Yield the file of a project's module that `python -m` runs."""
        for option, word in zip(self.words, self.words[1:], strict=False):
            stem = self._base / word.replace(".", "/")
            if option == "-m" and word.replace(".", "_").isidentifier():
                yield from filter(os.path.isfile, [stem.with_suffix(".py"), stem / "__main__.py"])

    def filled(self, values: Mapping[str, Any]) -> list[str]:
        arguments = [
            self._located.get(place) or template.fill(values)
            for place, template in enumerate(self.templates)
        ]
        if any("\0" in argument for argument in arguments):
            raise ValueError("A value in the command holds a NUL character. Put it in a template.")
        for template in self._read_by_a_shell():
            for name in template.names:
                if not _HARMLESS.fullmatch(str(values[name])):
                    raise ValueError(
                        f"The command would hand {values[name]!r} to a shell, which would run it "
                        f"as code. Pass {{{{{name}}}}} as an argument of its own to a program, or "
                        "put it in a template."
                    )
        return arguments

    def _read_by_a_shell(self) -> list[Template]:
        """Return the arguments that the command itself hands to a shell as code."""
        program = self.words[0]
        if sys.platform == "win32":
            program = shutil.which(program) or program  # "abaqus" is "abaqus.bat".
        if PurePath(program).suffix.lower() in (".bat", ".cmd"):
            return self.templates
        shell = None
        for place, word in enumerate(self.words):
            if (stem := PurePath(word).stem.lower()) in _SHELLS:
                shell = stem
            elif shell and _SHELL_OPTION.fullmatch(word):
                takes_the_rest = shell in ("cmd", "powershell", "pwsh")
                return self.templates[place + 1 : None if takes_the_rest else place + 2]
        return []

    def _locate(self, word: str, *, is_program: bool) -> str | None:
        """Return the path under which a run finds a program or script, if it is not `word`."""
        if PurePath(word).as_posix() in self._placed:
            return os.path.join(".", word) if is_program else None
        on_the_path = shutil.which(word) if is_program and not os.path.dirname(word) else None
        is_code = is_program or PurePath(word).suffix.lower() in _SCRIPTS
        if is_code and not on_the_path and os.path.isfile(self._base / word):
            return str(self._base / word)
        # Some systems have only one of these names. Windows has stubs that open its Store.
        is_missing = not on_the_path or PurePath(on_the_path).parent.name.lower() == "windowsapps"
        if is_program and word.lower() in _PYTHONS and is_missing:
            return sys.executable
        return None


def _words(command: Any) -> list[str]:
    if isinstance(command, str):
        words = _split(command)
    elif isinstance(command, Sequence):
        words = [os.fspath(w) if isinstance(w, os.PathLike) else str(w) for w in command]
    else:
        raise TypeError(f"The command must be a string or a list of arguments, not {command!r}.")
    if not words or not words[0]:
        raise ValueError("The command is empty. Name the program to run.")
    return words


def _split(command: str) -> list[str]:
    # Spaces within the braces of a place do not separate words.
    line = re.sub(r"\{\{.*?\}\}", lambda place: place[0].replace(" ", "\0"), command)
    lexer = shlex.shlex(line, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if sys.platform == "win32":
        lexer.escape = ""
    try:
        words = [word.replace("\0", " ") for word in lexer]
    except ValueError as error:
        raise ValueError(f"The command {command!r} cannot be split: {error}.") from None
    for word in words:
        if _SHELL_SYNTAX.fullmatch(word) and word in command.split():
            raise ValueError(
                f"The command holds {word!r}, but it runs without a shell. What it prints is kept "
                "anyway, and stdin names a file for it to read. List several commands as steps."
            )
    return words
