"""The one ask/tell loop. It never calls the model."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from .arrays import Array, new_rows, one_blas_thread
from .effort import ANSWER, CYCLE, Effort
from .findings import AllFailed, NoPreference, NoRunNeeded, Notice, Stop, StopKind
from .formulas.reading import needs_no_run
from .formulas.runs import data_of
from .infill.initial import Filler
from .infill.plan import Request, choose_runs
from .methods.assessment import AssessmentMethod
from .methods.base import Assessment
from .methods.default import DefaultMethod
from .methods.paper import PaperMethod
from .problem.outputs import Data
from .problem.runs import Batch, Proposal, Run, as_proposals
from .problem.state import WarmStart
from .problem.task import Stream, Task

_FEWEST_RUNS = 3
_WARN_AFTER_FAILURES, _STOP_AFTER_FAILURES = 5, 20
# The answer is slow. Once it has refused a stop, the runs grow by this factor before the next.
_LOOK_GROWTH = 1.1
# To give up on finding a feasible design takes this many runs, and more for each input.
_INFEASIBLE_RUNS, _INFEASIBLE_RUNS_AN_INPUT = 30, 10

AnswerCache: TypeAlias = Callable[[Callable[[], Assessment]], Assessment]


class TooFewRunsError(ValueError):
    """There are too few completed runs to fit a surrogate."""


class Optimizer:
    """Proposes runs, says when to stop, and works out the answer.

    Its state is the runs that it was told. `warm_start` lets a cycle begin where the last one
    ended. `answers` is given the function that works out the careful answer, and may return one
    that it has kept instead. A subclass hears of all that happens through the `on_` methods.
    """

    def __init__(
        self,
        task: Task,
        warm_start: Mapping[str, Any] | None = None,
        answers: AnswerCache | None = None,
    ) -> None:
        self.runs: list[Run] = []
        self.warm_start = WarmStart.from_json(warm_start)
        self._answers = answers
        self._last_cycle: dict[str, Any] | None = None
        self.set_task(task)

    def set_task(self, task: Task) -> None:
        """Keep the runs, and carry on in another space."""
        task.check()
        self.task = task
        searching = PaperMethod if task.options.method == "paper" else DefaultMethod
        self._method = (AssessmentMethod if task.space.is_fixed else searching)(task)
        self._cycle: Assessment | None = None
        self._answer: Assessment | None = None
        self._data: Data | None = None
        self._n_assessed = self._next_cycle = self._next_look = 0

    @property
    def n_initial(self) -> int:
        return self._method.n_initial

    @property
    def batch_size(self) -> int:
        return self.task.options.batch_size or self._method.batch_size(len(self.runs))

    @property
    def data(self) -> Data:
        if self._data is None:
            self._data = data_of(self.task, self.runs)
        return self._data

    @property
    def n_completed(self) -> int:
        return self.data.n_completed

    def tell(self, runs: Iterable[Run]) -> None:
        for run in runs:
            self.runs.append(run)
            self._data = self._answer = None
        if len(self.runs) >= _WARN_AFTER_FAILURES and all(run.failed for run in self.runs):
            self.on_notice(AllFailed())

    def ask(
        self, size: int, pending: Sequence[Mapping[Any, Any]] = (), key: int = 0
    ) -> list[Proposal]:
        """Return `size` runs to make, or fewer if `max_cost` is then spent.

        `pending` holds the inputs of the runs in progress. `key` sets workers apart.
        """
        space, tail = self.task.space, self._method.task.options.run_tail
        with one_blas_thread():
            running = space.encode(pending)
            taken = np.vstack([self.data.points, running])
            rng, filler = self.task.rng(Stream.FILLING, len(taken), key), Filler(space, tail)
            batch, cycle = Batch.empty(space), None
            if len(taken) < self.n_initial:
                batch = filler.initial(taken, self.n_initial, size, rng)
            elif cycle := self.advance(early=True):
                later = [run.inputs for run in self.runs[self._n_assessed :]]
                unseen = np.vstack([space.encode(later), running])
                batch = choose_runs(space, cycle.infills, Request(size, taken, unseen, tail))
                if len(batch) < size:
                    self.on_notice(NoPreference())
            if len(batch) < size:
                others = np.vstack([taken, batch.points(space)])
                success = cycle.surrogate.chance_of_success if cycle else filler.guess(self.data)
                batch += filler.farthest(others, size - len(batch), rng, success)
            costs = space.fidelities.cost_of(batch.points(space)).cumsum()
            return as_proposals(space, batch[: max((costs <= self._unspent(taken)).sum(), 1)])

    def advance(self, *, early: bool = False) -> Assessment | None:
        """Return the cycle, run anew if a batch has come in, or None while the runs are too few.

        An `early` cycle does not wait for the rest of the initial design, as a free worker cannot.
        """
        is_initial = len(self.runs) < self.n_initial
        # Once the initial design is in, even a poor surrogate keeps runs out of a failing region.
        least = self.least_runs if is_initial else min(self.least_runs, _FEWEST_RUNS)
        if self.n_completed < least or (is_initial and not early):
            return None
        if self._cycle is None or len(self.runs) >= self._next_cycle:
            self._last_cycle = {"n_runs": len(self.runs), "warm_start": self.warm_start.to_json()}
            self._cycle = self._assess(CYCLE)
            self._n_assessed = len(self.runs)
            self._next_cycle = len(self.runs) + self.batch_size
            self.warm_start = self._cycle.warm_start
            self.on_cycle(self._cycle)
        return self._cycle

    def reason_to_stop(self, pending: Sequence[Mapping[Any, Any]] = ()) -> Stop | None:
        """Return why no further run should be started, or None. `pending` is as for `ask`."""
        n_runs, space = len(self.runs), self.task.space
        taken = np.vstack([self.data.points, space.encode(pending)])
        if self._unspent(taken) < space.fidelities.costs[-1]:
            return Stop(StopKind.SPENT)
        if n_runs >= _STOP_AFTER_FAILURES and not self.n_completed:
            return Stop(StopKind.FAILING)
        if self.task.options.precision is None:
            return None
        if self.n_untried() == 0:
            return Stop(StopKind.EXHAUSTED)
        # A choice that has not been tried may bring inputs of its own.
        seen_all = n_runs >= self.n_initial or not self.task.space.is_categorical.any()
        if seen_all and self._is_exact:
            return Stop(StopKind.EXACT)
        cycle = self.advance()
        if cycle is None or n_runs > self._n_assessed or self.n_completed < self.least_runs:
            return None
        # A cycle is a quick look. Only the answer itself can end the study.
        if cycle.status.converged and n_runs >= self._next_look:
            if (status := self.answer().status).converged:
                return Stop(StopKind.CONVERGED, status.checked)
            self._next_look = int(_LOOK_GROWTH * n_runs)
            # The cycles go on from the designs that the longer search has found.
            self.warm_start = replace(self.warm_start, genes=self.answer().warm_start.genes)
        least = _INFEASIBLE_RUNS + _INFEASIBLE_RUNS_AN_INPUT * self.task.space.n_varying
        if cycle.status.infeasible and n_runs >= least and self.answer().status.infeasible:
            return Stop(StopKind.INFEASIBLE)
        return None

    def n_untried(self, pending: Sequence[Mapping[Any, Any]] = ()) -> float:
        space = self.task.space
        if space.all_runs is None or (self._cycle and self._cycle.surrogate.noisy):
            return np.inf
        taken = np.vstack([self.data.points, space.encode(pending)])
        return len(new_rows(space.build(*space.all_runs), taken))

    def current_front(self) -> tuple[list[dict[Any, Any]], Array]:
        """Return the designs and values of the last cycle's front, which are rough but at hand."""
        if self._cycle is None:
            return [], np.empty((0, self.task.n_objectives))
        front = self._cycle.front
        return self.task.space.decode(front.designs), self.task.signs * front.values

    @property
    def is_exhausted(self) -> bool:
        """Whether no run is left that could teach anything."""
        return self.n_untried() == 0 or self._is_exact

    @property
    def can_answer(self) -> bool:
        return self.n_completed >= (1 if self.is_exhausted else self.least_runs)

    def answer(self) -> Assessment:
        """Return the careful assessment of all the runs, once the optimizer `can_answer`."""
        if self._answer is None:
            compute = partial(self._assess, ANSWER)
            self._answer = self._answers(compute) if self._answers else compute()
        return self._answer

    def on_notice(self, notice: Notice) -> None:
        """Hear of something that the user should know, maybe not for the first time."""

    def on_assessment(self, assessment: Assessment) -> None:
        """Hear of each assessment, quick or careful."""

    def on_cycle(self, cycle: Assessment) -> None:
        """Hear of each cycle."""

    def save(self) -> dict[str, Any]:
        """Return plain data from which `restore` goes on exactly, given the same runs."""
        return {"seed": self.task.seed, "last_cycle": self._last_cycle}

    def restore(self, saved: Mapping[str, Any]) -> None:
        """Go on from `saved`, once told the same runs. The last cycle is worked out again."""
        runs, last = self.runs, saved["last_cycle"]
        if last:
            self.runs, self._data = runs[: last["n_runs"]], None
            self.warm_start, self._cycle = WarmStart.from_json(last["warm_start"]), None
            self.advance(early=True)
        self.runs, self._data, self._answer = runs, None, None

    @property
    def _is_exact(self) -> bool:
        if is_exact := needs_no_run(self.task, self.data):
            self.on_notice(NoRunNeeded())
        return is_exact

    def _unspent(self, points: Array) -> float:
        most = self.task.options.max_cost or np.inf
        return float(most * (1 + 1e-9) - self.task.space.fidelities.cost_of(points).sum())

    @property
    def least_runs(self) -> int:
        space = self.task.space
        n_points = np.inf if space.all_runs is None else len(space.all_runs[0])
        return int(
            min(max(min(space.n_varying + 2, self.n_initial), _FEWEST_RUNS), max(n_points, 1))
        )

    @property
    def _layout(self) -> list[Any]:
        """What must stay the same for a warm start to apply."""
        space = self.task.space
        levels = [len(variable.levels or ()) for variable in space.variables]
        layout = [self.task.options.method, len(self.task.search_space.design), levels]
        return [*layout, len(self.task.related)] if self.task.related else layout

    def _assess(self, effort: Effort) -> Assessment:
        warm = self.warm_start
        if warm.layout != self._layout:
            warm = WarmStart(self._layout)
        with one_blas_thread():
            assessment = self._method.assess(self.data, warm, effort)
        self.on_assessment(assessment)
        return assessment
