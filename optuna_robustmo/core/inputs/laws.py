"""Probability laws as plain data: safe to copy, to compare and to store as JSON."""

from __future__ import annotations

import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property, lru_cache
from typing import Any, ClassVar

import numpy as np
from scipy import special, stats

from ..arrays import Array
from .inversion import EXTREME, TABLE_SCORES, Quantiles, invert, is_slow

MAX_ATOMS = 10_000


class Law(ABC):
    """A quantile function. A law of labels yields indices into its `levels`.

    `n_measured` is the number of measurements behind the law, if it is known to rest on some.
    """

    kind: ClassVar[str]
    n_measured: int | None = None

    @abstractmethod
    def ppf(self, u: Any) -> Array: ...

    @property
    def levels(self) -> tuple[Any, ...] | None:
        return None

    @property
    def is_integer(self) -> bool:
        return False

    @property
    def masses(self) -> Array | None:
        """The probability of each value, in the order of `ppf`, if there are finitely many."""
        return None

    @cached_property
    def atoms(self) -> Array | None:
        """One probability for each of the `masses`, such that `ppf` yields its value."""
        masses = self.masses
        return None if masses is None else (np.cumsum(masses) - masses / 2)[masses > 0]

    @property
    def is_continuous(self) -> bool:
        return False

    @property
    def typical(self) -> float:
        """The median, or the index of the most likely label."""
        return float(self.ppf(0.5))

    def bounds(self, tail: float) -> tuple[float, float]:
        """Return the range that leaves out a probability of at most `tail` on either side."""
        low, high = self.ppf(np.array([tail, 1 - tail]))
        return float(low), float(high)

    def value(self, number: float) -> Any:
        """Return a result of `ppf` in the user's own type."""
        if self.levels is not None:
            return self.levels[int(number)]
        return round(number) if self.is_integer else float(number)

    def as_numbers(self, what: str) -> Law:
        """Return the same law, for a use that needs numbers. `what` names it in the error."""
        return self

    def to_json(self) -> dict[str, Any]:
        return self._to_json(counted=True)

    def _to_json(self, *, counted: bool) -> dict[str, Any]:
        stored: dict[str, Any] = {"kind": self.kind}
        for name in (part.name for part in fields(self)):  # type: ignore[arg-type]
            value = getattr(self, name)
            if isinstance(value, Law):
                stored[name] = value._to_json(counted=counted)
            elif name != "n_measured" or (counted and value is not None):
                stored[name] = list(value) if isinstance(value, tuple) else value
        return stored

    @cached_property
    def key(self) -> str:
        """A name for the law. It ignores `n_measured`, which format 1 did not store."""
        text = json.dumps(self._to_json(counted=False), default=repr)
        return hashlib.sha256(text.encode()).hexdigest()[:16]


@dataclass(frozen=True)
class ScipyLaw(Law):
    """One of the families in `scipy.stats`. The parameters are its shapes, `loc` and `scale`."""

    kind = "scipy"
    family: str
    parameters: tuple[float, ...]

    @property
    def _family(self) -> Any:
        family = getattr(stats, self.family, None)
        if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
            raise ValueError(f"scipy.stats has no distribution named {self.family!r}.")
        return family

    def ppf(self, u: Any) -> Array:
        family, u = self._family, np.clip(u, EXTREME, 1 - EXTREME)
        if not is_slow(family):
            return np.asarray(family.ppf(u, *self.parameters))
        loc, scale = (*self.parameters[family.numargs :], 1.0)[:2]
        return np.asarray(loc + scale * _inverted(family, self.parameters[: family.numargs])(u))

    def _to_json(self, *, counted: bool) -> dict[str, Any]:
        # JSON has no infinity, which is a bound of a law that is truncated on one side.
        parameters = [x if np.isfinite(x) else str(x) for x in self.parameters]
        return {**super()._to_json(counted=counted), "parameters": parameters}

    @property
    def is_continuous(self) -> bool:
        return isinstance(self._family, stats.rv_continuous)

    @cached_property
    def is_integer(self) -> bool:
        return isinstance(self._family, stats.rv_discrete) and self.typical.is_integer()

    @cached_property
    def masses(self) -> Array | None:
        low, high = self._family.support(*self.parameters)
        if not isinstance(self._family, stats.rv_discrete) or high - low > MAX_ATOMS:
            return None
        return np.asarray(self._family.pmf(np.arange(low, high + 1), *self.parameters))


@dataclass(frozen=True)
class Tabulated(Law):
    """Any other continuous law, by its quantiles at evenly spaced normal scores."""

    kind = "table"
    quantiles: tuple[float, ...]

    @property
    def is_continuous(self) -> bool:
        return True

    def ppf(self, u: Any) -> Array:
        return np.asarray(np.interp(special.ndtri(u), TABLE_SCORES, self.quantiles))


