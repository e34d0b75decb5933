"""Figures of one design: how its objectives scatter, and why."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..answer.front import Prediction, RobustFront, picked_row, predictor_of
from ..answer.report.chosen import steady_objectives
from ..core.arrays import Array, one_blas_thread
from ..core.measures import StandardDeviation, quantile
from ..core.prediction.sensitivity import total_indices
from . import layout
from .labels import escape, measure_noun, objective_label, wording_of
from .source import as_front

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_BINS = 40
_UNSEEN = 1e-4
_MAX_NAMED_VARIABLES = 6


def plot_distribution(result: Any, design: Mapping[Any, Any] | None = None) -> Figure:
    """Return a histogram of each objective, with its risk measure and the doubt about that.

    A standard deviation is drawn on either side of the mean.

    Args:
        result: An Optuna study, a pymoo result or a `RobustFront`.
        design: Any design, on the front or not. By default `front.pick()`.
    """
    front, title = as_front(result), "Distribution of the objectives"
    if design is None and not front.designs:
        return layout.notice(title, front.message)
    row, subtitle = chosen(front, design)
    prediction: Prediction = front
    if design is None:
        index = picked_row(front)
    else:
        prediction, index = front.predict(predictor_of(front).space.decode(row[None])), 0
    with one_blas_thread():
        outcomes = predictor_of(front).outcomes(row)
    weights = predictor_of(front).evaluator.sample.weights
    figure, places = layout.panels(
        title, subtitle, _headings(front, steady_objectives(predictor_of(front), outcomes))
    )
    for objective, place in enumerate(places):
        middles, shares, width = _histogram(outcomes[:, objective], weights)
        top = 1.05 * max(shares)
        low, value, high = (
            float(values[index, objective])
            for values in (prediction.lower, prediction.values, prediction.upper)
        )
        origin, sides = 0.0, [1]
        if isinstance(front.risk[objective], StandardDeviation):
            origin, sides = float(np.average(outcomes[:, objective], weights=weights)), [-1, 1]
        shared = {"showlegend": objective == 0, **place}
        figure.add_bar(
            x=middles,
            y=shares,
            width=width,
            marker={"color": layout.faded(layout.BLUE, 0.7), "line": {"width": 0}},
            name="Draws",
            legendgroup="draws",
            **shared,
        )
        figure.add_scatter(
            **_outlines([(value, 0), (value, top)], origin, sides),
            mode="lines",
            line={"color": layout.RED},
            name=measure_noun(front.risk).capitalize(),
            legendgroup="measure",
            hovertext=f"{objective_label(front, objective)}: {value:.6g} [{low:.6g}, {high:.6g}]",
            hoverinfo="text",
            **shared,
        )
        figure.add_scatter(
            **_outlines([(low, 0), (low, top), (high, top), (high, 0)], origin, sides),
            mode="none",
            fill="toself",
            fillcolor=layout.faded(layout.RED, 0.2),
            name="Doubt about it (95 %)",
            legendgroup="interval",
            hoverinfo="skip",
            **shared,
        )
    figure.update_yaxes(tickformat=".3~%")
    return figure.update_yaxes(title_text="Share of cases", col=1)


def plot_sensitivity(result: Any, design: Mapping[Any, Any] | None = None) -> Figure:
    """Return bars of the total Sobol indices: the share of the variance that each input affects.

    Args:
        result: An Optuna study, a pymoo result or a `RobustFront`.
        design: Any design, on the front or not. By default `front.pick()`.
    """
    front, title = as_front(result), "What drives the scatter"
    if design is None and not front.designs:
        return layout.notice(title, front.message)
    row, subtitle = chosen(front, design)
    with one_blas_thread():
        indices = total_indices(predictor_of(front), row)
        steady = steady_objectives(predictor_of(front), predictor_of(front).outcomes(row))
    if not indices:
        return layout.notice(title, "No input of this design is uncertain.")
    sources = sorted(indices, key=lambda source: (indices[source] * ~steady).max())
    labels = list(map(escape, map(wording_of(front).source, sources)))
    figure, places = layout.panels(
        title, subtitle, _headings(front, steady), shared_yaxes=True, horizontal_spacing=0.04
    )
    for objective, place in enumerate(places):
        values = [float(indices[source][objective]) for source in sources]
        figure.add_bar(
            x=values,
            y=list(range(len(sources))),
            orientation="h",
            marker={"color": layout.faded(layout.GREY, 0.3) if steady[objective] else layout.BLUE},
            name=escape(front.objective_names[objective]),
            hovertext=[f"{label}: {v:.3f}" for label, v in zip(labels, values, strict=True)],
            hoverinfo="text",
            **place,
        )
    largest = max(1.0, *(float(values.max()) for values in indices.values()))
    figure.update_xaxes(title_text="Total Sobol index", range=[0, 1.02 * largest])
    figure.update_yaxes(tickvals=list(range(len(sources))), ticktext=labels)
    height = max(figure.layout.height, 170 + 20 * len(sources) * places[-1]["row"])
    return figure.update_layout(showlegend=False, height=height)


def chosen(front: RobustFront, design: Mapping[Any, Any] | None) -> tuple[Array, str]:
    """Return the design as a row of numbers, and as a subtitle."""
    if design is not None and not isinstance(design, Mapping):
        raise TypeError(f"design is {design!r}. Pass a dict, such as front.designs[0].")
    space = predictor_of(front).space
    rows = space.encode_designs([front.pick() if design is None else design])
    lines = list(map(escape, wording_of(front).design(space.decode(rows)[0])))
    n_more = len(lines) - _MAX_NAMED_VARIABLES
    return rows[0], ", ".join(lines[:_MAX_NAMED_VARIABLES]) + f" and {n_more} more" * (n_more > 0)


def _headings(front: RobustFront, steady: Array) -> list[str]:
    return [
        escape(name) + " (hardly varies)" * bool(is_steady)
        for name, is_steady in zip(front.objective_names, steady, strict=True)
    ]


def _outlines(
    corners: list[tuple[float, float]], origin: float, sides: list[int]
) -> dict[str, list[float | None]]:
    """Return the same shape on each side of `origin`, as one trace."""
    xs = [[*(origin + side * x for x, _ in corners), None] for side in sides]
    ys = [*(y for _, y in corners), None] * len(sides)
    return {"x": [x for part in xs for x in part][:-1], "y": ys[:-1]}


def _histogram(values: Array, weights: Array | None) -> tuple[list[float], list[float], float]:
    """Return the middles of the bins, their shares of the draws, and their width."""
    # Weighted draws reach far into the tails, where no bar would be high enough to see.
    ends = (quantile(values, level, weights) for level in (_UNSEEN, 1 - _UNSEEN))
    values = np.clip(values, *ends)
    size = float(np.abs(values).max()) or 1.0
    if np.ptp(values) <= 1e-12 * size:
        return [float(values[0])], [1.0], 0.02 * size
    counts, edges = np.histogram(values, _BINS, weights=weights)
    middles = (edges[:-1] + edges[1:]) / 2
    return middles.tolist(), (counts / counts.sum()).tolist(), float(edges[1] - edges[0])
