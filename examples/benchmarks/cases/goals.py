"""Other goals than a quantile: risk measures, limits, a catalogue and correlated inputs."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import stats

import optuna_robustmo
from optuna_robustmo.problems import Benchmark
from optuna_robustmo.problems.laws import gumbel, lognormal
from optuna_robustmo.pymoo import RobustProblem

from ..marks import FALSE_STOP, OUTSIDE_INTERVAL
from ..scoring import best_indices
from ..truth import load_reference, search_front
from . import tuned
from .case import Case
from .rare import LimitState

PROBLEMS = {case.name: case.problem for case in tuned.CASES}
FIXED_RUNS = {"precision": None}
RUN_CAP = 250


def worst_tenth(values):
    start = round(0.9 * values.shape[1])
    return np.partition(values, start, axis=1)[:, start:].mean(axis=1)


# Each measure as the package states it, and as plain NumPy computes it.
MEASURES = {
    "mean": (optuna_robustmo.Mean(), lambda y: y.mean(axis=1)),
    "mean3": (optuna_robustmo.Mean(k=3), lambda y: y.mean(axis=1) + 3 * y.std(axis=1)),
    "superquantile": (optuna_robustmo.Superquantile(0.9), worst_tenth),
}


def brute_force(case, true_values, excess_of=None):
    """The best 100 points of two searches."""
    rough = partial(true_values, n_draws=2**10)
    effort = {"population": 200, "generations": 60, "excess_of": excess_of}
    designs = [
        design
        for seed, eta in enumerate((20, 2))
        for design in search_front(case, rough, seed=seed, eta=eta, **effort)
    ]
    points = true_values(designs)
    return points[best_indices(points)]


def accuracy(gap):
    return {"gap": gap, "outside interval": OUTSIDE_INTERVAL}


def with_measure(problem, name):
    """The front of a risk measure after 40 runs."""
    risk, measure_of = MEASURES[name]

    def true_values(designs, n_draws=2**15):
        return np.array([measure_of(problem.true_outputs(d, n_draws=n_draws)) for d in designs])

    return Case(
        replace(problem, name=f"{problem.name}-{name}"),
        40,
        {"risk": risk, **FIXED_RUNS},
        accuracy(gap=1.0),
        build_reference=partial(brute_force, problem, true_values),
        true_values=true_values,
    )


def with_limits(problem):
    """The runs until the middle fifth of a front is known, against those for the whole.

    The gap is a share of that fifth's own hypervolume.
    """
    whole = load_reference(problem.name)
    limits = whole[2 * len(whole) // 5 : 3 * len(whole) // 5].max(axis=0)

    def excess(designs, values):
        return (values / limits - 1).max(axis=1)

    marks = {
        "share of the plain runs": 80,
        "worst gap at a stop": FALSE_STOP,
        "outside interval": OUTSIDE_INTERVAL,
    }
    return Case(
        replace(problem, name=f"{problem.name}-limits"),
        RUN_CAP,
        {"limits": dict(enumerate(limits.tolist()))},
        marks,
        plain=Case(problem, RUN_CAP),
        build_reference=partial(brute_force, problem, problem.true_quantiles, excess),
    )


def _sections():
    """300 invented sections. NumPy freezes RandomState's stream, so the reference stays valid."""
    depth, slenderness, finish = np.random.RandomState(3).uniform(size=(3, 300))
    depth = 8 * 4**depth
    area = depth**1.4 * (0.4 + 0.5 * slenderness)
    inertia = area * depth**2 * (0.17 - 0.07 * slenderness)
    rows = zip(area, inertia, 1 + 0.8 * finish, strict=True)
    return {
        f"S{number:03}": dict(zip(("area", "inertia", "price"), map(float, row), strict=True))
        for number, row in enumerate(rows)
    }


SECTIONS = _sections()


