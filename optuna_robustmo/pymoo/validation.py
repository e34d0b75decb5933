"""Validation of a pymoo result."""

from __future__ import annotations

import logging
import time
from typing import Any

from pymoo.core.result import Result

from ..answer.validation import Validation, validate_design
from ..answer.validation.running import Done, Model, Outcome, Results, in_threads, n_threads
from ..core.problem.runs import Proposal, Run
from .evaluation import Finished, is_looped
from .problem import RobustProblem, as_robust
from .responses import responses_in

_logger = logging.getLogger(__name__)

# Enough for a parallel runner to work on, and few enough for the progress bar to move
_LARGEST_BATCH = 32
# A batch grows while it takes less than this, so Ctrl-C never costs much.
_SECONDS_A_BATCH = 0.5


def validate(
    result: Result,
    design: Any,
    *,
    n_runs: int = 500,
    n_jobs: int = 1,
    resume: bool = True,
    show_progress_bar: bool = True,
) -> Validation:
    """Run the real model at one design, and say whether it bears out what the front promised.

    Args:
        result: What `minimize` returned for `RobustQuantileNSGA2`.
        design: A dict, or a row of `result.X`.
        n_runs: A dozen is enough for a judgement. From 32 on, the draws are random.
        n_jobs: The threads that run the problem. One with a parallel `elementwise_runner` uses
            that runner instead, in batches of the algorithm's `batch_size`.
        resume: Each run is kept in `result`, so that the same call continues a validation that
            was interrupted. Pass False if the model has changed since.
        show_progress_bar: Whether a validation of more than two seconds shows one.
    """
    if getattr(result, "front", None) is None:
        raise TypeError(
            "validate needs the result of minimize(problem, RobustQuantileNSGA2(), ...)."
        )
    options = getattr(result.algorithm, "_options", None)
    model = _Problem(as_robust(result.problem), n_threads(n_jobs), options and options.batch_size)
    if not resume:
        model.forget()
    return validate_design(
        result.front, design, model, n_runs, resume=resume, show_progress_bar=show_progress_bar
    )


class _Problem(Model):
    """The runs are kept in the problem as plain data, so a checkpoint holds them too."""

    learning = "call add_runs(result, check) and then result.algorithm.run()"

    def __init__(self, problem: RobustProblem, threads: int, batch_size: int | None) -> None:
        self._problem, self._threads, self._batch_size = problem, threads, batch_size
        self._kept: list[tuple[str, Any]] = problem.__dict__.setdefault("_validated", [])
        # What a runner's threads finished of a batch that was interrupted
        self._finished: Finished = problem.__dict__.setdefault("_validating", [])

    def run(self, proposals: list[Proposal], done: Done, *, resumed: bool) -> None:
        inner = self._problem.problem
        looped = is_looped(inner)
        parallel = inner.elementwise and not looped
        if self._threads > 1 and not parallel:
            in_threads(
                lambda i: self._batch([proposals[i]])[0],
                len(proposals),
                self._threads,
                done,
                self.say,
            )
            return
        start, size = 0, 1 if looped else self._batch_size or (_LARGEST_BATCH if parallel else 1)
        while start < len(proposals):
            began = time.monotonic()
            outcomes = self._batch(proposals[start : start + size], keeping=parallel)
            for index, outcome in enumerate(outcomes, start):
                done(index, outcome)
            start += size
            if not looped and time.monotonic() < began + _SECONDS_A_BATCH and size < _LARGEST_BATCH:
                size *= 2

    def _batch(self, proposals: list[Proposal], *, keeping: bool = False) -> list[Outcome]:
        problem = self._problem
        x = problem._pack([proposal.inputs for proposal in proposals])
        outs = problem._run(x, finished=self._finished if keeping else None)
        outcomes: list[Outcome] = []
        for out, values, margins in zip(outs, *problem._results(outs), strict=True):
            constraints = dict(zip(problem._constraint_names, margins.tolist(), strict=True))
            if Run(0, {}, values, constraints).failed:
                outcomes.append(None)
            else:
                responses = {} if problem.formulas is None else responses_in(out)
                outcomes.append(Results(values.tolist(), constraints, responses))
        return outcomes

    def kept(self) -> list[tuple[str, Outcome]]:
        return [(key, None if kept is None else _results(*kept)) for key, kept in self._kept]

    def keep(self, key: str, outcome: Outcome) -> None:
        self._kept.append((key, None if outcome is None else tuple(outcome)))

    def finish(self, keys: set[str]) -> None:
        self._kept[:] = [run for run in self._kept if run[0] not in keys]

    def forget(self) -> None:
        self._kept.clear()
        self._finished.clear()

    def say(self, message: str) -> None:
        _logger.warning(message)


def _results(objectives: Any, constraints: Any, responses: Any = None) -> Results:
    """Return a run that was kept. Earlier releases kept no responses."""
    return Results(objectives, constraints, responses or {})
