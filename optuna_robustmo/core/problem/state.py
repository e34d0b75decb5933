"""What one cycle leaves the next."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from ..arrays import Array
from ..inputs.space import Space
from ..kriging.priors import Hyperparameters

# Raise this when a field changes its meaning, so that stored ones are ignored.
_VERSION = 5


@dataclass(frozen=True)
class WarmStart:
    """Where the last fit and the last search ended. Without it a cycle starts afresh.

    Attributes:
        layout: What must stay the same for the rest to apply.
        hyperparameters: By output.
        steps: The column, threshold and range of each.
        restarted: The number of runs at the last fit from scratch.
        genes: The last designs, in unit coordinates.
        local_rest: The cycles that may still go without a local search.
        slack: The constraints that were far from their limits.
        exact: The outputs that the last fit followed exactly.
        outer_size: The designs behind the outer surrogate.
        formulas: How each formula is learnt.
        seen: The numbers of the latest runs that the last fit saw.
        scores: By output, the error of each of the latest predictions, in its own sds.
        tested: The number of each run that was predicted beforehand, and whether it surprised.
        ranges: The bounds of each numeric design variable, within which those runs were tests.
    """

    layout: list[Any] = field(default_factory=list)
    hyperparameters: Mapping[str, Hyperparameters] = field(default_factory=dict)
    steps: Sequence[Sequence[Any]] = ()
    restarted: int = 0
    genes: Sequence[Sequence[float]] = ()
    local_rest: int = 0
    slack: Sequence[str] = ()
    exact: Sequence[str] = ()
    outer_size: int | None = None
    formulas: Mapping[str, Any] = field(default_factory=dict)
    seen: Sequence[int] = ()
    scores: Mapping[str, list[float]] = field(default_factory=dict)
    tested: Sequence[Sequence[Any]] = ()
    ranges: Sequence[Sequence[float]] = ()

    def designs(self, space: Space) -> Array:
        """Return the last designs, moved into today's space."""
        return space.designs_from_unit(np.array(self.genes, float).reshape(-1, len(space.design)))

    def to_json(self) -> dict[str, Any]:
        return {"version": _VERSION, **json.loads(json.dumps(asdict(self)))}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any] | None) -> WarmStart:
        """Return the stored warm start, or an empty one if it has another version."""
        if not stored or stored.get("version") != _VERSION:
            return cls()
        return cls(**{key: value for key, value in stored.items() if key != "version"})


def genes_of(space: Space, designs: Array) -> list[list[float]]:
    return space.places(designs).round(5).tolist()
