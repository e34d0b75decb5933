"""The two ways in which a program disappoints: in one run, or altogether."""

from __future__ import annotations

from pathlib import Path


class ProgramError(Exception):
    """One run gave no result. Pass this class to `study.optimize` as `catch`.

    Attributes:
        reason: Why the run failed, in words.
        folder: The run's folder, which holds all that the program wrote and printed.
    """

    def __init__(self, reason: str, folder: Path) -> None:
        super().__init__(reason, folder)
        self.reason, self.folder = reason, folder

    def __str__(self) -> str:
        return f"{self.reason} See {self.folder}."


class BrokenProgramError(RuntimeError):
    """The program cannot start, or fails every time, so further runs would be wasted."""