def joists(inputs):
    """The cost of a floor, and its sag: that of the joists, and of the deck between them."""
    section, spacing = SECTIONS[inputs["section"]], inputs["spacing"]
    cost = 20 + section["price"] * section["area"] / spacing
    return cost, inputs["load"] * (60 * spacing / section["inertia"] ** 0.5 + 0.3 * spacing**3)


class Catalogue:
    """300 parts with three properties, and a toleranced variable, in 50 runs."""

    case = Benchmark(
        name="catalogue",
        design={"section": list(SECTIONS), "spacing": (0.6, 2.0)},
        model=joists,
        tolerances={"spacing": stats.norm(0, 0.02)},
        environment={"load": gumbel(1, 0.15)},
        objective_names=("cost", "sag"),
        descriptors={"section": SECTIONS},
    )

    def reference(self):
        spacings = np.linspace(*self.case.design["spacing"], 71)
        designs = [{"section": s, "spacing": x} for s in SECTIONS for x in spacings]
        rough = self.case.true_quantiles(designs, n_draws=2**9)
        points = self.case.true_quantiles([designs[row] for row in best_indices(rough)])
        return points[best_indices(points)]

    def marked(self):
        return Case(self.case, 50, FIXED_RUNS, accuracy(gap=2.0), build_reference=self.reference)


FORCE, MOMENT, CORRELATION = stats.norm(500, 100), stats.norm(2000, 400), 0.5
YIELD_STRESS = lognormal(5, 0.5)


def column(inputs):
    area, strength = inputs["b"] * inputs["h"], inputs["Y"]
    bending = 4 * inputs["M"] / (area * inputs["h"] * strength)
    return area, bending + (inputs["P"] / (area * strength)) ** 2 - 1


class _CorrelatedLoads(Benchmark):
    """A benchmark whose model also takes the force P and the moment M."""

    @staticmethod
    def loads():
        return optuna_robustmo.Correlated({"P": FORCE, "M": MOMENT}, {("P", "M"): CORRELATION})

    def objective(self, trial):
        loads = optuna_robustmo.suggest_joint(trial, self.loads())
        loaded = replace(self, model=lambda inputs: self.model(inputs | loads))
        return Benchmark.objective(loaded, trial)

    def to_pymoo(self):
        problem = super().to_pymoo().problem
        return RobustProblem(problem, environment=self.environment, joint=self.loads())


class ShortColumn:
    """The short column of Dakota's examples, at a reliability index of 2.5, in 40 runs."""

    case = _CorrelatedLoads(
        name="short_column",
        design={"b": (5.0, 15.0), "h": (15.0, 25.0)},
        model=column,
        environment={"Y": YIELD_STRESS},
        objective_names=("area",),
        constraint_names=("yield",),
        reliability=float(stats.norm.cdf(2.5)),
    )

    @staticmethod
    def failure_probabilities(design):
        """Gauss-Hermite quadrature over P and Y. Given those, M is normal."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(20)
        weights = weights / weights.sum()
        force = FORCE.mean() + FORCE.std() * nodes[:, None]
        squash_load = design["b"] * design["h"] * YIELD_STRESS.ppf(stats.norm.cdf(nodes))
        resisted = design["h"] * squash_load * (1 - (force / squash_load) ** 2) / 4
        mean = MOMENT.mean() + CORRELATION * MOMENT.std() * nodes[:, None]
        std = MOMENT.std() * np.sqrt(1 - CORRELATION**2)
        return [weights @ stats.norm.sf(resisted, mean, std) @ weights]

    def marked(self):
        return LimitState(self.case, lambda d: d["b"] * d["h"], self.failure_probabilities).marked(
            40
        )


CASES = [
    *(with_measure(PROBLEMS[n], m) for n in ("bnh", "spike", "cantilever") for m in MEASURES),
    *(with_limits(PROBLEMS[name]) for name in ("bnh", "microgrid")),
    Catalogue().marked(),
    ShortColumn().marked(),
]
