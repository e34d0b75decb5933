"""SciPy laws from the figures that engineering tables give: moments, or bounds."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import stats


def lognormal(mean: float, std: float) -> Any:
    """The log-normal law whose values, not their logarithms, have these moments."""
    spread = 1 + (std / mean) ** 2
    return stats.lognorm(math.sqrt(math.log(spread)), scale=mean / math.sqrt(spread))


def gumbel(mean: float, std: float) -> Any:
    """The Gumbel law of maxima with these moments."""
    scale = math.sqrt(6) * std / math.pi
    return stats.gumbel_r(loc=mean - np.euler_gamma * scale, scale=scale)


def uniform(low: float, high: float) -> Any:
    """The uniform law between two bounds."""
    return stats.uniform(loc=low, scale=high - low)
