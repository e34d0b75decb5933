"""The least cost that is safe enough, where many constraints bind at once.

A problem's number fixes it. It is a made-up structure, whose cost is a weighted sum of its sizes.
Each member yields in inverse proportion to a power of its own size, and of a neighbour's. Each
constraint adds up what a few members yield under its own mix of three loads. That is a geometric
programme, so a local optimum is the global one. The costs are chosen so that four constraints in
five bind. The kinds take turns:

- corner: continuous sizes with tolerances. SLSQP finds the optimum on the true quantiles.
- corner-front: the rating, which scales the live load, is a second objective.
- corner-stock: the sizes are whole numbers, and an integer programme gives the exact optimum.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import interpolate, linalg, optimize, stats

from optuna_robustmo.problems import Benchmark
from optuna_robustmo.problems.laws import gumbel, lognormal

from ..scoring import ALPHA, FRONT_SIZE
from ..truth import cached
from .case import Case

KINDS = ("corner", "corner-front", "corner-stock")
MAX_RUNS, RUNS_A_SIZE = 120, 8
LOADS = {"live": gumbel(1, 0.08), "dead": stats.norm(1, 0.03), "wind": lognormal(1, 0.1)}
RATINGS, N_RATINGS_SOLVED = (0.6, 1.5), 7
BINDING_SHARE = 0.8
# For the search of the optimum, and for judging an answer
N_DRAWS, N_JUDGING_DRAWS = 2**12, 2**13


@dataclass(frozen=True)
class Shape:
    """What a problem does not leave to chance. `noise` is a share of each constraint's load."""

    sizes: int | None = None
    constraints: int | None = None
    levels: int = 1
    noise: float = 0.0

    def __str__(self):
        usual = vars(Shape())
        return "".join(f"-{key}{x:g}" for key, x in vars(self).items() if x != usual[key])


