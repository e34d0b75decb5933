"""The optimizer as the hosts use it: with a history, a front, and notices in words."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from typing import Any, NamedTuple

from ..core.arrays import one_blas_thread
from ..core.findings import Notice
from ..core.formulas.runs import check_answerable
from ..core.methods.base import Assessment
from ..core.optimizer import AnswerCache, Optimizer, TooFewRunsError
from ..core.problem.task import Task
from .advice import Advice
from .front import RobustFront, make_front
from .history import Cycle
from .notices import notices
from .wording import in_words


class LogLine(NamedTuple):
    """`level` is one of the logging module's."""

    message: str
    level: int


class NarratedOptimizer(Optimizer):
    """`history` is a record for the user, and `advice` words each remedy as the host needs it."""

    def __init__(
        self,
        task: Task,
        warm_start: Mapping[str, Any] | None = None,
        answers: AnswerCache | None = None,
        advice: Advice | None = None,
    ) -> None:
        self.history: list[Cycle] = []
        self.advice = advice or Advice()
        self._unsaid: list[LogLine] = []
        self._known: set[Notice] = set()
        super().__init__(task, warm_start, answers)

    def front(self) -> RobustFront:
        if not self.can_answer:
            check_answerable(self.task, self.runs)
            raise TooFewRunsError(self._too_few_runs())
        with one_blas_thread():
            return make_front(
                self.task,
                self.answer(),
                self.history,
                exhausted=self.is_exhausted,
                advice=self.advice,
            )

    def take_notices(self) -> list[LogLine]:
        """Return what the user should be told and has not been yet."""
        unsaid, self._unsaid = self._unsaid, []
        return unsaid

    def save(self) -> dict[str, Any]:
        return {**super().save(), "cycles": [cycle.to_json() for cycle in self.history]}

    def restore(self, saved: Mapping[str, Any]) -> None:
        super().restore(saved)
        self.history = [Cycle.from_json(cycle) for cycle in saved["cycles"]]

    def on_notice(self, notice: Notice) -> None:
        if notice in self._known:
            return
        self._known.add(notice)
        level = logging.WARNING if notice.is_warning else logging.INFO
        self._unsaid.append(LogLine(in_words(notice, self.advice), level))

    def on_assessment(self, assessment: Assessment) -> None:
        for notice in notices(self.task, assessment.surrogate):
            self.on_notice(notice)

    def on_cycle(self, cycle: Assessment) -> None:
        self.history.append(Cycle.of(cycle, self.advice))

    def _too_few_runs(self) -> str:
        n_failed = len(self.runs) - self.n_completed
        failed = f" ({n_failed} failed)" if n_failed else ""
        return (
            f"A front needs at least {self.least_runs} completed model runs, and there are "
            f"{self.n_completed}{failed}. Run the optimisation further; its initial design has "
            f"{self.n_initial} runs."
        )
