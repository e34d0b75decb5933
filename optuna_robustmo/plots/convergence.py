"""How the error of the front fell from cycle to cycle."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..answer.columns import shown_objectives
from ..answer.front import predictor_of
from ..answer.history import Cycle
from . import layout
from .labels import escape
from .source import as_front

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_TITLE = "Convergence"
# In percent. An exact quantile has the error 0, for which a logarithmic axis has no place.
_SMALLEST_ERROR = 0.01
_TICKS = [0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000, 10_000]


def plot_convergence(result: Any) -> Figure:
    """Return box plots of the error in each cycle, with the precision reached and its target.

    The whiskers end at the least and the largest error.

    Args:
        result: An Optuna study, a pymoo result or a `RobustFront`.
    """
    front = as_front(result)
    cycles = front.history
    if not cycles:
        return layout.notice(_TITLE, "No cycle yet: these runs were not chosen by a surrogate.")
    if not any(cycle.n_designs for cycle in cycles):
        return layout.notice(_TITLE, "No cycle has found a feasible design.")
    names = shown_objectives(predictor_of(front).task)
    headings = list(map(escape, names.values())) or ["Reliabilities"]
    figure, places = layout.panels(
        _TITLE, escape(front.message), headings, shared_yaxes="all", horizontal_spacing=0.03
    )
    runs = [cycle.n_runs for cycle in cycles]
    curves: dict[str, dict[str, Any]] = {
        "Precision reached": {
            "x": runs,
            "y": [_percent(cycle.precision) for cycle in cycles],
            "mode": "lines+markers",
            "line": {"color": layout.RED, "width": 1.5},
            "marker": {"size": 4},
        },
        "Target": {
            "x": [runs[0] - 0.5, *runs, max(runs[-1], front.n_runs) + 0.5],
            "y": [_percent(cycle.threshold) for cycle in [cycles[0], *cycles, cycles[-1]]],
            "mode": "lines",
            "line": {"color": layout.GREEN, "dash": "dash", "shape": "hv"},
        },
        "This assessment" if front.is_assessment else "This front": {
            "x": [front.n_runs],
            "y": [_percent(front.precision)],
            "mode": "markers",
            "marker": {"color": layout.RED, "symbol": "star", "size": 11},
        },
    }
    for objective, place in enumerate(places):
        shared = {"showlegend": objective == 0, **place}
        if objective in names:
            figure.add_box(
                **_boxes(cycles, objective), name="Errors", legendgroup="Errors", **shared
            )
        for name, curve in curves.items():
            if any(value is not None for value in curve["y"]):
                figure.add_scatter(**curve, name=name, legendgroup=name, **shared)
    figure.update_xaxes(title_text="Model runs", row=places[-1]["row"])
    figure.update_yaxes(type="log", tickvals=_TICKS)
    return figure.update_yaxes(title_text="Error of the estimates (%)", col=1)


def _percent(error: float | None) -> float | None:
    if error is None or not np.isfinite(error):
        return None
    return float(f"{max(100 * error, _SMALLEST_ERROR):.3g}")


def _boxes(cycles: Sequence[Cycle], objective: int) -> dict[str, Any]:
    """Return five numbers a box, which keeps the figure small enough to store in a study."""
    finite = {c.n_runs: [e for e in c.errors[objective] if np.isfinite(e)] for c in cycles}
    errors = {n_runs: values for n_runs, values in finite.items() if values}
    levels = {"lowerfence": 0, "q1": 0.25, "median": 0.5, "q3": 0.75, "upperfence": 1}
    return {
        "x": list(errors),
        **{
            key: [_percent(float(np.quantile(values, level))) for values in errors.values()]
            for key, level in levels.items()
        },
        "line": {"color": layout.BLUE, "width": 1},
    }
