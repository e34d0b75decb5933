"""Which uncertain inputs make a design scatter."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..problem.task import Stream
from .predictor import Predictor

_SENSITIVITY_DRAWS = 2048


def total_indices(predictor: Predictor, design: Array) -> dict[str, Array]:
    """The total Sobol index of each source of uncertainty, by objective (Jansen's estimator).

    Dependent variables count as one source, and noise inside the model as another.
    """
    space, sample = predictor.task.space, predictor.evaluator.sample
    base = sample.head(_SENSITIVITY_DRAWS)
    order = predictor.task.rng(Stream.SENSITIVITY).permutation(len(base))
    applies = space.applies(design[None])[0]
    redrawn = {}
    for columns in (columns for columns in space.dependent_groups if applies[columns[0]]):
        draws = base.draws.copy()
        draws[:, columns] = draws[order][:, columns]
        name = ", ".join(str(space.variables[column].name) for column in columns)
        redrawn[name] = replace(base, draws=draws)
    if base.noise.size:
        redrawn["model noise"] = replace(base, noise=base.noise[order])
    values = predictor.outcomes(design, base)
    variance = np.where(np.ptp(values, axis=0) > 0, values.var(0), np.inf)
    return {
        # Sampling error alone can carry an index past 1.
        name: np.minimum(
            ((predictor.outcomes(design, other) - values) ** 2).mean(0) / variance / 2, 1
        )
        for name, other in redrawn.items()
    }
