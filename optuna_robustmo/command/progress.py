"""The progress of `robustmo run`: a live display in a terminal, and otherwise a line a run."""

from __future__ import annotations

from typing import Any

from rich.console import Group
from rich.live import Live
from rich.progress import BarColumn, Progress, SpinnerColumn, TimeElapsedColumn
from rich.text import Text

from ..optuna.stopping import Standing
from ..studyfile.file import StudyFile
from . import terminal
from .workspace import Tally


class RunProgress:
    def __init__(self, file: StudyFile) -> None:
        self._file, self._last_count = file, -1
        self._bar = Progress(SpinnerColumn(), BarColumn(), TimeElapsedColumn())
        self._task = self._bar.add_task("", total=None)
        self._live = Live(self._bar, console=terminal.err, transient=True, refresh_per_second=4)

    def __enter__(self) -> RunProgress:
        if terminal.err.is_terminal:
            self._live.start()
        return self

    def __exit__(self, *_: Any) -> None:
        self._live.stop()

    def update(self, tally: Tally, n_running: int, standing: Standing) -> None:
        cap, max_cost = self._file.max_runs, self._file.document.study.max_cost
        runs = f"Runs {tally.finished}"
        if cap < float("inf"):
            runs += f" of at most {cap + tally.checks}"
        runs += f", {tally.failed} failed, {n_running} in progress"
        if max_cost or self._file.inputs.fidelity:
            runs += f", cost {tally.cost:g}" + (f" of {max_cost:g}" if max_cost else "")
        lines = [runs + ".", *_findings(standing, is_busy=n_running > 0)]
        if terminal.err.is_terminal:
            done = max(
                tally.finished / (cap + tally.checks), tally.cost / max_cost if max_cost else 0
            )
            self._bar.update(self._task, total=1, completed=min(done, 0.999))
            texts = [Text(terminal.printable(line, terminal.err)) for line in lines]
            self._live.update(Group(self._bar, *texts))
        elif tally.finished != self._last_count:
            terminal.note(" ".join(lines))
        self._last_count = tally.finished


def _findings(standing: Standing, *, is_busy: bool) -> list[str]:
    if (cycle := standing.cycle) is None:
        return ["The first runs fill the space."] if is_busy else []
    target = "" if cycle.threshold is None else f" (target {cycle.threshold:.1%})"
    known = "No design is feasible yet."
    if cycle.precision is not None:
        known = f"Precision {cycle.precision:.1%}{target}."
    if cycle.obstacle and standing.stop is None:
        return [known, f"Held back: {cycle.obstacle}."]
    return [known]
