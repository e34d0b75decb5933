"""Space-filling runs: the initial Latin hypercube, and a stand-in while there is no surrogate."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from ..arrays import Array, new_rows, spread_out
from ..inputs.laws import JointColumn, Law
from ..inputs.space import Space
from ..inputs.variables import Categorical
from ..problem.outputs import Data
from ..problem.runs import Batch
from ..search.nsga2 import feasible_designs

# Measures are decided in the tails, so the initial runs spread this much wider than the laws.
_INITIAL_WIDENING = 1.3
# In an assessment they lie about this many standard deviations out, where most limits do.
_ASSESSED_RADIUS = 3.2
INITIAL = "initial design"
_POOL = 256
_SWAPS_PER_RUN = 12
_MAX_SWAPS = 1500
_SAFE = 0.9
_GRID = (np.arange(256) + 0.5) / 256


def n_paired(space: Space) -> int:
    """Return the number of initial runs at the finest of several fidelities."""
    return 2 + space.n_varying // 3


class Filler:
    """Places runs in a unit cube with an axis for each design variable and each random source.

    A toleranced variable has one axis, on which its error grows with its nominal value. That way
    the runs span the whole range of as-built values.
    """

    def __init__(self, space: Space, tail: float) -> None:
        self._space, self._tail = space, tail
        n_design = len(space.design)
        self._leads = [columns[0] for columns in space.sources if columns[0] >= n_design]
        columns = [*range(n_design), *self._leads]
        self._axis_of_source = [columns.index(group[0]) for group in space.sources]
        self._n_levels = np.array(
            [
                0
                if isinstance(space.laws.get(c), JointColumn)
                else len(space.variables[c].levels or ())
                for c in columns
            ]
        )
        self._widening = _INITIAL_WIDENING
        if space.is_fixed:
            self._widening = max(_INITIAL_WIDENING, _ASSESSED_RADIUS / np.sqrt(space.n_varying))
        laws = [space.laws[column] for column in self._leads]
        self._lead_values = [law.ppf(_widen(law, _GRID, self._widening)) for law in laws]

    def initial(self, taken: Array, n_initial: int, size: int, rng: np.random.Generator) -> Batch:
        """Return the next `size` runs of an initial design of `n_initial`.

        With fidelities, the coarse levels take turns, and the last few runs repeat some of their
        points at the finest. Only such pairs show how the levels differ.
        """
        space, levels = self._space, self._space.fidelities
        n_missing = max(n_initial - len(taken), size)
        if not levels:
            return self.hypercube(taken, n_missing, rng)[:size]
        is_fine = levels.is_fine(taken)
        n_fine = min(max(n_paired(space) - is_fine.sum(), 0), n_missing)
        batch = (
            self.hypercube(taken, n_missing - n_fine, rng)
            if n_missing > n_fine
            else Batch.empty(space)
        )
        turns = (len(taken) + np.arange(len(batch))) % levels.finest
        batch = Batch.of(batch.designs, levels.at(turns, batch.draws), INITIAL)
        coarse = np.vstack([taken[~is_fine], batch.points(space)])
        fine = taken[is_fine]
        for _ in range(n_fine if len(coarse) else 0):
            far = self._distances(self._to_unit(coarse), self._to_unit(fine)).min(1, initial=np.inf)
            fine = np.vstack([fine, levels.at(levels.finest, coarse[[far.argmax()]])])
            design, draw = space.split(fine[-1])
            batch += Batch.of(design, space.clip_draws(draw, self._tail), INITIAL)
        return batch[:size]

    def hypercube(self, taken: Array, size: int, rng: np.random.Generator) -> Batch:
        """Return runs that complete the `taken` points to an optimised Latin hypercube."""
        fixed = self._to_unit(taken)
        fresh = np.empty((size, len(self._n_levels)))
        for axis, n_levels in enumerate(self._n_levels):
            fresh[:, axis] = _emptiest(fixed[:, axis], size, n_levels, rng)
        for axis, variable in self._space.catalogues.items():
            fresh[:, axis] = variable.to_unit(_unlike(variable, taken[:, axis], size, rng))
        self._spread(fresh, fixed, rng)
        designs, draws = self._from_unit(fresh)

        points = self._space.build(designs, draws)
        good = np.isin(np.arange(size), new_rows(points, taken)) & (
            self._space.violations(designs) == 0
        )
        if not good.all():
            # Replacements come last, since they may be repeats.
            order = np.argsort(~good, kind="stable")
            designs, draws, points, good = designs[order], draws[order], points[order], good[order]
            others = np.vstack([taken, points[good]])
            instead = self.farthest(others, int((~good).sum()), rng)
            designs[~good], draws[~good] = instead.designs, instead.draws
        return Batch.of(designs, draws, INITIAL)

    def farthest(
        self,
        taken: Array,
        size: int,
        rng: np.random.Generator,
        success: Callable[[Array], Array] | None = None,
    ) -> Batch:
        """Return allowed runs far from the `taken` points, which recur only if none else is left.

        Runs that are unlikely to have `success` come last.
        """
        space = self._space
        if space.all_runs is not None and len(space.all_runs[0]):
            designs, draws = space.all_runs
        else:
            designs, draws = self._from_unit(rng.random((_POOL + 4 * size, len(self._n_levels))))
            allowed = space.violations(designs) == 0
            if allowed.sum() < 16 + size:
                found = feasible_designs(space, rng)
                designs[~allowed] = found[rng.integers(len(found), size=(~allowed).sum())]
            else:
                designs, draws = designs[allowed], draws[allowed]
        untried = np.isin(np.arange(len(designs)), new_rows(space.build(designs, draws), taken))
        pool = np.lexsort([rng.random(len(designs)), ~untried])[: _POOL + 4 * size]
        designs, draws, untried = designs[pool], draws[pool], untried[pool]
        unit = self._to_unit(space.build(designs, draws))
        distance = self._distances(unit, self._to_unit(taken)).min(1, initial=len(unit.T))
        chosen, safe = [], success(space.build(designs, draws)) > _SAFE if success else True
        for _ in range(size):
            best = int(np.argmax(safe * distance + untried * (len(unit.T) + 1)))
            chosen.append(best)
            untried[best] = False
            distance = np.minimum(distance, self._distances(unit, unit[[best]])[:, 0])
        return Batch.of(designs[chosen], draws[chosen], "space filling")

    def guess(self, data: Data) -> Callable[[Array], Array] | None:
        """Return whether a run will succeed, by the nearest run, while there is no surrogate."""
        if data.failed.all() or not data.failed.any():
            return None
        runs = self._to_unit(data.points)
        return lambda points: ~data.failed[self._distances(self._to_unit(points), runs).argmin(1)]

    def _from_unit(self, unit: Array) -> tuple[Array, Array]:
        space = self._space
        u = unit[:, self._axis_of_source]
        for source, columns in enumerate(space.sources):
            u[:, source] = _widen(space.laws[columns[0]], u[:, source], self._widening)
        return space.designs_from_unit(unit), space.draws_from_unit(u, self._tail)

    def _to_unit(self, points: Array) -> Array:
        columns = [self._space.designs_to_unit(points)]
        for lead, values in zip(self._leads, self._lead_values, strict=True):
            # The middle of the stretch of the axis that yields the nearest value.
            distance = np.abs(points[:, [lead]] - values)
            nearest = ~(distance > distance.min(1, keepdims=True))
            columns.append((nearest @ _GRID / nearest.sum(1))[:, None])
        unit = np.nan_to_num(np.hstack(columns), nan=0.5)
        unit[:, self._axis_of_source] = self._space.decorrelate(unit[:, self._axis_of_source])
        return unit

    def _distances(self, a: Array, b: Array) -> Array:
        """Return squared distances, in which two different levels are half an axis apart."""
        levels = self._n_levels > 0
        squared = cdist(a[:, ~levels], b[:, ~levels], "sqeuclidean")
        if levels.any():
            codes = [np.floor(x[:, levels] * self._n_levels[levels]) for x in (a, b)]
            squared += 0.25 * levels.sum() * cdist(*codes, "hamming")
        return squared

    def _spread(self, fresh: Array, fixed: Array, rng: np.random.Generator) -> None:
        """Swap values within columns while that lowers the Morris-Mitchell crowding, in place."""
        size, n_axes = fresh.shape
        if size < 2 or n_axes < 2:
            return
        unit = np.vstack([fresh, fixed])
        squared = self._distances(unit, unit) + np.diag(np.full(len(unit), np.inf))
        for _ in range(min(_SWAPS_PER_RUN * size, _MAX_SWAPS)):
            axis, (i, j) = rng.integers(n_axes), rng.permutation(size)[:2]
            column, n_levels = unit[:, axis], self._n_levels[axis]
            if n_levels:
                codes = np.floor(column * n_levels)
                change = 0.25 * ((codes != codes[j]) * 1.0 - (codes != codes[i]))
            else:
                change = (column - column[j]) ** 2 - (column - column[i]) ** 2
            change[[i, j]] = 0
            before = squared[[i, j]]
            after = before + np.array([change, -change])
            if ((after + 1e-3) ** -5).sum() < ((before + 1e-3) ** -5).sum():
                column[[i, j]] = column[[j, i]]
                squared[[i, j]], squared[:, [i, j]] = after, after.T
        fresh[:] = unit[:size]


def _widen(law: Law, u: Array, factor: float) -> Array:
    """Return probabilities that reach further into the tails, and visit all labels alike."""
    if isinstance(law, JointColumn):
        return u
    if law.levels is not None and law.atoms is not None:
        return law.atoms[np.minimum(u * len(law.atoms), len(law.atoms) - 1).astype(int)]
    return special.ndtr(factor * special.ndtri(u))


def _unlike(variable: Categorical, taken: Array, size: int, rng: np.random.Generator) -> Array:
    """Return the levels of a catalogue that differ most from each other and from the taken."""
    start = np.unique(taken[~np.isnan(taken)]).astype(int)
    first = start if len(start) else rng.integers(len(variable.levels), size=1)
    more = spread_out(variable.coordinates, len(start) + size, first)[len(start) :]
    return np.append(more, rng.integers(len(variable.levels), size=size - len(more)))


def _emptiest(taken: Array, size: int, n_levels: int, rng: np.random.Generator) -> Array:
    """Return `size` shuffled positions on one axis, in the strata that hold the fewest runs."""
    n_strata = n_levels or len(taken) + size
    strata = np.clip(taken * n_strata, 0, n_strata - 1).astype(int)
    counts = np.bincount(strata, minlength=n_strata) + rng.random(n_strata) / 2
    chosen = np.empty(size)
    for i in range(size):
        chosen[i] = stratum = counts.argmin()
        counts[stratum] += 1
    return (rng.permutation(chosen) + rng.uniform(0.05, 0.95, size)) / n_strata
