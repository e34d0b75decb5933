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

from ..numbers import and_list, number, probability, titled
from ..question import limit_in_words
from .charts import ChartAxis, chart, horizontal, vertical
from .content import InputValues, Objective, ReportContent, Requirement
from .figures import (
    badge,
    estimate,
    faults,
    reliability,
    scatter,
    value_against_allowed,
    why_chosen,
)
from .markup import section, tag

_N_COLOURS = 6
# On paper, the table has an even selection of about so many designs.
_N_PRINTED = 12
# The characters that fit across the table at the page's full width, and on paper
_TABLE_WIDTH, _PAPER_WIDTH = 135, 115
_HINT = "Select a point, or a row of the table of all designs, to see its figures."


def front_section(content: ReportContent) -> Element | None:
    if content.n_designs < 2:
        return None
    objectives, colouring = content.objectives, _colouring(content)
    pairs: list[Any] = list(itertools.combinations(objectives, 2)) or [(objectives[0], None)]
    size = "small" if len(pairs) > 1 else "large" if len(objectives) == 2 else "strip"
    charts = [_front_chart(content, x, y, colouring, size) for x, y in pairs]
    lead = (
        "Each coloured point is a design that no other beats on every objective. "
        "The lines through a point show the doubt about it."
    )
    if any(objective.limit is not None for objective in objectives):
        lead += " A dashed line is a limit."
    panels = tag("div.panels" if len(pairs) > 1 else "div", charts)
    figures = tag("div", _legend(colouring), panels, tag("p.note.screen", _HINT))
    cards = tag("div.cards", (_card(content, row) for row in range(len(content.candidates))))
    layout = "div.single" if size == "strip" else "div.split"
    return section("front", "The trade-off", lead, tag(layout, figures, cards))


def _colouring(content: ReportContent) -> InputValues | None:
    """Return the first categorical that varies along the front, if the colours suffice for it."""
    columns = (replace(c, texts=c.texts[: content.n_designs]) for c in content.variables)
    varying = (column for column in columns if 1 < len(set(column.texts)) <= _N_COLOURS)
    return next((column for column in varying if column.categorical), None)


def _colours(column: InputValues) -> dict[str, str]:
    return {text: f"colour{index}" for index, text in enumerate(dict.fromkeys(column.texts))}


def _legend(column: InputValues | None) -> Element | None:
    if column is None:
        return None
    keys = (tag("span", tag(f"i.{colour}"), text) for text, colour in _colours(column).items())
    return tag("p.legend", tag("b", column.name), keys)


def _axis(objective: Objective, size: str) -> ChartAxis:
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
    hints = [] if size == "small" else [objective.measure]
    hints.append(f"{better} is better")
    if objective.log:
        hints.append("log scale")
    title = [tag("b", titled(objective.name, objective.unit)), tag("small", " ", ", ".join(hints))]
    return ChartAxis.over(title, shown, log=objective.log)


def _front_chart(
    content: ReportContent,
    first: Objective,
    second: Objective | None,
    colouring: InputValues | None,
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


def _outcomes(objective: Objective, row: int) -> list[tuple[str, Any]]:
    pairs: list[tuple[str, Any]] = [
        (objective.measure[0].upper() + objective.measure[1:], estimate(objective, row))
    ]
    if objective.is_share:
        return pairs
    pairs.append(("Typical case (median)", number(objective.scatter[row, 1], objective.digits)))
    pairs.append(("Scatter: the middle 90 % of cases", scatter(objective, row)))
    if objective.limit is not None:
        limit = limit_in_words(objective.limit, maximised=objective.maximised)
        pairs.append((f"Cases with {limit}", probability(objective.within[row])))
    return pairs


def _holds(requirement: Requirement, row: int) -> list[Any]:
    mark = badge(requirement, row, quiet=True)
    margin = tag("small", value_against_allowed(requirement, row))
    return [mark, " ", reliability(requirement, row), margin]


def _required(requirement: Requirement) -> str:
    return f"must hold in {100 * requirement.required:.10g} %"


def _facts(content: ReportContent, row: int) -> list[tuple[str, list[tuple[Any, Any]]]]:
    """Return all that is said of one design: headings, each with its labels and their values."""
    values = [(titled(v.name, v.unit), v.texts[row]) for v in content.variables]
    groups: list[tuple[str, list[tuple[Any, Any]]]] = [
        ("Build it as", values),
        *((titled(o.name, o.unit), _outcomes(o, row)) for o in content.objectives),
    ]
    holds: list[tuple[Any, Any]] = [
        ([c.name, " ", tag("small", _required(c))], _holds(c, row)) for c in content.requirements
    ]
    if content.joint_yield is not None:
        label = "All bold figures and constraints at once" if holds else "All bold figures at once"
        holds.append((label, probability(content.joint_yield[row])))
    groups.append(("Share of cases that meet", holds))
    if content.success is not None:
        runs = [("Runs that give a result", probability(content.success[row]))]
        groups.append(("The simulation, not the product", runs))
    return [group for group in groups if group[1]]


def _card(content: ReportContent, row: int) -> Element:
    groups = (
        tag(
            "div",
            tag("h4", heading),
            tag("dl", (tag("div", tag("dt", name), tag("dd", value)) for name, value in pairs)),
        )
        for heading, pairs in _facts(content, row)
    )
    candidate, is_chosen = content.candidates[row], row == content.chosen
    objections = faults(content, row)
    return tag(
        "article.card.selected" if is_chosen else "article.card",
        tag("h3", candidate.label, " ", why_chosen(content) if is_chosen else None),
        tag("p.warning", f"It {and_list(objections)}.") if objections else None,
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


def table_section(content: ReportContent) -> Element | None:
    if content.n_designs < 2:
        return None
    rows = range(content.n_designs)
    printed = {content.chosen, *np.linspace(0, rows[-1], _N_PRINTED).round().astype(int).tolist()}
    figures = [_field("Design", "", list(map(str, rows)), rows)]
    for o in content.objectives:
        figures.append(
            _field(titled(o.name, o.unit), o.measure, [estimate(o, row) for row in rows], o.values)
        )
    choices = [
        _field(titled(c.name, c.unit), "", [c.texts[r] for r in rows], c.numbers)
        for c in content.variables
    ]
    shares = [
        _field(c.name, _required(c), [_holds(c, row) for row in rows], c.shares)
        for c in content.requirements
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
    # A browser leaves buttons out of the heading that it repeats on each printed page.
    head = (
        tag(
            "th",
            tag("button.screen", f.name, type="button"),
            tag("span.paper", f.name),
            tag("small", f.remark),
            scope="col",
        )
        for f in fields
    )
    body = (
        tag(
            "tr" if row in printed else "tr.screen",
            (tag("td", f.cells[row], data_key=float(f.keys[row])) for f in fields),
            data_row=row,
            tabindex=0,
        )
        for row in rows
    )
    lead = [
        tag("span.screen", "Select a heading to sort by it. "),
        tag("span.paper", f"These are {len(printed.intersection(rows))} of the {len(rows)}. "),
    ]
    is_cramped = sum(field.width for field in fields) > _PAPER_WIDTH
    grid = tag(
        "table.designs.cramped" if is_cramped else "table.designs",
        tag("thead", tag("tr", head)),
        tag("tbody", body),
    )
    return section("designs", "All designs", lead, tag("div.scroll.tall", grid))
