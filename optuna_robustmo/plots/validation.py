"""The surrogate against the real model."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..answer.validation import Validation
from ..core.measures import StandardDeviation
from ..core.problem.goals import is_stand_in
from . import layout
from .labels import escape, measure_noun

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_FIRST_MARGIN = "The first constraint's margin"


def plot_validation(validation: Validation) -> Figure:
    """Each validation run as the surrogate predicted it, against what the model returned.

    The star is the risk measure. A standard deviation is drawn that far above the model's mean.

    Args:
        validation: The result of `validate`, of either host.
    """
    if not isinstance(validation, Validation):
        raise TypeError(
            f"Cannot draw a {type(validation).__name__} here. Pass the result of validate(...)."
        )
    failed = f" ({validation.n_failed} more failed)" if validation.n_failed else ""
    figure, places = layout.panels(
        "Surrogate against model",
        f"{len(validation.model_values)} model runs of one design{failed}.",
        [
            f"{_FIRST_MARGIN if is_stand_in(name) else escape(name)}: NMSE {nmse:.2g}"
            for name, nmse in zip(validation.objective_names, validation.nmse, strict=True)
        ],
    )
    for objective, place in enumerate(places):
        model = validation.model_values[:, objective].tolist()
        surrogate = validation.surrogate_values[:, objective].tolist()
        ends = [min(model + surrogate), max(model + surrogate)]
        if min(model) == max(model):
            # Or the axes would zoom in until a rounding error looked like a disagreement.
            margin = 0.01 * abs(model[0]) or 0.01
            ends = [ends[0] - margin, ends[1] + margin]
        x = float(validation.model_quantiles[objective])
        y = float(validation.surrogate_quantiles[objective])
        if isinstance(validation.risk[objective], StandardDeviation):
            mean = float(np.average(model, weights=validation.weights))
            x, y = mean + x, mean + y
        traces = {
            "Perfect agreement": {
                "x": ends,
                "y": ends,
                "mode": "lines",
                "line": {"color": layout.GREY, "dash": "dash", "width": 1},
            },
            "Runs": {
                "x": model,
                "y": surrogate,
                "mode": "markers",
                "marker": {"color": layout.faded(layout.BLUE, 0.5), "size": 5},
            },
            measure_noun(validation.risk).capitalize(): {
                "x": [x],
                "y": [y],
                "mode": "markers",
                "marker": {"color": layout.RED, "symbol": "star", "size": 13},
            },
        }
        for name, trace in traces.items():
            figure.add_scatter(
                **trace,
                name=name,
                legendgroup=name,
                showlegend=objective == 0,
                hovertemplate="model: %{x:.6g}<br>surrogate: %{y:.6g}",
                **place,
            )
    return figure.update_xaxes(title_text="Model").update_yaxes(title_text="Surrogate", col=1)
