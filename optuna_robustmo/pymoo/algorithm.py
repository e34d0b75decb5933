"""The pymoo algorithm."""

from __future__ import annotations

import copy
import logging
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.callback import Callback
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.result import Result
from pymoo.termination.max_eval import MaximumFunctionCallTermination

from ..answer.narration import NarratedOptimizer
from ..answer.progress import cycle_line
from ..answer.wording import stop_reason
from ..core.arrays import Array, row_keys
from ..core.findings import Stop, StopKind
from ..core.measures import RiskMeasure
from ..core.optimizer import TooFewRunsError
from ..core.problem.runs import Run, check_constraint_count
from ..core.problem.task import Task
from ..core.settings import Options, Settings
from ..declaration.options import CheckedOptions, options_to_json
from . import population, related_runs
from .advice import PymooAdvice
from .problem import as_robust, check_constraint_names
from .progress import FrontOutput
from .termination import Intermediary, run_budget

_logger = logging.getLogger(__name__)

# The reason of a run that the user chose
_GIVEN = "given"


class RobustQuantileNSGA2(Algorithm):
    """Finds the designs whose risk measures are Pareto-optimal, in few evaluations of the problem.

    ::

        problem = RobustProblem(get_problem("bnh"), tolerances={0: stats.norm(0, 0.05)})
        res = minimize(problem, RobustQuantileNSGA2(), ("n_eval", 80))
        res.X, res.F, res.front  # the robust designs, their quantiles, the RobustFront

    `res.pop` holds the model runs, and `res.pop.get("reason")` says why each was chosen. Without a
    termination, it stops at convergence, at `max_cost`, or else after 100 runs plus 25 an input.

    Args:
        alpha, risk, precision, method, reliability, limits, n_startup_trials, seed, settings: As
            for `RobustQuantileSampler`. An objective or a constraint is named by its index.
        measurement_noise, failure_values, max_cost: Likewise. With formulas, names replace indices.
        batch_size: Runs evaluated together in each cycle. Match it to the number of workers.
        sampling: Earlier runs, as a `Population` whose `X` holds the model's full inputs. Evaluated
            members count as they are, outside the budget. The others are run first.
        callback: Called after each batch, as for any pymoo algorithm.
    """

    termination: Any

    def __init__(
        self,
        *,
        alpha: float | Sequence[float] | None = None,
        risk: RiskMeasure | Sequence[RiskMeasure] | None = None,
        precision: float | None = 0.03,
        method: str = "default",
        reliability: float | Mapping[Any, float] = 0.9,
        limits: Mapping[Any, float] | Sequence[float | None] | None = None,
        batch_size: int | None = None,
        n_startup_trials: int | None = None,
        seed: int | None = None,
        measurement_noise: Sequence[str | int] | None = None,
        failure_values: Sequence[float] | None = None,
        max_cost: float | None = None,
        settings: Settings | None = None,
        sampling: Population | None = None,
        callback: Callback | None = None,
    ) -> None:
        super().__init__(output=FrontOutput(), seed=seed, callback=callback)
        self._options = CheckedOptions(
            alpha=alpha,
            risk=risk,
            precision=precision,
            method=method,
            reliability=reliability,
            limits=limits,
            batch_size=batch_size,
            n_startup_trials=n_startup_trials,
            measurement_noise=() if measurement_noise is None else measurement_noise,
            failure_values=failure_values,
            max_cost=max_cost,
            settings=Settings() if settings is None else settings,
        )
        if sampling is not None and not isinstance(sampling, Population):
            raise TypeError("sampling must be a Population, as from Population.new(X=..., F=...).")
        self._sampling = Population.empty() if sampling is None else sampling
        population.refuse_measures(self._sampling)
        self._pending: list[dict[Any, Any]] = []
        self._related: list[related_runs.Version] = []

    def __getstate__(self) -> dict[str, Any]:
        """Of our own there is only plain data, so that a checkpoint outlives a release."""
        state = {**vars(self), "_options": options_to_json(self._options)}
        if optimizer := state.pop("_core", None):
            state["_saved"] = optimizer.save()
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        options = state["_options"]
        if isinstance(options, Options):  # As a pickle of format 1 has it
            options = {**vars(options), "settings": vars(options.settings)}
        # An earlier release had none of these.
        defaults: dict[str, Any] = {"_reasons": {}, "_proposed": {}, "_related": []}
        self.__dict__.update(defaults | state, _options=CheckedOptions.from_json(options))

    @property
    def _optimizer(self) -> NarratedOptimizer:
        """Built at its first use, since the copies that `save_history` makes never need one."""
        problem, core = self.problem, vars(self).get("_core")
        if core is None or core.task.formulas is not problem.formulas:
            saved, formulas = core.save() if core else self._saved, problem.formulas
            names = list(formulas.objectives) if formulas else None
            signs = np.ones(problem.n_obj)
            related = related_runs.as_runs(problem, self._related)
            seed = saved["seed"]
            task = Task(problem._space, signs, self._options, seed, names, formulas, related)
            core = NarratedOptimizer(task, advice=PymooAdvice())
            core.tell(self._as_runs(self._runs, 0))
            core.restore(saved)
            self._core = core
        return core

    @contextmanager
    def _logging(self) -> Iterator[None]:
        """Log the cycles and the notices that come about inside."""
        optimizer = self._optimizer
        n_cycles = len(optimizer.history)
        try:
            yield
        finally:
            for notice in optimizer.take_notices():
                _logger.log(notice.level, notice.message)
            for cycle in optimizer.history[n_cycles:]:
                _logger.info(cycle_line(cycle))

    def setup(self, problem: Problem, **kwargs: Any) -> RobustQuantileNSGA2:
        robust = as_robust(problem)
        if kwargs.get("termination") is None and self.termination is None:
            n_runs = math.inf if self._options.max_cost else 100 + 25 * robust._space.n_varying
            kwargs["termination"] = MaximumFunctionCallTermination(n_runs)
        return super().setup(robust, **kwargs)

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        check_constraint_count(problem.n_ieq_constr)
        check_constraint_names(self._options, problem)
        seed = int(self.random_state.integers(2**31))
        self._saved: dict[str, Any] = {"seed": seed, "cycles": [], "last_cycle": None}
        self._pending = []
        # Why each run was chosen: by its point while it is pending, and by its number once told
        self._proposed: dict[bytes, str] = {}
        self._reasons: dict[int, str] = {}
        self.__dict__.pop("_core", None)
        done = np.array([population.has_results(problem, m) for m in self._sampling], bool)
        self._runs = Population.empty()
        self._queue = [population.inputs_of(problem, member.X) for member in self._sampling[~done]]
        # The user's own members must keep their results, whatever formulas we have.
        self._tell(copy.deepcopy(self._sampling[done]), earlier=True)
        self._n_free = int(done.sum())

    def _add(self, members: Population, versions: Sequence[related_runs.Version]) -> None:
        """Take in finished runs of this model, and the runs of other `versions` of it."""
        held = {repr(version) for version in self._related}
        fresh = [version for version in versions if repr(version) not in held]
        if fresh and self._options.method == "paper":
            raise ValueError('method="paper" has no related runs. Use the default method.')
        if self.problem is None:
            self._related += fresh
            self._sampling = Population.merge(self._sampling, members)
            return
        if not all(population.has_results(self.problem, member) for member in members):
            raise ValueError("A run has no results. Evaluate it first.")
        if fresh:
            related_runs.as_runs(self.problem, fresh)  # A refusal must change nothing.
            self._related += fresh
            self._saved = {**self._optimizer.save(), "last_cycle": None}
            del self._core
        members = copy.deepcopy(self._without_known(members))
        self._tell(members, earlier=True)
        self._n_free += len(members)
        if self.is_initialized:
            self.pop = self._runs
            with self._logging():
                is_over = self._optimizer.reason_to_stop() is not None or self._n_left() <= 0
            if not is_over:
                self.termination.perc = 0.0

    def _without_known(self, members: Population) -> Population:
        def identities(each: Population) -> list[str]:
            keys = self._keys([population.inputs_of(self.problem, member.X) for member in each])
            return [repr((key, np.ravel(m.F).tolist())) for key, m in zip(keys, each, strict=True)]

        unpaired, fresh = Counter(identities(self._runs)), []
        for index, identity in enumerate(identities(members)):
            unpaired[identity] -= 1
            if unpaired[identity] < 0:
                fresh.append(index)
        return members[np.array(fresh, int)]

    def _keys(self, inputs: Sequence[Mapping[Any, Any]]) -> list[bytes]:
        return row_keys(self.problem._space.encode(inputs))

    def _as_runs(self, members: Population, first: int) -> list[Run]:
        return [
            population.as_run(self.problem, member, number, self._reasons.get(number, ""))
            for number, member in enumerate(members, first)
        ]

    def _tell(self, members: Population, *, earlier: bool = False) -> None:
        population.refuse_measures(members)
        optimizer, problem, first = self._optimizer, self.problem, len(self._runs)
        for member in members:
            if earlier or not np.size(member.F) or member.F is None:
                population.apply_formulas(problem, member, strict=not earlier)
        told = self._keys([population.inputs_of(problem, member.X) for member in members])
        for number, (member, key) in enumerate(zip(members, told, strict=True), first):
            # A member keeps its reason if its inputs were set a little differently, or it is older.
            reason = self._proposed.get(key, member.data.get(population.REASON))
            self._reasons[number] = reason if isinstance(reason, str) and reason != _GIVEN else ""
        runs = self._as_runs(members, first)
        for member, run in zip(members, runs, strict=True):
            # An entry of the user's own under this name comes first.
            member.data.setdefault(population.REASON, run.reason or _GIVEN)
        self._runs = Population.merge(self._runs, members)
        with self._logging():
            optimizer.tell(runs)
        pairs = zip(self._pending, self._keys(self._pending), strict=True)
        self._pending = [inputs for inputs, key in pairs if key not in told]
        waiting = set(self._keys(self._pending + self._queue))
        self._proposed = {key: why for key, why in self._proposed.items() if key in waiting}

    def _n_left(self) -> float:
        # Results that are set by hand pass no evaluator, so its count alone would miss them.
        return run_budget(self.termination) - (len(self._optimizer.runs) - self._n_free)

    def _initialize(self) -> None:
        if self.start_time is None:
            super()._initialize()

    def _initialize_infill(self) -> Population:
        return self._infill()

    def _batch_size(self) -> int:
        optimizer, workers = self._optimizer, self._options.batch_size or 1
        n_initial = optimizer.n_initial - len(optimizer.runs) - len(self._pending)
        size: float = optimizer.batch_size
        if n_initial > 0 or self._queue:
            # The initial design comes whole, rounded up so that no worker of a batch idles.
            size = workers * math.ceil(max(n_initial, len(self._queue)) / workers)
        if self._options.precision is not None:
            size = min(size, max(optimizer.n_untried(self._pending), len(self._queue), 1))
        return int(max(min(size, self._n_left() - len(self._pending)), 0))

    def _infill(self) -> Population:
        optimizer, size = self._optimizer, self._batch_size()
        inputs = self._queue[:size]
        if len(inputs) < size and not self._is_spent(self._pending + inputs):
            with self._logging():
                proposals = optimizer.ask(size - len(inputs), self._pending + inputs)
            keys = self._keys([proposal.inputs for proposal in proposals])
            self._proposed |= {key: p.reason for key, p in zip(keys, proposals, strict=True)}
            inputs += [proposal.inputs for proposal in proposals]
        self._queue, self._pending = self._queue[size:], self._pending + inputs
        members = Population.new(X=self.problem._pack(inputs))
        for member, key in zip(members, self._keys(inputs), strict=True):
            member.set(population.REASON, self._proposed.get(key, _GIVEN))
        return members

    def _is_spent(self, pending: list[dict[Any, Any]]) -> bool:
        if not self._options.max_cost:
            return False
        with self._logging():
            return self._optimizer.reason_to_stop(pending) == Stop(StopKind.SPENT)

    def next(self) -> None:
        n_pending = len(self._pending)
        try:
            super().next()
        except BaseException:
            self._ask_again(n_pending)
            raise

    def _ask_again(self, start: int = 0) -> None:
        """Runs that were handed out, and whose results will never come, go first next time."""
        self._queue, self._pending = self._pending[start:] + self._queue, self._pending[:start]

    def _initialize_advance(self, infills: Population | None = None, **kwargs: Any) -> None:
        self._advance(infills)

    def _advance(self, infills: Population | None = None, **kwargs: Any) -> None:
        if infills is not None:
            self._tell(Population([infills]) if isinstance(infills, Individual) else infills)
            if not isinstance(infills, Individual) and not len(infills):
                self._ask_again()  # Nothing else was left to ask, so the caller has lost them.
        self.pop = self._runs
        with self._logging():
            stop = self._optimizer.reason_to_stop()
            if stop == Stop(StopKind.FAILING):
                self._refuse_failing_model()
            self._optimizer.advance()
        if stop:
            level = logging.INFO if stop.is_final else logging.WARNING
            _logger.log(level, "Stopping after %d runs: %s.", len(self._runs), stop_reason(stop))
        if stop or self._n_left() <= 0:
            self.termination.terminate()

    def _post_advance(self) -> None:
        termination, self.termination = self.termination, Intermediary(self.termination)
        try:
            super()._post_advance()
        finally:
            if isinstance(self.termination, Intermediary):
                self.termination = termination
        # Left set, this would end a run that is extended by changing the budget in place.
        self.termination.force_termination = False

    def _refuse_failing_model(self) -> None:
        cause = f" The latest error: {self.problem._errors[0]}." if self.problem._errors else ""
        raise RuntimeError(
            f"All {len(self._runs)} model runs failed: they raised, or gave NaN or infinity."
            f"{cause} Check the model on a single design."
        )

    def _set_optimum(self) -> None:
        """The last cycle's front, for callbacks. `result` replaces it with the full answer."""
        designs, quantiles = self._optimizer.current_front()
        self.opt = self._population(designs, quantiles)

    def _population(self, designs: list[dict[Any, Any]], quantiles: Array) -> Population:
        if not designs:
            return Population.empty()
        return Population.new(X=self.problem._pack(designs), F=quantiles).set(
            population.IS_MEASURE, True
        )

    def result(self) -> Result:
        if len(self._runs) and not self._optimizer.n_completed:
            self._refuse_failing_model()
        front = None
        try:
            with self._logging():
                front = self._optimizer.front()
            self.opt = self._population(front.designs, front.quantiles)
            if not front.designs:
                _logger.warning(front.message)
        except TooFewRunsError as error:
            # Raising here would lose the runs that were made.
            _logger.warning("%s res.front is None; res.pop holds the runs.", error)
        population.fill_gaps(self._runs)
        result = super().result()
        # `minimize` sets the algorithm too, but `run` does not.
        result.front, result.algorithm = front, self
        return result
