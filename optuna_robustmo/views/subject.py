"""The designs that a report is about: the front's, the reader's own pick, and today's."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.prediction.predictor import Predictor
from ..declaration.designs import read_designs


@dataclass
class Subject:
    """The fields of a `Prediction` for all these designs, and whether each is within the ranges.

    The first `n_designs` rows are the front. `results` names columns that are no design variables.
    """

    predictor: Predictor
    fields: dict[str, Any]
    inside: list[bool]
    n_designs: int
    results: Collection[Any]

    @property
    def rows(self) -> Array:
        return self.predictor.space.encode_designs(self.fields["designs"])

    def row_of(self, design: Any, keyword: str) -> int:
        """Return the row of a design, or of its number on the front. A new design is appended."""
        if isinstance(design, int | np.integer):
            if design not in range(self.n_designs):
                raise ValueError(f"{keyword}={design} is no row of this front of {self.n_designs}.")
            return int(design)
        rows, inside = read_designs(self.predictor.space, design, self.results)
        if len(rows) != 1:
            raise ValueError(f"{keyword} holds {len(rows)} designs. Pass one, as a dict.")
        if (same := np.isclose(self.rows, rows, 1e-9, 0, equal_nan=True).all(1)).any():
            return int(same.argmax())
        more = self.predictor.describe(rows)
        self.fields = {**self.fields, **_joined(self.fields, more)}
        self.inside.append(bool(inside[0]))
        return len(self.inside) - 1


def _joined(first: Any, second: Any) -> Any:
    if isinstance(second, Mapping):
        return {key: _joined(first[key], value) for key, value in second.items()}
    return [*first, *second] if isinstance(second, list) else np.concatenate([first, second])
