"""What is being optimised, and how the raw outputs of the surrogate bear on it."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array
from ..inputs.draws import Sample, draw_sample
from ..inputs.space import Space
from ..risk.evaluator import Quantiles
from ..settings import MAX_DRAWS, Options
from ..surrogate.failures import failure_limit
from ..surrogate.fit import Surrogate


@dataclass(frozen=True)
class Task:
    """`signs` is -1 for each objective that is maximised, and 1 for the others."""

    space: Space
    signs: Array
    options: Options
    seed: int
    _samples: dict[tuple[int, int, bool], Sample] = field(default_factory=dict, init=False)

    @property
    def n_objectives(self) -> int:
        return len(self.signs)

    def rng(self, *keys: int) -> np.random.Generator:
        """Randomness depends on the seed and on where it is used, never on what ran before."""
        return np.random.default_rng([self.seed, *keys])

    def n_draws(self, usual: int) -> int:
        """A power of 2: `usual` at the 0.9 level, and up to 16 times that for rarer ones."""
        return min(usual * 2 ** round(0.6 * np.log2(max(0.1 / self.options.rarest, 1))), MAX_DRAWS)

    def quantiles(self, surrogate: Surrogate, n_draws: int, *, crude: bool = False) -> Quantiles:
        key = (n_draws, sum(surrogate.noisy), crude)
        if key not in self._samples:
            tail = self.options.draw_tail
            self._samples[key] = draw_sample(
                self.space, n_draws, n_noisy=key[1], tail=tail, seed=self.seed, crude=crude
            )
        levels = np.full(len(surrogate.models), self.options.reliability)
        levels[: self.n_objectives] = self.options.alphas(self.n_objectives)
        return Quantiles(surrogate, self._samples[key], levels, self._limits(surrogate))

    def _limits(self, surrogate: Surrogate) -> Array:
        limits = np.zeros(len(surrogate.models) - self.n_objectives)
        if surrogate.failure_model:
            limits[-1] = failure_limit(surrogate.failure_model)
        return limits
