"""The sections on the chosen design: beside today's, its curves, and what drives its scatter."""

from __future__ import annotations

from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from .charts import Axis, bar, chart, path
from .content import Band, Content, Drivers
from .designs import facts
from .markup import section, table, tag
from .numbers import count, number

_MAX_INPUTS = 8
# An input with a smaller total Sobol index is not worth a row.
_LEAST_INDEX = 0.005


def comparison_section(content: Content) -> Element | None:
    if content.chosen is None or content.today is None:
        return None
    rows = content.today, content.chosen
    body: list[Any] = []
    for (heading, old), (_, new) in zip(*(facts(content, row) for row in rows), strict=True):
        body.append(tag("tr.group", tag("th", heading, colspan=3)))
        for (name, before), (_, after) in zip(old, new, strict=True):
            cells = tag("td", before, data_label="Today"), tag("td", after, data_label="Chosen")
            body.append(tag("tr", tag("th", name, scope="row"), cells))
    titles = (
        tag("th", title, tag("p.warning", content.warnings[row]), scope="col")
        for title, row in zip(["Today's design", content.labels[content.chosen]], rows, strict=True)
    )
    grid = tag("table.facts", tag("thead", tag("tr", tag("th"), titles)), tag("tbody", body))
    lead = "Both are judged under the same uncertainty."
    heading = "Today's design and the chosen one"
    return section("comparison", heading, lead, tag("div.scroll.comparison", grid))


def curve_section(content: Content) -> Element | None:
    if content.chosen is None or not content.curves:
        return None
    lead = (
        "The line is the typical case, and at each point the band holds the middle 90 % of cases."
    )
    lead += " Dashed lines are the specification." * any(curve.limits for curve in content.curves)
    panels = tag("div.panels.wide" if content.curves[1:] else "div", map(_curve, content.curves))
    return section("curves", f"{content.labels[content.chosen]}: its curves", lead, panels)


def _curve(curve: Band) -> Element:
    x = Axis.over([curve.label, tag("small", " log scale" * curve.log)], curve.x, log=curve.log)
    y = Axis.over(tag("b", curve.name), np.concatenate([*curve.scatter, *curve.limits]))
    low, median, high = curve.scatter
    marks = [
        path("band", x, y, np.append(curve.x, curve.x[::-1]), np.append(low, high[::-1])),
        path("median", x, y, curve.x, median),
        *(path("limit", x, y, curve.x, limit) for limit in curve.limits),
    ]
    note = f"The doubt about this curve is up to ±{number(curve.error.max(), 2)}."
    return tag("div", chart(x, y, marks, size="medium"), tag("p.note", note))


def scatter_section(content: Content) -> Element | None:
    if content.chosen is None or not content.drivers:
        return None
    lead = (
        "A tolerance can be tightened, at a price. For any other input, the figure only tells what "
        "it would be worth if that input varied half as much. Each row halves one input alone. "
        "Shares of the scatter (total Sobol indices) add up to over 100 % where inputs interact."
    )
    heading = f"{content.labels[content.chosen]}: what less scatter would buy"
    return section("scatter", heading, lead, tag("div.panels.wide", map(_drivers, content.drivers)))


def _drivers(drivers: Drivers) -> Element:
    ranked = sorted(drivers.inputs, key=lambda driver: -driver.index)
    rows = [
        [driver.name, bar(driver.index, f"{100 * driver.index:.0f} %"), driver.halved]
        for rank, driver in enumerate(ranked)
        if driver.index >= _LEAST_INDEX and (rank < _MAX_INPUTS or driver.is_tolerance)
    ]
    rest = f"And {count(len(ranked) - len(rows), 'input')} with little or no effect."
    return tag(
        "div",
        tag("h3", drivers.name, " ", tag("small", drivers.now)),
        table(["Input", "Share of the scatter", "With half its spread"], rows) if rows else None,
        tag("p.note", rest * (len(ranked) > len(rows)) if rows else "It hardly varies."),
    )
