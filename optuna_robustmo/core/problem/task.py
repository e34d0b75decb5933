"""What is being optimised."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np

from .. import tuning
from ..arrays import Array
from ..inputs.draws import Sample, draw_sample
from ..inputs.space import Space
from ..measures import USUAL_TAIL, RiskMeasure
from ..settings import MAX_DRAWS, Options


class Stream(IntEnum):
    """The uses of randomness, each of which has a stream of its own."""

    FILLING, SEARCH, SENSITIVITY, NOMINAL, PROBES = range(5)


@dataclass(frozen=True)
class Task:
    """`signs` is -1 for each objective that is maximised, and 1 for the others."""

    space: Space
    signs: Array
    options: Options
    seed: int
    names: Sequence[str] | None = None
    _samples: dict[tuple[int, int, bool], Sample] = field(default_factory=dict, init=False)

    @property
    def n_objectives(self) -> int:
        return len(self.signs)

    @property
    def objective_names(self) -> tuple[str, ...]:
        return tuple(self.names or (f"f{i + 1}" for i in range(self.n_objectives)))

    @cached_property
    def measures(self) -> tuple[RiskMeasure, ...]:
        return self.options.measures(self.n_objectives)

    def check(self) -> None:
        """Refuse a question that does not fit the objectives."""
        self.options.measures(self.n_objectives)

    def rng(self, stream: Stream, *keys: int) -> np.random.Generator:
        """Randomness depends on the seed and on where it is used, never on what ran before."""
        return np.random.default_rng([self.seed, int(stream), *keys])

    def n_draws(self, usual: int) -> int:
        """A power of 2: `usual` at the 0.9 level, and more for rarer ones."""
        rarity = max(USUAL_TAIL / self.options.rarest, 1)
        return min(usual * 2 ** round(tuning.DRAW_GROWTH * np.log2(rarity)), MAX_DRAWS)

    def sample(self, n_draws: int, n_noisy: int, *, crude: bool = False) -> Sample:
        key, tail = (n_draws, n_noisy, crude), self.options.draw_tail
        if key not in self._samples:
            self._samples[key] = draw_sample(
                self.space, n_draws, n_noisy=n_noisy, tail=tail, seed=self.seed, crude=crude
            )
        return self._samples[key]


def by_objective(given: Any, names: Sequence[str], what: str, default: float) -> Array:
    """One number for each objective, from a sequence or from a dict by name or index."""
    values = [None] * len(names)
    if isinstance(given, Mapping):
        for key, value in given.items():
            if key not in names and key not in range(len(names)):
                raise ValueError(f"{what} names {key!r}, but the objectives are {list(names)}.")
            values[names.index(key) if key in names else key] = value
    elif given is not None:
        if not np.iterable(given) or len(given) != len(names):  # type: ignore[arg-type]
            raise ValueError(f"{what} needs one entry for each of the objectives {list(names)}.")
        values = list(given)
    return np.array([default if value is None else value for value in values], float)
