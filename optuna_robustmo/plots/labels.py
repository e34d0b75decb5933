"""Labels and hover texts. Each function returns Plotly markup in which users' text stays text."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ..answer.columns import has_joint_yield
from ..answer.front import Prediction, RobustFront, predictor_of
from ..core.measures import RiskMeasure
from ..views.numbers import interval_cells, probability
from ..views.wording import (
    Wording,
    constraint_name,
    measure_name,
    printable,
    variable_name,
)

# Plotly reads tags, entities, $TeX$ and %{templates}. It decodes numeric entities last of all.
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "$": "&#36;", "%": "&#37;"})


def escape(text: Any) -> str:
    return printable(text).translate(_ENTITIES)


def variable_label(name: Any) -> str:
    return escape(variable_name(name))


def wording_of(prediction: Prediction) -> Wording:
    return Wording(predictor_of(prediction).space)


def measure_noun(measures: Sequence[RiskMeasure]) -> str:
    """Return one word for all these measures, in a legend."""
    kinds = {measure.kind for measure in measures}
    if len(kinds) > 1 or any(getattr(measure, "k", 0) for measure in measures):
        return "risk measure"
    return kinds.pop().replace("_", " ")


def objective_label(front: RobustFront, objective: int) -> str:
    measure = measure_name(front.risk[objective], front.directions[objective])
    # The panels of a matrix are too small for one long line.
    gap = " " if len(front.risk) <= 2 else "<br>"
    return f"{escape(front.objective_names[objective])}{gap}({measure})"


def hover_texts(prediction: Prediction, heading: str = "Design") -> list[str]:
    task, wording = predictor_of(prediction).task, wording_of(prediction)
    estimates = zip(prediction.values.T, prediction.lower.T, prediction.upper.T, strict=True)
    columns = [
        [f"{escape(name)}: {cell}" for cell in interval_cells(*parts)]
        for name, parts in zip(prediction.objective_names, estimates, strict=True)
    ]
    for name, shares in prediction.reliabilities.items():
        label, required = escape(constraint_name(name)), prediction.required[name]
        columns.append([f"{label} holds: {probability(share, required)}" for share in shares])
    if (prediction.success < 1).any():
        columns.append([f"simulation gives a result: {probability(s)}" for s in prediction.success])
    if has_joint_yield(task):
        columns.append([f"joint yield: {100 * share:.0f} %" for share in prediction.joint_yield])
    return [
        "<br>".join([f"<b>{heading} {row}</b>", *map(escape, wording.design(design)), *lines])
        for row, (design, *lines) in enumerate(zip(prediction.designs, *columns, strict=True))
    ]
