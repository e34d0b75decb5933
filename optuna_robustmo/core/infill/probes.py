"""Runs far out in the laws, which find the ways to fail that the surrogate knows nothing of.

In standard normal space, a way to fail is roughly what lies behind a plane. It matters if that
plane is nearly as close as the reliability index, and a run behind it would show it. So the runs
should surround the sphere of that radius, and a probe goes in the direction in which they fall
shortest. Like any check, this depends on where the runs lie, and not on how sure the surrogate is.

A surrogate takes a branch that one run has shown for a small bump. So each branch that it predicts
also needs a run right on its limit.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from ..arrays import Array, new_rows
from ..checks import UPPER_TAIL
from ..findings import Audited, Check, Obstacle, OutOfReach, Unchecked, Unreached, WhereDecided
from ..inputs.draws import sample_at
from ..kriging.kernels import squared_distances
from ..problem.runs import Batch
from ..problem.task import Task
from ..risk.limit_state import FAR_TAIL, LimitState
from ..surrogate.surrogate import Surrogate
from .audit import REASON as CHECK
from .plan import Infill, Request
from .reach import REASON as REACH

# A plane that lies this much further out than the index would move it by about 3 %.
_NEGLIGIBLE_DISTANCE = 0.35
# A probe goes this much further still, so that it serves the directions beside its own.
_OVERSHOOT = 0.85
_LEAST_RADIUS = 2.0
# The probes that must pass after a surprise. With many inputs no number of runs would surround the
# sphere, so the second number is all that is spent on that.
_N_CHECKS, _MOST_PROBES = 3, 6
# In standard deviations: a run this near to a limit lies on it, and one that falls this much short
# in a branch's direction still belongs to that branch.
_NEAR, _REACH_SLACK = 0.25, 0.5
_N_RADII = 128
_N_DIRECTIONS = 256
# A probe that repeats a run gives way to the next best, up to so many times.
_N_TRIES = 32


@dataclass(frozen=True)
class _Branch:
    """A part of a limit state, `radius` away in some `direction` of standard normal space.

    `rest` holds the scores of the scenarios and the noise. If the surrogate sees no failure that
    way, it never `crosses` the limit, and this is where the output comes nearest.
    """

    state: LimitState
    direction: Array
    rest: Array
    radius: float
    crosses: bool

    @property
    def point(self) -> Array:
        return self.rest + self.radius * self.direction


@dataclass(frozen=True)
class Probes(Infill):
    """`tested` says by number whether each run that was predicted beforehand came as a surprise."""

    task: Task
    surrogate: Surrogate
    states: Sequence[LimitState]
    tested: dict[int, bool]
    due: bool

    @property
    def obstacle(self) -> Obstacle | None:
        if unreached := next(self._unreached(self._runs), None):
            criterion = unreached.state.criterion
            place = WhereDecided(criterion.role, criterion.name)
            return Unreached(place) if self._can_reach(unreached) else OutOfReach(place)
        return Unchecked() if self._lacks_probes(self._runs, 0) else None

    @property
    def checked(self) -> Check | None:
        return Audited(_N_CHECKS) if self.surrogate.learnt else None

    def runs(self, request: Request) -> Batch:
        space, batch = self.task.space, Batch.empty(self.task.space)
        unseen = request.unseen[space.fidelities.is_fine(request.unseen)]
        while self.due and len(batch) < request.size:
            planned = batch.points(space)
            scores = np.vstack([self._runs, self._scores_of(np.vstack([unseen, planned]))])
            wanted = [(x.point, REACH) for x in self._unreached(scores) if self._can_reach(x)]
            if self._lacks_probes(scores, batch.reasons.count(CHECK)):
                n_planned = batch.reasons.count(CHECK)
                wanted += [(point, CHECK) for point in self._probes(scores, n_planned)]
            taken = np.vstack([request.taken, planned])
            runs = (self._runs_at(point[None], reason) for point, reason in wanted)
            run = next((run for run in runs if new_rows(run.points(space), taken)), None)
            if run is None:
                break
            batch += run
        return batch

    @cached_property
    def _learnt(self) -> list[LimitState]:
        return [state for state in self.states if not state.model.is_exact]

    @cached_property
    def _ordered(self) -> Array:
        """Whether each source has values in order, along which a direction means something."""
        space = self.task.space
        return np.array(
            [
                source not in self.task.scenarios
                and len(columns) == 1
                and space.laws[columns[0]].levels is None
                for source, columns in enumerate(space.sources)
            ],
            bool,
        )

    @cached_property
    def _runs(self) -> Array:
        """The runs that count as evidence, as normal scores."""
        data = self.surrogate.data
        return self._scores_of(data.points[data.is_fine & ~self.surrogate.failures.is_crash])

    def _scores_of(self, points: Array) -> Array:
        return self.task.space.scores_of(points) * self._ordered

    def _runs_at(self, scores: Array, reason: str) -> Batch:
        space = self.task.space
        designs = space.designs_from_unit(np.zeros((len(scores), len(space.design))))
        draws = sample_at(space, scores, self.task.options.run_tail).draws
        return Batch.of(designs, draws, reason)

    def _as_run(self, scores: Array) -> Array:
        """Return where runs that are sent to these scores arrive, since a law may end sooner."""
        return self._scores_of(self._runs_at(scores, CHECK).points(self.task.space))

    @cached_property
    def _branches(self) -> list[_Branch]:
        """Where the limit lies towards each place at which failures are predicted to gather."""
        branches, n_sources = [], len(self._ordered)
        for state in self._learnt:
            for centre in state.centres:
                outward = np.zeros_like(centre)
                outward[:n_sources] = centre[:n_sources] * self._ordered
                if (length := np.linalg.norm(outward)) < _NEAR:
                    continue
                direction, rest = outward / length, centre - outward
                radii = np.linspace(0, _index_of(UPPER_TAIL) + _OVERSHOOT, _N_RADII)
                past = state.depths_at(self.task.space, rest + radii[:, None] * direction) > 0
                crosses = bool(past.any() and not past[0])
                radius = radii[past.argmax()] if crosses else min(length, radii[-1])
                branches.append(_Branch(state, direction, rest, float(radius), crosses))
        return branches

    def _unreached(self, runs: Array) -> Iterator[_Branch]:
        """Yield each branch on which none of the `runs` lies."""
        for branch in self._branches:
            direction = branch.direction[: len(self._ordered)]
            # A law with gaps may have no value nearer to the limit than that of an earlier run.
            gaps = np.linalg.norm(runs - self._as_run(branch.point[None]), axis=1)
            if (gaps < _NEAR).any() and self._can_reach(branch):
                continue
            far = runs[runs @ direction >= branch.radius - _REACH_SLACK]
            if not (self._is_on_limit(branch, far).any() if branch.crosses else len(far)):
                yield branch

    def _is_on_limit(self, branch: _Branch, runs: Array) -> Array:
        if not len(runs):
            return np.zeros(0, bool)
        scores = branch.rest + np.pad(runs, [(0, 0), (0, len(branch.rest) - runs.shape[1])])
        before, behind = (
            branch.state.depths_at(self.task.space, scores + step * branch.direction) > 0
            for step in (-_NEAR, _NEAR)
        )
        return np.asarray(before != behind)

    def _can_reach(self, branch: _Branch) -> bool:
        """Return whether the settings let a run go that far."""
        space, scores = self.task.space, branch.point[None]
        free = sample_at(space, scores, FAR_TAIL).draws
        allowed = space.clip_draws(free, self.task.options.run_tail)
        if np.array_equal(free, allowed):
            return True
        (run,) = self._as_run(scores)
        return bool(run @ branch.direction[: len(run)] >= branch.radius - _NEAR)

    @cached_property
    def _radius(self) -> float:
        """How far out another way to fail would still matter."""
        indices = [abs(state.index) for state in self._learnt]
        radius = max([_LEAST_RADIUS, *indices]) + _NEGLIGIBLE_DISTANCE
        return min(radius, _index_of(UPPER_TAIL))

    @cached_property
    def _directions(self) -> Array:
        """Each axis either way, and directions spread evenly between them."""
        axes = np.eye(len(self._ordered))[self._ordered]
        spread = special.ndtri(self.task.unit_points(_N_DIRECTIONS, len(self._ordered)))
        directions = np.vstack([axes, -axes, spread * self._ordered])
        return directions / np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-300)

    @cached_property
    def _outermost(self) -> Array:
        """Where a probe in each direction would arrive."""
        return self._as_run((self._radius + _OVERSHOOT) * self._directions)

    def _shortfalls(self, runs: Array) -> Array:
        """Return by how much the `runs` fall short of the sphere in each direction."""
        attainable = (self._outermost * self._directions).sum(1)
        needed = np.minimum(self._radius, attainable - _NEGLIGIBLE_DISTANCE)
        return needed - (self._directions @ runs.T).max(1, initial=0)

    def _is_open(self, runs: Array, n_planned: int) -> bool:
        """Return whether a further probe is to be spent on surrounding the sphere."""
        if not self._learnt or self._is_check.sum() + n_planned >= _MOST_PROBES:
            return False
        return bool(self._shortfalls(runs).max() > 0)

    def _probes(self, runs: Array, n_planned: int) -> Array:
        """Return some probes, the best first. Inputs without an order take their values in turn.

        Once the sphere is surrounded, a probe goes to the largest gap in it or on it.
        """
        unit = self.task.unit_points(len(self._directions), len(self._ordered)).copy()
        if self._is_open(runs, n_planned):
            points, worth = self._outermost, self._shortfalls(runs)
        else:
            depths = np.linspace(0, 1, len(unit))[:, None] ** (1 / max(self._ordered.sum(), 1))
            points = self._as_run(self._radius * depths * self._directions)
            worth = squared_distances(points, runs).min(1, initial=np.inf)
        for source, strata in self.task.scenarios.items():
            unit[:, source] = strata.middles[(unit[:, source] * len(strata.masses)).astype(int)]
        others = special.ndtri(np.roll(unit, -len(runs), axis=0))
        ranked = points[np.argsort(-worth, kind="stable")]
        return np.where(self._ordered, ranked, others)[:_N_TRIES]

    def _lacks_probes(self, runs: Array, n_planned: int) -> bool:
        if not self.surrogate.learnt:
            return False
        return self._n_passed + n_planned < _N_CHECKS or self._is_open(runs, n_planned)

    @cached_property
    def _is_check(self) -> Array:
        runs = self.surrogate.data.runs
        # If no run says why it was made, none is known to be the surrogate's choice.
        reason = CHECK if any(run.reason for run in runs) else ""
        return np.array([run.reason == reason for run in runs])

    @cached_property
    def _n_passed(self) -> int:
        """The checks since the last run that came as a surprise, whoever chose that."""
        runs, failures = self.surrogate.data.runs, self.surrogate.failures
        surprised = np.array([self.tested.get(run.number, False) for run in runs])
        surprised |= failures.is_surprising
        predicted = np.array([run.number in self.tested for run in runs])
        predicted |= failures.failed & ~failures.is_crash & bool(failures.region)
        since = np.flatnonzero(surprised).max(initial=-1) + 1
        return int((self._is_check & predicted)[since:].sum())


def _index_of(tail: float) -> float:
    return -float(special.ndtri(tail))
