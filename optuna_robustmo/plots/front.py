"""Figures in objective space. Past two objectives, each pair gets a panel."""

from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, Any

import numpy as np

from ..answer.front import Prediction, RobustFront, predictor_of
from ..core.arrays import Array, one_blas_thread
from ..core.prediction.nominal import nominal_front
from ..views.question import limits_of
from . import layout
from .assessment import NOTHING_TO_CHOOSE, failure_probabilities
from .breaches import breaches
from .groups import Group, color_names, groups, legend_layout
from .labels import escape, hover_texts, measure_noun, objective_label
from .source import as_front

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


def plot_front(result: Any, *, color: Any = None) -> Figure:
    """Return a figure of the front's risk measures, their 95 % intervals, and any limits.

    For an assessment with constraints, it shows each failure probability against the allowed one.

    Args:
        result: An Optuna study, a pymoo result or a `RobustFront`.
        color: The categorical design variable to colour by, or a list of them. By default, those
            that vary along the front.
    """
    front = as_front(result)
    names = color_names(front, color)
    if front.is_assessment and front.required:
        return failure_probabilities(front)
    title = f"Robust front after {front.n_runs} model runs"
    if not front.designs:
        return layout.notice(title, front.message)
    titles = [objective_label(front, i) for i in range(len(front.objective_names))]
    panels = _ObjectivePanels(title, escape(front.message), titles)
    texts = hover_texts(front)
    for group in groups(front, names):
        panels.add_points(group, front.values, texts, intervals=front)
    panels.finish(front, front.values)
    return panels.figure.update_layout(**legend_layout(names))


def plot_robust_vs_nominal(result: Any) -> Figure:
    """Return a figure of what designs that ignore uncertainty promise, and what they deliver.

    Those nominal designs are the surrogate's Pareto set with each uncertain input at its median,
    or most likely, value. Finding them takes a search, but no model run. The subtitle says how
    often they miss their promise, and how often they break each constraint and limit.

    Args:
        result: An Optuna study, a pymoo result or a `RobustFront`.
    """
    front = as_front(result)
    predictor, title = predictor_of(front), "Robust against nominal designs"
    if front.is_assessment:
        return layout.notice(title, NOTHING_TO_CHOOSE)
    with one_blas_thread():
        designs, promised = nominal_front(predictor)
    if not len(designs) and not front.designs:
        return layout.notice(title, front.message)
    subtitle = "No nominal design meets the constraints."
    if len(designs):
        nominal = front.predict(predictor.space.decode(designs))
        with one_blas_thread():
            subtitle = "<br>".join(map(escape, breaches(nominal, promised, front)))
    panels = _ObjectivePanels(title, subtitle, list(map(escape, front.objective_names)))
    noun, drawn = f"{measure_noun(front.risk)}s", [front.values]
    if len(designs):
        drawn += [promised, nominal.values]
        texts = hover_texts(nominal, "Nominal design")
        promises = [
            f"{text}<br>promised: {', '.join(f'{value:.4g}' for value in values)}"
            for text, values in zip(texts, promised, strict=True)
        ]
        every, kept, broken = (
            np.flatnonzero(rows).tolist()
            for rows in (np.ones(len(nominal)), nominal.feasible, ~nominal.feasible)
        )
        panels.add_links(promised, nominal.values)
        panels.add_points(
            Group("Nominal: promised", every, layout.GREY, "circle-open"), promised, promises
        )
        for group in (
            Group(f"Nominal: {noun}", kept, layout.RED, "square-open"),
            Group(f"Nominal: {noun},<br>not surely feasible", broken, layout.RED, "x"),
        ):
            panels.add_points(group, nominal.values, promises)
    robust = Group(f"Robust: {noun}", list(range(len(front))), layout.BLUE)
    panels.add_points(robust, front.values, hover_texts(front))
    panels.finish(front, np.vstack(drawn))
    return panels.figure.update_layout(showlegend=True)


