"""Check the surrogate against the real model at one design."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import numpy as np
from tqdm.auto import tqdm

from ..arrays import Array
from ..inputs.designs import read_design
from ..inputs.draws import Sample
from ..measures import RiskMeasure, per_cent
from ..prediction.validation_draws import validation_sample
from ..presentation import tables
from ..problem.runs import Batch, Proposal, Run, as_proposals
from ..settings import MAX_DRAWS, check_count
from .front import RobustFront, predictor_of

_SECONDS_BEFORE_BAR = 2.0


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """The model and the surrogate under the same draws.

    Attributes:
        model_quantiles, surrogate_quantiles, nmse: Each objective's risk measure, and the mean
            squared difference over the variance of the model's values.
        model_values, surrogate_values: (n_runs, n_objectives), without the failed runs.
        reliabilities: By constraint, the share of the completed runs that met it.
        weights: For a rare level, runs go where failure is likely, and this is the probability
            that each stands for. All shares and measures allow for it. Otherwise None.
        risk: The measure of each objective.
        n_failed: The runs that raised, or gave no finite result or a known penalty.
    """

    model_quantiles: Array
    surrogate_quantiles: Array
    nmse: Array
    model_values: Array = field(kw_only=True)
    surrogate_values: Array = field(kw_only=True)
    reliabilities: dict[Any, float] = field(kw_only=True)
    weights: Array | None = field(kw_only=True)
    risk: tuple[RiskMeasure, ...] = field(kw_only=True)
    n_failed: int = field(kw_only=True)
    objective_names: tuple[str, ...] = field(kw_only=True)

    def __repr__(self) -> str:
        columns = {
            "objective": list(self.objective_names),
            "model": [f"{value:.6g}" for value in self.model_quantiles],
            "surrogate": [f"{value:.6g}" for value in self.surrogate_quantiles],
            "NMSE": self.nmse.tolist(),
        }
        title = f"Validation by {len(self.model_values)} model runs ({self.n_failed} more failed)."
        among = "them" if self.weights is None else "cases, with each run weighted by its chance"
        lines = [
            f"The constraint {name!r} held in {per_cent(tables.rounded_share(share))} of {among}."
            for name, share in self.reliabilities.items()
        ]
        return "\n".join([tables.as_text(title, columns), *lines])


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
    sample = validation_sample(predictor, row, n_runs)
    batch = Batch.of(np.tile(row, (len(sample), 1)), sample.draws, "validation")
    proposals = as_proposals(space, batch)

    results = tqdm(run(proposals), "Validating", len(proposals), delay=_SECONDS_BEFORE_BAR)
    runs = [Run(0, {}, *(result or [None])) for result in results]
    data = predictor.surrogate.data
    good = np.array(
        [not (r.failed or np.isin(np.array(r.objectives), data.penalties).any()) for r in runs]
    )
    runs = list(compress(runs, good))
    if not runs:
        raise ValueError(f"The model failed in all {len(good)} runs of {proposals[0].design}.")
    values = np.array([done.objectives for done in runs], float)
    if values.shape[1:] != (task.n_objectives,):
        raise ValueError(f"The model must return {task.n_objectives} objectives, as in the study.")

    noisy = predictor.outcomes(row, sample)[good]
    predicted = predictor.outcomes(row, Sample(sample.draws, 0 * sample.noise))[good]
    # An objective that does not vary at this design is measured against its range over all runs.
    variance = np.where(np.ptp(values, axis=0) > 0, values.var(0), predictor.spans**2)
    weights = None
    if sample.weights is not None:
        weights = sample.weights[good] / sample.weights[good].sum()
    reliabilities = {}
    for name in dict.fromkeys([*data.constraints, *(n for r in runs for n in r.constraints)]):
        met = [done.constraints.get(name, 0.0) <= 0 for done in runs]
        reliabilities[name] = float(np.average(met, weights=weights))

    def quantiles(outcomes: Array) -> Array:
        signed = (task.signs * outcomes).T
        if not task.options.is_joint:
            pairs = zip(signed, front.risk, strict=True)
            return task.signs * np.array([measure.of(column, weights) for column, measure in pairs])
        # The bounds in the direction of the claimed ones that hold with the probability asked.
        claimed = task.signs * _claimed(front, row)
        claimed = np.where(np.isfinite(claimed), claimed, signed.mean(1))
        spread = np.where(np.ptp(signed, axis=1) > 0, signed.std(1), 1e-9 * predictor.spans)
        largest = ((signed.T - claimed) / spread).max(1)
        largest[[any(g > 0 for g in done.constraints.values()) for done in runs]] = np.inf
        return task.signs * (claimed + spread * front.risk[0].of(largest, weights))

    return Validation(
        quantiles(values),
        quantiles(noisy),
        ((values - predicted) ** 2).mean(0) / variance,
        model_values=values,
        surrogate_values=predicted,
        reliabilities=reliabilities,
        weights=weights,
        risk=front.risk,
        n_failed=int((~good).sum()),
        objective_names=front.objective_names,
    )


def _claimed(front: RobustFront, design: Array) -> Array:
    """The design's first row of the front, or its prediction if it has none."""
    space = predictor_of(front).space
    (named,) = space.decode(design[None])
    if named in front.designs:
        return front.values[front.designs.index(named)]
    return front.predict(named).values[0]
