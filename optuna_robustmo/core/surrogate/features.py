"""Points as the Kriging models see them: centred, about one unit wide, and without gaps."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..inputs.space import Space
from ..inputs.variables import Numeric, Uncertain

_LEVEL_HEIGHT = np.sqrt(0.5)  # Two different levels are then a distance of 1 apart.
_MAX_LOG_RATIO = 20.0
_MAX_TAIL_RATIO = 6.0


@dataclass(frozen=True)
class Axis:
    """Scales one numeric input. `shape` is "linear", "log" or, for heavy tails, "asinh"."""

    centre: float
    width: float
    shape: str = "linear"

    def __call__(self, values: Array) -> Array:
        if self.shape == "log":
            values = np.log(np.maximum(values, 1e-300))
        scaled = (values - self.centre) / self.width
        return np.arcsinh(2 * scaled) / 4 if self.shape == "asinh" else scaled

    def nudged(self, value: float, distance: float) -> float:
        """A value at most `distance` nearer to the centre, as a feature."""
        change = -np.copysign(distance, self(np.array(value))) * self.width
        return float(value * np.exp(change) if self.shape == "log" else value + change)


@dataclass(frozen=True)
class Step:
    """The model jumps where the input `column` crosses `threshold`, known to lie in [low, high]."""

    column: int
    threshold: float
    low: float
    high: float

    @classmethod
    def between(cls, column: int, low: float, high: float) -> Step:
        return cls(column, float(low + high) / 2, float(low), float(high))


@dataclass(frozen=True)
class Encoder:
    """The features are those of each input, then a flag for each of `missing`, then the steps."""

    space: Space
    axes: dict[int, Axis]
    missing: tuple[int, ...] = ()
    steps: tuple[Step, ...] = ()

    @classmethod
    def for_points(cls, space: Space, points: Array, tail: float) -> Encoder:
        axes, missing = {}, []
        unexplained = np.isnan(points)
        for column, variable in enumerate(space.variables):
            if variable.condition:
                unexplained[:, column] &= variable.condition.holds(points)
            seen = points[~np.isnan(points[:, column]), column]
            if isinstance(variable, Numeric):
                axes[column] = _design_axis(variable, seen, tail)
            elif isinstance(variable, Uncertain) and variable.levels is None:
                axes[column] = _environment_axis(variable, seen)
            # Runs from before the objective had this input used some value that we do not know.
            if column in axes and unexplained[:, column].any():
                missing.append(column)
        return cls(space, axes, tuple(missing))

    @cached_property
    def _widths(self) -> list[int]:
        return [len(variable.levels or [None]) for variable in self.space.variables]

    @cached_property
    def groups(self) -> Array:
        """For each feature, the index of its length scale."""
        widths = self._widths + [1] * (len(self.missing) + len(self.steps))
        return np.repeat(np.arange(len(widths)), widths)

    @cached_property
    def columns(self) -> Array:
        """For each feature, the input that it comes from."""
        inputs = [*range(len(self._widths)), *self.missing, *(step.column for step in self.steps)]
        return np.array(inputs)[self.groups]

    @cached_property
    def is_separable(self) -> bool:
        """Whether, until clipped, features are a part from the design plus one from the draw."""
        for column, variable in enumerate(self.space.design):
            if isinstance(variable, Numeric) and (tolerance := variable.tolerance):
                needed = "log" if tolerance.relative else "linear"
                snapped = variable.built_on_grid and variable.step is not None
                if snapped or self.axes[column].shape != needed:
                    return False
        return True

    def __call__(self, points: Array) -> Array:
        features = np.zeros((len(points), len(self.groups)))
        absent = np.isnan(points)
        start = 0
        for column, width in enumerate(self._widths):
            values = points[:, column]
            if column in self.axes:
                features[:, start] = np.where(absent[:, column], 0, self.axes[column](values))
            else:
                features[:, start : start + width] = _LEVEL_HEIGHT * (
                    values[:, None] == range(width)
                )
            start += width
        features[:, start : start + len(self.missing)] = absent[:, list(self.missing)]
        for index, step in enumerate(self.steps, start + len(self.missing)):
            features[:, index] = (points[:, step.column] > step.threshold) - 0.5
        return features


def _design_axis(variable: Numeric, seen: Array, tail: float) -> Axis:
    low, high = seen.min(initial=variable.low), seen.max(initial=variable.high)
    positive = min(low, variable.reach(tail)[0]) > 0
    # On a log scale a relative error is an added one, which keeps the fast path.
    relative = variable.tolerance and variable.tolerance.relative and high <= _MAX_LOG_RATIO * low
    if positive and (variable.log or relative):
        return Axis(np.log(low * high) / 2, np.log(high / low) or 1.0, "log")
    return Axis((low + high) / 2, (high - low) or 1.0)


def _environment_axis(variable: Uncertain, seen: Array) -> Axis:
    low, first, median, last, high = variable.law.ppf(np.array([0.005, 0.1, 0.5, 0.9, 0.995]))
    if high - low > _MAX_TAIL_RATIO * (last - first) > 0:
        return Axis(median, last - first, "asinh")
    low, high = seen.min(initial=low), seen.max(initial=high)
    return Axis((low + high) / 2, (high - low) or 1.0)
