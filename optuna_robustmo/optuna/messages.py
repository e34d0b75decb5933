"""What the package says about an Optuna study, and through which logger."""

from __future__ import annotations

import logging
import weakref

import optuna
from optuna import Study

_optuna_logger = optuna.logging.get_logger("optuna.robustmo")
_standard_logger = logging.getLogger("optuna_robustmo.optuna")
_SAID: weakref.WeakKeyDictionary[Study, set[str]] = weakref.WeakKeyDictionary()


def say(message: str, level: int = logging.INFO) -> None:
    """Optuna's logger respects its verbosity and its progress bar, but hides from the standard one.

    So a warning goes to the standard one where the user has set that up.
    """
    standard = level >= logging.WARNING and _standard_logger.hasHandlers()
    (_standard_logger if standard else _optuna_logger).log(level, message)


def say_once(study: Study, message: str, level: int = logging.WARNING, topic: str = "") -> None:
    """`topic` stands for a message whose wording may change."""
    said = _SAID.setdefault(study, set())
    if (topic or message) not in said:
        said.add(topic or message)
        say(message, level)
