"""The runs of one study as a table for another, whose choices or costs may differ."""

from __future__ import annotations

import logging
import math
from typing import Any

from optuna import Study

from ..core.formulas import FormulaSet
from ..core.inputs.space import Space
from ..declaration.rows import RowReader
from ..tables.cells import listing
from .keywords import Setup
from .messages import say
from .reader import StudyReader


def runs_as_table(
    source: Study, target: Study, space: Space, formulas: FormulaSet | None
) -> tuple[list[dict[Any, Any]], list[str], list[str], list[str]]:
    """Return the rows, and the names of their objectives, constraints and responses.

    `space` and `formulas` are the target's. Runs with a choice that it lacks are left out.
    """
    reader = StudyReader(source, Setup.of(source))
    reader.refresh()
    runs = reader.runs(reader.space(None))
    responses = list(dict.fromkeys(name for run in runs for name in run.responses))
    constraints = list(dict.fromkeys(name for run in runs for name in run.constraints))
    objectives = [f"objective {index}" for index in range(len(source.directions))]
    if formulas and responses:
        objectives, constraints = [], []
    elif len(source.directions) != len(target.directions):
        raise ValueError(
            f"The runs have {len(source.directions)} objectives, and the study has "
            f"{len(target.directions)}. Create it with the same directions."
        )
    rows, foreign, row_reader = [], [], RowReader(space)
    for run in runs:
        results: dict[Any, Any] = dict(
            zip(objectives, run.objectives or [math.nan] * len(objectives), strict=False)
        )
        results |= {name: run.constraints.get(name, math.nan) for name in constraints}
        results |= {name: run.responses.get(name, math.nan) for name in responses}
        lacking = [name for name, x in results.items() if isinstance(x, float) and math.isnan(x)]
        if row_reader.read(run.inputs).faults or (lacking and not run.failed):
            foreign.append(run.number)
        else:
            rows.append({**run.inputs, **results, **dict.fromkeys(lacking, "failed")})
    if foreign:
        say(
            f"The trials {listing(foreign)} of the other study are left out: they have a choice "
            "that this one lacks, or lack an output that its later trials have.",
            logging.WARNING,
        )
    return rows, objectives, constraints, responses
