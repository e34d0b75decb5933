"""Pick one design from a front."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import ROUND_CEILING, Context
from typing import Any

import numpy as np
from pymoo.decomposition.asf import ASF

from ..arrays import Array
from ..problem.task import by_objective


def pick_row(
    quantiles: Array,
    signs: Array,
    names: Sequence[str],
    relative: Sequence[bool],
    weights: Any,
    limits: Any,
) -> int:
    """Return the row of the best compromise among those within the limits."""
    shares = by_objective(weights, names, "weights", 1.0 if weights is None else 0.0)
    if not (np.isfinite(shares).all() and shares.min() >= 0 and shares.max() > 0):
        raise ValueError(f"weights={weights!r} must be 0 or more, and not all 0.")
    costs = signs * quantiles
    allowed = np.flatnonzero(
        ~(costs > signs * by_objective(limits, names, "limits", np.nan)).any(1)
    )
    if not len(allowed):
        # Rounded towards the worse side, each figure is a limit that some design meets.
        figures = (
            sign * _rounded_up(least) for sign, least in zip(signs, costs.min(0), strict=True)
        )
        best = ", ".join(f"{n} {v:.6g}" for n, v in zip(names, figures, strict=True))
        raise ValueError(f"No design meets limits={limits!r}. Loosen them: the best are {best}.")
    costs = np.where(relative, np.sign(costs) * np.log(np.abs(costs) + 1e-300), costs)
    # Across decades, the middle of what a limit leaves would overshoot that limit many times over.
    among = costs if any(relative) else costs[allowed]
    span = np.ptp(among, axis=0)
    unit = (costs[allowed] - among.min(0)) / np.where(span > 0, span, 1)
    # Unlike a weighted sum, this scalarisation also reaches the concave parts of a front.
    return int(allowed[ASF().do(unit, 1 / np.maximum(shares / shares.max(), 1e-9)).argmin()])


def _rounded_up(value: float) -> float:
    return float(Context(6, ROUND_CEILING).create_decimal(repr(float(value))))
