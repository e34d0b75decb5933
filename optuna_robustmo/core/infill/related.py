"""Related runs stand in for most of the initial design, unless they turn out to mislead."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from ..findings import Obstacle, Unchecked
from ..problem.related import runs_by_version
from ..problem.runs import Batch
from ..problem.task import Stream, Task
from ..surrogate.surrogate import Surrogate
from ..surrogate.trust import trust_in_related
from .initial import Filler, n_paired
from .plan import Infill, Request

# Beyond the runs that show how two versions differ, these show whether they agree at all.
_RUNS_TO_COMPARE = 2


def shortened(task: Task, n_initial: int) -> int:
    """Return what is left of an initial design of `n_initial` runs, given the related ones."""
    if not task.related:
        return n_initial
    space = task.space
    least = n_paired(space) + _RUNS_TO_COMPARE
    if space.fidelities:
        least += n_paired(space)
    # Any level may be the one that has changed.
    plain = (v for column, v in enumerate(space.variables) if column not in space.catalogues)
    least = max([least, *(len(variable.levels or ()) for variable in plain)])
    n_related = sum(map(len, runs_by_version(task)))
    return min(max(n_initial - n_related, least), n_initial)


@dataclass(frozen=True)
class RestOfInitialDesign(Infill):
    """Completes the `n_initial` runs of a study from scratch, if some output needs them."""

    task: Task
    surrogate: Surrogate
    n_initial: int

    @property
    def obstacle(self) -> Obstacle | None:
        return Unchecked() if self._n_missing(len(self.surrogate.data.points)) else None

    def runs(self, request: Request) -> Batch:
        space, n_taken = self.task.space, len(request.taken)
        if not (size := min(self._n_missing(n_taken), request.size)):
            return Batch.empty(space)
        rng = self.task.rng(Stream.FILLING, n_taken)
        return Filler(space, request.tail).initial(request.taken, self.n_initial, size, rng)

    def _n_missing(self, n_taken: int) -> int:
        if not self.task.related or n_taken >= self.n_initial or self._is_informed:
            return 0
        return self.n_initial - n_taken

    @cached_property
    def _is_informed(self) -> bool:
        """Whether each output agrees with some other version."""
        trusts = trust_in_related(self.task, self.surrogate)
        agreeing = {(trust.role, trust.name) for trust in trusts if trust.agrees}
        return all((trust.role, trust.name) in agreeing for trust in trusts)
