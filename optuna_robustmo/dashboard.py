"""Show the robust front in optuna-dashboard, which by itself ranks single lucky draws.

::

    study.optimize(objective, n_trials=80, callbacks=[DashboardCallback()])
    companion = publish(study)
"""

from __future__ import annotations

import contextlib
import hashlib
import itertools
import json
import math
import re
import threading
import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import optuna
from optuna import Study
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.exceptions import DuplicatedStudyError, ExperimentalWarning
from optuna.samplers import RandomSampler
from optuna.trial import FrozenTrial, TrialState

from ._extras import import_extra
from .core.front import RobustFront
from .core.law_input import is_number
from .core.optimizer import TooFewRunsError
from .core.space import DesignConstraints
from .core.tables import unused_name
from .core.variables import Categorical, Numeric
from .optuna import private, stored
from .optuna.results import robust_front
from .plots import plot_convergence, plot_front

__all__ = ["DashboardCallback", "publish"]

_logger = optuna.logging.get_logger("optuna.robustmo")

# Records of the main study
_PUBLISHED = "published"
_HANDOVER = "handover"
# The record that marks a companion as ours
_COMPANION = "companion"
# The user attribute, on both studies, that says where the answer is
_SIGNPOST = "robustmo:answer"

_LOCK_SECONDS = 60.0
_CARD_HEIGHT = 450
# What the dashboard keeps of a study as a whole: its note, figures and artifacts.
_DASHBOARD_KEY = re.compile(r"(dashboard|artifacts):(?!\d+:)")

_NOTE = f"""\
## The best trials here are not the answer

Each trial is one run of the model under one draw of the uncertain inputs, so the best trials are
only the luckiest. The answer is the figure **Robust front** on the History page. Its designs are
the trials of the companion study that the user attribute `{_SIGNPOST}` names.
"""


def publish(study: Study, *, design_constraints: DesignConstraints | None = None) -> Study:
    """Write the robust front into the study's storage, and return the companion study.

    The companion's trials are the robust designs, and their values the quantiles. The study itself
    gains figures of the front and of the convergence, and a pointer to the companion. When the
    front has changed, the companion is replaced: users' notes carry over, but the `Study` that an
    earlier call returned is no longer valid.

    Args:
        design_constraints: Needed if the study had some and was loaded without its sampler.
    """
    return _publish(study, design_constraints)[0]


class DashboardCallback:
    """Keeps the dashboard current: ``study.optimize(..., callbacks=[DashboardCallback()])``.

    It publishes once there are enough runs, then after a trial whenever `interval` has passed, and
    when the study converges. Optuna does not tell a callback that its budget is spent, so call
    `publish` afterwards. A failure is logged, and the optimisation goes on.

    Args:
        interval: The least number of seconds between two publications.
        design_constraints: As for `publish`.
    """

    def __init__(
        self, *, interval: float = 30.0, design_constraints: DesignConstraints | None = None
    ) -> None:
        if not is_number(interval):
            raise TypeError(f"interval={interval!r} must be a number of seconds.")
        if not interval >= 0:
            raise ValueError(f"interval={interval} must be 0 seconds or more.")
        _dashboard()
        self._interval, self._design_constraints = interval, design_constraints
        self._lock = threading.Lock()
        self._due: dict[str, float] = {}
        self._n_points: dict[str, float] = {}
        self._last_error = ""

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_lock": None, "_due": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.Lock())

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
        exhausted = _n_finished(trials) >= self._n_points.get(name, math.inf)
        may_be_last = exhausted or _meets_precision(trials)
        # While one thread publishes, the others go back to the model if the study goes on.
        if not self._lock.acquire(blocking=may_be_last):
            return
        try:
            if may_be_last or time.monotonic() >= self._due.get(name, -math.inf):
                task = _publish(study, self._design_constraints)[1]._predictor.task
                if task.options.precision is not None and task.space.all_runs is not None:
                    self._n_points[name] = len(task.space.all_runs[0])
                self._due[name] = time.monotonic() + self._interval
        finally:
            self._lock.release()


def _dashboard() -> Any:
    import_extra("plotly", "dashboard")
    return import_extra("optuna_dashboard", "dashboard")


def _n_finished(trials: list[FrozenTrial]) -> int:
    return sum(trial.state.is_finished() for trial in trials)


def _meets_precision(trials: list[FrozenTrial]) -> bool:
    """Whether the latest cycle met its target, without which the sampler does not converge."""
    records = (stored.records(trial.system_attrs).get(stored.CYCLES, {}) for trial in trials)
    cycles = [cycle for record in records for cycle in record.get("cycles", [])]
    if not cycles:
        return False
    latest = max(cycles, key=lambda cycle: cycle["n_runs"])
    precision, threshold = latest["precision"], latest["threshold"]
    return precision is not None and threshold is not None and precision <= threshold


