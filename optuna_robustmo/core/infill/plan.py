"""How a batch is made up: each reason to run the model is asked in turn."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from ..arrays import Array
from ..inputs.space import Space
from ..problem.runs import Batch


@dataclass(frozen=True)
class Request:
    """A call for at most `size` runs, within the `tail` of each law.

    `taken` holds the points run or running, and `unseen` those that the surrogate has not seen.
    """

    size: int
    taken: Array
    unseen: Array
    tail: float

    def after(self, points: Array) -> Request:
        taken, unseen = np.vstack([self.taken, points]), np.vstack([self.unseen, points])
        return replace(self, size=self.size - len(points), taken=taken, unseen=unseen)


Infill: TypeAlias = Callable[[Request], Batch]


def choose_runs(space: Space, infills: Sequence[Infill], request: Request) -> Batch:
    batch = Batch.empty(space)
    for infill in infills:
        if request.size:
            more = infill(request)[: request.size]
            batch, request = batch + more, request.after(more.points(space))
    return batch
