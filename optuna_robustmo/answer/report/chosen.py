"""What a report says of its chosen design alone: its bounds, its curves, and how it fails."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.inputs.variables import Numeric
from ...core.prediction.curves import Curve, curves_of
from ...core.prediction.failure_modes import failure_modes
from ...core.prediction.predictor import Predictor
from ...core.prediction.responses import ExpectedRuns
from ...core.prediction.sensitivity import effects
from ...core.surrogate.censored import CensoredOutput
from ...views.curves import curve_plots
from ...views.legend import Legend
from ...views.numbers import resolution, with_unit
from ...views.report.content import (
    CurvePlot,
    Driver,
    Drivers,
    FailingInput,
    Objective,
    Requirement,
    WayToFail,
)
from ...views.wording import Wording, constraint_name, variable_name

# Below this share of its range over all runs, an objective's scatter may be the surrogate's ripple.
_STEADY = 1e-3
# An exact formula has no ripple.
_ROUNDING = 1e-12
# Within this share of its range, a variable sits on a bound.
_AT_BOUND = 2e-3
# A curve is a guess if its doubt is over this share of the height of its figure.
_MOST_CURVE_ERROR = 0.05
# Or if a formula of it has another median than the surrogate gives that formula: by more than
# these shares of the median and of the scatter together.
_MEDIAN_SLACK, _SCATTER_SLACK = 0.02, 0.2
_N_CURVE_DRAWS = 512


def steady_objectives(predictor: Predictor, outcomes: Array) -> Array:
    """Return whether each objective hardly varies over these `outcomes` of one design."""
    models = predictor.surrogate.models
    is_exact = np.array([models[criterion.output].is_exact for criterion in predictor.objectives])
    return outcomes.std(0) <= np.where(is_exact, _ROUNDING, _STEADY) * predictor.spans


def bounds_reached(predictor: Predictor, design: Array) -> dict[str, str]:
    """Return "lower" or "upper" for each variable that sits on that bound of its range."""
    space, found = predictor.space, {}
    for variable, value in zip(space.design, design.tolist(), strict=True):
        if not isinstance(variable, Numeric) or variable.grid_size == 1:
            continue
        if variable.name in space.held or not variable.low <= value <= variable.high:
            continue
        own, low, high = variable.to_unit(np.array([value, variable.low, variable.high], float))
        if min(own - low, high - own) <= _AT_BOUND:
            found[variable_name(variable.name)] = "lower" if own < 0.5 else "upper"
    return found


def curves_to_draw(
    predictor: Predictor, design: Array, legend: Legend, axes: Any
) -> tuple[list[CurvePlot], list[str]]:
    """Return the curves that are known well enough to be drawn, and the names of the others."""
    found = curves_of(predictor, design)
    # They are shown in the order in which they were written.
    curves = {name: found[name] for name in legend.curves if name in found} | found
    plots = dict(zip(curves, curve_plots(curves, legend, axes), strict=True))
    guesses = {name for name, curve in curves.items() if _is_vague(curve)}
    if curves:
        guesses |= _contradicted(predictor, design)
    known = [plot for name, plot in plots.items() if name not in guesses]
    return known, [plot.name for name, plot in plots.items() if name in guesses]


def _is_vague(curve: Curve) -> bool:
    shown = np.concatenate([curve.lower, curve.upper])
    shown, errors = shown[np.isfinite(shown)], curve.error[np.isfinite(curve.error)]
    if not len(shown):
        return True
    height = np.ptp(shown) or np.abs(shown).max()
    return bool(errors.max(initial=0) > _MOST_CURVE_ERROR * height)


def _contradicted(predictor: Predictor, design: Array) -> set[str]:
    """Return the responses whose prediction disagrees with that of a formula that reads them."""
    task, surrogate = predictor.task, predictor.surrogate
    if task.formulas is None:
        return set()
    functions = {**task.formulas.objectives, **task.formulas.constraints}
    sample = task.sample(_N_CURVE_DRAWS, len(surrogate.noisy), even=True)
    points = predictor.space.build(np.tile(design, (len(sample), 1)), sample.draws)
    signs = [*task.signs, *[1] * len(predictor.constraints)]
    names: set[str] = set()
    for criterion, sign in zip([*predictor.objectives, *predictor.constraints], signs, strict=True):
        model = surrogate.models[criterion.output]
        if criterion.name not in functions or criterion.output not in surrogate.learnt:
            continue  # It is exact, or it comes from those very responses.
        if isinstance(model, CensoredOutput):
            continue  # A verdict has no median to compare.
        latent = model.at(points, np.zeros_like(sample.noise))
        low, median, high = np.quantile(model.warp.inverse(latent), [0.05, 0.5, 0.95])
        runs = ExpectedRuns(predictor, points)
        other = sign * criterion.sign * np.median(runs.values(functions[criterion.name]))
        if abs(other - median) > _MEDIAN_SLACK * abs(median) + _SCATTER_SLACK * (high - low):
            names |= runs.responses_read
    return names


def drivers(
    predictor: Predictor,
    design: Array,
    row: int,
    objectives: Mapping[int, Objective],
    requirements: list[Requirement],
) -> list[Drivers]:
    """Return the effect of each input on each objective, and on each constraint that can break.

    `objectives` has those that are shown, by their index.
    """
    found, wording = effects(predictor, design), Wording(predictor.space)
    steady = steady_objectives(predictor, predictor.outcomes(design))
    parts: dict[int, Objective | Requirement] = {
        index: objective
        for index, objective in objectives.items()
        if np.isfinite(objective.values[row])
    }
    by_name = {requirement.name: requirement for requirement in requirements}
    for index, criterion in enumerate(predictor.constraints, len(steady)):
        requirement = by_name[constraint_name(criterion.name)]
        if 1 - requirement.shares[row] >= resolution(requirement.required):
            parts[index] = requirement
    results, outputs = [], list(found.values)
    for index, part in parts.items():
        total, halved = found.total[outputs[index]], found.halved[outputs[index]]
        if isinstance(part, Objective) and steady[index]:
            total = dict.fromkeys(total, 0.0)
        inputs = [
            Driver(wording.source(source), wording.is_tolerance(source), total[source], change)
            for source, change in halved.items()
        ]
        if inputs:
            results.append(Drivers(part, inputs))
    return results


def ways_to_fail(
    predictor: Predictor, design: Array, wording: Wording
) -> dict[str, list[WayToFail]]:
    """Return, by constraint, the most likely cases in which it breaks."""
    space, sample = predictor.space, predictor.evaluator.sample
    points = space.build(np.tile(design, (len(sample), 1)), sample.draws)
    middle = np.quantile(points, 0.5, axis=0, weights=sample.weights, method="inverted_cdf")
    for column, variable in enumerate(space.variables):
        if variable.levels is not None and np.isfinite(middle[column]):
            middle[column] = np.bincount(points[:, column].astype(int), sample.weights).argmax()
    (typical,) = space.decode(middle[None])
    members = {
        ", ".join(str(space.variables[c].name) for c in group): [
            space.variables[c].name for c in group
        ]
        for group in space.dependent_groups
    }

    def values(source: str, inputs: Mapping[Any, Any]) -> str:
        texts = (
            with_unit(wording.rough(n, inputs[n]), wording.unit(n)) for n in members.get(source, ())
        )
        return "; ".join(texts)

    return {
        constraint_name(name): [
            WayToFail(
                mode.share,
                mode.distance,
                [
                    FailingInput(
                        wording.source(s), values(s, typical), values(s, mode.inputs), importance
                    )
                    for s, importance in mode.importance.items()
                ],
            )
            for mode in modes
        ]
        for name, modes in failure_modes(predictor, design).items()
    }
