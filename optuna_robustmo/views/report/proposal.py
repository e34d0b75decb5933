"""The sections that are signed: the design, what it gives, and each requirement with its margin."""

from __future__ import annotations

from typing import Any
from xml.etree.ElementTree import Element

from ..numbers import digits_apart, doubt, has_ratios, number, probability, rough_percent, with_unit
from ..question import limit_in_words
from ..wording import NOT_APPLICABLE, printable
from .content import Objective, ReportContent, Requirement
from .decision import change
from .figures import badge, estimate, reliability, scatter, why_chosen
from .markup import section, table, tag

_MEANINGS = (
    "One design has many outcomes, which the figure in bold sums up. Its “doubt” is how far our "
    "estimate of it may be off, with 95 % confidence, and more model runs would shrink that. The "
    "“scatter” is real: it is how the outcome differs from case to case."
)
_MARGINS = "Each value is the one at the required reliability, and not the typical one."
_INTERVALS = "Under a share is its 95 % interval, unless all of that lies above the figure shown."
_TIGHT = "“Tight” means that it holds as often as it must, with little to spare."


def design_section(content: ReportContent) -> Element | None:
    if not (content.variables or content.objectives):
        return None
    return tag(
        "section",
        tag("h2", content.candidates[content.chosen].label, " ", why_chosen(content)),
        _variables(content) if content.variables else None,
        [_objectives(content), tag("p.note", _MEANINGS)] if content.objectives else None,
        id="design",
    )


def _table(columns: dict[str, list[Any]], kind: str = "facts.fitted") -> Element:
    """Return a table of those columns that have something to say."""
    kept = {heading: cells for heading, cells in columns.items() if any(cells)}
    return table(list(kept), zip(*kept.values(), strict=True), kind)


def _variables(content: ReportContent) -> Element:
    def value(text: str, unit: str) -> str:
        return text if text == NOT_APPLICABLE else with_unit(text, unit)

    chosen = []
    for variable, text in zip(content.variables, content.to_build, strict=True):
        side = content.bounds_reached.get(variable.name)
        mark = tag("span.badge.fair", f"on its {side} bound") if side else None
        chosen.append([tag("b", value(text, variable.unit)), " ", mark])
    columns: dict[str, list[Any]] = {
        "Variable": [variable.name for variable in content.variables],
        "Value": chosen,
    }
    if content.today is not None:
        columns["Today"] = [value(v.texts[content.today], v.unit) for v in content.variables]
    columns["Error as built"] = [content.tolerances.get(v.name, "") for v in content.variables]
    return _table(columns)


def _objectives(content: ReportContent) -> Element:
    row, today, objectives = content.chosen, content.today, content.objectives
    columns: dict[str, list[Any]] = {
        "Objective": [[o.name, " ", tag("small", o.measure)] for o in objectives],
        "This design": [estimate(o, row, o.unit) for o in objectives],
    }
    if today is not None:
        columns["Today"] = [estimate(o, today, o.unit) for o in objectives]
        columns["Change"] = [change(o, today, row) or "none that is sure" for o in objectives]
    columns["Limit"] = [_limit(content, o) for o in objectives]
    columns["Typical case (median)"] = [
        "" if o.is_share else with_unit(number(o.scatter[row, 1], o.digits), o.unit)
        for o in objectives
    ]
    columns["Scatter: the middle 90 %"] = [
        "" if o.is_share else scatter(o, row, o.unit) for o in objectives
    ]
    return _table(columns)


def _limit(content: ReportContent, objective: Objective) -> list[Any]:
    if objective.limit is None:
        return []
    row = content.chosen
    cell: list[Any] = [
        limit_in_words(objective.limit, maximised=objective.maximised, unit=objective.unit)
    ]
    if objective.name in content.candidates[row].beyond:
        cell += [" ", tag("span.badge.poor", "missed")]
    if not objective.is_share:
        cell += [" ", tag("small", f"met in {probability(objective.within[row])} of cases")]
    return cell


