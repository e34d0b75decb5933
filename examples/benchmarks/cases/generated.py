"""Problems drawn at random, so that the method is judged on a population and not on a few cases.

A problem's number fixes it. It has 2 to 6 continuous design variables, often a categorical, 1 to 4
uncertain inputs and 1 to 3 objectives. Every output is a `Surface` in units of its own, and the
kinds take turns:

- smooth: no constraint.
- constrained: one to three constraints, which cut through the designs that would be best.
- single: one objective, which varies by orders of magnitude, under such constraints.
- levels: four to eight levels, each with best settings of its own.
- kinked: an objective and a constraint are each the worst of several load cases.
- verdict: a constraint is reported as 0 or 1, or as 0 wherever it holds.
- failing: a region next to good designs returns NaN or 1e10.
- noisy: an objective has noise of its own, whose size depends on the design.
- mixed: two of these traits at once.
"""

from dataclasses import dataclass, replace
from functools import partial

import moocore
import numpy as np
from scipy import stats

from optuna_robustmo.problems import Benchmark
from optuna_robustmo.problems.laws import gumbel, lognormal, uniform

from ..truth import cached
from .case import Case

TRAITS = ("constrained", "levels", "kinked", "verdict", "failing", "noisy")
KINDS = ("smooth", *TRAITS, "single", "mixed")
LAWS = (stats.norm(50, 5), lognormal(2, 0.4), gumbel(10, 1.5), uniform(-1, 1), stats.triang(0.3))
MAX_RUNS = 120
N_RIDGES = 3
# A limit is placed among the best of this many random designs.
N_PROBES = 2000


@dataclass(frozen=True)
class Place:
    """Where a model runs: `x` in the unit cube and `z` standardised, each along the last axis."""

    x: np.ndarray
    z: np.ndarray
    level: int | np.ndarray


class Surface:
    """A smooth function of about unit size: a slope, a bowl, some ridges, and scatter.

    The design decides how strongly the environment acts, so robustness has a price. Each level has
    its own bowl in `bottoms`, and its own offset and gain.
    """

    def __init__(self, rng, slope, bottoms, n_uncertain):
        n_levels, n = bottoms.shape
        self.slope, self.bottoms = slope, bottoms
        # A variable that trades the objectives off has no best setting of its own.
        self.stiffness = np.where(np.abs(slope) > 0.5, 0.2, rng.uniform(0.4, 2.4, n))
        self.offsets, self.gains = rng.normal(0, 0.1, n_levels), rng.uniform(0.8, 1.25, n_levels)
        self.normals = np.zeros((n, N_RIDGES))
        for normal in self.normals.T:
            normal[rng.choice(n, 2, replace=False)] = rng.normal(0, 3.5, 2)
        self.phases = rng.uniform(-np.pi, np.pi, N_RIDGES)
        self.heights = rng.uniform(0.02, 0.09, N_RIDGES) * rng.choice([-1, 1], N_RIDGES)
        self.loads = rng.laplace(0, 0.04, n_uncertain)
        self.shelter = rng.uniform(-1, 1, n)

    def __call__(self, place):
        x, level = place.x - 0.5, place.level
        bowl = np.square(place.x - self.bottoms[level]) @ self.stiffness
        ridges = np.sin(x @ self.normals + self.phases) @ self.heights
        load = place.z @ self.loads
        scatter = (load + load**2) * np.exp(x @ self.shelter)
        return self.gains[level] * (x @ self.slope + bowl) + self.offsets[level] + ridges + scatter


