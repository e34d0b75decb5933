"""The models of all outputs together."""

from __future__ import annotations

from dataclasses import dataclass

from ..arrays import Array
from ..inputs.space import Space
from ..problem.outputs import Data
from .failures import Failures
from .features import Encoder
from .learnt import LearntOutput
from .models import OutputModel


@dataclass(frozen=True)
class Surrogate:
    """All that was learnt from `data`.

    Attributes:
        models: What criteria are measures of, by output, with `FAILURE` if a region seems to fail.
        learnt: What Kriging was fitted to. Without formulas, these are the `models`.
        originals: For each run, the first run that lies next to it, which may be itself.
    """

    encoder: Encoder
    models: dict[str, OutputModel]
    learnt: dict[str, LearntOutput]
    originals: Array
    failures: Failures
    data: Data

    @property
    def space(self) -> Space:
        return self.encoder.space

    @property
    def noisy(self) -> list[str]:
        """The learnt outputs with noise of their own. `Sample.noise` has a column for each."""
        return [name for name, model in self.learnt.items() if model.is_noisy]
