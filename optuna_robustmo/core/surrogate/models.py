"""What the later stages may ask of an output, whatever kind of model stands behind it.

Every value here is *latent*: on the scale of the model's `warp`, which is monotone.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..findings import Cause, Difficulty, Notice
from ..inputs.draws import Sample
from ..kriging.warp import Warp

# A threshold that the warp cannot reach
_FAR = 1e6


class Propagation(ABC):
    """One output under the draws of one sample. Both results are (n_designs, n_draws)."""

    @abstractmethod
    def values(self, designs: Array) -> Array:
        """Return the output under each draw, with the model's own noise."""

    @abstractmethod
    def sds(self, designs: Array) -> Array:
        """Return the standard deviation of the surrogate's error under each draw."""


@dataclass(frozen=True)
class AverageError:
    """The surrogate's error in a weighted average over each of some sets of points.

    `sd` is all of it, as calibrated. `variance` is the part that further runs can remove, as the
    model itself reckons it. `terms` is whatever the model's own `lookahead` needs.
    """

    sd: Array
    variance: Array
    terms: Any = None


class Lookahead(ABC):
    """What each of some points would teach if it were run."""

    @abstractmethod
    def gains(self) -> Array:
        """Return, by point, the sum of each weight times the share of its variance removed."""

    @abstractmethod
    def assume_run(self, index: int) -> None:
        """Count this point as run. What is left to learn does not depend on its result."""


class LeftOut(NamedTuple):
    """The value of each of the runs `rows`, and the `mean` and `sd` that the others give it."""

    rows: Array
    observed: Array
    mean: Array
    sd: Array


class OutputModel(ABC):
    """The surrogate of one output. A new kind of output is a subclass of this."""

    warp: Warp
    # Whether the output scatters at one and the same point
    is_noisy = False
    # Whether some runs showed only the side of 0 on which it lies
    is_censored = False
    # Whether every run gave the same result, so that the model has no idea of its own error
    is_constant = False
    # Whether it is known without any run
    is_exact = False
    # Whether `under` is cheap enough for a long search
    is_fast = True
    # The least and the largest value that it can take, in its own units
    bounds = (-np.inf, np.inf)

    @abstractmethod
    def under(self, sample: Sample) -> Propagation:
        """Return the output of any designs under these draws."""

    @abstractmethod
    def at(self, points: Array, noise: Array) -> Array:
        """Return the output at single points, with a row of `Sample.noise` for each."""

    @abstractmethod
    def sd_at(self, points: Array) -> Array:
        """Return the standard deviation of the surrogate's error at single points."""

    @abstractmethod
    def error_of(self, points: Array, shares: Array, noise: Array) -> AverageError:
        """Return the error of the average over each set of (n_sets, size, n_inputs) `points`.

        `shares` is (n_sets, size), the weight of each point, and `noise` has its row of noise.
        """

    @abstractmethod
    def lookahead(
        self, targets: Sequence[tuple[AverageError, Array]], points: Array
    ) -> Lookahead | None:
        """Return what runs at `points` would teach of `targets`, or None if no run could.

        Each target is a result of `error_of`, with the weight of each of its sets.
        """

    @abstractmethod
    def left_out(self) -> LeftOut:
        """Return the leave-one-out prediction of each run that showed a value."""

    def alternatives(self, tail: float, *, quick: bool) -> list[tuple[OutputModel, OutputModel]]:
        """Return two other models for each doubt that `error_of` leaves out.

        They are the ends of its 95 % interval, for a measure that depends on this `tail`
        probability. A search is `quick`, and asks only for the doubts that can change a ranking.
        """
        return []

    @property
    def cause(self) -> Cause:
        """Why it may not be known well enough."""
        return Cause(Difficulty.PREDICTION)

    def notices(self) -> list[Notice]:
        """Return what a user should be told about this fit."""
        return []

    @property
    def uses_related(self) -> bool:
        """Whether it has learnt from runs of another version of the model."""
        return False

    @cached_property
    def threshold(self) -> float:
        """The latent value up to which the output is 0 or less, so that a constraint is met."""
        low, high = self.warp.inverse(np.array([-np.inf, np.inf]))
        if low < 0 < high:
            return float(self.warp.forward(np.zeros(1))[0])
        return -np.sign(low + high) * _FAR
