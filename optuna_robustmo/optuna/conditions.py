"""Work out a study's space from its trials: which parameters exist, when, and in which form."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.inputs.variables import Categorical, Condition, Numeric, Uncertain, Variable, to_number

# A parameter counts as removed once this many complete trials in a row have done without it.
_TRIALS_WITHOUT = 6
# From this many changes of a range or law, a categorical parameter is asked to explain them.
_MIN_CHANGES = 3
_MIN_RUNS_A_SIDE = 3


@dataclass(frozen=True)
class Suggestions:
    """What one trial asked for. Only a `complete` one shows that it did not need a parameter.

    Equal variables must be the same object. Those of a `foreign` trial, which was added from
    elsewhere, only stand in until the objective declares its own.
    """

    number: int
    variables: Mapping[str, Variable]
    params: Mapping[str, Any]
    complete: bool
    foreign: bool


@dataclass
class Inferred:
    """The variables, and what no rule explains.

    Attributes:
        changes: By parameter and trial number, whether its range or law changed there.
        vanishing: Parameters that every trial had, until the last few.
        removed: Parameters that varied, and that the objective no longer suggests.
        superseded: Those of `removed` that were unconditional: their runs are of another model.
    """

    design: list[Numeric | Categorical] = field(default_factory=list)
    environment: list[Uncertain] = field(default_factory=list)
    changes: dict[str, dict[int, bool]] = field(default_factory=dict)
    vanishing: list[str] = field(default_factory=list)
    removed: list[str] = field(default_factory=list)
    superseded: list[str] = field(default_factory=list)


def infer_variables(trials: Sequence[Suggestions], ranks: Mapping[str, int]) -> Inferred:
    """Return the study's variables. `ranks` is the order of their suggestion, where known."""
    forms: dict[str, list[tuple[Suggestions, Variable]]] = {}
    for suggested in sorted(trials, key=lambda s: (s.foreign, not s.complete)):
        for name in suggested.variables:
            forms.setdefault(name, [])
    for suggested in trials:
        for name, variable in suggested.variables.items():
            forms[name].append((suggested, variable))
    complete = [suggested for suggested in trials if suggested.complete]
    present = {name: np.array([name in s.variables for s in complete], bool) for name in forms}

    def place(name: str) -> tuple[bool, int, int]:
        # A parameter's parents are present whenever it is, so they come first in this order.
        uncertain = isinstance(forms[name][-1][1], Uncertain)
        return uncertain, -present[name].sum(), ranks.get(name, len(ranks))

    inferred = Inferred()
    values: list[Array] = []
    for name in sorted(forms, key=place):
        seen = [pair for pair in forms[name] if not pair[0].foreign] or forms[name]
        for variable in _resolve(name, seen, present[name], complete, inferred, values):
            if isinstance(variable, Uncertain):
                inferred.environment.append(variable)
                continue
            inferred.design.append(variable)
            given = [
                s.params.get(name, np.nan) if name in s.variables else np.nan for s in complete
            ]
            if variable.levels is not None:
                given = [
                    to_number(variable, x) if p else x
                    for x, p in zip(given, present[name], strict=True)
                ]
            values.append(np.array(given, float))
    return inferred


def _resolve(
    name: str,
    seen: list[tuple[Suggestions, Variable]],
    present: Array,
    complete: list[Suggestions],
    inferred: Inferred,
    values: list[Array],
) -> list[Variable]:
    """Return the variables that stand for a parameter: none, one, or one for each of its forms."""
    design, forms = inferred.design, [variable for _, variable in seen]
    changes = {now.number: a is not b for (_, a), (now, b) in itertools.pairwise(seen)}
    distinct = list({id(form): form for form in forms}.values())
    came_back = sum(changes.values()) >= len(distinct)
    if came_back or sum(changes.values()) >= _MIN_CHANGES:
        split = _split(name, distinct, complete, design, values)
        if split is None:
            inferred.changes[name] = changes
        elif came_back and len(split) > 1:
            return split

    latest = forms[-1]
    if present.all() or not present.any():
        return [latest]
    # A parameter that the user added or removed part-way shows a single change over time.
    switches = np.flatnonzero(present[1:] != present[:-1])
    if rule := _by_levels(present, design, values, pairs=len(switches) > 1):
        return [replace(latest, condition=rule)]
    if len(switches) > 1 and (rule := _by_interval(present, design, values)):
        return [replace(latest, condition=rule)]
    if present[-_TRIALS_WITHOUT:].any():
        if len(switches) == 1 and not present[-1] and _varied(name, seen):
            inferred.vanishing.append(name)
        return [latest]
    if _varied(name, seen):
        inferred.removed.append(name)
        if len(switches) == 1:
            inferred.superseded.append(name)
    return []


def _varied(name: str, seen: list[tuple[Suggestions, Variable]]) -> bool:
    """Return whether it was ever more than a constant."""
    return any(
        isinstance(form, Uncertain) or form.grid_size > 1 or getattr(form, "tolerance", None)
        for _, form in seen
    ) or any(suggested.params[name] != seen[0][0].params[name] for suggested, _ in seen)


def _split(
    name: str,
    forms: list[Variable],
    complete: list[Suggestions],
    design: list[Numeric | Categorical],
    values: list[Array],
) -> list[Variable] | None:
    """Return each form under the levels of one categorical, or None if no such rule fits."""
    known = np.array([not s.foreign for s in complete], bool)
    parents = [column[known] for column in values]
    split: list[Variable] = []
    for form in forms:
        used = np.array([s.variables.get(name) is form for s in complete], bool)[known]
        if not used.any():
            continue
        # Levels not tried yet go to the first form, so that each has exactly one.
        rule = _by_levels(used, design, parents, untried=not split, pairs=False)
        if rule is None:
            return None
        split.append(replace(form, condition=rule))
    return split if len({isinstance(form, Uncertain) for form in split}) <= 1 else None


def _by_levels(
    present: Array,
    design: list[Numeric | Categorical],
    values: list[Array],
    *,
    untried: bool = True,
    pairs: bool = True,
) -> Condition | None:
    """Return the simplest rule on categoricals that fits. It gives `untried` for new levels."""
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
    """Return a rule such as `n_layers > 2`, whose bounds lie half-way between the runs."""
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
