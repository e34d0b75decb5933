"""Choose the runs that most reduce the uncertainty of the criteria that matter.

worth of a run = chance that it succeeds * sum(weight * share of the variance removed) / cost
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, new_rows
from ..effort import CYCLE
from ..problem.runs import Batch
from ..risk.criteria import CriterionModel, nearest_draws
from ..surrogate.models import Lookahead
from ..surrogate.steps import probe_step
from ..surrogate.surrogate import Surrogate
from .plan import Infill, Request
from .weights import InfillWeight, LimitWeight

REASON = "sharpen the front"
_N_CANDIDATES = 300
# Extra candidates lie this far from a band's centre, in units of a draw's own distance. The centre
# measures the band's average most directly, and the far ones test the slopes.
_SPREADS = np.array([[0.0], [0.5], [1.6], [1.6]])
_N_AT_THRESHOLD = 3
# Failures find an edge fastest. From this share of them on, each further one squares the chance of
# success again, up to so many times.
_MANY_FAILURES, _MOST_SQUARINGS = 0.25, 4


@dataclass(frozen=True)
class VarianceReduction(Infill):
    """Runs for the `weights` of these `designs` and their `limits`, each given those before it."""

    surrogate: Surrogate
    designs: Array
    weights: Sequence[InfillWeight]
    limits: Sequence[LimitWeight] = ()

    def runs(self, request: Request) -> Batch:
        space = self.surrogate.space
        candidates = self._at_each_level(self._candidates(request.tail))
        candidates = candidates[new_rows(candidates.points(space), request.taken)]
        if not len(candidates):
            return candidates
        points = candidates.points(space)
        lookaheads = self._lookaheads(np.vstack([points, request.unseen]))
        for lookahead in lookaheads:
            for index in range(len(request.unseen)):
                lookahead.assume_run(len(points) + index)

        # A run that fails teaches nothing about the other outputs.
        power = success_power(self.surrogate.data.failed)
        worth = self.surrogate.chance_of_success(points) ** power / space.fidelities.cost_of(points)
        chosen = []
        for _ in range(min(request.size, len(points)) if lookaheads else 0):
            gains = sum(lookahead.gains()[: len(points)] for lookahead in lookaheads)
            chosen.append(best := int(np.argmax(worth * (gains + 1e-100))))
            worth[best] = 0
            for lookahead in lookaheads:
                lookahead.assume_run(best)
        return self._with_step_probed(candidates[chosen], request)

    def _at_each_level(self, runs: Batch) -> Batch:
        levels = self.surrogate.space.fidelities
        for level in range(levels.finest):
            fine = runs[levels.is_fine(runs.draws)]
            runs += Batch.of(fine.designs, levels.at(level, fine.draws), REASON)
        return runs

    def _lookaheads(self, points: Array) -> list[Lookahead]:
        lookaheads = []
        for output, model in self.surrogate.models.items():
            own = [w for w in self.weights if w.part.criterion.output == output and w.total > 0]
            targets = [(w.part.band.error, w.band) for w in own]
            targets += [(w.part.unresolved.error, w.unresolved) for w in own]
            for limit in self.limits:
                if limit.state.criterion.output == output:
                    targets.append((limit.state.error_at(limit.draws), limit.each))
            if targets and (lookahead := model.lookahead(targets, points)):
                lookaheads.append(lookahead)
        return lookaheads

    def _candidates(self, tail: float) -> Batch:
        """Return the designs that have weight, each under some draws that decide its criteria."""
        space = self.surrogate.space
        continuous = [column for column, law in space.laws.items() if law.is_continuous]
        worth = np.column_stack([weight.band + weight.unresolved for weight in self.weights])
        counts = np.round(worth / max(worth.sum(), 1e-300) * _N_CANDIDATES).astype(int)
        rows, draws = [], [Batch.empty(space).draws]
        for row, index in np.argwhere(worth > 0):
            part = self.weights[index].part
            sample = part.model.sample
            # Neighbouring designs share their bands, so each starts at another place in it.
            band = sample.draws[np.roll(part.band.draws[row], 7 * row)]
            central, centre = band[: len(_SPREADS)].copy(), band[:, continuous].mean(0)
            offsets = (central[:, continuous] - centre) * _SPREADS[: len(central)]
            central[:, continuous] = centre + offsets
            own = [
                band[: counts[row, index] or 1],
                central,
                sample.draws[part.unresolved.draws[row]],
            ]
            if part.model.model.is_censored:
                # Runs only just inside the supposed edge would creep up to the true one.
                own.append(_draws_at_threshold(part.model, self.designs[[row]]))
            draws.append(np.vstack(own))
            rows += [row] * len(draws[-1])
        for limit in self.limits:
            draws.append(limit.state.sample.draws[limit.draws])
            rows += [0] * len(limit.draws)
        return Batch.of(self.designs[rows], space.clip_draws(np.vstack(draws), tail), REASON)

    def _with_step_probed(self, batch: Batch, request: Request) -> Batch:
        """Return the `batch`, whose last run also halves the range in which a step may lie."""
        if len(batch):
            space, draws = self.surrogate.space, self.weights[0].part.model.sample.draws
            probe = probe_step(self.surrogate.encoder, batch.draws[-1], draws)
            probe = space.clip_draws(probe[None], request.tail)
            taken = np.vstack([request.taken, batch.points(space)])
            if new_rows(space.build(batch.designs[-1:], probe), taken):
                batch.draws[-1] = probe[0]
        return batch


def success_power(failed: Array) -> float:
    """Return the power of a run's chance of success in its worth, given which runs have failed."""
    excess = failed.sum() - _MANY_FAILURES * len(failed)
    return float(2.0 ** np.clip(excess + 1, 0, _MOST_SQUARINGS))


def _draws_at_threshold(model: CriterionModel, design: Array) -> Array:
    few = model.drawn.head(CYCLE.n_search_draws)
    values, threshold = few.values(model.criterion.output, design), model.model.threshold
    return few.sample.draws[nearest_draws(values, np.array([threshold]), _N_AT_THRESHOLD)[0]]
