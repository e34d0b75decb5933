"""Values for a parameter that no proposal covers, as in a study's first trial."""

from __future__ import annotations

import zlib
from typing import Any

import numpy as np
from scipy import special

from ..core.inputs.laws import Coupled, JointColumn, Law
from ..core.inputs.variables import Categorical, Numeric


def _rng(name: str, *keys: int) -> np.random.Generator:
    return np.random.default_rng([zlib.crc32(name.encode()), *keys])


def draw(law: Law, name: str, number: int, seed: int = 0, tail: float = 0.0) -> float:
    """Return one draw for a trial. Variables that depend on each other share random numbers."""
    if isinstance(law, Coupled):
        scores = _rng(law.group, number, seed).standard_normal(len(law.loadings))
        u = special.ndtr(scores @ law.loadings)
    else:
        u = _rng(law.table if isinstance(law, JointColumn) else name, number, seed).random()
    return float(np.clip(law.ppf(u), *law.bounds(tail)))


def spread_values(
    variable: Numeric | Categorical, number: int, position: int, seed: int
) -> list[Any]:
    """Return candidates, of which the first differs between trials that start at the same time."""
    rng = _rng(variable.name, seed)
    offset, stride = rng.random(), rng.uniform(0.25, 0.45)
    size = variable.grid_size
    if size <= 16:
        first = (int(offset * size) + number + position * (number // size) + 0.5) / size
    else:
        first = offset + number * stride
    unit = np.append(first, _rng(variable.name, number, seed).random(200)) % 1
    return [variable.value(x) for x in variable.from_unit(unit)]