def _publish(study: Study, constraints: DesignConstraints | None) -> tuple[Study, RobustFront]:
    _dashboard()
    if _COMPANION in stored.read_study(study):
        raise ValueError(
            f"{study.study_name!r} holds a published front, not model runs. Publish its main study."
        )
    n_finished = _n_finished(private.all_trials(study))
    front = robust_front(study, design_constraints=constraints)
    with _publishing(study):
        published = stored.read_study(study).get(_PUBLISHED)
        companion = _find_companion(study)
        if companion and published and published["n_finished"] > n_finished:
            return companion, front  # A faster worker has published a later front.
        trials = _as_trials(front)
        content: list[Any] = [front.objective_names, front.directions, front.alpha, front.message]
        content += [front.n_runs, *((t.params, t.values, t.user_attrs) for t in trials)]
        digest = hashlib.sha256(repr(content).encode()).hexdigest()
        if companion is None or stored.read_study(companion)[_COMPANION]["digest"] != digest:
            companion = _replace_companion(study, companion, front, trials, digest)
        _annotate(study, companion, front, first=published is None)
        stored.write_study(study, _PUBLISHED, n_finished=n_finished)
    return companion, front


@contextlib.contextmanager
def _publishing(study: Study) -> Iterator[None]:
    """Hold a short-lived study, whose unique name is a lock that works across processes.

    It also holds the highest study id. SQLite would otherwise give a new companion the id of the
    deleted one, and an open dashboard would mix the trials that it has cached with the new ones.
    """
    storage = private.storage_of(study)
    name = "robustmo-lock-" + hashlib.sha256(study.study_name.encode()).hexdigest()[:16]
    holder, since = None, time.monotonic()
    while True:
        try:
            own_id = storage.create_new_study(study.directions, name)
            break
        except DuplicatedStudyError:
            time.sleep(0.2)
        with contextlib.suppress(KeyError):
            seen = storage.get_study_id_from_name(name)
            if seen != holder:
                holder, since = seen, time.monotonic()
            elif time.monotonic() - since > _LOCK_SECONDS:
                _logger.warning(f"Removing the study {name!r}, a lock that a dead worker left.")
                storage.delete_study(seen)
    try:
        yield
    finally:
        with contextlib.suppress(KeyError):
            if storage.get_study_id_from_name(name) == own_id:
                storage.delete_study(own_id)


def _find_companion(study: Study) -> Study | None:
    storage = private.storage_of(study)
    for other in storage.get_all_studies():
        mark = other.system_attrs.get(stored.PREFIX + _COMPANION, {})
        # A user's copy of the companion has our mark too, but another name.
        if (mark.get("of"), mark.get("name")) == (study.study_name, other.study_name):
            return optuna.load_study(
                study_name=other.study_name, storage=storage, sampler=RandomSampler()
            )
    return None


def _replace_companion(
    study: Study, old: Study | None, front: RobustFront, trials: list[FrozenTrial], digest: str
) -> Study:
    """Optuna can neither change nor delete a finished trial, so a new front needs a new study."""
    storage = private.storage_of(study)
    # The main study keeps what users wrote until the new companion has it, in case of a crash.
    if old and stored.read_study(old)[_COMPANION]["digest"]:
        stored.write_study(study, _HANDOVER, content=_users_content(old))
    content = stored.read_study(study).get(_HANDOVER, {}).get("content")
    if old:
        storage.delete_study(private.study_id(old))

    for number in itertools.count(1):
        name = f"{study.study_name}-robust-front" + f"-{number}" * (number > 1)
        with contextlib.suppress(DuplicatedStudyError):
            new = optuna.create_study(
                study_name=name,
                storage=storage,
                directions=study.directions,
                sampler=RandomSampler(),
            )
            break
    stored.write_study(new, _COMPANION, of=study.study_name, name=name, digest=None)
    with warnings.catch_warnings(action="ignore", category=ExperimentalWarning):
        new.set_metric_names(list(front.objective_names))
    new.add_trials(trials)
    if content:
        _restore_users_content(new, content)
    levels = ", ".join(f"{level:g}" for level in dict.fromkeys(front.alpha))
    new.set_user_attr(
        _SIGNPOST,
        f"Each trial is a robust design of the study {study.study_name!r} after {front.n_runs} "
        f"model runs, and its values are quantiles at alpha {levels}. {front.message}",
    )
    stored.write_study(new, _COMPANION, of=study.study_name, name=name, digest=digest)
    stored.write_study(study, _HANDOVER, content=None)
    return new


