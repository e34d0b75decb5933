"""Pick one design from a front."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pymoo.decomposition.asf import ASF

from ..arrays import Array


def by_objective(given: Any, names: Sequence[str], what: str, default: float) -> Array:
    """One number for each objective, from a sequence or from a dict by name or index."""
    values = [None] * len(names)
    if isinstance(given, Mapping):
        for key, value in given.items():
            if key not in names and key not in range(len(names)):
                raise ValueError(f"{what} names {key!r}, but the objectives are {list(names)}.")
            values[names.index(key) if key in names else key] = value
    elif given is not None:
        if not np.iterable(given) or len(given) != len(names):  # type: ignore[arg-type]
            raise ValueError(f"{what} needs one entry for each of the objectives {list(names)}.")
        values = list(given)
    return np.array([default if value is None else value for value in values], float)


def pick_row(
    quantiles: Array, signs: Array, names: Sequence[str], weights: Any, limits: Any
) -> int:
    shares = by_objective(weights, names, "weights", 1.0 if weights is None else 0.0)
    if not (np.isfinite(shares).all() and shares.min() >= 0 and shares.max() > 0):
        raise ValueError(f"weights={weights!r} must be 0 or more, and not all 0.")
    costs = signs * quantiles
    allowed = np.flatnonzero(
        ~(costs > signs * by_objective(limits, names, "limits", np.nan)).any(1)
    )
    if not len(allowed):
        best = ", ".join(f"{n} {v:.4g}" for n, v in zip(names, signs * costs.min(0), strict=True))
        raise ValueError(f"No design meets limits={limits!r}. Loosen them: the best are {best}.")
    costs = costs[allowed]
    span = np.ptp(costs, axis=0)
    unit = (costs - costs.min(0)) / np.where(span > 0, span, 1)
    # Unlike a weighted sum, this scalarisation also reaches the concave parts of a front.
    return int(allowed[ASF().do(unit, 1 / np.maximum(shares / shares.max(), 1e-9)).argmin()])
