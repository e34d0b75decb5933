"""The kinds of input that a model can have."""

from __future__ import annotations

import importlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy.spatial import KDTree

from ...hints import listing, suggestion
from ..arrays import Array
from ..values import is_number, plain
from .laws import EXTREME, Law

# A positive property whose largest value is this many times its smallest acts by its ratios.
_LOG_RATIO = 8.0

_N_NEIGHBOURS = 10
# As a share of a variable's range
_AT_BOUND = 1e-5


def __getattr__(name: str) -> Any:
    # Pickles of earlier releases name the public `Tolerance` here.
    if name == "Tolerance":
        return importlib.import_module("optuna_robustmo.declaration.variables").Tolerance
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def multiple_of(step: float, values: Any, start: float = 0.0) -> Any:
    """Return the nearest of `start + k * step`."""
    # Users expect 0.3, not 0.30000000000000004.
    decimals = 10 - int(np.floor(np.log10(step)))
    return np.round(start + np.round((values - start) / step) * step, decimals)


@dataclass(frozen=True)
class Deviation:
    """The error of a design variable as built. Users declare one as a `Tolerance`."""

    law: Law
    relative: bool = False
    clip: bool = False
    scale: Any = None

    @property
    def form(self) -> dict[str, Any]:
        """The keywords that, with the law, make this tolerance again. They are plain JSON."""
        scale = {} if self.scale is None else {"scale": self.scale}
        return {"relative": self.relative, "clip": self.clip, **scale}


@dataclass(frozen=True)
class Condition:
    """When a variable applies, by the values of design variables that come before it.

    It does not apply where categorical `parents` take one of the combinations of level indices in
    `excluded` (-1 for a parent that itself does not apply), or where a numeric parent lies outside
    `interval`.
    """

    parents: tuple[int, ...]
    excluded: frozenset[tuple[int, ...]] = frozenset()
    interval: tuple[float, float] | None = None

    def holds(self, designs: Array) -> Array:
        values = designs[:, list(self.parents)]
        if self.interval is not None:
            return (self.interval[0] <= values[:, 0]) & (values[:, 0] <= self.interval[1])
        codes = np.nan_to_num(values, nan=-1)
        holds = np.ones(len(designs), bool)
        for combination in self.excluded:
            holds &= (codes != combination).any(1)
        return holds


