"""What a report says of its chosen design alone: its validation, and what less scatter buys."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.prediction.predictor import Predictor
from ..core.prediction.sensitivity import effects
from .report.content import Driver, Drivers, Objective, Reliability, Table
from .report.numbers import number, probability, resolution
from .tables import compared
from .wording import Wording, constraint_name, printable

# Below this share of its range over all runs, an objective's scatter may be the surrogate's ripple.
_STEADY = 1e-3
_NO_SPREAD = "cannot be halved"
# A difference of less than this share of a figure is not worth the digits that would show it.
_LEAST_CHANGE = 1e-5


def steady_objectives(predictor: Predictor, outcomes: Array) -> Array:
    """Return whether each objective hardly varies over these `outcomes` of one design."""
    return outcomes.std(0) <= _STEADY * predictor.spans


def validation_table(
    validation: Any, row: int, objectives: Sequence[Objective], constraints: Sequence[Reliability]
) -> Table:
    """Return what was promised for the design in `row`, beside what the real runs showed."""
    rows = [
        [f"{o.name}: {o.measure}", *_figures(o.values[row], found)]
        for o, found in zip(objectives, validation.model_quantiles, strict=True)
    ]
    shares = {constraint_name(name): share for name, share in validation.reliabilities.items()}
    rows += [
        [
            f"{c.name}: must hold in {100 * c.required:.7g} %",
            *(probability(share, c.required) for share in (c.shares[row], shares[c.name])),
        ]
        for c in constraints
        if c.name in shares
    ]
    note = "\n".join(map(printable, validation.message.splitlines()))
    return Table("The check on the real model", ["Figure", "Promised", "Found"], rows, note)


def _figures(first: float, second: float) -> list[str]:
    pair = np.array([first, second])
    if abs(first - second) < _LEAST_CHANGE * abs(first):
        pair[1] = first
    return [t if np.isfinite(x) else "none" for t, x in zip(compared(*pair), pair, strict=True)]


def drivers(
    predictor: Predictor,
    design: Array,
    row: int,
    objectives: Sequence[Objective],
    constraints: Sequence[Reliability],
) -> list[Drivers]:
    """Return the effect of each input on each objective, and on each constraint that can break."""
    found, wording = effects(predictor, design), Wording(predictor.space)
    steady = steady_objectives(predictor, predictor.outcomes(design))
    parts: list[Objective | Reliability] = [*objectives, *constraints]
    results = []
    for index, (output, part) in enumerate(zip(found.values, parts, strict=True)):
        total = found.total[output]
        if isinstance(part, Objective):
            if not np.isfinite(part.values[row]):
                continue
            now = f"{part.measure}: {number(part.values[row], part.digits)}"
            total = dict.fromkeys(total, 0.0) if steady[index] else total
        elif 1 - part.shares[row] < resolution(part.required):
            continue
        else:
            now = f"holds in {probability(part.shares[row], part.required)} of cases"
        inputs = [
            Driver(wording.source(s), wording.is_tolerance(s), total[s], _halved(part, row, change))
            for s, change in found.halved[output].items()
        ]
        results += [Drivers(part.name, now, inputs)] if inputs else []
    return results


def _halved(part: Objective | Reliability, row: int, change: float) -> str:
    if not np.isfinite(change):
        return _NO_SPREAD
    if isinstance(part, Reliability):
        return f"holds in {probability(np.clip(part.shares[row] + change, 0, 1), part.required)}"
    before, after = (number(part.values[row] + x, part.digits) for x in (0, change))
    if before == after:
        return "hardly any change"
    way = "better" if (change > 0) == part.maximised else "worse"
    return f"{after}, {way} by {number(abs(change), 2)}"