@dataclass(frozen=True)
class Discrete(Law):
    """Numbers in increasing order, or labels, with their probabilities."""

    kind = "discrete"
    values: tuple[Any, ...]
    probabilities: tuple[float, ...]
    labels: bool = False
    n_measured: int | None = field(default=None, compare=False, kw_only=True)

    @property
    def levels(self) -> tuple[Any, ...] | None:
        return self.values if self.labels else None

    @cached_property
    def is_integer(self) -> bool:
        return not self.labels and all(isinstance(value, int) for value in self.values)

    @cached_property
    def _numbers(self) -> Array:
        return np.array(range(len(self.values)) if self.labels else self.values, float)

    @cached_property
    def _cumulative(self) -> Array:
        # Sums of probabilities round down as often as up; a tie belongs to the lower value.
        return np.cumsum(self.probabilities)[:-1] + 1e-13

    def ppf(self, u: Any) -> Array:
        return self._numbers[np.searchsorted(self._cumulative, np.maximum(u, EXTREME))]

    @property
    def masses(self) -> Array:
        return np.array(self.probabilities)

    @property
    def typical(self) -> float:
        return float(np.argmax(self.probabilities)) if self.labels else super().typical

    def bounds(self, tail: float) -> tuple[float, float]:
        return float(self._numbers.min()), float(self._numbers.max())

    def as_numbers(self, what: str) -> Law:
        if not self.labels:
            return self
        if not all(isinstance(value, int | float) for value in self.values):
            raise TypeError(f"{what} has the scenarios {list(self.values)}, but needs numbers.")
        values, probabilities = zip(
            *sorted(zip(self.values, self.probabilities, strict=True)), strict=True
        )
        return Discrete(values, probabilities, n_measured=self.n_measured)


@dataclass(frozen=True)
class JointColumn(Discrete):
    """A column of a table whose rows are drawn whole. Its values keep the order of the rows."""

    kind = "column"
    table: str = ""
    typical_row: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "n_measured", len(self.values))

    def to_json(self) -> dict[str, Any]:
        return self._to_json(counted=False)

    @cached_property
    def levels(self) -> tuple[Any, ...] | None:
        return tuple(dict.fromkeys(self.values)) if self.labels else None

    @cached_property
    def _numbers(self) -> Array:
        if self.levels is None:
            return np.array(self.values, float)
        codes = {level: code for code, level in enumerate(self.levels)}
        return np.array([codes[value] for value in self.values], float)

    @property
    def typical(self) -> float:
        return float(self._numbers[self.typical_row])


# The name in pickles of earlier releases
Column = JointColumn


@dataclass(frozen=True)
class Coupled(Law):
    """One of a `group` of correlated variables. On its own, it follows its `marginal` law.

    Its normal score is the product of its `loadings` and the group's independent normal numbers.
    """

    kind = "correlated"
    marginal: Law
    group: str
    loadings: tuple[float, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "n_measured", self.marginal.n_measured)

    def ppf(self, u: Any) -> Array:
        return self.marginal.ppf(u)

    @property
    def is_integer(self) -> bool:
        return self.marginal.is_integer

    @property
    def is_continuous(self) -> bool:
        return self.marginal.is_continuous

    def bounds(self, tail: float) -> tuple[float, float]:
        return self.marginal.bounds(tail)


@dataclass(frozen=True)
class Fidelities(Law):
    """The levels of a model, from coarse to fine, with the cost of a run at each.

    Only the last level counts, so every draw has it. A run may be made at any of them.
    """

    kind = "fidelities"
    values: tuple[Any, ...]
    costs: tuple[float, ...]

    @property
    def levels(self) -> tuple[Any, ...]:
        return self.values

    def ppf(self, u: Any) -> Array:
        return np.full(np.shape(u), len(self.values) - 1.0)

    @property
    def masses(self) -> Array:
        return np.ones(1)

    def bounds(self, tail: float) -> tuple[float, float]:
        return 0.0, len(self.values) - 1.0


@lru_cache(maxsize=128)
def _inverted(family: Any, shapes: tuple[float, ...]) -> Quantiles:
    return invert(family, shapes)


def law_from_json(stored: Mapping[str, Any]) -> Law:
    kinds: dict[str, Any] = {
        law.kind: law for law in (ScipyLaw, Tabulated, Discrete, JointColumn, Coupled, Fidelities)
    }
    content: Any = {key: tuple(v) if isinstance(v, list) else v for key, v in stored.items()}
    if "parameters" in content:
        content["parameters"] = tuple(map(float, content["parameters"]))
    if "marginal" in content:
        content["marginal"] = law_from_json(content["marginal"])
    return kinds[content.pop("kind")](**content)