class Structure:
    """One problem. With no scatter and its first material, `planted` is the optimum."""

    def __init__(self, number, shape):
        rng = np.random.default_rng([number, 11])
        self.kind, self.noise = KINDS[number % len(KINDS)], shape.noise
        self.name = f"{number}-{self.kind}{shape}"
        n = shape.sizes or int(rng.integers(4, 13))
        n_constraints = shape.constraints or int(rng.integers(max(n // 2, 3), max(n, 3) + 1))
        self.names = [f"size{i}" for i in range(n)]
        self.planted = rng.uniform(10, 25, n)
        self.lows = np.floor(self.planted * rng.uniform(0.3, 0.7, n))
        self.highs = np.ceil(self.planted * rng.uniform(2.2, 3.2, n))

        self.powers = np.diag(rng.choice([1.0, 2.0, 3.0], n))
        if self.kind != "corner-stock":
            self.powers += np.roll(np.diag(rng.uniform(0, 1, n)), 1, axis=1)
        n_binding = min(round(BINDING_SHARE * n_constraints), n)
        shares = rng.exponential(0.5, (n_constraints, n)) * (rng.random((n_constraints, n)) < 2 / n)
        # Every member belongs to a constraint that binds, and every constraint has a member.
        shares[rng.permutation(n) % n_binding, np.arange(n)] += 1
        shares[
            np.arange(n_binding, n_constraints), rng.integers(n, size=n_constraints - n_binding)
        ] += 1
        self.shares = shares / shares.sum(1, keepdims=True)
        self.shares[n_binding:] *= rng.uniform(0.6, 0.9, (n_constraints - n_binding, 1))
        # These costs meet the conditions of Karush, Kuhn and Tucker at the planted sizes.
        costs = rng.uniform(0.5, 2, n_binding) @ self.shares[:n_binding] @ self.powers
        self.costs = 100 * costs / costs.sum()

        self.mixes = rng.dirichlet([3, 2, 1], n_constraints)
        self.reliability = float(rng.choice([0.9, 0.95, 0.98]))
        self.scatter = rng.uniform(0.004, 0.015, n)
        self.materials = {"M0": (1.0, np.ones(n))}
        for level in range(1, shape.levels):
            # A dearer material is stiffer, though not in every member.
            price = rng.lognormal(0, 0.1)
            self.materials[f"M{level}"] = price, price**-2 * rng.lognormal(0, 0.1, n)

    def model(self, inputs):
        price, softness = self.materials[inputs.get("material", "M0")]
        rating = inputs.get("rating", 1.0)
        sizes = np.stack(np.broadcast_arrays(*(inputs[name] for name in self.names)), -1)
        loads = np.broadcast_arrays(rating * inputs["live"], inputs["dead"], inputs["wind"])
        demands = np.stack(loads, -1) @ self.mixes.T
        demands = demands * (1 + self.noise * np.asarray(inputs.get("chance", 0.0)))[..., None]
        yields = softness * np.exp(-np.log(sizes / self.planted) @ self.powers.T)
        margins = demands * (yields @ self.shares.T) - 1
        objectives = [price * (sizes / self.planted) @ self.costs]
        if self.kind == "corner-front":
            objectives.append(-rating)
        return [*objectives, *np.moveaxis(margins, -1, 0)]

    def problem(self):
        ranges = list(zip(self.lows.tolist(), self.highs.tolist(), strict=True))
        errors = {n: stats.norm(0, sd) for n, sd in zip(self.names, self.scatter, strict=True)}
        if self.kind == "corner-stock":
            ranges, errors = [range(int(low), int(high) + 1) for low, high in ranges], {}
        design = dict(zip(self.names, ranges, strict=True))
        if self.kind == "corner-front":
            design["rating"] = RATINGS
        if len(self.materials) > 1:
            design["material"] = list(self.materials)
        return Benchmark(
            self.name,
            design,
            self.model,
            errors,
            LOADS,
            objective_names=("cost", "-rating") if "rating" in design else ("cost",),
            constraint_names=tuple(f"g{i}" for i in range(len(self.shares))),
            reliability=self.reliability,
            relative=tuple(errors),
            noise={"chance": stats.norm()} if self.noise else {},
        )

    def reference(self):
        problem = self.problem()
        solve = self.least_stock_cost if self.kind == "corner-stock" else self.least_cost
        if self.kind != "corner-front":
            return np.array([[min(solve(problem, material) for material in self.materials)]])
        solved, every = np.linspace(*RATINGS, N_RATINGS_SOLVED), np.linspace(*RATINGS, FRONT_SIZE)
        least = np.full(FRONT_SIZE, np.nan)
        for material in self.materials:
            costs = np.array([solve(problem, material, rating) for rating in solved])
            if (reached := np.isfinite(costs)).sum() > 1:
                curve = interpolate.PchipInterpolator(solved[reached], costs[reached], 0, False)
                least = np.fmin(least, curve(every))
        return np.column_stack([least, -every])[np.isfinite(least)]

    def quantiles(self, problem, sizes, **others):
        """Return the true cost, and each constraint's load over its limit."""
        design = dict(zip(self.names, sizes, strict=True)) | others
        outputs = problem.true_outputs(design, n_draws=N_DRAWS)
        margins = np.quantile(outputs[-len(self.shares) :], self.reliability, axis=1)
        return np.append(np.quantile(outputs[0], ALPHA), 1 + margins)

    def least_cost(self, problem, material, rating=1.0):
        known = {}

        def logs(x):
            if x.tobytes() not in known:
                found = self.quantiles(problem, np.exp(x), material=material, rating=rating)
                known[x.tobytes()] = np.log(found)
            return known[x.tobytes()]

        if logs(np.log(self.highs))[1:].max() > 0:
            return np.inf
        result = optimize.minimize(
            lambda x: logs(x)[0],
            np.log(self.planted),
            method="SLSQP",
            bounds=np.log(np.column_stack([self.lows, self.highs])),
            constraints={"type": "ineq", "fun": lambda x: -logs(x)[1:]},
            options={"eps": 1e-3, "ftol": 1e-5},
        )
        if logs(result.x)[1:].max() > 1e-3:
            raise RuntimeError(f"No optimum of {self.name} was found: {result.message}")
        return np.exp(result.fun)

    def least_stock_cost(self, problem, material):
        """Without tolerances, all is linear in a 0 or 1 for each value of each size."""
        price, softness = self.materials[material]
        demands = self.quantiles(problem, self.planted, material="M0")[1:] / self.shares.sum(1)
        ratios = [
            np.array(problem.design[n]) / x for n, x in zip(self.names, self.planted, strict=True)
        ]
        yields = [
            s * r**-p for s, r, p in zip(softness, ratios, self.powers.diagonal(), strict=True)
        ]
        usage = demands[:, None] * self.shares @ linalg.block_diag(*yields)
        result = optimize.milp(
            price * self.costs @ linalg.block_diag(*ratios),
            integrality=1,
            bounds=(0, 1),
            constraints=[(usage, 0, 1), (linalg.block_diag(*map(np.ones_like, ratios)), 1, 1)],
            options={"mip_rel_gap": 1e-3},
        )
        return result.fun if result.success else np.inf


def corner(number, shape=None):
    """Return the case with this number."""
    structure = Structure(number, shape or Shape())
    problem = structure.problem()
    return Case(
        problem,
        max(MAX_RUNS, RUNS_A_SIZE * len(structure.names)),
        find_reference=partial(cached, problem, structure.reference),
        n_draws=N_JUDGING_DRAWS,
    )
