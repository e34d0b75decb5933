"""Weighted draws for rare levels: importance sampling round the most probable failure points.

In standard normal space, the quantile at the reliability index beta is decided near the points
where the output is largest on the sphere of radius beta. The draws come from a mixture of unit
normal laws round those points of a few designs, and all designs share them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..arrays import Array, spread_out
from ..inputs.draws import Sample, sample_at
from ..inputs.strata import stratified
from ..kriging.kernels import squared_distances
from ..problem.task import Task
from .criteria import CriterionModel
from .evaluator import Evaluator

_LEAST_DRAWS, _MOST_DRAWS = 256, 4096
# The designs whose most probable failure points are sought, and the directions tried at first
_N_REFERENCE_DESIGNS, _N_SPHERE_POINTS = 6, 32
# Each climbs from this many of the best directions, which lie at least 60 degrees apart.
_N_CLIMBS, _CLIMB_SPACING = 3, 1.0
_CLIMB_ITERATIONS, _CLIMB_STEP, _CLIMB_TOLERANCE = 5, 0.4, 0.1
# Centres nearer to each other than this, in standard normal space, would draw the same points.
_MAX_CENTRES, _CENTRE_SPACING = 12, 0.8
# The share of the draws that catch what the centres have missed
_DEFENSIVE_SHARE = 0.15
# Climbs are made under at most this many scenarios, the rarest first.
_MOST_SCENARIOS = 6


@dataclass(frozen=True)
class Mixture:
    """Normal laws with these `centres`, standard deviations and shares."""

    centres: Array
    sds: Array
    shares: Array

    @classmethod
    def round(cls, centres: Array, shares: Array, beta: float) -> Mixture:
        """Return a mixture with the inputs' own law and a wide one, for what the centres miss."""
        n_columns, rest = centres.shape[1], _DEFENSIVE_SHARE
        return cls(
            np.vstack([centres, np.zeros((2, n_columns))]),
            np.append(np.ones(len(centres)), [1.0, np.sqrt(1 + beta**2 / n_columns)]),
            np.append((1 - rest) * shares / shares.sum(), [rest / 3, 2 * rest / 3]),
        )

    @classmethod
    def of(cls, parts: Sequence[Mixture], plain_share: float = 0.0) -> Mixture:
        return cls(
            np.vstack([*(part.centres for part in parts), 0 * parts[0].centres[0]]),
            np.concatenate([*(part.sds for part in parts), [1.0]]),
            np.concatenate(
                [*(p.shares * (1 - plain_share) / len(parts) for p in parts), [plain_share]]
            ),
        )

    @classmethod
    def widened(cls, n_columns: int, betas: Sequence[float]) -> Mixture:
        """Return laws round the origin, each wide enough to reach one of the indices `betas`."""
        sds = np.sqrt(1 + np.square(betas) / max(n_columns, 1))
        return cls(np.zeros((len(sds), n_columns)), sds, np.full(len(sds), 1 / len(sds)))

    def sample(self, task: Task, size: int, tail: float) -> Sample:
        scores, weights = self.scores(task, size)
        return sample_at(task.space, scores, tail, weights)

    def scores(self, task: Task, size: int) -> tuple[Array, Array]:
        """Return normal scores and their weights. Scenarios are drawn by their own strata."""
        n_columns = self.centres.shape[1]
        unit = task.unit_points(size, n_columns + 1)
        part = np.searchsorted(self.shares.cumsum()[:-1], unit[:, 0])
        scores = self.centres[part] + self.sds[part, None] * special.ndtri(unit[:, 1:])
        free = ~np.isin(np.arange(n_columns), list(task.scenarios))
        squared = squared_distances(scores[:, free], self.centres[:, free]) / self.sds**2
        own = (scores[:, free] ** 2).sum(1, keepdims=True)
        ratios = np.exp((own - squared) / 2) / self.sds ** free.sum()
        probabilities, weights = stratified(unit[:, 1:], task.scenarios)
        scores[:, ~free] = special.ndtri(probabilities[:, ~free])
        return scores, weights / (ratios @ self.shares)


