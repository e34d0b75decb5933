"""Find out whether a formula keeps to one side of zero, as an absolute value or a square does.

Its code is never read. It is called on responses far beyond those of the runs.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..arrays import Array
from .basis import Basis
from .evaluation import BoundFormula, Points

UNBOUNDED = (-np.inf, np.inf)
_N_PROBES = 96
# A probe lies this many times as far from a run as another run does.
_DISTANCES = (1.0, 3.0, 30.0, 1e3)


def bounds_of(
    bound: BoundFormula, seen: Array, points: Array, tables: Mapping[str, Array]
) -> tuple[float, float]:
    """Return the bounds of a formula that gave the values `seen` at the runs' `points`.

    `tables` holds the responses that it reads, with the runs on the last axis.
    """
    rows = np.flatnonzero(np.isfinite(seen))
    if len(rows) < 2 or not tables or seen[rows].min() < 0 < seen[rows].max():
        return UNBOUNDED
    rng = np.random.default_rng(0)
    starts = rng.choice(rows, _N_PROBES)
    bases = {name: _probes(name, table, starts, rows, rng) for name, table in tables.items()}
    # A probe may make it read what no true response would, which must not be remembered.
    probed = replace(bound, bases=bases, read=set(bound.read), returned=set())
    try:
        values = probed(Points.of(points[starts]), dict.fromkeys(bases, np.eye(_N_PROBES)))
    except ValueError:
        return UNBOUNDED
    values = np.append(values[~np.isnan(values)], seen[rows])
    if values.min() >= 0:
        return 0.0, np.inf
    return (-np.inf, 0.0) if values.max() <= 0 else UNBOUNDED


def _probes(name: str, table: Array, starts: Array, rows: Array, rng: np.random.Generator) -> Basis:
    """Return a basis whose shapes are the probes, so that unit scores select them."""
    curves = np.atleast_2d(table)
    is_finite = np.isfinite(curves[:, rows]).all(1)
    centre = np.where(is_finite, 0.0, curves[:, rows[0]])
    curves = np.where(is_finite[:, None], curves, 0.0)
    ways = curves[:, rng.choice(rows, _N_PROBES)] - curves[:, starts]
    # The largest point of a curve falls only if all its points do.
    ways[is_finite, ::2] = np.abs(curves[:, rows]).max()
    distances = rng.choice(_DISTANCES, _N_PROBES) * rng.choice([-1, 1], _N_PROBES)
    shapes = curves[:, starts] + distances * ways
    return Basis(name, centre, shapes, np.eye(_N_PROBES), _N_PROBES, is_curve=table.ndim > 1)
