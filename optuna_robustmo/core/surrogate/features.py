"""Points as the Kriging models see them: centred, about one unit wide, and without gaps."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..inputs.space import Space
from ..inputs.variables import Numeric, Uncertain

_LEVEL_HEIGHT = np.sqrt(0.5)  # Two different levels are then a distance of 1 apart.
# A square spans one unit too.
SQUARE = 4.0
_MAX_LOG_RATIO = 20.0
_MAX_TAIL_RATIO = 6.0
# The levels of a catalogue that get a feature of their own: the latest that were run
_MAX_OWN_LEVELS = 150


@dataclass(frozen=True)
class Axis:
    """Scales one numeric input. `shape` is "linear", "log" or, for heavy tails, "asinh"."""

    centre: float
    width: float
    shape: str = "linear"

    @classmethod
    def logarithmic(cls, low: float, high: float) -> Axis:
        return cls((np.log(low) + np.log(high)) / 2, np.log(high / low) or 1.0, "log")

    def __call__(self, values: Array) -> Array:
        if self.shape == "log":
            values = np.log(np.maximum(values, np.exp(self.centre - self.width / 2 - 8)))
        scaled = (values - self.centre) / self.width
        return np.arcsinh(2 * scaled) / 4 if self.shape == "asinh" else scaled

    def nudged(self, value: float, distance: float) -> float:
        """Return a value at most `distance` nearer to the centre, as a feature."""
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
    """The features are those of each input, the properties of catalogues, a flag for each of
    `missing`, one for related runs if it `has_related`, and the steps. Last come the logarithms
    `logs` and the `squares`, which have only a main effect.

    Of a catalogue's levels, only those in `seen` have a feature of their own. The rest share one.
    A tolerance's scale has none, since the model sees only the value that results from it.
    """

    space: Space
    axes: dict[int, Axis]
    missing: tuple[int, ...] = ()
    steps: tuple[Step, ...] = ()
    logs: dict[int, Axis] = field(default_factory=dict)
    seen: dict[int, Array] = field(default_factory=dict)
    has_related: bool = False

    @classmethod
    def for_points(cls, space: Space, points: Array, tail: float) -> Encoder:
        axes, logs, levels, missing = {}, {}, {}, []
        unexplained = np.isnan(points)
        for column, variable in enumerate(space.variables):
            if column in space.scales:
                continue
            if variable.condition:
                unexplained[:, column] &= variable.condition.holds(points)
            seen = points[~np.isnan(points[:, column]), column]
            if column in space.catalogues:
                levels[column] = np.array(list(dict.fromkeys(seen))[-_MAX_OWN_LEVELS:])
                continue
            if isinstance(variable, Numeric):
                axes[column], reach = _design_axis(variable, seen, tail), variable.reach(tail)
            elif isinstance(variable, Uncertain) and variable.levels is None:
                axes[column], reach = _environment_axis(variable, seen), variable.law.bounds(tail)
            else:
                continue
            low, high = seen.min(initial=reach[0]), seen.max(initial=reach[1])
            if 0 < low < high and axes[column].shape != "log":
                logs[column] = Axis.logarithmic(low, high)
            # Runs from before the objective had this input used some value that we do not know.
            if unexplained[:, column].any():
                missing.append(column)
        return cls(space, axes, tuple(missing), logs=logs, seen=levels)

    @cached_property
    def _widths(self) -> dict[int, int]:
        return {
            column: len(self.seen[column]) + 1 if column in self.seen else len(v.levels or [None])
            for column, v in enumerate(self.space.variables)
            if column not in self.space.scales
        }

    @cached_property
    def _extra(self) -> list[int]:
        """The input behind each property, flag and step."""
        properties = [c for c, v in self.space.catalogues.items() for _ in v.coordinates.T]
        # The mark of related runs has no input, and never varies with one. The first stands in.
        mark = [next(iter(self._widths))] if self.has_related else []
        return [*properties, *self.missing, *mark, *(step.column for step in self.steps)]

    @property
    def related_mark(self) -> int:
        """The feature that is 0 at every point, and that a fit sets to 1 at its related runs."""
        return len(self.groups) - len(self.steps) - 1

    @cached_property
    def groups(self) -> Array:
        """For each feature but the logarithms and squares, the index of its length scale."""
        widths = [*self._widths.values()] + [1] * len(self._extra)
        return np.repeat(np.arange(len(widths)), widths)

    @cached_property
    def columns(self) -> Array:
        """For each feature, the input that it comes from."""
        inputs = np.array([*self._widths, *self._extra])[self.groups]
        return np.concatenate([inputs, list(self.logs), inputs[self.squares]]).astype(int)

    def group_of(self, column: int) -> int:
        """Return the index of the length scale of the input in `column`."""
        return list(self._widths).index(column)

    @cached_property
    def squares(self) -> list[int]:
        """The features whose squares are features too. A design variable often has a best value."""
        starts = np.cumsum([0, *self._widths.values()]).tolist()
        design = range(len(self.space.design))
        return [
            i for i, c in zip(starts, self._widths, strict=False) if c in self.axes and c in design
        ]

    @cached_property
    def main(self) -> Array:
        """For each feature: 1 for a main effect, 2 for a curvature, and otherwise 0.

        A logarithm or properties take an input's main effect over.
        """
        taken = [i for i, column in enumerate(self._widths) if column in {*self.logs, *self.seen}]
        own = ~np.isin(self.groups, taken)
        return np.concatenate([own, np.ones(len(self.logs), int), np.full(len(self.squares), 2)])

    @cached_property
    def is_separable(self) -> bool:
        """Whether, until clipped, features are a part from the design plus one from the draw.

        Designs are compared only if their tolerances have the same scales.
        """
        for column, variable in enumerate(self.space.design):
            if isinstance(variable, Numeric) and (tolerance := variable.tolerance):
                needed = "log" if tolerance.relative else "linear"
                snapped = variable.built_on_grid and variable.step is not None
                if snapped or self.axes[column].shape != needed:
                    return False
        return True

    def __call__(self, points: Array) -> Array:
        features, absent = np.zeros((len(points), len(self.columns))), np.isnan(points)
        start = 0
        for column, width in self._widths.items():
            values = points[:, column]
            if column in self.axes:
                features[:, start] = np.where(absent[:, column], 0, self.axes[column](values))
            elif column in self.seen:
                own = values[:, None] == self.seen[column]
                features[:, start] = _LEVEL_HEIGHT * (~own.any(1) & ~absent[:, column])
                features[:, start + 1 : start + width] = _LEVEL_HEIGHT * own
            else:
                own = values[:, None] == range(width)
                features[:, start : start + width] = _LEVEL_HEIGHT * own
            start += width
        more = []
        for column, variable in self.space.catalogues.items():
            rows = np.nan_to_num(points[:, column]).astype(int)
            more += list(variable.coordinates[rows].T * ~absent[:, column])
        more += [absent[:, column] for column in self.missing]
        more += [np.zeros(len(points))] if self.has_related else []
        more += [(points[:, step.column] > step.threshold) - 0.5 for step in self.steps]
        more += [np.where(absent[:, c], 0, axis(points[:, c])) for c, axis in self.logs.items()]
        more += list(SQUARE * features[:, self.squares].T ** 2)
        for index, values in enumerate(more, start):
            features[:, index] = values
        return features

    def positions(self, points: Array) -> Array:
        """Return the features by which runs are near to each other."""
        return self(points)[:, : len(self.groups)]


def _design_axis(variable: Numeric, seen: Array, tail: float) -> Axis:
    low, high = seen.min(initial=variable.low), seen.max(initial=variable.high)
    positive = min(low, variable.reach(tail)[0]) > 0
    # On a log scale a relative error is an added one, which keeps the fast path.
    relative = variable.tolerance and variable.tolerance.relative and high <= _MAX_LOG_RATIO * low
    if positive and (variable.log or relative):
        return Axis.logarithmic(low, high)
    return Axis((low + high) / 2, (high - low) or 1.0)


def _environment_axis(variable: Uncertain, seen: Array) -> Axis:
    low, first, median, last, high = variable.law.ppf(np.array([0.005, 0.1, 0.5, 0.9, 0.995]))
    if high - low > _MAX_TAIL_RATIO * (last - first) > 0:
        return Axis(median, last - first, "asinh")
    low, high = seen.min(initial=low), seen.max(initial=high)
    return Axis((low + high) / 2, (high - low) or 1.0)
