"""The augmented space: design variables, their tolerances, and the environment."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy import special
from scipy.linalg import solve_triangular

from ..arrays import Array, first_occurrences
from .fidelities import FidelityInput
from .laws import EXTREME, Coupled, JointColumn, Law
from .variables import Categorical, Numeric, Uncertain, Variable, scale_values, to_number

MAX_INPUTS = 100
MAX_LEVELS = 100
MAX_TOTAL_LEVELS = 500
MAX_DESCRIBED_LEVELS = 2000
_MAX_ENUMERATED = 50_000
_SCORES = np.linspace(-6, 6, 1201)
_DESCRIBE = (
    "Shortlist the levels, or give their numeric properties with `descriptors`, "
    f"which allows {MAX_DESCRIBED_LEVELS}."
)

DesignConstraints: TypeAlias = Callable[[dict[Any, Any]], Sequence[float]]


@dataclass(frozen=True)
class Space:
    """Converts between users' dicts and arrays.

    Variables may share a name if their conditions exclude each other. `held` pins inputs to the
    given values, and `constraints` is the cheap function that rules out nominal designs.
    """

    design: tuple[Numeric | Categorical, ...]
    environment: tuple[Uncertain, ...] = ()
    held: Mapping[Any, Any] = field(default_factory=dict)
    constraints: DesignConstraints | None = None

    def __post_init__(self) -> None:
        check_size((*self.design, *self.environment))
        object.__setattr__(self, "design", tuple(map(self._with_scale_range, self.design)))

    def _with_scale_range(self, variable: Numeric | Categorical) -> Numeric | Categorical:
        if not isinstance(variable, Numeric) or (name := _scale_of(variable)) is None:
            return variable
        scales: list[Any] = [other for other in self.design if other.name == name] or [None]
        values = np.concatenate([scale_values(scale, variable) for scale in scales])
        return replace(variable, scale_range=(float(values.min()), float(values.max())))

    @cached_property
    def scales(self) -> tuple[int, ...]:
        """The columns of the design variables that only scale errors, and are no model inputs."""
        names = {_scale_of(v) for v in self.design if isinstance(v, Numeric)} - {None}
        return tuple(column for column, v in enumerate(self.design) if v.name in names)

    def scale_of(self, column: int, designs: Array) -> Any:
        """Return the factor on the error of the variable in `column`: 1, or one for each design.

        Where a design or a point has no value for the scale, the largest one is taken.
        """
        variable = self.design[column]
        if not isinstance(variable, Numeric) or (name := _scale_of(variable)) is None:
            return 1.0
        factors = np.full(len(designs), variable.scale_range[1])
        for own in (own for own in self.scales if self.design[own].name == name):
            known, levels = ~np.isnan(designs[:, own]), self.design[own].levels
            values = designs[known, own]
            factors[known] = np.array(levels, float)[values.astype(int)] if levels else values
        return factors

    @cached_property
    def variables(self) -> tuple[Variable, ...]:
        return (*self.design, *self.environment)

    @cached_property
    def laws(self) -> dict[int, Law]:
        """The law of each random column of `draws`."""
        laws = {}
        for column, variable in enumerate(self.variables):
            if isinstance(variable, Uncertain):
                laws[column] = variable.law
            elif isinstance(variable, Numeric) and variable.tolerance:
                laws[column] = variable.tolerance.law
        return laws

    @cached_property
    def clipped(self) -> dict[int, Numeric]:
        """The design variables whose as-built values stop at their bounds, by column."""
        return {
            column: variable
            for column, variable in enumerate(self.design)
            if isinstance(variable, Numeric) and variable.tolerance and variable.tolerance.clip
        }

    @cached_property
    def sources(self) -> list[list[int]]:
        """The random columns, grouped by the independent uniform number that belongs to them.

        A correlated variable has one of its own, and also follows those before it in its group.
        """
        groups: dict[Any, list[int]] = {}
        for column, law in self.laws.items():
            key = law.table if isinstance(law, JointColumn) else column
            groups.setdefault(key, []).append(column)
        return list(groups.values())

    @cached_property
    def dependent_groups(self) -> list[list[int]]:
        """The random columns, in groups that are independent of each other."""
        groups: dict[Any, list[int]] = {}
        for columns in self.sources:
            law = self.laws[columns[0]]
            key = law.group if isinstance(law, Coupled) else columns[0]
            groups.setdefault(key, []).extend(columns)
        return list(groups.values())

    @cached_property
    def _copulas(self) -> list[tuple[list[int], Array]]:
        """For each group of correlated variables: their sources, and their Cholesky factor."""
        groups: dict[str, dict[int, Any]] = {}
        for source, columns in enumerate(self.sources):
            if isinstance(law := self.laws[columns[0]], Coupled):
                groups.setdefault(law.group, {})[source] = law.loadings
        copulas = []
        for members in groups.values():
            # The space may hold only some of a group, and in another order.
            loadings = np.array(list(members.values()))
            copulas.append((list(members), np.linalg.cholesky(loadings @ loadings.T)))
        return copulas

    def correlate(self, unit: Array) -> Array:
        """Return the probabilities under each source's law, for independent uniform numbers."""
        unit = unit.copy() if self._copulas else unit
        for sources, factor in self._copulas:
            unit[:, sources] = special.ndtr(_scores(unit[:, sources]) @ factor.T)
        return unit

    def decorrelate(self, unit: Array) -> Array:
        """Return the independent uniform numbers that `correlate` takes to `unit`."""
        unit = unit.copy() if self._copulas else unit
        for sources, factor in self._copulas:
            scores = solve_triangular(factor, _scores(unit[:, sources]).T, lower=True)
            unit[:, sources] = special.ndtr(scores.T)
        return unit

    @cached_property
    def catalogues(self) -> dict[int, Categorical]:
        """The design variables whose levels have properties, by column."""
        return {
            column: variable
            for column, variable in enumerate(self.design)
            if isinstance(variable, Categorical)
            and variable.coordinates.shape[1]
            and column not in self.scales
        }

    @cached_property
    def fidelities(self) -> FidelityInput:
        return FidelityInput.among(self.laws)

    @cached_property
    def is_categorical(self) -> Array:
        return np.array([variable.levels is not None for variable in self.variables], bool)

    @cached_property
    def n_varying(self) -> int:
        """The paper's M: the number of inputs that are not constants."""
        varying = {i for i, variable in enumerate(self.design) if variable.grid_size > 1}
        return max(len(varying.difference(self.scales) | set(self.laws)) - bool(self.fidelities), 1)

    @cached_property
    def is_fixed(self) -> bool:
        """Whether there is only one design, so that nothing is left to choose."""
        return all(variable.grid_size == 1 for variable in self.design)

    @cached_property
    def typical_draw(self) -> Array:
        draw = np.zeros(len(self.variables))
        for column, law in self.laws.items():
            draw[column] = law.typical
        return draw

    def designs_from_unit(self, unit: Array) -> Array:
        designs = np.empty((len(unit), len(self.design)))
        for column, variable in enumerate(self.design):
            designs[:, column] = variable.from_unit(unit[:, column])
        return self.settle(designs)

    def designs_to_unit(self, designs: Array) -> Array:
        unit = np.empty((len(designs), len(self.design)))
        for column, variable in enumerate(self.design):
            unit[:, column] = variable.to_unit(designs[:, column])
        return unit

    def places(self, designs: Array) -> Array:
        """Return the designs in the unit cube. A variable that does not apply is at its middle."""
        return np.nan_to_num(self.designs_to_unit(designs), nan=0.5)

    def settle(self, designs: Array) -> Array:
        """Return `designs`, changed in place: held variables are pinned, and absent ones NaN."""
        for column, variable in enumerate(self.design):
            if variable.name in self.held:
                designs[:, column] = to_number(variable, self.held[variable.name])
            if variable.condition:
                designs[~variable.condition.holds(designs), column] = np.nan
        return designs

    def draws_from_unit(self, unit: Array, tail: float) -> Array:
        """Return draws for a column of `unit` a source, with each law's outer `tail` pulled in."""
        draws = np.zeros((len(unit), len(self.variables)))
        for u, columns in zip(self.correlate(unit).T, self.sources, strict=False):
            for column in columns:
                draws[:, column] = self.laws[column].ppf(u)
        return self.clip_draws(draws, tail)

    def clip_draws(self, draws: Array, tail: float) -> Array:
        draws = draws.copy()
        for column, law in self.laws.items():
            if (column, tail) not in self._bounds:
                self._bounds[column, tail] = law.bounds(tail)
            draws[:, column] = np.clip(draws[:, column], *self._bounds[column, tail])
        for column, variable in enumerate(self.environment, len(self.design)):
            if variable.name in self.held:
                draws[:, column] = to_number(variable, self.held[variable.name])
        return draws

    @cached_property
    def _bounds(self) -> dict[tuple[int, float], tuple[float, float]]:
        return {}

    def applies(self, designs: Array) -> Array:
        """Return whether each input applies to each design, as (n_designs, n_inputs)."""
        applies = np.ones((len(designs), len(self.variables)), bool)
        applies[:, : len(self.design)] = ~np.isnan(designs)
        for column, variable in enumerate(self.environment, len(self.design)):
            if variable.condition:
                applies[:, column] = variable.condition.holds(designs)
        return applies

    def build(self, designs: Array, draws: Array) -> Array:
        """Return the points of each design under its row of `draws`, or under a single draw."""
        points = np.array(np.broadcast_to(draws, (len(designs), len(self.variables))))
        for column, variable in enumerate(self.design):
            if isinstance(variable, Numeric):
                errors = points[:, column] * self.scale_of(column, designs)
                points[:, column] = variable.as_built(designs[:, column], errors)
            else:
                points[:, column] = designs[:, column]
        points[~self.applies(designs)] = np.nan
        return points

    def split(self, point: Array) -> tuple[Array, Array]:
        """Return a design and a draw, each as one row, that build `point` with the least errors."""
        design = point[None, : len(self.design)].copy()
        draw = np.where(np.isnan(point), self.typical_draw, point)
        for column in (column for column in self.scales if np.isnan(point[column])):
            design[0, column] = self.design[column].from_unit(np.full(1, 0.5))[0]
        for column, variable in enumerate(self.design):
            draw[column] = 0.0
            if isinstance(variable, Numeric) and not np.isnan(point[column]):
                scale = np.ravel(self.scale_of(column, design))[0]
                design[0, column] = nominal = variable.snap(
                    variable.nominal(point[column], scale * self.typical_draw[column])
                )
                if variable.tolerance:
                    unit = scale * (nominal if variable.tolerance.relative else 1)
                    draw[column] = (point[column] - nominal) / (unit or 1)
        return self.settle(design), draw[None]

    def scores_of(self, points: Array) -> Array:
        """Return the independent normal score of each source at these points, as (n, n_sources)."""
        draws = np.array([self.split(point)[1][0] for point in points]).reshape(points.shape)
        scores = np.empty((len(points), len(self.sources)))
        for source, columns in enumerate(self.sources):
            values = self._score_tables[source]
            # Where many scores give one value, it gets the one nearest to 0.
            first = np.searchsorted(values, draws[:, columns[0]], "left")
            last = np.searchsorted(values, draws[:, columns[0]], "right") - 1
            ends = _SCORES[np.clip(np.sort([first, last], axis=0), 0, len(_SCORES) - 1)]
            scores[:, source] = np.clip(0, *ends)
        return _scores(self.decorrelate(special.ndtr(scores)))

    @cached_property
    def _score_tables(self) -> list[Array]:
        return [self.laws[columns[0]].ppf(special.ndtr(_SCORES)) for columns in self.sources]

    def violations(self, designs: Array) -> Array:
        """Return by how much each design breaks the design constraints, or 0 if it does not."""
        if self.constraints is None:
            return np.zeros(len(designs))
        results = [self.constraints(design) for design in self.decode(designs)]
        try:
            excess = [sum(v for v in result if not v <= 0) for result in results]
        except TypeError:
            raise TypeError(
                f"design_constraints returned {results[0]!r}. It must return a sequence of "
                "numbers, each feasible at 0 or less."
            ) from None
        return np.nan_to_num(np.array(excess, float), nan=1e30, posinf=1e30)

    def decode(self, rows: Array) -> list[dict[Any, Any]]:
        """Return designs or points as dicts in the user's types, with the inputs that apply."""
        return [
            {v.name: v.value(x) for v, x in zip(self.variables, row, strict=False) if x == x}
            for row in rows.tolist()
        ]

    def encode(self, inputs: Sequence[Mapping[Any, Any]]) -> Array:
        """Return the points in these dicts. What a dict lacks is NaN."""
        points = np.full((len(inputs), len(self.variables)), np.nan)
        names = [variable.name for variable in self.variables]
        for column, variable in enumerate(self.variables):
            rows = np.flatnonzero([variable.name in given for given in inputs])
            if variable.condition and names.count(variable.name) > 1:
                rows = rows[variable.condition.holds(points[rows])]
            points[rows, column] = [
                to_number(variable, inputs[i][variable.name]) for i in rows.tolist()
            ]
        return points

    def encode_designs(self, designs: Sequence[Mapping[Any, Any]]) -> Array:
        """Return the designs in dicts that name each variable that applies, and no other."""
        names = [variable.name for variable in self.design]
        if unknown := [name for design in designs for name in design if name not in names]:
            raise ValueError(
                f"{unknown[0]!r} is not a design variable. The design variables: {names}."
            )
        rows = self.encode(designs)[:, : len(self.design)]
        for column, variable in enumerate(self.design):
            needed = variable.condition.holds(rows) if variable.condition else np.True_
            if variable.grid_size == 1:
                rows[np.isnan(rows[:, column]), column] = variable.from_unit(np.zeros(1))
            if (needed & ~np.isfinite(rows[:, column])).any():
                raise ValueError(f"The design lacks a finite value for {variable.name!r}.")
            rows[:, column] = np.where(needed, rows[:, column], np.nan)
        return rows

    @cached_property
    def all_designs(self) -> Array | None:
        """Every allowed design, if there are few enough to list."""
        sizes = [1 if v.name in self.held else v.grid_size for v in self.design]
        if math.prod(sizes) > _MAX_ENUMERATED:
            return None
        axes = [[0.0] if v.name in self.held else v.grid() for v in self.design]
        designs = self.settle(np.array(list(itertools.product(*axes)), float))
        designs = designs[first_occurrences(designs)]
        return designs[self.violations(designs) == 0]

    @cached_property
    def all_runs(self) -> tuple[Array, Array] | None:
        """A design and a draw for every distinct point, if there are few enough to list."""
        atoms = [self.laws[columns[0]].atoms for columns in self.sources]
        axes = [axis for axis in atoms if axis is not None]
        if len(axes) < len(atoms) or self.all_designs is None:
            return None
        if len(self.all_designs) * math.prod(map(len, axes)) > _MAX_ENUMERATED:
            return None
        draws = self.draws_from_unit(np.array(list(itertools.product(*axes))), 0.0)
        designs = np.repeat(self.all_designs, len(draws), axis=0)
        draws = np.tile(draws, (len(self.all_designs), 1))
        distinct = first_occurrences(self.build(designs, draws))
        return designs[distinct], draws[distinct]


