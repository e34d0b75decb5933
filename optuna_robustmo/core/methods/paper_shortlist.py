"""The paper's method has no local search, so it meets constraints by picking among its designs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Array
from ..effort import Effort
from ..pareto import non_dominated
from ..problem.goals import Caution, Scores
from ..risk.estimate import Estimate
from ..risk.evaluator import Evaluator
from ..search.nsga2 import Archive, best_rows

# The search's margins are corrected so many times, each going this much further than the last.
_ROUNDS, _OVERSHOOT = 4, 0.3
# A margin within this share of its output's span may be binding.
_NEARLY_BINDING = 0.05
_SAFER = (0.97, 0.85, 0.6, 0.2)


def shortlist(
    found: Archive,
    select: Callable[[Array], Array],
    caution: Caution,
    evaluator: Evaluator,
    effort: Effort,
) -> Array:
    """Return the designs that `select` takes from the archive's front, feasible by `evaluator` if
    any are.

    The search judged the constraints roughly, and its best designs lie right on their edges. So its
    margins are corrected by what the careful estimate finds there, until the two agree.
    """
    constraints = evaluator.with_goals(replace(evaluator.goals, objectives=()))
    objectives, margins = found.scores.objectives, found.scores.margins.copy()
    known = np.full(margins.shape, np.nan)
    confirmed = np.zeros(len(objectives), bool)
    places = evaluator.space.places(found.designs)
    for attempt in range(_ROUNDS):
        scores = Scores(objectives, margins, found.scores.excess)
        rows = best_rows(scores)
        if scores[rows].feasible.all():
            rows = rows[select(objectives[rows])]
        if not margins.size:
            break
        if len(new := rows[np.isnan(known[rows, 0])]):
            known[new] = (
                Estimate.of(constraints, found.designs[new], effort).scores(caution).margins
            )
        careful = known[rows]
        confirmed[rows] = (careful <= 0).all(1) & (scores.excess[rows] == 0)
        if confirmed[rows].all() and attempt:
            break
        if not (careful.max(0) > (0 if attempt else -_NEARLY_BINDING)).any():
            break
        # The nearest design that was estimated with care tells by how much the search was off.
        checked = np.flatnonzero(~np.isnan(known[:, 0]))
        errors = (known - found.scores.margins)[checked]
        errors += _OVERSHOOT * attempt * np.abs(errors)
        nearest = KDTree(places[checked]).query(places)[1]
        margins = np.where(np.isnan(known), found.scores.margins + errors[nearest], known)
    if margins.size and not confirmed.any():
        # Rather than none, take a few designs with ever more room.
        worst = margins.max(1)
        room = np.quantile(worst[worst <= 0], _SAFER) if (worst <= 0).any() else np.empty(0)
        safer = [non_dominated(objectives, (worst <= x) & (scores.excess == 0))[:1] for x in room]
        rows = np.concatenate([rows, *safer])
    if confirmed.any() and not confirmed[rows].all():
        rows = non_dominated(objectives, confirmed)
        rows = rows[select(objectives[rows])]
    return found.designs[rows]
