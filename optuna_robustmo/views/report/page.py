"""The whole page: the decision, the question, and the other sections in order."""

from __future__ import annotations

import base64
import hashlib
from importlib import resources
from xml.etree.ElementTree import Element, tostring

from .assessment import probability_section, ways_section
from .behaviour import curve_section, scatter_section
from .checks import check_section, history_section, signature_section
from .content import ReportContent
from .decision import decision_section
from .designs import front_section, table_section
from .markup import section, table, tag
from .proposal import design_section, requirement_section, today_section
from .runs import failure_section, fit_section, related_section

_FOOTER_LENGTH = 70


def render(content: ReportContent) -> str:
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
        tag("style", style, _page_footer(content)),
    )
    if content.is_assessment:
        kind = "Reliability assessment"
        parts = [probability_section, requirement_section, design_section]
    else:
        kind, parts = "Robust design report", [design_section, requirement_section]
    parts += [_specification, signature_section]
    # The rest is the evidence for what is signed.
    parts += [ways_section, check_section, history_section, today_section, front_section]
    parts += [curve_section, scatter_section, table_section, _question]
    parts += [fit_section, related_section, failure_section]
    main = tag(
        "main",
        tag("p.kicker", f"{kind} · {content.date}"),
        tag("h1", content.title),
        decision_section(content),
        (make(content) for make in parts),
        tag("footer", "Made with optuna-robustmo."),
    )
    page = tag("html", head, tag("body", main, tag("script", script)), lang="en")
    return f"<!doctype html>\n{tostring(page, encoding='unicode', method='html')}\n"


def _page_footer(content: ReportContent) -> str:
    """Return the style that names the report on each printed page."""
    # As code points, a user's title cannot end the string or the style.
    text = f"{content.title[:_FOOTER_LENGTH]} · {content.date[:_FOOTER_LENGTH]}"
    escaped = "".join(f"\\{ord(character):06x}" for character in text)
    return f'@page {{ @bottom-left {{ content: "{escaped}"; }} }}'


def _specification(content: ReportContent) -> Element | None:
    part = content.specification
    if not (part.rows or part.note):
        return None
    rows = table(part.header, part.rows) if part.rows else None
    note = tag("p.note", "This is quoted as it was given. Only the figures above were worked out.")
    return section("specification", part.title, part.note, rows, note)


def _question(content: ReportContent) -> Element:
    parts = (
        [
            tag("h3", part.title),
            table(part.header, part.rows, "facts.fitted") if part.rows else None,
            tag("p.note", part.note) if part.note else None,
        ]
        for part in content.question
        if part.rows or part.note
    )
    lead = "The answer holds for these goals and these assumptions, and for no others."
    if content.model:
        lead += f"\nThe model was run as: {content.model}"
    return section("question", "The question that was asked", lead, parts)
