"""The parts that errors and warnings about a user's input share: lists, and "did you mean"."""

from __future__ import annotations

import difflib
import os
import sys
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

_PACKAGE = os.path.dirname(__file__) + os.sep
_MAX_LISTED = 12
_MAX_OFFERED = 30
_LONGEST = 80
# How alike two spellings must be: for any name, and for one that is known to be misspelt
_ALIKE, _SOMEWHAT_ALIKE = 0.75, 0.6


def listing(values: Sequence[Any]) -> str:
    """Return a list for a message, cut short if it is long."""
    shown = [_shortened(repr(value)) for value in list(values)[:_MAX_LISTED]]
    if len(values) > _MAX_LISTED:
        shown.append(f"and {len(values) - _MAX_LISTED} more")
    return f"[{', '.join(shown)}]"


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST else f"{text[:_LONGEST]}..."


def suggestion(wrong: Any, right: Iterable[Any], likeness: float = _ALIKE) -> str:
    """Return a question to end a message with, if one of `right` looks like `wrong`."""
    by_text = {str(value).casefold(): value for value in right}
    close = difflib.get_close_matches(str(wrong).casefold(), by_text, 1, likeness)
    return f" Did you mean {by_text[close[0]]!r}?" if close else ""


def nearest(wrong: Any, right: Iterable[Any]) -> str:
    """Return a sentence that names the closest of `right`, or else lists some of them."""
    right = list(right)
    if question := suggestion(wrong, right, _SOMEWHAT_ALIKE):
        return question.lstrip()
    names = list(dict.fromkeys(_shortened(str(name)) for name in right))
    if not names:
        return "There are none."
    if len(names) > _MAX_OFFERED:
        names[_MAX_OFFERED:] = [f"and {len(names) - _MAX_OFFERED} more"]
    return f"There are: {', '.join(names)}."


def warn(message: str) -> None:
    """Give a warning that points at the user's own line."""
    frame: Any = sys._getframe()
    level = 1
    while frame.f_back and frame.f_code.co_filename.startswith((_PACKAGE, "<string>")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
