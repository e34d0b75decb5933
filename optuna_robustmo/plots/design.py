"""Figures of one design: how its outputs scatter, and why."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..answer.columns import shown_objectives
from ..answer.conditions import has_margin, margin_outcomes
from ..answer.front import Prediction, RobustFront, picked_row, predictor_of
from ..answer.report.chosen import steady_objectives
from ..core.arrays import Array, one_blas_thread
from ..core.measures import Quantile, RiskMeasure, StandardDeviation, quantile
from ..core.prediction.sensitivity import total_indices
from ..views.numbers import short_list
from ..views.wording import constraint_name
from . import layout
from .labels import escape, measure_noun, objective_label, wording_of
from .source import as_front

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_BINS = 40
_UNSEEN = 1e-4
_MAX_NAMED_VARIABLES = 6
_SOBOL, _IMPORTANCE = "Total Sobol index", "Part in the most likely failure"


class _Spread(NamedTuple):
    """An output under each draw, and its risk measure as (lower, value, upper)."""

    heading: str
    label: str
    outcomes: Array
    estimate: tuple[float, float, float]
    measure: RiskMeasure
    limit: float | None = None


def _objective_spreads(
    front: RobustFront, prediction: Prediction, index: int, row: Array
) -> list[_Spread]:
    predictor = predictor_of(front)
    outcomes = predictor.outcomes(row)
    headings = _headings(front, steady_objectives(predictor, outcomes))
    parts = (prediction.lower[index], prediction.values[index], prediction.upper[index])
    estimates = list(zip(*(part.tolist() for part in parts), strict=True))
    return [
        _Spread(heading, objective_label(front, i), outcomes[:, i], estimates[i], front.risk[i])
        for i, heading in headings.items()
    ]


def _margin_spreads(front: RobustFront, row: Array) -> list[_Spread]:
    spreads = []
    for name, level in front.required.items():
        if has_margin(front, name):
            heading = f"{escape(constraint_name(name))} (met at 0 or less)"
            lower, upper = front.margin_intervals[name][0].tolist()
            estimate = lower, float(front.margins[name][0]), upper
            outcomes = margin_outcomes(front, row, name)
            spreads.append(_Spread(heading, heading, outcomes, estimate, Quantile(level), 0.0))
    return spreads


def plot_distribution(result: Any, design: Mapping[Any, Any] | None = None) -> Figure:
    """Return a histogram of each objective, with its risk measure and the doubt about that.

    A standard deviation is drawn on either side of the mean. An assessment also shows each
    constraint, with its value at the required reliability.

    Args:
        result: An Optuna study, a pymoo result or a `RobustFront`.
        design: Any design, on the front or not. By default `front.pick()`.
    """
    front = as_front(result)
    title = f"Distribution of the {'outputs' if front.is_assessment else 'objectives'}"
    if design is None and not front.designs:
        return layout.notice(title, front.message)
    row, subtitle = chosen(front, design)
    prediction: Prediction = front
    if design is None:
        index = picked_row(front)
    else:
        prediction, index = front.predict(predictor_of(front).space.decode(row[None])), 0
    with one_blas_thread():
        spreads = _objective_spreads(front, prediction, index, row)
        if front.is_assessment:
            spreads += _margin_spreads(front, row)
    if not spreads:
        return layout.notice(title, "The model says only whether each constraint holds.")
    weights = predictor_of(front).evaluator.sample.weights
    figure, places = layout.panels(title, subtitle, [spread.heading for spread in spreads])
    for spread, place in zip(spreads, places, strict=True):
        middles, shares, width = _histogram(spread.outcomes, weights)
        top, (low, value, high) = 1.05 * max(shares), spread.estimate
        origin, sides = 0.0, [1]
        if isinstance(spread.measure, StandardDeviation):
            origin, sides = float(np.average(spread.outcomes, weights=weights)), [-1, 1]
        shared = {"showlegend": spread is spreads[0], **place}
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
            name=measure_noun([own.measure for own in spreads]).capitalize(),
            legendgroup="measure",
            hovertext=f"{spread.label}: {value:.6g} [{low:.6g}, {high:.6g}]",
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
        if spread.limit is not None:
            figure.add_vline(spread.limit, line={"color": layout.GREY, "dash": "dash"}, **place)
    figure.update_yaxes(tickformat=".3~%")
    return figure.update_yaxes(title_text="Share of cases", col=1)


class _Bars(NamedTuple):
    heading: str
    meaning: str
    values: Mapping[str, float]
    is_steady: bool = False


def plot_sensitivity(result: Any, design: Mapping[Any, Any] | None = None) -> Figure:
    """Return bars of the total Sobol indices: the share of the variance that each input affects.

    For a constraint of an assessment, they give each input's part in the most likely failure.

    Args:
        result: An Optuna study, a pymoo result or a `RobustFront`.
        design: Any design, on the front or not. By default `front.pick()`.
    """
    front, title = as_front(result), "What drives the scatter"
    if design is None and not front.designs:
        return layout.notice(title, front.message)
    if front.is_assessment:
        title = "Which inputs matter"
    row, subtitle = chosen(front, design)
    with one_blas_thread():
        indices = total_indices(predictor_of(front), row)
        steady = steady_objectives(predictor_of(front), predictor_of(front).outcomes(row))
    if not indices:
        return layout.notice(title, "No input of this design is uncertain.")
    panels = [
        _Bars(
            heading, _SOBOL, {source: float(x[i]) for source, x in indices.items()}, bool(steady[i])
        )
        for i, heading in _headings(front, steady).items()
    ]
    for name, modes in front.failure_modes().items() if front.is_assessment else ():
        if modes:
            panels.append(_Bars(escape(constraint_name(name)), _IMPORTANCE, modes[0].importance))
    if not panels:
        return layout.notice(title, "No failure is in sight, so no input can be blamed for one.")

    def weight(source: str) -> float:
        return max(0.0 if bars.is_steady else bars.values[source] for bars in panels)

    sources = sorted(indices, key=weight)
    labels = list(map(escape, map(wording_of(front).source, sources)))
    headings = [bars.heading for bars in panels]
    figure, places = layout.panels(
        title, subtitle, headings, shared_yaxes=True, horizontal_spacing=0.04
    )
    for bars, place in zip(panels, places, strict=True):
        values = [bars.values[source] for source in sources]
        figure.add_bar(
            x=values,
            y=list(range(len(sources))),
            orientation="h",
            marker={"color": layout.faded(layout.GREY, 0.3) if bars.is_steady else layout.BLUE},
            name=bars.heading,
            hovertext=[f"{label}: {v:.3f}" for label, v in zip(labels, values, strict=True)],
            hoverinfo="text",
            **place,
        )
        figure.update_xaxes(title_text=bars.meaning, range=[0, 1.02], **place)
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
    return rows[0], short_list(lines, _MAX_NAMED_VARIABLES)


def _headings(front: RobustFront, steady: Array) -> dict[int, str]:
    return {
        index: f"{escape(name)} (hardly varies)" if steady[index] else escape(name)
        for index, name in shown_objectives(predictor_of(front).task).items()
    }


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
