"""The sections on who vouches for the design: its checks on the real model, and the signatures."""

from __future__ import annotations

from xml.etree.ElementTree import Element

from ..numbers import and_list, count
from .content import Choice, ModelCheck, ReportContent
from .markup import section, table, tag

_ROLES = ("Prepared by", "Checked by", "Approved by")


def circumstances(check: ModelCheck) -> str:
    """Return a text such as "on 2026-05-04, in 12 runs of the program ccx"."""
    parts = [f"on {_when(check)}"] if check.date else []
    parts.append(f"in {count(check.n_runs, 'run')} of {check.on or 'the real model'}")
    if check.by:
        parts.append(f"made by {check.by}")
    return ", ".join(parts)


def _when(check: ModelCheck) -> str:
    day, _, time = check.date.partition("T")
    return f"{day} at {time[:5]} UTC" if time else day


def check_section(content: ReportContent) -> Element | None:
    """Return the check that decides the headline."""
    check = content.unexplained_check or content.own_check
    if check is None:
        return None
    rows = (
        [
            *cells,
            tag("span.badge.good", "agrees")
            if judgement == "ok"
            else tag("span.badge.poor", "failed"),
        ]
        for *cells, judgement in check.findings
    )
    subject = "This design" if check.is_of_chosen else f"Another design, with {check.design},"
    lead = f"{subject} was checked {circumstances(check)}. {check.verdict}"
    findings = table(["Figure", "Promised", "Found", "Judgement"], rows)
    return section("validation", "The check on the real model", lead, findings)


def history_section(content: ReportContent) -> Element | None:
    shown = content.unexplained_check or content.own_check
    if all(check is shown for check in content.checks):
        return None
    rows = (
        [
            tag("span.unbroken", _when(check)),
            "This design" if check.is_of_chosen else check.design,
            _made(check),
            _outcome(check),
        ]
        for check in reversed(content.checks)
    )
    heading = "All checks so far" if shown else "The check on the real model: earlier ones"
    return section(
        "checks", heading, "", table(["Date", "Design", "Runs", "Verdict"], rows, "facts.fitted")
    )


def _made(check: ModelCheck) -> list[str | Element]:
    source = ", ".join(filter(None, [check.on, check.by]))
    return [str(check.n_runs), " ", tag("small", source)]


def _outcome(check: ModelCheck) -> list[str | Element]:
    remarks = [] if check.passed else [check.verdict]
    if check.is_learnt:
        remarks.append("The study has learnt from its runs.")
    if check.outdated:
        remarks.append(
            f"It was made before {and_list(check.outdated)} changed, and no longer counts."
        )
    verdict = tag("span.badge.good", "passed") if check.passed else tag("span.badge.poor", "failed")
    return [verdict, " ", tag("small", " ".join(remarks))]


def signature_section(content: ReportContent) -> Element | None:
    if content.choice is Choice.NEAREST:
        return None
    subject = "assessment" if content.is_assessment else "design"
    lead = (
        f"For the {subject} above, as reported on {content.date}, and under the assumptions in "
        "“The question that was asked”."
    )
    rows = ([role, "", "", ""] for role in _ROLES)
    lines = table(["", "Name", "Date", "Signature"], rows, "signatures")
    return section("signatures", "Sign-off", lead, lines)
