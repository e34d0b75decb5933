"""The files that `watch` lists: parts of the model that no command or template names."""

from __future__ import annotations

import glob
import os
from collections.abc import Iterable, Sequence
from pathlib import Path

# Tools write to these folders without any change of the model.
_NO_PART = {"__pycache__", ".git"}


def files_matching(patterns: Iterable[str], base: Path, but: Sequence[Path]) -> dict[str, Path]:
    """Return the files that paths, folders and wildcards name, except any within `but`."""
    files: dict[str, Path] = {}
    for pattern in patterns:
        exact = [pattern] if (base / pattern).exists() else []
        names = exact or glob.glob(pattern, root_dir=base, recursive=True)
        found = [
            file
            for name in names
            for file in _files_in(Path(os.path.abspath(base / name)))
            if not any(map(file.is_relative_to, but))
        ]
        if not found:
            raise ValueError(f"{pattern!r} matches no file of the model in {base}.")
        files |= {_name(file, base): file for file in found}
    return dict(sorted(files.items()))


def _files_in(path: Path) -> list[Path]:
    if _NO_PART.intersection(path.parts[-2:]):
        return []
    if not path.is_dir():
        return [path] if path.is_file() else []
    inside = (file for file in path.rglob("*") if file.is_file())
    return [file for file in inside if _NO_PART.isdisjoint(file.relative_to(path).parts)]


def _name(file: Path, base: Path) -> str:
    # A name relative to the study file stays the same when the project is moved.
    is_on_the_same_drive = file.drive == base.drive
    return Path(os.path.relpath(file, base) if is_on_the_same_drive else file).as_posix()
