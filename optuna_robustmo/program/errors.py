"""The ways in which a program disappoints: in one response, in one run, or altogether."""

from __future__ import annotations

from pathlib import Path


class ProgramError(Exception):
    """One run gave no result. Pass this class to `study.optimize` as `catch`.

    Attributes:
        reason: Why the run failed, in words.
        folder: The run's folder, which holds all that the program wrote and printed.
        step: The step that failed, counted from 1, or None if no step is to blame.
        case: The load case that failed, or None.
    """

    def __init__(
        self, reason: str, folder: Path, step: int | None = None, case: str | None = None
    ) -> None:
        super().__init__(reason, folder, step, case)
        self.reason, self.folder, self.step, self.case = reason, folder, step, case

    def __str__(self) -> str:
        return f"{self.reason} See {self.folder}."


class BrokenProgramError(RuntimeError):
    """The program cannot start, or fails every time, so further runs would be wasted."""


class Unreadable(Exception):
    """The output lacks a response.

    Attributes:
        fault: Completes "The response 'sag' ... in beam.dat."
        remedy: A sentence, or nothing.
    """

    def __init__(self, fault: str, remedy: str = "") -> None:
        super().__init__(fault, remedy)
        self.fault, self.remedy = fault, remedy

    def __str__(self) -> str:
        return f"{self.fault}. {self.remedy}".strip()
