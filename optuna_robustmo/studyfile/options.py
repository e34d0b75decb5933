"""What a study file asks for, and how precisely, as the keywords of the sampler."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import Any

from ..core.checks import as_level
from ..core.measures import Quantile, RiskMeasure, StandardDeviation
from ..core.settings import USUAL_LEVEL, Settings
from ..declaration.options import CheckedOptions
from ..hints import nearest
from .errors import StudyFileError, at
from .goals import Goals
from .laws import measure_from
from .schema import Document
from .scope import Scope


def options_of(document: Document, scope: Scope, goals: Goals) -> dict[str, Any]:
    study = document.study
    reliability = _reliability(document)
    if goals.stand_in is None:
        risk = _risk(document)
    else:
        risk = [Quantile(CheckedOptions(reliability=reliability).reliability_of(goals.stand_in))]
    with at("settings"):
        settings = Settings(**document.settings.given())
    options: dict[str, Any] = {
        "risk": risk if len(set(risk)) > 1 else risk[0],
        "reliability": reliability,
        "limits": _limits(document),
        "precision": None if study.precision is False else study.precision,
        "method": study.method,
        "batch_size": study.batch_size,
        "n_startup_trials": study.n_startup_trials,
        "max_cost": study.max_cost,
        "measurement_noise": _measured(document, scope),
        "failure_values": study.failure_values,
        "settings": settings,
    }
    with at("study"):
        CheckedOptions(**options).measures(len(risk))
    if study.method == "paper" and document.fidelity:
        raise StudyFileError('fidelity: method = "paper" has none. Use the default method.')
    return options


def check_names(key: str, names: Iterable[str], known: Collection[str], what: str) -> None:
    if unknown := [name for name in names if name not in known]:
        raise StudyFileError(f"{key}.{unknown[0]}: no {what}. {nearest(unknown[0], known)}")


def _risk(document: Document) -> list[RiskMeasure]:
    measures = []
    for (name, objective), usual in zip(
        document.objectives.items(), _usual_risk(document), strict=True
    ):
        with at(f"objectives.{name}.risk" if objective.risk else "study.risk"):
            measure = measure_from(objective.risk) if objective.risk else usual
            if isinstance(measure, StandardDeviation) and objective.maximize:
                raise ValueError("A standard deviation can only be minimised.")
        measures.append(measure)
    return measures


def _usual_risk(document: Document) -> list[RiskMeasure]:
    """Return the measure that `[study]` gives each objective."""
    study, n_objectives = document.study, len(document.objectives)
    if len(study.given("alpha", "risk")) > 1:
        raise StudyFileError('study: give alpha or risk. alpha = 0.9 is short for "Quantile(0.9)".')
    with at("study.risk" if study.alpha is None else "study.alpha"):
        if study.alpha is not None:
            options = CheckedOptions(alpha=study.alpha)
        elif isinstance(study.risk, str):
            options = CheckedOptions(risk=measure_from(study.risk))
        else:
            options = CheckedOptions(risk=[measure_from(text) for text in study.risk])
        return list(options.measures(n_objectives))


def _reliability(document: Document) -> float | dict[str, float]:
    given, constraints = document.study.reliability, document.constraints
    by_name = given if isinstance(given, dict) else {}
    check_names("study.reliability", by_name, constraints, "constraint")
    with at("study.reliability"):
        usual = USUAL_LEVEL if isinstance(given, dict) else as_level("reliability", given)
        own = {name: as_level("reliability", level) for name, level in by_name.items()}
    for name, constraint in constraints.items():
        with at(f"constraints.{name}.reliability"):
            if constraint.reliability is None:
                continue
            if name in own:
                raise ValueError("[study] gives this one a reliability too. Keep one of them.")
            own[name] = as_level("reliability", constraint.reliability)
    if own and not by_name and "reliability" in document.study.given():
        return {name: own.get(name, usual) for name in constraints}
    return own or usual


def _limits(document: Document) -> dict[str, float]:
    limits = dict(document.study.limits)
    check_names("study.limits", limits, document.objectives, "objective")
    for name, objective in document.objectives.items():
        if objective.limit is None:
            continue
        if name in limits:
            raise StudyFileError(f"objectives.{name}.limit: [study] gives one too. Keep one.")
        limits[name] = objective.limit
    return limits


def _measured(document: Document, scope: Scope) -> list[str]:
    """Return the outputs whose noise is an error of measurement, with each of their cases."""
    responses, listed = document.responses, document.study.measurement_noise
    known = [*responses, *scope.responses, *document.objectives, *document.constraints]
    check_names("study.measurement_noise", listed, known, "response, objective or constraint")
    names = []
    for name in [*(n for n, table in responses.items() if table.measurement_noise), *listed]:
        names += scope.in_each_case(name) if name in responses else [name]
    return list(dict.fromkeys(names))
