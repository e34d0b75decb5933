"""The sections on the chosen design: its curves, and what drives its scatter."""

from __future__ import annotations

from xml.etree.ElementTree import Element

import numpy as np

from ..numbers import and_list, count, number, probability, titled, with_unit
from .charts import ChartAxis, bar, chart, path
from .content import CurvePlot, Drivers, Objective, ReportContent, Requirement
from .markup import section, table, tag

_MAX_INPUTS = 8
# An input with a smaller total Sobol index is not worth a row.
_LEAST_INDEX = 0.005


def curve_section(content: ReportContent) -> Element | None:
    if not (content.curves or content.guessed_curves):
        return None
    sentences = []
    if content.curves:
        sentences.append(
            "The line is the typical case, and the band holds the middle 90 % of cases."
        )
    if any(curve.limits for curve in content.curves):
        sentences.append("Dashed lines are the specification.")
    if content.guessed_curves:
        names = and_list(content.guessed_curves)
        sentences.append(f"Not drawn, since the runs so far allow only a guess: {names}.")
    panels = tag("div.panels.wide" if content.curves[1:] else "div", map(_curve, content.curves))
    heading = f"{content.candidates[content.chosen].label}: its curves"
    return section("curves", heading, " ".join(sentences), panels)


def _curve(curve: CurvePlot) -> Element:
    scale = tag("small", " log scale") if curve.log else None
    x = ChartAxis.over([curve.label, scale], curve.x, log=curve.log)
    shown = np.concatenate([*curve.scatter, *curve.limits])
    y = ChartAxis.over(tag("b", titled(curve.name, curve.unit)), shown)
    low, median, high = curve.scatter
    marks = [
        path("band", x, y, np.append(curve.x, curve.x[::-1]), np.append(low, high[::-1])),
        path("median", x, y, curve.x, median),
        *(path("limit", x, y, curve.x, limit) for limit in curve.limits),
    ]
    error = with_unit(number(curve.error[np.isfinite(curve.error)].max(initial=0), 2), curve.unit)
    note = f"The doubt about this curve is up to ±{error}."
    return tag("div", chart(x, y, marks, size="medium"), tag("p.note", note))


def scatter_section(content: ReportContent) -> Element | None:
    if not content.drivers:
        return None
    lead = (
        "A tolerance can be tightened, at a price. For any other input, the figure only tells what "
        "it would be worth if that input varied half as much. Each row halves one input alone. "
        "Shares of the scatter (total Sobol indices) add up to over 100 % where inputs interact."
    )
    heading = f"{content.candidates[content.chosen].label}: what less scatter would buy"
    panels = (_drivers(drivers, content.chosen) for drivers in content.drivers)
    return section("scatter", heading, lead, tag("div.panels.wide", panels))


def _drivers(drivers: Drivers, row: int) -> Element:
    output, ranked = drivers.output, sorted(drivers.inputs, key=lambda driver: -driver.index)
    rows = [
        [
            driver.name,
            bar(driver.index, f"{100 * driver.index:.0f} %"),
            _halved(output, row, driver.change),
        ]
        for rank, driver in enumerate(ranked)
        if driver.index >= _LEAST_INDEX and (rank < _MAX_INPUTS or driver.is_tolerance)
    ]
    if isinstance(output, Objective):
        now = (
            f"{output.measure}: {with_unit(number(output.values[row], output.digits), output.unit)}"
        )
    else:
        now = f"holds in {probability(output.shares[row], output.required)} of cases"
    heading = tag("h3", output.name, " ", tag("small", now))
    if not rows:
        return tag("div", heading, tag("p.note", "It hardly varies."))
    rest = f"And {count(len(ranked) - len(rows), 'input')} with little or no effect."
    return tag(
        "div",
        heading,
        table(["Input", "Share of the scatter", "With half its spread"], rows),
        tag("p.note", rest) if len(ranked) > len(rows) else None,
    )


def _halved(output: Objective | Requirement, row: int, change: float) -> str:
    if not np.isfinite(change):
        return "cannot be halved"
    if isinstance(output, Requirement):
        share = np.clip(output.shares[row] + change, 0, 1)
        return f"holds in {probability(share, output.required)}"
    before, after = (number(output.values[row] + x, output.digits) for x in (0, change))
    if before == after:
        return "hardly any change"
    way = "better" if (change > 0) == output.maximised else "worse"
    return f"{with_unit(after, output.unit)}, {way} by {number(abs(change), 2)}"
