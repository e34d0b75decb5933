"""The sections on the front: its charts, and a card and a table row for each design.

All that belongs to one design has its index as `data-row`, by which the script links them.
"""

from __future__ import annotations

import itertools
from copy import deepcopy
from dataclasses import replace
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from .charts import Axis, chart, horizontal, vertical
from .content import Column, Content, Objective, Reliability
from .markup import section, tag
from .numbers import doubt, number, probability

_N_COLOURS = 6
# The characters that fit across the table at the page's full width
_TABLE_WIDTH = 135
_MEANINGS = (
    "Under uncertainty, one design has many outcomes. The figure in bold sums them up, and is what "
    "was optimised. Its “doubt” is how far our estimate of that figure may be off, with 95 % "
    "confidence; more model runs would shrink it. The “scatter” is real: it is how the outcome "
    "differs from case to case, and no model run shrinks it."
)


def front_section(content: Content) -> Element | None:
    if not content.labels:
        return None
    objectives, colouring = content.objectives, _colouring(content)
    pairs: list[Any] = list(itertools.combinations(objectives, 2)) or [(objectives[0], None)]
    size = "small" if len(pairs) > 1 else "large" if len(objectives) == 2 else "strip"
    charts = [_front_chart(content, x, y, colouring, size) for x, y in pairs]
    heading, lead = "The best design" if content.n_designs else "Your design", ""
    if content.n_designs > 1:
        heading = "The trade-off"
        lead = (
            "Each coloured point is a design that no other beats on every objective. "
            "Select a point, or a row of the table of all designs, to see its figures. "
        )
    lead += "The lines through a point show the doubt about it."
    if any(objective.limit is not None for objective in objectives):
        lead += " A dashed line is a limit."
    panels = tag("div.panels" if len(pairs) > 1 else "div", charts)
    figures = tag("div", _legend(colouring), panels, tag("p.note", _MEANINGS))
    cards = tag("div.cards", (_card(content, row) for row in range(len(content.labels))))
    layout = "div.single" if size == "strip" else "div.split"
    return section("front", heading, lead, tag(layout, figures, cards))


def _colouring(content: Content) -> Column | None:
    """Return the first categorical that varies along the front, if the colours suffice for it."""
    columns = (replace(c, texts=c.texts[: content.n_designs]) for c in content.variables)
    varying = (column for column in columns if 1 < len(set(column.texts)) <= _N_COLOURS)
    return next((column for column in varying if column.categorical), None)


def _colours(column: Column) -> dict[str, str]:
    return {text: f"colour{index}" for index, text in enumerate(dict.fromkeys(column.texts))}


def _legend(column: Column | None) -> Element | None:
    if column is None:
        return None
    keys = (tag("span", tag(f"i.{colour}"), text) for text, colour in _colours(column).items())
    return tag("p.legend", tag("b", column.name), keys)


def _axis(objective: Objective, size: str) -> Axis:
    values = objective.values[np.isfinite(objective.values)]
    # One wild interval, or a distant limit, must not squeeze the front into a corner.
    scaled = np.log(values) if objective.log else values
    reach = np.ptp(scaled) if len(values) > 2 and np.ptp(scaled) else np.inf
    ends = np.array([min(scaled, default=0) - reach / 2, max(scaled, default=0) + reach / 2])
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
    for row in np.flatnonzero(np.isfinite(first.values)).tolist():
        cx, cy = x.x(first.values[row]), y.y(second.values[row]) if y and second else "50%"
        lines = [tag("line", x1=x.x(first.lower[row]), x2=x.x(first.upper[row]), y1=cy, y2=cy)]
        if y and second:
            ends = {"y1": y.y(second.lower[row]), "y2": y.y(second.upper[row])}
            lines.append(tag("line", x1=cx, x2=cx, **ends))
        colour = "own"
        if row < content.n_designs:
            colour = colours[colouring.texts[row]] if colouring else "colour0"
        lines.append(tag("circle", cx=cx, cy=cy, r=2.5 if size == "small" else 4))
        if name := {content.chosen: "chosen", content.today: "today"}.get(row):
            # Today's design tends to lie behind the front, so the other name goes before it.
            across = x.share(first.values[row])
            before = name == "chosen" and 0.12 < across < 0.88
            left = across > (0.12 if before != first.maximised else 0.88)
            side = "text.name.left" if left else "text.name"
            above = before == bool(second and second.maximised)
            lines.append(tag(side, name, x=cx, y=cy, dy=-10 if above else 20))
        marks.append(tag(f"g.design.{colour}", lines, data_row=row))
    return chart(x, y, marks, size=size)


def _estimate(objective: Objective, row: int) -> list[Any]:
    value, lower, upper = objective.values[row], objective.lower[row], objective.upper[row]
    if not np.isfinite(value):
        return ["none"]  # A design that breaks its constraints too often has no joint bound.
    digits, limit = objective.digits, objective.limit
    while limit not in (None, value) and number(value, digits) == number(limit or 0, digits):
        digits += 1  # The reader must see on which side of its limit a figure lies.
    small = tag("small", f"doubt {doubt(value, lower, upper, digits)}")
    return [tag("b", number(value, digits)), " ", small]


