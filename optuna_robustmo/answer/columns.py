"""A prediction as the columns of a file or a data frame."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.measures import Mean
from ..core.problem.goals import is_stand_in
from ..core.problem.task import Task
from ..tables.writing import ABSENT
from ..views.tables import unused_name
from .conditions import has_margin

if TYPE_CHECKING:
    from .front import Prediction


def shown_objectives(task: Task) -> dict[int, str]:
    """Return the objectives' names by their index, less the stand-in of a study that has none."""
    names = enumerate(task.objective_names)
    return {i: name for i, name in names if not is_stand_in(name)}


def has_joint_yield(task: Task) -> bool:
    """Return whether the joint yield can be read as one: half of all cases lie beyond a mean.

    In an assessment, it would be taken for the reliability of the whole.
    """
    return not (task.space.is_fixed or any(isinstance(x, Mean) for x in task.measures))


def design_columns(prediction: Prediction) -> dict[Any, list[Any]]:
    names = [variable.name for variable in prediction._predictor.space.design]
    return {name: [design.get(name, ABSENT) for design in prediction.designs] for name in names}


def all_columns(prediction: Prediction) -> dict[Any, list[Any]]:
    columns = design_columns(prediction)
    for name, cells in _results(prediction):
        columns[unused_name(name, columns)] = cells.tolist() if hasattr(cells, "tolist") else cells
    return columns


def _results(prediction: Prediction) -> Iterator[tuple[str, Any]]:
    predictor = prediction._predictor
    for index, name in shown_objectives(predictor.task).items():
        yield name, prediction.values[:, index]
        yield f"{name}_lower", prediction.lower[:, index]
        yield f"{name}_upper", prediction.upper[:, index]
    blank = np.full(len(prediction), np.nan)
    yield "joint_yield", prediction.joint_yield if has_joint_yield(predictor.task) else blank
    for name, shares in prediction.reliabilities.items():
        yield f"reliability_{name}", shares
    if predictor.surrogate.data.failed.any():
        yield "success", prediction.success
    for name, intervals in prediction.reliability_intervals.items():
        yield f"reliability_{name}_lower", intervals[:, 0]
        yield f"reliability_{name}_upper", intervals[:, 1]
        if predictor.space.is_fixed:
            yield f"reliability_index_{name}", prediction.reliability_indices[name]
        yield f"margin_{name}", prediction.margins[name] if has_margin(prediction, name) else blank
        if (sides := prediction._sides.get(name)) is None:
            continue
        yield f"value_{name}", [own.value for own in sides]
        yield f"allowed_{name}", [own.allowed for own in sides]
        inequalities = prediction._legend.conditions[name].inequalities
        if len({inequality.quantity for inequality in inequalities}) > 1:
            yield f"quantity_{name}", [own.inequality.quantity for own in sides]
        if any(inequality.unit for inequality in inequalities):
            yield f"unit_{name}", [own.inequality.unit for own in sides]
        if any(inequality.case for inequality in inequalities):
            yield f"case_{name}", [own.inequality.case for own in sides]
