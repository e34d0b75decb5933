"""Whether a study needs another run, for each worker and for a script that is started again."""

from __future__ import annotations

import logging
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from optuna import Study

from ..answer.advice import Advice
from ..answer.history import Cycle
from ..answer.narration import LogLine
from ..answer.wording import stop_reason
from ..core.findings import Stop, StopKind
from . import stored
from .answers import Answers


@dataclass(frozen=True)
class Standing:
    """Where a study stands: why it needs no further run, if so, and its latest cycle."""

    stop: Stop | None
    cycle: Cycle | None
    n_runs: int

    @property
    def reason(self) -> str | None:
        """The stop in words."""
        return stop_reason(self.stop) if self.stop else None


def reason_to_stop(
    study: Study, answers: Answers, pending: Sequence[Mapping[str, Any]]
) -> Stop | None:
    """Return why no further run is needed, or None. The `pending` runs count towards the cost.

    A study remembers that it converged. From then on the answer itself decides and not the quick
    cycle, which could come out otherwise in another process or with one more run.
    """
    optimizer = answers.optimizer
    earlier = stored.read_study(study).get(stored.STOP, {}).get("reason")
    stop: Stop | None
    if earlier and _still_converged(answers):
        stop = Stop(StopKind.CONVERGED, optimizer.answer().status.checked)
    else:
        stop = optimizer.reason_to_stop(pending)
    reason = stop_reason(stop) if stop and stop.is_converged else None
    if reason:
        # `robust_front` starts from here too, and so comes to the same answer.
        stored.write_study(study, stored.WARM_START, hints=optimizer.warm_start.to_json())
    if reason != earlier:
        stored.write_study(study, stored.STOP, reason=reason)
    return stop


def _still_converged(answers: Answers) -> bool:
    optimizer = answers.optimizer
    if optimizer.task.options.precision is None or not optimizer.can_answer:
        return False
    return answers.front().converged


def topic_of(stop: Stop, n_running: int) -> Hashable:
    """Return what is the same for all messages that would tell the user nothing new."""
    return stop.kind, stop.is_converged and n_running > 0


def stop_message(stop: Stop, n_runs: int, n_running: int, advice: Advice) -> LogLine:
    """Return the line that ends a study's log."""
    is_good = stop.is_final and stop.kind is not StopKind.SPENT
    level = logging.INFO if is_good else logging.WARNING
    runs = "1 run" if n_runs == 1 else f"{n_runs} runs"
    verb, rest = "Stopping", advice.answer()
    if stop.is_converged and n_running:
        rest = f"The {n_running} still in progress will count too."
    elif stop.is_converged:
        verb = "Converged"
    return LogLine(f"{verb} after {runs}: {stop_reason(stop)}. {rest}".rstrip(), level)


def skip_message(stop: Stop, advice: Advice) -> str:
    remedy = "raise max_cost" if stop.kind is StopKind.SPENT else advice.go_on()
    return f"The model was not run: {stop_reason(stop)}. To go on, {remedy}."
