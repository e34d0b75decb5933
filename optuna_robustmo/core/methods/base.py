"""The parts that the loop asks a method for, and what the two methods share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from ..effort import Effort
from ..infill.plan import Infill
from ..infill.related import RestOfInitialDesign, shortened
from ..problem.outputs import Data
from ..problem.state import WarmStart
from ..problem.task import Task
from ..risk.evaluator import Evaluator
from ..search.selection import Selection
from ..surrogate.surrogate import Surrogate
from .status import Status


@dataclass(frozen=True)
class Assessment:
    """The outcome of one cycle. `infills` are the reasons for further runs, the first foremost."""

    surrogate: Surrogate
    evaluator: Evaluator
    front: Selection
    status: Status
    infills: Sequence[Infill]
    warm_start: WarmStart


class Method(ABC):
    def __init__(self, task: Task) -> None:
        self.task = task

    @property
    def n_initial(self) -> int:
        return self.task.options.n_startup_trials or shortened(self.task, self._usual_n_initial())

    def _rest_of_initial(self, surrogate: Surrogate) -> Infill:
        whole = self.task.options.n_startup_trials or self._usual_n_initial()
        return RestOfInitialDesign(self.task, surrogate, whole)

    @abstractmethod
    def _usual_n_initial(self) -> int: ...

    @abstractmethod
    def batch_size(self, n_runs: int) -> int: ...

    @abstractmethod
    def assess(self, data: Data, warm: WarmStart, effort: Effort) -> Assessment:
        """Fit, search, estimate, judge and plan."""
