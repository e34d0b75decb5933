"""The pymoo algorithm."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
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
from ..core.optimizer import FAILING, Optimizer, TooFewRunsError
from ..core.problem.runs import Run, check_constraint_count
from ..core.problem.task import Task
from ..core.settings import Options, Settings
from .problem import as_robust
from .progress import FrontOutput, run_budget

_logger = logging.getLogger(__name__)


class RobustQuantileNSGA2(Algorithm):
    """Finds the designs whose quantiles are Pareto-optimal, in few evaluations of the problem.

    ::

        problem = RobustProblem(get_problem("bnh"), tolerances={0: stats.norm(0, 0.05)})
        res = minimize(problem, RobustQuantileNSGA2(), ("n_eval", 80))
        res.X, res.F, res.front  # the robust designs, their quantiles, the RobustFront

    `res.pop` holds the model runs. Without a termination, it stops at convergence or after 100
    runs plus 25 for each input.

    Args:
        alpha, precision, method, reliability, n_startup_trials, seed, settings: As for
            `RobustQuantileSampler`.
        batch_size: Runs evaluated together in each cycle. Match it to the number of workers.
        sampling: Earlier runs, as a `Population` whose `X` holds the model's full inputs. Evaluated
            members count as they are, outside the budget. The others are run first.
        callback: Called after each batch, as for any pymoo algorithm.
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
        settings: Settings | None = None,
        sampling: Population | None = None,
        callback: Callback | None = None,
    ) -> None:
        super().__init__(output=FrontOutput(), seed=seed, callback=callback)
        self._options = Options(
            alpha=alpha,
            precision=precision,
            method=method,
            reliability=reliability,
            batch_size=batch_size,
            n_startup_trials=n_startup_trials,
            settings=Settings() if settings is None else settings,
        )
        if sampling is not None and not isinstance(sampling, Population):
            raise TypeError("sampling must be a Population, as from Population.new(X=..., F=...).")
        self._sampling = Population.empty() if sampling is None else sampling
        self._pending: list[dict[Any, Any]] = []

    def setup(self, problem: Problem, **kwargs: Any) -> RobustQuantileNSGA2:
        robust = as_robust(problem)
        if kwargs.get("termination") is None and self.termination is None:
            kwargs["termination"] = MaximumFunctionCallTermination(
                100 + 25 * robust._space.n_varying
            )
        return super().setup(robust, **kwargs)

    def _setup(self, problem: Problem, **kwargs: Any) -> None:
        check_constraint_count(problem.n_ieq_constr)
        seed = int(self.random_state.integers(2**31))
        self._optimizer = Optimizer(
            Task(problem._space, np.ones(problem.n_obj), self._options, seed)
        )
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

    def _tell(self, members: Population) -> None:
        runs = []
        for number, member in enumerate(members, len(self._optimizer.runs)):
            f, g = np.ravel(member.F), np.ravel([] if member.G is None else member.G)
            if (len(f), len(g)) != (self.problem.n_obj, self.problem.n_ieq_constr):
                raise ValueError(
                    f"A run has {len(f)} objectives and {len(g)} constraints, but the problem has "
                    f"{self.problem.n_obj} and {self.problem.n_ieq_constr}. Evaluate it first."
                )
            constraints = dict(enumerate(g.tolist()))
            runs.append(Run(number, self._inputs(member.X), f.tolist(), constraints))
        self._optimizer.tell(runs)
        encode = self.problem._space.encode
        told = set(row_keys(encode([run.inputs for run in runs])))
        keys = row_keys(encode(self._pending))
        self._pending = [x for x, key in zip(self._pending, keys, strict=True) if key not in told]
        self._runs = Population.merge(self._runs, members)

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
        inputs, self._queue = self._queue[:size], self._queue[size:]
        if len(inputs) < size:
            inputs += [p.inputs for p in optimizer.ask(size - len(inputs), self._pending + inputs)]
        self._pending += inputs
        return Population.new(X=self.problem._pack(inputs))

    def _initialize_advance(self, infills: Population | None = None, **kwargs: Any) -> None:
        self._advance(infills)

    def _advance(self, infills: Population | None = None, **kwargs: Any) -> None:
        if infills is not None:
            self._tell(Population([infills]) if isinstance(infills, Individual) else infills)
        self.pop = self._runs
        reason = self._optimizer.reason_to_stop()
        if reason == FAILING:
            self._refuse_failing_model()
        self._optimizer.advance()
        if reason or self._n_left() <= 0:
            self.termination.terminate()

    def _post_advance(self) -> None:
        super()._post_advance()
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
