"""Runs far out in the laws, which find the ways to fail that the surrogate knows nothing of.

In standard normal space, a way to fail is roughly what lies behind a plane. It matters if that
plane is nearly as close as the reliability index, and a run behind it would show it. So the runs
should surround the sphere of that radius, and a probe goes in the direction in which they fall
shortest. Like any check, this depends on where the runs lie, and not on how sure the surrogate is.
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
from ..risk.limit_state import LimitState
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
# Failures gather this far behind a limit at most, so a run that is this much nearer has reached it.
_DEPTH = 0.8
_N_DIRECTIONS = 256
# A probe that repeats a run gives way to the next best, up to so many times.
_N_TRIES = 32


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
            state, centre = unreached
            place = WhereDecided(state.criterion.role, state.criterion.name)
            return Unreached(place) if self._can_reach(centre) else OutOfReach(place)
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
            wanted = [(x, REACH) for _, x in self._unreached(scores) if self._can_reach(x)]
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

    def _unreached(self, runs: Array) -> Iterator[tuple[LimitState, Array]]:
        """Yield each place where failures are predicted to gather, if no run has gone as far."""
        for state in self._learnt:
            for centre in state.centres[:, : len(self._ordered)]:
                distance = np.linalg.norm(centre * self._ordered)
                needed = min(distance - _DEPTH, _index_of(UPPER_TAIL))
                if needed > 0 and (runs @ centre).max(initial=0) < needed * distance:
                    shrink = min((_index_of(UPPER_TAIL) + _DEPTH) / distance, 1)
                    yield state, np.where(self._ordered, shrink * centre, centre)

    def _can_reach(self, centre: Array) -> bool:
        """Return whether a run that is sent to `centre` may go far enough to reach it."""
        (run,) = self._as_run(centre[None])
        distance = np.linalg.norm(centre * self._ordered)
        return bool(run @ centre >= (distance - _DEPTH) * distance)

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
