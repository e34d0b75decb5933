"""Runs that test what the surrogate believes without having seen it near the front.

Runs gather where the surrogate expects the front, so a wrong belief about another level, or about
the slope at a bound, can stand for good. Its own variance is no guide to these errors.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from .. import tuning
from ..arrays import Array, first_occurrences, new_rows
from ..inputs.space import Space
from ..pareto import spaced
from ..problem.goals import Caution
from ..problem.outputs import Data
from ..problem.runs import Batch
from ..risk.evaluator import Evaluator
from ..search.nsga2 import to_genes
from ..search.shortlist import depths
from .plan import Request


@dataclass(frozen=True)
class LevelProbes:
    """A run for each promising level that only the initial runs had, best first.

    `columns` names the variable that takes the level.
    """

    runs: Batch
    columns: Array
    n_initial: int

    def __len__(self) -> int:
        return len(self.runs)

    @classmethod
    def of(
        cls,
        evaluator: Evaluator,
        front: Array,
        scale: Array,
        *,
        least_gain: float,
        n_initial: int,
        tail: float,
        rng: np.random.Generator,
    ) -> LevelProbes:
        """Those that might beat the designs `front` by `least_gain`, as a share of `scale`."""
        space, points = evaluator.surrogate.space, evaluator.surrogate.data.points
        none = cls(Batch.empty(space), np.empty(0, int), n_initial)
        if not len(front):
            return none
        values = evaluator(front, Caution()).objectives
        tried = np.vstack([points[n_initial:, : len(space.design)], front])
        hosts = front[spaced(values, tuning.N_PROBE_HOSTS)]
        designs, columns = _with_untried_levels(space, hosts, tried, rng)
        if not len(designs):
            return none

        best_case = evaluator(designs, Caution(-tuning.PROBE_SDS, -1.0, -1.0))
        held, promised = (
            depths((x - values.min(0)) / scale) for x in (values, best_case.objectives)
        )
        gains = (held.min(1)[:, None] - promised).max(0) * best_case.feasible
        rows = np.argsort(-gains, kind="stable")[: (gains > least_gain).sum()]
        if not len(rows):
            return none
        rows = rows[
            first_occurrences(np.column_stack([columns[rows], designs[rows, columns[rows]]]))
        ]
        first = evaluator.goals.objectives[0]
        own = evaluator.responsible(first)
        draws = space.clip_draws(
            own.sample.draws[own.band(first, designs[rows], 1).draws[:, 0]], tail
        )
        runs = Batch.of(designs[rows], draws, "level probe")
        new = new_rows(runs.points(space), points)
        return cls(runs[new], columns[rows[new]], n_initial)

    def describe(self, space: Space) -> str:
        variable = space.design[self.columns[0]]
        level = variable.value(self.runs.designs[0, self.columns[0]])
        return f"the level {level!r} of {variable.name!r} is barely explored"

    def due(self, request: Request, *, urgent: bool) -> Batch:
        """The best of those whose level is not being run. Unless `urgent`, they take turns."""
        numbers = len(request.taken) + np.arange(request.size)
        turns = (numbers % tuning.PROBE_EVERY == 0) & (
            numbers >= tuning.PROBE_AFTER * self.n_initial
        )
        levels = self.runs.designs[np.arange(len(self)), self.columns]
        untried = (request.taken[self.n_initial :, self.columns] != levels).all(0)
        return self.runs[np.flatnonzero(untried)[: (urgent | turns).sum()]]


def _with_untried_levels(
    space: Space, hosts: Array, tried: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The `hosts`, each with one level swapped in, and the column of that level."""
    designs, columns = [hosts[:0]], []
    for column, variable in enumerate(space.design):
        # The properties of a catalogue speak for its untried levels.
        n_levels = 0 if column in space.catalogues else len(variable.levels or ())
        for level in np.setdiff1d(range(n_levels), tried[:, column]):
            genes = to_genes(space, hosts, rng)
            genes[:, column] = variable.to_unit(level)
            swapped = space.designs_from_unit(genes)
            designs.append(
                swapped[(swapped[:, column] == level) & (space.violations(swapped) == 0)]
            )
            columns += [column] * len(designs[-1])
    return np.vstack(designs), np.array(columns, int)


def bound_probe(space: Space, data: Data, n_initial: int, request: Request) -> Batch:
    """A recent run with one variable moved off the bound that it has stuck to, if there is one."""
    taken, tail = request.taken, request.tail
    # The window grows, so a variable that belongs on its bound is tested ever more rarely.
    start = max(len(taken) - max(len(taken) // 4, tuning.LEAST_STUCK_WINDOW), n_initial)
    if len(taken) - start < tuning.LEAST_STUCK_WINDOW:
        return Batch.empty(space)
    finished = data.points[start:][~data.failed[start:]][::-1]
    conditions = [variable.condition for variable in space.variables if variable.condition]
    for (column, variable), bound in itertools.product(enumerate(space.design), (0, 1)):
        if variable.levels is not None or variable.name in space.held:
            continue
        distance = np.abs(variable.to_unit(taken[start:, column]) - bound)
        on_bound = distance < tuning.ON_BOUND
        if (
            on_bound.mean() < tuning.STUCK_SHARE
            or (~on_bound & (distance < tuning.NEAR_BOUND)).any()
        ):
            continue
        for point in finished[
            np.abs(variable.to_unit(finished[:, column]) - bound) < tuning.ON_BOUND
        ]:
            design, draw = space.split(point)
            design[:, column] = variable.from_unit(np.array([abs(bound - tuning.PROBE_STEP)]))
            draw = space.clip_draws(draw, tail)
            moved = space.build(design, draw)
            if (
                # A coarse grid may have no value at that distance.
                tuning.ON_BOUND
                <= abs(variable.to_unit(moved[0, column]) - bound)
                < tuning.NEAR_BOUND
                and all(rule.holds(moved) == rule.holds(point[None]) for rule in conditions)
                and not space.violations(design).any()
                and new_rows(moved, taken)
            ):
                return Batch.of(design, draw, "bound probe")
    return Batch.empty(space)