def _as_trials(front: RobustFront) -> list[FrozenTrial]:
    space, trials = front._predictor.task.space, []
    rows = space.encode_designs(front.designs)
    for index, design in enumerate(front.designs):
        attrs = {"joint_yield": float(front.joint_yield[index])}
        for suffix, bounds in [("_lower", front.lower), ("_upper", front.upper)]:
            for name, bound in zip(front.objective_names, bounds[index].tolist(), strict=True):
                attrs[unused_name(name + suffix, attrs)] = bound
        distributions = {
            variable.name: _distribution(variable, design[variable.name])
            for variable, number in zip(space.design, rows[index], strict=True)
            if not np.isnan(number)
        }
        trials.append(
            optuna.trial.create_trial(
                params=dict(design),
                distributions=distributions,
                values=front.quantiles[index].tolist(),
                user_attrs=attrs,
            )
        )
    return trials


def _distribution(variable: Numeric | Categorical, value: Any) -> BaseDistribution:
    if isinstance(variable, Categorical):
        return CategoricalDistribution(variable.levels)
    # A `PartialFixedSampler` may hold a value outside the bounds, or off the grid.
    low, high = min(variable.low, value), max(variable.high, value)
    step = variable.step if variable.snap(np.array(value)) == value else None
    if variable.integer:
        return IntDistribution(int(low), int(high), log=variable.log, step=int(step or 1))
    return FloatDistribution(low, high, log=variable.log, step=step)


def _handles(companion: Study) -> Iterator[tuple[str, optuna.Trial]]:
    """Each design as text, and the kind of trial whose note the dashboard can read and write."""
    storage, study_id = private.storage_of(companion), private.study_id(companion)
    for trial in private.all_trials(companion):
        trial_id = storage.get_trial_id_from_study_id_trial_number(study_id, trial.number)
        design = json.dumps(trial.params, sort_keys=True, ensure_ascii=False, default=repr)
        yield design, optuna.Trial(companion, trial_id)


def _users_content(companion: Study) -> dict[str, Any]:
    get_note = _dashboard().get_note
    return {
        "user_attrs": companion.user_attrs,
        "system_attrs": {
            key: value
            for key, value in private.study_attrs(companion).items()
            if _DASHBOARD_KEY.match(key)
        },
        "notes": {
            design: note for design, trial in _handles(companion) if (note := get_note(trial))
        },
    }


def _restore_users_content(companion: Study, content: dict[str, Any]) -> None:
    dashboard, notes = _dashboard(), dict(content["notes"])
    for key, value in content["user_attrs"].items():
        companion.set_user_attr(key, value)
    for key, value in content["system_attrs"].items():
        private.set_study_attr(companion, key, value)
    for design, trial in _handles(companion) if notes else ():
        if design in notes:
            dashboard.save_note(trial, notes.pop(design))
    if notes:
        orphans = (
            f"### On a design that has left the front\n\n    {design}\n\n{note}"
            for design, note in notes.items()
        )
        parts = filter(None, [dashboard.get_note(companion), *orphans])
        dashboard.save_note(companion, "\n\n".join(parts))


def _annotate(study: Study, companion: Study, front: RobustFront, *, first: bool) -> None:
    """Lead from the main study to the answer."""
    dashboard = _dashboard()
    study.set_user_attr(
        _SIGNPOST,
        f"See the study {companion.study_name!r}. The best trials here are only lucky draws.",
    )
    # Once only: a later write would clash with a user who is editing the note, or has cleared it.
    if first and not dashboard.get_note(study):
        dashboard.save_note(study, _NOTE)
    figures = {"robustmo-front": plot_front(front), "robustmo-convergence": plot_convergence(front)}
    # A relative address also holds behind a proxy. Without `captureevents`, clicks miss the link.
    link = f'<a href="{private.study_id(companion)}" target="_self">Open the robust designs</a>'
    corner = {"xref": "paper", "x": 1, "yref": "paper", "y": 1, "yanchor": "bottom"}
    figures["robustmo-front"].add_annotation(
        text=link, showarrow=False, captureevents=True, font_size=14, **corner
    )
    for key, figure in figures.items():
        dashboard.save_plotly_graph_object(study, _fit_to_card(figure), graph_object_id=key)


def _fit_to_card(figure: Any) -> Any:
    """The dashboard gives every figure the same small card."""
    if figure.layout.height > _CARD_HEIGHT:
        figure.update_layout(font_size=10, title_font_size=17, plot_bgcolor="#F4F4F4")
        for axis in figure.select_yaxes(lambda axis: bool(axis.title.text)):
            axis.title.text = axis.title.text.partition("<br>")[0]
    # Plotly's template would double what is stored.
    figure.update_layout(template="none", height=None)
    return figure.update_xaxes(zeroline=False).update_yaxes(zeroline=False)