def requirement_section(content: ReportContent) -> Element | None:
    if not content.requirements and content.success is None:
        return None
    row, notes = content.chosen, []
    if content.requirements:
        notes.append(_MARGINS)
    if content.requirements and not content.is_assessment:
        notes.append(_INTERVALS)
        if any(r.binds[row] and not r.is_missed(row) for r in content.requirements):
            notes.append(_TIGHT)
    if content.success is not None:
        notes.append(
            f"The simulation gives a result in {probability(content.success[row])} of this "
            "design's cases. Nothing is known of the others."
        )
    margins = _margins(content, row) if content.requirements else None
    heading = "The margins" if content.is_assessment else "The requirements, and their margins"
    return section("requirements", heading, "", margins, tag("p.note", " ".join(notes)))


def today_section(content: ReportContent) -> Element | None:
    if content.today is None or content.today == content.chosen or not content.requirements:
        return None
    lead = "It is judged under the same uncertainty as the chosen one."
    heading = "Today's design against the requirements"
    return section("comparison", heading, lead, _margins(content, content.today))


def _margins(content: ReportContent, row: int) -> Element:
    requirements = content.requirements
    columns: dict[str, list[Any]] = {
        "Requirement": [[r.name, " ", tag("small", r.text)] for r in requirements],
        "Value": [_value(r, row) for r in requirements],
        "Allowed": [_allowed(r, row) for r in requirements],
        "To spare": [_to_spare(r, row) for r in requirements],
        "Governing case": [
            printable(r.sides[row].inequality.case) if r.sides else "" for r in requirements
        ],
    }
    if not content.is_assessment:
        columns["Holds in"] = [reliability(r, row) for r in requirements]
    columns["Required"] = [f"{100 * r.required:.10g} %" for r in requirements]
    if not content.is_assessment:
        columns["Verdict"] = [[badge(r, row)] for r in requirements]
    return _table(columns, "facts.fitted.figured")


def _unit(requirement: Requirement, row: int) -> str:
    own = requirement.sides[row].inequality.unit if requirement.sides else ""
    return printable(own) or requirement.unit


def _value(requirement: Requirement, row: int) -> list[Any]:
    if not requirement.has_margin:
        return [tag("small", "The model says only whether it holds.")]
    value = margin = requirement.margins[row]
    ends, allowed, quantity = requirement.margin_intervals[row] - margin, 0.0, None
    if requirement.sides:
        sides = requirement.sides[row]
        value, allowed = sides.value, sides.allowed
        ends = ends if sides.inequality.at_most else -ends
        # Of several comparisons, the reader must know which one this is.
        if requirement.text.count("<") + requirement.text.count(">") > 1:
            quantity = tag("small", printable(sides.inequality.quantity))
    digits = digits_apart(value, allowed)
    error = doubt(value, value + ends.min(), value + ends.max(), digits)
    shown = with_unit(number(value, digits), _unit(requirement, row))
    return [tag("b", shown), " ", tag("small", f"doubt {error}"), quantity]


def _allowed(requirement: Requirement, row: int) -> str:
    if not requirement.has_margin:
        return ""
    if not requirement.sides:
        return "at most 0"
    sides = requirement.sides[row]
    allowed = number(sides.allowed, digits_apart(sides.value, sides.allowed))
    side = "most" if sides.inequality.at_most else "least"
    return with_unit(f"at {side} {allowed}", _unit(requirement, row))


def _to_spare(requirement: Requirement, row: int) -> list[Any]:
    if not requirement.sides:
        return []
    margin, allowed = requirement.margins[row], requirement.sides[row].allowed
    unit = _unit(requirement, row)
    size = with_unit(number(abs(margin), 3), unit)
    cell: list[Any] = [size if margin <= 0 else f"{size} short"]
    if allowed and has_ratios(unit):
        cell += [" ", tag("small", f"{rough_percent(abs(margin / allowed))} of limit")]
    return cell
