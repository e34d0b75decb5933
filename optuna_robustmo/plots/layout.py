"""What all figures share: colours, titles and grids of panels.

Only SVG traces are used, as the older plotly.js inside optuna-dashboard must draw them too.
"""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from .._extras import import_extra
from .labels import escape

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, RED, GREEN, GREY = "#0072B2", "#D55E00", "#009E73", "#777777"
COLORS = (BLUE, RED, GREEN, "#CC79A7", "#E69F00", "#56B4E9", GREY)

_MAX_COLUMNS = 3
_ROW_HEIGHT = 280
_FRAME_HEIGHT = 170
# Plotly breaks no title, and this many characters fit into a card of the dashboard.
_LINE_LENGTH = 125
_LINE_HEIGHT = 22


def faded(color: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(color[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def log_axis(values: Any) -> dict[str, Any]:
    """Return the settings of a log axis for these values, whose ticks are few and read in full."""
    decades = math.log10(max(values) / min(values))
    # Without a format, Plotly labels 20 and 50 as 2 and 5. "D2" puts ticks at 1, 2 and 5.
    return {"type": "log", "tickformat": ",~g", "dtick": "D2" if 1 <= decades <= 3.5 else None}


def grid(title: str, subtitle: str, rows: int = 1, cols: int = 1, **options: Any) -> Figure:
    """Return an empty figure. Both titles are markup, and `options` go to `make_subplots`."""
    lines = [
        line
        for part in subtitle.split("<br>")
        for line in textwrap.wrap(part, _LINE_LENGTH, max_lines=2, break_long_words=False)
    ]
    more = _LINE_HEIGHT * max(len(lines) - 1, 0)
    heading = "<br>".join([title, *(f"<sup>{line}</sup>" for line in lines)])
    figure = import_extra("plotly.subplots", "plots").make_subplots(rows, cols, **options)
    figure.update_annotations(font_size=13)
    figure.update_layout(
        title={"text": heading, "x": 0.02, "xanchor": "left", "y": 1, "pad": {"t": 30}},
        height=_FRAME_HEIGHT + _ROW_HEIGHT * rows + more,
        margin={"t": 80 + more, "r": 30, "b": 60, "l": 70},
        hovermode="closest",
        hoverlabel={"align": "left"},
    )
    return figure.update_xaxes(automargin=True).update_yaxes(automargin=True)


def panels(
    title: str, subtitle: str, headings: Sequence[str], **options: Any
) -> tuple[Figure, list[dict[str, int]]]:
    """Return a figure with a panel for each heading, and the keywords that address each panel."""
    rows = math.ceil(len(headings) / _MAX_COLUMNS)
    cols = math.ceil(len(headings) / rows)
    options["vertical_spacing"] = 0.18
    figure = grid(title, subtitle, rows, cols, subplot_titles=list(headings), **options)
    figure.update_layout(
        margin_t=figure.layout.margin.t + 15,
        legend={"orientation": "h", "yref": "container", "y": 0, "yanchor": "bottom"},
    )
    return figure, [{"row": i // cols + 1, "col": i % cols + 1} for i in range(len(headings))]


def notice(title: str, message: str) -> Figure:
    """Return a figure that says why there is nothing to draw."""
    figure = grid(title, "")
    figure.add_annotation(
        text="<br>".join(map(escape, textwrap.wrap(message, 60))),
        x=0.5,
        y=0.5,
        xref="paper",
        yref="paper",
        showarrow=False,
    )
    return figure.update_xaxes(visible=False).update_yaxes(visible=False)
