"""The outputs of any designs under the draws of one sample."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..arrays import Array, chunks
from ..inputs.draws import Sample
from ..inputs.space import Space
from ..surrogate.models import OutputModel, Propagation

_MOST_DRAWS_COUNTED = 2**13
# Several stages ask for the same predictions in a row, so this many numbers are kept.
_MOST_KEPT = 2**23


class DrawnOutputs:
    """Monte Carlo on the `models`. All values are latent, and of shape (n_designs, n_draws)."""

    def __init__(self, space: Space, models: Mapping[str, OutputModel], sample: Sample) -> None:
        self.space, self.models, self.sample = space, models, sample
        self._propagations: dict[str, Propagation] = {}
        self._heads: dict[int, DrawnOutputs] = {}
        self._latest: dict[tuple[str, bytes], Array] = {}

    def __reduce__(self) -> Any:
        # The caches are large, and cheap to rebuild.
        return type(self), (self.space, self.models, self.sample)

    def under(self, sample: Sample) -> DrawnOutputs:
        return self if sample is self.sample else DrawnOutputs(self.space, self.models, sample)

    def head(self, size: int) -> DrawnOutputs:
        """Return the same outputs under the first `size` draws."""
        if size >= len(self.sample):
            return self
        if size not in self._heads:
            self._heads[size] = self.under(self.sample.head(size))
        return self._heads[size]

    def with_model(self, output: str, model: OutputModel) -> DrawnOutputs:
        other = DrawnOutputs(self.space, {**self.models, output: model}, self.sample)
        other._propagations = {k: v for k, v in self._propagations.items() if k != output}
        return other

    def values(self, output: str, designs: Array) -> Array:
        """Return the output under each draw, with its own noise. The result must not be changed."""
        key = output, designs.tobytes()
        if (values := self._latest.get(key)) is None:
            values = self._propagation(output).values(designs)
            while sum(kept.size for kept in list(self._latest.values())) > _MOST_KEPT:
                self._latest.pop(next(iter(self._latest)), None)
            self._latest[key] = values
        return values

    def sds(self, output: str, designs: Array) -> Array:
        """Return the standard deviation of the surrogate's error under each draw."""
        return self._propagation(output).sds(designs)

    def exceeds(self, output: str, designs: Array, offset: Any = 0.0) -> Array:
        """Return whether the output, raised by each design's `offset`, lies above 0."""
        threshold = self.models[output].threshold
        return self.values(output, designs) > threshold - np.reshape(offset, (-1, 1))

    def points(self, designs: Array, draws: Array) -> Array:
        """Return (n_designs, size, n_inputs) points, for (n_designs, size) indices of `draws`."""
        repeated = np.repeat(designs, draws.shape[1], axis=0)
        points = self.space.build(repeated, self.sample.draws[draws.ravel()])
        return points.reshape(*draws.shape, -1)

    def chunks(self, n_designs: int) -> Iterator[slice]:
        """Yield few enough designs to hold all their draws, yet enough to share the draws' cost."""
        return chunks(n_designs, min(len(self.sample) // 4, _MOST_DRAWS_COUNTED))

    def forget(self) -> None:
        """Drop the latest values, which a search never asks for again."""
        self._latest.clear()

    def _propagation(self, output: str) -> Propagation:
        if output not in self._propagations:
            self._propagations[output] = self.models[output].under(self.sample)
        return self._propagations[output]
