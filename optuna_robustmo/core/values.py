"""Single values, whether they come from Python or from NumPy."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np


def plain(value: Any) -> Any:
    """Return a NumPy scalar as the Python value; anything else as it is."""
    single = isinstance(value, np.generic) or (type(value) is np.ndarray and not value.ndim)
    return value.item() if single else value


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
