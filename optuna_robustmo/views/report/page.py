"""The whole page: the summary, the question, and the other sections in order."""

from __future__ import annotations

import base64
import hashlib
import math
from importlib import resources
from xml.etree.ElementTree import Element, tostring

from ..tables import compared
from .chosen import comparison_section, curve_section, scatter_section
from .content import Content, Table
from .designs import front_section, table_section
from .markup import section, table, tag
from .numbers import count, number
from .runs import failure_section, fit_section


def render(content: Content) -> str:
    style, script = (
        resources.files(__package__).joinpath(name).read_text(encoding="utf-8")
        for name in ("report.css", "report.js")
    )
    # The browser itself then refuses any request, and any script but ours.
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", content.title),
        tag("style", style),
    )
    main = tag(
        "main",
        tag("p.kicker", f"Robust design report · {content.date}"),
        tag("h1", content.title),
        _summary(content),
        _tables("specification", content.specification),
        front_section(content),
        comparison_section(content),
        _tables("validation", content.validation),
        (make(content) for make in (curve_section, scatter_section, table_section, _question)),
        fit_section(content),
        failure_section(content),
        tag("footer", "Made with optuna-robustmo."),
    )
    page = tag("html", head, tag("body", main, tag("script", script)), lang="en")
    return f"<!doctype html>\n{tostring(page, encoding='unicode', method='html')}\n"


def _summary(content: Content) -> Element:
    found = "best design" if len(content.objectives) == 1 else "trade-off"
    if not content.n_designs:
        kind, heading = "poor", "No design was found that meets the requirements"
    elif not content.n_within_limits:
        kind, heading = "poor", "None of the designs found is within the specification's limits"
    elif content.passed is False:
        kind, heading = "poor", "The chosen design did not pass its check on the real model"
    elif content.converged:
        kind, heading = "good", f"The {found} is known as precisely as was asked"
    elif content.target is None:
        kind, heading = "fair", f"This is the {found} so far; no precision was asked for"
    else:
        kind, heading = "fair", f"The {found} is provisional: more model runs may change it"
    scale = "objective's scale" if len(content.objectives) == 1 else "trade-off's range"
    check = {
        None: "No design has been checked on the real model yet. Do that before you build one.",
        True: "The chosen design passed its check on the real model.",
        False: "Do not rely on its figures: the check is described below.",
    }
    figures = [(f"{content.n_designs}", f"design{'s' * (content.n_designs != 1)} to choose from")]
    if content.n_within_limits < content.n_designs:
        figures = [(f"{content.n_within_limits} of {content.n_designs}", "designs meet the limits")]
    figures += [
        (f"{n_runs:,}", f"runs of the “{level}” model, at a cost of {number(cost, 6)}")
        for level, (n_runs, cost) in content.spending.items()
    ] or [(f"{len(content.failed):,}", "model runs")]
    if content.failed.any():
        figures.append((f"{content.failed.sum():,}", "of the runs gave no result"))
    if content.n_designs and math.isfinite(content.precision):
        figures.append((_precision(content), f"doubt left, as a share of the {scale}"))
    finest = [f"All figures are about the “{level}” model. " for level in content.spending][-1:]
    return tag(
        f"section.verdict.{kind}",
        tag("h2", heading),
        tag("p", content.message),
        tag("p", finest, _binding(content), check[content.passed]) if content.n_designs else None,
        tag("div.figures", (tag("div", tag("b", figure), what) for figure, what in figures)),
        id="verdict",
    )


def _precision(content: Content) -> str:
    reached, target = 100 * content.precision, 100 * (content.target or math.inf)
    if f"{reached:.1f}" == f"{target:.1f}":
        return f"{compared(reached, target)[0]} %"
    return f"{reached:.1f} %" if reached >= 0.05 else "under 0.1 %"


def _binding(content: Content) -> str:
    n_designs = content.n_designs
    counts = {c.name: int(c.binds[:n_designs].sum()) for c in content.constraints}
    parts = [
        f"“{name}”" + f" ({count(n, 'design')})" * (n_designs > 1)
        for name, n in counts.items()
        if n
    ]
    who = "Every design found" if n_designs > 1 else "It"
    met = f"{who} is predicted to meet each constraint as often as required. " * bool(counts)
    return met + f"There is little to spare in {', '.join(parts)}. " * bool(parts)


def _tables(key: str, part: Table | None) -> Element | None:
    if part is None or not (part.rows or part.note):
        return None
    return section(key, part.title, part.note, table(part.header, part.rows) if part.rows else None)


def _question(content: Content) -> Element:
    parts = (
        [
            tag("h3", part.title),
            table(part.header, part.rows) if part.rows else None,
            tag("p.note", part.note) if part.note else None,
        ]
        for part in content.question
        if part.rows or part.note
    )
    lead = "The answer holds for these goals and these assumptions, and for no others."
    return section("question", "The question that was asked", lead, parts)
