"""Compare the rows of a table with runs that are known, allowing for the digits that it shows."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.values import is_number

# A spreadsheet keeps 15 digits, and pandas may read the last of 17 differently.
_EXACT = 1e-9
# With fewer digits than this, equal numbers are too often those of another run.
_LEAST_DIGITS = 3
# A sheet may round what was asked for by up to this share of an input's range.
_COARSEST = 0.05


class Comparison:
    """The same named cells of the rows and of the trials, as arrays with NaN for what is absent.

    A label stands as a code, and a curve as a weighted sum of its points.
    """

    def __init__(
        self,
        rows: Sequence[Mapping[Any, Any]],
        trials: Sequence[Mapping[Any, Any]],
        *,
        all_names: bool = False,
    ) -> None:
        named = [*rows, *trials] if all_names else rows
        self.names = list(dict.fromkeys(name for cells in named for name in cells))
        self._codes: dict[str, int] = {}
        self.rows, self.trials = (
            np.array([[self._number(c.get(n, math.nan)) for n in self.names] for c in part], float)
            for part in (rows, trials)
        )
        self.rounding, self.slack = np.zeros((2, *self.rows.shape))
        for column, name in enumerate(self.names):
            values = self.rows[:, column]
            if all(is_number(cells.get(name, math.nan)) for cells in rows):
                self.rounding[:, column], digits = _rounding(values)
                self.slack[:, column] = self.rounding[:, column] * (digits >= _LEAST_DIGITS)
        self.slack += _EXACT * np.abs(np.nan_to_num(self.rows, posinf=0, neginf=0))

    def _number(self, cell: Any) -> float:
        if is_number(cell):
            return float(cell)
        if isinstance(cell, tuple) and all(map(is_number, cell)):
            points = np.nan_to_num(cell, posinf=0, neginf=0)
            weights = np.random.default_rng(0).uniform(1, 2, len(cell))
            return math.nan if np.isnan(cell).all() else float(points @ weights)
        return self._codes.setdefault(str(cell), len(self._codes))

    def given(self, i: int) -> Array:
        return ~np.isnan(self.rows[i])

    def equal(self, i: int) -> Array:
        """Return, as (n_trials, n_names), which cells are those of row `i` to its last digit."""
        return self._within(i, self.slack[i])

    def rounded(self, i: int, widths: Mapping[Any, float]) -> Array:
        """Return for each trial whether row `i` holds all its cells, however coarsely rounded."""
        coarsest = _COARSEST * np.array([widths.get(name, 0) for name in self.names])
        slack = np.minimum(self.rounding[i], coarsest) + self.slack[i]
        return np.asarray(self._within(i, slack).all(1))

    def gaps(self, i: int, widths: Mapping[Any, float]) -> Array:
        """Return how far the trials are from the cells that row `i` has, as shares of a range."""
        scales = np.array([widths.get(name) or _EXACT for name in self.names])
        return np.nan_to_num(np.abs(self.trials - self.rows[i]) / scales, nan=1)[:, self.given(i)]

    def _within(self, i: int, slack: Array) -> Array:
        row = self.rows[i]
        with np.errstate(invalid="ignore"):
            close = np.abs(self.trials - row) <= slack
        return close | (self.trials == row) | (np.isnan(self.trials) & np.isnan(row))


def _rounding(values: Array) -> tuple[Array, int]:
    """Return half the last place of each number of a column, and the most digits that one shows.

    The column may have a fixed number of decimals, or of significant digits.
    """
    known = np.isfinite(values) & (values != 0)
    shown = [Decimal(f"{value:.12g}").normalize().as_tuple() for value in values[known]]
    digits = max((len(number.digits) for number in shown), default=0)
    last = min((int(number.exponent) for number in shown), default=0)
    if last >= 0:
        # Whole numbers are counts or part numbers more often than they are rounded.
        return np.full(len(values), 0.5), 0
    places = np.full(len(values), float(last))
    places[known] = np.maximum(np.floor(np.log10(np.abs(values[known]))) - digits + 1, last)
    return 0.5001 * 10.0**places, digits
