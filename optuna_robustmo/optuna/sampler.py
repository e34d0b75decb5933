"""The Optuna sampler."""

from __future__ import annotations

import contextlib
import math
import threading
from collections.abc import Mapping, Sequence
from typing import Any

from optuna import Study
from optuna.distributions import BaseDistribution, FloatDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState

from ..core.inputs.parsing import plain
from ..core.inputs.space import DesignConstraints, check_size
from ..core.inputs.variables import Numeric, Uncertain, as_declarations
from ..core.optimizer import CONVERGED, EXHAUSTED
from ..core.settings import Options, Settings, check_count
from . import first_values, private, stored
from .declared import check_declared_names
from .session import Session, logger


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

    Args:
        alpha: The quantile level, or one for each objective.
        precision: Stop when the front is this well known. `None` never stops.
        method: ``"default"``, or ``"paper"`` for the published algorithm.
        reliability: The probability with which each model constraint must hold.
        batch_size: Runs between two fits of the surrogate.
        n_startup_trials: The size of the initial design.
        seed: The same seed and the same results give the same runs.
        tolerances: Laws of errors for ordinary parameters, by name.
        environment: Laws that make ordinary parameters uncertain, by name.
        design_constraints: A cheap function from a dict of nominal design values to numbers that
            are 0 or less where the design is allowed.
        settings: Kernel, trend and the other finer choices.
    """

    def __init__(
        self,
        *,
        alpha: float | Sequence[float] = 0.9,
        precision: float | None = 0.03,
        method: str = "default",
        reliability: float = 0.9,
        batch_size: int | None = None,
        n_startup_trials: int | None = None,
        seed: int | None = None,
        tolerances: Mapping[str, Any] | None = None,
        environment: Mapping[str, Any] | None = None,
        design_constraints: DesignConstraints | None = None,
        settings: Settings | None = None,
    ) -> None:
        self._options = Options(
            alpha=alpha,
            precision=precision,
            method=method,
            reliability=reliability,
            batch_size=batch_size,
            n_startup_trials=n_startup_trials,
            settings=Settings() if settings is None else settings,
        )
        check_count("seed", seed, 0, math.inf, optional=True)
        self._seed = seed
        self._declared = as_declarations(tolerances, environment, design_constraints)
        self._design_constraints = design_constraints
        self._lock = threading.RLock()
        self._session: Session | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_lock": None, "_session": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.RLock())

    def _open(self, study: Study) -> Session:
        if self._session is None or not self._session.serves(study):
            self._session = Session(
                study, self._options, self._seed, self._declared, self._design_constraints
            )
        return self._session

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        with self._lock:
            try:
                seed = self._open(study).seed
            except Exception:
                private.abandon(study, trial)  # Optuna would leave it running.
                raise
        held = {name: plain(value) for name, value in private.unwrap(study.sampler)[1].items()}
        stored.write_trial(
            study, trial, stored.START, seed=seed, tail=self._options.run_tail, held=held
        )

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        with self._lock:
            reader = self._open(study).reader
            reader.refresh()
            return reader.distributions(excluding=trial.number)

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        if not search_space:
            return {}
        with self._lock:
            session = self._open(study)
            space = session.space()
            if not space.design:
                return {}
            proposal, is_last = session.propose(trial, space)
        if is_last and self._options.precision is not None:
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
        """Only for a parameter that is new to the study, or whose range or law has just changed."""
        records = stored.read_trial(study, trial)
        with self._lock:
            session = self._open(study)
            variable = session.reader.variable(
                param_name, param_distribution, records.get(stored.INPUT + param_name)
            )
            under_way = session.reader.has_complete_trial
        check_size([variable] + [Numeric(name, 0, 1) for name in trial.params])
        if under_way:
            logger.info(
                f"Trial {trial.number}: {param_name!r} is new here, or its range or law has "
                "changed, so this once its value does not come from the surrogate."
            )
        if isinstance(variable, Uncertain):
            number = first_values.draw(
                variable.law, param_name, trial.number, session.seed, self._options.run_tail
            )
            return _typed(variable.value(number), param_distribution)
        candidates = first_values.spread_values(
            variable, trial.number, len(trial.params), session.seed
        )
        for value in candidates:
            if session.allows({**trial.params, param_name: value}):
                return value
        return candidates[0]

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        # Optuna stores the result only after this hook. Store it first, so no crash can lose it.
        good = (
            state == TrialState.COMPLETE and values is not None and all(map(math.isfinite, values))
        )
        stored.write_trial(
            study, trial, stored.OUTCOME, values=list(values or ()) if good else None
        )
        with self._lock:
            session = self._open(study)
            if not good and session.reader.has_complete_trial:
                # The error that failed the trial must surface, and not one of ours on top of it.
                with contextlib.suppress(ValueError, TypeError):
                    self._judge(session, study, trial)
            elif good or trial.params:
                self._judge(session, study, trial)

    def _judge(self, session: Session, study: Study, trial: FrozenTrial) -> None:
        space = session.space()
        check_declared_names(session, space)
        if not space.variables or not (space.design or session.reader.has_complete_trial):
            return
        optimizer = session.optimizer(space)
        reason = optimizer.reason_to_stop()
        session.report(trial)
        if reason is None:
            return
        _stop(study)
        if session.is_news(reason):
            log = logger.info if reason in (CONVERGED, EXHAUSTED) else logger.warning
            verb = "Converged" if reason == CONVERGED else "Stopping"
            log(
                f"{verb} after {len(optimizer.runs)} runs: {reason}. "
                "The answer is robust_front(study), not study.best_trials."
            )


def _typed(value: Any, distribution: BaseDistribution) -> Any:
    return float(value) if isinstance(distribution, FloatDistribution) else value


def _stop(study: Study) -> None:
    # Under ask and tell there is no loop to stop.
    with contextlib.suppress(RuntimeError):
        study.stop()
