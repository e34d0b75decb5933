"""What each command does, and its exit status."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path

import typer

from ..core.optimizer import TooFewRunsError
from ..optuna.ledger import StorageError, storage_errors
from ..program.errors import BrokenProgramError
from ..studyfile.file import StudyFile
from . import (
    check_sheets,
    checking,
    designs,
    results,
    sheets,
    terminal,
    validating,
    verdicts,
    workspace,
)
from .folders import RUNS
from .following import Claim
from .running import run_study
from .starting import write_starter

# Typer itself exits with 2 for a wrong option.
FAILED, NOT_PASSED, INTERRUPTED = 1, 3, 130
_MENDABLE = (ValueError, TypeError, OSError, ImportError, BrokenProgramError, StorageError)


@dataclass(frozen=True)
class Commands:
    """The commands on one study file."""

    path: Path
    claim: Claim

    def init(self) -> None:
        with self._reporting():
            paths = write_starter(self.path)
            written, study = ", ".join(map(str, paths)), terminal.typed(paths[0])
            terminal.show(f"Wrote {written}. Next: robustmo run {study}")

    def check(self) -> None:
        with self._reporting():
            checking.check(
                StudyFile(self.path),
                same_model=self.claim is Claim.SAME,
                changed_model=self.claim is Claim.CHANGED,
            )

    def run(self, workers: int | None) -> None:
        with self._reporting():
            file = StudyFile(self.path)
            file.program(RUNS)  # A file without one is refused before any folder is made.
            checking.warn_of_slips(file)
            with workspace.opened(file, self.claim) as opened:
                verdicts.learn_from_failed(opened)
                try:
                    ending = run_study(opened, workers or file.document.study.workers)
                except BaseException:
                    # What went wrong, such as a full disk, must not be hidden by its sequel.
                    with contextlib.suppress(*_MENDABLE), storage_errors():
                        results.write_runs(opened)
                    raise
                terminal.show(f"{ending}\n")
                _write_any_results(opened)

    def report(self, design: str | None) -> None:
        with self._reporting(), self._with_runs(self.claim, only_reading=True) as opened:
            if design is None:
                results.write_results(opened)
                return
            named = designs.design_named(opened, results.current_front(opened), design)
            results.write_results(opened, named.values)

    def predict(self, design: str | None) -> None:
        with self._reporting(), self._with_runs(self.claim, only_reading=True) as opened:
            front = results.current_front(opened)
            named = designs.design_named(opened, front, design)
            prediction = front.predict(named.values)
            terminal.show(named)
            terminal.show(prediction)
            terminal.show(f"\nThe study behind it: {front.message}")
            results.show_verdicts(opened.file, verdicts.kept_verdicts(opened))

    def validate(
        self, design: str | None, n_runs: int, workers: int | None, sheet: Path | None
    ) -> None:
        claim = Claim.ANY if self.claim is Claim.NOTHING else self.claim
        with self._reporting(), self._with_runs(claim) as opened:
            file, front = opened.file, results.current_front(opened)
            named = designs.design_named(opened, front, design)
            terminal.show(named)
            if sheet is not None or file.document.program is None:
                check_sheets.ask(opened, front, named, n_runs, sheet)
                return
            workers = workers or file.document.study.workers
            verdict = validating.on_the_program(opened, front, named, n_runs, workers)
        raise typer.Exit(0 if verdict.passed else NOT_PASSED)

    def ask(self, sheet: Path, n: int, *, again: bool) -> None:
        with self._reporting(), workspace.opened(StudyFile(self.path), self.claim) as opened:
            checking.warn_of_slips(opened.file)
            verdicts.learn_from_failed(opened)
            results.require_responses(opened)
            sheets.ask(opened, sheet, n, again=again)

    def tell(self, sheet: Path) -> None:
        with self._reporting():
            # A sheet that cannot be read is refused before a changed model is accepted.
            file = StudyFile(self.path)
            is_check = check_sheets.is_check(file, sheet)
            with workspace.opened(file, self.claim) as opened:
                if not is_check:
                    sheets.tell(opened, sheet)
                    opened.take_in_folders()
                    _write_any_results(opened)
                    return
                verdict = check_sheets.tell(opened, sheet)
        raise typer.Exit(0 if verdict is None or verdict.passed else NOT_PASSED)

    def _with_runs(
        self, claim: Claim, *, only_reading: bool = False
    ) -> AbstractContextManager[workspace.Workspace]:
        file = workspace.with_study(StudyFile(self.path))
        return workspace.opened(file, claim, only_reading=only_reading)

    @contextlib.contextmanager
    def _reporting(self) -> Iterator[None]:
        """Turn what a user can mend into a message and an exit status."""
        try:
            with terminal.plain_warnings(), storage_errors():
                yield
        except _MENDABLE as error:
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
