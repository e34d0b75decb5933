"""The sections of an assessment alone: how likely each failure is, and how it comes about."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any
from xml.etree.ElementTree import Element

from ..numbers import chance, count, index_bound, number
from .charts import bar
from .content import ReportContent, Requirement, WayToFail
from .figures import badge
from .markup import section, table, tag

_MAX_WAYS, _MAX_CAUSES = 3, 8
# An input with a smaller part in a failure is not worth a row.
_LEAST_IMPORTANCE = 0.005


def probability_section(content: ReportContent) -> Element | None:
    if not content.requirements:
        return None
    row = content.chosen
    rows = (
        [
            [r.name, " ", tag("small", r.text)],
            _failure(r, row),
            [f"at most {number(1 - r.required, 6)}", " ", tag("small", _odds(1 - r.required))],
            _index(r, row),
            f"at least {r.required_index:z.2f}",
            tag("span.badge.fair", "not sure") if r.is_in_doubt(row) else badge(r, row),
        ]
        for r in content.requirements
    )
    header = [
        "Requirement",
        "Failure probability",
        "Allowed",
        "Reliability index β",
        "Needed",
        "Verdict",
    ]
    note = (
        "Under each figure is its 95 % interval. The index is the same probability in standard "
        "deviations of a normal law. Each requirement is judged on its own."
    )
    grid = table(header, rows, "facts.fitted.figured")
    return section("probabilities", "How likely it is to fail", "", grid, tag("p.note", note))


def _odds(share: float) -> str:
    return f"1 in {number(1 / share, 2)}" if 0 < share <= 0.1 else ""


def _failure(requirement: Requirement, row: int) -> list[Any]:
    share, (most, least) = 1 - requirement.shares[row], 1 - requirement.intervals[row]
    if not share:
        return [tag("b", "none in sight"), " ", tag("small", f"at most {chance(most)}")]
    odds = f" ({_odds(share)})" if _odds(share) else ""
    return [tag("b", chance(share)), odds, " ", tag("small", f"{chance(least)} to {chance(most)}")]


def _index(requirement: Requirement, row: int) -> list[Any]:
    index, bounds = requirement.indices[row], index_bound(*requirement.index_intervals[row])
    if not math.isfinite(index):
        return [tag("b", bounds)]
    return [tag("b", f"{index:z.2f}"), " ", tag("small", bounds)]


def ways_section(content: ReportContent) -> Element | None:
    if not content.ways_to_fail:
        return None
    lead = (
        "Of all the cases that just break a requirement, this is the most likely: the “design "
        "point”. An input's importance is its part in taking that case away from the typical one."
    )
    parts = [_ways(name, ways) for name, ways in content.ways_to_fail.items() if ways]
    safe = [name for name, ways in content.ways_to_fail.items() if not ways]
    note = tag("p.note", f"No failure is in sight for: {', '.join(safe)}.") if safe else None
    heading = "The most likely way to fail, and which inputs matter"
    return section("ways", heading, lead if parts else "", parts, note)


def _ways(name: str, ways: Sequence[WayToFail]) -> list[Element]:
    parts = []
    for rank, way in enumerate(ways[:_MAX_WAYS], 1):
        remarks = [f"{abs(way.distance):.2f} standard deviations from the typical case"]
        if ways[1:]:
            remarks.insert(
                0, f"way {rank} of {len(ways)}, with {100 * way.share:.0f} % of its failures"
            )
        if way.distance < 0:
            remarks.append("the typical case fails, and this is the nearest one that holds")
        rows = [
            [
                c.name,
                c.typical,
                tag("b", c.failing),
                bar(c.importance, f"{100 * c.importance:.0f} %"),
            ]
            for c in way.causes[:_MAX_CAUSES]
            if c.importance >= _LEAST_IMPORTANCE
        ]
        n_more = len(way.causes) - len(rows)
        parts.append(
            tag(
                "div.whole",
                tag("h3", name, " ", tag("small", "; ".join(remarks))),
                table(["Input", "Typical", "At the limit", "Importance"], rows) if rows else None,
                tag("p.note", f"And {count(n_more, 'input')} of less importance.")
                if n_more
                else None,
            )
        )
    return parts
