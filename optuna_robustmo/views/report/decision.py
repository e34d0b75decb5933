"""The top of the report: the decision, how sure it is, and who or what checked it."""

from __future__ import annotations

import math
from typing import NamedTuple
from xml.etree.ElementTree import Element

from ..numbers import and_list, compared, has_ratios, number, probability, rough_percent, with_unit
from .checks import circumstances
from .content import Choice, Objective, ReportContent
from .figures import faults, quoted, unsure, value_against_allowed
from .markup import tag

# The table of the requirements has all the others.
_MAX_MISSES = 3
_UNCHECKED = "No design has been checked on the real model yet. Do that before you build one."


class Headline(NamedTuple):
    """`tone` is "good", "fair" or "poor"."""

    tone: str
    text: str


def decision_section(content: ReportContent) -> Element:
    headline = _assessed(content) if content.is_assessment else _recommended(content)
    lines = {"How sure": _how_sure(content), "Checked": _checked(content), "Mind": _mind(content)}
    return tag(
        f"section.verdict.{headline.tone}",
        tag("h2", headline.text),
        tag("dl", ([tag("dt", name), tag("dd", text)] for name, text in lines.items() if text)),
        tag("div.figures", (tag("div", tag("b", x), what) for x, what in _key_figures(content))),
        id="verdict",
    )


def _recommended(content: ReportContent) -> Headline:
    row, check = content.chosen, content.own_check
    objections = faults(content, row)
    if content.choice is Choice.NEAREST:
        nearest = f": the nearest {and_list(objections)}"
        return Headline("poor", f"No design was found that meets the requirements{nearest}")
    if content.n_designs and not content.n_within_limits and content.candidates[row].beyond:
        return Headline("poor", "None of the designs found is within the specification's limits")
    if check and not (check.passed or check.is_learnt):
        objections.append("did not pass its check on the real model")
    is_only_unsure = objections == [unsure(content, row)]
    if is_only_unsure and not (check and check.passed):
        return Headline("fair", f"Do not build this yet: it {objections[0]}")
    if objections and not is_only_unsure:
        return Headline("poor", f"Do not build this: it {and_list(objections)}")
    if content.unexplained_check:
        return Headline(
            "poor", "Do not build this yet: another design failed its check on the real model"
        )

    clauses = [_against_today(content)]
    has_requirements = content.requirements or any(o.limit is not None for o in content.objectives)
    if check and check.passed:
        if has_requirements:
            clauses.append(
                "every requirement holds, but only just"
                if is_only_unsure
                else "every requirement holds"
            )
        return Headline(
            "fair" if is_only_unsure else "good",
            _joined("Build this", [*clauses, "checked on the model"]),
        )
    if has_requirements:
        clauses.append("every requirement is predicted to hold")
    clauses.append("it failed an earlier check" if check else "not yet checked on the model")
    return Headline(
        "fair",
        _joined("Check this, then build it" if content.converged else "Provisional", clauses),
    )


def _assessed(content: ReportContent) -> Headline:
    row, check = content.chosen, content.own_check
    missed = [r for r in content.requirements if r.is_missed(row) and not r.is_in_doubt(row)]
    beyond = content.candidates[row].beyond
    if content.unexplained_check:
        return Headline(
            "poor", "Do not rely on this assessment: it did not pass its check on the real model"
        )
    if missed or beyond:
        clauses = [
            f"“{r.name}” holds in {probability(r.shares[row], r.required)} of cases, and must in "
            f"{100 * r.required:.10g} %"
            for r in missed[:_MAX_MISSES]
        ]
        if missed[_MAX_MISSES:]:
            clauses.append(f"it also misses {quoted([r.name for r in missed[_MAX_MISSES:]])}")
        if beyond:
            clauses.append(f"it is outside the limit on {and_list(beyond)}")
        lead = (
            "This design does not hold"
            if content.converged
            else "So far, this design does not hold"
        )
        return Headline("poor", _joined(lead, clauses))
    if faults(content, row):
        return Headline("fair", f"Undecided: this design {unsure(content, row)}")
    is_checked = bool(check and check.passed)
    clauses = ["checked on the model" if is_checked else "not yet checked on the model"]
    if not content.requirements:
        found = [f"{o.name} {with_unit(number(o.values[row]), o.unit)}" for o in content.objectives]
        lead, clauses = "This design gives", [and_list(found), *clauses]
    else:
        lead, clauses = "This design holds", ["it meets every requirement", *clauses]
    if not content.converged:
        return Headline("fair", _joined(f"So far, {lead.lower()}", clauses))
    return Headline("good" if is_checked else "fair", _joined(lead, clauses))


def _joined(lead: str, clauses: list[str]) -> str:
    return f"{lead}: {'; '.join(filter(None, clauses))}"


def _against_today(content: ReportContent) -> str:
    if content.today is None:
        return ""
    if content.today == content.chosen:
        return "it is today's design"
    changes = [change(o, content.today, content.chosen) for o in content.objectives]
    named = [
        f"{text} {o.name}" for text, o in zip(changes, content.objectives, strict=True) if text
    ]
    return f"{and_list(named)} than today" if named else "as good as today's, within the doubt"


