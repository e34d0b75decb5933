"""The fitted model of each output."""

from __future__ import annotations

from dataclasses import astuple, dataclass, replace

import numpy as np

from ..arrays import Array
from ..inputs.space import Space
from ..kriging.model import Kriging
from ..problem.outputs import Data
from ..problem.state import WarmStart
from .features import Encoder


@dataclass(frozen=True)
class OutputModel:
    """`rows` are the runs that `kriging` has seen. A constraint is met up to `limit`."""

    kriging: Kriging
    rows: Array
    noisy: bool = False
    limit: float = 0.0


@dataclass(frozen=True)
class Surrogate:
    """`models` is by output. `is_replicate` marks the runs that lie next to an earlier one."""

    encoder: Encoder
    models: dict[str, OutputModel]
    is_replicate: Array
    data: Data

    @property
    def space(self) -> Space:
        return self.encoder.space

    @property
    def noisy(self) -> list[str]:
        """The outputs that have noise of their own."""
        return [name for name, model in self.models.items() if model.noisy]

    def remembered_in(self, warm: WarmStart) -> WarmStart:
        hyperparameters = {
            output: {k: np.round(v, 4).tolist() for k, v in model.kriging.hyperparameters_.items()}
            for output, model in self.models.items()
        }
        steps = [astuple(step) for step in self.encoder.steps]
        return replace(warm, hyperparameters=hyperparameters, steps=steps)
