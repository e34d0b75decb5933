"""The Optuna sampler."""

from __future__ import annotations

import contextlib
import logging
import math
import threading
from collections.abc import Mapping, Sequence
from typing import Any

from optuna import Study, TrialPruned
from optuna.distributions import BaseDistribution, FloatDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState

from ..core.findings import Stop
from ..core.inputs.space import DesignConstraints, Space, check_size
from ..core.inputs.variables import Numeric, Uncertain
from ..core.measures import RiskMeasure
from ..core.settings import Settings, check_count
from ..core.values import plain
from ..declaration.descriptors import as_descriptors
from ..declaration.formulas import CheckedFormulas
from ..declaration.options import CheckedOptions
from ..declaration.variables import Tolerance, as_declarations
from . import first_values, private, stopping, stored
from .endings import Interrupt, excuse, excuse_changed_choices, is_result, write_outcome
from .formulas import as_formulas
from .keywords import Keywords
from .messages import say, say_once
from .reader import ENQUEUED, Entry
from .session import Session
from .storages import refuse_alike_names


class _LeftOut:
    """The default of a keyword for which None has a meaning."""

    def __repr__(self) -> str:
        return "<as stored>"


_LEFT_OUT: Any = _LeftOut()


class RobustQuantileSampler(BaseSampler):
    """Finds the designs whose quantiles are Pareto-optimal, in few runs of the objective.

    Each trial is one run of the model, often a deliberately extreme one. The answer is
    ``robust_front(study)``, not ``study.best_trials``::

        def objective(trial):
            x = suggest_toleranced(trial, "x", 0.0, 1.0, stats.norm(0, 0.02))
            load = suggest_uncertain(trial, "load", stats.gumbel_r(1.0, 0.1))
            return x, load * (1.5 - x) ** 2

        study = optuna.create_study(directions=["minimize"] * 2, sampler=RobustQuantileSampler())
        study.optimize(objective, n_trials=60)
        print(robust_front(study))

    In a study that is resumed, a keyword that is left out keeps its stored value, and ``{}`` clears
    a dict. Only `design_constraints` and `formulas` must be passed again.

    Args:
        alpha: The quantile level, or one for each objective; 0.9 in a new study.
        risk: Instead of `alpha`, any risk measure, or one for each objective.
        precision: Stop when the front is this well known; 0.03 in a new study. `None` never stops.
        method: ``"default"``, or ``"paper"`` for the published algorithm.
        reliability: The probability with which each model constraint must hold, or a dict of them
            by constraint name; 0.9 for any other.
        limits: The worst acceptable value of an objective's measure, by metric name or index.
        batch_size: Runs between two fits of the surrogate.
        n_startup_trials: The size of the initial design.
        seed: The same seed and the same results give the same runs.
        tolerances: Laws of errors for ordinary parameters, by name.
        environment: Laws that make ordinary parameters uncertain, by name.
        descriptors: For categoricals, by name, the numeric properties of each level.
        design_constraints: A cheap function from a dict of nominal design values to numbers that
            are 0 or less where the design is allowed.
        formulas: The `Formulas` whose `report` the objective returns.
        measurement_noise: The outputs, by name, whose noise is an error of measurement or of Monte
            Carlo. It is averaged away, and is no part of a risk measure.
        max_cost: Stop before the runs cost more than this, in the units of `suggest_fidelity`.
        failure_values: Results that stand for a failed run, such as ``[999]``. By default they are
            recognised from the runs, and ``[]`` says that there are none.
        settings: Kernel, trend and the other finer choices.
    """

    def __init__(
        self,
        *,
        alpha: float | Sequence[float] | None = None,
        risk: RiskMeasure | Sequence[RiskMeasure] | None = None,
        precision: float | None = _LEFT_OUT,
        method: str | None = None,
        reliability: float | Mapping[str, float] | None = None,
        limits: Mapping[Any, float] | Sequence[float | None] | None = None,
        batch_size: int | None = _LEFT_OUT,
        n_startup_trials: int | None = _LEFT_OUT,
        seed: int | None = None,
        tolerances: Mapping[str, Any] | None = None,
        environment: Mapping[str, Any] | None = None,
        descriptors: Mapping[str, Any] | None = None,
        design_constraints: DesignConstraints | None = None,
        formulas: CheckedFormulas | None = None,
        measurement_noise: Sequence[str | int] | None = None,
        max_cost: float | None = _LEFT_OUT,
        failure_values: Sequence[float] | None = None,
        settings: Settings | None = None,
    ) -> None:
        question = {
            "alpha": alpha,
            "risk": risk,
            "reliability": reliability,
            "limits": limits,
            "method": method,
            "measurement_noise": measurement_noise,
            "failure_values": failure_values,
            "settings": settings,
        }
        pace = {
            "precision": precision,
            "batch_size": batch_size,
            "n_startup_trials": n_startup_trials,
            "max_cost": max_cost,
        }
        options: dict[str, Any] = {name: v for name, v in question.items() if v is not None}
        options |= {name: value for name, value in pace.items() if value is not _LEFT_OUT}
        checked = CheckedOptions(**options)
        check_count("seed", seed, 0, math.inf, optional=True)
        declared = as_declarations(tolerances, environment, design_constraints)
        self._keywords = Keywords(
            {name: getattr(checked, name) for name in options},
            None if seed is None else int(seed),
            None if tolerances is None else {name: declared[name] for name in tolerances},
            None if environment is None else {name: declared[name] for name in environment},
            None if descriptors is None else as_descriptors(descriptors),
            design_constraints,
            as_formulas(formulas),
        )
        self._lock = threading.RLock()
        self._session: Session | None = None
        # By number, the trials that a finished study does not need, with the reason.
        self._needless: dict[int, Stop] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_lock": None, "_session": None, "_needless": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.RLock(), _needless={})
        if "_keywords" not in state:
            self._keywords = _first_release_keywords(self.__dict__)

    def _open(self, study: Study) -> Session:
        if self._session is None or not self._session.serves(study):
            self._session = Session(study, self._keywords)
        return self._session

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        study = private.whole(study)
        held = {name: plain(value) for name, value in private.unwrap(study.sampler)[1].items()}
        try:
            with self._lock:
                session = self._open(study)
        except BaseException:
            private.finish(study, trial)  # Optuna would leave it running.
            raise
        stored.write_trial(
            study,
            trial,
            stored.START,
            seed=session.seed,
            tail=session.options.run_tail,
            held=held,
            declared=session.setup.declared,
            asked=not private.is_optimizing(study),
        )

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        with self._lock:
            reader = self._open(private.whole(study)).reader
            reader.refresh()
            return reader.distributions(excluding=trial.number)

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        if not search_space:
            return {}
        study = private.whole(study)
        with self._lock:
            session = self._open(study)
            space = session.space()
            if not session.reader.has_shown(space) or session.reader.lost_law():
                return {}
            if reason := _why_needless(session, trial, space):
                self._needless[trial.number] = reason
                return {}
            proposal, is_last = session.propose(trial, space)
        if is_last and session.options.precision is not None:
            _stop(study)  # Other threads would find nothing new to run.
        # A parameter holds its nominal value only where `suggest_toleranced` adds the error.
        params = dict(proposal.inputs)
        for variable in space.design:
            if (
                isinstance(variable, Numeric)
                and not variable.built_on_grid
                and variable.name in params
            ):
                params[variable.name] = proposal.design[variable.name]
        return {
            name: _typed(value, search_space[name])
            for name, value in params.items()
            if name in search_space
        }

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        """Return a value for a parameter that is new, or whose range or law has just changed."""
        study = private.whole(study)
        refuse_alike_names(study, [*trial.params, param_name])
        records = stored.read_trial(study, trial)
        with self._lock:
            session = self._open(study)
            variable = session.reader.variable(
                param_name, param_distribution, records.get(stored.INPUT + param_name)
            )
            if trial.number in self._needless:
                last = session.reader.last_complete_trial
                if last.suggested.variables.get(param_name) == variable:
                    return self._replay(study, trial, param_name, last)
                del self._needless[trial.number]
            session.record_order(trial, [*trial.params, param_name])
            under_way = session.reader.has_complete_trial
        check_size([variable] + [Numeric(name, 0, 1) for name in trial.params])
        if under_way:
            say(
                f"Trial {trial.number}: {param_name!r} is new here, or its range or law has "
                "changed, so this once its value does not come from the surrogate."
            )
        if isinstance(variable, Uncertain):
            number = first_values.draw(
                variable.law, param_name, trial.number, session.seed, session.options.run_tail
            )
            return _typed(variable.value(number), param_distribution)
        candidates = first_values.spread_values(
            variable, trial.number, len(trial.params), session.seed
        )
        for value in candidates:
            if session.allows({**trial.params, param_name: value}):
                return value
        return candidates[0]

    def _replay(self, study: Study, trial: FrozenTrial, name: str, last: Entry) -> Any:
        """Return the value that `last` had, or end the trial if it has asked for all of those.

        Optuna has no way to refuse a trial, and only the objective can show that a range or a law
        has changed. So it gets as far as its last parameter, and the model is not run.
        """
        held = private.unwrap(study.sampler)[1]
        sampled = {
            n for n, d in last.trial.distributions.items() if not d.single() and n not in held
        }
        if not sampled <= {*trial.params, name}:
            return last.trial.params[name]
        excuse(study, trial)
        _stop(study)
        raise TrialPruned(
            stopping.skip_message(self._needless[trial.number], self._keywords.advice)
        )

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        study = private.whole(study)
        if self._needless.pop(trial.number, None) and state == TrialState.PRUNED:
            return
        error = private.error_of(study, trial) if state == TrialState.FAIL else None
        excuse_changed_choices(study, trial, error)
        if state == TrialState.PRUNED and trial.intermediate_values:
            say_once(
                study,
                "A pruned trial counts as a failure of the model, and designs that often fail are "
                "ruled out. Unless that is meant, do not prune: the poor runs are needed too.",
            )
        interrupted = isinstance(error, KeyboardInterrupt)
        values = values if state == TrialState.COMPLETE else private.refused_values(study, trial)
        try:
            # Optuna stores the result only after this hook. Store it first, so no crash loses it.
            write_outcome(study, trial, values, interrupted=interrupted)
            if not interrupted:
                with private.heartbeat(study, trial), self._lock:
                    self._learn(study, trial, completed=is_result(values))
        except KeyboardInterrupt as interrupt:
            self._session = None  # It may have been caught half-way through a change.
            if not private.is_optimizing(study):
                raise
            if state != TrialState.FAIL or error is not None:
                raise Interrupt from interrupt
            # After a trial that returned NaN, Optuna's loop lets no exception through unchanged.
            say("Stopping at Ctrl-C.", logging.WARNING)
            _stop(study)

    def _learn(self, study: Study, trial: FrozenTrial, *, completed: bool) -> None:
        session = self._open(study)
        session.record_order(trial, list(trial.params))
        if trial.params:
            enqueued = "fixed_params" in trial.system_attrs
            session.explain(trial, ENQUEUED if enqueued else "initial design")
        if completed:
            self._judge(session, study, trial, completed=True)
        elif trial.params or session.reader.has_complete_trial:
            # The error that failed the trial must surface, and not one of ours on top of it.
            with contextlib.suppress(ValueError, TypeError):
                self._judge(session, study, trial, completed=False)

    def _judge(
        self, session: Session, study: Study, trial: FrozenTrial, *, completed: bool
    ) -> None:
        space = session.space()
        session.check(trial, space, completed=completed)
        reason = session.reason_to_stop(space)
        session.report(trial)
        if reason is None:
            if (
                session.is_news(None)
                and private.is_optimizing(study)
                and private.is_stopping(study)
            ):
                say(
                    "The run that was still in progress has left the front less certain than it "
                    "seemed. Call study.optimize again to go on.",
                    logging.WARNING,
                )
            return
        _stop(study)
        n_running = len(session.reader.pending(space, trial.number))
        if session.is_news(stopping.topic_of(reason, n_running)) and session.advice.logs_stops:
            say(*stopping.stop_message(reason, session.n_runs, n_running, session.advice))

    def _standing(self, study: Study) -> stopping.Standing:
        with self._lock:
            session = self._open(study)
            reason = session.reason_to_stop(session.space())
            session.report(None)
            return stopping.Standing(reason, session.latest_cycle(), session.n_runs)


