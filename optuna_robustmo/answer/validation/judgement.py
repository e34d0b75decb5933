"""The findings of a validation in words, and as a table."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.measures import per_cent
from ...core.problem.task import Task
from ...views.numbers import plain_number, probability
from ...views.wording import constraint_name, printable
from ..advice import Advice
from .findings import MeasureFinding, ShareFinding
from .result import Remedy

# A check that would miss this share of the front's range says so.
_COARSE = 0.1
# A tail of up to this share of the rarest level's own hardly bears on it.
_NEGLIGIBLE = 0.2


def verdict(
    n_runs: int,
    measures: Sequence[MeasureFinding],
    shares: Sequence[ShareFinding],
    *,
    has_range: bool,
) -> str:
    """Return whether the promise held, and why. A front of one design has no range to judge by."""
    runs = "1 model run" if n_runs == 1 else f"{n_runs} model runs"
    size = "the front's range" if has_range else "its size"
    faults = [_measure_fault(finding, size) for finding in measures if not finding.passed]
    faults += [_share_fault(finding) for finding in shares if not finding.passed]
    if faults:
        return " ".join([f"Failed, on the evidence of {runs}.", *faults])
    sentences = [f"Passed, on the evidence of {runs}."]
    if measures:
        largest = _percent(max(abs(finding.off) for finding in measures))
        sentences.append(f"No objective differs from its promise by more than {largest} of {size}.")
    if any(finding.role != "failure" for finding in shares):
        sentences.append("The runs agree that each constraint holds as often as required.")
    sentences += [
        f"For {printable(finding.name)}, a difference of up to {_percent(finding.resolution)} of "
        f"{size} would have passed too, because its interval is wide or the model is noisy."
        for finding in measures
        if finding.resolution > _COARSE
    ]
    return " ".join(sentences)


def remedy_for(measures: Sequence[MeasureFinding], shares: Sequence[ShareFinding]) -> Remedy:
    failed_measures = [finding for finding in measures if not finding.passed]
    failed_shares = [finding for finding in shares if not finding.passed]
    if not (failed_measures or failed_shares):
        return Remedy.NONE
    foreseen = [finding.promised < finding.required for finding in failed_shares]
    surprises = [np.isfinite(finding.promised) for finding in failed_measures]
    surprises += [f.promised >= f.required for f in failed_shares if f.role != "joint"]
    if any(foreseen) and not any(surprises):
        return Remedy.CHOOSE_FROM_FRONT
    return Remedy.LEARN_FROM_RUNS


def remedy_in_words(remedy: Remedy, task: Task, learning: str) -> str:
    if remedy is Remedy.NONE:
        return ""
    if remedy is Remedy.CHOOSE_FROM_FRONT:
        step = "change the design" if task.space.is_fixed else "choose a design from the front"
        return f"The surrogate expects this too, so {step}."
    return (
        "If the model has changed since the study ran, start afresh. Otherwise the surrogate is "
        f"wrong here: {learning}, and validate again."
    )


def cuts_a_tail(task: Task) -> bool:
    """Return whether `confidence` keeps the runs out of draws on which the answer depends."""
    options = task.options
    return _has_tails(task) and options.run_tail > _NEGLIGIBLE * options.rarest


def unrun_tail(task: Task, n_runs: int, advice: Advice) -> str:
    """Return a sentence on the tails that no run may enter, if so many runs would have."""
    tail = task.options.run_tail
    if not (cuts_a_tail(task) or (_has_tails(task) and n_runs * tail >= 1)):
        return ""
    return (
        f" No run entered the outer {per_cent(tail)} of an input's law, so only the surrogate "
        f"speaks for that part. {advice.fine_setting('confidence')} decides how far out the "
        "model is run."
    )


def _has_tails(task: Task) -> bool:
    return any(law.is_continuous for law in task.space.laws.values())


def table(measures: Sequence[MeasureFinding], shares: Sequence[ShareFinding]) -> dict[Any, Any]:
    """Return the columns of a table with one row for each finding."""
    rows = []
    for measure in measures:
        promised, found = _numbers(measure) if np.isfinite(measure.promised) else ("none", "none")
        rows.append((printable(measure.name), promised, found, measure.passed))
    for share in shares:
        promised = f"{probability(share.promised, share.level)} (needs {per_cent(share.required)})"
        rows.append(
            (_subject(share), promised, probability(share.found, share.level), share.passed)
        )
    names, promises, founds, passed = map(list, zip(*rows, strict=True))
    verdicts = ["ok" if ok else "FAILED" for ok in passed]
    return {"check": names, "promised": promises, "found": founds, "judgement": verdicts}


def _numbers(finding: MeasureFinding) -> tuple[str, str]:
    """Return the promise with its interval, and what was found, with digits that show a fault."""
    numbers = [finding.promised, *finding.interval, finding.found]
    step = finding.resolution * abs(finding.found - finding.promised) / (abs(finding.off) or 1)
    size = max(map(abs, numbers))
    digits = int(np.clip(2 + np.log10(size / step), 4, 15)) if size > 0 and step > 0 else 4
    promised, low, high, found = (plain_number(number, digits) for number in numbers)
    return f"{promised} [{low}, {high}]", found


def _measure_fault(finding: MeasureFinding, size: str) -> str:
    name = printable(finding.name)
    if not np.isfinite(finding.promised):
        return f"The front has no joint bound on {name} for this design."
    promised, found = _numbers(finding)
    if abs(finding.off) <= finding.resolution:
        return f"The runs of {name} stray too far from the surrogate to confirm {promised}."
    return (
        f"The runs put {name} at {found}, which is {'worse' if finding.off > 0 else 'better'} than "
        f"the promised {promised} by {_percent(abs(finding.off))} of {size}."
    )


def _share_fault(finding: ShareFinding) -> str:
    what = {
        "constraint": f"The constraint {constraint_name(finding.name)} holds",
        "failure": "The model runs without failing",
        "joint": "All bounds and constraints hold together",
    }[finding.role]
    demand = f"must in {per_cent(finding.required)}"
    if finding.found >= finding.required:
        demand = f"was predicted to in {probability(finding.promised, finding.level)}"
    return f"{what} in about {probability(finding.found, finding.level)} of cases, and {demand}."


def _subject(finding: ShareFinding) -> str:
    others = {"failure": "no failure", "joint": "all bounds at once"}
    return others.get(finding.role) or constraint_name(finding.name)


def _percent(share: float) -> str:
    return f"{100 * share:.0f} %" if share >= 0.095 else f"{max(100 * share, 0.1):.1f} %"
