"""The answer of a study."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from optuna import Study

from ..answer.front import RobustFront, predictor_of
from ..answer.notices import doubts
from ..core.inputs.space import DesignConstraints
from ..core.measures import RiskMeasure
from ..core.problem.task import Task
from ..declaration.formulas import CheckedFormulas
from . import checks, private, stored
from .answers import Answers
from .declared import reader_of
from .formulas import as_formulas
from .keywords import Keywords, Setup, merge_options
from .messages import saying_while
from .question import as_other_laws, beyond_the_runs, for_formulas, under_other_laws
from .reader import signs_of
from .sampler import RobustQuantileSampler

_NOT_STORED = (
    "This study ran with {0}, which cannot be stored. "
    "Pass them again: robust_front(study, {0}=...)."
)
_FROM_FILE = (
    "This study was made from a study file, whose formulas and design constraints are not stored. "
    'Open it with them: robust_front(open_study("beam.toml")).'
)
_WITHOUT_FORMULAS = (
    "The study file's formulas are not stored, so this front is learnt from the trials' values. "
    "open_study gives the one that the command reports."
)


def robust_front(
    study: Study,
    *,
    alpha: float | Sequence[float] | None = None,
    risk: RiskMeasure | Sequence[RiskMeasure] | None = None,
    reliability: float | Mapping[str, float] | None = None,
    limits: Mapping[Any, float] | Sequence[float | None] | None = None,
    design_constraints: DesignConstraints | None = None,
    formulas: CheckedFormulas | None = None,
    directions: Sequence[Any] | None = None,
    environment: Mapping[str, Any] | None = None,
    tolerances: Mapping[str, Any] | None = None,
) -> RobustFront:
    """Return the designs whose risk measures are Pareto-optimal, from the study's trials alone.

    It never runs the model, and never changes the study. Asking the same again is nearly free.

    Args:
        alpha, risk, reliability, limits: As for the sampler, to ask another question of the same
            runs. What is left out is as the study ran, and ``limits={}`` drops its limits.
        design_constraints: Needed if the study had some and was loaded without its sampler.
        formulas: Needed likewise. Other formulas of the same responses are another question.
        directions: For `formulas` whose objectives are not the study's, one for each.
        environment, tolerances: Other laws for some inputs, by name, to see what would happen
            under them. A number holds an input, or an error, at that value.
    """
    keywords = keywords_of(study)
    setup = Setup.of(study, keywords)
    laws = as_other_laws(tolerances, environment)
    design_constraints = design_constraints or keywords.design_constraints
    file, notes = stored.read_study(study).get(stored.FILE), []
    if not keywords.problem and stored.read_study(study).get(stored.PROBLEM, {}).get("changed"):
        raise ValueError(_FROM_FILE)  # The trials no longer show what the inputs are.
    if design_constraints is None and setup.has_design_constraints:
        raise ValueError(_FROM_FILE if file else _NOT_STORED.format("design_constraints"))
    signs, names, options = signs_of(study), study.metric_names, setup.options
    if formulas := as_formulas(formulas) or keywords.formulas:
        signs, options = for_formulas(formulas, setup, signs, directions)
        names = list(formulas.objectives)
    elif setup.formula_names and not file:
        raise ValueError(_NOT_STORED.format("formulas"))
    elif file and directions is None:
        # After an edit, the trials hold the values of formulas that are no longer asked about.
        if file.get("edited") or options.measurement_noise:
            raise ValueError(_FROM_FILE)
        notes.append(_WITHOUT_FORMULAS)
    elif directions is not None:
        raise ValueError("directions goes with formulas. Without them, the study's own apply.")
    question = {"alpha": alpha, "risk": risk, "reliability": reliability, "limits": limits}
    options = merge_options(options, {k: v for k, v in question.items() if v is not None})

    reader = reader_of(study, setup, keywords.problem)
    own_space = reader.space(design_constraints)
    if not own_space.variables:
        raise ValueError("The study has no model runs of its own yet. Call study.optimize first.")
    if error := reader.lost_law() or checks.restless_error(reader):
        raise error
    space, runs = under_other_laws(own_space, laws) if laws else own_space, reader.runs(own_space)
    task = Task(
        space, signs, options, setup.seed or 0, names, formulas, reader.related_runs(own_space)
    )
    warm_start = stored.read_study(study).get(stored.WARM_START, {}).get("hints")
    answers = Answers(study, task, warm_start, keywords.advice)
    answers.optimizer.tell(runs)
    answers.optimizer.history = reader.history()
    with saying_while(f"Working out the front from {len(runs)} runs"):
        front = answers.front()

    if far := list(beyond_the_runs(space, own_space, runs, front.designs, options.rarest)):
        remedy = "Give the objective these laws, and optimise further."
        warning = " ".join(["Not converged: it is extrapolated.", *far, remedy])
        rest = (
            doubts(task, predictor_of(front).surrogate, keywords.advice)
            if len(front)
            else [front.message]
        )
        front = replace(front, message=" ".join([warning, *rest]), converged=False)
    message = " ".join([front.message, *checks.removal_notes(reader), *notes])
    return replace(
        front, message=message, converged=front.converged and not reader.inferred.vanishing
    )


def keywords_of(study: Study) -> Keywords:
    """Return what the study's sampler was given, which is nothing if it is not ours."""
    sampler = private.unwrap(study.sampler)[0]
    return sampler._keywords if isinstance(sampler, RobustQuantileSampler) else Keywords()
