"""Suggest functions for toleranced and uncertain inputs, under any sampler or kind of trial."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from optuna import Study
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import BaseTrial, FixedTrial, Trial

from ..core.inputs.fidelities import as_fidelities
from ..core.inputs.laws import EXTREME, Fidelities, Law
from ..core.inputs.space import check_size
from ..core.inputs.variables import Categorical, Deviation, Numeric, Uncertain, scale_values
from ..declaration.joint import as_joint_laws
from ..declaration.parsing import as_law
from ..declaration.variables import as_tolerance, toleranced
from ..hints import suggestion
from ..tables.columns import find_column
from ..tables.frames import as_cells, is_column
from ..tables.units import without_unit
from . import first_values, private, stored
from .endings import excusing_mistakes
from .keywords import Setup
from .parameters import to_variable


class BuiltTrial(FixedTrial):
    """A fixed trial whose toleranced parameters have the given errors."""

    def __init__(self, params: dict[str, Any], errors: Mapping[str, float], number: int) -> None:
        super().__init__(params, number)
        self.given, self.errors = params, errors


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
    low: float | None = None,
    high: float | None = None,
    tolerance: Any = None,
    *,
    log: bool = False,
    step: float | None = None,
    choices: Sequence[float] | None = None,
) -> float:
    """Suggest a design value and return it as built, which may lie past `low` and `high`.

    `trial.params[name]` is the nominal value. `tolerance` is the law of an added error, or a
    `Tolerance`. Equal bounds fix the nominal value, and `log` with ``step=1`` gives whole numbers.

    `choices` takes the place of the bounds for stock sizes, which are learnt as one number::

        sheet = suggest_toleranced(trial, "sheet", choices=[6, 8, 10], tolerance=law)
    """
    with excusing_mistakes(trial):
        nominal: Numeric | Categorical
        if choices is None:
            nominal = _range(name, low, high, log=log, step=step)
        elif low is not None or high is not None or log or step is not None:
            raise TypeError(f"{name!r} has choices, so leave out low, high, log and step.")
        elif not is_column(choices):
            raise TypeError(f"The choices of {name!r} must be a list of numbers, not {choices!r}.")
        else:
            nominal = Categorical(name, tuple(as_cells(choices)))
        if tolerance is None:
            raise TypeError(
                f"{name!r} needs a tolerance, such as tolerance=stats.norm(0, 0.1). Without one, "
                "use the trial's own suggest methods."
            )
        variable = toleranced(nominal, as_tolerance(tolerance, name))
        return _suggest_as_built(trial, variable, distribution_of(nominal))


def _range(name: str, low: Any, high: Any, *, log: bool, step: float | None) -> Numeric:
    if is_column(low):
        raise TypeError(f"For stock sizes of {name!r}, pass choices={low!r} and tolerance=.")
    if low is None or high is None:
        raise TypeError(
            f"{name!r} needs low and high, or choices. For a fixed value, pass it as both bounds."
        )
    variable = Numeric(name, low, high, log=log, step=step, integer=log and step is not None)
    if variable.integer and (step != 1 or low % 1 or high % 1):
        raise ValueError(
            f"On a log scale, {name!r} can only have step=1 and whole bounds. For other values, "
            "list them as choices."
        )
    return variable


def distribution_of(variable: Numeric | Categorical) -> BaseDistribution:
    """Return the distribution of a design variable's nominal value."""
    if isinstance(variable, Categorical):
        return CategoricalDistribution(variable.levels)
    if variable.sizes is not None:
        return CategoricalDistribution(variable.sizes)
    # Toleranced whole numbers are stored as floats with a step, but a log scale allows no step.
    if variable.integer and (variable.log or variable.tolerance is None):
        step = int(variable.step or 1)
        return IntDistribution(int(variable.low), int(variable.high), variable.log, step)
    return FloatDistribution(variable.low, variable.high, variable.log, variable.step)


def suggest_design(trial: BaseTrial, variable: Numeric | Categorical) -> Any:
    """Suggest a design variable of any kind, and return the value that the model gets."""
    distribution = distribution_of(variable)
    if isinstance(variable, Categorical) or variable.tolerance is None:
        return _suggest_nominal(trial, variable.name, distribution)
    with excusing_mistakes(trial):
        return _suggest_as_built(trial, variable, distribution)


def _suggest_nominal(trial: BaseTrial, name: str, distribution: Any) -> Any:
    if isinstance(distribution, CategoricalDistribution):
        return trial.suggest_categorical(name, distribution.choices)
    is_whole = isinstance(distribution, IntDistribution)
    suggest: Any = trial.suggest_int if is_whole else trial.suggest_float
    low, high = distribution.low, distribution.high
    return suggest(name, low, high, log=distribution.log, step=distribution.step)


def _suggest_as_built(trial: BaseTrial, variable: Numeric, distribution: BaseDistribution) -> float:
    name, tolerance = variable.name, as_tolerance(variable.tolerance, variable.name)
    scale = _scale(trial, variable, tolerance)
    key, records = stored.INPUT + name, stored.records_of(trial)
    if not isinstance(trial, Trial):
        nominal = _fixed_nominal(trial, name, distribution)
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
    nominal = _suggest_nominal(trial, name, distribution)
    error = proposal.get("errors", {}).get(name)
    if error is None:
        start = records.get(stored.START, {"seed": 0, "tail": 0.0})
        error = first_values.draw(tolerance.law, name, trial.number, start["seed"], start["tail"])
    built = float(variable.as_built(nominal, scale * error))
    stored.write_own(trial, key, **description, as_built=built)
    return built


def _fixed_nominal(trial: BaseTrial, name: str, distribution: BaseDistribution) -> Any:
    """Return a fixed trial's nominal value. That of a design to check need not be in stock."""
    if isinstance(distribution, CategoricalDistribution) and isinstance(trial, BuiltTrial):
        size = trial.given.get(name)
        if size is not None and size not in distribution.choices:
            return trial.suggest_float(name, size, size)
    return _suggest_nominal(trial, name, distribution)


def _scale(trial: BaseTrial, variable: Numeric, tolerance: Deviation) -> float:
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
    probability, or the path of a CSV file or a workbook with either.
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
    path of a CSV file or a workbook, a data frame, a dict of columns or a list of dicts.
    """
    with excusing_mistakes(trial):
        laws = as_joint_laws(columns)
        if unnamed := [name for name in laws if not isinstance(name, str)]:
            raise TypeError(
                f"The column {unnamed[0]!r} needs a string for a name, as any parameter does."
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
