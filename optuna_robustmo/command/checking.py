"""`robustmo check`: show how a file was understood, and make one run."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..core.inputs.variables import Numeric
from ..core.settings import Options
from ..program.errors import BrokenProgramError, ProgramError
from ..program.job import Job
from ..studyfile.file import StudyFile
from ..tables.cells import listing
from . import terminal
from .workspace import Workspace, exists, refusal

# Rounding by more than this share of an input's scatter shows in the quantiles.
_COARSE = 0.1


def check(file: StudyFile, *, same_model: bool) -> None:
    inputs = file.nominal_inputs()
    rows = [(name, *rest, _shown(inputs[name])) for name, *rest in _ranges(file)]
    terminal.show_table(["Input", "Kind", "The model will get", "Nominal run"], rows)
    if exists(file):
        workspace = Workspace(file)
        if (reasons := workspace.refusals(same_model=same_model)) and workspace.has_paid_runs():
            raise refusal(file, reasons)
    if file.document.program is None:
        terminal.show("The file is in order. It has no [program], so `robustmo ask` comes next.")
        return
    warn_of_slips(file)
    with file.program("checks") as program, terminal.err.status("Making the nominal run"):
        try:
            responses = program.run(file.template_values(inputs))
        except ProgramError as error:
            output = Job(error.folder).end_of_output()
            raise BrokenProgramError(f"The nominal run failed. {error}\n{output}") from None
    values, margins = file.formulas.evaluate(inputs, responses, list(file.inputs.levels))
    results = [(name, "response", _shown(value)) for name, value in responses.items()]
    objectives = zip(file.formulas.objectives, file.directions, values, strict=True)
    results += [(name, direction, _shown(value)) for name, direction, value in objectives]
    for name, margin in margins.items():
        side = f"holds by {abs(margin):.4g}" if margin <= 0 else f"broken by {margin:.4g}"
        results.append((name, "constraint", side))
    terminal.show_table(["Result", "Kind", "Nominal run"], results)
    for name in (name for name, _, shown in results if shown.endswith(("nan", "inf"))):
        raise ValueError(f"{name!r} is not finite in the nominal run. Check its formula.")
    folder = terminal.short(program.folder)
    terminal.show(f"The file is in order. The run's files are under {folder}.")


def warn_of_slips(file: StudyFile) -> None:
    """Warn of inputs that do not reach the program, or lose their scatter on the way."""
    deck, nominal = file.program("checks").deck, file.nominal_inputs()
    for name, spread in _spreads(file, nominal):
        values = nominal[name] + spread * np.linspace(0, 1, 8)
        with contextlib.suppress(ValueError):
            if (error := max(deck.rounding(name, x) for x in values.tolist())) > _COARSE * spread:
                terminal.warn(
                    f"The format of {{{{{name}}}}} rounds it by up to {error:.2g}, and it scatters "
                    f"by only about {spread:.2g}. Give it more digits."
                )
    for name in file.unused_inputs():
        terminal.warn(
            f"No template and no formula reads the input {name!r}. Put {{{{{name}}}}} in a "
            "template or in the command, or remove it."
        )


def _spreads(file: StudyFile, nominal: dict[str, Any]) -> Iterator[tuple[str, float]]:
    """Yield each continuous input that scatters, with the width of the middle half of its law."""
    laws = {name: (law, 1.0) for name, law in file.inputs.uncertain.items()}
    for name, variable in file.inputs.design.items():
        if tolerance := variable.tolerance:
            size = abs(nominal[name]) if tolerance.relative else 1.0
            laws[name] = tolerance.law, size * nominal.get(tolerance.scale, 1)
    for name, (law, size) in laws.items():
        if law.is_continuous:
            yield name, size * float(np.ptp(law.bounds(0.25)))


def _ranges(file: StudyFile) -> Iterator[tuple[str, str, str]]:
    tail, design = Options(**file.options).run_tail, file.inputs.design
    for name, variable in design.items():
        d, tolerance = variable.distribution, variable.tolerance
        if variable.choices is not None:
            yield name, "catalogue" if variable.catalogue else "choice", listing(variable.choices)
        elif tolerance is None:
            yield name, "design", _span(d.low, d.high)
        else:
            scales: Any = [1.0]
            if tolerance.scale is not None:
                other = design[tolerance.scale]
                scales = other.choices or [other.distribution.low, other.distribution.high]
            errors = np.outer(scales, tolerance.law.bounds(tail)).ravel()
            built = Numeric(name, d.low, d.high, tolerance=tolerance).as_built
            ends = [built(nominal, error) for nominal in (d.low, d.high) for error in errors]
            yield name, f"design, {_span(d.low, d.high)}, as built", _span(min(ends), max(ends))
    for name, law in file.inputs.uncertain.items():
        yield name, "uncertain", listing(law.levels) if law.levels else _span(*law.bounds(tail))
    for name, costs in file.inputs.fidelity.items():
        yield name, "fidelity", ", ".join(f"{level} (cost {c:g})" for level, c in costs.items())


def _span(low: float, high: float) -> str:
    return f"{low:.6g} to {high:.6g}"


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return f"{len(value)} points, from {_span(min(value), max(value))}"
    return f"{value:.6g}" if isinstance(value, float) else str(value)
