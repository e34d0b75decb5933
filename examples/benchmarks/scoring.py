"""Judge a set of designs by their true quantiles, against a brute-force reference front.

    python examples/benchmarks/scoring.py CASE...    rebuild these cases' reference fronts

All three scores are in per cent:

- gap: the share of the reference front's hypervolume that the designs miss. It can be slightly
  negative, because the reference holds only 100 points.
- error: the 90th percentile of the distance between claimed and true quantiles, over the
  reference front's range.
- coverage: the share of true quantiles that lie within their stated intervals.
"""

import argparse
import json
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import moocore
import numpy as np
from cases import CASES
from held_out import HELD_OUT
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.operators.mutation.pm import PM
from pymoo.optimize import minimize

from optuna_robustmo.problems import building

ALPHA = 0.9
FRONT_SIZE = 100
# Hypervolumes end 10 % past the nadir, so that the ends of a front count too.
CORNER = 1.1
REFERENCES = Path(__file__).with_name("references")


@dataclass(frozen=True)
class Answer:
    """What a method recommends after some model runs and seconds of CPU time."""

    runs: int
    seconds: float
    designs: list
    quantiles: np.ndarray
    intervals: tuple[np.ndarray, np.ndarray] | None = None


def score(case, answer):
    """The answer's gap and error, and its coverage if it has intervals."""
    if len(answer.designs) > FRONT_SIZE:
        raise ValueError(f"{len(answer.designs)} designs: thin the front to {FRONT_SIZE} first.")
    if not answer.designs:
        return {"gap": 100.0}
    reference = np.array(json.loads((REFERENCES / f"{case.name}.json").read_text()))
    ideal, span = reference.min(axis=0), np.ptp(reference, axis=0)

    def hypervolume(points):
        return moocore.hypervolume((points - ideal) / span, ref=CORNER) if len(points) else 0.0

    truth = case.true_quantiles(answer.designs, alpha=ALPHA)
    feasible = [is_feasible(case, design) for design in answer.designs]
    shares = {
        "gap": 1 - hypervolume(truth[feasible]) / hypervolume(reference),
        "error": np.quantile(np.abs(answer.quantiles - truth) / span, 0.9),
    }
    if answer.intervals is not None:
        # Intervals can be narrow enough for the truth's own sampling error to matter.
        truth = case.true_quantiles(answer.designs, alpha=ALPHA, n_draws=2**17)
        lower, upper = answer.intervals
        shares["coverage"] = np.mean((lower <= truth) & (truth <= upper))
    return {name: 100 * float(share) for name, share in shares.items()}


def violation(case, design):
    """The largest design constraint: positive if the design breaks one."""
    return max(case.design_constraints(design)) if case.design_constraints else 0.0


def is_feasible(case, design):
    for name, span in case.design.items():
        value = design[name]
        if not (value in span if isinstance(span, list) else span[0] <= value <= span[1]):
            return False
    return violation(case, design) <= 1e-9


def best_indices(points):
    """The non-dominated points, thinned to `FRONT_SIZE` by hypervolume contribution."""
    kept = np.flatnonzero(moocore.is_nondominated(points))
    while len(kept) > FRONT_SIZE:
        front = points[kept]
        unit = (front - front.min(axis=0)) / np.ptp(front, axis=0)
        contributions = moocore.hv_contributions(unit, ref=CORNER)
        contributions[unit.argmin(axis=0)] = np.inf
        kept = np.delete(kept, contributions.argmin())
    return kept


def design_at(case, position):
    """The design at a point of the unit cube, where each level owns an equal slice of its axis."""
    design = {}
    for (name, span), share in zip(case.design.items(), position, strict=True):
        if isinstance(span, list):
            design[name] = span[min(int(share * len(span)), len(span) - 1)]
        else:
            design[name] = float(np.interp(share, (0, 1), span))
    return design


class _UnitCubeProblem(Problem):
    def __init__(self, case, quantiles_of):
        n_objectives = len(case.objective_names)
        super().__init__(n_var=len(case.design), n_obj=n_objectives, n_ieq_constr=1, xl=0, xu=1)
        self.case, self.quantiles_of = case, quantiles_of

    def _evaluate(self, x, out, *args, **kwargs):
        designs = [design_at(self.case, position) for position in x]
        out["F"] = self.quantiles_of(designs)
        out["G"] = np.array([[violation(self.case, design)] for design in designs])


def search_front(case, quantiles_of, *, population, generations, seed, eta=20):
    """The Pareto set of a cheap function from designs to quantiles, by NSGA-II."""
    algorithm = NSGA2(pop_size=population, mutation=PM(eta=eta))
    problem = _UnitCubeProblem(case, quantiles_of)
    result = minimize(problem, algorithm, ("n_gen", generations), seed=seed)
    return [design_at(case, position) for position in result.X]


def rebuild_reference(case):
    rough_quantiles = partial(case.true_quantiles, alpha=ALPHA, n_draws=2**11)
    designs = []
    # A low eta mutates far enough to change a level; a high one polishes.
    for seed, eta in enumerate((20, 2, 20, 2)):
        designs += search_front(
            case, rough_quantiles, population=250, generations=120, seed=seed, eta=eta
        )
    points = case.true_quantiles(designs, alpha=ALPHA)
    front = sorted(points[best_indices(points)].round(9).tolist())
    (REFERENCES / f"{case.name}.json").write_text(json.dumps(front) + "\n")


def main():
    cases = {case.name: case for case, _ in CASES + HELD_OUT} | {"building": building()}
    parser = argparse.ArgumentParser(description="Rebuild reference fronts by brute force.")
    parser.add_argument("cases", nargs="+", choices=cases)
    for name in parser.parse_args().cases:
        rebuild_reference(cases[name])


if __name__ == "__main__":
    main()
