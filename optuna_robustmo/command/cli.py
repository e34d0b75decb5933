"""The commands, their options and their exit statuses."""

import contextlib
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path
from typing import Annotated

import typer

from ..core.optimizer import CONVERGED, TooFewRunsError
from ..program.errors import BrokenProgramError
from ..studyfile.file import StudyFile
from . import checking, results, sheets, terminal, validating, workspace
from .running import Runner
from .starting import write_starter

# Typer itself exits with 2 for a wrong option.
FAILED, NOT_PASSED, INTERRUPTED = 1, 3, 130

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

File = Annotated[Path, typer.Argument(help="The study file, such as beam.toml.")]
Sheet = Annotated[Path, typer.Argument(help="The sheet of runs, such as plan.csv.")]
Workers = Annotated[int | None, typer.Option(min=1, help="Runs at a time, in place of the file's.")]
SameModel = Annotated[
    bool,
    typer.Option("--same-model", help="Keep the runs, though a template or the command changed."),
]


def main() -> None:
    app(prog_name="robustmo")


def _show_version(asked: bool) -> None:
    if asked:
        terminal.show(f"optuna-robustmo {metadata.version('optuna-robustmo')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Robust multi-objective optimisation of a program or an experiment, from a study file."""


@contextlib.contextmanager
def _reporting(path: Path) -> Iterator[None]:
    """Turn what a user can mend into a message and an exit status."""
    try:
        with terminal.plain_warnings():
            yield
    except (ValueError, TypeError, OSError, ImportError, BrokenProgramError) as error:
        terminal.note(f"{path}: {error}", "red")
        raise typer.Exit(FAILED) from None
    except KeyboardInterrupt:
        terminal.note("Stopped. No finished run is lost, and the same command goes on from here.")
        raise typer.Exit(INTERRUPTED) from None


def _write_any_results(opened: workspace.Workspace) -> None:
    try:
        results.write_results(opened)
    except TooFewRunsError as error:
        terminal.show(f"There is no front yet. {error}")


def _with_runs(path: Path) -> StudyFile:
    return workspace.with_study(StudyFile(path))


@app.command()
def init(file: File) -> None:
    """Write a commented study file, with a small program, that runs as it is."""
    with _reporting(file):
        paths = write_starter(file)
        terminal.show(f"Wrote {', '.join(map(str, paths))}. Next: robustmo run {paths[0]}")


@app.command()
def check(file: File, same_model: SameModel = False) -> None:
    """Read the file, show the ranges that will be run, and make one nominal run."""
    with _reporting(file):
        checking.check(StudyFile(file), same_model=same_model)


@app.command()
def run(file: File, workers: Workers = None, same_model: SameModel = False) -> None:
    """Start or resume the study, then write the front and the report."""
    with _reporting(file):
        checking.warn_of_slips(study_file := StudyFile(file))
        with workspace.opened(study_file, same_model=same_model) as opened:
            try:
                reason = Runner(opened, workers or study_file.document.study.workers).run()
            finally:
                results.write_runs(opened)
            tally = opened.tally()
            verb = "Converged" if reason.startswith(CONVERGED) else "Stopped"
            runs = terminal.counted(tally.finished, "run") + f", {tally.failed} failed"
            terminal.show(f"{verb} after {runs}: {reason}.\n")
            _write_any_results(opened)


@app.command()
def report(file: File, same_model: SameModel = False) -> None:
    """Write the front and the report from the runs so far."""
    with (
        _reporting(file),
        workspace.opened(_with_runs(file), same_model=same_model, only_reading=True) as opened,
    ):
        results.write_results(opened)


@app.command()
def validate(
    file: File,
    design: Annotated[
        int | None, typer.Option(help="A row of front.csv, from 0. By default, the report's.")
    ] = None,
    runs: Annotated[int, typer.Option("--runs", "-n", min=2, help="Runs of the model.")] = 12,
    workers: Workers = None,
) -> None:
    """Check a design of the front on the real model. The exit status is 3 if it does not pass."""
    with _reporting(file), workspace.opened(_with_runs(file), any_model=True) as opened:
        workers = workers or opened.file.document.study.workers
        passed = validating.validate_row(opened, design, runs, workers)
    raise typer.Exit(0 if passed else NOT_PASSED)


@app.command()
def ask(
    file: File,
    sheet: Sheet,
    n: Annotated[int, typer.Option("-n", "--runs", min=1, help="Rows of the sheet.")] = 8,
    again: Annotated[
        bool, typer.Option("--again", help="Start with every run that still has no result.")
    ] = False,
    same_model: SameModel = False,
) -> None:
    """Write the next runs as a sheet, with an empty column for each response."""
    with _reporting(file), workspace.opened(StudyFile(file), same_model=same_model) as opened:
        sheets.ask(opened, sheet, n, again=again)


@app.command()
def tell(file: File, sheet: Sheet, same_model: SameModel = False) -> None:
    """Read a sheet back, and write the front and the report once there is one."""
    with _reporting(file), workspace.opened(StudyFile(file), same_model=same_model) as opened:
        sheets.tell(opened, sheet)
        _write_any_results(opened)
