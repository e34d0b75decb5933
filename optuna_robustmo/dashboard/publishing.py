"""Write the robust front where the dashboard shows it."""

from __future__ import annotations

import contextlib
import hashlib
import time
from collections.abc import Iterator
from typing import Any

import optuna
from optuna import Study
from optuna.exceptions import DuplicatedStudyError

from ..answer.front import RobustFront
from ..core.inputs.space import DesignConstraints
from ..declaration.formulas import CheckedFormulas
from ..optuna import private, stored
from ..optuna.results import robust_front
from ..plots import plot_convergence, plot_front
from .companion import COMPANION, SIGNPOST, as_trials, find_companion, replace_companion
from .notes import import_dashboard

_logger = optuna.logging.get_logger("optuna.robustmo")

# The record of the main study that tells how many trials the published front has seen
_PUBLISHED = "published"
_LOCK_SECONDS = 60.0
_CARD_HEIGHT = 450

_NOTE = f"""\
## The best trials here are not the answer

Each trial is one run of the model under one draw of the uncertain inputs, so the best trials are
only the luckiest. The answer is the figure **Robust front** on the History page. Its designs are
the trials of the companion study that the user attribute `{SIGNPOST}` names.
"""


def publish(
    study: Study,
    *,
    design_constraints: DesignConstraints | None = None,
    formulas: CheckedFormulas | None = None,
) -> Study:
    """Write the robust front into the study's storage, and return the companion study.

    The companion's trials are the robust designs, and their values the risk measures. The study
    gains figures of the front and of the convergence, and a pointer to the companion. When the
    front has changed, the companion is replaced: users' notes carry over, but the `Study` that an
    earlier call returned is no longer valid.

    Args:
        design_constraints, formulas: Needed if the study had them, and lacks its sampler now.
    """
    import_dashboard()
    if COMPANION in stored.read_study(study):
        raise ValueError(
            f"{study.study_name!r} holds a published front, not model runs. Publish its main study."
        )
    n_finished = sum(trial.state.is_finished() for trial in private.all_trials(study))
    front = robust_front(study, design_constraints=design_constraints, formulas=formulas)
    with _publishing(study):
        published = stored.read_study(study).get(_PUBLISHED)
        companion = find_companion(study)
        if companion and published and published["n_finished"] > n_finished:
            return companion  # A faster worker has published a later front.
        trials = as_trials(front)
        content: list[Any] = [front.objective_names, front.directions, front.risk, front.message]
        content += [front.n_runs, *((t.params, t.values, t.user_attrs) for t in trials)]
        digest = hashlib.sha256(repr(content).encode()).hexdigest()
        if companion is None or stored.read_study(companion)[COMPANION]["digest"] != digest:
            companion = replace_companion(study, companion, front, trials, digest)
        _annotate(study, companion, front, first=published is None)
        stored.write_study(study, _PUBLISHED, n_finished=n_finished)
    return companion


@contextlib.contextmanager
def _publishing(study: Study) -> Iterator[None]:
    """Hold a short-lived study, whose unique name is a lock that works across processes.

    It also holds the highest study id. SQLite would otherwise give a new companion the id of the
    deleted one, and an open dashboard would mix the trials that it has cached with the new ones.
    """
    storage = private.storage_of(study)
    name = "robustmo-lock-" + hashlib.sha256(study.study_name.encode()).hexdigest()[:16]
    lock_id, since = None, time.monotonic()
    while True:
        try:
            own_id = storage.create_new_study(study.directions, name)
            break
        except DuplicatedStudyError:
            time.sleep(0.2)
        with contextlib.suppress(KeyError):
            seen = storage.get_study_id_from_name(name)
            if seen != lock_id:
                lock_id, since = seen, time.monotonic()
            elif time.monotonic() - since > _LOCK_SECONDS:
                _logger.warning(f"Removing the study {name!r}, a lock that a dead worker left.")
                storage.delete_study(seen)
    try:
        yield
    finally:
        with contextlib.suppress(KeyError):
            if storage.get_study_id_from_name(name) == own_id:
                storage.delete_study(own_id)


def _annotate(study: Study, companion: Study, front: RobustFront, *, first: bool) -> None:
    """Lead from the main study to the answer."""
    dashboard = import_dashboard()
    study.set_user_attr(
        SIGNPOST,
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
    """Return the figure fitted to the small card that the dashboard gives to each."""
    if figure.layout.height > _CARD_HEIGHT:
        figure.update_layout(font_size=10, title_font_size=17, plot_bgcolor="#F4F4F4")
        for axis in figure.select_yaxes(lambda axis: bool(axis.title.text)):
            axis.title.text = axis.title.text.partition("<br>")[0]
    # Plotly's template would double what is stored.
    figure.update_layout(template="none", height=None)
    return figure.update_xaxes(zeroline=False).update_yaxes(zeroline=False)
