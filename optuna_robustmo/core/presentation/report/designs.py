"""The sections on the front: charts, a card and a table row for each design, and the scatter.

All that belongs to one design has its index as `data-row`, by which the script links them.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from .charts import Axis, bars, chart, horizontal, vertical
from .content import Column, Content, Drivers, Objective, Reliability
from .markup import section, tag
from .numbers import count, digits_for, number, probability

_N_COLOURS = 6
_MAX_SOURCES = 8
_LEAST = 0.005


def front_section(content: Content) -> Element:
    objectives, colouring = content.objectives, _colouring(content)
    pairs: list[Any] = list(itertools.combinations(objectives, 2)) or [(objectives[0], None)]
    size = "small" if len(pairs) > 1 else "large" if len(objectives) == 2 else "strip"
    charts = [_front_chart(content, x, y, colouring, size) for x, y in pairs]
    if content.n_designs == 1:
        heading, lead = "The best design", "The lines through the point are 95 % intervals."
    else:
        heading = "The trade-off"
        lead = (
            "Each point is a design that no other beats on every objective. The lines through it "
            "are 95 % intervals. Select a point, or a row of the table, to see that design."
        )
    if any(objective.limit is not None for objective in objectives):
        lead += " A dashed line is a limit."
    figures = tag("div", _legend(colouring), tag("div.panels" if len(pairs) > 1 else "div", charts))
    cards = tag("div.cards", (_card(content, row) for row in range(content.n_designs)))
    layout = "div.single" if size == "strip" else "div.split"
    return section("front", heading, lead, tag(layout, figures, cards))


def _colouring(content: Content) -> Column | None:
    """The first categorical that varies along the front, if the colours suffice for it."""
    varying = (c for c in content.variables if 1 < len(set(c.texts)) <= _N_COLOURS)
    return next((column for column in varying if column.categorical), None)


def _colours(column: Column) -> dict[str, str]:
    return {text: f"colour{index}" for index, text in enumerate(dict.fromkeys(column.texts))}


def _legend(column: Column | None) -> Element | None:
    if column is None:
        return None
    keys = (tag("span", tag(f"i.{colour}"), text) for text, colour in _colours(column).items())
    return tag("p.legend", tag("b", column.name), keys)


def _axis(objective: Objective, size: str) -> Axis:
    values = objective.values
    # One wild interval, or a distant limit, must not squeeze the front into a corner.
    scaled = np.log(values) if objective.log else values
    reach = np.ptp(scaled) if len(values) > 2 and np.ptp(scaled) else np.inf
    ends = np.array([scaled.min() - reach / 2, scaled.max() + reach / 2])
    low, high = np.exp(ends) if objective.log else ends
    shown = np.clip(np.concatenate([values, objective.lower, objective.upper]), low, high)
    if objective.limit is not None and low <= objective.limit <= high:
        shown = np.append(shown, objective.limit)
    better = "more" if objective.maximised else "less"
    measure = f" {objective.measure}," * (size != "small")
    hint = f"{measure} {better} is better" + ", log scale" * objective.log
    return Axis.over([tag("b", objective.name), tag("small", hint)], shown, log=objective.log)


def _front_chart(
    content: Content,
    first: Objective,
    second: Objective | None,
    colouring: Column | None,
    size: str,
) -> Element:
    x, y = _axis(first, size), _axis(second, size) if second else None
    marks = [
        line("limit", axis, objective.limit)
        for line, axis, objective in [(vertical, x, first), (horizontal, y, second)]
        if axis
        and objective
        and objective.limit is not None
        and 0 < axis.share(objective.limit) < 1
    ]
    colours = _colours(colouring) if colouring else {}
    for row in range(content.n_designs):
        cx, cy = x.x(first.values[row]), y.y(second.values[row]) if y and second else "50%"
        lines = [tag("line", x1=x.x(first.lower[row]), x2=x.x(first.upper[row]), y1=cy, y2=cy)]
        if y and second:
            ends = {"y1": y.y(second.lower[row]), "y2": y.y(second.upper[row])}
            lines.append(tag("line", x1=cx, x2=cx, **ends))
        colour = colours[colouring.texts[row]] if colouring else "colour0"
        point = tag("circle", cx=cx, cy=cy, r=2.5 if size == "small" else 4)
        marks.append(tag(f"g.design.{colour}", lines, point, data_row=row))
    return chart(x, y, marks, size=size)


def _estimate(objective: Objective, row: int) -> list[Any]:
    digits = digits_for(np.concatenate([objective.lower, objective.upper]))
    value, low, high = (
        number(part[row], digits) for part in (objective.values, objective.lower, objective.upper)
    )
    return [value, " ", tag("small", f"{low} to {high}")]


def _holds(constraint: Reliability, row: int) -> list[Any]:
    badge = tag("span.badge", "binds") if constraint.binds[row] else None
    return [badge, " ", probability(constraint.shares[row], constraint.required)]


def _chances(content: Content) -> list[tuple[str, Any]]:
    chances = [
        ("Does not fail", content.success),
        ("All at once", content.joint_yield),
    ]
    return [(name, shares) for name, shares in chances if shares is not None]


def _card(content: Content, row: int) -> Element:
    def facts(heading: str, pairs: list[tuple[str, Any]]) -> Any:
        items = (tag("div", tag("dt", name), tag("dd", value)) for name, value in pairs)
        return tag("div", tag("h4", heading), tag("dl", items)) if pairs else None

    chosen = row == content.compromise
    badge = tag("span.badge.plain", "balanced choice") if chosen and content.n_designs > 1 else None
    holds: list[tuple[str, Any]] = [(c.name, _holds(c, row)) for c in content.constraints]
    holds += [(name, probability(shares[row])) for name, shares in _chances(content)]
    return tag(
        "article.card.selected" if chosen else "article.card",
        tag("h3", f"Design {row} ", badge),
        facts("Build it as", [(column.name, column.texts[row]) for column in content.variables]),
        facts("Expect", [(o.name, _estimate(o, row)) for o in content.objectives]),
        facts("How often it holds", holds),
        data_row=row,
    )


def table_section(content: Content) -> Element:
    rows = range(content.n_designs)
    # Each column's name, a remark, and its cells with their sort keys
    columns: list[tuple[str, str, Any, Any]] = [("Design", "", map(str, rows), rows)]
    columns += [
        (o.name, o.measure, [_estimate(o, row) for row in rows], o.values)
        for o in content.objectives
    ]
    columns += [(c.name, "", c.texts, c.numbers) for c in content.variables]
    columns += [
        (c.name, f"must hold in {100 * c.required:.7g} %", [_holds(c, r) for r in rows], c.shares)
        for c in content.constraints
    ]
    columns += [(name, "", map(probability, shares), shares) for name, shares in _chances(content)]
    head = (
        tag("th", tag("button", name, type="button"), tag("small", remark), scope="col")
        for name, remark, _, _ in columns
    )
    cells = [
        [tag("td", cell, data_key=float(key)) for cell, key in zip(texts, keys, strict=True)]
        for _, _, texts, keys in columns
    ]
    body = (tag("tr", [column[row] for column in cells], data_row=row, tabindex=0) for row in rows)
    lead = "Select a heading to sort by it. Small figures are 95 % intervals."
    if content.constraints:
        lead += (
            " A constraint binds where it holds little more often than it must: "
            "it is what keeps that design from being better."
        )
    if content.joint_yield is not None:
        lead += (
            " “All at once” is how often a design meets all its figures and constraints together."
        )
    grid = tag("table.designs", tag("thead", tag("tr", head)), tag("tbody", body))
    return section("designs", "All designs", lead, tag("div.scroll.tall", grid))


def scatter_section(content: Content) -> Element:
    lead = (
        "The share of each objective's variance in which an uncertain input has a part (its total "
        "Sobol index). Tighten the longest bar first. Inputs that interact add up to over 100 %."
    )
    if not content.drivers:
        return section("scatter", "What drives the scatter", "No input is uncertain.")
    blocks = (
        tag(
            "details",
            tag("summary", f"Design {drivers.row}, {drivers.reason}"),
            tag("div.panels.wide", _drivers(content, drivers)),
            open="" if index == 0 else None,
        )
        for index, drivers in enumerate(content.drivers)
    )
    return section("scatter", "What drives the scatter", lead, blocks)


def _drivers(content: Content, drivers: Drivers) -> Iterator[Element]:
    for objective, indices in zip(content.objectives, drivers.indices, strict=True):
        if indices is None:
            yield tag("div", tag("h3", objective.name), tag("p.note", "It hardly varies."))
            continue
        ranked = sorted(indices.items(), key=lambda item: -item[1])
        shown = [(name, v, f"{100 * v:.0f} %") for name, v in ranked[:_MAX_SOURCES] if v >= _LEAST]
        n_more = len(ranked) - len(shown)
        rest = tag("p.note", f"And {count(n_more, 'input')} with less effect.") if n_more else None
        yield tag("div", tag("h3", objective.name), bars(shown), rest)
