"""The best step on a separable model, by SciPy's SLSQP, within a trust region.

    minimise    max(objectives) + 1000 s
    such that   each constraint / its reach <= s,   s >= 0

The objectives are measured from an aim. The slack s is 0 unless no step within the region meets all
constraints.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from ..arrays import Array, first_occurrences
from .separable import SeparableModel, nearest_index

_SLACK_COST = 1000.0
# A constraint that the model did not expect to bind has no multiplier, and still needs a price.
_LEAST_PRICE = 0.5
# The greedy search on a grid also starts from so many random roundings.
_N_ROUNDINGS = 3
_SLSQP = {"ftol": 1e-6, "maxiter": 60}


@dataclass(frozen=True)
class Merit:
    """An exact penalty function: the largest objective, and the `price` of the worst violation.

    Each violation counts as a share of its `reach`.
    """

    n_objectives: int
    reach: Array
    price: float

    def __call__(self, terms: Array) -> Array:
        objectives, margins = terms[..., : self.n_objectives], terms[..., self.n_objectives :]
        shares = np.minimum(margins / self.reach, _SLACK_COST)
        return objectives.max(-1) + self.price * shares.max(-1, initial=0)


@dataclass(frozen=True)
class Step:
    """A `move` of the model's variables, and the terms that the model expects there."""

    move: Array
    expected: Array
    merit: Merit


