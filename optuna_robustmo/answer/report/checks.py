"""The validations that a report lists."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

from ...core.problem.goals import is_stand_in
from ...views.numbers import titled
from ...views.report.content import ModelCheck
from ...views.wording import Wording, printable
from ..validation.result import Remedy, Validation, findings_of
from .subject import is_same_design


def as_validations(given: Any) -> list[Validation]:
    listed = [] if given is None else list(given) if isinstance(given, list | tuple) else [given]
    if not all(hasattr(validation, "design") for validation in listed):
        raise TypeError(
            f"validation is {given!r:.200}. Pass the result of validate(...), or a list of them."
        )
    return listed


def model_checks(
    validations: Sequence[Validation], chosen: Mapping[Any, Any], wording: Wording
) -> list[ModelCheck]:
    return [
        ModelCheck(
            design=", ".join(wording.design(validation.design)),
            is_of_chosen=is_same_design(validation.design, chosen),
            passed=bool(validation.passed),
            was_foreseen=validation.remedy is Remedy.CHOOSE_FROM_FRONT,
            is_learnt=validation.is_learnt,
            outdated=tuple(map(printable, validation.outdated)),
            date=printable(validation.date),
            n_runs=validation.n_runs,
            on=re.sub("`(.*?)`", r"“\1”", printable(validation.checked_on)),
            by=printable(validation.checked_by),
            verdict="\n".join(map(printable, validation.verdict.splitlines())),
            findings=_findings(validation, wording),
        )
        for validation in validations
    ]


def _findings(validation: Validation, wording: Wording) -> list[list[str]]:
    rows = zip(*findings_of(validation).values(), strict=True)
    return [
        [titled(name, wording.unit(name)) if name in validation.objective_names else name, *cells]
        for name, *cells in rows
        if not is_stand_in(name)
    ]
