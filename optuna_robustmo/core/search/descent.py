"""The local search: trust-region steps on separable models, for many designs at once.

A design's *terms* are its objectives, measured from its aim in shares of the front's range. Then
comes all that must be 0 or less: margins, objectives past their limits, and design constraints.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..effort import RANKING, VALUES, Effort
from ..pareto import with_trades
from ..risk.estimate import Estimate
from .pool import Outlooks, Pool
from .separable import Movable, SeparableModel, fit_models
from .step import Step, Subproblem

# In unit coordinates: the trust region at first, at most, and when it is given up
_FIRST_RADIUS, _LARGEST_RADIUS, _LEAST_RADIUS = 0.15, 0.5, 1e-4
# It shrinks after a step that gains less than the first share of its promise, and grows past the
# second.
_POOR_SHARE, _GOOD_SHARE = 0.25, 0.6
_SHRINKAGE, _GROWTH = 0.3, 2.0
# Differences this wide smooth the kinks where another draw takes a quantile over.
_WIDTH = 0.01
# A slope needs few draws, since all neighbours share them.
_SLOPE_DRAWS = 128
# A step keeps this far from a constraint, since a stored design is rounded to five places.
_CLEARANCE = 1e-5
# In units of its distance from a broken constraint: how far a design may move to meet it, and how
# far inside it aims, since the slopes are rough.
_RESTORING_RADIUS, _RESTORING_CLEARANCE = 4.0, 0.25


@dataclass(frozen=True)
class Tracks:
    """Designs, each with the judged objectives that it `aims` at, and with its outlook.

    None gives up more ranges of one objective for one of another than its entry of `trades`.
    """

    designs: Array
    aims: Array
    trades: Array
    is_hopeful: Array

    @classmethod
    def of(cls, designs: Array, aims: Array, trades: Any, *, is_hopeful: bool) -> Tracks:
        size = len(designs)
        return cls(designs, aims, np.broadcast_to(trades, size), np.full(size, is_hopeful))

    @classmethod
    def joined(cls, parts: list[Tracks]) -> Tracks:
        return cls(
            np.vstack([part.designs for part in parts]),
            np.vstack([part.aims for part in parts]),
            np.concatenate([part.trades for part in parts]),
            np.concatenate([part.is_hopeful for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.designs)

    def __getitem__(self, rows: Any) -> Tracks:
        return Tracks(self.designs[rows], self.aims[rows], self.trades[rows], self.is_hopeful[rows])


@dataclass(frozen=True)
class LocalSearch:
    """Moves the numeric variables of designs. `scale` is the range of each judged objective.

    A step must promise to gain the share `tolerance` of the range.
    """

    pool: Pool
    scale: Array
    effort: Effort
    tolerance: float
    rng: np.random.Generator

    @cached_property
    def movable(self) -> Movable:
        return Movable(self.pool.space)

    def descend(
        self, starts: Tracks, n_steps: int, offsets: Array | float = 0.0
    ) -> tuple[Tracks, Array]:
        """Return where each design ends, and what its last step gained if it was still moving.

        `offsets` are added to the rough terms of each design.
        """
        tracks = replace(starts, designs=starts.designs.copy())
        terms = self.terms(tracks, self.pool.add(tracks.designs)) + offsets
        shifts = np.broadcast_to(offsets, terms.shape)
        radii, gains = np.full(len(tracks), _FIRST_RADIUS), np.zeros(len(tracks))
        going: list[int] = np.flatnonzero(self.movable.can_move(tracks.designs)).tolist()
        models: dict[int, SeparableModel] = {}
        for _ in range(n_steps):
            if stale := [row for row in going if row not in models]:
                widths = np.minimum(radii[stale], _WIDTH)
                models.update(zip(stale, self._models(tracks[stale], widths, RANKING), strict=True))
            steps = {row: self._step(models[row], terms[row], radii[row]) for row in going}
            going = [row for row in going if self._is_worth(steps[row], terms[row])]
            if not going:
                break
            trials = self._moved(tracks[going], [(models[row], steps[row]) for row in going])
            seen = self.terms(trials, self.pool.add(trials.designs)) + shifts[going]
            for row, design, found in zip(going, trials.designs, seen, strict=True):
                step = steps[row]
                before, after, expected = step.merit(np.array([terms[row], found, step.expected]))
                gains[row] = max(before - after, 0)
                radii[row] = _next_radius(radii[row], step, before - after, before - expected)
                is_mended = self._is_feasible(found) and not self._is_feasible(terms[row])
                if after < before or is_mended:
                    tracks.designs[row], terms[row] = design, found
                    del models[row]
                elif radii[row] < _WIDTH:
                    del models[row]
            going = [row for row in going if radii[row] > _LEAST_RADIUS]
        return tracks, np.where(np.isin(np.arange(len(tracks)), going), gains, 0.0)

    def restore(self, tracks: Tracks, outlooks: Outlooks) -> Tracks:
        """Return the designs after a short step that should meet the constraints of `outlooks`."""
        rows = np.flatnonzero(self.movable.can_move(tracks.designs))
        if not len(rows):
            return tracks
        models = self._models(tracks[rows], np.full(len(rows), _WIDTH), VALUES)
        steps = []
        for model, terms in zip(models, self.terms(tracks, outlooks)[rows], strict=True):
            slopes = np.abs(model.slopes[len(self.scale) :]).sum(1)
            distances = terms[len(self.scale) :] / np.where(slopes > 0, slopes, np.inf)
            distance = distances.max(initial=0)
            radius = np.clip(_RESTORING_RADIUS * distance, _LEAST_RADIUS, _FIRST_RADIUS)
            clearance = _RESTORING_CLEARANCE * min(distance, _FIRST_RADIUS)
            steps.append((model, self._step(model, terms, radius, clearance)))
        designs = tracks.designs.copy()
        designs[rows] = self._moved(tracks[rows], steps).designs
        return replace(tracks, designs=designs)

    def is_feasible(self, tracks: Tracks, outlooks: Outlooks) -> Array:
        is_allowed = self.pool.space.violations(tracks.designs) == 0
        return outlooks.under(tracks.is_hopeful).feasible & is_allowed

    def terms(self, tracks: Tracks, outlooks: Outlooks) -> Array:
        """Return the (n_designs, n_terms) terms. Each margin includes the effort's allowance."""
        scores, goals = outlooks.under(tracks.is_hopeful), self.pool.evaluator.goals
        sds_apart = self.pool.prudence.constraint - self.pool.optimism.constraint
        share = self.effort.allowance / sds_apart if sds_apart else 0.0
        margins = scores.margins + share * (outlooks.prudent.margins - outlooks.hopeful.margins)
        doubts = outlooks.prudent.objectives - outlooks.hopeful.objectives
        cautious = scores.objectives + share * doubts
        excesses = [
            cautious[:, index] - objective.judged(objective.limit)
            for index, objective in enumerate(goals.objectives)
            if objective.limit is not None
        ]
        unit = (scores.objectives - tracks.aims) / self.scale
        objectives = with_trades(unit, tracks.trades[:, None])
        terms = np.column_stack([objectives, margins, *excesses, self._rules(tracks.designs)])
        return np.clip(np.nan_to_num(terms, nan=1e30), -1e30, 1e30)

    def _rules(self, designs: Array) -> Array:
        """Return the design constraints. If their number varies, the largest stands for all."""
        rules = np.empty((len(designs), self._n_rules))
        for row, values in enumerate(self._rule_values(designs)):
            rules[row] = values if len(values) == self._n_rules else max(values, default=-1.0)
        return rules

    def _rule_values(self, designs: Array) -> list[list[float]]:
        space = self.pool.space
        if space.constraints is None:
            return []
        return [list(space.constraints(design)) for design in space.decode(designs)]

    @cached_property
    def _n_rules(self) -> int:
        values = self._rule_values(self.pool.archive(is_hopeful=False).designs[:1])
        return max(len(values[0]), 1) if values else 0

    def _is_feasible(self, terms: Array) -> bool:
        return bool((terms[len(self.scale) :] <= 0).all())

    def _is_worth(self, step: Step, terms: Array) -> bool:
        """Return whether a step promises a gain, or takes a discrete design back to feasibility."""
        gain = step.merit(terms) - step.merit(step.expected)
        # At an end of the front, the other objectives count for little in the merit.
        shared = (terms - step.expected)[: len(self.scale)].mean()
        if gain > 0 and max(gain, shared) > self.tolerance:
            return True
        is_mending = self._is_feasible(step.expected) and not self._is_feasible(terms)
        return is_mending and bool(self.movable.grids)

    def _models(self, tracks: Tracks, widths: Array, effort: Effort) -> list[SeparableModel]:
        few = self.pool.evaluator.head(_SLOPE_DRAWS)

        def terms(neighbours: Array, owners: Array) -> Array:
            outlooks = self.pool.outlooks_of(Estimate.of(few, neighbours, effort))
            few.forget()
            return self.terms(replace(tracks[owners], designs=neighbours), outlooks)

        return fit_models(self.movable, tracks.designs, widths, terms)

    def _step(
        self, model: SeparableModel, terms: Array, radius: float, clearance: float = 0.0
    ) -> Step:
        n_objectives, grids = len(self.scale), self.movable.grids
        continuous = [column not in grids for column in model.columns]
        spare = (clearance + _CLEARANCE) * np.abs(model.slopes[:, continuous]).sum(1)
        spare[:n_objectives] = 0
        step = Subproblem(model, terms + spare, n_objectives, radius, grids).solve(self.rng)
        return replace(step, expected=step.expected - spare)

    def _moved(self, tracks: Tracks, steps: list[tuple[SeparableModel, Step]]) -> Tracks:
        places = np.array([model.place for model, _ in steps])
        for place, (model, step) in zip(places, steps, strict=True):
            place[model.columns] += step.move
        return replace(tracks, designs=self.pool.space.designs_from_unit(places))


def _next_radius(radius: float, step: Step, gain: float, promise: float) -> float:
    length = min(float(np.abs(step.move).max()), radius)
    if gain < _POOR_SHARE * promise or gain <= 0:
        return _SHRINKAGE * length
    if gain > _GOOD_SHARE * promise:
        return min(max(radius, _GROWTH * length), _LARGEST_RADIUS)
    return radius