def _outcomes(objective: Objective, row: int) -> list[tuple[str, Any]]:
    low, median, high = (number(value, objective.digits) for value in objective.scatter[row])
    pairs = [
        (objective.measure[0].upper() + objective.measure[1:], _estimate(objective, row)),
        ("Typical case (median)", median),
        ("Scatter: the middle 90 % of cases", "hardly any" if low == high else f"{low} to {high}"),
    ]
    if objective.is_share:
        return pairs[:1]
    if objective.limit is not None:
        side = "at least" if objective.maximised else "at most"
        share = probability(objective.within[row])
        pairs.append((f"Cases with {side} {number(objective.limit, 10)}", share))
    return pairs


def _holds(constraint: Reliability, row: int) -> list[Any]:
    share, badge = constraint.shares[row], None
    if share < constraint.required - 1e-12:
        badge = tag("span.badge.poor", "too low")
    elif constraint.binds[row]:
        badge = tag("span.badge", "tight")
    return [badge, " ", probability(share, constraint.required)]


def _required(constraint: Reliability) -> str:
    return f"must hold in {100 * constraint.required:.7g} %"


def facts(content: Content, row: int) -> list[tuple[str, list[tuple[Any, Any]]]]:
    """Return all that is said of one design: headings, each with its labels and their values."""
    groups: list[tuple[str, list[tuple[Any, Any]]]] = [
        ("Build it as", [(column.name, column.texts[row]) for column in content.variables]),
        *((objective.name, _outcomes(objective, row)) for objective in content.objectives),
    ]
    holds: list[tuple[Any, Any]] = [
        ([c.name, " ", tag("small", _required(c))], _holds(c, row)) for c in content.constraints
    ]
    if content.joint_yield is not None:
        label = "All bold figures" + " and constraints" * bool(holds) + " at once"
        holds.append((label, probability(content.joint_yield[row])))
    groups.append(("Share of cases that meet", holds))
    if content.success is not None:
        runs = [("Runs that give a result", probability(content.success[row]))]
        groups.append(("The simulation, not the product", runs))
    return [group for group in groups if group[1]]


def _card(content: Content, row: int) -> Element:
    groups = (
        tag(
            "div",
            tag("h4", heading),
            tag("dl", (tag("div", tag("dt", name), tag("dd", value)) for name, value in pairs)),
        )
        for heading, pairs in facts(content, row)
    )
    why = content.why_chosen if row == content.chosen else ""
    first = content.today if content.chosen is None else content.chosen
    return tag(
        "article.card.selected" if row == first else "article.card",
        tag("h3", content.labels[row], " ", tag("span.badge.plain", why) if why else None),
        tag("p.warning", content.warnings[row]) if content.warnings[row] else None,
        groups,
        data_row=row,
    )


class _Field(NamedTuple):
    """A column of the table, with each cell's sort key, and the characters that it needs."""

    name: str
    remark: str
    cells: list[Any]
    keys: Any
    width: int


def _field(name: str, remark: str, cells: list[Any], keys: Any) -> _Field:
    # An element keeps the text that follows it, so it can be placed only once.
    words = " ".join(tag("tr", (tag("td", cell) for cell in deepcopy(cells))).itertext()).split()
    # A heading has an arrow after it, and each column its padding.
    longest = max([*map(len, words), *(len(word) + 2 for word in name.split()), 1])
    return _Field(name, remark, cells, keys, longest + 3)


def _merged(name: str, fields: list[_Field]) -> list[_Field]:
    """Return one column that lists all of these, for a table that could not show them apart."""
    rows = zip(*(field.cells for field in fields), strict=True)
    cells = [
        [tag("span.pair", tag("i", f.name), " ", cell) for f, cell in zip(fields, row, strict=True)]
        for row in rows
    ]
    return [_Field(name, "", cells, fields[0].keys, _TABLE_WIDTH // 4)] if fields[1:] else fields


def table_section(content: Content) -> Element | None:
    if not (rows := range(content.n_designs)):
        return None
    figures = [_field("Design", "", list(map(str, rows)), rows)]
    for o in content.objectives:
        figures.append(_field(o.name, o.measure, [_estimate(o, row) for row in rows], o.values))
    choices = [_field(c.name, "", [c.texts[r] for r in rows], c.numbers) for c in content.variables]
    shares = [
        _field(c.name, _required(c), [_holds(c, row) for row in rows], c.shares)
        for c in content.constraints
    ]
    for name, remark, values in [
        ("All at once", "cases that meet all", content.joint_yield),
        ("Simulation", "runs that give a result", content.success),
    ]:
        if values is not None:
            shares.append(_field(name, remark, [probability(values[row]) for row in rows], values))
    if sum(field.width for field in figures + choices + shares) > _TABLE_WIDTH:
        choices = _merged("Build it as", choices)
    if sum(field.width for field in figures + choices + shares) > _TABLE_WIDTH:
        shares = _merged("How often it holds", shares)
    fields = figures + choices + shares
    head = (
        tag("th", tag("button", f.name, type="button"), tag("small", f.remark), scope="col")
        for f in fields
    )
    body = (
        tag(
            "tr",
            (tag("td", f.cells[row], data_key=float(f.keys[row])) for f in fields),
            data_row=row,
            tabindex=0,
        )
        for row in rows
    )
    lead = "Select a heading to sort by it."
    if content.constraints:
        lead += " A constraint is “tight” where it holds as often as it must, with little to spare."
    grid = tag("table.designs", tag("thead", tag("tr", head)), tag("tbody", body))
    return section("designs", "All designs", lead, tag("div.scroll.tall", grid))
