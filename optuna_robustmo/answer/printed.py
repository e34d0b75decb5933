"""A prediction or a front as the tables that are printed, in a terminal or in a notebook."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.measures import Quantile
from ..views import numbers
from ..views.tables import SHOWN_ROWS, Printout, unused_name
from ..views.wording import constraint_name, sides_in_words, spending_in_words, variable_name
from .columns import design_columns, has_joint_yield, shown_objectives
from .conditions import has_margin

if TYPE_CHECKING:
    from .front import Prediction, RobustFront

_MARGINS = "Each constraint, with its value at the reliability that it must have:"


def printed_prediction(prediction: Prediction) -> list[Printout]:
    n_feasible = prediction.feasible.sum()
    title = f"Prediction for {len(prediction)} designs, {n_feasible} of them feasible."
    if len(prediction) == 1:
        title = f"Prediction for 1 design, which is {'' if n_feasible else 'not surely '}feasible."
    return _tables(title, prediction)


def printed_front(front: RobustFront) -> list[Printout]:
    lines = [_heading(front), front.message]
    if front.spending:
        lines.append(spending_in_words(front.spending))
    tables = _tables("\n".join(lines), front)
    if not front.designs and front.nearest is not None:
        tables += _tables("The nearest design:", front.nearest)
    return tables


def _heading(front: RobustFront) -> str:
    runs = f"from {front.n_runs} model runs"
    asked = "of the " + ", ".join(measure.label for measure in dict.fromkeys(front.risk))
    if all(type(measure) is Quantile for measure in front.risk):
        asked = "at alpha " + ", ".join(f"{level:.7g}" for level in dict.fromkeys(front.alpha))
    if front.is_assessment:
        has_objectives = shown_objectives(front._predictor.task)
        subject = f"Assessment {asked}" if has_objectives else "Assessment"
        if not front.required:
            return f"{subject} {runs}."
        verdict = "meets" if front.feasible.all() else "does not surely meet"
        if any(front.reliability_intervals[name][0, 1] < x for name, x in front.required.items()):
            verdict = "does not meet"
        return f"{subject} {runs}: the design {verdict} its requirements."
    shown = f", {SHOWN_ROWS} shown" if len(front) > SHOWN_ROWS else ""
    return f"RobustFront {asked} {runs}: {numbers.count(len(front), 'design')}{shown}."


def _tables(title: str, prediction: Prediction) -> list[Printout]:
    tables = [Printout(title, _designs(prediction))]
    if prediction.required and len(prediction) == 1:
        tables.append(Printout(_MARGINS, _by_constraint(prediction), numbered=False))
    elif prediction.required and len(prediction):
        tables.append(Printout(_MARGINS, _by_design(prediction)))
    return tables


def _designs(prediction: Prediction) -> dict[Any, list[Any]]:
    predictor, units = prediction._predictor, prediction._legend.units
    columns = {
        numbers.titled(variable_name(name), units.get(name, "")): numbers.distinct_cells(cells)
        for name, cells in design_columns(prediction).items()
    }
    for index, name in shown_objectives(predictor.task).items():
        parts = (x[:, index] for x in (prediction.values, prediction.lower, prediction.upper))
        heading = f"{numbers.titled(name, units.get(name, ''))} [95 %]"
        columns[unused_name(heading, columns)] = numbers.interval_cells(*parts)
    if has_joint_yield(predictor.task):
        columns[unused_name("joint_yield", columns)] = prediction.joint_yield.tolist()
    if predictor.surrogate.data.failed.any():
        columns[unused_name("success", columns)] = list(map(numbers.share_cell, prediction.success))
    return columns


def _reliabilities(prediction: Prediction, name: Any) -> list[str]:
    rows = zip(prediction.reliabilities[name], prediction.reliability_intervals[name], strict=True)
    return [
        numbers.share_with_interval(x, low, high, prediction.required[name])
        for x, (low, high) in rows
    ]


def _margins(prediction: Prediction, name: Any) -> list[str]:
    if name in prediction._sides:
        return list(map(sides_in_words, prediction._sides[name]))
    if not has_margin(prediction, name):
        return ["met" if margin <= 0 else "broken" for margin in prediction.margins[name]]
    return [numbers.plain_number(margin) for margin in prediction.margins[name]]


def _by_design(prediction: Prediction) -> dict[Any, list[Any]]:
    columns = {}
    for name in prediction.required:
        label = constraint_name(name) if name in prediction._sides else f"margin_{name}"
        columns[f"reliability_{name} [95 %]"] = _reliabilities(prediction, name)
        columns[unused_name(label, columns)] = _margins(prediction, name)
    return columns


def _by_constraint(prediction: Prediction) -> dict[Any, list[Any]]:
    names = list(prediction.required)
    columns = {
        "constraint": list(map(constraint_name, names)),
        "required": [f"{prediction.required[name]:.12g}" for name in names],
        "reliability [95 %]": [_reliabilities(prediction, name)[0] for name in names],
    }
    if prediction._predictor.space.is_fixed:
        # The interval is that of the failure probability, and need not be given twice.
        del columns["reliability [95 %]"]
        columns["reliability"] = [
            numbers.share_cell(prediction.reliabilities[name][0], prediction.required[name])
            for name in names
        ]
        columns["failure probability [95 %]"] = [_failure(prediction, name) for name in names]
        columns["index [95 %]"] = [_index(prediction, name) for name in names]
    heading = "value against allowed" if prediction._sides else "margin"
    columns[heading] = [_margins(prediction, name)[0] for name in names]
    return columns


def _failure(prediction: Prediction, name: Any) -> str:
    share, (most, least) = (
        1 - prediction.reliabilities[name][0],
        1 - prediction.reliability_intervals[name][0],
    )
    if not share:
        return f"at most {numbers.chance(most)}"
    return "{} [{}, {}]".format(*map(numbers.chance, (share, least, most)))


def _index(prediction: Prediction, name: Any) -> str:
    index = prediction.reliability_indices[name][0]
    lower, upper = prediction.reliability_index_intervals[name][0]
    if np.isfinite(index):
        return f"{index:z.2f} [{lower:z.2f}, {upper:z.2f}]"
    return numbers.index_bound(lower, upper)
