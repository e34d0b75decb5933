"""Check the surrogate against the real model at one design."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from tqdm.auto import tqdm

from ..arrays import Array
from ..inputs.designs import read_design
from ..inputs.draws import Sample, draw_sample
from ..problem.runs import Batch, Proposal, Run, as_proposals
from ..settings import MAX_DRAWS, check_count
from . import tables
from .front import RobustFront, predictor_of

_SECONDS_BEFORE_BAR = 2.0


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """The model and the surrogate under the same draws.

    Attributes:
        model_quantiles, surrogate_quantiles, nmse: One for each objective. The NMSE is the mean
            squared difference over the variance of the model's values.
        model_values, surrogate_values: (n_runs, n_objectives), without the failed runs.
        reliabilities: By constraint, the share of the completed runs that met it.
        n_failed: The runs that raised or gave no finite result.
    """

    model_quantiles: Array
    surrogate_quantiles: Array
    nmse: Array
    model_values: Array = field(kw_only=True)
    surrogate_values: Array = field(kw_only=True)
    reliabilities: dict[Any, float] = field(kw_only=True)
    n_failed: int = field(kw_only=True)
    objective_names: tuple[str, ...] = field(kw_only=True)

    def __repr__(self) -> str:
        columns = {
            "objective": list(self.objective_names),
            "model quantile": [f"{value:.6g}" for value in self.model_quantiles],
            "surrogate quantile": [f"{value:.6g}" for value in self.surrogate_quantiles],
            "NMSE": self.nmse.tolist(),
        }
        title = f"Validation by {len(self.model_values)} model runs ({self.n_failed} more failed)."
        return tables.as_text(title, columns)


def validate_design(
    front: RobustFront,
    design: Any,
    run: Callable[[list[Proposal]], Iterable[tuple[Sequence[float], Mapping[Any, float]] | None]],
    n_runs: int,
) -> Validation:
    """`run` yields the objectives and constraints of each proposal, or None for a failure."""
    check_count("n_runs", n_runs, 2, MAX_DRAWS)
    predictor = predictor_of(front)
    task, space = predictor.task, predictor.space
    row = read_design(space, design, front._columns())
    n_noisy = predictor.evaluator.sample.noise.shape[1]
    sample = draw_sample(
        space, n_runs, n_noisy=n_noisy, tail=task.options.run_tail, seed=task.seed + 1
    )
    batch = Batch.of(np.tile(row, (len(sample), 1)), sample.draws, "validation")
    proposals = as_proposals(space, batch)

    results = tqdm(run(proposals), "Validating", len(proposals), delay=_SECONDS_BEFORE_BAR)
    runs = [Run(0, {}, *(result or [None])) for result in results]
    good = np.array([not done.failed for done in runs])
    runs = [done for done in runs if not done.failed]
    if not runs:
        raise ValueError(f"The model failed in all {len(good)} runs of {proposals[0].design}.")
    values = np.array([done.objectives for done in runs], float)
    if values.shape[1:] != (task.n_objectives,):
        raise ValueError(f"The model must return {task.n_objectives} objectives, as in the study.")

    noisy = predictor.outcomes(row, sample)[good]
    predicted = predictor.outcomes(row, Sample(sample.draws, 0 * sample.noise))[good]
    # An objective that does not vary at this design is measured against its range over all runs.
    variance = np.where(np.ptp(values, axis=0) > 0, values.var(0), predictor.spans**2)
    reliabilities = {
        name: float(np.mean([done.constraints.get(name, 0.0) <= 0 for done in runs]))
        for name in dict.fromkeys(name for done in runs for name in done.constraints)
    }

    def quantiles(outcomes: Array) -> Array:
        signed = zip((task.signs * outcomes).T, front.risk, strict=True)
        return task.signs * np.array([measure.of(column) for column, measure in signed])

    return Validation(
        quantiles(values),
        quantiles(noisy),
        ((values - predicted) ** 2).mean(0) / variance,
        model_values=values,
        surrogate_values=predicted,
        reliabilities=reliabilities,
        n_failed=int((~good).sum()),
        objective_names=front.objective_names,
    )
