"""Suggest functions for toleranced and uncertain inputs, under any sampler or kind of trial."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from optuna import Study
from optuna.trial import BaseTrial, FixedTrial, Trial

from ..core.inputs.fidelities import as_fidelities
from ..core.inputs.laws import EXTREME, Fidelities, Law
from ..core.inputs.space import check_size
from ..core.inputs.variables import Numeric, Tolerance, Uncertain, as_tolerance, scale_values
from ..declaration.joint import as_joint_laws
from ..declaration.parsing import as_law
from ..tables.cells import suggestion
from ..tables.columns import find_column, without_unit
from . import first_values, private, stored
from .endings import excusing_mistakes
from .keywords import Setup
from .parameters import to_variable


class BuiltTrial(FixedTrial):
    """A fixed trial whose toleranced parameters have the given errors."""

    def __init__(self, params: dict[str, Any], errors: Mapping[str, float], number: int) -> None:
        super().__init__(params, number)
        self.errors = errors


class _Row(dict[str, Any]):
    """Joint values, in which "wind" also finds the column "Wind [m/s]"."""

    def __missing__(self, name: str) -> Any:
        column = find_column(name, self) or find_column(without_unit(str(name)), self)
        if column is None:
            raise KeyError(name)
        return self[column]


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
    with excusing_mistakes(trial):
        tolerance = as_tolerance(tolerance, name)
        variable = Numeric(name, low, high, tolerance=tolerance)
        scale = _scale(trial, variable, tolerance)
        key, records = stored.INPUT + name, stored.records_of(trial)
        if not isinstance(trial, Trial):
            nominal = trial.suggest_float(name, low, high, log=log, step=step)
            errors = trial.errors if isinstance(trial, BuiltTrial) else {}
            built = variable.as_built(nominal, scale * errors.get(name, tolerance.law.typical))
            built = float(records.get(key, {}).get("as_built", built))
            stored.write_own(trial, key, as_built=built)
            return float(built)

        if "as_built" in records.get(key, {}):
            return float(records[key]["as_built"])
        description = stored.describe(trial.study, name, tolerance)
        proposal = _proposal(trial, records, name, description)
        # Another worker must never see the parameter without its tolerance.
        stored.write_own(trial, key, **description)
        nominal = trial.suggest_float(name, low, high, log=log, step=step)
        error = proposal.get("errors", {}).get(name)
        if error is None:
            start = records.get(stored.START, {"seed": 0, "tail": 0.0})
            seed, tail = start["seed"], start["tail"]
            error = first_values.draw(tolerance.law, name, trial.number, seed, tail)
        built = float(variable.as_built(nominal, scale * error))
        stored.write_own(trial, key, **description, as_built=built)
        return built


def _scale(trial: BaseTrial, variable: Numeric, tolerance: Tolerance) -> float:
    """Return the factor on a variable's error in this trial."""
    if (name := tolerance.scale) is None:
        return 1.0
    if name not in trial.params:
        raise ValueError(
            f"The tolerance of {variable.name!r} has scale={name!r}, which this trial has not "
            f"suggested yet. Suggest {name!r} first, as a float or as a categorical of numbers."
            + suggestion(name, trial.params)
        )
    if stored.INPUT + name in stored.records_of(trial):
        raise ValueError(
            f"The tolerance of {variable.name!r} has scale={name!r}, which is uncertain itself. "
            "Suggest the scale with trial.suggest_float or trial.suggest_categorical."
        )
    distribution = trial.distributions[name]
    scale_values(to_variable(name, distribution, None), variable)
    return float(trial.params[name])


def suggest_uncertain(trial: BaseTrial, name: str, law: Any) -> Any:
    """Return a value of an environmental variable, which is also `trial.params[name]`.

    `law` is a SciPy distribution, a sequence of measured values, a dict from scenario to
    probability, or the path of a CSV file with either.
    """
    with excusing_mistakes(trial):
        return _suggest_from(trial, name, as_law(law, f"The law of {name!r}", name))


