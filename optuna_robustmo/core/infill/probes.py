"""Runs that test what the surrogate believes without having seen it near the front.

Runs gather where the surrogate expects the front, so a wrong belief about another level, or about
the slope at a bound, can stand for good. Its own variance is no guide to these errors.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import cached_property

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
    """Runs for the levels that might beat the designs `front`, by `least_gain` of its `scale`.

    A level is probed if only the initial runs had it, or if none of its later runs came near some
    setting of another variable: it may win at a setting of its own.
    """

    evaluator: Evaluator
    front: Array
    scale: Array
    least_gain: float
    n_initial: int
    tail: float
    rng: np.random.Generator

    def __len__(self) -> int:
        return len(self._untried[0]) or len(self._unexplored[0])

    def describe(self) -> str:
        runs, columns = self._untried if len(self._untried[0]) else self._unexplored
        variable = self._space.design[columns[0]]
        level = variable.value(runs.designs[0, columns[0]])
        return f"the level {level!r} of {variable.name!r} is barely explored"

    def due(self, request: Request, *, urgent: bool) -> Batch:
        """The best of those whose level is not being run. Unless `urgent`, they take turns."""
        numbers, batch = len(request.taken) + np.arange(request.size), Batch.empty(self._space)
        for kind, every, after in (
            ("_untried", tuning.PROBE_EVERY, tuning.PROBE_AFTER),
            ("_unexplored", tuning.SETTING_PROBE_EVERY, tuning.SETTING_PROBE_AFTER),
        ):
            turns = urgent | ((numbers % every == 0) & (numbers >= after * self.n_initial))
            if turns.any() and not len(batch):
                runs, columns = getattr(self, kind)
                levels = runs.designs[np.arange(len(runs)), columns]
                free = (request.unseen[:, columns] != levels).all(0)
                batch = runs[np.flatnonzero(free)[: turns.sum()]]
        return batch

    @property
    def _space(self) -> Space:
        return self.evaluator.surrogate.space

    @cached_property
    def _later(self) -> Array:
        return self.evaluator.surrogate.data.points[self.n_initial :, : len(self._space.design)]

    @cached_property
    def _values(self) -> Array:
        return self.evaluator(self.front, Caution()).objectives

    @cached_property
    def _levels(self) -> list[tuple[int, int]]:
        """Each column and level. The properties of a catalogue speak for its own."""
        space = self._space
        return [
            (column, level)
            for column, variable in enumerate(space.design)
            if column not in space.catalogues and len(self.front)
            for level in range(len(variable.levels or ()))
        ]

    @cached_property
    def _untried(self) -> tuple[Batch, Array]:
        tried = np.vstack([self._later, self.front[:, : self._later.shape[1]]])
        levels = [(column, level) for column, level in self._levels if level not in tried[:, column]]
        designs, columns = self._swapped(levels, 1, 0.0)
        return self._best(designs, columns, Caution(-tuning.PROBE_SDS, -1.0, -1.0), 0.0)

    @cached_property
    def _unexplored(self) -> tuple[Batch, Array]:
        space = self._space
        designs, columns = self._swapped(self._levels, tuning.N_PROBE_SETTINGS, tuning.PROBE_MOVES)
        # With many levels, each is explored more coarsely.
        reach = tuning.SETTING_REACH * max(len(self._levels) / tuning.FULLY_PROBED_LEVELS, 1)
        unit, seen = (space.designs_to_unit(x) for x in (designs, self._later))
        n_far = np.zeros(len(designs))
        for row, column in enumerate(columns):
            own = seen[self._later[:, column] == designs[row, column]]
            if len(own):
                distance = np.nan_to_num(np.abs(own - unit[row])).min(0)
                n_far[row] = (distance[~space.is_categorical[: len(distance)]] > reach).sum()
        far = n_far > 0
        bonus = tuning.SETTING_GAIN * (1 + 0.1 * (n_far[far] - 1))
        return self._best(designs[far], columns[far], Caution(0.0, -1.0, -1.0), bonus)

    def _swapped(
        self, levels: list[tuple[int, int]], n_copies: int, moved_share: float
    ) -> tuple[Array, Array]:
        """Designs of the front with each level swapped in and some numbers moved, and its column."""
        space, rng = self._space, self.rng
        designs, columns = [self.front[:0]], []
        for column, level in levels:
            hosts = self.front[spaced(self._values, tuning.N_PROBE_HOSTS)]
            genes = to_genes(space, np.repeat(hosts[:, : len(space.design)], n_copies, axis=0), rng)
            moved = (rng.random(genes.shape) < moved_share) & ~space.is_categorical[: len(genes.T)]
            # From this far inside, a run speaks for the settings up to the bound.
            inside = rng.uniform(tuning.SETTING_REACH / 2, 1 - tuning.SETTING_REACH / 2, genes.shape)
            genes = np.where(moved, inside, genes)
            genes[:, column] = space.design[column].to_unit(level)
            swapped = space.designs_from_unit(genes)
            allowed = (swapped[:, column] == level) & (space.violations(swapped) == 0)
            aims = np.repeat(hosts[:, len(space.design) :], n_copies, axis=0)
            designs.append(np.hstack([swapped, aims])[allowed])
            columns += [column] * allowed.sum()
        return np.vstack(designs), np.array(columns, int)

    def _best(
        self, designs: Array, columns: Array, caution: Caution, bonus: Array | float
    ) -> tuple[Batch, Array]:
        """A run for each level whose designs promise enough, best first, and its column."""
        space, evaluator = self._space, self.evaluator
        if not len(designs):
            return Batch.empty(space), columns
        best_case = evaluator(designs, caution)
        held, promised = (
            depths((x - self._values.min(0)) / self.scale)
            for x in (self._values, best_case.objectives)
        )
        gains = ((held.min(1)[:, None] - promised).max(0) + bonus) * (best_case.margins <= 0).all(1)
        rows = np.argsort(-gains, kind="stable")[: (gains > self.least_gain).sum()]
        if not len(rows):
            return Batch.empty(space), columns[:0]
        levels = np.column_stack([columns[rows], designs[rows, columns[rows]]])
        rows, first = rows[first_occurrences(levels)], evaluator.goals.objectives[0]
        own = evaluator.responsible(first)
        draws = own.sample.draws[own.band(first, designs[rows], 1).draws[:, 0]]
        runs = Batch.of(
            designs[rows, : len(space.design)], space.clip_draws(draws, self.tail), "level probe"
        )
        new = new_rows(runs.points(space), evaluator.surrogate.data.points)
        return runs[new], columns[rows[new]]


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
