"""The robust designs in design space."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..answer.front import RobustFront, predictor_of
from ..core.inputs.variables import Numeric
from ..tables.writing import ABSENT
from ..views.numbers import compared
from ..views.wording import NOT_APPLICABLE, Wording
from . import layout
from .assessment import NOTHING_TO_CHOOSE
from .groups import Group, color_names, groups, legend_layout
from .labels import escape, hover_texts, variable_label, wording_of
from .source import as_front

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_TITLE = "Pareto set"
_MARGIN = 0.04
_ABSENT_HEIGHT = -0.12
_MAX_TICKS = 12
_MAX_NAMED = 18


def plot_pareto_set(
    result: Any, *, variables: Sequence[Any] | None = None, color: Any = None
) -> Figure:
    """Return a figure of the robust designs: a plane for two numeric variables, or else lines.

    Args:
        result: An Optuna study, a pymoo result or a `RobustFront`.
        variables: The design variables to show. By default all that are not constants or, if just
            two of those are numeric and the colours tell the rest, these two.
        color: As for `plot_front`.
    """
    front = as_front(result)
    if front.is_assessment:
        return layout.notice(_TITLE, NOTHING_TO_CHOOSE)
    colored = color_names(front, color)
    names = _checked(front, variables) if variables is not None else _default(front, colored)
    if not front.designs:
        return layout.notice(_TITLE, front.message)
    figure = layout.grid(_TITLE, "Nominal values of the robust designs, within their bounds.")
    draw = _draw_plane if _fit_a_plane(front, names) else _draw_lines
    draw(figure, front, names, groups(front, colored))
    return figure.update_layout(**legend_layout(colored))


def _checked(front: RobustFront, variables: Sequence[Any]) -> list[Any]:
    known = list(dict.fromkeys(v.name for v in predictor_of(front).space.design))
    names = list(variables) if np.iterable(variables) and not isinstance(variables, str) else []
    if not names or any(name not in known for name in names):
        raise ValueError(f"variables={variables!r} must be a list of some of {known}.")
    return names


def _default(front: RobustFront, colored: list[Any]) -> list[Any]:
    space = predictor_of(front).space
    varying = [v for v in space.design if v.grid_size > 1] or list(space.design)
    names = list(dict.fromkeys(v.name for v in varying))
    wording = wording_of(front)
    numeric = [name for name in names if not wording.is_categorical(name)]
    others = [name for name in names if name not in numeric]
    told = len(groups(front, colored + others)) == len(groups(front, colored))
    return numeric if told and _fit_a_plane(front, numeric) else names


def _fit_a_plane(front: RobustFront, names: list[Any]) -> bool:
    wording = wording_of(front)
    return len(names) == 2 and all(
        not wording.is_categorical(name) and all(name in design for design in front.designs)
        for name in names
    )


def _extent(front: RobustFront, name: Any) -> Numeric:
    """Return a range that covers every variable of this name, and any value held outside it."""
    space = predictor_of(front).space
    alike = [v for v in space.design if v.name == name and isinstance(v, Numeric)]
    values = [end for v in alike for end in (v.low, v.high)]
    values += [design[name] for design in front.designs if name in design]
    return Numeric(name, min(values), max(values), log=alike[0].log)


def _axis_title(front: RobustFront, name: Any) -> str:
    log = not wording_of(front).is_categorical(name) and _extent(front, name).log
    return f"{variable_label(name)} (log scale)" if log else variable_label(name)


def _draw_plane(figure: Figure, front: RobustFront, names: list[Any], parts: list[Group]) -> None:
    texts = hover_texts(front)
    for group in parts:
        x, y = ([front.designs[row][name] for row in group.rows] for name in names)
        figure.add_scatter(
            x=x,
            y=y,
            mode="markers",
            marker={"color": group.color, "symbol": group.symbol, "size": 7},
            name=group.label,
            hovertext=[texts[row] for row in group.rows],
            hoverinfo="text",
        )
    for update, name in zip([figure.update_xaxes, figure.update_yaxes], names, strict=True):
        extent = _extent(front, name)
        ends = np.array([extent.low, extent.high], float)
        low, high = (np.log10(ends) if extent.log else ends).tolist()
        margin = _MARGIN * (high - low) or 1
        update(
            title_text=_axis_title(front, name),
            range=[low - margin, high + margin],
            **layout.log_axis(ends) if extent.log else {"type": "linear"},
        )


def _draw_lines(figure: Figure, front: RobustFront, names: list[Any], parts: list[Group]) -> None:
    """Draw parallel coordinates as plain lines: Plotly's own lack hover and missing values."""
    axes = [_parallel_axis(front, name) for name in names]
    texts = hover_texts(front)
    for group in parts:
        stops = [(row, place) for row in group.rows for place in [*range(len(names)), None]]
        figure.add_scatter(
            x=[place for _, place in stops],
            y=[None if place is None else axes[place][0][row] for row, place in stops],
            mode="lines+markers",
            line={"color": layout.faded(group.color, 0.35), "width": 1},
            marker={"color": group.color, "symbol": group.symbol, "size": 5},
            name=group.label,
            hovertext=["" if place is None else texts[row] for row, place in stops],
            hoverinfo="text",
        )
    style = {"showarrow": False, "xanchor": "left", "xshift": 5, "font": {"size": 11}}
    figure.update_layout(
        annotations=[
            {"x": place, "y": height, "text": text, "bgcolor": "rgba(255,255,255,0.7)", **style}
            for place, (_, ticks) in enumerate(axes)
            for text, height in ticks.items()
        ]
    )
    figure.update_xaxes(
        tickvals=list(range(len(names))),
        ticktext=[_axis_title(front, name) for name in names],
        range=[-0.3, len(names) - 0.4],
        gridcolor=layout.GREY,
        zeroline=False,
    )
    figure.update_yaxes(visible=False)


def _parallel_axis(front: RobustFront, name: Any) -> tuple[list[float], dict[str, float]]:
    """Return the height of each design on a scale from 0 to 1, and that of each tick."""
    wording = wording_of(front)
    values = [design.get(name, ABSENT) for design in front.designs]
    if wording.is_categorical(name):
        heights, ticks = _level_heights(wording, name, values)
    else:
        extent = _extent(front, name)
        heights = [_ABSENT_HEIGHT if v is ABSENT else float(extent.to_unit(v)) for v in values]
        marks = [extent.low, extent.high]
        if extent.log:
            # Two ends alone would be read as those of a linear scale.
            marks.append(float(f"{np.sqrt(extent.low * extent.high):.2g}"))
        marks = [mark for mark in marks if extent.low <= mark <= extent.high]
        heights_of_marks = extent.to_unit(np.array(marks, float)).tolist()
        ticks = dict(zip(compared(*marks), heights_of_marks, strict=True))
    if any(value is ABSENT for value in values):
        ticks[NOT_APPLICABLE] = _ABSENT_HEIGHT
    return heights, ticks


def _level_heights(
    wording: Wording, name: Any, values: list[Any]
) -> tuple[list[float], dict[str, float]]:
    taken = [wording.value(name, value) for value in values]
    labels = wording.levels(name)
    if len(labels) > _MAX_TICKS:
        labels = [label for label in labels if label in taken]
    heights = {label: (index + 0.5) / len(labels) for index, label in enumerate(labels)}
    # A catalogue has too many levels to name each; hovering names the rest.
    ticks = {escape(label): heights[label] for label in labels[:: 1 + len(labels) // _MAX_NAMED]}
    return [heights.get(label, _ABSENT_HEIGHT) for label in taken], ticks
