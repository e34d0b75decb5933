"""The pymoo algorithm."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.callback import Callback
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.core.result import Result
from pymoo.termination.max_eval import MaximumFunctionCallTermination

from ..core.arrays import Array, row_keys
from ..core.measures import RiskMeasure
from ..core.optimizer import FAILING, TooFewRunsError
from ..core.problem.runs import Run, check_constraint_count
from ..core.problem.task import Task
from ..core.settings import Options, Settings
from .problem import as_robust, check_constraint_names
from .progress import FrontOutput
from .resumable import ResumableOptimizer
from .termination import Intermediary, run_budget

_logger = logging.getLogger(__name__)


class RobustQuantileNSGA2(Algorithm):
    """Finds the designs whose risk measures are Pareto-optimal, in few evaluations of the problem.

    ::

        problem = RobustProblem(get_problem("bnh"), tolerances={0: stats.norm(0, 0.05)})
        res = minimize(problem, RobustQuantileNSGA2(), ("n_eval", 80))
        res.X, res.F, res.front  # the robust designs, their quantiles, the RobustFront

    `res.pop` holds the model runs. Without a termination, it stops at convergence or after 100
    runs plus 25 for each input.

    Args:
        alpha, risk, precision, method, reliability, limits, n_startup_trials, seed, settings: As
            for `RobustQuantileSampler`. An objective or a constraint is named by its index.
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
        reliability: float | Mapping[int, float] = 0.9,
        limits: Mapping[Any, float] | Sequence[float | None] | None = None,
        batch_size: int | None = None,
        n_startup_trials: int | None = None,
        seed: int | None = None,
        settings: Settings | None = None,
        sampling: Population | None = None,
        callback: Callback | None = None,
    ) -> None:
        super().__init__(output=FrontOutput(), seed=seed, callback=callback)
        self._options = Options(
            alpha=alpha,
            risk=risk,
            precision=precision,
            method=method,
            reliability=reliability,
            limits=limits,
            batch_size=batch_size,
            n_startup_trials=n_startup_trials,
            settings=Settings() if settings is None else settings,
        )
        if sampling is not None and not isinstance(sampling, Population):
            raise TypeError("sampling must be a Population, as from Population.new(X=..., F=...).")
        self._sampling = Population.empty() if sampling is None else sampling
        self._pending: list[dict[Any, Any]] = []

    def __getstate__(self) -> dict[str, Any]:
        """Of our own there is only plain data, so that a checkpoint outlives a release."""
        state = {**vars(self), "_options": self._options.to_json()}
        if optimizer := state.pop("_optimizer", None):
            state["_saved"] = optimizer.save()
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        options = state["_options"]
        if isinstance(options, Options):  # As the first release pickled it
            options = {**vars(options), "settings": vars(options.settings)}
        self.__dict__.update(state, _options=Options.from_json(options))

    @cached_property
    def _optimizer(self) -> ResumableOptimizer:
        """Built at its first use, since the copies that `save_history` makes never need one."""
        signs, saved = np.ones(self.problem.n_obj), self._saved
        task = Task(self.problem._space, signs, self._options, saved["seed"])
        return ResumableOptimizer.restore(task, self._as_runs(self._runs, 0), saved)

    def setup(self, problem: Problem, **kwargs: Any) -> RobustQuantileNSGA2:
        robust = as_robust(problem)
        if kwargs.get("termination") is None and self.termination is None:
            kwargs["termination"] = MaximumFunctionCallTermination(
                100 + 25 * robust._space.n_varying
            )
        return super().setup(robust, **kwargs)

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        check_constraint_count(problem.n_ieq_constr)
        check_constraint_names(self._options, problem)
        seed = int(self.random_state.integers(2**31))
        self._saved: dict[str, Any] = {"seed": seed, "cycles": [], "last_cycle": None}
        self._pending = []
        self.__dict__.pop("_optimizer", None)
        done = np.array([m.F is not None and np.size(m.F) > 0 for m in self._sampling], bool)
        self._runs, self._queue = (
            Population.empty(),
            [self._inputs(m.X) for m in self._sampling[~done]],
        )
        self._tell(self._sampling[done])
        self._n_free = int(done.sum())

    def _inputs(self, x: Any) -> dict[Any, Any]:
        keys = [variable.name for variable in self.problem._space.variables]
        inputs = self.problem._unpack(x, keys)
        if missing := [key for key in keys if key not in inputs]:
            raise ValueError(
                f"A run lacks {missing}. Its X must hold every input, the environment too."
            )
        return inputs

    def _as_runs(self, members: Population, first: int) -> list[Run]:
        runs = []
        for number, member in enumerate(members, first):
            f, g = np.ravel(member.F), np.ravel([] if member.G is None else member.G)
            if (len(f), len(g)) != (self.problem.n_obj, self.problem.n_ieq_constr):
                raise ValueError(
                    f"A run has {len(f)} objectives and {len(g)} constraints, but the problem has "
                    f"{self.problem.n_obj} and {self.problem.n_ieq_constr}. Evaluate it first."
                )
            constraints = dict(enumerate(g.tolist()))
            runs.append(Run(number, self._inputs(member.X), f.tolist(), constraints))
        return runs

    def _tell(self, members: Population) -> None:
        optimizer, runs = self._optimizer, self._as_runs(members, len(self._runs))
        self._runs = Population.merge(self._runs, members)
        optimizer.tell(runs)
        encode = self.problem._space.encode
        told = set(row_keys(encode([run.inputs for run in runs])))
        keys = row_keys(encode(self._pending))
        self._pending = [x for x, key in zip(self._pending, keys, strict=True) if key not in told]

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
        if len(inputs) < size:
            inputs += [p.inputs for p in optimizer.ask(size - len(inputs), self._pending + inputs)]
        self._queue, self._pending = self._queue[size:], self._pending + inputs
        return Population.new(X=self.problem._pack(inputs))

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
        reason = self._optimizer.reason_to_stop()
        if reason == FAILING:
            self._refuse_failing_model()
        self._optimizer.advance()
        if reason or self._n_left() <= 0:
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
        return Population.new(X=self.problem._pack(designs), F=quantiles)

    def result(self) -> Result:
        if len(self._runs) and not self._optimizer.n_completed:
            self._refuse_failing_model()
        front = None
        try:
            front = self._optimizer.front()
            self.opt = self._population(front.designs, front.quantiles)
            if not front.designs:
                _logger.warning(front.message)
        except TooFewRunsError as error:
            # Raising here would lose the runs that were made.
            _logger.warning("%s res.front is None; res.pop holds the runs.", error)
        result = super().result()
        result.front = front
        return result