@dataclass(frozen=True)
class Numeric:
    """A design variable on a range, on the grid `low + k * step`, or among stock `sizes`.

    `sizes` are in increasing order, from `low` to `high`. With `built_on_grid` and a clipped
    tolerance, as-built values stay on the grid too. A run's value is a multiple of `resolution`.
    `scale_range` holds the least and the largest scale of its error, which a `Space` fills in.
    """

    name: Any
    low: float
    high: float
    log: bool = False
    step: float | None = None
    integer: bool = False
    tolerance: Deviation | None = None
    built_on_grid: bool = False
    condition: Condition | None = None
    scale_range: tuple[float, float] = field(default=(1.0, 1.0), compare=False)
    sizes: tuple[float, ...] | None = None
    resolution: float | None = None
    levels = None

    def __post_init__(self) -> None:
        if not -np.inf < self.low <= self.high < np.inf:
            raise ValueError(
                f"{self.name!r} has the bounds [{self.low}, {self.high}]. "
                "Give it finite bounds, the lower one first."
            )

    @property
    def is_discrete(self) -> bool:
        return self.step is not None or self.sizes is not None

    @property
    def grid_size(self) -> float:
        if self.low == self.high:
            return 1
        if self.sizes is not None:
            return len(self.sizes)
        return np.inf if self.step is None else round((self.high - self.low) / self.step) + 1

    def grid(self) -> Array:
        if self.sizes is not None:
            return np.array(self.sizes, float)
        return self.snap(self.low + np.arange(self.grid_size) * (self.step or 0))

    def _ends(self) -> Array:
        # Half a step of margin gives the first and last grid value their fair share.
        margin = (self.step or 0) / 2
        ends = np.array([self.low - margin, self.high + margin])
        return np.log(np.maximum(ends, self.low / 2)) if self.log else ends

    def from_unit(self, u: Array) -> Array:
        if self.sizes is not None:
            # Each size has an equal share, however closely the sizes lie.
            index = np.floor(np.nan_to_num(u) * len(self.sizes)).astype(int)
            return np.where(np.isnan(u), np.nan, self.grid().take(index, mode="clip"))
        low, high = self._ends()
        # So near a bound, only rounding errors could prefer a value to the bound itself.
        u = u + 2 * _AT_BOUND * np.sign(u - 0.5) * (np.abs(u - 0.5) > 0.5 - _AT_BOUND)
        values = low + u * (high - low)
        return self.snap(np.exp(values) if self.log else values)

    def to_unit(self, values: Array) -> Array:
        if self.sizes is not None:
            index = np.interp(values, self.grid(), np.arange(len(self.sizes)))
            return np.where(np.isnan(values), np.nan, (index + 0.5) / len(self.sizes))
        low, high = self._ends()
        values = np.clip(values, self.low, self.high)
        return ((np.log(values) if self.log else values) - low) / ((high - low) or 1)

    def snap(self, values: Array) -> Array:
        """Return the nearest nominal values that can be chosen."""
        if self.sizes is not None:
            below, above = self.around(values)
            return np.where(values - below <= above - values, below, above)
        if self.step is not None:
            last = self.low + (self.grid_size - 1) * self.step
            values = multiple_of(self.step, np.clip(values, self.low, last), self.low)
        return np.clip(values, self.low, self.high)

    def around(self, values: Array) -> tuple[Array, Array]:
        """Return the nominal values that can be chosen next below and next above, or at, these."""
        values = np.clip(values, self.low, self.high)
        if self.sizes is not None:
            sizes, absent = self.grid(), np.isnan(values)
            below = sizes.take(np.searchsorted(sizes, values, side="right") - 1, mode="clip")
            above = sizes.take(np.searchsorted(sizes, values), mode="clip")
            return np.where(absent, np.nan, below), np.where(absent, np.nan, above)
        nearest, step = self.snap(values), self.step or 0.0
        below = np.where(nearest > values, self.snap(nearest - step), nearest)
        above = np.where(nearest < values, self.snap(nearest + step), nearest)
        return below, above

    def setting(self, built: Any) -> Any:
        """Return a value as built, as near as the equipment can set it."""
        if self.resolution is None:
            return built
        return _within(self.resolution, built, *self.reach(EXTREME))

    def as_built(self, nominal: Any, error: Any) -> Any:
        """Return the value that the model gets. A scaled `error` has been multiplied already."""
        if self.tolerance is None:
            return nominal
        built = nominal * (1 + error) if self.tolerance.relative else nominal + error
        if not self.tolerance.clip:
            return built
        return self.snap(built) if self.built_on_grid else np.clip(built, self.low, self.high)

    def nominal(self, built: float, error: float) -> Any:
        return built / (1 + error) if self.tolerance and self.tolerance.relative else built - error

    def reach(self, tail: float) -> tuple[float, float]:
        """Return the range of as-built values, which is the paper's confidence space."""
        errors = self.tolerance.law.bounds(tail) if self.tolerance else (0.0,)
        scaled = [scale * error for scale in self.scale_range for error in errors]
        corners = [self.as_built(end, error) for end in (self.low, self.high) for error in scaled]
        return float(min(corners)), float(max(corners))

    def value(self, number: float) -> Any:
        if self.sizes is not None and number in self.sizes:
            return self.sizes[self.sizes.index(number)]
        return round(number) if self.integer and float(number).is_integer() else float(number)


