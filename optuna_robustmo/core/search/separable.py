"""A parabola in each variable for every objective and constraint, fitted round one design.

Such models are usual in structural optimisation. Finite differences ask nothing of an output but
its values, and the neighbours of all designs are scored in one batch.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..inputs.space import Space
from ..inputs.variables import Numeric

# A finer grid counts as continuous.
_MOST_GRID_VALUES = 100_000
# A change past this comes from a value that is missing or infinite, and is no slope.
_UNDEFINED = 1e20


@dataclass(frozen=True)
class Movable:
    """The variables that a local search can move: numeric ones that are neither held nor fixed."""

    space: Space

    @cached_property
    def variables(self) -> dict[int, Numeric]:
        return {
            column: variable
            for column, variable in enumerate(self.space.design)
            if isinstance(variable, Numeric)
            and variable.grid_size > 1
            and variable.name not in self.space.held
        }

    @cached_property
    def grids(self) -> dict[int, Array]:
        """By column, the values that a discrete variable can take, in unit coordinates."""
        return {
            column: variable.to_unit(variable.grid())
            for column, variable in self.variables.items()
            if variable.grid_size <= _MOST_GRID_VALUES
        }

    def can_move(self, designs: Array) -> Array:
        return np.isfinite(designs[:, list(self.variables)]).sum(1) > 0

    def neighbours(self, column: int, places: Array, widths: Array) -> Array:
        """Return (n_designs, 2) places about `widths` away: on either side, or both inside."""
        grid = self.grids.get(column)
        if grid is None:
            return _pairs(places, widths, 1.0)
        indices = nearest_index(grid, places)
        strides = np.maximum(np.round(widths * len(grid)), 1)
        return grid[_pairs(indices, strides, len(grid) - 1).astype(int)]


def nearest_index(grid: Array, places: Array | float) -> Array:
    return np.searchsorted((grid[1:] + grid[:-1]) / 2, places)


def _pairs(centres: Array, widths: Array, last: float) -> Array:
    below = np.where(centres - widths < 0, centres + 2 * widths, centres - widths)
    above = np.where(centres + widths > last, centres - 2 * widths, centres + widths)
    return np.clip(np.column_stack([below, above]), 0, last)


@dataclass(frozen=True)
class SeparableModel:
    """How each term changes as the variables `columns` move from `place`, in unit coordinates.

    `slopes` and `curvatures` are (n_terms, n_columns). No curvature is negative, so the model is
    convex and never promises more than a plane would.
    """

    place: Array
    columns: Array
    slopes: Array
    curvatures: Array

    def change(self, step: Array) -> Array:
        return self.slopes @ step + self.curvatures @ step**2 / 2

    def reach(self, radii: Array) -> Array:
        """Return the most that each term can change if each variable stays within its radius."""
        return np.abs(self.slopes) @ radii + self.curvatures @ radii**2 / 2


def fit_models(
    movable: Movable, designs: Array, widths: Array, terms: Callable[[Array, Array], Array]
) -> list[SeparableModel]:
    """Return a model round each design, from neighbours about its `widths` away.

    `terms` is given neighbours, and the row of the design that each belongs to.
    """
    space, columns = movable.space, np.array(list(movable.variables))
    places = space.places(designs)
    stencils = np.repeat(places[:, None], 1 + 2 * len(columns), axis=1)
    for index, column in enumerate(columns):
        pair = slice(1 + 2 * index, 3 + 2 * index)
        stencils[:, pair, column] = movable.neighbours(column, places[:, column], widths)
    owners = np.repeat(np.arange(len(designs)), stencils.shape[1])
    neighbours = space.designs_from_unit(stencils.reshape(len(owners), -1))
    values = terms(neighbours, owners).reshape(*stencils.shape[:2], -1)

    moves = (stencils - places[:, None]).sum(2)[:, 1:, None]
    changes = values[:, 1:] - values[:, :1]
    chords = _ratio(np.where(np.abs(changes) < _UNDEFINED, changes, 0), moves)
    below, above = moves[:, 0::2], moves[:, 1::2]
    curvatures = 2 * _ratio(chords[:, 1::2] - chords[:, 0::2], above - below)
    slopes = chords[:, 1::2] - curvatures * above / 2
    curvatures = np.maximum(curvatures, 0)
    applies = ~np.isnan(designs[:, columns])
    return [
        SeparableModel(places[row], columns[own], slopes[row, own].T, curvatures[row, own].T)
        for row, own in enumerate(applies)
    ]


def _ratio(changes: Array, moves: Array) -> Array:
    """A variable with only two values has no third place to go to."""
    return changes / np.where(moves == 0, np.inf, moves)
