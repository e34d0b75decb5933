"""Mistakes in a study file, each with the key at which it stands."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any


class StudyFileError(ValueError):
    """The file has a mistake, or does not fit the runs that were made from it."""


@contextmanager
def at(key: str) -> Iterator[None]:
    """Blame `key` for any refusal of the library's."""
    try:
        yield
    except StudyFileError:
        raise
    except (ValueError, TypeError, OSError, ImportError) as error:
        raise StudyFileError(f"{key}: {error}") from None


def nearest(wrong: Any, right: Iterable[Any]) -> str:
    """Return a sentence that names the closest of `right`, or else lists a few of them."""
    by_text = {str(name).casefold(): name for name in right}
    if close := difflib.get_close_matches(str(wrong).casefold(), by_text, 1, 0.6):
        return f"Did you mean {by_text[close[0]]!r}?"
    names = [str(name) for name in by_text.values()]
    more = f", and {len(names) - 30} more" * (len(names) > 30)
    return f"There are: {', '.join(names[:30])}{more}." if names else "There are none."
