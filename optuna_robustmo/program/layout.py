"""Which of the project's files and folders go where in a run's folder."""

from __future__ import annotations

import hashlib
import os
import shutil
import sys
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

from ..hints import suggestion
from . import watcher
from .errors import BrokenProgramError

# A linked mesh may have gigabytes, so a larger file is known by this many bytes, spread evenly.
_SAMPLED_BYTES, _N_SAMPLES = 2**24, 64


@dataclass(frozen=True)
class _Entry:
    """One item of `templates`, `files` or `links`, with its `target` if the user gave one."""

    keyword: str
    source: Path
    target: PurePosixPath | None


class Layout:
    """The sources of a run's inputs, each by its path within the run's folder.

    Attributes:
        templates: The files that are filled in.
        files: The files that are copied as they are.
        links: The files and folders that are linked.
    """

    def __init__(self, templates: Any, files: Any, links: Any, base: Path, runs: Path) -> None:
        given = {"templates": templates, "files": files, "links": links}
        entries = [e for key, items in given.items() for e in _entries(items, key, base)]
        self._copied = [e for e in entries if e.keyword != "links" and e.source.is_dir()]
        self._runs = runs.resolve()
        self._folders: set[str] = set()
        self.links: dict[str, Path] = {}
        self.templates: dict[str, Path] = {}
        self.files: dict[str, Path] = {}
        by_keyword = {"links": self.links, "templates": self.templates, "files": self.files}
        for keyword, placed in by_keyword.items():
            for entry in entries:
                if entry.keyword == keyword:
                    self._place(entry, placed)
        for name in self.templates:
            self.files.pop(name, None)
        self._check_clashes()

    def _place(self, entry: _Entry, placed: dict[str, Path]) -> None:
        target = self._target(entry)
        if entry.keyword == "links":
            found = [(target.as_posix(), entry.source)]
        else:
            found = list(self._files_in(entry.source, target, ()))
        for name, source in found:
            if placed.setdefault(name, source) != source:
                raise ValueError(
                    f"{entry.keyword} has two entries named {name!r}. Rename one of them, or give "
                    'it another place, as in {from = "air/T", to = "0/air/T"}.'
                )

    def _target(self, entry: _Entry) -> PurePosixPath:
        if entry.target is not None:
            return entry.target
        around = [e for e in self._copied if e.source in entry.source.parents]
        if not around or entry.keyword == "files":
            return PurePosixPath(entry.source.name)
        folder = max(around, key=lambda other: len(other.source.parts))
        return self._target(folder) / entry.source.relative_to(folder.source).as_posix()

    def _files_in(
        self, source: Path, target: PurePosixPath, above: tuple[Path, ...]
    ) -> Iterator[tuple[str, Path]]:
        """Yield each file's name in a run's folder, with its source. Links are followed."""
        name = target.as_posix()
        if above and name in self.links:
            return
        if source.is_file():
            yield name, source
        elif source.is_dir():
            real = source.resolve()
            if self._runs.is_relative_to(real):
                raise ValueError(
                    f"{source} would be copied, but holds the runs too. List its files."
                )
            if real in above:
                raise ValueError(f"{source} is a link to a folder that holds it. Remove the link.")
            self._folders.add(name)
            for path in sorted(source.iterdir()):
                yield from self._files_in(path, target / path.name, (*above, real))

    def _check_clashes(self) -> None:
        names = [*self.templates, *self.files, *self.links]
        taken = set(names)
        for name in names:
            path = PurePosixPath(name)
            if not path.parts or path.parts[0] == watcher.CONTROL:
                raise ValueError(f"No file or link can be put at {name!r}. Give it another name.")
            holders = [folder.as_posix() for folder in path.parents if folder.as_posix() in taken]
            if name in self.links and (name in self.templates or name in self.files):
                holders = [name]
            if holders and holders[0] in self.links:
                raise ValueError(
                    f"{name!r} would be written into the link {holders[0]!r}, which all runs "
                    "share. Link only the parts that are the same in each run."
                )
            if holders:
                raise ValueError(f"{holders[0]!r} would be both a file and the folder of {name!r}.")

    @property
    def names(self) -> Collection[str]:
        return {*self.templates, *self.files, *self.links}

    def write(self, contents: Mapping[str, bytes], folder: Path) -> None:
        """Fill a folder. `contents` holds the filled templates."""
        for name in self._folders:
            (folder / name).mkdir(parents=True, exist_ok=True)
        for name, source in (self.files | self.templates | self.links).items():
            target = folder / name
            target.parent.mkdir(parents=True, exist_ok=True)
            if name in self.links:
                _link(source, target)
            elif name in contents:
                target.write_bytes(contents[name])
                shutil.copymode(source, target)
            else:
                shutil.copy(source, target)


def _entries(given: Any, keyword: str, base: Path) -> Iterator[_Entry]:
    for item in [given] if isinstance(given, str | os.PathLike | Mapping) else given:
        name: Any = item
        target, is_into_folder = None, False
        if isinstance(item, Mapping) and item.keys() == {"from", "to"}:
            name, target = item["from"], _inside(item["to"], keyword)
            is_into_folder = str(item["to"]).endswith(("/", "."))
        if not isinstance(name, str | os.PathLike):
            raise ValueError(f"{keyword} has {item!r}. Give a path, or a dict of from and to.")
        path = Path(os.path.abspath(base / name))
        if not path.exists():
            beside = os.listdir(path.parent) if path.parent.is_dir() else []
            raise FileNotFoundError(
                f"{keyword} names {path}, which does not exist.{suggestion(path.name, beside)}"
            )
        if target is not None and is_into_folder and not path.is_dir():
            target /= path.name
        yield _Entry(keyword, path, target)


def _inside(given: Any, keyword: str) -> PurePosixPath:
    """Return a place in a run's folder. Either kind of slash separates its parts."""
    path = PureWindowsPath(given) if isinstance(given, str | os.PathLike) else None
    if path is None or path.anchor or ".." in path.parts:
        raise ValueError(f"{keyword} has to = {given!r}. Give a path within the run's folder.")
    return PurePosixPath(path.as_posix())


def _link(source: Path, target: Path) -> None:
    try:
        # Windows allows symbolic links only to administrators and developers.
        if sys.platform == "win32" and source.is_dir():
            import _winapi

            _winapi.CreateJunction(str(source), str(target))
        elif sys.platform == "win32":
            os.link(source, target)
        else:
            target.symlink_to(source)
    except OSError as error:
        raise BrokenProgramError(
            f"{source} cannot be linked into {target.parent}: {error.strerror}. Keep both on one "
            "drive that has links, or move it from links to files."
        ) from None


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def sampled_digest(path: Path) -> str:
    """Return a digest of a file or folder that may be too large to read in full."""
    total = hashlib.sha256()
    for each in sorted(path.rglob("*")) if path.is_dir() else [path]:
        if not each.is_file():
            continue
        size = each.stat().st_size
        total.update(os.fsencode(f"{each.relative_to(path).as_posix()} {size} "))
        with each.open("rb") as file:
            for sample in range(_N_SAMPLES):
                if size > _SAMPLED_BYTES:
                    file.seek(sample * size // _N_SAMPLES)
                total.update(file.read(_SAMPLED_BYTES // _N_SAMPLES))
    return total.hexdigest()[:16]
