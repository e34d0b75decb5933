"""An optimizer that plain data can restore exactly."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from typing import Any

from ..core.methods.base import Assessment
from ..core.optimizer import Optimizer
from ..core.problem.runs import Run
from ..core.problem.task import Task
from ..core.results.history import Cycle
from ..core.results.progress import cycle_line

_logger = logging.getLogger("optuna_robustmo.pymoo")


class ResumableOptimizer(Optimizer):
    """A cycle follows from its runs and its warm start, so it is enough to note those."""

    _last_cycle: dict[str, Any] | None = None

    def advance(self, *, early: bool = False) -> Assessment | None:
        warm_start, n_cycles = self.warm_start, len(self.history)
        cycle = super().advance(early=early)
        if len(self.history) > n_cycles:
            self._last_cycle = {"n_runs": len(self.runs), "warm_start": warm_start.to_json()}
            _logger.info(cycle_line(self.history[-1]))
        return cycle

    def _announce(self, message: str, level: int = logging.WARNING) -> None:
        super()._announce(message, level)
        for notice in self.take_notices():
            _logger.log(notice.level, notice.message)

    def save(self) -> dict[str, Any]:
        cycles = [cycle.to_json() for cycle in self.history]
        return {"seed": self.task.seed, "cycles": cycles, "last_cycle": self._last_cycle}

    @classmethod
    def restore(  # type: ignore[override]
        cls, task: Task, runs: Sequence[Run], saved: Mapping[str, Any]
    ) -> ResumableOptimizer:
        last = saved["last_cycle"]
        optimizer = cls(task, last and last["warm_start"])
        if last:
            optimizer.tell(runs[: last["n_runs"]])
            Optimizer.advance(optimizer, early=True)
        optimizer.tell(runs[len(optimizer.runs) :])
        optimizer._last_cycle = last
        optimizer.history = [Cycle.from_json(cycle) for cycle in saved["cycles"]]
        return optimizer
