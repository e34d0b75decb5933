"""The parts that the loop asks a method for, and what the two methods share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ..arrays import Array
from ..problem.runs import Data
from ..problem.task import Task
from ..risk.estimate import Estimate
from ..risk.evaluator import Quantiles
from ..search.nsga2 import Archive, Evaluate, search
from ..search.outer import first_size, outer_search
from ..surrogate.fit import Surrogate
from ..surrogate.propagation import has_fast_path

# From the number of runs wanted, the points run or running, and those of them that the surrogate
# has not seen, to at most that many designs and draws.
Choose: TypeAlias = Callable[[int, Array, Array], tuple[Array, Array]]


@dataclass(frozen=True)
class Assessment:
    """The outcome of one cycle.

    `front` indexes the `estimate`, and `errors` is the error of each quantile. `reached` is the
    figure that must fall to `precision`. `hints` is plain data from which the next cycle starts.
    """

    estimate: Estimate
    front: Array
    errors: Array
    reached: float
    threshold: float | None
    converged: bool
    hopeless: bool
    hints: dict[str, Any]
    choose: Choose

    @property
    def surrogate(self) -> Surrogate:
        return self.estimate.quantiles.surrogate


class Method(ABC):
    search_tolerance: float

    def __init__(self, task: Task) -> None:
        self.task = task

    @property
    def n_initial(self) -> int:
        return self.task.options.n_startup_trials or self._usual_n_initial()

    @abstractmethod
    def _usual_n_initial(self) -> int: ...

    @abstractmethod
    def batch_size(self, n_runs: int) -> int: ...

    @abstractmethod
    def assess(self, data: Data, hints: dict[str, Any], *, final: bool) -> Assessment:
        """Fit, search and judge. A `final` assessment is the answer, and takes more care."""

    def _search(
        self,
        quantiles: Quantiles,
        shifts: Any,
        start: Array,
        generations: int,
        hints: dict[str, Any],
        rng: np.random.Generator,
    ) -> Archive:
        """NSGA-II on the quantiles, through the outer surrogate where that applies."""
        task, settings = self.task, self.task.options.settings

        def evaluate(designs: Array) -> Array:
            return quantiles(designs, shifts)

        def evolve(function: Evaluate) -> Archive:
            return search(
                task.space,
                function,
                task.n_objectives,
                start,
                population=settings.population,
                generations=generations,
                rng=rng,
                tolerance=self.search_tolerance,
            )

        surrogate = quantiles.surrogate
        outer = settings.outer_surrogate
        if outer is None:
            slow = not has_fast_path(surrogate.models[0], surrogate.encoder)
            outer = slow and len(quantiles.sample) * generations > 20_000
        if not outer:
            return evolve(evaluate)
        archive, hints["outer_size"] = outer_search(
            evolve,
            evaluate,
            surrogate.encoder,
            self._previous(hints),
            n_objectives=task.n_objectives,
            size=hints.get("outer_size", first_size(len(task.space.design))),
            threshold=settings.outer_threshold,
            rng=rng,
        )
        return archive

    def _previous(self, hints: dict[str, Any]) -> Array:
        """The last cycle's best designs, moved into today's space."""
        space = self.task.space
        genes = np.array(hints.get("designs", []), float).reshape(-1, len(space.design))
        return space.designs_from_unit(genes)

    def _remember(self, designs: Array) -> list[list[float]]:
        return np.nan_to_num(self.task.space.designs_to_unit(designs), nan=0.5).round(5).tolist()
