"""Open a database or a journal so that it outlasts what ordinarily befalls one."""

from __future__ import annotations

import errno
import json
import os
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from optuna import Study
from optuna.exceptions import StorageInternalError
from optuna.storages import BaseStorage, JournalStorage, RDBStorage
from optuna.storages.journal import JournalFileBackend, JournalFileOpenLock

from . import private

# A browser of databases, or a backup, may hold SQLite's lock far longer than its usual 5 s.
_LOCK_SECONDS = 300
_SQLITE_SUFFIXES = (".db", ".sqlite", ".sqlite3")
_SQLITE_START, _JOURNAL_START = b"SQLite format 3\0", b'{"op_code"'
_BLOCK = 1 << 16
_DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_NOTHING_LOST = "The study is whole, so it can then go on."


class StorageError(RuntimeError):
    """The storage cannot be opened, read or written."""


def open_storage(given: str | os.PathLike[str], base: str | os.PathLike[str] = "") -> BaseStorage:
    """Return the storage at a URL, or in an SQLite file or a journal, which may be new.

    A relative path starts at the folder `base`.
    """
    import sqlalchemy  # It is slow to import.

    try:
        if "://" in str(given):
            url = sqlalchemy.make_url(str(given))
        elif _is_sqlite(path := Path(base, given)):
            url = sqlalchemy.URL.create("sqlite", database=os.fspath(given))
        else:
            return JournalStorage(JournalFileBackend(str(path), _MendingLock(path)))
        options: dict[str, Any] = {"pool_pre_ping": True}  # A server may close an idle connection.
        if url.get_backend_name() == "sqlite":
            options = {"connect_args": {"timeout": _LOCK_SECONDS}}
            if url.database:
                url = url.set(database=str(Path(base, url.database)))
        return RDBStorage(url.render_as_string(hide_password=False), engine_kwargs=options)
    except (sqlalchemy.exc.SQLAlchemyError, StorageInternalError, ImportError, OSError) as error:
        raise StorageError(f"The storage cannot be opened: {_cause(error)}") from None
    except json.JSONDecodeError:
        raise StorageError(
            f"The journal {os.fspath(given)} has a damaged line before its end. Restore it."
        ) from None


def _is_sqlite(path: Path) -> bool:
    """Return whether the file is a database, by its content or, if it has none, by its name."""
    start = b""
    if path.exists():
        with path.open("rb") as file:
            start = file.read(len(_SQLITE_START))
    if not start:
        return path.suffix.lower() in _SQLITE_SUFFIXES
    if start != _SQLITE_START and not _JOURNAL_START.startswith(start[: len(_JOURNAL_START)]):
        raise StorageError(f"{path} is neither an SQLite file nor a journal. Use another name.")
    return start == _SQLITE_START


class _MendingLock(JournalFileOpenLock):
    """Cuts off a last line that a crash left unfinished. Optuna would append to it."""

    def __init__(self, path: Path) -> None:
        super().__init__(str(path))
        self._journal = path

    def acquire(self) -> bool:
        acquired = super().acquire()
        try:
            self._trim()
        except BaseException:
            self.release()
            raise
        return acquired

    def _trim(self) -> None:
        with self._journal.open("r+b") as file:
            size = end = file.seek(0, os.SEEK_END)
            while end > 0:
                start = file.seek(max(end - _BLOCK, 0))
                line_end = file.read(end - start).rfind(b"\n")
                end = start + line_end + 1
                if line_end >= 0:
                    break
            if end < size:
                file.truncate(end)


@contextmanager
def storage_errors() -> Iterator[None]:
    """Turn a full disk, a lasting lock or a lost server into a `StorageError` with a remedy."""
    import sqlalchemy

    try:
        yield
    except OSError as error:
        if error.errno not in _DISK_ERRORS:
            raise
        raise StorageError(f"The disk is full. Make room. {_NOTHING_LOST}") from error
    except (sqlalchemy.exc.SQLAlchemyError, StorageInternalError) as error:
        cause = _cause(error)
        if "is full" in cause or "No space left" in cause:
            problem = "The storage's disk is full. Make room."
        elif "is locked" in cause:
            problem = "Another program keeps the study's database locked. Close it."
        else:
            problem = f"The storage has failed: {cause}. See that it can be reached and written."
        raise StorageError(f"{problem} {_NOTHING_LOST}") from error


def _cause(error: BaseException) -> str:
    """Return the first line of what the driver said, without the statement and its values."""
    while cause := getattr(error, "orig", None) or error.__cause__:
        error = cause
    return str(error).strip().partition("\n")[0].rstrip(".")


def refuse_alike_names(study: Study, names: Iterable[Any]) -> None:
    """Refuse names that the study's database would take for the same."""
    database = private.database_of(study)
    if database is None or database.engine.name not in ("mysql", "mariadb"):
        return
    seen: dict[str, Any] = {}
    for name in names:
        letters = unicodedata.normalize("NFKD", str(name)).casefold().rstrip()
        bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
        if (other := seen.setdefault(bare, name)) != name:
            raise ValueError(
                f"MySQL cannot tell {other!r} from {name!r}, as it ignores case and accents. "
                "Rename one of them, or use PostgreSQL, SQLite or a journal."
            )
