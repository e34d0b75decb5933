"""Check the surrogate against the real model at one design."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from tqdm.auto import tqdm

from ..arrays import Array
from ..inputs.draws import Sample, draw_sample
from ..problem.runs import Proposal, as_proposals
from ..risk.evaluator import quantile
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
        n_failed: The runs that raised or gave no finite result.
    """

    model_quantiles: Array
    surrogate_quantiles: Array
    nmse: Array
    model_values: Array = field(kw_only=True)
    surrogate_values: Array = field(kw_only=True)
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
    design: Mapping[Any, Any],
    run: Callable[[list[Proposal]], Iterable[Sequence[float] | None]],
    n_runs: int,
) -> Validation:
    """`run` yields the objectives of each proposal in turn, or None for a failure."""
    check_count("n_runs", n_runs, 2, MAX_DRAWS)
    predictor = predictor_of(front)
    task, space = predictor.task, predictor.task.space
    row = space.encode_designs([design])[0]
    n_noisy = predictor.quantiles.sample.noise.shape[1]
    sample = draw_sample(
        space, n_runs, n_noisy=n_noisy, tail=task.options.run_tail, seed=task.seed + 1
    )
    proposals = as_proposals(space, np.tile(row, (len(sample), 1)), sample.draws)

    results = tqdm(run(proposals), "Validating", len(proposals), delay=_SECONDS_BEFORE_BAR)
    failure = [np.nan] * task.n_objectives
    values = np.array([failure if result is None else result for result in results], float)
    if values.shape != (len(sample), task.n_objectives):
        raise ValueError(f"The model must return {task.n_objectives} objectives, as in the study.")
    good = np.isfinite(values).all(1)
    if not good.any():
        raise ValueError(f"The model failed in all {len(good)} runs of the design {dict(design)}.")

    values, noisy = values[good], predictor.outcomes(row, sample)[good]
    predicted = predictor.outcomes(row, Sample(sample.draws, 0 * sample.noise))[good]
    # An objective that does not vary at this design is measured against its range over all runs.
    spans = [
        model.warp_.span for model in predictor.quantiles.surrogate.models[: task.n_objectives]
    ]
    variance = np.where(np.ptp(values, axis=0) > 0, values.var(0), np.square(spans))

    def quantiles(outcomes: Array) -> Array:
        signed = zip((task.signs * outcomes).T, front.alpha, strict=True)
        return task.signs * np.array([quantile(column.copy(), level) for column, level in signed])

    return Validation(
        quantiles(values),
        quantiles(noisy),
        ((values - predicted) ** 2).mean(0) / variance,
        model_values=values,
        surrogate_values=predicted,
        n_failed=int((~good).sum()),
        objective_names=front.objective_names,
    )
