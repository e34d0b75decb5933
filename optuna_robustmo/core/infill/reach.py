"""Runs at the draws that decide the answer, where no run has been yet.

An output that has been constant or linear so far has no variance, even far from all runs. So these
rules look at where the runs lie, and never at how sure the surrogate is.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from ..arrays import Array, new_rows, spread_out
from ..effort import CYCLE
from ..findings import (
    AtSide,
    AtValue,
    Check,
    Obstacle,
    OutOfReach,
    Place,
    Reached,
    Unreached,
    WhereDecided,
    WhereItMayFail,
)
from ..inputs.laws import JointColumn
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
# An environment that moves an output by less, on the latent scale, decides nothing.
_NO_EFFECT = 1e-4
# A law of numbers with more values than this is no list of scenarios.
_MOST_SCENARIOS = 16
# If the model fails in places, successes must cover the front as well as this many even runs would.
_N_STRETCHES = 8


@dataclass(frozen=True)
class Gap:
    """A place that no run has reached, and a design and a draw that would."""

    place: Place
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
    def obstacle(self) -> Obstacle | None:
        if (gap := next(self._gaps(self._points), None)) is None:
            return None
        return OutOfReach(gap.place) if gap.draw is None else Unreached(gap.place)

    @property
    def checked(self) -> Check | None:
        return Reached() if self._space.laws else None

    def runs(self, request: Request) -> Batch:
        space, batch = self._space, Batch.empty(self._space)
        unseen = request.unseen[space.fidelities.is_fine(request.unseen)]
        # One run may close several gaps, so each is chosen as if those before it were done.
        while self.due and len(batch) < request.size:
            planned = batch.points(space)
            gaps = self._gaps(np.vstack([self._points, unseen, planned]))
            runs = (
                Batch.of(x.design[None], x.draw[None], REASON) for x in gaps if x.draw is not None
            )
            taken = np.vstack([request.taken, planned])
            if (run := next((x for x in runs if new_rows(x.points(space), taken)), None)) is None:
                break
            batch += run
        return batch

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
    def _models(self) -> list[CriterionModel]:
        """Each criterion that is learnt from the runs, the slack constraints too."""
        every = Evaluator.sized(self.task, self.surrogate, CYCLE.n_draws)
        every = with_mixtures(self.task, every, rare_mixtures(self.task, every, self._ends))
        models = (every[c] for c in every.goals.criteria if c.role != "failure")
        return [model for model in models if not model.model.is_exact]

    def _gaps(self, points: Array) -> Iterator[Gap]:
        """Yield what runs at these `points` leave unreached."""
        if not self._models:
            return
        yield from self._unseen_scenarios(points)
        yield from self._unseen_sides(points)
        yield from self._unseen_stretches(points)
        binding = {criterion.output for criterion in self.goals.criteria}
        for design in self._ends if self._space.laws else ():
            distances = cdist(self._space.places(design[None]), self._space.places(points))[0]
            near = points[distances <= max(np.quantile(distances, _NEAR_SHARE), _NEAR_DISTANCE)]
            for model in self._models:
                if model.model.is_constant or np.isnan(model.criterion.measure.level):
                    yield from self._unseen_corners(model, design, near)
                else:
                    is_slack = model.criterion.output not in binding
                    yield from self._unseen_band(model, design, points if is_slack else near)

    def _unseen_scenarios(self, points: Array) -> Iterator[Gap]:
        space = self._space
        for source, columns in enumerate(space.sources):
            for column in (column for column in columns if column >= len(space.design)):
                law, design = space.laws[column], self._design_with(column)
                if law.atoms is None or design is None:
                    continue
                atoms = law.atoms[np.unique(law.ppf(law.atoms), return_index=True)[1]]
                unit = np.full((len(atoms), len(space.sources)), 0.5)
                unit[:, source] = atoms
                few = law.levels or len(atoms) <= _MOST_SCENARIOS
                for draw in space.draws_from_unit(unit, 0.0) if few else ():
                    if draw[column] not in points[:, column]:
                        value, name = law.value(draw[column]), space.variables[column].name
                        yield Gap(AtValue(name, value), design, draw)

    def _unseen_sides(self, points: Array) -> Iterator[Gap]:
        space = self._space
        for sign, side in ((1, "high"), (-1, "low")):
            least, draw = (self._corner(sign * x * _BOTH_SIDES) for x in (1.0, 1.5))
            draw = space.clip_draws(draw[None], self.task.options.run_tail)[0]
            for column, variable in enumerate(space.environment, len(space.design)):
                needed, design = (
                    min(sign * least[column], sign * draw[column]),
                    self._design_with(column),
                )
                if (
                    variable.levels is None
                    and design is not None
                    and not (sign * points[:, column] >= needed).any()
                ):
                    yield Gap(AtSide(variable.name, side), design, draw)

    def _unseen_stretches(self, points: Array) -> Iterator[Gap]:
        """Yield the design of the front farthest from any success, if the model fails in places."""
        data, designs = self.surrogate.data, self.front.designs
        if self.surrogate.failures.region:
            successes = points[new_rows(points, data.points[data.failed])]
            places = self._space.places(designs)
            even = places[spread_out(places, _N_STRETCHES, np.zeros(1, int))]
            distances = cdist(places, self._space.places(successes)).min(1, initial=np.inf)
            allowed = max(cdist(places, even).min(1).max(), _NEAR_DISTANCE / 4)
            if distances.max() > allowed * (1 + self.is_final):
                yield Gap(WhereItMayFail(), designs[distances.argmax()], self._corner(0.0))

    def _unseen_band(self, model: CriterionModel, design: Array, runs: Array) -> Iterator[Gap]:
        """Yield a gap unless some run's environment is as harsh for the design as its band's.

        The model sees a tolerance only as another design, so that needs no runs of its own.
        """
        space, sample = self._space, model.sample
        band = model.band(Candidates.of(space, design[None]), CYCLE.band_size).draws[0]

        def change(draws: Array) -> Array:
            """Return how far the environment of each draw moves the output from its usual value."""
            draws = np.vstack(
                [space.typical_draw, np.where(np.isnan(draws), space.typical_draw, draws)]
            )
            draws[:, : len(space.design)] = space.typical_draw[: len(space.design)]
            points = space.build(np.tile(design, (len(draws), 1)), draws)
            values = model.model.at(points, np.zeros((len(draws), sample.noise.shape[1])))
            return values[1:] - values[0]

        way = change(sample.draws[band]).mean()
        if abs(way) > _NO_EFFECT and not (change(runs) / way >= 1 - _SLACK).any():
            allowed = space.clip_draws(sample.draws, self.task.options.run_tail)
            shares = change(allowed) / way
            misses = np.where(shares >= 1 - _SLACK, np.abs(shares - 1 - 3 * _SLACK), np.inf)
            draw = allowed[misses.argmin()] if misses.min() < np.inf else None
            yield Gap(_deciding(model.criterion), design, draw)

    def _unseen_corners(self, model: CriterionModel, design: Array, runs: Array) -> Iterator[Gap]:
        """Yield the corners of the laws that no run came near, if no band shows where to look."""
        space, measure = self._space, model.criterion.measure
        radius = -special.ndtri(_MEAN_TAIL if np.isnan(measure.level) else measure.tail)
        axes = np.arange(len(space.sources))
        patterns: list[Array] = [np.ones(len(axes))]
        if model.model.is_constant:
            # It may hide a difference of two inputs, which only other patterns of signs show.
            patterns += [(-1.0) ** axes, (-1.0) ** (axes // 2)]
        elif self._lies_past_the_runs(model, design):
            yield Gap(_deciding(model.criterion), design, None)
        centre = space.build(design[None], space.typical_draw)[0]
        for signs in np.unique(np.vstack([patterns, np.negative(patterns)]), axis=0):
            draw = self._corner(signs * radius)
            way = space.build(design[None], draw)[0] - centre
            moves = (np.abs(way) > 0) & ~space.is_categorical
            # A run counts if its projection on the diagonal is as long as the radius.
            shares = np.minimum(np.nan_to_num((runs - centre)[:, moves] / way[moves]), 1)
            if not (shares.sum(1) >= (1 - _SLACK) * np.sqrt(moves.sum())).any():
                allowed = space.clip_draws(draw[None], self.task.options.run_tail)[0]
                inside = np.allclose(allowed, draw, rtol=1e-6, atol=0)
                yield Gap(_deciding(model.criterion), design, allowed if inside else None)

    def _lies_past_the_runs(self, model: CriterionModel, design: Array) -> bool:
        """Return whether the tails in which the model is never run move a mean too much."""
        space, sample = self._space, model.sample
        inside = space.clip_draws(sample.draws, self.task.options.run_tail)
        cut = replace(model, drawn=model.drawn.under(replace(sample, draws=inside)))
        whole, part = (x.value(Candidates.of(space, design[None]))[0] for x in (model, cut))
        index = [c.name for c in self.goals.objectives].index(model.criterion.name)
        change = np.ptp(self.goals.objectives[index].judged(np.array([whole, part])))
        return bool(change > (self.task.options.precision or 0) * self.front.scale[index])

    def _corner(self, scores: Array | float) -> Array:
        """Return the draw with this normal score for each source, and the usual scenarios."""
        space = self._space
        draw = space.typical_draw.copy()
        for score, columns in zip(
            np.broadcast_to(scores, len(space.sources)), space.sources, strict=True
        ):
            law = space.laws[columns[0]]
            if law.levels is None and not isinstance(law, JointColumn):
                draw[columns[0]] = law.ppf(special.ndtr(score))
        return space.clip_draws(draw[None], 0.0)[0]

    def _design_with(self, column: int) -> Array | None:
        """Return a design of the front to which this input applies, if there is one."""
        designs = self.front.designs[self._space.applies(self.front.designs)[:, column]]
        return designs[len(designs) // 2] if len(designs) else None


def _deciding(criterion: Criterion) -> Place:
    return WhereDecided(criterion.role, criterion.name)
