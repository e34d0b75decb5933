"""Labels and hover texts. Each function returns Plotly markup in which users' text stays text."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..core.inputs.space import Space
from ..core.results.front import Prediction, RobustFront, predictor_of
from ..core.results.tables import ABSENT, interval_cells

NOT_APPLICABLE = "n/a"

# Plotly reads tags, entities, $TeX$ and %{templates}. It decodes numeric entities last of all.
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "$": "&#36;", "%": "&#37;"})


def escape(text: Any) -> str:
    text = str(text)
    return (text if text.isprintable() else repr(text)).translate(_ENTITIES)


def variable_label(name: Any) -> str:
    """A pymoo problem on arrays names its variables by their columns."""
    return f"x[{name}]" if isinstance(name, int) else escape(name)


def levels_of(space: Space, name: Any) -> list[Any]:
    """Empty for a numeric variable. Variables that exclude each other may share a name."""
    levels = (level for v in space.design if v.name == name for level in v.levels or ())
    return list({repr(level): level for level in levels}.values())


def value_label(space: Space, name: Any, value: Any) -> str:
    if value is ABSENT:
        return NOT_APPLICABLE
    texts = [str(level) for level in levels_of(space, name)]
    if not texts:
        return f"{value:.6g}" if isinstance(value, float) else escape(value)
    # Quotes tell 1 from "1", and a choice called "n/a" from a variable that does not apply.
    ambiguous = len({*texts, "", NOT_APPLICABLE}) < len(texts) + 2
    return escape(repr(value) if ambiguous else value)


def design_lines(space: Space, design: Mapping[Any, Any]) -> list[str]:
    return [f"{variable_label(n)} = {value_label(space, n, v)}" for n, v in design.items()]


def quantile_label(front: RobustFront, objective: int) -> str:
    name, level = escape(front.objective_names[objective]), f"{100 * front.alpha[objective]:g} %"
    # The panels of a matrix are too small for one long line.
    gap = " " if len(front.alpha) <= 2 else "<br>"
    if front.directions[objective] == "maximize":
        return f"{name}{gap}(reached in {level})"
    return f"{name}{gap}({level} quantile)"


def hover_texts(prediction: Prediction, heading: str = "Design") -> list[str]:
    space = predictor_of(prediction).space
    columns = zip(prediction.quantiles.T, prediction.lower.T, prediction.upper.T, strict=True)
    cells = [interval_cells(*column) for column in columns]
    return [
        "<br>".join(
            [
                f"<b>{heading} {row}</b>",
                *design_lines(space, design),
                *(
                    f"{escape(n)}: {cells[i][row]}"
                    for i, n in enumerate(prediction.objective_names)
                ),
                f"joint yield: {100 * prediction.joint_yield[row]:.0f} %",
            ]
        )
        for row, design in enumerate(prediction.designs)
    ]
