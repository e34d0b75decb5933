"""Formulas whose values an Optuna trial reports."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping
from typing import Any

from optuna.distributions import CategoricalDistribution
from optuna.trial import BaseTrial, Trial

from ..core.formulas.responses import Responses
from ..declaration.formulas import CheckedFormulas
from ..declaration.problem import objectives_of
from . import private, stored
from . import responses as responses_json
from .endings import attempt_of, excusing_mistakes
from .keywords import Setup
from .messages import say_once


class Formulas(CheckedFormulas):
    """Objectives and constraints that are cheap formulas of the inputs and the model's responses.

    Only the responses are learnt, so a price or "the worst over all frequencies" costs no runs::

        formulas = Formulas(
            objectives={"area": lambda v: v["area"], "peak": lambda v: v["gain"].max(axis=0)},
            constraints={"strength": lambda v: v["stress"] / 235e6 - 1},
        )

        def objective(trial):
            gain, stress = simulate(trial.suggest_float("area", 1e-4, 1e-3))
            return formulas.report(trial, {"gain": gain, "stress": stress})

        sampler = RobustQuantileSampler(formulas=formulas)

    Args:
        objectives: A function of `v` for each objective, by name and in the study's order. `v`
            holds each input as the model gets it, and each response. A number has the shape (n,),
            a curve (n_points, n), and a categorical is one label for the whole call.
        constraints: The same for each model constraint, which is met at 0 or less. To assess
            one design, they are enough: leave `objectives` empty, and give the study one direction.
    """

    def __init__(
        self,
        objectives: Mapping[str, Callable[[Any], Any]],
        constraints: Mapping[str, Callable[[Any], Any]] | None = None,
    ) -> None:
        super().__init__(objectives, constraints)
        self.objectives = objectives_of(self)

    def report(self, trial: BaseTrial, responses: Mapping[str, Any]) -> list[float]:
        """Return the trial's objectives, after storing `responses` and setting its constraints.

        The responses are stored even if a formula raises an error, so the run counts once the
        formula is mended. A run that failed may report NaN.
        """
        return report_run(self, trial, responses, _inputs_of(trial), _labelled(trial))


def report_run(
    formulas: CheckedFormulas,
    trial: BaseTrial,
    responses: Mapping[str, Any],
    inputs: Mapping[str, Any],
    labelled: Collection[str],
) -> list[float]:
    """Do what `Formulas.report` does, for a run with these inputs."""
    with excusing_mistakes(trial):
        try:
            checked = formulas.check_responses(responses)
        except (TypeError, ValueError):
            store_responses(trial, responses_json.salvaged(responses), evaluated=False)
            raise
        evaluated = False
        try:
            like = _usual_responses(formulas, trial) if isinstance(trial, Trial) else None
            objectives, constraints = formulas.evaluate(inputs, checked, labelled, like=like)
            evaluated = not any(map(math.isnan, [*objectives, *constraints.values()]))
        finally:
            store_responses(trial, checked, evaluated=evaluated)
    for name, value in constraints.items():
        # Optuna refuses NaN here, and a trial that is replayed has its constraints already.
        if not math.isnan(value) and name not in trial.constraints:
            trial.set_constraint(name, value)
    # Optuna would take a constraint that is not set as met, so the trial has to fail.
    unknown = any(map(math.isnan, constraints.values()))
    return [math.nan] * len(objectives) if unknown else objectives


def _inputs_of(trial: BaseTrial) -> dict[str, Any]:
    """Return a trial's inputs as the model got them."""
    records, inputs = stored.records_of(trial), dict(trial.params)
    for key in records:
        if key.startswith(stored.INPUT) and "as_built" in records[key]:
            inputs[key.removeprefix(stored.INPUT)] = records[key]["as_built"]
    return inputs


def _labelled(trial: BaseTrial) -> list[str]:
    """Return the inputs whose values are labels. A stock size as built is a number."""
    records = stored.records_of(trial)
    return [
        name
        for name, distribution in trial.distributions.items()
        if isinstance(distribution, CategoricalDistribution)
        and "as_built" not in records.get(stored.INPUT + name, {})
    ]


def _usual_responses(formulas: CheckedFormulas, trial: Trial) -> Responses | None:
    """Return the responses of an earlier run, after checking that the formulas fit the study."""
    study = trial.study
    check_directions(formulas, len(study.directions))
    if stored.START in stored.records_of(trial) and Setup.of(study).formula_names is None:
        say_once(
            study,
            "The sampler was not given these formulas, so it has to learn their values from "
            "runs. Pass them: RobustQuantileSampler(formulas=formulas).",
        )
    return _latest_responses(trial)


def as_formulas(given: Any) -> CheckedFormulas | None:
    if given is not None and not isinstance(given, CheckedFormulas):
        raise TypeError(f"formulas is {given!r:.60}. Pass Formulas(objectives, constraints).")
    return given


def check_directions(formulas: CheckedFormulas, n_directions: int) -> None:
    if len(formulas.objectives) != n_directions:
        raise ValueError(
            f"The formulas have the objectives {list(formulas.objectives)}, and the study has "
            f"{n_directions} directions. Give create_study one direction for each objective."
        )


def store_responses(trial: BaseTrial, responses: Responses, *, evaluated: bool) -> None:
    if responses:
        values, attempt = responses_json.to_json(responses), attempt_of(trial)
        stored.write_own(
            trial, stored.RESPONSES, values=values, evaluated=evaluated, attempt=attempt
        )


def _latest_responses(trial: Trial) -> Responses | None:
    """Return the responses of the last run that gave a result and has not been withdrawn."""
    withdrawn = stored.withdrawn(trial.study)
    for other in reversed(private.all_trials(trial.study)):
        records = stored.records(other.system_attrs)
        counts = other.values and other.number not in withdrawn and stored.RELATED not in records
        if counts and stored.RESPONSES in records:
            return responses_json.from_json(records[stored.RESPONSES]["values"])
    return None