def suggest_fidelity(trial: BaseTrial, name: str, costs: Mapping[Any, float]) -> Any:
    """Return the level at which to run the model, which is also `trial.params[name]`.

    `costs` maps each of 2 to 4 levels to the cost of one run, as in ``{"coarse": 1, "fine": 20}``.
    The last level is the model that counts: the front, its intervals and `validate` are about it.
    Any other sampler always gets the last level.
    """
    with excusing_mistakes(trial):
        fidelities = as_fidelities(costs, name)
        if isinstance(trial, Trial):
            _keep_fidelities(trial.study, name, fidelities)
        return _suggest_from(trial, name, fidelities)


def _keep_fidelities(study: Study, name: str, fidelities: Fidelities) -> None:
    """Store a study's first fidelities, and refuse any others."""
    if Setup.of(study).options.method == "paper":
        raise ValueError(
            f'method="paper" has no fidelities, and {name!r} is one. Use the default method.'
        )
    if not (record := stored.read_study(study).get(stored.FIDELITY)):
        law = stored.description_of(name, fidelities)["law"]
        stored.write_study(study, stored.FIDELITY, name=name, law=law)
        return
    if record["name"] != name:
        raise ValueError(
            f"The study has the fidelity {record['name']!r}, so {name!r} cannot be another. "
            "Use one fidelity, and let each of its levels stand for several settings."
        )
    if (before := record["law"]) != fidelities.to_json():
        what = "costs" if before["values"] == list(fidelities.values) else "levels"
        costs = dict(zip(before["values"], before["costs"], strict=True))
        raise ValueError(
            f"The {what} of the fidelity {name!r} have changed: the study ran with {costs}. Keep "
            "those, since rough costs will do. For others, start a new study and give it this "
            "one's runs: add_runs(new_study, study)."
        )


def _suggest_from(trial: BaseTrial, name: str, law: Law) -> Any:
    check_size([Uncertain(name, law)])
    if not isinstance(trial, Trial):
        try:
            return _suggest(trial, name, law, *law.bounds(EXTREME))
        except ValueError as error:
            if "not found" not in str(error):
                raise
        typical = law.value(law.typical)
        # Formulas read every input from the trial, and this one is no parameter of it.
        stored.write_own(trial, stored.INPUT + name, as_built=typical)
        return typical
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
            "within a study. Create a new study and give it these runs: add_runs(new_study, study)."
        ) from error


def suggest_joint(trial: BaseTrial, columns: Any) -> dict[str, Any]:
    """Return values of variables that depend on each other, by name.

    `columns` is a `Correlated`, or a table of joint measurements whose rows are drawn whole: the
    path of a CSV file, a data frame, a dict of columns or a list of dicts.
    """
    with excusing_mistakes(trial):
        laws = as_joint_laws(columns)
        for name in (name for name in laws if not isinstance(name, str)):
            raise TypeError(
                f"The column {name!r} needs a string for a name, as any parameter does."
            )
    return _Row({name: suggest_uncertain(trial, name, law) for name, law in laws.items()})


def _suggest(trial: BaseTrial, name: str, law: Law, low: float, high: float) -> Any:
    if law.levels is not None:
        return trial.suggest_categorical(name, law.levels)
    if law.is_integer:
        return trial.suggest_int(name, round(low), round(high))
    return trial.suggest_float(name, low, high)


def _proposal(
    trial: Trial, records: Mapping[str, Any], name: str, description: Any
) -> dict[str, Any]:
    """Return our sampler's proposal if it was made for this law of the input, or else nothing."""
    if stored.START not in records or not trial.relative_params:
        return {}
    # Where ours only serves another sampler as its `independent_sampler`, there is none.
    proposal = records.get(stored.PROPOSAL) or stored.records_of(trial).get(stored.PROPOSAL, {})
    return proposal if proposal.get("laws", {}).get(name) == description["key"] else {}
