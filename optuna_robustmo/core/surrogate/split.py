"""The features of a design under a draw, as a part from the design plus a shift from the draw.

They do not depend on the output, so all outputs share them.
"""

from __future__ import annotations

from dataclasses import dataclass
from weakref import WeakValueDictionary

import numpy as np

from ..arrays import Array
from .features import SQUARE, Encoder

# The series of log(1 + x) is used up to this x, and with this error.
_MAX_SERIES_RATIO, _SERIES_ERROR = 0.6, 1e-6


@dataclass(frozen=True)
class DesignPart:
    """The `features` of some designs, and what their errors add to the logarithms.

    For the logarithms in `narrow` that is the sum over the powers p of `series[:, p]` times
    `SplitFeatures.powers`. The others are too wide for a series.
    """

    features: Array
    narrow: Array
    series: Array


class SplitFeatures:
    """For designs with the same applicable inputs and scales as `like`."""

    def __init__(self, encoder: Encoder, draws: Array, like: Array) -> None:
        self._encoder, self._draws = encoder, draws
        space = encoder.space
        self.of_draw = encoder.columns >= len(space.design)
        self.toleranced = ~self.of_draw & np.isin(encoder.columns, list(space.laws))
        self.shifts = encoder(space.build(np.tile(like, (len(draws), 1)), draws))
        self.shifts -= self._features(like[None])
        self.shifts[:, ~(self.of_draw | self.toleranced)] = 0

        # The logarithm of a toleranced value is no sum of two parts, but it is cheap.
        logs = {
            index: column
            for index, column in enumerate(encoder.logs, len(encoder.groups))
            if self.toleranced[index] and not np.isnan(like[column])
        }
        self.logs, self._log_columns = np.array(list(logs), int), list(logs.values())
        self.toleranced[self.logs] = False
        self.shifts[:, self.logs] = 0
        scales = np.array([np.ravel(space.scale_of(c, like[None]))[0] for c in logs.values()])
        self._widths = np.array([encoder.logs[column].width for column in logs.values()])
        self._centres = scales * space.typical_draw[self._log_columns]
        errors = scales * draws[:, self._log_columns] - self._centres
        self._errors = np.ascontiguousarray(errors.T)
        self._sizes = np.maximum(np.abs(self._errors).max(1), 1e-300)
        self._powers = np.empty((0, len(logs), len(draws)))

        # A square is that of the design's part, that of the draw's, and twice their product.
        self.squares = slice(len(encoder.columns) - len(encoder.squares), None)
        self.roots = encoder.squares
        self.toleranced[self.squares] = False
        self.root_shifts = np.ascontiguousarray(self.shifts[:, self.roots].T)
        self.shifts[:, self.squares] = SQUARE * self.root_shifts.T**2
        self.error_shifts = np.ascontiguousarray(self.shifts[:, self.toleranced].T)
        self.single_error_shifts = self.error_shifts.astype(np.float32)
        self.varying_shifts = np.ascontiguousarray(self.shifts[:, self.of_draw | self.toleranced].T)
        self.reach = np.abs(self.error_shifts).max(1)
        self._latest: tuple[bytes, DesignPart] | None = None

    def part(self, designs: Array) -> DesignPart:
        """Return the designs' own part. Each output asks for the same designs in turn."""
        key, latest = designs.tobytes(), self._latest
        if latest is None or latest[0] != key:
            latest = self._latest = key, self._part(designs)
        return latest[1]

    def powers(self, count: int) -> Array:
        """Return the first powers of the scaled errors, as (count * n_logs, n_draws)."""
        powers = self._powers
        if len(powers) < count:
            scaled = self._errors / self._sizes[:, None]
            powers = self._powers = np.cumprod(np.repeat(scaled[None], count, axis=0), axis=0)
        return powers[:count].reshape(-1, len(self._draws))

    def log_shift(self, designs: Array, which: int) -> Array:
        """Return what the errors add to the logarithm that is feature `logs[which]`."""
        nominal = designs[:, [self._log_columns[which]]] + self._centres[which]
        return np.log(np.maximum(1 + self._errors[which] / nominal, 1e-4)) / self._widths[which]

    def _part(self, designs: Array) -> DesignPart:
        ratios = self._sizes / (designs[:, self._log_columns] + self._centres)
        reaches = np.abs(ratios).max(0)
        narrow = reaches <= _MAX_SERIES_RATIO
        reach = reaches[narrow].max(initial=0)
        count = int(np.ceil(np.log(_SERIES_ERROR) / np.log(reach))) if reach else 0
        terms = np.cumprod(np.repeat(-(ratios * narrow)[:, None], count, axis=1), axis=1)
        series = -terms / (np.arange(1, count + 1)[:, None] * self._widths)
        return DesignPart(self._features(designs), narrow, series)

    def _features(self, designs: Array) -> Array:
        space = self._encoder.space
        features = self._encoder(space.build(designs, space.typical_draw))
        features[:, self.of_draw] = 0
        return features


# Each holds its encoder and its draws, so their ids stay theirs for as long as it is here.
_IN_USE: WeakValueDictionary[tuple[int, int, bytes], SplitFeatures] = WeakValueDictionary()


def split_features(encoder: Encoder, draws: Array, like: Array, pattern: bytes) -> SplitFeatures:
    """Return the one that another output uses for designs of this `pattern`, or a new one."""
    key = id(encoder), id(draws), pattern
    split = _IN_USE.get(key)
    if split is None:
        split = _IN_USE[key] = SplitFeatures(encoder, draws, like)
    return split
