"""Take runs out of what a study learns from."""

from __future__ import annotations

from collections.abc import Iterable
from numbers import Integral
from typing import Any

from optuna import Study
from optuna.trial import TrialState

from . import private, stored


def withdraw_runs(study: Study, numbers: int | Iterable[int]) -> None:
    """Stop learning from some trials, such as a run with a typo or a faulty specimen.

    The trials stay in the study. Every worker leaves them out from its next trial on, and
    `add_runs` does not bring them back. A trial from `study.ask` that has no result is closed.

    Args:
        numbers: One trial number, or several.
    """
    several = isinstance(numbers, Iterable) and not isinstance(numbers, str)
    given: list[Any] = list(numbers) if several else [numbers]  # type: ignore[arg-type]
    trials = private.all_trials(study)
    n_trials = len(trials)
    for number in given:
        if isinstance(number, bool) or not isinstance(number, Integral):
            raise TypeError(
                f"numbers holds {number!r:.60}. Pass trial numbers, as in withdraw_runs(study, "
                "[trial.number]). No run was withdrawn."
            )
        if not 0 <= int(number) < n_trials:
            raise ValueError(
                f"There is no trial {number}: the study has {n_trials}, numbered from 0. "
                "No run was withdrawn."
            )
    earlier = stored.withdrawn(study)
    for number in given:
        if int(number) not in earlier:
            mark_withdrawn(study, int(number))
        trial = trials[int(number)]
        # A trial that `optimize` is running is its worker's to finish.
        asked = stored.records(trial.system_attrs).get(stored.START, {}).get("asked")
        if asked and trial.state == TrialState.RUNNING:
            private.finish(study, trial)


def mark_withdrawn(
    study: Study, number: int, *, corrected: bool = False, by: int | None = None
) -> None:
    """`corrected` says that its row has changed, and `by` which trial holds that row now."""
    # A finished trial cannot be written to. A record for each keeps two callers from colliding.
    key = f"{stored.WITHDRAWN}{number}"
    stored.write_study(study, key, corrected=corrected, by=by)
