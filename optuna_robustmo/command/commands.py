"""What each command does, and its exit status."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import typer

from ..core.optimizer import CONVERGED, TooFewRunsError
from ..program.errors import BrokenProgramError
from ..studyfile.file import StudyFile
from . import checking, results, sheets, terminal, validating, workspace
from .running import Runner
from .starting import write_starter

# Typer itself exits with 2 for a wrong option.
FAILED, NOT_PASSED, INTERRUPTED = 1, 3, 130


@dataclass(frozen=True)
class Commands:
    """The commands on one study file."""

    path: Path
    same_model: bool

    def init(self) -> None:
        with self._reporting():
            paths = write_starter(self.path)
            terminal.show(f"Wrote {', '.join(map(str, paths))}. Next: robustmo run {paths[0]}")

    def check(self) -> None:
        with self._reporting():
            checking.check(StudyFile(self.path), same_model=self.same_model)

    def run(self, workers: int | None) -> None:
        with self._reporting():
            checking.warn_of_slips(file := StudyFile(self.path))
            with workspace.opened(file, same_model=self.same_model) as opened:
                try:
                    reason = Runner(opened, workers or file.document.study.workers).run()
                finally:
                    results.write_runs(opened)
                tally = opened.tally()
                verb = "Converged" if reason.startswith(CONVERGED) else "Stopped"
                runs = terminal.counted(tally.finished, "run") + f", {tally.failed} failed"
                terminal.show(f"{verb} after {runs}: {reason}.\n")
                _write_any_results(opened)

    def report(self) -> None:
        with self._reporting():
            file = workspace.with_study(StudyFile(self.path))
            with workspace.opened(file, same_model=self.same_model, only_reading=True) as opened:
                results.write_results(opened)

    def validate(self, design: int | None, n_runs: int, workers: int | None) -> None:
        with self._reporting():
            file = workspace.with_study(StudyFile(self.path))
            with workspace.opened(file, any_model=True) as opened:
                workers = workers or file.document.study.workers
                passed = validating.validate_row(opened, design, n_runs, workers)
        raise typer.Exit(0 if passed else NOT_PASSED)

    def ask(self, sheet: Path, n: int, *, again: bool) -> None:
        with self._reporting():
            file = StudyFile(self.path)
            with workspace.opened(file, same_model=self.same_model) as opened:
                sheets.ask(opened, sheet, n, again=again)

    def tell(self, sheet: Path) -> None:
        with self._reporting():
            file = StudyFile(self.path)
            with workspace.opened(file, same_model=self.same_model) as opened:
                sheets.tell(opened, sheet)
                _write_any_results(opened)

    @contextlib.contextmanager
    def _reporting(self) -> Iterator[None]:
        """Turn what a user can mend into a message and an exit status."""
        try:
            with terminal.plain_warnings():
                yield
        except (ValueError, TypeError, OSError, ImportError, BrokenProgramError) as error:
            terminal.note(f"{self.path}: {error}", "red")
            raise typer.Exit(FAILED) from None
        except KeyboardInterrupt:
            terminal.note(
                "Stopped. No finished run is lost, and the same command goes on from here."
            )
            raise typer.Exit(INTERRUPTED) from None


def _write_any_results(opened: workspace.Workspace) -> None:
    try:
        results.write_results(opened)
    except TooFewRunsError as error:
        terminal.show(f"There is no front yet. {error}")
