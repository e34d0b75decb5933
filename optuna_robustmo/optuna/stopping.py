"""Whether a study needs another run, for each worker and for a script that is started again."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from optuna import Study

from ..answer.history import Cycle
from ..core.optimizer import CONVERGED, EXACT, EXHAUSTED, SPENT, TooFewRunsError
from . import stored
from .answers import Answers


@dataclass(frozen=True)
class Standing:
    """Where a study stands: why it needs no further run, if so, and its latest cycle."""

    reason: str | None
    cycle: Cycle | None
    n_runs: int


def is_final(reason: str) -> bool:
    """Return whether another run would be wasted. After any other stop the model may be mended."""
    return reason.startswith((CONVERGED, EXHAUSTED, EXACT, SPENT))


def reason_to_stop(
    study: Study, answers: Answers, pending: Sequence[Mapping[str, Any]]
) -> str | None:
    """Return why no further run is needed, or None. The `pending` runs count towards the cost.

    A study remembers that it converged. From then on the answer itself decides and not the quick
    cycle, which could come out otherwise in another process or with one more run.
    """
    optimizer = answers.optimizer
    earlier = stored.read_study(study).get(stored.STOP, {}).get("reason")
    still = earlier and _still_converged(answers)
    reason = earlier if still else optimizer.reason_to_stop(pending)
    converged = reason if reason and reason.startswith(CONVERGED) else None
    if converged:
        # `robust_front` starts from here too, and so comes to the same answer.
        stored.write_study(study, stored.WARM_START, hints=optimizer.warm_start.to_json())
    if converged != earlier:
        stored.write_study(study, stored.STOP, reason=converged)
    return reason


def _still_converged(answers: Answers) -> bool:
    if answers.optimizer.task.options.precision is None:
        return False
    try:
        return answers.front().converged
    except TooFewRunsError:
        return False


def topic_of(reason: str, n_running: int) -> str:
    """Return what is the same for all messages that would tell the user nothing new."""
    return f"{CONVERGED} {bool(n_running)}" if reason.startswith(CONVERGED) else reason


def stop_message(reason: str, n_runs: int, n_running: int) -> tuple[str, int]:
    """Return the line that ends a study's log, and its level."""
    level = logging.INFO if is_final(reason) and reason != SPENT else logging.WARNING
    runs = f"{n_runs} run{'s' * (n_runs != 1)}"
    if n_running and reason.startswith(CONVERGED):
        return (
            f"Stopping after {runs}: {reason}. The {n_running} still in progress will count too.",
            level,
        )
    verb = "Converged" if reason.startswith(CONVERGED) else "Stopping"
    answer = "The answer is robust_front(study), not study.best_trials."
    return f"{verb} after {runs}: {reason}. {answer}", level


def skip_message(reason: str) -> str:
    remedy = (
        "raise max_cost"
        if reason == SPENT
        else "pass a smaller precision or precision=None, or enqueue a trial"
    )
    return f"The model was not run: {reason}. To go on, {remedy}."
