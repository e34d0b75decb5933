"""Choose a validation's runs, have them made, and sum them up."""

from __future__ import annotations

from itertools import compress
from typing import Any

import numpy as np

from ...core.arrays import Array, one_blas_thread
from ...core.prediction.validation_draws import DesignDraws, validation_sample
from ...core.problem.runs import Batch, Run, as_proposals
from ...core.settings import MAX_DRAWS, check_count
from ...declaration.designs import read_design
from ..front import Prediction, RobustFront, predictor_of
from .findings import Comparison
from .judgement import cuts_a_tail, judgement, table, unrun_tail
from .result import Validation
from .running import Model, key_of, outcomes_of

# Fewer random draws than this would say next to nothing about a tail.
_LEAST_RANDOM_RUNS = 32


def validate_design(
    front: RobustFront,
    design: Any,
    model: Model,
    n_runs: int,
    *,
    resume: bool = True,
    show_progress_bar: bool = True,
) -> Validation:
    """Return how `n_runs` runs of the real `model` compare with what `front` says of `design`."""
    check_count("n_runs", n_runs, 2, MAX_DRAWS)
    predictor, few = predictor_of(front), n_runs < _LEAST_RANDOM_RUNS
    row = read_design(predictor.space, design, front._columns())
    with one_blas_thread():
        many, promise = DesignDraws.many(predictor, row), _promise(front, row)
        if many.is_certain:
            # Only an error of measurement makes a second run worth its cost.
            made = many[np.zeros(n_runs if predictor.task.options.measurement_noise else 1, int)]
        elif few:
            made = many.deciding(n_runs)
        else:
            made = DesignDraws(
                predictor, row, validation_sample(predictor, row, n_runs, to_run=True)
            )
    batch = Batch.of(np.tile(row, (len(made), 1)), made.sample.draws, "validation")
    proposals = as_proposals(predictor.space, batch)

    outcomes = outcomes_of(model, proposals, resume=resume, show_progress_bar=show_progress_bar)
    runs = [Run(0, {}, *(outcome or [None])) for outcome in outcomes]
    penalties = predictor.surrogate.data.penalties
    good = np.array([not (r.failed or np.isin(_row(r), penalties).any()) for r in runs])
    try:
        if not good.any():
            raise ValueError(f"The model failed in all {len(good)} runs of {proposals[0].design}.")
        count = predictor.task.n_objectives
        if any(_row(run).shape != (count,) for run in compress(runs, good)):
            raise ValueError(f"The model must return {count} objectives, as in the study.")
    except ValueError:
        model.finish(set(map(key_of, proposals)))
        raise
    with one_blas_thread():
        # The runs' own measures would miss a tail, or count an error of measurement as scatter.
        indirect = (
            few or cuts_a_tail(predictor.task) or bool(predictor.task.options.measurement_noise)
        )
        validation = _summary(front, promise, many, made, runs, good, indirect=indirect)
    model.finish(set(map(key_of, proposals)))
    return validation


def _row(run: Run) -> Array:
    return np.array(run.objectives, float)


def _promise(front: RobustFront, design: Array) -> tuple[Prediction, int]:
    """Return the design's first row of the front, or its prediction if it has none."""
    predictor = predictor_of(front)
    (named,) = predictor.space.decode(design[None])
    if named in front.designs:
        return front, front.designs.index(named)
    fields = predictor.describe(design[None])
    return Prediction(**fields, objective_names=front.objective_names, _predictor=predictor), 0


def _summary(
    front: RobustFront,
    promise: tuple[Prediction, int],
    many: DesignDraws,
    made: DesignDraws,
    runs: list[Run],
    good: Array,
    *,
    indirect: bool,
) -> Validation:
    """Return the result. Its measures are those of the runs, or `indirect` ones of the findings."""
    measures, shares = Comparison(front, promise, many, made, runs, good).findings()
    runs, succeeded = list(compress(runs, good)), made[good]
    values = np.array([run.objectives for run in runs], float)
    predicted, promised = _objectives(succeeded.with_noise(0.0)), promise[0].values[promise[1]]
    constraints = [finding for finding in shares if finding.role == "constraint"]
    weights = None if made.sample.weights is None else succeeded.weights
    if len(made) < _LEAST_RANDOM_RUNS and not many.is_certain:
        weights = many.shares(succeeded)
    if indirect:
        quantiles = np.array([finding.found for finding in measures]), promised.copy()
        reliabilities = {finding.name: finding.found for finding in constraints}
    else:
        quantiles = (
            _measures(front, promised, runs, values, weights),
            _measures(front, promised, runs, _objectives(succeeded), weights),
        )
        reliabilities = {f.name: _share_met(runs, f.name, weights) for f in constraints}
    # An objective that does not vary at this design is measured against its range over all runs.
    variance = np.where(np.ptp(values, axis=0) > 0, values.var(0), many.predictor.spans**2)
    return Validation(
        *quantiles,
        ((values - predicted) ** 2).mean(0) / variance,
        model_values=values,
        surrogate_values=predicted,
        reliabilities=reliabilities,
        weights=weights,
        risk=front.risk,
        n_failed=int((~good).sum()),
        objective_names=front.objective_names,
        passed=all(f.passed for f in measures) and all(f.passed for f in shares),
        message=judgement(len(good), measures, shares) + unrun_tail(many.predictor.task, len(good)),
        design=dict(promise[0].designs[promise[1]]),
        _findings=table(measures, shares),
        _indirect=indirect,
    )


def _objectives(draws: DesignDraws) -> Array:
    predictor = draws.predictor
    return predictor.task.signs * np.column_stack([draws.values(c) for c in predictor.objectives])


def _share_met(runs: list[Run], name: Any, weights: Array | None) -> float:
    return float(np.average([run.constraints.get(name, 0.0) <= 0 for run in runs], weights=weights))


def _measures(
    front: RobustFront, promised: Array, runs: list[Run], outcomes: Array, weights: Array | None
) -> Array:
    """Return each objective's measure of (n_runs, n_objectives) `outcomes`."""
    predictor = predictor_of(front)
    signs = predictor.task.signs
    signed = (signs * outcomes).T
    if not predictor.task.options.is_joint:
        pairs = zip(signed, front.risk, strict=True)
        return signs * np.array([measure.of(column, weights) for column, measure in pairs])
    # The bounds in the direction of the promised ones that hold with the probability asked.
    bounds = np.where(np.isfinite(promised), signs * promised, signed.mean(1))
    spread = np.where(np.ptp(signed, axis=1) > 0, signed.std(1), 1e-9 * predictor.spans)
    largest = ((signed.T - bounds) / spread).max(1)
    largest[[any(g > 0 for g in run.constraints.values()) for run in runs]] = np.inf
    return signs * (bounds + spread * front.risk[0].of(largest, weights))
