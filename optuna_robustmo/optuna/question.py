"""Another question of the same runs: other formulas, or other laws."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from optuna.study import StudyDirection

from ..core.arrays import Array
from ..core.inputs.laws import Discrete, Fidelities, Law
from ..core.inputs.space import Space
from ..core.inputs.variables import Numeric, Uncertain, Variable
from ..core.problem.runs import Run
from ..core.settings import Options
from ..core.values import is_number
from ..declaration.correlated import Correlated
from ..declaration.formulas import CheckedFormulas
from ..declaration.variables import Tolerance, as_declarations
from ..hints import listing, suggestion
from ..views.numbers import compared
from .keywords import Setup

# A surrogate is trusted this share of the runs' range beyond them.
_NEAR_THE_RUNS = 0.1


def for_formulas(
    formulas: CheckedFormulas, setup: Setup, signs: Array, directions: Sequence[Any] | None
) -> tuple[Array, Options]:
    """Return the signs and the study's options, moved to the objectives of these formulas.

    An objective keeps its direction, measure and limit by its name. One with a new name takes the
    direction and the measure of the objective whose place it takes.
    """
    names, options = list(formulas.objectives), setup.options
    before = setup.formula_names["objectives"] if setup.formula_names else None
    if before is None and len(names) == len(signs):
        return signs if directions is None else _signs(directions, names), options
    before = before or [f"f{index + 1}" for index in range(len(signs))]
    same_count = len(names) == len(before)
    places = [
        before.index(name) if name in before else i if same_count and before[i] not in names else -1
        for i, name in enumerate(names)
    ]
    if directions is not None:
        signs = _signs(directions, names)
    elif -1 in places and len(set(signs)) > 1:
        raise ValueError(
            f"The study's objectives are {before}, so it has no direction for "
            f"{names[places.index(-1)]!r}. Pass directions=[...], with one for each formula."
        )
    else:
        signs = signs[places]

    changes: dict[str, Any] = {}
    for keyword in ("alpha", "risk"):
        if isinstance(each := getattr(options, keyword), tuple):
            usual = Options().measures(1)[0]
            new = usual if keyword == "risk" else usual.level
            changes[keyword] = tuple(new if place < 0 else each[place] for place in places)
    limits = {before[k] if isinstance(k, int) else k: x for k, x in (options.limits or {}).items()}
    changes["limits"] = {name: limit for name, limit in limits.items() if name in names}
    if isinstance(levels := options.reliability, Mapping):
        changes["reliability"] = {n: x for n, x in levels.items() if n in formulas.constraints}
    return signs, replace(options, **changes)


def _signs(directions: Sequence[Any], names: list[str]) -> Array:
    words = [d.name.lower() if isinstance(d, StudyDirection) else d for d in directions]
    if len(words) != len(names) or not all(word in ("minimize", "maximize") for word in words):
        raise ValueError(f'directions needs "minimize" or "maximize" for each of {names}.')
    return np.array([-1.0 if word == "maximize" else 1.0 for word in words])


def as_other_laws(tolerances: Any, environment: Any) -> dict[Any, Law | Tolerance]:
    """Return the laws to answer under. A number stands for an input, or an error, that is fixed."""
    if isinstance(environment, Correlated):
        environment = dict(environment.laws)

    def with_laws(given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        return {name: Discrete((x,), (1.0,)) if is_number(x) else x for name, x in given.items()}

    return as_declarations(with_laws(tolerances), with_laws(environment), None)


def check_names(laws: Mapping[Any, Law | Tolerance], space: Space) -> None:
    """Refuse other laws for what the study's own `space` does not have."""
    variables = {variable.name: variable for variable in space.variables}
    for name, source in laws.items():
        keyword = "tolerances" if isinstance(source, Tolerance) else "environment"
        if name not in variables:
            raise ValueError(
                f"{keyword} names {name!r}, but the study's inputs are {listing(list(variables))}."
                + suggestion(name, variables)
            )
        variable = variables[name]
        if isinstance(variable, Uncertain) and isinstance(variable.law, Fidelities):
            raise ValueError(f"{name!r} is a fidelity, and the front is always of its last level.")
        if isinstance(variable, Uncertain) and isinstance(source, Tolerance):
            raise ValueError(f"{name!r} is no design variable. Give its law in environment.")
        if isinstance(source, Law) and not isinstance(variable, Uncertain):
            raise ValueError(
                f"{name!r} is a design variable. Give the law of its error in tolerances."
            )


def under_other_laws(space: Space, laws: Mapping[Any, Law | Tolerance]) -> Space:
    """Return `space` with these laws in place of its own."""
    check_names(laws, space)
    design = tuple(_with_law(v, laws.get(v.name)) for v in space.design)
    environment = tuple(_with_law(v, laws.get(v.name)) for v in space.environment)
    held = {
        name: value for name, value in space.held.items() if not isinstance(laws.get(name), Law)
    }
    return Space(design, environment, held, space.constraints)


def _with_law(variable: Variable, source: Any) -> Any:
    name = variable.name
    if source is None:
        return variable
    if isinstance(variable, Numeric):
        # An ordinary parameter was kept within its range, and has to stay there to compare.
        form = {**source.form, "clip": source.clip or variable.built_on_grid}
        return replace(variable, tolerance=Tolerance(source.law, **form))
    if not isinstance(variable, Uncertain):
        raise ValueError(f"{name!r} is categorical and cannot have a tolerance. Remove it.")
    if variable.levels is None:
        return replace(variable, law=source.as_numbers(f"The law of {name!r}"))
    if not isinstance(source, Discrete):
        raise ValueError(f"{name!r} has scenarios. Give it a dict from scenario to probability.")
    if unknown := [label for label in source.values if label not in variable.levels]:
        label = unknown[0]
        raise ValueError(
            f"The model has never been run with {name!r} = {label!r}: its scenarios are "
            f"{listing(variable.levels)}.{suggestion(label, variable.levels)}"
        )
    # The runs of a scenario that is now ruled out still teach the surrogate about the others.
    shares = dict.fromkeys(variable.levels, 0.0) | dict(
        zip(source.values, source.probabilities, strict=True)
    )
    return replace(variable, law=Discrete(tuple(shares), tuple(shares.values()), labels=True))


def beyond_the_runs(
    space: Space, own: Space, runs: Sequence[Run], designs: Sequence[Mapping[Any, Any]], tail: float
) -> Iterator[str]:
    """Yield a sentence for each input that other laws take to where the model has not been run.

    `own` is the study's own space, and `tail` the probability that decides the front of `designs`.
    """
    for variable, before in zip(space.variables, own.variables, strict=True):
        name = variable.name
        values = [run.inputs[name] for run in runs if name in run.inputs]
        if variable == before or variable.levels is not None or not values:
            continue
        if isinstance(variable, Uncertain):
            needed = list(variable.law.ppf(np.array([tail, 1 - tail])))
        elif isinstance(variable, Numeric) and variable.tolerance:
            errors = variable.tolerance.law.ppf(np.array([tail, 1 - tail]))
            scale = variable.tolerance.scale
            having = (design for design in designs if name in design)
            needed = [
                variable.as_built(d[name], d.get(scale, 1) * e) for d in having for e in errors
            ]
        else:
            continue
        low, high = min(values), max(values)
        margin = _NEAR_THE_RUNS * (high - low)
        if needed and (min(needed) < low - margin or max(needed) > high + margin):
            least, most, first, last = compared(min(needed), max(needed), low, high)
            yield (
                f"The answer rests on {name!r} from {least} to {most}, and the model has only "
                f"been run from {first} to {last}."
            )
