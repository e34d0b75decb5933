"""The paper's measure of how close a front is to a reference."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import moocore
import numpy as np


def hypervolume_error(
    quantiles: Any, reference: Any, *, directions: Sequence[str] | None = None
) -> float:
    """Return the relative error of a front's hypervolume, up to the nadir of the `reference` front.

    With a front's estimated quantiles this is the paper's Delta_HV. With the true quantiles of its
    designs, it is Delta'_HV. Both arrays are (n_designs, n_objectives), minimised by default.
    """
    points, best = np.asarray(quantiles, float), np.asarray(reference, float)
    if points.ndim != 2 or best.ndim != 2 or points.shape[1] != best.shape[1]:
        raise ValueError(
            f"Both fronts must be (n_designs, n_objectives), not {points.shape} and {best.shape}."
        )
    directions = directions or ["minimize"] * best.shape[1]
    if len(directions) != best.shape[1] or set(directions) - {"minimize", "maximize"}:
        raise ValueError('directions needs "minimize" or "maximize" for each objective.')
    signs = np.where(np.array(directions) == "maximize", -1, 1)
    nadir = (signs * best).max(0)
    volume, full = (
        moocore.hypervolume(signs * x, ref=nadir) if len(x) else 0.0 for x in (points, best)
    )
    if full == 0:
        raise ValueError("The reference encloses no volume below its nadir. It needs more designs.")
    return float(abs(volume - full) / full)
