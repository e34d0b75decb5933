"""One design's curve, with its scatter, against a specification."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ..views.curves import curve_plot
from . import layout
from .design import chosen
from .labels import escape
from .source import as_front

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


def plot_curve(
    result: Any,
    name: str | None = None,
    design: Mapping[Any, Any] | None = None,
    *,
    x: Any = None,
    label: str | None = None,
    lower: Any = None,
    upper: Any = None,
) -> Figure:
    """Return a figure of a response that is a curve: its median, its scatter, and the doubt.

    Args:
        result: An Optuna study, a pymoo result or a `RobustFront`.
        name: The response. By default the first curve.
        design: Any design, on the front or not. By default `front.pick()`.
        x, label: Where the curve's points lie, and the name of that axis. Points that are spaced
            geometrically get a log axis.
        lower, upper: The specification: one number, or one for each point, with NaN for none.
    """
    front, title = as_front(result), "Curve"
    if design is None and not front.designs:
        return layout.notice(title, front.message)
    subtitle, curves = chosen(front, design)[1], front.curves(design)
    if name is None and not curves:
        return layout.notice(title, "No response of this model is a curve.")
    curve = curve_plot(
        curves, name, front._legend, {"x": x, "label": label, "lower": lower, "upper": upper}
    )
    figure = layout.grid(f"{escape(curve.name)} of one design", subtitle)
    xs, (low, median, high) = curve.x.tolist(), curve.scatter
    for legend, bottom, top, color in [
        ("Scatter: the middle<br>90 % of cases", low, high, layout.BLUE),
        (
            "Doubt about the<br>curve (95 %)",
            median - curve.error,
            median + curve.error,
            layout.GREY,
        ),
    ]:
        figure.add_scatter(
            x=xs + xs[::-1],
            y=bottom.tolist() + top[::-1].tolist(),
            mode="none",
            fill="toself",
            fillcolor=layout.faded(color, 0.3),
            name=legend,
            hoverinfo="skip",
        )
    line = {"color": layout.BLUE}
    figure.add_scatter(x=xs, y=median.tolist(), mode="lines", line=line, name="Typical case")
    for index, limit in enumerate(curve.limits):
        figure.add_scatter(
            x=xs,
            y=[None if value != value else value for value in limit.tolist()],
            mode="lines",
            line={"color": layout.RED, "dash": "dash"},
            name="Specification",
            legendgroup="specification",
            showlegend=index == 0,
        )
    figure.update_xaxes(title_text=escape(curve.label))
    if curve.log:
        figure.update_xaxes(title_text=f"{escape(curve.label)}, log scale", **layout.log_axis(xs))
    return figure.update_yaxes(title_text=escape(curve.name))