class _ObjectivePanels:
    """The lower triangle of a scatter matrix. A single objective is drawn along one line."""

    def __init__(self, title: str, subtitle: str, axis_titles: list[str]) -> None:
        self._single = len(axis_titles) == 1
        size = max(len(axis_titles) - 1, 1)
        self._pairs = list(itertools.combinations(range(size + 1), 2))
        self.figure = figure = layout.grid(
            title,
            subtitle,
            size,
            size,
            specs=[[{} if col <= row else None for col in range(size)] for row in range(size)],
            shared_xaxes=True,
            shared_yaxes=True,
            horizontal_spacing=0.03,
            vertical_spacing=0.03,
        )
        if size > 1:
            figure.update_layout(
                height=figure.layout.margin.t + 160 + 170 * size,
                legend={"x": 1, "xanchor": "right"},
            )
        for index in range(size):
            figure.update_xaxes(title_text=axis_titles[index], row=size, col=index + 1)
            if not self._single:
                figure.update_yaxes(title_text=axis_titles[index + 1], row=index + 1, col=1)
        if self._single:
            figure.update_yaxes(visible=False).update_layout(height=figure.layout.margin.t + 190)

    def add_points(
        self, group: Group, values: Array, texts: list[str], intervals: Prediction | None = None
    ) -> None:
        rows = group.rows
        if not rows:
            return
        for x, y in self._pairs:
            bars = {}
            if intervals is not None:
                axes = {"error_x": x} if self._single else {"error_x": x, "error_y": y}
                bars = {key: _bars(intervals, group, column) for key, column in axes.items()}
            self.figure.add_scatter(
                x=values[rows, x].tolist(),
                y=self._padded(values)[rows, y].tolist(),
                mode="markers",
                marker={"color": group.color, "symbol": group.symbol, "size": 6},
                name=group.label,
                legendgroup=group.label,
                showlegend=(x, y) == (0, 1),
                hovertext=[texts[row] for row in rows],
                hoverinfo="text",
                row=y,
                col=x + 1,
                **bars,
            )

    def add_links(self, starts: Array, ends: Array) -> None:
        links = list(zip(self._padded(starts).tolist(), self._padded(ends).tolist(), strict=True))
        for x, y in self._pairs:
            self.figure.add_scatter(
                x=[value for start, end in links for value in (start[x], end[x], None)],
                y=[value for start, end in links for value in (start[y], end[y], None)],
                mode="lines",
                line={"color": layout.faded(layout.GREY, 0.3), "width": 1},
                showlegend=False,
                hoverinfo="skip",
                row=y,
                col=x + 1,
            )

    def finish(self, front: RobustFront, drawn: Array) -> None:
        """Scale the axes to all that was `drawn`, and add the limits."""
        logs = [
            wide and bool((v > 0).all()) for wide, v in zip(front.relative, drawn.T, strict=True)
        ]
        limits = limits_of(predictor_of(front).task)
        style = {"line": {"color": layout.GREY, "dash": "dash", "width": 1}, "name": "limit"}
        for x, y in self._pairs:
            place = {"row": y, "col": x + 1}
            sides = [(x, self.figure.select_xaxes, self.figure.add_vline)]
            if not self._single:
                sides.append((y, self.figure.select_yaxes, self.figure.add_hline))
            for column, select, add_line in sides:
                for axis in select(**place) if logs[column] else ():
                    axis.update(layout.log_axis(drawn[:, column]))
                    if axis.title.text:
                        axis.title.text += ", log scale"
                if limits[column] is not None:
                    add_line(limits[column], **style, **place)

    def _padded(self, values: Array) -> Array:
        return np.column_stack([values, np.zeros(len(values))]) if self._single else values


def _bars(prediction: Prediction, group: Group, objective: int) -> dict[str, Any]:
    cells = (group.rows, objective)
    values = prediction.values[cells]
    return {
        "array": (prediction.upper[cells] - values).tolist(),
        "arrayminus": (values - prediction.lower[cells]).tolist(),
        "color": layout.faded(group.color, 0.6),
        "thickness": 1,
        "width": 0,
    }
