"""pymoo's NSGA-II over designs, with the paper's operators for categorical variables."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.operators.crossover.sbx import cross_sbx
from pymoo.operators.mutation.pm import mut_pm
from pymoo.operators.survival.rank_and_crowding import RankAndCrowding

from ..arrays import Array, first_occurrences, row_keys
from ..inputs.equalities import EQUALITY_REMEDY
from ..inputs.space import Space
from ..kriging.kernels import squared_distances
from ..pareto import hypervolume_share, non_dominated, pareto_rank
from ..problem.goals import Scores

CROSSOVER = 0.9
MUTATION = 0.5
# Genes reach past the bounds and are clipped, or an optimum on a bound would never be hit.
_OVERSHOOT = 0.02
_PATIENCE = 10
_N_NEIGHBOURS = 12
N_LEAST_INFEASIBLE = 8

Evaluate: TypeAlias = Callable[[Array], Scores]


class NoFeasibleDesignError(ValueError):
    """The design constraints seem to rule out every design."""


@dataclass(frozen=True)
class Archive:
    """Every design that a search saw and that meets the design constraints."""

    designs: Array
    scores: Scores


def best_rows(scores: Scores) -> Array:
    """Return the feasible front or, if there is none, the few least infeasible rows."""
    if not scores.feasible.any():
        return scores.violation.argsort(kind="stable")[:N_LEAST_INFEASIBLE]
    return non_dominated(scores.objectives, scores.feasible)


def breed(space: Space, parents: Array, rng: np.random.Generator) -> Array:
    """Two children of each pair. `parents` is (2, n_pairs, n_design), in unit coordinates."""
    _, n_pairs, n_design = parents.shape
    categorical = space.is_categorical[:n_design]
    low, high = np.full(n_design, -_OVERSHOOT), np.full(n_design, 1 + _OVERSHOOT)
    each = np.ones((n_pairs, 1))
    crossed = cross_sbx(parents, low, high, 15 * each, each / 2, each / 2, random_state=rng)
    # One-point crossover of the categorical genes.
    n_categorical = categorical.sum()
    swap = np.arange(n_categorical) >= rng.integers(1, max(n_categorical, 2), (n_pairs, 1))
    genes = parents[:, :, categorical]
    crossed[:, :, categorical] = np.where(swap, genes[::-1], genes)
    children = np.where(rng.random((n_pairs, 1)) < CROSSOVER, crossed, parents).reshape(
        -1, n_design
    )

    ones, rate = np.ones(len(children)), min(1 / n_design, 0.5 if n_design > 1 else 1)
    mutated = mut_pm(children, low, high, 20 * ones, rate * ones, False, random_state=rng)
    # A mutated categorical takes one of its other levels, each equally likely.
    n_levels = np.array([len(v.levels) for v in space.design if v.levels is not None], int)
    genes = children[:, categorical]
    shift = rng.integers(1, np.maximum(n_levels, 2), genes.shape) / n_levels
    mutated[:, categorical] = np.where(rng.random(genes.shape) < rate, (genes + shift) % 1, genes)
    for column, variable in space.catalogues.items():
        # In a catalogue, small steps go to a level with similar properties.
        similar = variable.neighbours[variable.from_unit(children[:, column]).astype(int)]
        picked = similar[range(len(similar)), rng.integers(similar.shape[1], size=len(similar))]
        near = rng.random(len(similar)) < 0.5
        mutated[near, column] = variable.to_unit(picked[near])
    return np.where(rng.random((len(children), 1)) < MUTATION, mutated, children)


def differential(space: Space, genes: Array, bases: Array, rng: np.random.Generator) -> Array:
    """Return a child of each of the rows `bases`, moved by the difference of two of its neighbours.

    Such steps follow a slanted valley, which steps along the axes leave at once.
    """
    numeric = ~space.is_categorical[: genes.shape[1]]
    nearest = squared_distances(genes[bases], genes).argsort(1)[:, :_N_NEIGHBOURS]
    pairs = nearest[np.arange(len(bases)), rng.integers(nearest.shape[1], size=(2, len(bases)))]
    steps = rng.uniform(0.1, 1.0, (len(bases), 1)) * (genes[pairs[0]] - genes[pairs[1]])
    return np.clip(genes[bases] + numeric * steps, -_OVERSHOOT, 1 + _OVERSHOOT)


class _Designs(Problem):
    """Evaluates each design once, and remembers all of them."""

    def __init__(self, space: Space, evaluate: Evaluate, n_objectives: int) -> None:
        super().__init__(n_var=len(space.design), n_obj=n_objectives, n_ieq_constr=1, xl=0, xu=1)
        self.space, self._scores = space, evaluate
        self._seen: set[bytes] = set()
        self.batches: list[Archive] = []

    def archive(self) -> Archive:
        designs = np.vstack([batch.designs for batch in self.batches])
        return Archive(designs, Scores.joined([batch.scores for batch in self.batches]))

    def population(self, unit: Array, designs: Array, keep: int | None = None) -> Population:
        """Return the new `designs`, evaluated, with their genes.

        With `keep`, that many good ones.
        """
        keys = row_keys(designs)
        new = list({key: i for i, key in enumerate(keys) if key not in self._seen}.values())
        self._seen.update(keys)
        unit, designs = unit[new], designs[new]
        broken = self.space.violations(designs)
        allowed = broken == 0
        # A design constraint outranks any model constraint.
        objectives, violations = np.zeros((len(new), self.n_obj)), 2 + np.log1p(broken)
        if allowed.any():
            scores = self._scores(designs[allowed])
            self.batches.append(Archive(designs[allowed], scores))
            objectives[allowed] = scores.objectives
            violations[allowed] = scores.violation / (1 + scores.violation)
        rows = np.arange(len(new))
        if keep is not None:
            rank = np.zeros(len(new))
            if (feasible := violations == 0).any():
                rank[feasible] = pareto_rank(objectives[feasible])
            rows = np.lexsort([rank, violations])[:keep]
        members = [Individual() for _ in rows]
        for member, row in zip(members, rows, strict=True):
            member.X, member.F, member.CV = unit[row], objectives[row], violations[[row]]
        return Population(members)


class _MixedNSGA2(NSGA2):
    """Mates the whole population at once, since the quantiles cost less than pymoo's loops."""

    def __init__(self, start: Array, population: int, differential_share: float) -> None:
        super().__init__(pop_size=population)
        self._start, self._n_differential = start, int(differential_share * population)
        self.survival = RankAndCrowding()
        self.survival.filter_infeasible = False

    def _initialize_infill(self) -> Population:
        genes = to_genes(self.problem.space, self._start, self.random_state)
        return self.problem.population(genes, self._start, keep=3 * self.pop_size // 2)

    def _initialize_advance(self, infills: Population, **kwargs: Any) -> None:
        self.pop = Population.empty()
        self._advance(infills)

    def _advance(self, infills: Population, **kwargs: Any) -> None:
        pop = Population.merge(self.pop, infills)
        violations = np.array([member.CV[0] for member in pop])
        infeasible = violations.argsort(kind="stable")[(violations == 0).sum() : self.pop_size]
        survivors = self.survival.do(
            self.problem,
            pop[violations == 0],
            n_survive=self.pop_size,
            random_state=self.random_state,
        )
        self.pop = Population.merge(survivors, pop[infeasible])

    def _infill(self) -> Population:
        rng, pop = self.random_state, self.pop
        # Infeasible members have no rank. They come last, the least violation first.
        rank = np.array([member.data.get("rank", np.inf) for member in pop], float)
        crowding = np.array([member.data.get("crowding", 0.0) for member in pop], float)
        standing = np.lexsort([-crowding, rank]).argsort()
        pairs = rng.integers(len(pop), size=(2, 2, (self.pop_size + 1) // 2))
        winners = np.where(standing[pairs[0]] < standing[pairs[1]], pairs[0], pairs[1])
        genes = np.array([member.X for member in pop])
        children = breed(self.problem.space, genes[winners], rng)
        if size := self._n_differential:
            bases = winners.ravel()[:size]
            # Half of them push the front's ends, which have neighbours on one side only.
            objectives = np.array([member.F for member in pop[: max(np.isfinite(rank).sum(), 1)]])
            bases[: size // 2] = np.resize(objectives.argmin(0), size // 2)
            children[:size] = differential(self.problem.space, genes, bases, rng)
        return self.problem.population(children, self.problem.space.designs_from_unit(children))

    def _set_optimum(self, **kwargs: Any) -> None:
        """Do nothing, since the answer comes from the archive."""


def search(
    space: Space,
    evaluate: Evaluate,
    n_objectives: int,
    start: Array,
    *,
    population: int,
    generations: int,
    rng: np.random.Generator,
    tolerance: float = 0.0,
    differential_share: float = 0.0,
) -> Archive:
    """Evolve the designs `start`, until ten generations gain less hypervolume than `tolerance`.

    A space with few designs is searched exhaustively instead.
    """
    designs = space.all_designs
    if designs is not None and 0 < len(designs) <= population * generations:
        return Archive(designs, evaluate(designs))
    problem = _Designs(space, evaluate, n_objectives)
    algorithm = _MixedNSGA2(start, population, differential_share)
    algorithm.setup(problem, termination=("n_gen", generations), seed=rng)
    earlier = None
    while algorithm.has_next():
        algorithm.tell(infills=algorithm.ask())
        if algorithm.n_gen % _PATIENCE == 0 and problem.batches:
            seen = problem.archive().scores
            front = seen[best_rows(seen)]
            if earlier is not None and _gain(earlier, front, seen) < tolerance:
                break
            earlier = front
    if not problem.batches:
        raise NoFeasibleDesignError(
            "No design was found that meets design_constraints. "
            "Each number that it returns must be 0 or less for a feasible design. "
            + EQUALITY_REMEDY
        )
    return problem.archive()


def _gain(earlier: Scores, front: Scores, seen: Scores) -> float:
    """Return the share of the front's hypervolume that is new.

    Infinite until both fronts are feasible.
    """
    if not earlier.feasible.all():
        return np.inf
    scale = np.maximum(np.ptp(front.objectives, axis=0), 1e-3 * np.ptp(seen.objectives, axis=0))
    return hypervolume_share(earlier.objectives, front.objectives, scale + 1e-300)


def to_genes(space: Space, designs: Array, rng: np.random.Generator) -> Array:
    unit = space.designs_to_unit(designs)
    return np.where(np.isnan(unit), rng.random(unit.shape), unit)


def random_designs(space: Space, size: int, rng: np.random.Generator) -> Array:
    """Return a plain Latin hypercube."""
    shape = (size, len(space.design))
    return space.designs_from_unit((rng.random(shape).argsort(0) + rng.random(shape)) / size)


def feasible_designs(space: Space, rng: np.random.Generator) -> Array:
    """Return designs that meet the design constraints, however small a part of the space that
    leaves.
    """

    def scatter(designs: Array) -> Scores:
        return Scores.of_columns(len(designs), list(rng.random((len(designs), 2)).T), [])

    start = random_designs(space, 2000, rng)
    designs = search(space, scatter, 2, start, population=60, generations=60, rng=rng).designs
    return designs[first_occurrences(designs)]
