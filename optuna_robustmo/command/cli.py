"""The commands and their options. `commands` does their work, and is slow to import."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from .commands import Commands

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

File = Annotated[Path, typer.Argument(help="The study file, such as beam.toml.")]
Sheet = Annotated[Path, typer.Argument(help="The sheet of runs, such as plan.csv or plan.xlsx.")]
Workers = Annotated[int | None, typer.Option(min=1, help="Runs at a time, in place of the file's.")]
SameModel = Annotated[
    bool,
    typer.Option("--same-model", help="Keep the runs, though a template or the command changed."),
]
ChangedModel = Annotated[
    bool,
    typer.Option(
        "--changed-model",
        help="Accept a changed model, and let the runs so far guide the new ones.",
    ),
]
Design = Annotated[
    str | None,
    typer.Option(
        metavar="DESIGN",
        help="A row of front.csv such as 12, today, or values such as height=0.1,material=steel. "
        "What is left out is as in the recommended design.",
    ),
]


def main() -> None:
    app(prog_name="robustmo")


def _on(file: Path, same_model: bool = False, changed_model: bool = False) -> "Commands":
    if same_model and changed_model:
        raise typer.BadParameter("Pass --same-model or --changed-model, and not both.")
    from .commands import Commands
    from .following import Claim

    claim = Claim.CHANGED if changed_model else Claim.SAME if same_model else Claim.NOTHING
    return Commands(file, claim)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"optuna-robustmo {import_module('optuna_robustmo').__version__}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option(
            "--version", callback=_show_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    """Robust multi-objective optimisation of a program or an experiment, from a study file."""


@app.command()
def init(file: File) -> None:
    """Write a commented study file, with a small program, that runs as it is."""
    _on(file).init()


@app.command()
def check(file: File, same_model: SameModel = False, changed_model: ChangedModel = False) -> None:
    """Read the file, show the ranges that will be run, and make one nominal run."""
    _on(file, same_model, changed_model).check()


@app.command()
def run(
    file: File,
    workers: Workers = None,
    same_model: SameModel = False,
    changed_model: ChangedModel = False,
) -> None:
    """Start or resume the study, then write the front and the report."""
    _on(file, same_model, changed_model).run(workers)


@app.command()
def report(file: File, design: Design = None, same_model: SameModel = False) -> None:
    """Write the front and the report from the runs so far."""
    _on(file, same_model).report(design)


@app.command()
def predict(file: File, design: Design = None, same_model: SameModel = False) -> None:
    """Show the measures, reliabilities and margins of any design, with no run."""
    _on(file, same_model).predict(design)


@app.command()
def validate(
    file: File,
    design: Design = None,
    runs: Annotated[int, typer.Option("--runs", "-n", min=2, help="Runs of the model.")] = 12,
    workers: Workers = None,
    sheet: Annotated[
        Path | None, typer.Option(help="Write the runs as this sheet, for `tell` to read back.")
    ] = None,
    same_model: SameModel = False,
) -> None:
    """Check any design on the real model. The exit status is 3 if it does not pass."""
    _on(file, same_model).validate(design, runs, workers, sheet)


@app.command()
def ask(
    file: File,
    sheet: Sheet,
    n: Annotated[int, typer.Option("-n", "--runs", min=1, help="Rows of the sheet.")] = 8,
    again: Annotated[
        bool, typer.Option("--again", help="Start with every run that still has no result.")
    ] = False,
    same_model: SameModel = False,
    changed_model: ChangedModel = False,
) -> None:
    """Write the next runs as a sheet, with an empty column for each response."""
    _on(file, same_model, changed_model).ask(sheet, n, again=again)


@app.command()
def tell(
    file: File, sheet: Sheet, same_model: SameModel = False, changed_model: ChangedModel = False
) -> None:
    """Read a sheet back: the runs of `ask`, or those of `validate` for a verdict."""
    _on(file, same_model, changed_model).tell(sheet)
