"""Judge the runs of a validation, and sum them up."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from ...core.arrays import Array, one_blas_thread
from ...core.inputs.space import Space
from ...core.inputs.variables import Numeric
from ...core.prediction.validation_draws import DesignDraws
from ...core.problem.goals import is_stand_in
from ...core.problem.runs import Proposal, Run
from ..advice import Advice
from ..front import Prediction, RobustFront, predictor_of
from .findings import Evidence
from .judgement import cuts_a_tail, remedy_for, remedy_in_words, table, unrun_tail, verdict
from .plan import LEAST_RANDOM_RUNS, REASON, ValidationPlan, checked_predictor, plan_validation
from .result import Validation
from .running import Model, key_of, outcomes_of

# A sheet may show a setting with no more digits than this share allows.
_ROUNDING = 1e-5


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
    plan = plan_validation(front, design, n_runs)
    proposals = list(plan.proposals)
    outcomes = outcomes_of(model, proposals, resume=resume, show_progress_bar=show_progress_bar)
    runs = [Run(0, {}, None) if x is None else Run(0, {}, *x) for x in outcomes]
    try:
        validation = judge_validation(front, plan, runs, learning=model.learning)
    except ValueError:
        # Runs that cannot be judged would be of no more use to the next call.
        model.finish(set(map(key_of, proposals)))
        raise
    model.finish(set(map(key_of, proposals)))
    return validation


def judge_validation(
    front: RobustFront,
    plan: ValidationPlan,
    runs: Sequence[Run | None],
    *,
    advice: Advice | None = None,
    learning: str = "let the study learn from these runs",
) -> Validation:
    """Return whether the `runs` bear out what `front` says of the plan's design.

    There is an entry for each of the plan's proposals, which is None if it was not made. A run's
    inputs are those that were really set, and the proposal's where it names none. `learning`
    says how the host's user brings the runs into the study.
    """
    if len(runs) != len(plan.proposals):
        raise ValueError(f"The plan has {len(plan.proposals)} runs, but {len(runs)} were given.")
    predictor = checked_predictor(front)
    rows = [row for row, run in enumerate(runs) if run is not None]
    proposals = tuple(plan.proposals[row] for row in rows)
    made = tuple(
        _as_made(predictor.space, plan.proposals[row], run, row)
        for row, run in enumerate(runs)
        if run is not None
    )
    good = _succeeded(front, plan, made)
    (design,) = predictor.space.encode_designs([plan.design])
    points = predictor.space.encode([run.inputs for run in made])
    weights = None if plan.weights is None else np.array(plan.weights)[rows]
    with one_blas_thread():
        many = DesignDraws.many(predictor, design)
        draws = DesignDraws.of_runs(predictor, design, points, weights)
        is_sample = plan.is_random and (many.is_certain or len(made) >= LEAST_RANDOM_RUNS)
        evidence = Evidence(front, *_promise(front, design), many, draws, made, good)
        return _summary(evidence, proposals, advice or Advice(), learning, is_sample=is_sample)


def _as_made(space: Space, proposal: Proposal, run: Run, number: int) -> Run:
    """Return the run with all its inputs, if they are those of the design that is checked."""
    inputs = {**proposal.inputs, **run.inputs}
    planned, given = space.encode([proposal.inputs, inputs])
    for column, variable in enumerate(space.design):
        may_scatter = isinstance(variable, Numeric) and variable.tolerance
        if not (may_scatter or np.isclose(given[column], planned[column], _ROUNDING, 0, True)):
            name = variable.name
            raise ValueError(
                f"Run {number + 1} of the check has {name!r} at {inputs[name]!r}, but the design "
                f"has {proposal.design.get(name)!r}. Make it as planned, or check that design."
            )
    return replace(run, number=number, inputs=inputs, reason=REASON)


def _succeeded(front: RobustFront, plan: ValidationPlan, runs: Sequence[Run]) -> Array:
    """Return whether each run gave a result. Runs that cannot be judged are refused."""
    if not runs:
        raise ValueError("None of the runs of the check has been made.")
    predictor = predictor_of(front)
    codes = [*predictor.surrogate.data.penalties, *(predictor.task.options.failure_values or ())]
    good = np.array(
        [not (run.failed or np.isin(run.objectives or (), codes).any()) for run in runs]
    )
    if not good.any():
        raise ValueError(f"The model failed in all {len(runs)} runs of {plan.design}.")
    count = predictor.task.n_objectives
    if any(np.shape(run.objectives or ()) != (count,) for run in compress(runs, good)):
        raise ValueError(f"The model must return {count} objectives, as in the study.")
    return good


def _promise(front: RobustFront, design: Array) -> tuple[Prediction, int]:
    """Return the design's first row of the front, or its prediction if it has none."""
    predictor = predictor_of(front)
    (named,) = predictor.space.decode(design[None])
    if named in front.designs:
        return front, front.designs.index(named)
    fields = predictor.describe(design[None])
    return Prediction(**fields, objective_names=front.objective_names, _predictor=predictor), 0


def _summary(
    evidence: Evidence,
    proposals: tuple[Proposal, ...],
    advice: Advice,
    learning: str,
    *,
    is_sample: bool,
) -> Validation:
    """Return the result. Only runs that are a random sample can give the measures themselves."""
    front, many, task = evidence.front, evidence.many, predictor_of(evidence.front).task
    measures, shares = evidence.findings()
    runs, succeeded = evidence.good_runs, evidence.succeeded
    values = np.array([run.objectives for run in runs], float)
    predicted = _objectives(succeeded.with_noise(0.0))
    promised = evidence.promise.values[evidence.row]
    constraints = [finding for finding in shares if finding.role == "constraint"]
    weights = None if succeeded.sample.weights is None else succeeded.weights
    if not (is_sample or many.is_certain):
        weights = many.shares(succeeded)
    # The runs' own measures would miss a tail, or count an error of measurement as scatter.
    indirect = not is_sample or cuts_a_tail(task) or bool(task.options.measurement_noise)
    if indirect:
        found, expected = np.array([finding.found for finding in measures]), promised.copy()
        reliabilities = {finding.name: finding.found for finding in constraints}
    else:
        found = _measures(front, promised, runs, values, weights)
        expected = _measures(front, promised, runs, _objectives(succeeded), weights)
        reliabilities = {f.name: _share_met(runs, f.name, weights) for f in constraints}
    # An objective that does not vary at this design is measured against its range over all runs.
    variance = np.where(np.ptp(values, axis=0) > 0, values.var(0), many.predictor.spans**2)

    measures = [finding for finding in measures if not is_stand_in(finding.name)]
    n_runs, remedy = len(evidence.runs), remedy_for(measures, shares)
    judged = verdict(n_runs, measures, shares, has_range=len(front) > 1)
    judged += unrun_tail(task, n_runs, advice)
    return Validation(
        found,
        expected,
        ((values - predicted) ** 2).mean(0) / variance,
        model_values=values,
        surrogate_values=predicted,
        reliabilities=reliabilities,
        weights=weights,
        risk=front.risk,
        n_failed=n_runs - len(runs),
        objective_names=front.objective_names,
        passed=all(f.passed for f in measures) and all(f.passed for f in shares),
        message=f"{judged} {remedy_in_words(remedy, task, learning)}".rstrip(),
        verdict=judged,
        remedy=remedy,
        design=dict(evidence.promise.designs[evidence.row]),
        runs=tuple(evidence.runs),
        proposals=proposals,
        date=datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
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
