"""Examples 1 and 2 of Moustapha, Galimshina, Habert and Sudret (2022).

Multi-objective robust optimization using adaptive surrogate models for problems with mixed
continuous-categorical parameters. Structural and Multidisciplinary Optimization 65:357.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import stats

from .benchmark import Benchmark, Inputs
from .laws import gumbel, lognormal

_BNH_OFFSETS = {1: 5.0, 2: -2.0, 3: 0.0}
_BNH_FACTORS = {1: (2.0, 2.0), 2: (0.8, 0.95), 3: (0.95, 0.8)}
_VLMOP2_PLATEAUS = {1: (1.0, 1.0), 2: (1.25, 0.75)}


def example_1() -> Benchmark:
    """The BNH problem with two categoricals and three environmental variables.

    The robust front has ``(d3, d4)`` equal to ``(2, 2)`` or ``(2, 3)``.
    """
    return Benchmark(
        name="example_1",
        design={"d1": (0.0, 5.0), "d2": (0.0, 3.0), "d3": [1, 2, 3], "d4": [1, 2, 3]},
        model=_bnh,
        environment={"z5": lognormal(5, 0.5), "z6": lognormal(4, 0.4), "z7": gumbel(1, 0.2)},
        design_constraints=_bnh_constraints,
    )


def example_2() -> Benchmark:
    """The VLMOP2 problem with a categorical and two tolerances. Its front is concave and broken.

    The paper gives no bounds for ``d1`` and ``d2``; we take [-2, 2], as its source does.
    """
    return Benchmark(
        name="example_2",
        design={"d1": (-2.0, 2.0), "d2": (-2.0, 2.0), "d3": [1, 2]},
        model=_vlmop2,
        tolerances={"d1": stats.norm(0, 0.1), "d2": stats.norm(0, 0.1)},
    )


def _squared_distance(inputs: Inputs, d1: float, d2: float) -> Any:
    return (inputs["d1"] - d1) ** 2 + (inputs["d2"] - d2) ** 2


def _bnh(inputs: Inputs) -> tuple[Any, Any]:
    offset = _BNH_OFFSETS[inputs["d3"]]
    factor_1, factor_2 = _BNH_FACTORS[inputs["d4"]]
    certain_1 = factor_1 * (4 * _squared_distance(inputs, 0, 0) + offset)
    certain_2 = factor_2 * (_squared_distance(inputs, 5, 5) + offset)
    return (
        inputs["z7"] * (certain_1 + inputs["z5"] ** 2),
        inputs["z7"] * (certain_2 + inputs["z6"] ** 2),
    )


def _bnh_constraints(design: Inputs) -> tuple[float, float]:
    # The paper prints d1 twice in the first constraint; this is the original BNH one.
    return _squared_distance(design, 5, 0) - 25, 7.7 - _squared_distance(design, 8, -3)


def _vlmop2(inputs: Inputs) -> tuple[Any, Any]:
    plateau_1, plateau_2 = _VLMOP2_PLATEAUS[inputs["d3"]]
    centre = math.sqrt(0.5)
    return (
        plateau_1 - np.exp(-_squared_distance(inputs, centre, centre)),
        plateau_2 - np.exp(-_squared_distance(inputs, -centre, -centre)),
    )
