"""Runs that test what the surrogate believes without having seen it near the front.

Runs gather where the surrogate expects the front, so a wrong belief about another level, or about
the slope at a bound, can stand for good. Its own variance is no guide to these errors.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, first_occurrences, new_rows
from ..inputs.space import Space
from ..pareto import spaced
from ..problem.goals import Caution
from ..problem.outputs import Data
from ..problem.runs import Batch
from ..risk.criteria import Candidates
from ..risk.evaluator import Evaluator
from ..search.niches import lead, plain_levels
from ..search.nsga2 import to_genes
from ..surrogate.surrogate import Surrogate
from .plan import Infill, Request

_PROBE_EVERY, _PROBE_AFTER, _PROBE_SDS, _N_PROBE_HOSTS = 8, 1.5, 3.0, 4
_SETTING_GAIN, _SETTING_REACHES, _QUIET_EFFECT, _QUIET_SHARE = 0.25, (0.15, 0.45), 0.3, 0.5
_FULLY_PROBED_LEVELS = 6
_SETTING_PROBE_EVERY, _SETTING_PROBE_AFTER, _SETTING_PROBE_RUNS = 3, 2.5, 36
_N_PROBE_SETTINGS, _PROBE_MOVES, _PROBE_ROUNDS = 6, 0.35, 3
_ON_BOUND, _PROBE_STEP, _NEAR_BOUND, _STUCK_SHARE, _LEAST_STUCK_WINDOW = 0.08, 0.25, 0.4, 0.6, 8
_N_STEPS = 5


@dataclass(frozen=True)
class LevelProbes(Infill):
    """Runs for the levels that might beat the designs `front`, by `least_gain` of its `scale`.

    A level is probed if only the initial runs had it, or if none of its later runs came near some
    setting of another variable: it may win at a setting of its own.
    """

    surrogate: Surrogate
    urgent: bool
    evaluator: Evaluator
    front: Array
    scale: Array
    least_gain: float
    n_initial: int
    tail: float
    rng: np.random.Generator

    @property
    def obstacle(self) -> str | None:
        if not (len(self._untried[0]) or len(self._unexplored[0])):
            return None
        runs, columns = self._untried if len(self._untried[0]) else self._unexplored
        variable = self._space.design[columns[0]]
        level = variable.value(runs.designs[0, columns[0]])
        return f"the level {level!r} of {variable.name!r} is barely explored"

    def runs(self, request: Request) -> Batch:
        """The best of those whose level is not being run. Unless `urgent`, they take turns."""
        numbers, batch = len(request.taken) + np.arange(request.size), Batch.empty(self._space)
        late = max(_SETTING_PROBE_AFTER * self.n_initial, _SETTING_PROBE_RUNS)
        for kind, every, after in (
            ("_untried", _PROBE_EVERY, _PROBE_AFTER * self.n_initial),
            ("_unexplored", _SETTING_PROBE_EVERY, late),
        ):
            turns = self.urgent | ((numbers % every == 0) & (numbers >= after))
            if turns.any() and not len(batch):
                runs, columns = getattr(self, kind)
                levels = runs.designs[np.arange(len(runs)), columns]
                free = (request.unseen[:, columns] != levels).all(0)
                batch = runs[np.flatnonzero(free)[: turns.sum()]]
        return batch

    @property
    def _space(self) -> Space:
        return self.surrogate.space

    @cached_property
    def _values(self) -> Array:
        return self.evaluator(self.front, Caution()).objectives

    @cached_property
    def _levels(self) -> list[tuple[int, int]]:
        return plain_levels(self._space) if len(self.front) else []

    @cached_property
    def _untried(self) -> tuple[Batch, Array]:
        n_design, points = len(self._space.design), self.surrogate.data.points
        tried = np.vstack([points[self.n_initial :, :n_design], self.front[:, :n_design]])
        levels = [
            (column, level) for column, level in self._levels if level not in tried[:, column]
        ]
        designs, columns = self._varied(*self._swapped(levels), 1, 0.0)
        return self._runs(designs, columns, self._lead(designs, Caution(-_PROBE_SDS, -1, -1)))

    @cached_property
    def _unexplored(self) -> tuple[Batch, Array]:
        designs, columns = self._swapped(self._levels)
        if not len(designs):
            return Batch.empty(self._space), columns
        for _ in range(_PROBE_ROUNDS):
            more = self._varied(designs, columns, _N_PROBE_SETTINGS, _PROBE_MOVES)
            designs, columns = np.vstack([designs, more[0]]), np.append(columns, more[1])
            n_far = self._n_unseen_settings(designs, columns)
            designs, columns, n_far = (x[n_far > 0] for x in (designs, columns, n_far))
            gains = self._lead(designs, Caution(-1.0)) + _SETTING_GAIN * (0.9 + n_far / 10)
            rows = _best_of_each_level(designs, columns, gains)
            designs, columns, gains = designs[rows], columns[rows], gains[rows]
        return self._runs(designs, columns, gains)

    def _n_unseen_settings(self, designs: Array, columns: Array) -> Array:
        """How many numbers of each design lie far from those of all runs with its level."""
        space, points = self._space, self.surrogate.data.points
        # With many levels, each is explored more coarsely.
        coarseness = max(len(self._levels) / _FULLY_PROBED_LEVELS, 1)
        reach = coarseness * np.where(self._is_quiet, *_SETTING_REACHES)
        unit, seen = (space.designs_to_unit(x) for x in (designs, points))
        # Far from the front, as in the initial runs, a quiet variable's effect is drowned.
        seen[: self.n_initial, self._is_quiet] = np.nan
        counts = np.zeros(len(designs))
        for row, column in enumerate(columns):
            near = np.abs(seen[points[:, column] == designs[row, column]] - unit[row]) <= reach
            applies = ~space.is_categorical[: len(reach)] & ~np.isnan(unit[row])
            counts[row] = (applies & ~near.any(0)).sum()
        return counts

    @cached_property
    def _is_quiet(self) -> Array:
        """Marks the variables that move the outputs so little that the runs neglect them."""
        space, surrogate = self._space, self.surrogate
        n_design, steps = len(space.design), np.linspace(0, 1, _N_STEPS)
        genes = to_genes(space, self._hosts[:, :n_design], self.rng)
        swept = np.where(np.eye(n_design)[:, None, None], steps[:, None], genes[:, None])
        designs = space.designs_from_unit(swept.reshape(-1, n_design))
        points = space.build(designs, space.typical_draw)
        noise = np.zeros((len(points), len(surrogate.noisy)))
        outputs = [c.output for c in self.evaluator.goals.criteria if c.role != "failure"]
        means = [surrogate.models[output].at(points, noise) for output in outputs]
        effects = np.ptp(np.reshape(means, (len(outputs), *swept.shape[:3])), axis=3)
        sizes = effects.mean(2).max(0) * ~space.is_categorical[:n_design]
        return sizes < min(_QUIET_EFFECT, _QUIET_SHARE * sizes.max())

    @cached_property
    def _hosts(self) -> Array:
        return self.front[spaced(self._values, _N_PROBE_HOSTS)]

    def _swapped(self, levels: list[tuple[int, int]]) -> tuple[Array, Array]:
        """A few designs of the front with each level swapped in, and the column of that level."""
        if not levels:
            return self.front[:0], np.empty(0, int)
        space, hosts = self._space, self._hosts
        columns, codes = np.repeat(levels, len(hosts), axis=0).T
        designs = np.tile(hosts, (len(levels), 1))
        designs[np.arange(len(designs)), columns] = codes
        own = designs[:, : len(space.design)]
        own[:] = space.designs_from_unit(to_genes(space, own, self.rng))
        applies = designs[np.arange(len(designs)), columns] == codes
        return designs[applies], columns[applies]

    def _varied(
        self, designs: Array, columns: Array, n_copies: int, share: float
    ) -> tuple[Array, Array]:
        """Copies with a `share` of their numbers drawn anew, if the design constraints allow."""
        space, rng = self._space, self.rng
        designs, columns = np.repeat(designs, n_copies, axis=0), np.repeat(columns, n_copies)
        own = designs[:, : len(space.design)]
        if not len(designs):
            return designs, columns
        moved = (rng.random(own.shape) < share) & ~space.is_categorical[: len(space.design)]
        genes = np.where(moved, rng.random(own.shape), to_genes(space, own, rng))
        own[:] = space.designs_from_unit(genes)
        allowed = space.violations(own) == 0
        return designs[allowed], columns[allowed]

    def _lead(self, designs: Array, caution: Caution) -> Array:
        if not len(designs):
            return np.empty(0)
        return lead(self._values, self.evaluator(designs, caution), self.scale)

    def _runs(self, designs: Array, columns: Array, gains: Array) -> tuple[Batch, Array]:
        """A run for each level that promises enough, best first, and its column."""
        space, evaluator = self._space, self.evaluator
        worthwhile = gains > self.least_gain
        worthwhile[worthwhile] = space.violations(designs[worthwhile, : len(space.design)]) == 0
        designs, columns, gains = (x[worthwhile] for x in (designs, columns, gains))
        if not len(designs):
            return Batch.empty(space), columns
        rows, first = _best_of_each_level(designs, columns, gains), evaluator.goals.objectives[0]
        own = evaluator[first]
        draws = own.sample.draws[own.band(Candidates.of(space, designs[rows]), 1).draws[:, 0]]
        runs = Batch.of(
            designs[rows, : len(space.design)], space.clip_draws(draws, self.tail), "level probe"
        )
        new = new_rows(runs.points(space), self.surrogate.data.points)
        return runs[new], columns[rows[new]]


def _best_of_each_level(designs: Array, columns: Array, gains: Array) -> Array:
    rows = np.argsort(-gains, kind="stable")
    return rows[
        first_occurrences(np.column_stack([columns, designs[range(len(rows)), columns]])[rows])
    ]


@dataclass(frozen=True)
class BoundProbe(Infill):
    surrogate: Surrogate
    n_initial: int

    def runs(self, request: Request) -> Batch:
        return bound_probe(self.surrogate.space, self.surrogate.data, self.n_initial, request)


def bound_probe(space: Space, data: Data, n_initial: int, request: Request) -> Batch:
    """A recent run with one variable moved off the bound that it has stuck to, if there is one."""
    taken, tail = request.taken, request.tail
    # The window grows, so a variable that belongs on its bound is tested ever more rarely.
    start = max(len(taken) - max(len(taken) // 4, _LEAST_STUCK_WINDOW), n_initial)
    if len(taken) - start < _LEAST_STUCK_WINDOW:
        return Batch.empty(space)
    finished = data.points[start:][~data.failed[start:]][::-1]
    conditions = [variable.condition for variable in space.variables if variable.condition]
    for (column, variable), bound in itertools.product(enumerate(space.design), (0, 1)):
        if variable.levels is not None or variable.name in space.held:
            continue
        distance = np.abs(variable.to_unit(taken[start:, column]) - bound)
        on_bound = distance < _ON_BOUND
        if on_bound.mean() < _STUCK_SHARE or (~on_bound & (distance < _NEAR_BOUND)).any():
            continue
        for point in finished[np.abs(variable.to_unit(finished[:, column]) - bound) < _ON_BOUND]:
            design, draw = space.split(point)
            design[:, column] = variable.from_unit(np.array([abs(bound - _PROBE_STEP)]))
            draw = space.clip_draws(draw, tail)
            moved = space.build(design, draw)
            if (
                # A coarse grid may have no value at that distance.
                _ON_BOUND <= abs(variable.to_unit(moved[0, column]) - bound) < _NEAR_BOUND
                and all(rule.holds(moved) == rule.holds(point[None]) for rule in conditions)
                and not space.violations(design).any()
                and new_rows(moved, taken)
            ):
                return Batch.of(design, draw, "bound probe")
    return Batch.empty(space)
