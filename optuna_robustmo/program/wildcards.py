"""Find a program's files by a name with wildcards."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

from . import watcher
from .errors import Unreadable
from .job import Job

_WHOLE = re.compile(r"(\d+)")
_DECIMAL = re.compile(r"(\d+(?:\.\d+)?(?:[eE][+-]\d+)?)")
_NUMBER = re.compile(r"-?\d+(?:\.\d*)?(?:[eE][+-]?\d+)?")
_OUR_FILES = {watcher.STDOUT, watcher.STDERR, "failure.txt", "slurm.log"}


def written_files(job: Job, case: str, name: str) -> list[PurePath]:
    """Return the files of this name that the program wrote, relative to the run's folder."""
    if job.has_written(PurePath(case, name)):
        return [PurePath(case, name)]
    if not re.search(r"[*?[]", name):
        return []
    folder = job.folder / case
    found = [path.relative_to(folder) for path in folder.glob(name)]
    theirs = [p for p in found if p.parts[:1] != (watcher.CONTROL,) and str(p) not in _OUR_FILES]
    return sorted(case / path for path in theirs if job.has_written(case / path))


def last_of(paths: Sequence[PurePath]) -> PurePath:
    """Return the last path in natural order, where 10 follows 9, and the time 0.5 follows 0.25."""
    by_decimals = max(paths, key=lambda path: _order(path, _DECIMAL))
    by_counters = max(paths, key=lambda path: _order(path, _WHOLE))
    if by_decimals != by_counters and not _is_decimal(paths):
        raise Unreadable(
            f"could be in {by_decimals.as_posix()} or {by_counters.as_posix()}, as either may be "
            "the last",
            "Name the file more closely.",
        )
    return by_decimals


def _is_decimal(paths: Sequence[PurePath]) -> bool:
    """Whether the names show that "1.10" is not the counter that follows "1.9"."""
    return any(re.search(r"(?<!\d)0\.\d|\.0\d|\d[eE][+-]\d", path.as_posix()) for path in paths)


def _order(path: PurePath, number: re.Pattern[str]) -> list[list[Any]]:
    """Return a key in which texts and numbers alternate."""
    key: list[list[Any]] = []
    for part in path.parts:
        if _NUMBER.fullmatch(part):
            key.append(["", float(part), ""])
        else:
            pieces = enumerate(number.split(part.casefold()))
            key.append([float(piece) if place % 2 else piece for place, piece in pieces])
    return key
