"""How a batch is made up: each reason to run the model is asked in turn."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..findings import Check, Obstacle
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


class Infill(ABC):
    """One reason to run the model."""

    @abstractmethod
    def runs(self, request: Request) -> Batch:
        """Return the runs that this reason asks for now, the most useful first."""

    @property
    def obstacle(self) -> Obstacle | None:
        """Why a study that is otherwise precise must not stop yet."""
        return None

    @property
    def checked(self) -> Check | None:
        """What this reason has made sure of once it is no obstacle."""
        return None


def choose_runs(space: Space, infills: Sequence[Infill], request: Request) -> Batch:
    batch = Batch.empty(space)
    for infill in infills:
        if request.size:
            more = infill.runs(request)[: request.size]
            batch, request = batch + more, request.after(more.points(space))
    return batch
