"""The answer of an assessment: how likely each failure is, against what is allowed."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..answer.front import RobustFront
from ..views.numbers import chance
from ..views.wording import constraint_name
from . import layout
from .labels import escape

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

NOTHING_TO_CHOOSE = "This study assesses one design, so there are no designs to compare."
# A logarithmic axis has no place for 0.
_LEAST = 1e-9
_ROW_HEIGHT = 40


def failure_probabilities(front: RobustFront) -> Figure:
    names = list(front.required)
    rows = np.arange(len(names))
    found = 1 - np.array([front.reliabilities[name][0] for name in names])
    most, least = 1 - np.array([front.reliability_intervals[name][0] for name in names]).T
    title = f"Failure probabilities after {front.n_runs} model runs"
    figure, seen = layout.grid(title, escape(front.message)), found > 0
    texts = np.array(
        [
            f"{chance(x)} [{chance(a)}, {chance(b)}]"
            for x, a, b in zip(found, least, most, strict=True)
        ]
    )
    figure.add_scatter(
        x=found[seen].tolist(),
        y=rows[seen].tolist(),
        error_x={
            "array": (most - found)[seen].tolist(),
            "arrayminus": (found - np.maximum(least, np.minimum(found, _LEAST)))[seen].tolist(),
        },
        mode="markers",
        marker={"color": layout.BLUE, "size": 9},
        name="Estimate, with its<br>95 % interval",
        hovertext=texts[seen].tolist(),
        hoverinfo="text",
    )
    if not seen.all():
        figure.add_scatter(
            x=np.maximum(most[~seen], _LEAST).tolist(),
            y=rows[~seen].tolist(),
            mode="markers",
            marker={"color": layout.BLUE, "size": 11, "symbol": "triangle-left-open"},
            name="None in sight:<br>at most this",
        )
    figure.add_scatter(
        x=[1 - level for level in front.required.values()],
        y=rows.tolist(),
        mode="markers",
        marker={"color": layout.RED, "size": 22, "symbol": "line-ns-open", "line": {"width": 2}},
        name="Allowed",
    )
    figure.update_xaxes(title_text="Failure probability, log scale", type="log", exponentformat="e")
    figure.update_yaxes(
        tickvals=rows.tolist(),
        ticktext=[escape(constraint_name(name)) for name in names],
        range=[len(names) - 0.5, -0.5],
        zeroline=False,
    )
    return figure.update_layout(height=figure.layout.margin.t + 160 + _ROW_HEIGHT * len(names))
