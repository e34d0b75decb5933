"""`robustmo validate`: check one design of the front on the program."""

from __future__ import annotations

import math
from typing import Any

from ..optuna.validation import validate
from ..program.errors import BrokenProgramError, ProgramError
from . import results, terminal
from .workspace import Workspace


class _Abandoned(BaseException):
    """`validate` counts any ordinary exception as a failed run of the model."""


def validate_row(workspace: Workspace, row: int | None, n_runs: int, workers: int) -> bool:
    """Return whether the design passes, after showing why and putting it in the report."""
    file = workspace.file
    program, front = file.program("validation"), results.current_front(workspace)
    if row is None:
        design = results.balanced_design(file, front)
    else:
        if not (file.folder / results.FRONT).exists():
            results.write_results(workspace)
        design = results.design_in_row(file, row)
    shown = (f"{n} = {x:.6g}" if isinstance(x, float) else f"{n} = {x}" for n, x in design.items())
    terminal.show(
        f"{'The recommended design' if row is None else f'Design {row}'}: {', '.join(shown)}"
    )

    def objective(trial: Any) -> Any:
        values = file.template_values(file.inputs.suggest(trial))
        try:
            return file.formulas.report(trial, program.run(values))
        except ProgramError as error:
            terminal.note(f"A run failed. {error}", "yellow")
            return math.nan
        except BrokenProgramError as error:
            raise _Abandoned from error

    try:
        with program:
            validation = validate(workspace.study, objective, design, n_runs=n_runs, n_jobs=workers)
    except _Abandoned as abandoned:
        raise BrokenProgramError(str(abandoned.__cause__)) from None
    terminal.show(validation)
    results.write_report(file, front, design=design, validation=validation)
    terminal.show(f"\nThe report in {terminal.short(file.folder / results.REPORT)} now shows this.")
    return bool(validation.passed)
