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
from ..core.optimizer import Optimizer
from ..core.problem.runs import Proposal
from ..core.problem.task import Task
from ..core.results.front import RobustFront, predictor_of
from ..core.results.validation import Validation, validate_design
from ..core.settings import Options
from . import private, stored
from .reader import StudyReader, signs_of
from .sampler import RobustQuantileSampler
from .suggest import BuiltTrial

_logger = logging.getLogger(__name__)


def robust_front(
    study: Study,
    *,
    alpha: float | Sequence[float] | None = None,
    design_constraints: DesignConstraints | None = None,
) -> RobustFront:
    """The designs whose quantiles are Pareto-optimal, from the study's trials alone.

    It never runs the model, and never changes the study.

    Args:
        alpha: Other quantile levels than those that the study ran with.
        design_constraints: Needed if the study had some and was loaded without its sampler.
    """
    records = stored.read_study(study)
    setup = records.get(stored.SETUP, {})
    options = stored.options_from_json(setup["options"]) if setup else Options()
    if alpha is not None:
        options = replace(options, alpha=alpha)
    sampler = private.unwrap(study.sampler)[0]
    if design_constraints is None and isinstance(sampler, RobustQuantileSampler):
        design_constraints = sampler._design_constraints
    if design_constraints is None and setup.get("design_constraints"):
        raise ValueError(
            "This study ran with design_constraints, which cannot be stored. "
            "Pass them again: robust_front(study, design_constraints=...)."
        )

    reader = StudyReader(study, setup.get("declared", {}))
    reader.refresh()
    space = reader.space(design_constraints)
    if not space.variables:
        raise ValueError("The study has no model runs of its own yet. Call study.optimize first.")
    task = Task(space, signs_of(study), options, setup.get("seed", 0), study.metric_names)
    optimizer = Optimizer(task, records.get(stored.HINTS, {}).get("hints"))
    optimizer.tell(reader.runs(space))
    optimizer.history = reader.history()
    return optimizer.front()


def validate(
    study: Study, objective: Callable[[Any], Any], design: Mapping[str, Any], *, n_runs: int = 500
) -> Validation:
    """Run the real model at one design, and compare it with the surrogate. No trial is added."""
    # The design constraints have no bearing on the surrogate.
    front = robust_front(study, design_constraints=lambda _: [])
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
                yield np.ravel(objective(trial)).astype(float), trial.constraints
            except Exception as error:
                n_raised += 1
                if n_raised == number + 1 >= min(20, len(proposals)):
                    raise
                if n_raised == 1:
                    _logger.warning("A validation run raised %r, and counts as failed.", error)
                yield None

    return validate_design(front, design, run, n_runs)
