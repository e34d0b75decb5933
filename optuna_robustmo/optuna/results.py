"""The answer of a study, and its validation."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from optuna import Study

from ..core.inputs.space import DesignConstraints
from ..core.inputs.variables import Numeric
from ..core.measures import RiskMeasure
from ..core.problem.runs import Proposal
from ..core.problem.task import Task
from ..core.results.front import RobustFront, predictor_of
from ..core.results.notices import doubts, past_the_runs
from ..core.results.validation import Validation, validate_design
from . import checks, private, stored
from .answers import StudyOptimizer, latest_design_constraints
from .keywords import Keywords, Setup, merge_options
from .messages import say
from .reader import StudyReader, signs_of
from .sampler import RobustQuantileSampler
from .suggest import BuiltTrial


def robust_front(
    study: Study,
    *,
    alpha: float | Sequence[float] | None = None,
    risk: RiskMeasure | Sequence[RiskMeasure] | None = None,
    reliability: float | Mapping[str, float] | None = None,
    limits: Mapping[Any, float] | Sequence[float | None] | None = None,
    design_constraints: DesignConstraints | None = None,
) -> RobustFront:
    """The designs whose risk measures are Pareto-optimal, from the study's trials alone.

    It never runs the model, and never changes the study. Asking the same again is nearly free.

    Args:
        alpha, risk, reliability, limits: As for the sampler, to ask another question of the same
            runs. What is left out is as the study ran, and ``limits={}`` lifts its limits.
        design_constraints: Needed if the study had some and was loaded without its sampler.
    """
    keywords = _keywords_of(study)
    setup = Setup.of(study, keywords)
    question = {"alpha": alpha, "risk": risk, "reliability": reliability, "limits": limits}
    options = merge_options(setup.options, {k: v for k, v in question.items() if v is not None})
    design_constraints = design_constraints or keywords.design_constraints
    if design_constraints is None and setup.has_design_constraints:
        raise ValueError(
            "This study ran with design_constraints, which cannot be stored. "
            "Pass them again: robust_front(study, design_constraints=...)."
        )

    reader = StudyReader(study, setup)
    reader.refresh()
    space = reader.space(design_constraints)
    if not space.variables:
        raise ValueError("The study has no model runs of its own yet. Call study.optimize first.")
    if error := reader.lost_law() or checks.restless_error(reader):
        raise error
    task = Task(space, signs_of(study), options, setup.seed or 0, study.metric_names)
    warm_start = stored.read_study(study).get(stored.WARM_START, {}).get("hints")
    optimizer = StudyOptimizer(study, task, warm_start)
    optimizer.tell(reader.runs(space))
    optimizer.history = reader.history()
    front = optimizer.front()
    surrogate = predictor_of(front).evaluator.surrogate
    if len(front) and (warning := past_the_runs(task, surrogate, setup.options)):
        message = " ".join([warning, *doubts(task, surrogate)])
        front = replace(front, message=message, converged=False)
    message = " ".join([front.message, *checks.removal_notes(reader)])
    return replace(
        front, message=message, converged=front.converged and not reader.inferred.vanishing
    )


def _keywords_of(study: Study) -> Keywords:
    sampler = private.unwrap(study.sampler)[0]
    return sampler._keywords if isinstance(sampler, RobustQuantileSampler) else Keywords()


def validate(
    study: Study, objective: Callable[[Any], Any], design: Mapping[str, Any], *, n_runs: int = 500
) -> Validation:
    """Run the real model at one design, and compare it with the surrogate. No trial is added."""
    # The design constraints have no bearing on the surrogate, so take any with an answer at hand.
    constraints = _keywords_of(study).design_constraints
    if constraints is None and Setup.of(study).has_design_constraints:
        constraints = latest_design_constraints(study) or (lambda _: [])
    front = robust_front(study, design_constraints=constraints)
    space = predictor_of(front).space
    nominal = [v.name for v in space.design if isinstance(v, Numeric) and not v.built_on_grid]

    def run(proposals: list[Proposal]) -> Iterator[Any]:
        n_raised = 0
        for number, proposal in enumerate(proposals):
            params = {
                **proposal.inputs,
                **{n: v for n, v in proposal.design.items() if n in nominal},
            }
            try:
                trial = BuiltTrial(params, proposal.errors, number)
                values = np.ravel(np.array(objective(trial), float))
                # Optuna fails a trial that returns one NaN or None, however many objectives it has.
                yield (values, trial.constraints) if np.isfinite(values).all() else None
            except Exception as error:
                n_raised += 1
                if n_raised == number + 1 >= min(20, len(proposals)):
                    raise
                if n_raised == 1:
                    say(
                        f"A validation run raised {error!r}, and counts as failed.", logging.WARNING
                    )
                yield None

    return validate_design(front, design, run, n_runs)
