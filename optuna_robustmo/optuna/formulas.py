"""Formulas whose values an Optuna trial reports."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from optuna.distributions import CategoricalDistribution
from optuna.trial import BaseTrial, Trial

from ..core.formulas import FormulaSet
from ..core.formulas.responses import Responses
from . import private, stored
from . import responses as responses_json
from .endings import attempt_of, excusing_mistakes
from .keywords import Setup
from .messages import say_once


class Formulas(FormulaSet):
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
        constraints: The same for each model constraint, which is met at 0 or less.
    """

    def report(self, trial: BaseTrial, responses: Mapping[str, Any]) -> list[float]:
        """Return the trial's objectives, after storing `responses` and setting its constraints.

        The responses are stored even if a formula raises an error, so the run counts once the
        formula is mended. A run that failed may report NaN.
        """
        with excusing_mistakes(trial):
            try:
                checked = self.check_responses(responses)
            except (TypeError, ValueError):
                _store(trial, responses_json.salvaged(responses), evaluated=False)
                raise
            evaluated = False
            try:
                objectives, constraints = self._evaluate(trial, checked)
                evaluated = not any(map(math.isnan, [*objectives, *constraints.values()]))
            finally:
                _store(trial, checked, evaluated=evaluated)
        for name, value in constraints.items():
            # Optuna refuses NaN here, and a trial that is replayed has its constraints already.
            if not math.isnan(value) and name not in trial.constraints:
                trial.set_constraint(name, value)
        # Optuna would take a constraint that is not set as met, so the trial has to fail.
        unknown = any(map(math.isnan, constraints.values()))
        return [math.nan] * len(objectives) if unknown else objectives

    def _evaluate(
        self, trial: BaseTrial, responses: Responses
    ) -> tuple[list[float], dict[str, float]]:
        records = stored.records_of(trial)
        inputs = dict(trial.params)
        for key in (key for key in records if key.startswith(stored.INPUT)):
            if "as_built" in records[key]:
                inputs[key.removeprefix(stored.INPUT)] = records[key]["as_built"]
        labels = [
            name
            for name, distribution in trial.distributions.items()
            if isinstance(distribution, CategoricalDistribution)
        ]
        if not isinstance(trial, Trial):
            return self.evaluate(inputs, responses, labels)
        study = trial.study
        check_directions(self, len(study.directions))
        if stored.START in records and Setup.of(study).formula_names is None:
            say_once(
                study,
                "The sampler was not given these formulas, so it has to learn their values from "
                "runs. Pass them: RobustQuantileSampler(formulas=formulas).",
            )
        return self.evaluate(inputs, responses, labels, like=_latest_responses(trial))


def as_formulas(given: Any) -> FormulaSet | None:
    if given is not None and not isinstance(given, FormulaSet):
        raise TypeError(f"formulas is {given!r:.60}. Pass Formulas(objectives, constraints).")
    return given


def check_directions(formulas: FormulaSet, n_directions: int) -> None:
    if len(formulas.objectives) != n_directions:
        raise ValueError(
            f"The formulas have the objectives {list(formulas.objectives)}, and the study has "
            f"{n_directions} directions. Give create_study one direction for each objective."
        )


def _store(trial: BaseTrial, responses: Responses, *, evaluated: bool) -> None:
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
        if other.values and other.number not in withdrawn and stored.RESPONSES in records:
            return responses_json.from_json(records[stored.RESPONSES]["values"])
    return None
