"""What the command shows. Results go to standard output, and all else to standard error."""

from __future__ import annotations

import logging
import os
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import optuna
from rich.console import Console
from rich.table import Table
from rich.text import Text

# Names and labels are the user's, and "[kg]" is no markup.
_PLAIN: dict[str, Any] = {"markup": False, "emoji": False, "highlight": False, "soft_wrap": True}
out, err = Console(**_PLAIN), Console(stderr=True, **_PLAIN)

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
# The library's advice names Python functions, for which the command has its own words.
_IN_OUR_WORDS = {
    r"withdraw_runs\(study, \[?([\d, ]*)\]?\)": r"withdraw = [\1] in [study]",
    r"withdraw_runs": "withdraw in [study]",
    r" The answer is robust_front\(study\).*": "",
}


def worded(message: Any) -> str:
    text = _CONTROL.sub("?", str(message))
    for pattern, ours in _IN_OUR_WORDS.items():
        text = re.sub(pattern, ours, text)
    return text


def show(message: Any = "") -> None:
    out.print(_encodable(worded(message), out))


def note(message: Any, style: str | None = None) -> None:
    err.print(_encodable(worded(message), err), style=style)


def warn(message: Any) -> None:
    note(f"Warning: {message}", "yellow")


def show_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    table = Table(box=None, pad_edge=False)
    for title in header:
        table.add_column(title, overflow="fold")
    for row in rows:
        table.add_row(*(Text(_encodable(worded(cell), out)) for cell in row))
    Console(width=None if out.is_terminal else 200).print(table)
    show()


def short(path: Path) -> str:
    """Return a path as the user would type it here."""
    inside = path.is_relative_to(Path.cwd())
    return os.path.relpath(path) if inside else str(path)


def counted(n: float, noun: str) -> str:
    return f"{n} {noun}{'s' * (n != 1)}"


def _encodable(text: str, console: Console) -> str:
    return text.encode(console.encoding, "replace").decode(console.encoding)


class _Handler(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        self.say(record.getMessage())

    def say(self, message: Any, *_: Any) -> None:
        # The command says itself why a study stops.
        if (text := str(message)) not in self._said and not text.startswith("Stopping after"):
            self._said.add(text)
            warn(text)


@contextmanager
def without_logging() -> Iterator[None]:
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


@contextmanager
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
