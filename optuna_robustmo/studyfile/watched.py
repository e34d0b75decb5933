"""The files that `watch` lists: parts of the model that no command or template names."""

from __future__ import annotations

import glob
import itertools
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

# Tools write to these folders without any change of the model.
_NO_PART = {"__pycache__", ".git"}
_MOST_FILES = 10_000


def files_matching(patterns: Iterable[str], base: Path, but: Sequence[Path]) -> dict[str, Path]:
    """Return the files that paths, folders and wildcards name, except any within `but`."""
    files: dict[str, Path] = {}
    for pattern in patterns:
        found = list(itertools.islice(_matches(pattern, base, but), _MOST_FILES + 1))
        if not found:
            raise ValueError(f"{pattern!r} matches no file of the model in {base}.")
        if len(found) > _MOST_FILES:
            raise ValueError(
                f"{pattern!r} matches more than {_MOST_FILES} files, each of which would be read "
                "at every start. List those that you edit."
            )
        files |= {_name(file, base): file for file in found}
    return dict(sorted(files.items()))


def _matches(pattern: str, base: Path, but: Sequence[Path]) -> Iterator[Path]:
    is_exact = (base / pattern).exists()
    for name in [pattern] if is_exact else glob.iglob(pattern, root_dir=base, recursive=True):
        path = Path(os.path.abspath(base / name))
        if path in base.parents:
            raise ValueError(f"{pattern!r} holds the project's own folder. List the model's files.")
        yield from _files_in(path, but)


def _files_in(path: Path, but: Sequence[Path]) -> Iterator[Path]:
    if _NO_PART.intersection(path.parts[-2:]) or any(map(path.is_relative_to, but)):
        return
    if path.is_file():
        yield path
    elif path.is_dir():
        for entry in path.iterdir():
            # A link to a folder could lead in a circle.
            if not (entry.is_symlink() and entry.is_dir()):
                yield from _files_in(entry, but)


def _name(file: Path, base: Path) -> str:
    # A name relative to the study file stays the same when the project is moved.
    is_on_the_same_drive = file.drive == base.drive
    return Path(os.path.relpath(file, base) if is_on_the_same_drive else file).as_posix()
