"""Mistakes in a study file, each with the key at which it stands."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager


class StudyFileError(ValueError):
    """The file has a mistake, or does not fit the runs that were made from it."""


@contextmanager
def at(key: str) -> Iterator[None]:
    """Blame `key` for any refusal of the library's."""
    try:
        yield
    except StudyFileError:
        raise
    except OverflowError:
        raise StudyFileError(
            f"{key}: a number is too large or too small to compute with."
        ) from None
    except (ValueError, TypeError, OSError, ImportError) as error:
        raise StudyFileError(f"{key}: {error}") from None