@dataclass(frozen=True)
class Categorical:
    """A design variable with unordered levels. `properties` has a row for each level."""

    name: Any
    levels: tuple[Any, ...]
    condition: Condition | None = None
    properties: tuple[tuple[float, ...], ...] | None = None

    @cached_property
    def coordinates(self) -> Array:
        """(n_levels, n_properties): the properties that vary, each scaled to [-0.5, 0.5]."""
        if self.properties is None:
            return np.empty((len(self.levels), 0))
        table = np.array(self.properties, float)
        table = table[:, np.ptp(table, axis=0) > 1e-12 * np.abs(table).max(0)]
        wide = (table.min(0) > 0) & (table.max(0) >= _LOG_RATIO * table.min(0))
        table[:, wide] = np.log(table[:, wide])
        return (table - table.min(0)) / np.ptp(table, axis=0) - 0.5

    @cached_property
    def neighbours(self) -> Array:
        """For each level, the few others whose properties are most like its own."""
        places = self.coordinates
        return KDTree(places).query(places, min(_N_NEIGHBOURS + 1, len(places)))[1][:, 1:]

    @cached_property
    def codes(self) -> dict[tuple[type, Any], int]:
        """The index of each plain level, so that a long catalogue need not be scanned."""
        levels = reversed(list(enumerate(map(plain, self.levels))))
        return {(type(x), x): code for code, x in levels if isinstance(x, str | int | float)}

    @property
    def grid_size(self) -> float:
        return len(self.levels)

    def grid(self) -> Array:
        return np.arange(len(self.levels))

    def from_unit(self, u: Array) -> Array:
        return np.clip(np.floor(u * len(self.levels)), 0, len(self.levels) - 1)

    def to_unit(self, codes: Array) -> Array:
        return (codes + 0.5) / len(self.levels)

    def value(self, number: float) -> Any:
        return self.levels[int(number)]

    def setting(self, code: Any) -> Any:
        return code


@dataclass(frozen=True)
class Uncertain:
    """An environmental variable."""

    name: Any
    law: Law
    condition: Condition | None = None
    resolution: float | None = None

    @property
    def levels(self) -> tuple[Any, ...] | None:
        return self.law.levels

    def value(self, number: float) -> Any:
        return self.law.value(number)

    def setting(self, number: Any) -> Any:
        """Return a value as near as the equipment can set it."""
        if self.resolution is None:
            return number
        return _within(self.resolution, number, *self.law.bounds(EXTREME))


Variable: TypeAlias = Numeric | Categorical | Uncertain


def _within(resolution: float, values: Any, low: float, high: float) -> Any:
    """Return the nearest multiples that lie in a range, lest a positive load be rounded to 0."""
    rounded = multiple_of(resolution, values)
    slack = _AT_BOUND * min(resolution, abs(low), abs(high))
    inward = rounded + resolution * (1.0 * (rounded < low - slack) - (rounded > high + slack))
    fits = (low - slack <= inward) & (inward <= high + slack)
    return multiple_of(resolution, np.where(fits, inward, rounded))


def scale_values(scale: Variable | None, of: Numeric) -> Array:
    """Return the levels, or the two bounds, of the variable that scales the error `of` another."""
    what = f"The tolerance of {of.name!r} has scale={of.tolerance and of.tolerance.scale!r}"
    if scale is None or isinstance(scale, Uncertain):
        raise ValueError(
            f"{what}, which is no design variable. Make it one: a float, or a categorical with "
            "numeric levels."
        )
    if isinstance(scale, Numeric) and scale.tolerance:
        raise ValueError(f"{what}, which has a tolerance itself. Use a variable without one.")
    values = scale.levels if isinstance(scale, Categorical) else (scale.low, scale.high)
    if not all(is_number(x) and 0 <= x < np.inf for x in map(plain, values)):
        raise ValueError(
            f"{what}, which takes the values {listing(values)}. Give it numbers of 0 or more, "
            "such as the standard deviations 0.01 and 0.05 for the law stats.norm(0, 1)."
        )
    return np.array(values, float)


def to_number(variable: Variable, value: Any) -> float:
    """Return the number that stands for `value`, which is the inverse of `variable.value`."""
    if variable.levels is None:
        try:
            return float(value)
        except (TypeError, ValueError):
            raise ValueError(f"{variable.name!r} must be a number, not {value!r}.") from None
    value = plain(value)
    if isinstance(variable, Categorical) and isinstance(value, str | int | float):
        code = variable.codes.get((type(value), value))
        if code is not None:
            return code
    equal = [i for i, level in enumerate(variable.levels) if _same(level, value)]
    if not equal:
        raise ValueError(
            f"{variable.name!r} is {value!r}, not one of {listing(variable.levels)}."
            + suggestion(value, variable.levels)
        )
    # True equals 1, so the type decides between equal levels.
    return next((i for i in equal if type(plain(variable.levels[i])) is type(value)), equal[0])


def _same(level: Any, value: Any) -> bool:
    if level is value:
        return True
    if isinstance(level, np.ndarray) or isinstance(value, np.ndarray):
        return np.array_equal(level, value)
    return bool(level == value or (level != level and value != value))