def sampler_of(keywords: Keywords) -> RobustQuantileSampler:
    """Return a sampler with keywords that have been checked already."""
    sampler = RobustQuantileSampler()
    sampler._keywords = keywords
    return sampler


def _why_needless(session: Session, trial: FrozenTrial, space: Space) -> Stop | None:
    """Return why `optimize` need not run this trial, as when a finished script is started again."""
    if "fixed_params" in trial.system_attrs or not private.is_optimizing(session.study):
        return None
    reason = session.reason_to_stop(space, trial.number) if session.may_be_over(space) else None
    return reason if reason and reason.is_final else None


def _first_release_keywords(attributes: dict[str, Any]) -> Keywords:
    """Take the keywords out of a sampler that was pickled when every one counted as given."""
    options = dict(vars(attributes.pop("_options")))
    options["settings"] = Settings(**vars(options["settings"]))
    declared, seed = attributes.pop("_declared"), attributes.pop("_seed")
    return Keywords(
        options,
        None if seed is None else int(seed),
        {name: d for name, d in declared.items() if isinstance(d, Tolerance)} or None,
        {name: d for name, d in declared.items() if not isinstance(d, Tolerance)} or None,
        design_constraints=attributes.pop("_design_constraints"),
    )


def _typed(value: Any, distribution: BaseDistribution) -> Any:
    return float(value) if isinstance(distribution, FloatDistribution) else value


def _stop(study: Study) -> None:
    # Under ask and tell there is no loop to stop.
    with contextlib.suppress(RuntimeError):
        study.stop()
