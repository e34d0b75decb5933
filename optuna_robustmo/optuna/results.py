"""The answer of a study."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from optuna import Study

from ..core.formulas import FormulaSet
from ..core.inputs.space import DesignConstraints
from ..core.measures import RiskMeasure
from ..core.problem.task import Task
from ..core.results.front import RobustFront, predictor_of
from ..core.results.notices import doubts, past_the_runs
from . import checks, private, stored
from .answers import StudyOptimizer
from .formulas import as_formulas, check_directions
from .keywords import Keywords, Setup, merge_options
from .reader import StudyReader, signs_of
from .sampler import RobustQuantileSampler


def robust_front(
    study: Study,
    *,
    alpha: float | Sequence[float] | None = None,
    risk: RiskMeasure | Sequence[RiskMeasure] | None = None,
    reliability: float | Mapping[str, float] | None = None,
    limits: Mapping[Any, float] | Sequence[float | None] | None = None,
    design_constraints: DesignConstraints | None = None,
    formulas: FormulaSet | None = None,
) -> RobustFront:
    """The designs whose risk measures are Pareto-optimal, from the study's trials alone.

    It never runs the model, and never changes the study. Asking the same again is nearly free.

    Args:
        alpha, risk, reliability, limits: As for the sampler, to ask another question of the same
            runs. What is left out is as the study ran, and ``limits={}`` lifts its limits.
        design_constraints: Needed if the study had some and was loaded without its sampler.
    """
    keywords = keywords_of(study)
    setup = Setup.of(study, keywords)
    question = {"alpha": alpha, "risk": risk, "reliability": reliability, "limits": limits}
    options = merge_options(setup.options, {k: v for k, v in question.items() if v is not None})
    design_constraints = design_constraints or keywords.design_constraints
    if design_constraints is None and setup.has_design_constraints:
        raise ValueError(
            "This study ran with design_constraints, which cannot be stored. "
            "Pass them again: robust_front(study, design_constraints=...)."
        )
    formulas = as_formulas(formulas) or keywords.formulas
    if formulas is not None:
        check_directions(formulas, len(study.directions))
    elif setup.formula_names:
        raise ValueError(
            "This study ran with formulas, which cannot be stored. "
            "Pass them again: robust_front(study, formulas=...)."
        )

    reader = StudyReader(study, setup)
    reader.refresh()
    space = reader.space(design_constraints)
    if not space.variables:
        raise ValueError("The study has no model runs of its own yet. Call study.optimize first.")
    if error := reader.lost_law() or checks.restless_error(reader):
        raise error
    names = list(formulas.objectives) if formulas else study.metric_names
    task = Task(space, signs_of(study), options, setup.seed or 0, names, formulas)
    warm_start = stored.read_study(study).get(stored.WARM_START, {}).get("hints")
    optimizer = StudyOptimizer(study, task, warm_start)
    optimizer.tell(reader.runs(space))
    optimizer.history = reader.history()
    front = optimizer.front()
    surrogate = predictor_of(front).surrogate
    if len(front) and (warning := past_the_runs(task, surrogate, setup.options)):
        message = " ".join([warning, *doubts(task, surrogate)])
        front = replace(front, message=message, converged=False)
    message = " ".join([front.message, *checks.removal_notes(reader)])
    return replace(
        front, message=message, converged=front.converged and not reader.inferred.vanishing
    )


def keywords_of(study: Study) -> Keywords:
    """Return what the study's sampler was given, which is nothing if it is not ours."""
    sampler = private.unwrap(study.sampler)[0]
    return sampler._keywords if isinstance(sampler, RobustQuantileSampler) else Keywords()
