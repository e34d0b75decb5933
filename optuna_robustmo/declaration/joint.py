"""Variables that depend on each other: a table of measurements, or correlated laws."""

from __future__ import annotations

import zlib
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import stats

from ..core.inputs.laws import JointColumn, Law
from .correlated import Correlated
from .distributions import is_distribution, refuse_multivariate
from .measured import joint_variables
from .parsing import measurements

_WHAT = "The table of joint measurements"


def as_joint_laws(source: Any) -> dict[Any, Law]:
    """Return one law for each variable of a `Correlated`, or for each column of a table."""
    if isinstance(source, Correlated):
        return dict(source.laws)
    refuse_multivariate(source, "The joint law")
    if isinstance(source, dict) and any(map(is_distribution, source.values())):
        raise TypeError(f"{_WHAT} holds distributions. Pass them as Correlated(laws, correlation).")
    checked = {
        name: measurements(column, f"The column {name!r}")
        for name, column in joint_variables(source).items()
    }
    # 1 equals 1.0 and True, so the types are part of what the cache compares.
    content: Any = tuple(
        (name, tuple(c), labels, type(c[0])) for name, (c, labels) in checked.items()
    )
    return dict(_laws_of_table(content))


@lru_cache(maxsize=8)
def _laws_of_table(content: tuple[tuple[Any, tuple[Any, ...], bool, type], ...]) -> dict[Any, Law]:
    """Return the laws. They are cached, since an objective passes its table in each trial."""
    columns = {name: (list(values), labels) for name, values, labels, _ in content}
    ranks = np.column_stack(
        [
            stats.rankdata([str(v) for v in values] if labels else values)
            for values, labels in columns.values()
        ]
    )
    # Rows in order along the main direction of the cloud make stratified draws pay off.
    centred = ranks - ranks.mean(0)
    direction = np.linalg.svd(centred, full_matrices=False)[2][0]
    direction *= np.sign(direction[np.abs(direction).round(6).argmax()])
    order = np.argsort((centred @ direction).round(6), kind="stable")
    typical_row = int((centred[order] ** 2).sum(1).argmin())
    equal = (1 / len(order),) * len(order)
    key = f"{zlib.crc32(repr(columns).encode()):08x}"
    return {
        name: JointColumn(tuple(values[i] for i in order), equal, labels, key, typical_row)
        for name, (values, labels) in columns.items()
    }
