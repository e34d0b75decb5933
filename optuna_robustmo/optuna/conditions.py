"""Work out a study's space from its trials: which parameters exist, when, and in which form."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.inputs.variables import Categorical, Condition, Numeric, Uncertain, Variable, to_number

_RECENT = 12
_MAX_RECENT_CHANGES = 5
_MIN_RUNS_A_SIDE = 3


@dataclass(frozen=True)
class Sighting:
    """What one trial asked for. Only a `complete` one shows that it did not need a parameter.

    Equal variables must be the same object. Those of a `foreign` trial, which was added from
    elsewhere, only stand in until the objective declares its own.
    """

    variables: Mapping[str, Variable]
    params: Mapping[str, Any]
    complete: bool
    foreign: bool


def infer_variables(
    sightings: Sequence[Sighting],
) -> tuple[tuple[Numeric | Categorical, ...], tuple[Uncertain, ...]]:
    forms: dict[str, list[tuple[Sighting, Variable]]] = {}
    for sighting in sorted(sightings, key=lambda s: (s.foreign, not s.complete)):
        for name in sighting.variables:
            forms.setdefault(name, [])
    for sighting in sightings:
        for name, variable in sighting.variables.items():
            forms[name].append((sighting, variable))
    complete = [sighting for sighting in sightings if sighting.complete]
    present = {name: np.array([name in s.variables for s in complete], bool) for name in forms}

    design: list[Numeric | Categorical] = []
    environment: list[Uncertain] = []
    values: list[Array] = []
    # A parameter's parents are present whenever it is, so they come first in this order.
    order = sorted(forms, key=lambda n: (isinstance(forms[n][-1][1], Uncertain), -present[n].sum()))
    for name in order:
        seen = [pair for pair in forms[name] if not pair[0].foreign] or forms[name]
        for variable in _resolve(name, seen, present[name], complete, design, values):
            if isinstance(variable, Uncertain):
                environment.append(variable)
                continue
            design.append(variable)
            given = [
                s.params.get(name, np.nan) if name in s.variables else np.nan for s in complete
            ]
            if variable.levels is not None:
                given = [
                    to_number(variable, x) if p else x
                    for x, p in zip(given, present[name], strict=True)
                ]
            values.append(np.array(given, float))
    return tuple(design), tuple(environment)


def _resolve(
    name: str,
    seen: list[tuple[Sighting, Variable]],
    present: Array,
    complete: list[Sighting],
    design: list[Numeric | Categorical],
    values: list[Array],
) -> list[Variable]:
    """The variables that stand for one parameter: none, one, or one for each of its forms."""
    forms = [variable for _, variable in seen]
    changes = [before is not after for before, after in itertools.pairwise(forms)]
    distinct = list({id(form): form for form in forms}.values())
    if sum(changes) >= len(distinct):
        # An earlier form came back, so the form may depend on another parameter.
        known = np.array([not s.foreign for s in complete], bool)
        parents = [column[known] for column in values]
        split: list[Variable] = []
        for form in distinct:
            used = np.array([s.variables.get(name) is form for s in complete], bool)[known]
            # Levels not tried yet go to the first form, so that each has exactly one.
            if used.any() and (
                rule := _by_levels(used, design, parents, untried=not split, pairs=False)
            ):
                split.append(replace(form, condition=rule))
            elif used.any():
                split = []
                break
        if len(split) > 1 and len({isinstance(form, Uncertain) for form in split}) == 1:
            return split
        if sum(changes[-_RECENT:]) > _MAX_RECENT_CHANGES:
            raise ValueError(
                f"The range or law of {name!r} keeps changing, and no categorical parameter "
                "explains it. Keep it fixed: use design_constraints for a bound that depends on "
                "the design, and suggest_toleranced for a law that does."
            )

    latest = forms[-1]
    if present.all() or not present.any():
        return [latest]
    # A parameter that the user added or removed part-way shows a single change over time.
    switches = np.flatnonzero(present[1:] != present[:-1])
    if rule := _by_levels(present, design, values, pairs=len(switches) > 1):
        return [replace(latest, condition=rule)]
    if len(switches) > 1 and (rule := _by_interval(present, design, values)):
        return [replace(latest, condition=rule)]
    return [latest] if present[-_RECENT // 2 :].any() else []


def _by_levels(
    present: Array,
    design: list[Numeric | Categorical],
    values: list[Array],
    *,
    untried: bool = True,
    pairs: bool = True,
) -> Condition | None:
    """The simplest rule on categoricals that fits. `untried` is its answer for levels not seen."""
    sizes = {i: len(v.levels) for i, v in enumerate(design) if v.levels is not None}
    for size in (1, 2) if pairs else (1,):
        fitting = []
        for parents in itertools.combinations(sizes, size):
            codes = np.nan_to_num([values[i] for i in parents], nan=-1).astype(int).T
            used, unused = (set(map(tuple, codes[rows].tolist())) for rows in (present, ~present))
            if not used & unused:
                if not untried:
                    unused = set(itertools.product(*(range(-1, sizes[i]) for i in parents))) - used
                fitting.append((len(used) + len(unused), Condition(parents, frozenset(unused))))
        if fitting:
            return min(fitting, key=lambda fit: fit[0])[1]
    return None


def _by_interval(
    present: Array, design: list[Numeric | Categorical], values: list[Array]
) -> Condition | None:
    """A rule such as `n_layers > 2`, with its bounds half-way between the runs on either side."""
    columns = sorted(range(len(design)), key=lambda i: design[i].grid_size)
    for column in (i for i in columns if design[i].levels is None):
        used, unused = values[column][present], values[column][~present]
        if design[column].grid_size == np.inf and min(len(used), len(unused)) < _MIN_RUNS_A_SIDE:
            continue
        low, high = used.min(), used.max()
        if not np.isnan(low) and not ((low <= unused) & (unused <= high)).any():
            below, above = (
                unused[unused < low].max(initial=-np.inf),
                unused[unused > high].min(initial=np.inf),
            )
            return Condition((column,), interval=((below + low) / 2, (high + above) / 2))
    return None
