"""How a trial ended: with a result, with a failure of the model, or through no fault of it."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from optuna import Study
from optuna.exceptions import UpdateFinishedTrialError
from optuna.trial import BaseTrial, FrozenTrial, Trial, TrialState

from ..core.formulas.responses import Responses
from . import private, stored
from . import responses as responses_json
from .parameters import CHANGED_CHOICES


class Interrupt(KeyboardInterrupt, Exception):
    """Ctrl-C after a trial. Optuna's loop turns any that is no `Exception` into another error."""


def is_result(values: Sequence[float] | None) -> bool:
    return values is not None and all(map(math.isfinite, values))


def attempt_of(trial: BaseTrial) -> int:
    """Return how many trials this one retries. It starts with a copy of the last one's records."""
    if isinstance(trial, Trial):
        return len(private.trial_attrs(trial.study, trial).get("retry_history", ()))
    return len(getattr(trial, "system_attrs", {}).get("retry_history", ()))


@contextlib.contextmanager
def excusing_mistakes(trial: BaseTrial) -> Iterator[None]:
    """Record that an error raised inside is the script's mistake, and no failure of the model."""
    try:
        yield
    except (TypeError, ValueError, FileNotFoundError):
        if isinstance(trial, Trial):
            # The error itself must surface, even if the trial is over and cannot be written to.
            with contextlib.suppress(UpdateFinishedTrialError):
                stored.write_own(trial, stored.EXCUSED, attempt=attempt_of(trial))
        raise


def excuse_changed_choices(study: Study, trial: FrozenTrial, error: BaseException | None) -> None:
    """Add the remedy to Optuna's refusal of changed choices, which is no failure of the model."""
    if isinstance(error, ValueError) and "does not support dynamic value space" in str(error):
        error.args = (f"{error} {CHANGED_CHOICES}",)
        excuse(study, trial)


def excuse(study: Study, trial: FrozenTrial) -> None:
    """Record that the trial says nothing about the model."""
    stored.write_trial(study, trial, stored.EXCUSED, attempt=attempt_of(trial))


def write_outcome(
    study: Study, trial: FrozenTrial, values: Sequence[float] | None, *, interrupted: bool
) -> None:
    stored.write_trial(
        study,
        trial,
        stored.OUTCOME,
        values=None if values is None else [v if math.isfinite(v) else None for v in values],
        interrupted=interrupted,
        attempt=attempt_of(trial),
    )


def read_outcome(
    study: Study, trial: FrozenTrial, records: Mapping[str, Any]
) -> tuple[bool, list[float] | None]:
    """Return whether the model ran to its end, and the objectives. One that failed is infinite."""
    if trial.state == TrialState.COMPLETE:
        return True, _objectives(trial.values)
    if _own(trial, records, stored.EXCUSED):
        return False, None
    over, outcome = trial.state.is_finished(), records.get(stored.OUTCOME)
    if outcome and outcome.get("attempt", attempt_of(trial) if over else 0) == attempt_of(trial):
        # This also recovers a result whose worker died before Optuna could store it.
        return not outcome.get("interrupted"), _objectives(outcome["values"])
    if not over or stored.START not in records or trial.state == TrialState.PRUNED:
        return over, None
    # The sampler never heard of this failure. `optimize` would have told it, had the worker lived,
    # but the result of `ask` may be told by any process.
    asked = records[stored.START].get("asked", False)
    return asked and not private.has_heartbeat(study, trial), None


def read_responses(trial: FrozenTrial, records: Mapping[str, Any], *, failed: bool) -> Responses:
    """Return the responses that a trial reported, if they can be learnt from.

    An objective that `failed` after its formulas had given numbers has rejected the run itself.
    """
    record = _own(trial, records, stored.RESPONSES)
    if not record or (failed and record["evaluated"]):
        return {}
    return responses_json.from_json(record["values"])


def _own(trial: FrozenTrial, records: Mapping[str, Any], key: str) -> Mapping[str, Any] | None:
    """Return a record, unless the trial has only inherited it from the one that it retries."""
    record = records.get(key)
    return record if record and record["attempt"] == attempt_of(trial) else None


def _objectives(values: Sequence[float | None] | None) -> list[float] | None:
    if values is None:
        return None
    return [v if v is not None and math.isfinite(v) else math.inf for v in values]
