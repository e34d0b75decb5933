"""`robustmo check`: show how a file was understood, and make one run."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..core.inputs.variables import Numeric
from ..hints import listing
from ..program.errors import BrokenProgramError, ProgramError
from ..studyfile import edits
from ..studyfile.file import StudyFile, as_columns
from ..studyfile.slips import slips_in
from ..views.legend import Inequality
from . import terminal, workspace

_MOST_WATCHED_SHOWN = 20


def check(file: StudyFile, *, same_model: bool, changed_model: bool = False) -> None:
    inputs = file.nominal_inputs()
    rows = [
        (name, kind, _with_unit(values, file, name), _with_unit(_shown(inputs[name]), file, name))
        for name, kind, values in _ranges(file)
    ]
    terminal.show_table(["Input", "Kind", "The model will get", "Nominal run"], rows)
    if file.cases:
        names = list(next(iter(file.cases.values())))
        cases = [[case, *(_shown(row[n]) for n in names)] for case, row in file.cases.items()]
        terminal.show_table(["Case", *names], cases)
    for note in workspace.check_edits(file, same_model=same_model, changed_model=changed_model):
        terminal.show(note)
    warn_of_slips(file)
    if file.document.program is None:
        terminal.show("The file is in order. It has no [program], so `robustmo ask` comes next.")
        return
    terminal.show(_watched(edits.watched(file)) + "\n")

    with file.program("checks") as program, terminal.err.status("Making the nominal run"):
        job = program.make(file.template_values(inputs))
    try:
        responses = program.read(job)
    except ProgramError as error:
        where = terminal.short(job.folder)
        raise BrokenProgramError(
            f"The nominal run failed. {error.reason} Its files are in {where}.\n"
            + job.end_of_output()
        ) from None
    if excerpts := program.excerpts(job):
        header = ["Response", "Read from", "Points", "First", "Last"]
        terminal.show_table(header, [_reading(file, *item) for item in excerpts.items()])
    _show_results(file, {**inputs, **responses})
    terminal.show(f"The file is in order. The run's files are in {terminal.short(job.folder)}.")


def warn_of_slips(file: StudyFile) -> None:
    for slip in slips_in(file):
        terminal.warn(slip)


def _ranges(file: StudyFile) -> Iterator[tuple[str, str, str]]:
    """Yield each input's name, its kind, and the values that the model can get."""
    tail = file.problem.options.run_tail
    for variable in file.problem.space.design:
        entry = file.inputs.design[variable.name]
        if entry.is_fixed:
            kind, nominal = "fixed", _shown(entry.at_share(0.0))
        elif entry.choices is not None and entry.tolerance:
            kind, nominal = "stock sizes", listing(entry.choices)
        elif entry.choices is not None:
            kind, nominal = "catalogue" if entry.catalogue else "choice", listing(entry.choices)
        else:
            assert isinstance(variable, Numeric)
            kind, nominal = "design", _span(variable.low, variable.high)
            if variable.step is not None:
                nominal += f" in steps of {variable.step:g}"
        if isinstance(variable, Numeric) and variable.tolerance:
            yield entry.name, f"{kind}, {nominal}, as built", _span(*variable.reach(tail))
        else:
            yield entry.name, kind, nominal
    for name, law in file.inputs.uncertain.items():
        yield name, "uncertain", listing(law.levels) if law.levels else _span(*law.bounds(tail))
    for name, costs in file.inputs.fidelity.items():
        yield name, "fidelity", ", ".join(f"{level} (cost {c:g})" for level, c in costs.items())


def _watched(names: Sequence[str]) -> str:
    remedy = "List any other file of the model under watch in [program]."
    if not names:
        return f"No file is watched for a change of the model. {remedy}"
    shown = ", ".join(names[:_MOST_WATCHED_SHOWN])
    if len(names) > _MOST_WATCHED_SHOWN:
        shown += f", and {len(names) - _MOST_WATCHED_SHOWN} more"
    return f"Watched for a change of the model: {shown}. {remedy}"


def _reading(file: StudyFile, name: str, excerpt: Any) -> list[str]:
    place = excerpt.place
    if excerpt.heading:
        place += f", under {excerpt.heading!r}"
    first, last = (_with_unit(_shown(x), file, name) for x in (excerpt.first, excerpt.last))
    return [name, place, str(excerpt.n_points), first, last]


def _show_results(file: StudyFile, run: Mapping[str, Any]) -> None:
    rows, values = [], {}
    for name, direction in zip(file.document.objectives, file.directions, strict=False):
        values[name] = file.evaluate(f"objectives.{name}", run)
        rows.append((name, direction, _with_unit(_shown(values[name]), file, name)))
    for name, condition in file.legend.conditions.items():
        values[name] = margin = file.evaluate(f"constraints.{name}", run)
        verdict = f"holds by {abs(margin):.4g}" if margin <= 0 else f"broken by {margin:.4g}"
        if condition.inequalities and math.isfinite(margin):
            verdict += f": {_governing(condition.inequalities, run)}"
        rows.append((name, "constraint", verdict))
    terminal.show_table(["Result", "Kind", "Nominal run"], rows)
    if lost := [name for name, value in values.items() if not math.isfinite(value)]:
        raise ValueError(f"{lost[0]!r} is not finite in the nominal run. Check its formula.")
    # The study has limits of its own, as on the points of a curve.
    file.formulas.check_responses({name: run[name] for name in file.response_names})


def _governing(inequalities: Sequence[Inequality], run: Mapping[str, Any]) -> str:
    """Return the two sides of the comparison that has the least to spare, at its worst point."""
    v, found = as_columns(run), []
    for inequality in inequalities:
        with np.errstate(all="ignore"):
            sides = np.broadcast_arrays(inequality.value(v), inequality.allowed(v))
        value, allowed = (np.ravel(side).astype(float) for side in sides)
        excess = value - allowed if inequality.at_most else allowed - value
        worst = excess.argmax()
        unit = f" {inequality.unit}" if inequality.unit else ""
        case = f" in the case {inequality.case}" if inequality.case else ""
        limit = "at most" if inequality.at_most else "at least"
        words = (
            f"{inequality.quantity} is {value[worst]:.6g}{unit}{case}, "
            f"and must be {limit} {allowed[worst]:.6g}{unit}"
        )
        found.append((excess[worst], words))
    return max(found)[1]


def _with_unit(text: str, file: StudyFile, name: str) -> str:
    return f"{text} {file.units.get(name, '')}".rstrip()


def _span(low: float, high: float) -> str:
    return f"{low:.6g} to {high:.6g}"


def _shown(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
