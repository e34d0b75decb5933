"""What the package says about an Optuna study, and through which logger."""

from __future__ import annotations

import contextlib
import logging
import threading
import time
import weakref
from collections.abc import Iterator

import optuna
from optuna import Study

_optuna_logger = optuna.logging.get_logger("optuna.robustmo")
_standard_logger = logging.getLogger("optuna_robustmo.optuna")
# Slow work is logged after the first number of seconds, and then at intervals of the second.
_FIRST_SIGN, _NEXT_SIGN = 3.0, 15.0
_SAID: weakref.WeakKeyDictionary[Study, set[str]] = weakref.WeakKeyDictionary()


def say(message: str, level: int = logging.INFO) -> None:
    """Log a message.

    Optuna's logger respects its verbosity and its progress bar, but hides from the standard one.
    So a warning goes to the standard one where the user has set that up.
    """
    standard = level >= logging.WARNING and _standard_logger.hasHandlers()
    (_standard_logger if standard else _optuna_logger).log(level, message)


@contextlib.contextmanager
def saying_while(doing: str) -> Iterator[None]:
    """Log now and then what is going on, so that a long wait does not look like a hang."""
    done, start = threading.Event(), time.monotonic()

    def watch() -> None:
        pause = _FIRST_SIGN
        while not done.wait(pause):
            say(f"{doing} ({time.monotonic() - start:.0f} s so far).")
            pause = _NEXT_SIGN

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        done.set()


def say_once(study: Study, message: str, level: int = logging.WARNING, topic: str = "") -> None:
    """Log a message once for a study. `topic` stands for a message whose wording may change."""
    said = _SAID.setdefault(study, set())
    if (topic or message) not in said:
        said.add(topic or message)
        say(message, level)
