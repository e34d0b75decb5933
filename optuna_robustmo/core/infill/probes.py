"""Runs that test what the surrogate believes without having seen it near the front.

Runs gather where the surrogate expects the front, so a wrong belief about another level, or about
the slope at a bound, can stand for good. Its own variance is no guide to these errors.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, first_occurrences, new_rows
from ..inputs.space import Space
from ..pareto import spaced
from ..problem.runs import Data
from ..risk.estimate import caution
from ..risk.evaluator import Quantiles
from ..search.nsga2 import to_genes, violation
from ..search.shortlist import depths

# A level's gain is judged as if it were this many standard deviations better than its estimate.
_DOUBT = 3.0
_N_HOSTS = 4
# Distances from a bound, in shares of the variable's range
_ON_BOUND, _STEP, _NEARBY = 0.08, 0.25, 0.4
_LEAST_WINDOW = 8
_STUCK_SHARE = 0.6


@dataclass(frozen=True)
class LevelChallenges:
    """A design and a draw for each promising level that only the initial runs had, best first.

    `columns` names the variable that takes the level.
    """

    designs: Array
    draws: Array
    columns: Array

    def __len__(self) -> int:
        return len(self.designs)

    @classmethod
    def none(cls, space: Space) -> LevelChallenges:
        return cls(*_no_runs(space), np.empty(0, int))

    @classmethod
    def of(
        cls,
        quantiles: Quantiles,
        front: Array,
        scale: Array,
        *,
        least_gain: float,
        n_initial: int,
        tail: float,
        rng: np.random.Generator,
    ) -> LevelChallenges:
        """Those that might beat the designs `front` by `least_gain`, as a share of `scale`."""
        space, points, m = quantiles.surrogate.space, quantiles.surrogate.data.points, len(scale)
        if not len(front):
            return cls.none(space)
        values = quantiles(front)[:, :m]
        tried = np.vstack([points[n_initial:, : len(space.design)], front])
        designs, columns = _with_untried_levels(space, front[spaced(values, _N_HOSTS)], tried, rng)
        if not len(designs):
            return cls.none(space)

        hopes = quantiles(designs, caution(quantiles, -_DOUBT, -1.0))
        held, hoped = (depths((x[:, :m] - values.min(0)) / scale) for x in (values, hopes))
        gains = (held.min(1)[:, None] - hoped).max(0) * (violation(hopes, m) == 0)
        rows = np.argsort(-gains, kind="stable")[: (gains > least_gain).sum()]
        if not len(rows):
            return cls.none(space)
        rows = rows[
            first_occurrences(np.column_stack([columns[rows], designs[rows, columns[rows]]]))
        ]
        deciding = quantiles.band(0, designs[rows], 1).draws[:, 0]
        draws = space.clip_draws(quantiles.sample.draws[deciding], tail)
        new = new_rows(space.build(designs[rows], draws), points)
        return cls(designs[rows[new]], draws[new], columns[rows[new]])

    def first(self, size: int, tried: Array) -> tuple[Array, Array]:
        """The best `size` of them whose level none of the points `tried` has."""
        levels = self.designs[np.arange(len(self)), self.columns]
        rows = np.flatnonzero((tried[:, self.columns] != levels).all(0))[:size]
        return self.designs[rows], self.draws[rows]


def _with_untried_levels(
    space: Space, hosts: Array, tried: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The `hosts`, each with one level swapped in, and the column of that level."""
    designs, columns = [hosts[:0]], []
    for column, variable in enumerate(space.design):
        for level in np.setdiff1d(range(len(variable.levels or ())), tried[:, column]):
            genes = to_genes(space, hosts, rng)
            genes[:, column] = variable.to_unit(level)
            swapped = space.designs_from_unit(genes)
            designs.append(
                swapped[(swapped[:, column] == level) & (space.violations(swapped) == 0)]
            )
            columns += [column] * len(designs[-1])
    return np.vstack(designs), np.array(columns, int)


def bound_challenge(
    space: Space, data: Data, taken: Array, n_initial: int, tail: float
) -> tuple[Array, Array]:
    """A recent run with one variable moved off the bound that it has stuck to, if there is one."""
    # The window grows, so a variable that belongs on its bound is tested ever more rarely.
    start = max(len(taken) - max(len(taken) // 4, _LEAST_WINDOW), n_initial)
    if len(taken) - start < _LEAST_WINDOW:
        return _no_runs(space)
    finished = data.points[start:][~data.failed[start:]][::-1]
    conditions = [variable.condition for variable in space.variables if variable.condition]
    for (column, variable), bound in itertools.product(enumerate(space.design), (0, 1)):
        if variable.levels is not None or variable.name in space.held:
            continue
        distance = np.abs(variable.to_unit(taken[start:, column]) - bound)
        on_bound = distance < _ON_BOUND
        if on_bound.mean() < _STUCK_SHARE or (~on_bound & (distance < _NEARBY)).any():
            continue
        for point in finished[np.abs(variable.to_unit(finished[:, column]) - bound) < _ON_BOUND]:
            design, draw = space.split(point)
            design[:, column] = variable.from_unit(np.array([abs(bound - _STEP)]))
            draw = space.clip_draws(draw, tail)
            moved = space.build(design, draw)
            if (
                # A coarse grid may have no value at that distance.
                _ON_BOUND <= abs(variable.to_unit(moved[0, column]) - bound) < _NEARBY
                and all(rule.holds(moved) == rule.holds(point[None]) for rule in conditions)
                and not space.violations(design).any()
                and new_rows(moved, taken)
            ):
                return design, draw
    return _no_runs(space)


def _no_runs(space: Space) -> tuple[Array, Array]:
    return np.empty((0, len(space.design))), np.empty((0, len(space.variables)))