class Drawing:
    """The random choices behind one problem."""

    def __init__(self, number):
        self.rng = rng = np.random.default_rng([number, 7])
        self.kind = KINDS[number % len(KINDS)]
        self.traits = {"single": {"constrained"}, "smooth": set()}.get(self.kind, {self.kind})
        if self.kind == "mixed":
            self.traits = set(rng.choice(TRAITS, 2, replace=False).tolist())
        self.n_objectives = 1 if self.kind == "single" else int(rng.choice([2] * 6 + [3]))
        self.n, n_uncertain = int(rng.integers(2, 7)), int(rng.integers(1, 5))
        n_levels = rng.integers(4, 9) if "levels" in self.traits else rng.choice([1, 1, 2, 3])
        self.levels = [chr(ord("A") + i) for i in range(1 if self.kind == "single" else n_levels)]

        self.lows = 10 ** rng.uniform(-2, 2, self.n)
        self.widths = self.lows * rng.uniform(0.5, 5, self.n)
        self.names = [f"x{i}" for i in range(self.n)]
        self.environment = {f"z{i}": LAWS[rng.integers(len(LAWS))] for i in range(n_uncertain)}
        self.moments = np.array([(law.mean(), law.std()) for law in self.environment.values()]).T
        apart = 0.3 if "levels" in self.traits else 0.06
        bottoms = rng.uniform(0.25, 0.75, self.n) + rng.normal(0, apart, (len(self.levels), self.n))
        self.bottoms = np.clip(bottoms, 0.05, 0.95)

    def design(self):
        bounds = zip(self.lows.tolist(), (self.lows + self.widths).tolist(), strict=True)
        kinds = {"kind": self.levels} if len(self.levels) > 1 else {}
        return dict(zip(self.names, bounds, strict=True)) | kinds

    def tolerances(self):
        sds = self.widths * self.rng.uniform(0.005, 0.03, self.n)
        chosen = np.flatnonzero(self.rng.random(self.n) < 0.5)
        return {self.names[i]: stats.norm(0, sds[i]) for i in chosen}

    def place(self, inputs):
        values = np.stack(
            np.broadcast_arrays(*(inputs[name] for name in (*self.names, *self.environment))), -1
        )
        x, z = values[..., : self.n], values[..., self.n :]
        level = self.levels.index(inputs.get("kind", "A"))
        return Place((x - self.lows) / self.widths, (z - self.moments[0]) / self.moments[1], level)

    def surface(self, slope=None):
        slope = self.rng.normal(0, 0.8, self.n) if slope is None else slope
        return Surface(self.rng, slope, self.bottoms, len(self.environment))

    def worst_case(self, slope):
        count = self.rng.integers(2, 6)
        cases = [self.surface(slope + self.rng.normal(0, 0.55, self.n)) for _ in range(count)]
        return lambda place: np.max([case(place) for case in cases], axis=0)

    def objectives(self):
        slopes = self.rng.normal(0, 0.25, (self.n_objectives, self.n))
        if self.kind == "single":
            gentle, bottom = self.surface(slopes[0]), self.bottoms[0]
            walls, powers = (
                10 ** self.rng.uniform(0.5, 3.5, self.n),
                self.rng.choice([2, 4], self.n),
            )
            return [lambda place: np.exp(gentle(place)) + (place.x - bottom) ** powers @ walls]
        # The objectives pull the first variables in directions that are evenly spread.
        angles = 2 * np.pi * np.arange(self.n_objectives) / self.n_objectives
        pulls = 1.2 * np.column_stack([np.cos(angles), np.sin(angles)])
        slopes[:, : self.n_objectives - 1] = pulls[:, : self.n_objectives - 1]
        last = self.worst_case if "kinked" in self.traits else self.surface
        return [*map(self.surface, slopes[:-1]), last(slopes[-1])]

    def good_places(self, objectives):
        """Return random designs that are nearly optimal under the mean environment."""
        x = self.rng.random((N_PROBES, self.n))
        z = np.zeros((N_PROBES, len(self.environment)))
        level = self.rng.integers(len(self.levels), size=N_PROBES)
        values = np.column_stack([f(Place(x, z, level)) for f in objectives])
        ranks = moocore.pareto_rank(values) if len(objectives) > 1 else values[:, 0]
        best = ranks.argsort(kind="stable")[: N_PROBES // (20 if len(objectives) > 1 else 50)]
        return Place(x[best], z[best], level[best])

    def unit(self):
        """Return a monotone map to an objective's own units."""
        size, zero = 10 ** self.rng.uniform(-3, 5), self.rng.uniform(-5, 5)
        rate = self.rng.uniform(0.5, 1.5) * (self.rng.random() < 0.6)
        if self.kind == "single":
            return lambda y: size * y
        return lambda y: size * (np.exp(rate * y) if rate else y - zero)


def generated(number):
    """Return the case with this number."""
    problem = _problem(number)
    return Case(problem, MAX_RUNS, find_reference=partial(cached, problem))


def _problem(number):
    drawing = Drawing(number)
    rng, traits, objectives = drawing.rng, drawing.traits, drawing.objectives()
    good = drawing.good_places(objectives)

    def limited(surface, kept):
        limit = np.quantile(surface(good), kept)
        return lambda place: surface(place) - limit

    count = rng.integers(1, 4) if "constrained" in traits else 0
    constraints = [limited(drawing.surface(), 0.55 ** (1 / count)) for _ in range(count)]
    if "kinked" in traits:
        constraints.append(limited(drawing.worst_case(np.zeros(drawing.n)), 0.65))
    if "verdict" in traits:
        constraints.append(limited(drawing.surface(), 0.6))
    trouble = limited(drawing.surface(), 0.7) if "failing" in traits else None
    units = [drawing.unit() for _ in objectives]
    noise, tilt = rng.uniform(0.02, 0.08), rng.uniform(-1, 1, drawing.n)

    def model(inputs):
        place = drawing.place(inputs)
        values = [objective(place) for objective in objectives]
        if "noisy" in traits:
            values[-1] = values[-1] + inputs["chance"] * noise * np.exp((place.x - 0.5) @ tilt)
        outputs = [unit(value) for unit, value in zip(units, values, strict=True)]
        outputs += [constraint(place) for constraint in constraints]
        return [np.where(trouble(place) > 0, np.nan, y) for y in outputs] if trouble else outputs

    code, binary = rng.choice([np.nan, np.nan, 1e10]), rng.random() < 0.5

    def reported(outputs):
        if np.isnan(outputs).any():
            return [code] * len(outputs)
        if "verdict" in traits:
            return [*outputs[:-1], float(outputs[-1] > 0) if binary else max(outputs[-1], 0.0)]
        return outputs

    case = Benchmark(
        name=f"{number}-{'+'.join(sorted(traits)) if drawing.kind == 'mixed' else drawing.kind}",
        design=drawing.design(),
        model=model,
        tolerances=drawing.tolerances(),
        environment=drawing.environment,
        objective_names=tuple(f"f{i + 1}" for i in range(len(objectives))),
        constraint_names=tuple(f"g{i + 1}" for i in range(len(constraints))),
        reliability=float(rng.choice([0.9, 0.9, 0.97])) if traits == {"constrained"} else 0.9,
        reported=reported,
    )
    law = (stats.norm(), stats.gumbel_r(), stats.logistic(0, 0.6))[rng.integers(3)]
    return replace(case, noise={"chance": law}) if "noisy" in traits else case
