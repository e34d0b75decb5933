"""Risk measures: one number for an output's distribution, on its cautious side.

- ``values``: (..., n_draws), an output under each draw. Less is better.
- ``weights``: each draw's probability, broadcast against ``values``. None means equal ones.
  Only their sums over the worst draws count, so importance weights need not add up to 1.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .arrays import Array
from .checks import as_finite, as_level

# The tail that the draws are made for, unless a level asks for a rarer one
USUAL_TAIL = 0.1
# The half-width of a 95 % interval, in standard deviations
Z95 = 1.96


class Influence(NamedTuple):
    """A measure's `value`, and the few `draws` through which an error of the output moves it.

    To first order it moves by the sum of their errors times `shares`.
    """

    value: Array
    draws: Array
    shares: Array

    @classmethod
    def even(cls, value: Array, draws: Array) -> Influence:
        return cls(value, draws, np.full(draws.shape, 1 / draws.shape[1]))


class RiskMeasure(ABC):
    kind: ClassVar[str]
    # Whether the measure of a monotone map of the output is that map of its measure
    commutes: ClassVar[bool] = False

    @abstractmethod
    def of(self, values: Array, weights: Array | None = None) -> Array:
        """Return the measure along the last axis."""

    @abstractmethod
    def influence(self, values: Array, weights: Array | None, size: int) -> Influence:
        """Return it for (n_designs, n_draws) values, with at most `size` draws for each design."""

    @property
    @abstractmethod
    def label(self) -> str: ...

    @property
    def level(self) -> float:
        return getattr(self, "alpha", math.nan)

    @property
    def tail(self) -> float:
        """The smallest probability that the measure depends on."""
        return USUAL_TAIL if math.isnan(self.level) else min(self.level, 1 - self.level)

    def to_json(self) -> dict[str, Any]:
        return {"kind": self.kind, **asdict(self)}  # type: ignore[call-overload]


@dataclass(frozen=True)
class Quantile(RiskMeasure):
    """The value that the output is at least as good as, with probability `alpha`."""

    kind = "quantile"
    commutes = True
    alpha: float = 0.9

    def __post_init__(self) -> None:
        object.__setattr__(self, "alpha", as_level("alpha", self.alpha))

    @property
    def label(self) -> str:
        return f"{per_cent(self.alpha)} quantile"

    def of(self, values: Array, weights: Array | None = None) -> Array:
        return quantile(values, self.alpha, weights)

    def influence(self, values: Array, weights: Array | None, size: int) -> Influence:
        """Return the draws ranked next to the quantile."""
        n_draws = values.shape[1]
        if weights is not None:
            order, beyond = _worst_first(values, weights)
            rank = _weighted_rank(beyond, self.alpha)
            size = min(size, n_draws)
            near = np.clip(rank - size // 2, 0, n_draws - size) + np.arange(size)
            return Influence.even(_take(values, _take(order, rank))[:, 0], _take(order, near))
        at = rank_of(self.alpha, n_draws)
        # The band must stay well inside the tail.
        size = max(min(size, 2 * min(at, n_draws - 1 - at) // 3), 1)
        draws = _ranked(values, at - size // 2, size)
        return Influence.even(_take(values, draws[:, [size // 2]])[:, 0], draws)


@dataclass(frozen=True)
class JointQuantile(Quantile):
    """Bounds that all objectives and model constraints meet together with probability `alpha`.

    Each is the quantile of its objective once the draws that break another bound count as worst.
    """

    kind = "joint_quantile"

    @property
    def label(self) -> str:
        return f"{per_cent(self.alpha)} joint bound"


@dataclass(frozen=True)
class Superquantile(RiskMeasure):
    """The mean of the worst `1 - alpha` share of the outcomes, also known as CVaR."""

    kind = "superquantile"
    alpha: float = 0.9

    def __post_init__(self) -> None:
        object.__setattr__(self, "alpha", as_level("alpha", self.alpha))

    @property
    def label(self) -> str:
        return f"{per_cent(self.alpha)} superquantile"

    def of(self, values: Array, weights: Array | None = None) -> Array:
        # Rockafellar and Uryasev (2002): exact also where the quantile is an atom.
        start = quantile(values, self.alpha, weights)
        excess = np.maximum(values - start[..., None], 0)
        return start + _expected(excess, weights) / (1 - self.alpha)

    def influence(self, values: Array, weights: Array | None, size: int) -> Influence:
        start = quantile(values, self.alpha, weights)[:, None]
        each = (values >= start) * (1.0 if weights is None else weights)
        return Influence(self.of(values, weights), *_representatives(values - start, each, size))


@dataclass(frozen=True)
class Mean(RiskMeasure):
    """The mean, worsened by `k` standard deviations."""

    kind = "mean"
    k: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "k", as_finite("k", self.k))
        if self.k < 0:
            raise ValueError(
                f"k={self.k:g} must be 0 or more. It worsens the mean in either direction, so a "
                "maximised objective needs no minus sign."
            )

    @property
    def label(self) -> str:
        return f"mean worsened by {self.k:g} sd" if self.k else "mean"

    def of(self, values: Array, weights: Array | None = None) -> Array:
        mean = _mean(values, weights)
        return mean + self.k * _deviation(values, weights) if self.k else mean

    def influence(self, values: Array, weights: Array | None, size: int) -> Influence:
        draws, shares = _representatives(values - _mean(values, weights)[:, None], weights, size)
        shares += self.k * _deviation_shares(_take(values, draws), shares)
        return Influence(self.of(values, weights), draws, shares)


@dataclass(frozen=True)
class StandardDeviation(RiskMeasure):
    """The scatter. To trade it against the mean, return the output twice."""

    kind = "standard_deviation"

    @property
    def label(self) -> str:
        return "standard deviation"

    def of(self, values: Array, weights: Array | None = None) -> Array:
        return _deviation(values, weights)

    def influence(self, values: Array, weights: Array | None, size: int) -> Influence:
        draws, shares = _representatives(values - _mean(values, weights)[:, None], weights, size)
        shares = _deviation_shares(_take(values, draws), shares)
        return Influence(self.of(values, weights), draws, shares)


MEASURES = (Quantile, Mean, StandardDeviation, Superquantile, JointQuantile)


def measure_from_json(stored: Mapping[str, Any]) -> RiskMeasure:
    kinds: dict[str, Any] = {measure.kind: measure for measure in MEASURES}
    return kinds[stored["kind"]](**{key: v for key, v in stored.items() if key != "kind"})


def per_cent(share: float) -> str:
    return f"{100 * share:.7g} %"


def rank_of(level: float, n_draws: int) -> int:
    """Return the index of the first sorted draw that the share `level` of them do not exceed."""
    return int(np.clip(math.ceil(level * n_draws - 1e-9) - 1, 0, n_draws - 1))


def quantile(values: Array, level: float, weights: Array | None = None) -> Array:
    if weights is None:
        rank = rank_of(level, values.shape[-1])
        return np.partition(values, rank, axis=-1)[..., rank]
    order, beyond = _worst_first(values, weights)
    return _take(values, _take(order, _weighted_rank(beyond, level)))[..., 0]


def _take(values: Array, indices: Array) -> Array:
    return np.take_along_axis(values, indices, axis=-1)


def _worst_first(values: Array, weights: Array) -> tuple[Array, Array]:
    """Return the order of the draws, and the probability of each together with all worse ones."""
    order = _order(-values)
    ordered = weights[order] if weights.ndim == 1 else _take(weights, order)
    return order, ordered.cumsum(-1)


def _weighted_rank(beyond: Array, level: float) -> Array:
    n_worse = (beyond <= (1 - level) * (1 + 1e-9)).sum(-1, keepdims=True)
    return np.minimum(n_worse, beyond.shape[-1] - 1)


def _tagged(values: Array) -> tuple[Array, int]:
    """Return the values with their indices in their last bits, as sorting beats `argsort`."""
    mask = 2 ** (values.shape[-1] - 1).bit_length() - 1
    bits = np.asarray(values, float).view(np.int64) & ~mask
    bits |= np.arange(values.shape[-1])
    return bits.view(float), mask


def _order(values: Array) -> Array:
    tagged, mask = _tagged(np.clip(values, -1e300, 1e300))
    tagged.sort(axis=-1)
    return tagged.view(np.int64) & mask


def _ranked(values: Array, first: int, size: int) -> Array:
    """Return the indices of the `size` values from rank `first` on in each row, in order."""
    tagged, mask = _tagged(values)
    tagged.partition(first, axis=1)
    return np.sort(tagged[:, first:], axis=1)[:, :size].view(np.int64) & mask


def _representatives(excess: Array, weights: Array | None, size: int) -> tuple[Array, Array]:
    """Return `size` draws that stand for all, worst first, and the share of the weight each has.

    They are spread half by weight and half by weight times `excess`, so a rare loss is among them.
    """
    order = _order(-excess)
    sizes = np.abs(_take(excess, order))
    each = _take(np.broadcast_to(1.0 if weights is None else weights, excess.shape), order)
    emphasis = 1 + sizes / (_mean(sizes, each)[:, None] + 1e-300)
    cumulative = (each * emphasis).cumsum(1)
    middles = (np.arange(size := min(size, excess.shape[1])) + 0.5) / size
    ranks = np.array([np.searchsorted(row, middles * row[-1]) for row in cumulative])
    shares = 1 / _take(emphasis, ranks)
    return _take(order, ranks), shares / shares.sum(1, keepdims=True)


def _expected(values: Array, weights: Array | None) -> Array:
    return values.mean(-1) if weights is None else (values * weights).sum(-1)


def _mean(values: Array, weights: Array | None) -> Array:
    return _expected(values, weights) / (1 if weights is None else weights.sum(-1))


def _deviation(values: Array, weights: Array | None) -> Array:
    return np.sqrt(_mean((values - _mean(values, weights)[..., None]) ** 2, weights))


def _deviation_shares(values: Array, shares: Array) -> Array:
    """Return the derivative of the weighted standard deviation of these values by each of them."""
    centred = values - _mean(values, shares)[:, None]
    return shares * centred / (_deviation(values, shares)[:, None] + 1e-300)