def change(objective: Objective, before: int, after: int) -> str:
    """Return a text such as "32 % less", or nothing if the two intervals overlap."""
    old, new = objective.values[before], objective.values[after]
    lower, upper = objective.lower[[before, after]], objective.upper[[before, after]]
    is_same = number(old, objective.digits) == number(new, objective.digits)
    if is_same or not math.isfinite(old + new) or lower.max() <= upper.min():
        return ""
    size = with_unit(number(abs(new - old), 3), objective.unit)
    if min(old, new) > 0 and has_ratios(objective.unit):
        size = rough_percent(abs(new / old - 1))
    return f"{size} {'more' if new > old else 'less'}"


def _how_sure(content: ReportContent) -> str:
    found = "best design" if len(content.objectives) == 1 else "trade-off"
    found = "assessment" if content.is_assessment else found
    if content.unexplained_check:
        opening = "The failed check overrules the study's own estimate, which was this."
    elif not content.n_designs:
        opening = ""
    elif content.converged:
        opening = f"The {found} is known as precisely as was asked."
    elif content.target is None:
        opening = f"This is the {found} so far."
    else:
        opening = f"The {found} is provisional: more model runs may change it."
    sentences = [opening, content.message]
    if content.spending:
        sentences.append(f"All figures are about the “{list(content.spending)[-1]}” model.")
    return " ".join(filter(None, sentences))


def _checked(content: ReportContent) -> str:
    own, other = content.own_check, content.unexplained_check
    sentences = []
    if own:
        outcome = "passed" if own.passed else "did not pass"
        sentences.append(f"This design {outcome} its check {circumstances(own)}.")
        if own.is_learnt and not own.passed:
            sentences.append("The study has since learnt from those runs. Check it again.")
    elif outdated := [check for check in content.checks if check.is_of_chosen]:
        changed = and_list(outdated[-1].outdated)
        sentences.append(f"This design was checked before {changed} changed. Check it again.")
    elif content.checks:
        sentences.append(
            "This design has not been checked on the real model. Do that before you build it."
        )
    elif content.is_assessment:
        sentences.append("No separate check has been made on the real model yet.")
    elif content.choice is not Choice.NEAREST:
        sentences.append(_UNCHECKED)
    if other and other is not own:
        sentences.append(f"A check of {other.design or 'it'} failed {circumstances(other)}.")
    if other:
        sentences.append("Do not rely on the figures until the study has learnt from those runs.")
    return " ".join(sentences)


def _mind(content: ReportContent) -> str:
    row = content.chosen
    sentences = [
        f"“{r.name}” is missed: {value_against_allowed(r, row)}."
        for r in content.requirements
        if r.is_missed(row) and r.has_margin
    ][:_MAX_MISSES]
    tight = [r.name for r in content.requirements if r.binds[row] and not r.is_missed(row)]
    if tight:
        sentences.append(f"There is little to spare in {quoted(tight)}.")
    if content.bounds_reached:
        names = [f"{name} ({side})" for name, side in content.bounds_reached.items()]
        sentences.append(
            f"The design sits on a bound of its range in {and_list(names)}, so a wider range may "
            "hold a better one."
        )
    if content.today not in (None, row) and (objections := faults(content, content.today or 0)):
        sentences.append(f"Today's design {and_list(objections)}.")
    return " ".join(sentences)


def _key_figures(content: ReportContent) -> list[tuple[str, str]]:
    figures = []
    if content.n_designs > 1 and content.n_within_limits < content.n_designs:
        figures.append(
            (f"{content.n_within_limits} of {content.n_designs}", "designs meet the limits")
        )
    elif content.n_designs > 1:
        figures.append((f"{content.n_designs}", "designs to choose from"))
    for level, (n_runs, cost) in content.spending.items():
        figures.append(
            (f"{n_runs:,}", f"runs of the “{level}” model, at a cost of {number(cost, 6)}")
        )
    if not content.spending:
        figures.append((f"{len(content.failed):,}", "model runs"))
    if content.n_related:
        figures.append((f"{content.n_related:,}", "runs of other versions, as hints"))
    if content.failed.any():
        figures.append((f"{content.failed.sum():,}", "of the runs gave no result"))
    if content.n_designs and math.isfinite(content.precision) and not content.unexplained_check:
        scale = "objective's scale" if len(content.objectives) == 1 else "trade-off's range"
        meaning = f"doubt left, as a share of the {scale}"
        if content.is_assessment:
            meaning = "doubt left in the least certain index or measure"
        figures.append((_precision(content), meaning))
    return figures


def _precision(content: ReportContent) -> str:
    reached, target = 100 * content.precision, 100 * (content.target or math.inf)
    if f"{reached:.1f}" == f"{target:.1f}":
        return f"{compared(reached, target)[0]} %"
    return f"{reached:.1f} %" if reached >= 0.05 else "under 0.1 %"
