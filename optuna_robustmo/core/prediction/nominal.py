"""The front that ignoring all uncertainty would give."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from ..arrays import Array
from ..effort import ANSWER
from ..inputs.draws import Sample
from ..measures import Quantile, StandardDeviation
from ..pareto import thin
from ..problem.goals import Caution, Goals
from ..problem.task import Stream
from ..search.nsga2 import best_rows, random_designs, search
from ..search.polish import Polish
from ..search.pool import Pool
from .predictor import Predictor

_N_LOCAL_ROUNDS = 2
_N_START_DESIGNS = 1000


def nominal_front(predictor: Predictor) -> tuple[Array, Array]:
    """Return the designs that look best with uncertainty ignored, and what they promise."""
    task, rng = predictor.task, predictor.task.rng(Stream.NOMINAL)
    typical = predictor.evaluator.under(
        Sample(task.space.typical_draw[None], 0 * predictor.evaluator.sample.noise[:1])
    )
    # Under a single draw, every measure but the scatter is the output itself.
    plain = {"measure": Quantile(), "limit": None, "floor": None}
    objectives, constraints = (
        tuple(replace(criterion, **plain) for criterion in part)  # type: ignore[arg-type]
        for part in (predictor.objectives, predictor.goals.constraints)
    )
    typical = typical.with_goals(Goals(objectives, constraints))
    pool = Pool(task.space, typical, prudence=Caution(), optimism=Caution())
    search(
        task.space,
        partial(pool.scores, is_hopeful=False),
        task.n_objectives,
        random_designs(task.space, _N_START_DESIGNS, rng),
        population=100,
        generations=60,
        rng=rng,
    )
    for _ in range(_N_LOCAL_ROUNDS):
        polish = Polish(pool, ANSWER, rng)
        polish.run()
    polish.fill()
    found = pool.archive(is_hopeful=False)
    rows, values = best_rows(found.scores), found.scores.objectives
    rows = rows[found.scores[rows].feasible]
    rows = rows[thin(values[rows])]
    rows = rows[values[rows, 0].argsort()]
    scatters = [isinstance(measure, StandardDeviation) for measure in task.measures]
    return found.designs[rows], np.where(scatters, 0.0, task.signs * values[rows])