class Subproblem:
    """`terms` are the objectives and then the constraints, at the `model`'s own design."""

    def __init__(
        self,
        model: SeparableModel,
        terms: Array,
        n_objectives: int,
        radius: float,
        grids: Mapping[int, Array],
    ) -> None:
        self._model, self._terms, self._n_objectives = model, terms, n_objectives
        place = model.place[model.columns]
        self._lowest, self._highest = np.maximum(-place, -radius), np.minimum(1 - place, radius)
        # By variable, the moves that land on its grid. The next value is always within reach.
        self._grid_moves: dict[int, Array] = {}
        for index, column in enumerate(model.columns):
            if column in grids:
                moves = grids[column] - place[index]
                is_next = np.abs(np.arange(len(moves)) - nearest_index(moves, 0.0)) <= 1
                moves = self._grid_moves[index] = moves[is_next | (np.abs(moves) <= radius)]
                self._lowest[index], self._highest[index] = moves[0], moves[-1]
        self._radii = np.maximum(-self._lowest, self._highest)
        reach = model.reach(self._radii)
        objectives, changes = terms[:n_objectives], reach[:n_objectives]
        can_be_largest = objectives + changes >= (objectives - changes).max()
        self._size = float(changes[can_be_largest].max()) or 1.0
        self._reach = reach[n_objectives:]
        self._strict = Merit(n_objectives, self._reach + 1e-100, _SLACK_COST * self._size)

    def solve(self, rng: np.random.Generator) -> Step:
        free = np.ones(len(self._radii), bool)
        move, multipliers = self._relaxed(np.zeros(len(free)), free)
        if self._grid_moves:
            move = self._on_grid(move, rng)
        # A penalty is exact if it is more than the sum of the multipliers.
        price = self._size * max(2 * multipliers, _LEAST_PRICE)
        merit = Merit(self._n_objectives, self._strict.reach, price)
        return Step(move, self._expected(move), merit)

    def _expected(self, move: Array) -> Array:
        return self._terms + self._model.change(move)

    def _relaxed(self, start: Array, free: Array) -> tuple[Array, float]:
        """Return the best move of the `free` variables, and the sum of the multipliers."""
        model, radii, n = self._model, self._radii[free], int(free.sum())
        terms = self._expected(start * ~free)
        is_objective = np.arange(len(terms)) < self._n_objectives
        terms[is_objective] -= terms[is_objective].max()
        sizes = np.concatenate([np.full(self._n_objectives, self._size), self._reach])
        # A term that cannot come into play, or that nothing moves, is left out.
        rows = (terms + (1 + is_objective) * sizes > 0) & (sizes > 0)
        sizes = np.where(sizes > 0, sizes, 1.0)[:, None]
        slopes = model.slopes[:, free] * radii / sizes
        curvatures = model.curvatures[:, free] * radii**2 / sizes
        values = np.minimum(terms / sizes[:, 0], _SLACK_COST)[rows]
        slopes, curvatures = slopes[rows], curvatures[rows]
        # The last two unknowns are the largest objective and the cost of the slack.
        ceilings = np.column_stack([is_objective, ~is_objective / _SLACK_COST])[rows]

        costs = np.append(np.zeros(n), [1.0, 1.0])

        def room(x: Array) -> Array:
            return ceilings @ x[n:] - values - (slopes + curvatures * x[:n] / 2) @ x[:n]

        def room_slopes(x: Array) -> Array:
            return np.concatenate([-slopes - curvatures * x[:n], ceilings], axis=1)

        lowest = np.append(self._lowest[free] / radii, [-np.inf, 0.0])
        highest = np.append(self._highest[free] / radii, [np.inf, np.inf])
        found = optimize.minimize(
            lambda x: costs @ x,
            np.zeros(n + 2),
            jac=lambda x: costs.copy(),
            method="SLSQP",
            bounds=optimize.Bounds(lowest, highest),
            constraints={"type": "ineq", "fun": room, "jac": room_slopes},
            options=_SLSQP,
        )
        move = start.copy()
        move[free] = np.clip(np.nan_to_num(found.x), lowest, highest)[:n] * radii
        multipliers = np.nan_to_num(found.multipliers[~is_objective[rows]])
        return move, min(float(multipliers.sum()), _SLACK_COST)

    def _on_grid(self, relaxed: Array, rng: np.random.Generator) -> Array:
        """Return the best of a few roundings, each with the continuous variables made to fit."""
        continuous = ~np.isin(np.arange(len(relaxed)), list(self._grid_moves))
        stay = np.zeros(len(relaxed))
        nearest = self._rounded(relaxed, np.full(len(relaxed), 0.5))
        random = (self._rounded(relaxed, rng.random(len(relaxed))) for _ in range(_N_ROUNDINGS))
        starts = np.array([stay, nearest, *random])
        options = np.array([*map(self._greedy, starts[first_occurrences(starts)]), stay, nearest])
        if continuous.any():
            options = options[first_occurrences(options[:, ~continuous])]
            options = np.array([self._relaxed(option, continuous)[0] for option in options])
        return min(options, key=lambda move: float(self._strict(self._expected(move))))

    def _rounded(self, relaxed: Array, lifts: Array) -> Array:
        """Return each discrete variable rounded down, once lifted by that share of a step."""
        rounded = relaxed.copy()
        for index, moves in self._grid_moves.items():
            position = np.interp(relaxed[index], moves, np.arange(len(moves)))
            rounded[index] = moves[int(position + lifts[index])]
        return rounded

    def _greedy(self, move: Array) -> Array:
        """Return `move` once no one or two discrete variables gain by taking their next values."""
        model, move = self._model, move.copy()
        while True:
            # Each option is a variable and its new move. The first changes nothing.
            options = [(0, move[0])]
            for index, moves in self._grid_moves.items():
                at = int(nearest_index(moves, move[index]))
                options += [(index, moves[to]) for to in (at - 1, at + 1) if 0 <= to < len(moves)]
            indices, targets = (np.array(column) for column in zip(*options, strict=True))
            before = move[indices]
            changes = model.slopes[:, indices] * (targets - before)
            changes += model.curvatures[:, indices] * (targets**2 - before**2) / 2
            merits = self._strict(self._expected(move) + changes.T[:, None] + changes.T)
            merits[1:, 1:][indices[1:, None] == indices[1:]] = np.inf
            pair = np.unravel_index(merits.argmin(), merits.shape)
            if merits[pair] >= merits[0, 0] - 1e-9 * self._size:
                return move
            for option in sorted(pair):
                move[indices[option]] = targets[option]
