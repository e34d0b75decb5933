"""The paper's choice of runs: step 6 of its section 4.3."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, new_rows, spread_out
from ..inputs.space import Space
from ..problem.runs import Batch
from .clustering import gower_representatives
from .plan import Infill, Request


@dataclass(frozen=True)
class Enrichment(Infill):
    """The runs of a fixed `plan`, in its order."""

    space: Space
    plan: Batch

    def runs(self, request: Request) -> Batch:
        return self.plan[new_rows(self.plan.points(self.space), request.taken)]


def enrichment_order(
    space: Space,
    designs: Array,
    errors: Array,
    worst: Array,
    threshold: float,
    batch: int,
    rng: np.random.Generator,
) -> Array:
    """Pairs of a design and an output: the paper's two sets, then more for further workers."""
    unit = np.nan_to_num(space.designs_to_unit(designs), nan=-1.0)
    unconverged = [output for output in np.argsort(-worst) if worst[output] > threshold]
    pairs = [(int(errors[:, output].argmax()), output) for output in unconverged]

    inexact = np.setdiff1d(np.flatnonzero(errors.max(1) > threshold), [row for row, _ in pairs])
    n_clusters = min(batch - len(pairs), len(inexact))
    categorical = space.is_categorical[: len(space.design)]
    if n_clusters > 0:
        central = inexact[gower_representatives(unit[inexact], categorical, n_clusters, rng)]
        pairs += [(row, errors[row].argmax()) for row in central]

    used = np.array([row for row, _ in pairs] or [errors.max(1).argmax()])
    return np.array(
        pairs + [(row, errors[row].argmax()) for row in spread_out(unit, len(unit), used)]
    )
