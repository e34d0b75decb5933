"""The learnt components of the responses, under the draws that all formulas share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import Array
from ..inputs.draws import Sample
from ..surrogate.learnt import LearntOutput
from ..surrogate.models import OutputModel, Propagation
from .basis import Basis

# A propagation keeps a number for each run and draw. Past this many in all, no more are kept.
_MOST_KEPT = 2**24
_MOST_SAMPLES = 6


class Components:
    """The `models` of some components, by key. A score is in a component's own units."""

    def __init__(self, models: Mapping[str, LearntOutput]) -> None:
        self.models = models
        self._under: list[ComponentDraws] = []

    def __reduce__(self) -> Any:
        return type(self), (self.models,)

    def with_models(self, models: Mapping[str, OutputModel]) -> Components:
        assert all(isinstance(model, LearntOutput) for model in models.values())
        return Components({**self.models, **models})  # type: ignore[dict-item]

    def at(self, basis: Basis, points: Array, noise: Array) -> Array:
        """Return the (n_components, n_points) scores of a response at single points."""
        models = [self.models[key] for key in basis.keys]
        scores = [model.warp.inverse(model.at(points, noise)) for model in models]
        return np.reshape(scores, (basis.size, len(points)))

    def under(self, sample: Sample) -> ComponentDraws:
        for draws in self._under:
            if draws.sample is sample:
                return draws
        draws = ComponentDraws(self.models, sample)
        self._under = [draws, *self._under][:_MOST_SAMPLES]
        return draws


class ComponentDraws:
    """The components under one sample. Each formula asks for the same designs in turn."""

    def __init__(self, models: Mapping[str, LearntOutput], sample: Sample) -> None:
        self._models, self.sample = models, sample
        self._propagations: dict[str, Propagation] = {}
        self._latest: tuple[bytes, dict[tuple[str, str], Array]] = (b"", {})

    def latent(self, key: str, designs: Array) -> Array:
        """Return the component on its model's scale, for each design under every draw."""
        return self._remembered("values", key, designs)

    def sds(self, key: str, designs: Array) -> Array:
        return self._remembered("sds", key, designs)

    def scores(self, basis: Basis, designs: Array) -> Array:
        """Return the (n_components, n_designs * n_draws) scores of a response."""
        known = self._known(designs)
        if (scores := known.get(("scores", basis.name))) is None:
            scores = np.empty((basis.size, len(designs) * len(self.sample)))
            for row, key in zip(scores, basis.keys, strict=True):
                latent = self._propagation(key).values(designs).ravel()
                row[:] = self._models[key].warp.inverse(latent)
            known["scores", basis.name] = scores
        return scores

    def _known(self, designs: Array) -> dict[tuple[str, str], Array]:
        if (latest := self._latest)[0] != designs.tobytes():
            latest = self._latest = designs.tobytes(), {}
        return latest[1]

    def _remembered(self, what: str, key: str, designs: Array) -> Array:
        known = self._known(designs)
        if (what, key) not in known:
            known[what, key] = getattr(self._propagation(key), what)(designs).ravel()
        return known[what, key]

    def _propagation(self, key: str) -> Propagation:
        if (propagation := self._propagations.get(key)) is None:
            propagation = self._models[key].under(self.sample)
            n_runs = sum(len(self._models[kept].rows) for kept in [key, *self._propagations])
            if n_runs * len(self.sample) <= _MOST_KEPT:
                self._propagations[key] = propagation
        return propagation
