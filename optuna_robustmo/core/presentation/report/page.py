"""The whole page: the verdict, the question, and the other sections in order."""

from __future__ import annotations

import base64
import hashlib
import math
from importlib import resources
from xml.etree.ElementTree import Element, tostring

from .content import Content
from .designs import front_section, scatter_section, table_section
from .markup import section, table, tag
from .numbers import count
from .runs import failure_section, fit_section


def render(content: Content) -> str:
    style, script = (
        resources.files(__package__).joinpath(name).read_text(encoding="utf-8")
        for name in ("report.css", "report.js")
    )
    # The browser itself then refuses any request, and any script but ours.
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'"
    subject = " · ".join(objective.name for objective in content.objectives)
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=policy),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", f"Robust designs: {subject}"),
        tag("style", style),
    )
    of_designs = (front_section, table_section, scatter_section) if content.n_designs else ()
    main = tag(
        "main",
        tag("header", tag("p.kicker", "Robust design report"), tag("h1", subject)),
        _verdict(content),
        (make(content) for make in (*of_designs, _question, fit_section, failure_section)),
        tag("footer", "Made with optuna-robustmo."),
    )
    page = tag("html", head, tag("body", main, tag("script", script)), lang="en")
    return f"<!doctype html>\n{tostring(page, encoding='unicode', method='html')}\n"


def _verdict(content: Content) -> Element:
    found = "best design" if len(content.objectives) == 1 else "trade-off"
    advice = (
        "The figures are estimates from few runs: check the design you choose on the real model."
    )
    if not content.n_designs:
        kind, heading = "poor", "No design was found that meets the requirements"
        advice = "The requirements, and what the runs showed, are below."
    elif content.converged:
        kind, heading = "good", f"The {found} is known as precisely as was asked"
    elif content.target is None:
        kind, heading = "fair", f"This is the {found} so far; no precision was asked for"
    else:
        kind, heading = "fair", f"The {found} is provisional: more model runs may change it"
    figures = [
        (f"{content.n_designs}", "design" + "s" * (content.n_designs != 1)),
        (f"{content.n_runs:,}", "completed model runs"),
        (f"{content.failed.sum():,}", "failed"),
    ]
    if content.n_designs and math.isfinite(content.precision):
        figures.append((f"{100 * content.precision:.1f} %", "uncertainty left"))
    return tag(
        f"section.verdict.{kind}",
        tag("h2", heading),
        tag("p", content.message),
        tag("p", _binding(content), advice),
        tag("div.figures", (tag("div", tag("b", figure), what) for figure, what in figures)),
        id="verdict",
    )


def _binding(content: Content) -> str:
    if not (binding := [c for c in content.constraints if c.binds.any()]):
        return ""
    if content.n_designs == 1:
        return f"It is held back by {', '.join(f'“{c.name}”' for c in binding)}. "
    parts = (f"“{c.name}” holds back {count(int(c.binds.sum()), 'design')}" for c in binding)
    return f"Of the constraints, {', '.join(parts)}. "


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