def _scale_of(variable: Numeric) -> Any:
    return variable.tolerance.scale if variable.tolerance else None


def _scores(unit: Array) -> Array:
    return special.ndtri(np.clip(unit, EXTREME, 1 - EXTREME))


def check_size(variables: Sequence[Variable]) -> None:
    if len(variables) > MAX_INPUTS:
        raise ValueError(
            f"The model has more than the limit of {MAX_INPUTS} inputs. "
            "Screen them, and make the least influential ones constants."
        )
    total = 0
    for variable in variables:
        if variable.levels is None:
            continue
        limit, remedy = MAX_LEVELS, "Merge the rare scenarios, or give their values as numbers."
        if isinstance(variable, Categorical):
            remedy = _DESCRIBE
            if variable.properties is not None:
                limit, remedy = MAX_DESCRIBED_LEVELS, "Shortlist them."
        count = len(variable.levels)
        if not 0 < count <= limit:
            raise ValueError(
                f"{variable.name!r} has {count} levels; the limit is 1 to {limit}. {remedy}"
            )
        total += count if limit == MAX_LEVELS else 0
    if total > MAX_TOTAL_LEVELS:
        raise ValueError(f"There are more than the limit of {MAX_TOTAL_LEVELS} levels. {_DESCRIBE}")
