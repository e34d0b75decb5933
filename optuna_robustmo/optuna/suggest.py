"""Suggest functions for toleranced and uncertain inputs, under any sampler or kind of trial."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from optuna.trial import BaseTrial, FixedTrial, FrozenTrial, Trial

from ..core.inputs.joint import as_joint_laws
from ..core.inputs.laws import EXTREME, Law
from ..core.inputs.parsing import as_law
from ..core.inputs.space import check_size
from ..core.inputs.variables import Numeric, Uncertain, as_tolerance
from . import first_values, private, stored


class BuiltTrial(FixedTrial):
    """A fixed trial whose toleranced parameters have the given errors."""

    def __init__(self, params: dict[str, Any], errors: Mapping[str, float], number: int) -> None:
        super().__init__(params, number)
        self.errors = errors


def suggest_toleranced(
    trial: BaseTrial,
    name: str,
    low: float,
    high: float,
    tolerance: Any,
    *,
    log: bool = False,
    step: float | None = None,
) -> float:
    """Suggest a design value and return it as built, which may lie past `low` and `high`.

    `trial.params[name]` is the nominal value. `tolerance` is the law of an added error, or a
    `Tolerance`.
    """
    tolerance = as_tolerance(tolerance, name)
    variable = Numeric(name, low, high, tolerance=tolerance)
    if not isinstance(trial, Trial):
        nominal = trial.suggest_float(name, low, high, log=log, step=step)
        past = stored.records(trial.system_attrs) if isinstance(trial, FrozenTrial) else {}
        errors = trial.errors if isinstance(trial, BuiltTrial) else {}
        built = variable.as_built(nominal, errors.get(name, tolerance.law.typical))
        return float(past.get(stored.INPUT + name, {}).get("as_built", built))

    study, key = trial.study, stored.INPUT + name
    records = stored.read_trial(study, trial)
    if "as_built" in records.get(key, {}):
        return float(records[key]["as_built"])
    description = stored.describe(study, name, tolerance)
    proposal = _proposal(trial, records, name, description)
    # Another worker must never see the parameter without its tolerance.
    stored.write_trial(study, trial, key, **description)
    nominal = trial.suggest_float(name, low, high, log=log, step=step)
    error = proposal.get("errors", {}).get(name)
    if error is None:
        start = records.get(stored.START, {"seed": 0, "tail": 0.0})
        error = first_values.draw(tolerance.law, name, trial.number, start["seed"], start["tail"])
    built = float(variable.as_built(nominal, error))
    stored.write_trial(study, trial, key, **description, as_built=built)
    return built


def suggest_uncertain(trial: BaseTrial, name: str, law: Any) -> Any:
    """Return a value of an environmental variable, which is also `trial.params[name]`.

    `law` is a SciPy distribution, a sequence of measured values, or a dict from scenario to
    probability.
    """
    law = as_law(law, f"The law of {name!r}")
    check_size([Uncertain(name, law)])
    if not isinstance(trial, Trial):
        try:
            return _suggest(trial, name, law, *law.bounds(EXTREME))
        except ValueError as error:
            if "not found" not in str(error):
                raise
            return law.value(law.typical)
    if name in trial.params:
        return trial.params[name]

    study = trial.study
    records, description = stored.read_trial(study, trial), stored.describe(study, name, law)
    stored.write_trial(study, trial, stored.INPUT + name, **description)
    low, high = law.bounds(EXTREME)
    if stored.START in records:
        if not _proposal(trial, records, name, description):
            trial.relative_params.pop(name, None)
    elif name not in private.trial_attrs(study, trial).get("fixed_params", {}):
        # A range of one value hides the input from another sampler, which would optimise it.
        low = high = first_values.draw(law, name, trial.number)
        private.force(trial, name, law.value(low))
    try:
        return _suggest(trial, name, law, low, high)
    except ValueError as error:
        if "different" not in str(error) and "dynamic" not in str(error):
            raise
        raise ValueError(
            f"The law of {name!r} changed its kind or its scenarios, which Optuna does not allow "
            "within a study. Give the variable a new name, or start a new study."
        ) from error


def suggest_joint(trial: BaseTrial, columns: Any) -> dict[str, Any]:
    """Return values of variables that depend on each other, by name.

    `columns` is a `Correlated`, or a table of joint measurements whose rows are drawn whole: a data
    frame, a dict of columns or a list of dicts.
    """
    laws = as_joint_laws(columns)
    for name in laws:
        if not isinstance(name, str):
            raise TypeError(
                f"The column {name!r} needs a string for a name, as any parameter does."
            )
    return {name: suggest_uncertain(trial, name, law) for name, law in laws.items()}


def _suggest(trial: BaseTrial, name: str, law: Law, low: float, high: float) -> Any:
    if law.levels is not None:
        return trial.suggest_categorical(name, law.levels)
    if law.is_integer:
        return trial.suggest_int(name, round(low), round(high))
    return trial.suggest_float(name, low, high)


def _proposal(
    trial: Trial, records: Mapping[str, Any], name: str, description: Any
) -> dict[str, Any]:
    """Our sampler's proposal, if it was made for this law of the input. Otherwise nothing."""
    if stored.START not in records or not trial.relative_params:
        return {}
    proposal = (
        records.get(stored.PROPOSAL) or stored.read_trial(trial.study, trial)[stored.PROPOSAL]
    )
    return proposal if proposal["laws"].get(name) == description["key"] else {}
