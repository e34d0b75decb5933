"""Evaluate a formula at very many points, whose responses are given by their components."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from ..arrays import Array, chunks
from ..findings import Notice, ResponseRarelyRead
from ..inputs.space import Space
from ..inputs.variables import Numeric
from .basis import Basis
from .formula import Arguments, Formula
from .thinned import ThinnedCurve

_logger = logging.getLogger(__name__)

# A call costs more than its arithmetic unless it gets a few columns.
_LEAST_COLUMNS = 16
# Each response costs a call of its own, so a chunk does not shrink until there are this many.
_MANY_RESPONSES = 8


@dataclass(frozen=True)
class Points:
    """So many points, of which `column` computes one input only when it is needed."""

    size: int
    column: Callable[[int], Array]

    @classmethod
    def of(cls, points: Array) -> Points:
        return cls(len(points), lambda column: points[:, column])

    @classmethod
    def crossed(cls, space: Space, designs: Array, draws: Array) -> Points:
        """Return each design under every draw, as `Space.build` has them. Draws run fastest."""

        def compute(column: int) -> Array:
            variable = space.variables[column]
            if column >= len(space.design):
                values = draws[:, column]
                if variable.condition:
                    values = np.where(variable.condition.holds(designs)[:, None], values, np.nan)
            elif isinstance(variable, Numeric) and variable.tolerance:
                errors = np.reshape(space.scale_of(column, designs), (-1, 1)) * draws[:, column]
                values = variable.as_built(designs[:, [column]], errors)
            else:
                values = designs[:, [column]]
            return np.broadcast_to(values, (len(designs), len(draws))).ravel()

        return cls(len(designs) * len(draws), cache(compute))


class _MixedLabels(BaseException):
    """A formula read a categorical that differs between the points of its call.

    It is no `Exception`, so that it passes through the user's own handlers.
    """


@dataclass(frozen=True, eq=False)
class BoundFormula:
    """A `formula` with all that it may read.

    Attributes:
        bases: The responses that it is known to read.
        fixed: A typical value of each response, as an array.
        n_kept: How many points of a long curve are enough, or None for all.
        kind: The floating-point type of those points. Single precision is several times faster.
        falls_back: Whether it gets all points wherever it cannot do with the kept ones.
        bounds: The least and the largest value that it can take.
        read: The names that it has read so far.
        returned: The kinds of NumPy array that it has returned so far.
    """

    formula: Formula
    space: Space
    bases: Mapping[str, Basis] = field(default_factory=dict)
    fixed: Mapping[str, Array] = field(default_factory=dict)
    n_kept: int | None = None
    kind: Any = np.float64
    falls_back: bool = True
    bounds: tuple[float, float] = (-np.inf, np.inf)
    read: set[Any] = field(default_factory=set)
    returned: set[str] = field(default_factory=set)

    def __call__(self, points: Points, scores: Mapping[str, Array]) -> Array:
        """Return its value at each point, given the (n_components, n) `scores` of each response."""
        values = np.empty(points.size)
        sizes = [min(len(b.centre), self.n_kept or len(b.centre)) for b in self.responses.values()]
        width = max([1, *sizes, sum(sizes) // _MANY_RESPONSES])
        while True:
            known = frozenset(self.read)
            try:
                for rows in self._groups(points, width, known):
                    values[rows] = self._of_group(points, scores, rows, len(values[rows]), known)
            except _MixedLabels:
                continue
            return values

    def _of_group(
        self, points: Points, scores: Mapping[str, Array], rows: Any, n: int, known: frozenset[Any]
    ) -> Array:
        try:
            found = self.formula(self._arguments(points, scores, rows, n, known), n)
        except (TypeError, ValueError):
            if self.n_kept is None or not self.falls_back:
                raise
            # For a label that no run has had yet, it may do what a thinned curve cannot.
            _logger.debug("Here the formula %r needs its whole curves.", self.formula.name)
            some = Points(n, lambda column: points.column(column)[rows])
            return replace(self, n_kept=None)(some, {k: x[:, rows] for k, x in scores.items()})
        self.returned.add(found.dtype.kind)
        return found

    @cached_property
    def responses(self) -> dict[str, Basis]:
        """The basis of each response on its own."""
        return {
            name: basis.member(name) if basis.members else basis
            for basis in self.bases.values()
            for name in basis.members or [basis.name]
        }

    @property
    def is_certain(self) -> bool:
        """Whether no input that it has read so far differs between the draws."""
        return not any(self.space.variables[column].name in self.read for column in self.space.laws)

    @property
    def is_condition(self) -> bool:
        return self.returned == {"b"}

    def signed_bounds(self, sign: float) -> tuple[float, float]:
        """Return the least and the largest value of `sign` times the formula."""
        low, high = (0.0, 1.0) if self.is_condition else self.bounds
        return (low, high) if sign > 0 else (-high, -low)

    def notices(self) -> list[Notice]:
        """Return a warning for each response that it has read, although that is not learnt."""
        return [
            ResponseRarelyRead(self.formula.name, name)
            for name in self.fixed
            if name in self.read and name not in self.responses
        ]

    def _groups(self, points: Points, width: int, known: frozenset[Any]) -> Iterator[Any]:
        """Yield a few rows at a time, which share the `known` labels and the inputs that apply."""
        keys = [
            np.nan_to_num(points.column(i), nan=-1) + 1 if is_read else np.isnan(points.column(i))
            for i, variable in enumerate(self.space.variables)
            if (is_read := bool(variable.levels) and variable.name in known) or variable.condition
        ]
        parts = partial(chunks, elements_per_row=min(width, 2**17 // _LEAST_COLUMNS))
        if not keys or not points.size:
            yield from parts(points.size)
            return
        order = np.lexsort(keys)
        changes = np.any([np.diff(key[order]) for key in keys], axis=0)
        for group in np.split(order, np.flatnonzero(changes) + 1):
            yield from (group[part] for part in parts(len(group)))

    def _arguments(
        self, points: Points, scores: Mapping[str, Array], rows: Any, n: int, known: frozenset[Any]
    ) -> Arguments:
        first = rows.start if isinstance(rows, slice) else rows[0]
        columns = {
            variable.name: column
            for column, variable in enumerate(self.space.variables)
            if not (variable.condition and np.isnan(points.column(column)[first]))
        }

        def compute(name: Any) -> Any:
            self.read.add(name)
            if name in columns:
                return self._input(columns[name], points.column(columns[name])[rows], name in known)
            if basis := self.responses.get(name):
                return self._response(basis, scores[basis.name][:, rows])
            return np.repeat(self.fixed[name][..., None], n, -1)

        return Arguments({**columns, **self.responses, **self.fixed}, compute)

    def _input(self, column: int, values: Array, is_shared: bool) -> Any:
        variable = self.space.variables[column]
        if variable.levels:
            if not is_shared:
                raise _MixedLabels
            return variable.value(np.nan_to_num(values[0]))
        # A whole number may serve as an index.
        whole = np.isfinite(values[0]) and isinstance(variable.value(values[0]), int)
        return values.astype(int) if whole and not (values % 1).any() else values.copy()

    def _response(self, basis: Basis, scores: Array) -> Any:
        if self.n_kept is None or len(basis.centre) <= self.n_kept:
            return basis(scores)
        edges = np.zeros(len(basis.centre), bool)
        fetch = partial(basis, scores.astype(self.kind))
        return ThinnedCurve(fetch, edges, scores.shape[1], self.n_kept, self.kind)
