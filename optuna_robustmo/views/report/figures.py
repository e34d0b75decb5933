"""The figures of one design, worded alike wherever they stand on the page."""

from __future__ import annotations

from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from ..numbers import (
    and_list,
    digits_apart,
    doubt,
    number,
    probability,
    probability_interval,
    with_unit,
)
from ..wording import sides_in_words
from .content import Choice, Objective, ReportContent, Requirement
from .markup import tag

_REASONS = {
    Choice.NAMED: "your choice",
    Choice.CHECKED: "the one that was checked",
    Choice.BALANCED: "balanced choice",
    Choice.WEIGHTED: "chosen by your weights",
}


def quoted(names: list[str]) -> str:
    return and_list([f"“{name}”" for name in names])


def why_chosen(content: ReportContent) -> Element | None:
    reason = _REASONS.get(content.choice)
    return tag("span.badge.plain", reason) if reason else None


def faults(content: ReportContent, row: int) -> list[str]:
    """Return all that speaks against a design, each as the rest of a sentence about it."""
    candidate, found = content.candidates[row], []
    if not candidate.is_inside:
        found.append("lies outside the ranges that were studied, so its figures cannot be trusted")
    if not candidate.is_allowed:
        found.append("breaks a design constraint")
    if missed := [r.name for r in content.requirements if r.is_missed(row)]:
        found.append(f"misses {quoted(missed)}")
    if candidate.beyond:
        found.append(f"is outside the limit on {and_list(candidate.beyond)}")
    if not found and not candidate.is_feasible:
        found.append(unsure(content, row))
    return found


def unsure(content: ReportContent, row: int) -> str:
    """Return why a design that misses nothing is still not known to be feasible."""
    if doubtful := [r.name for r in content.requirements if r.is_in_doubt(row)]:
        return f"does not surely meet {quoted(doubtful)}"
    if content.success is not None and content.success[row] < 1:
        return "does not surely meet the requirements, or the model may give no result for it"
    return "does not surely meet the requirements"


def estimate(objective: Objective, row: int, unit: str = "") -> list[Any]:
    value, lower, upper = objective.values[row], objective.lower[row], objective.upper[row]
    if not np.isfinite(value):
        return ["none"]  # A design that breaks its constraints too often has no joint bound.
    digits = objective.digits
    if objective.limit is not None:
        digits = digits_apart(value, objective.limit, digits)
    small = tag("small", f"doubt {doubt(value, lower, upper, digits)}")
    return [tag("b", with_unit(number(value, digits), unit)), " ", small]


def scatter(objective: Objective, row: int, unit: str = "") -> str:
    low, _, high = (number(value, objective.digits) for value in objective.scatter[row])
    return "hardly any" if low == high else with_unit(f"{low} to {high}", unit)


def reliability(requirement: Requirement, row: int) -> list[Any]:
    lower, upper = requirement.intervals[row]
    interval = probability_interval(lower, upper, requirement.required)
    share = probability(requirement.shares[row], requirement.required)
    return [share, " ", tag("small", interval) if interval else None]


def badge(requirement: Requirement, row: int, *, quiet: bool = False) -> Element | None:
    """Return the verdict on one requirement. A `quiet` one is left out where all is well."""
    if requirement.is_missed(row):
        return tag("span.badge.poor", "missed")
    if requirement.binds[row]:
        return tag("span.badge.fair", "tight")
    if requirement.is_in_doubt(row):
        return tag("span.badge.fair", "not sure")
    return None if quiet else tag("span.badge.good", "holds")


def value_against_allowed(requirement: Requirement, row: int) -> str:
    """Return a text such as "221.4 <= 235 MPa (hot)", or else the margin."""
    if not requirement.has_margin:
        return ""
    if not requirement.sides:
        return with_unit(f"margin {number(requirement.margins[row])}", requirement.unit)
    return sides_in_words(requirement.sides[row], number)
