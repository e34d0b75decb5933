"""From the many designs that a search saw to the few that deserve a careful estimate."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
from pymoo.util.ref_dirs import get_reference_directions
from scipy.spatial import KDTree

from ..arrays import Array
from ..effort import Effort
from ..pareto import non_dominated, thin
from ..problem.goals import Caution, Scores
from ..risk.estimate import Estimate
from ..risk.evaluator import Evaluator
from .nsga2 import Archive, best_rows
from .selection import front_scale

# Each correction of the search's margins goes this much further than the one before.
_SHORTLIST_OVERSHOOT = 0.3
# Designs kept for their expected gain over those with this chance of being feasible
_N_PROMISING, _NEARLY_SURE = 10, 0.9
# No gain counts more ranges than this, or long shots at far corners would take all the runs.
_LARGEST_GAIN = 0.3
# A margin within this share of its output's span may be binding.
_NEARLY_BINDING = 0.05
_SAFER = (0.97, 0.85, 0.6, 0.2)


@cache
def _anchors(n_objectives: int) -> Array:
    """Points spread across the unit box of objectives, on the plane normal to its diagonal."""
    if n_objectives == 1:
        return np.zeros((1, 1))
    partitions = {2: 24, 3: 5}.get(n_objectives, 2)
    simplex = get_reference_directions("das-dennis", n_objectives, n_partitions=partitions)
    simplex -= 1 / n_objectives
    both = simplex if n_objectives == 2 else np.vstack([simplex, -simplex])
    # The last ones are so far out that they see a single objective.
    return np.vstack([1.1 * both, 100 * (1 - np.eye(n_objectives))])


def depths(unit: Array) -> Array:
    """Return, by direction, how far along the diagonal through its anchor each design lies."""
    return (unit - _anchors(unit.shape[1])[:, None]).max(2) + 1e-3 * unit.sum(1)


def contenders(front: Array) -> Array:
    """Return a few dozen rows that stand for the whole front: the best in each direction."""
    span = np.ptp(front, axis=0)
    return np.unique(depths((front - front.min(0)) / np.where(span > 0, span, 1)).argmin(1))


def best_of(front: Array, size: int | None) -> Array:
    """Return the contenders, and `size` rows that keep most of the hypervolume.

    Without the contenders, a challenger would gain by merely lying between two designs.
    """
    return np.union1d(contenders(front), thin(front, size)) if size else contenders(front)


def expected_gains(front: Array, challengers: Array, chance: Array, scale: Array) -> Array:
    """Return, by direction, how far each challenger lies ahead of the front if it is feasible.

    A bold design that is unlikely to prove feasible yields to a modest one that will.
    """
    held, promised = (depths((x - front.min(0)) / scale) for x in (front, challengers))
    gains = _saturated(np.maximum(held.min(1)[:, None] - promised, 0))
    return gains * np.minimum(2 * chance, 1)


def _saturated(gains: Array) -> Array:
    return np.minimum(gains, _LARGEST_GAIN * (gains / _LARGEST_GAIN) ** 0.25)


def most_promising(found: Archive, evaluator: Evaluator) -> Array:
    """Return the designs with the largest expected gains, on either side of the optimistic edge."""
    if not evaluator.goals.constraints:
        return found.designs[:0]
    chance = evaluator.chance_of_feasibility(found.designs) * (found.scores.excess == 0)
    objectives = found.scores.objectives
    front = objectives[non_dominated(objectives, chance > _NEARLY_SURE)]
    if not len(front):
        return found.designs[np.argsort(-chance, kind="stable")[:_N_PROMISING]]
    gains = expected_gains(front, objectives, chance, front_scale(front, evaluator.goals))
    rows = gains.argmax(1)[np.argsort(-gains.max(1), kind="stable")]
    return found.designs[list(dict.fromkeys(rows))[:_N_PROMISING]]


def shortlist(
    found: Archive,
    select: Callable[[Array], Array],
    caution: Caution,
    evaluator: Evaluator,
    effort: Effort,
    rounds: int,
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
    for attempt in range(max(rounds, 1)):
        scores = Scores(objectives, margins, found.scores.excess)
        rows = best_rows(scores)
        if scores[rows].feasible.all():
            rows = rows[select(objectives[rows])]
        if not margins.size or not rounds:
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
        errors += _SHORTLIST_OVERSHOOT * attempt * np.abs(errors)
        nearest = KDTree(places[checked]).query(places)[1]
        margins = np.where(np.isnan(known), found.scores.margins + errors[nearest], known)
    if margins.size and rounds and not confirmed.any():
        # Rather than none, take a few designs with ever more room.
        worst = margins.max(1)
        room = np.quantile(worst[worst <= 0], _SAFER) if (worst <= 0).any() else np.empty(0)
        safer = [non_dominated(objectives, (worst <= x) & (scores.excess == 0))[:1] for x in room]
        rows = np.concatenate([rows, *safer])
    if confirmed.any() and not confirmed[rows].all():
        rows = non_dominated(objectives, confirmed)
        rows = rows[select(objectives[rows])]
    return found.designs[rows]
