"""Keep the dashboard current while a study runs."""

from __future__ import annotations

import math
import threading
import time
from typing import Any

import optuna
from optuna import Study
from optuna.trial import FrozenTrial, TrialState

from ..core.inputs.space import DesignConstraints
from ..core.optimizer import TooFewRunsError
from ..core.values import is_number
from ..declaration.formulas import CheckedFormulas
from ..optuna import private
from .notes import import_dashboard
from .publishing import publish

_logger = optuna.logging.get_logger("optuna.robustmo")


class DashboardCallback:
    """Keeps the dashboard current: ``study.optimize(..., callbacks=[DashboardCallback()])``.

    It publishes once there are enough runs, then after a trial whenever `interval` has passed, and
    when the study stops itself. Optuna does not tell a callback that its budget is spent, so call
    `publish` afterwards. A failure is logged, and the optimisation goes on.

    Args:
        interval: The least number of seconds between two publications.
        design_constraints, formulas: As for `publish`.
    """

    def __init__(
        self,
        *,
        interval: float = 30.0,
        design_constraints: DesignConstraints | None = None,
        formulas: CheckedFormulas | None = None,
    ) -> None:
        if not is_number(interval):
            raise TypeError(f"interval={interval!r} must be a number of seconds.")
        if not interval >= 0:
            raise ValueError(f"interval={interval} must be 0 seconds or more.")
        import_dashboard()
        self._interval, self._design_constraints = interval, design_constraints
        self._formulas = formulas
        self._lock = threading.Lock()
        self._due: dict[str, float] = {}
        self._last_error = ""

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_lock": None, "_due": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({"_formulas": None, **state}, _lock=threading.Lock())

    def __call__(self, study: Study, trial: FrozenTrial) -> None:
        try:
            self._update(study)
        except TooFewRunsError:
            pass
        except Exception as error:
            self._due[study.study_name] = time.monotonic() + self._interval
            if repr(error) != self._last_error:
                self._last_error = repr(error)
                _logger.warning(f"The dashboard was not updated, and the study goes on: {error!r}")

    def _update(self, study: Study) -> None:
        name, trials = study.study_name, private.all_trials(study)
        if not any(trial.state == TrialState.COMPLETE for trial in trials):
            return
        is_last = private.is_stopping(study)
        # While one thread publishes, the others go back to the model if the study goes on.
        if not self._lock.acquire(blocking=is_last):
            return
        try:
            if is_last or time.monotonic() >= self._due.get(name, -math.inf):
                publish(study, design_constraints=self._design_constraints, formulas=self._formulas)
                self._due[name] = time.monotonic() + self._interval
        finally:
            self._lock.release()
