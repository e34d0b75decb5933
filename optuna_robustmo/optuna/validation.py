"""Check a design of a study on the real model."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from optuna import Study

from ..core.inputs.variables import Numeric
from ..core.problem.runs import Proposal
from ..core.results.front import predictor_of
from ..core.results.validation import Validation, validate_design
from .answers import latest_design_constraints
from .keywords import Setup
from .messages import say
from .results import keywords_of, robust_front
from .suggest import BuiltTrial


def validate(
    study: Study, objective: Callable[[Any], Any], design: Mapping[str, Any], *, n_runs: int = 500
) -> Validation:
    """Run the real model at one design, and compare it with the surrogate. No trial is added."""
    # The design constraints have no bearing on the surrogate, so take any with an answer at hand.
    constraints = keywords_of(study).design_constraints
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
