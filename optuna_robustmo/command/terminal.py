"""What the command shows. Results go to standard output, and all else to standard error."""

from __future__ import annotations

import contextlib
import errno
import logging
import os
import re
import shlex
import subprocess
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import optuna
from rich.console import Console
from rich.table import Table
from rich.text import Text

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
# What writing to a closed pipe or terminal gives, on POSIX and on Windows
_NOBODY_READS = (errno.EPIPE, errno.EIO, errno.EBADF, errno.EINVAL)


class _Stream:
    """`sys.stdout` or `sys.stderr`. A study goes on when nobody reads what it says any more."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        return getattr(getattr(sys, self._name), attribute)

    def write(self, text: str) -> int:
        if (stream := getattr(sys, self._name)) is not None:
            try:
                stream.write(text)
                stream.flush()
            except OSError as error:
                _discard_all(stream)
                # An answer that was meant for a file on a full disk must not go missing unsaid.
                if self._name == "stdout" and error.errno not in _NOBODY_READS:
                    raise
        return len(text)

    def flush(self) -> None:
        """Each write has been flushed."""


def _discard_all(stream: Any) -> None:
    """Python flushes the stream once more as it exits, and would complain."""
    with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def _console(name: str, width: int | None = None) -> Console:
    stream: Any = _Stream(name)
    # Names and labels are the user's, and "[kg]" is no markup.
    return Console(
        file=stream, width=width, markup=False, emoji=False, highlight=False, soft_wrap=True
    )


out, err = _console("stdout"), _console("stderr")


def printable(message: Any, console: Console) -> str:
    """Return a message without anything that would steer the terminal, or that it cannot show."""
    text = _CONTROL.sub("?", str(message))
    return text.encode(console.encoding, "replace").decode(console.encoding)


def show(message: Any = "") -> None:
    out.print(printable(message, out))


def note(message: Any, style: str | None = None) -> None:
    err.print(printable(message, err), style=style)


def warn(message: Any) -> None:
    note(f"Warning: {message}", "yellow")


def show_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    table = Table(box=None, pad_edge=False)
    for title in header:
        table.add_column(title, overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell, out)) for cell in row))
    _console("stdout", None if out.is_terminal else 200).print(table, soft_wrap=False)
    show()


def short(path: Path) -> str:
    """Return a path as seen from here."""
    inside = path.is_relative_to(Path.cwd())
    return os.path.relpath(path) if inside else str(path)


def typed(path: Path) -> str:
    """Return a path as the user would type it in a command."""
    word = short(path)
    return subprocess.list2cmdline([word]) if os.name == "nt" else shlex.quote(word)


def counted(n: float, noun: str) -> str:
    return f"{n} {noun}" if n == 1 else f"{n} {noun}s"


class _Handler(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        self.say(record.getMessage())

    def say(self, message: Any, *_: Any) -> None:
        if (text := str(message)) not in self._said:
            self._said.add(text)
            warn(text)


@contextlib.contextmanager
def plain_warnings() -> Iterator[None]:
    """Show each warning of the libraries once, as a sentence, and none of their other logging."""
    handler, logger = _Handler(), logging.getLogger("optuna_robustmo")
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(logging.WARNING)
    logger.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = handler.say  # type: ignore[assignment]
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            yield
    finally:
        logger.removeHandler(handler)
        optuna.logging.set_verbosity(verbosity)
