"""Runs at the draws that decide the answer, where no run has been yet.

An output that has been constant or linear so far has no variance, even far from all runs. So these
rules look at where the runs lie, and never at how sure the surrogate is.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from ..arrays import Array, new_rows, spread_out
from ..effort import CYCLE
from ..inputs.space import Space
from ..problem.goals import Criterion, Goals
from ..problem.runs import Batch
from ..problem.task import Task
from ..risk.criteria import Candidates, CriterionModel
from ..risk.evaluator import Evaluator
from ..risk.importance import rare_mixtures, with_mixtures
from ..search.selection import Selection
from ..surrogate.surrogate import Surrogate
from .plan import Infill, Request

REASON = "reach a deciding draw"
# Every input must have been run this many standard deviations to either side.
_BOTH_SIDES = 0.8
# A mean feels every draw, so its runs go as far as this tail on either side.
_MEAN_TAIL = 1e-3
# A run is near a design if it is among this share of the runs, or within this distance.
_NEAR_SHARE, _NEAR_DISTANCE = 1 / 3, 0.25
# A run may fall short by this share of the way, so that the front can move a little.
_SLACK = 0.03
_MOST_SCENARIOS = 16
# If the model fails in places, successes must cover the front as well as this many even runs would.
_N_STRETCHES = 8


@dataclass(frozen=True)
class Gap:
    """Something that no run has reached, in words, and a design and a draw that would."""

    what: str
    design: Array
    draw: Array | None


@dataclass(frozen=True)
class Reach(Infill):
    """Asks for the missing runs once they are `due`. `goals` lacks the slack constraints.

    An answer that `is_final` has more designs than the cycles saw, and allows for that.
    """

    task: Task
    surrogate: Surrogate
    goals: Goals
    front: Selection
    due: bool
    is_final: bool

    @property
    def obstacle(self) -> str | None:
        for gap in self._gaps:
            if gap.draw is None:
                return f"{gap.what} lie past the range that `confidence` allows the runs"
            return f"no run has yet reached {gap.what}"
        return None

    @property
    def checked(self) -> str | None:
        return "runs have reached the draws that decide it" if self._space.laws else None

    def runs(self, request: Request) -> Batch:
        space, batch = self._space, Batch.empty(self._space)
        for gap in self._gaps if self.due else ():
            if gap.draw is not None:
                batch += Batch.of(gap.design[None], gap.draw[None], REASON)
        # One run may close several gaps, so those in progress are waited for.
        batch = batch[len(request.unseen) :]
        return batch[new_rows(batch.points(space), request.taken)]

    @property
    def _space(self) -> Space:
        return self.surrogate.space

    @cached_property
    def _points(self) -> Array:
        """The runs that count as evidence. One that failed has shown what happens there too."""
        data = self.surrogate.data
        return data.points[data.is_fine & ~self.surrogate.failures.is_crash]

    @cached_property
    def _ends(self) -> Array:
        return self.front.designs[np.unique(self.front.judged.argmin(0))]

    @cached_property
    def _gaps(self) -> list[Gap]:
        task, ends = self.task, self._ends
        every = Evaluator.sized(task, self.surrogate, CYCLE.n_draws)
        every = with_mixtures(task, every, rare_mixtures(task, every, ends))
        binding = {criterion.output for criterion in self.goals.criteria}
        gaps = [*self._unseen_scenarios(), *self._unseen_sides(), *self._unseen_stretches()]
        for criterion in (c for c in every.goals.criteria if c.role != "failure"):
            model = every[criterion]
            if model.model.is_exact or not self._space.laws:
                continue
            what = f"the draws that decide the {criterion.role} {criterion.name!r}"
            for design in ends:
                near = self._near(design)
                if model.model.is_constant or np.isnan(criterion.measure.level):
                    gaps += self._unseen_corners(
                        criterion, design, near, what, model.model.is_constant
                    )
                else:
                    runs = near if criterion.output in binding else self._points
                    gaps += self._unseen_band(model, design, runs, what)
        return gaps

    def _near(self, design: Array) -> Array:
        distances = cdist(self._places(design[None]), self._places(self._points))[0]
        return self._points[distances <= max(np.quantile(distances, _NEAR_SHARE), _NEAR_DISTANCE)]

    def _unseen_scenarios(self) -> Iterator[Gap]:
        space = self._space
        for column, law in space.laws.items():
            few = law.atoms is not None and (law.levels or len(law.atoms) <= _MOST_SCENARIOS)
            if not few or (design := self._design_with(column)) is None:
                continue
            for atom in law.atoms[np.unique(law.ppf(law.atoms), return_index=True)[1]]:
                unit = np.full((1, len(space.sources)), 0.5)
                unit[0, [column in columns for columns in space.sources]] = atom
                draw = space.draws_from_unit(unit, 0.0)[0]
                if column >= len(space.design) and draw[column] not in self._points[:, column]:
                    value, name = law.value(draw[column]), space.variables[column].name
                    yield Gap(f"the value {value!r} of {name!r}", design, draw)

    def _unseen_sides(self) -> Iterator[Gap]:
        space = self._space
        for sign in (1, -1):
            draw = self._corner(np.full(len(space.sources), sign * 1.5 * _BOTH_SIDES))
            least = self._corner(np.full(len(space.sources), sign * _BOTH_SIDES))
            for column in self._ordered:
                seen, design = sign * self._points[:, column], self._design_with(column)
                if design is not None and not (seen >= sign * least[column]).any():
                    side = "high" if sign > 0 else "low"
                    yield Gap(f"a {side} value of {space.variables[column].name!r}", design, draw)
                    break

    def _unseen_stretches(self) -> Iterator[Gap]:
        """Yield the design of the front farthest from any success, if the model fails in places."""
        space, data, designs = self._space, self.surrogate.data, self.front.designs
        if self.surrogate.failures.region:
            places, runs = map(self._places, (designs, data.points[data.is_fine & ~data.failed]))
            even = places[spread_out(places, _N_STRETCHES, np.zeros(1, int))]
            distances = cdist(places, runs).min(1, initial=np.inf)
            allowed = max(cdist(places, even).min(1).max(), _NEAR_DISTANCE / 4)
            if distances.max() > allowed * (1 + self.is_final):
                what = "a stretch of the front where the model might fail"
                yield Gap(what, designs[distances.argmax()], space.typical_draw)

    def _places(self, points: Array) -> Array:
        return np.nan_to_num(self._space.designs_to_unit(points), nan=0.5)

    def _unseen_band(
        self, model: CriterionModel, design: Array, runs: Array, what: str
    ) -> list[Gap]:
        """Return a gap unless some run's environment is as harsh for the design as its band's.

        The model sees a tolerance only as another design, so that needs no runs of its own.
        """
        space, sample = self._space, model.sample
        band = model.band(Candidates.of(space, design[None]), CYCLE.band_size).draws[0]

        def harshness(draws: Array) -> Array:
            draws = np.where(np.isnan(draws), space.typical_draw, draws)
            draws[:, : len(space.design)] = space.typical_draw[: len(space.design)]
            points = space.build(np.tile(design, (len(draws), 1)), draws)
            noise = np.zeros((len(draws), sample.noise.shape[1]))
            return model.criterion.sign * model.model.at(points, noise)

        allowed = space.clip_draws(sample.draws, self.task.options.run_tail)
        typical, values = harshness(space.typical_draw[None])[0], harshness(allowed)
        needed = harshness(sample.draws[band]).mean()
        # Below the median, the deciding draws lie on the mild side.
        side = np.sign(needed - typical)
        way = side * (needed - typical)
        if way < 1e-4 or (side * (harshness(runs) - typical) >= (1 - _SLACK) * way).any():
            return []
        excess = side * (values - typical) / way - 1
        if excess.max() < -_SLACK:
            return [Gap(what, design, None)]
        return [
            Gap(
                what,
                design,
                allowed[
                    np.abs(excess - 3 * _SLACK).argmin()
                    if excess.max() > 3 * _SLACK
                    else excess.argmax()
                ],
            )
        ]

    def _unseen_corners(
        self, criterion: Criterion, design: Array, runs: Array, what: str, is_constant: bool
    ) -> Iterator[Gap]:
        """Yield the corners of the laws that no run came near, if no band shows where to look."""
        space, level = self._space, criterion.measure.level
        radius = -special.ndtri(_MEAN_TAIL if np.isnan(level) else criterion.measure.tail)
        axes = np.arange(len(space.sources))
        # A constant output may hide a difference of two inputs, which the other patterns show.
        patterns = [1 - 2 * (axes >> bit & 1) for bit in (20, 0, 1)[: 1 + 2 * is_constant]]
        centre = space.build(design[None], space.typical_draw)[0]
        for signs in np.unique(np.vstack([patterns, np.negative(patterns)]), axis=0):
            draw = self._corner(signs * radius)
            way = space.build(design[None], draw)[0] - centre
            moves = (np.abs(way) > 0) & ~space.is_categorical
            if not moves.any():
                continue
            shares = np.minimum(np.nan_to_num((runs - centre)[:, moves] / way[moves]), 1)
            if not (shares.sum(1) >= (1 - _SLACK) * np.sqrt(moves.sum())).any():
                allowed = space.clip_draws(draw[None], self.task.options.run_tail)[0]
                inside = np.allclose(allowed, draw, rtol=1e-6, atol=0)
                yield Gap(what, design, allowed if inside else None)

    @cached_property
    def _ordered(self) -> list[int]:
        """The columns of the environment that hold numbers, and that runs are free to vary."""
        space = self._space
        return [
            column
            for column, variable in enumerate(space.environment, len(space.design))
            if variable.levels is None and variable.name not in space.held
        ]

    def _corner(self, scores: Array) -> Array:
        """Return the draw with this normal score for each source, and the usual scenarios."""
        space = self._space
        draw = space.typical_draw.copy()
        for score, columns in zip(scores, space.sources, strict=True):
            if len(columns) == 1 and space.laws[columns[0]].levels is None:
                draw[columns[0]] = space.laws[columns[0]].ppf(special.ndtr(score))
        return space.clip_draws(draw[None], 0.0)[0]

    def _design_with(self, column: int) -> Array | None:
        """Return a design of the front to which this input applies, if there is one."""
        designs = self.front.designs[self._space.applies(self.front.designs)[:, column]]
        return designs[len(designs) // 2] if len(designs) else None