def mixture_for(task: Task, model: CriterionModel, designs: Array) -> Mixture:
    """Return a mixture round the worst points of a few of the `designs`.

    Each climbs its sphere under each scenario, and from several starts, so that no region is lost.
    """
    space, criterion = task.space, model.criterion
    n_columns = len(space.sources) + model.sample.noise.shape[1]
    designs = designs[:, : len(space.design)]
    designs = designs[spread_out(space.places(designs), _N_REFERENCE_DESIGNS, np.zeros(1, int))]
    pinned, radii = _spheres(task, 1 - criterion.measure.level, n_columns)
    # A climber is one design on one sphere.
    design_of, sphere_of = np.divmod(np.arange(len(designs) * len(radii)), len(radii))
    free = ~np.isin(np.arange(n_columns), list(task.scenarios))

    def height(climbers: Array, directions: Array, steps: Array | float = 0.0) -> Array:
        """Return the output in each of the (n_climbers, n, n_columns) directions."""
        spheres = sphere_of[climbers]
        scores = radii[spheres, None, None] * directions + steps + pinned[spheres, None]
        sample = sample_at(space, scores.reshape(-1, n_columns), task.options.draw_tail)
        repeated = np.repeat(designs[design_of[climbers]], scores.shape[1], axis=0)
        values = model.model.at(space.build(repeated, sample.draws), sample.noise)
        return criterion.sign * values.reshape(scores.shape[:2])

    axes = np.eye(n_columns) * free
    scattered = special.ndtri(task.unit_points(_N_SPHERE_POINTS, n_columns)) * free
    directions = _unit(np.vstack([axes[free], -axes[free], scattered]))
    seen = height(np.arange(len(design_of)), directions[None])
    starts = [_apart(directions, values, _N_CLIMBS, _CLIMB_SPACING) for values in seen]
    climbers = np.repeat(np.arange(len(design_of)), [len(rows) for rows in starts])
    current = directions[np.concatenate(starts)]
    best, highest = current, np.full(len(current), -np.inf)
    # The advanced mean value method, damped. Wide differences also follow a discrete law.
    steps = _CLIMB_STEP * np.vstack([0 * axes[:1], axes, -axes])
    for climb in range(_CLIMB_ITERATIONS):
        values = height(climbers, current[:, None], steps)
        best = np.where((values[:, 0] > highest)[:, None], current, best)
        highest = np.maximum(highest, values[:, 0])
        slope = _unit(values[:, 1 : n_columns + 1] - values[:, n_columns + 1 :])
        last, current = current, _unit(slope + (0.5 if climb else 0.1) * current)
        if radii.max() * np.abs(current - last).max() < _CLIMB_TOLERANCE:
            break

    # A region counts by how near its height comes to the highest of the same design.
    owners = design_of[climbers]
    top = np.array([highest[owners == owner].max() for owner in owners])
    middle = np.median(seen.reshape(len(designs), -1), axis=1)[owners]
    standing = np.clip((highest - middle) / np.maximum(top - middle, 1e-300), 0.5, 1)
    centres = radii[sphere_of[climbers], None] * best
    rows = _apart(centres, standing, _MAX_CENTRES, _CENTRE_SPACING)
    return Mixture.round(centres[rows], standing[rows] ** 4, radii.max())


def _spheres(task: Task, tail: float, n_columns: int) -> tuple[Array, Array]:
    """Return the scores that pin each scenario, and the radius at which it uses the `tail` up.

    A scenario of probability p leaves the other inputs the tail probability `tail` / p.
    """
    usual = np.zeros(n_columns)
    for source, strata in task.scenarios.items():
        usual[source] = special.ndtri(strata.middles[strata.masses.argmax()])
    spheres = [
        (mass, np.where(np.arange(n_columns) == source, special.ndtri(middle), usual))
        for source, strata in task.scenarios.items()
        for mass, middle in zip(strata.masses, strata.middles, strict=True)
        if mass > tail
    ]
    spheres = [(1.0, usual), *sorted(spheres, key=lambda sphere: sphere[0])[:_MOST_SCENARIOS]]
    radii = [-special.ndtri(min(tail / mass, 0.5)) for mass, _ in spheres]
    return np.array([scores for _, scores in spheres]), np.array(radii)


def rare_mixtures(task: Task, evaluator: Evaluator, designs: Array) -> dict[str, Mixture]:
    """Return a mixture by criterion. Joint bounds share their draws, and so their mixture."""
    rare = [c for c in evaluator.goals.criteria if task.is_rare(c.measure)]
    mixtures = {c.key: mixture_for(task, evaluator[c], designs) for c in rare}
    joint = [c for c in rare if task.options.is_joint and c.measure == task.measures[0]]
    if joint:
        shared = Mixture.of([mixtures[c.key] for c in joint])
        mixtures |= {c.key: shared for c in joint}
    return mixtures


def with_mixtures(task: Task, evaluator: Evaluator, mixtures: dict[str, Mixture]) -> Evaluator:
    size = int(np.clip(len(evaluator.sample) // 2, _LEAST_DRAWS, _MOST_DRAWS))
    rare = {
        key: evaluator.drawn.under(mixture.sample(task, size, task.options.draw_tail))
        for key, mixture in mixtures.items()
    }
    return Evaluator(evaluator.goals, evaluator.drawn, rare)


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)


def _apart(points: Array, values: Array, size: int, spacing: float) -> Array:
    """Return the rows of the highest values whose points keep their distance from each other."""
    chosen: list[int] = []
    left = values.astype(float)
    while len(chosen) < size and left.max() > -np.inf:
        chosen.append(int(left.argmax()))
        left[np.linalg.norm(points - points[chosen[-1]], axis=1) < spacing] = -np.inf
    return np.array(chosen)
