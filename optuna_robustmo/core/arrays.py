"""Array helpers that several parts of the method share."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

Array: TypeAlias = NDArray[Any]

_CHUNK_ELEMENTS = 2**17


def chunks(n_rows: int, elements_per_row: int) -> Iterator[slice]:
    """Return slices of rows whose temporary arrays stay at a few megabytes."""
    size = max(1, _CHUNK_ELEMENTS // max(elements_per_row, 1))
    return (slice(start, start + size) for start in range(0, n_rows, size))


def row_keys(rows: Array) -> list[bytes]:
    """Return hashable keys that are equal for rows equal to about 12 digits, NaN included."""
    mantissa, exponent = np.frexp(np.nan_to_num(rows, nan=np.finfo(float).max / 4))
    rounded = np.ldexp(np.round(mantissa * 2.0**40) / 2.0**40, exponent) + 0.0
    return [row.tobytes() for row in rounded]


def first_occurrences(rows: Array) -> Array:
    """Return indices of the distinct rows, in order."""
    first: dict[bytes, int] = {}
    for index, key in enumerate(row_keys(rows)):
        first.setdefault(key, index)
    return np.fromiter(first.values(), int, len(first))


def new_rows(rows: Array, taken: Array) -> list[int]:
    """Return indices of the distinct rows that are not among `taken`, in order."""
    distinct = first_occurrences(np.vstack([taken, rows])) - len(taken)
    return distinct[distinct >= 0].tolist()


def spread_out(rows: Array, size: int, start: Array) -> Array:
    """Return indices of `size` rows: those in `start`, then always the farthest from the chosen."""
    chosen = list(dict.fromkeys(start.tolist()))
    distance = np.min([((rows - rows[i]) ** 2).sum(1) for i in chosen], axis=0)
    while len(chosen) < size and distance.max() > 0:
        chosen.append(int(distance.argmax()))
        distance = np.minimum(distance, ((rows - rows[chosen[-1]]) ** 2).sum(1))
    return np.array(chosen)


_controller = cache(ThreadpoolController)
_limit = ExitStack()
_limit_lock = threading.Lock()
_limit_users = 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Our matrices are small: on a busy machine, BLAS threads would mostly wait for each other."""
    global _limit_users
    # The limit is process-wide, so only the last thread to leave may restore it.
    with _limit_lock:
        if not _limit_users:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _limit_users += 1
    try:
        yield
    finally:
        with _limit_lock:
            _limit_users -= 1
            if not _limit_users:
                _limit.close()
