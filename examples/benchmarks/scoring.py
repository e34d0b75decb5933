"""Judge a set of designs by their true quantiles, against a brute-force reference front.

    python examples/benchmarks/scoring.py CASE...    rebuild these cases' reference fronts

All scores are in per cent:

- gap: the share of the reference front's hypervolume that the designs miss. It can be slightly
  negative, because the reference holds only 100 points. With one objective, the excess over the
  optimum. Unsafe designs count for nothing.
- unsafe: the share of designs that break a model constraint, or fail, more than 1.25 times as
  often as the reliability allows.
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
from field_cases import FIELD, SPANS_DECADES
from held_out import HELD_OUT
from held_out_field import HELD_OUT_FIELD
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.operators.mutation.pm import PM
from pymoo.optimize import minimize
from scipy import optimize

from optuna_robustmo.problems import building

ALPHA = 0.9
FRONT_SIZE = 100
# Hypervolumes end 10 % past the nadir, so that the ends of a front count too.
CORNER = 1.1
UNSAFE = 1.25
REFERENCES = Path(__file__).with_name("references")


@dataclass(frozen=True)
class Answer:
    """What a method recommends after some model runs and seconds of CPU time."""

    runs: int
    seconds: float
    designs: list
    quantiles: np.ndarray
    intervals: tuple[np.ndarray, np.ndarray] | None = None


def score(case, answer, true_values=None, reference_name=None, *, reference=None, n_draws=2**15):
    """The answer's scores. It has a coverage only if it has intervals.

    `true_values(designs, n_draws=...)` and the name of its reference replace the quantiles.
    `reference` is the true front of a case that has no stored one.
    """
    if len(answer.designs) > FRONT_SIZE:
        raise ValueError(f"{len(answer.designs)} designs: thin the front to {FRONT_SIZE} first.")
    if not answer.designs:
        return {"gap": 100.0}
    true_values = true_values or partial(case.true_quantiles, alpha=ALPHA)
    if reference is None:
        reference = on_scale(case, load_reference(reference_name or case.name))
    single = reference.shape[1] == 1
    ideal = reference.min(axis=0)
    span = np.abs(ideal) if single else np.ptp(reference, axis=0)

    def hypervolume(points):
        return moocore.hypervolume((points - ideal) / span, ref=CORNER) if len(points) else 0.0

    truth = on_scale(case, true_values(answer.designs, n_draws=n_draws))
    safe = overrun(case, answer.designs, n_draws) <= UNSAFE
    counted = truth[safe & [is_feasible(case, design) for design in answer.designs]]
    errors = np.abs(on_scale(case, answer.quantiles) - truth) / span
    shares = {
        "gap": ((counted - ideal) / span).min(initial=1.0)
        if single
        else 1 - hypervolume(counted) / hypervolume(reference),
        "error": np.quantile(np.where(np.isnan(errors), 1.0, errors), 0.9),
        "unsafe": 1 - safe.mean(),
    }
    if answer.intervals is not None:
        # Intervals can be narrow enough for the truth's own sampling error to matter.
        truth = true_values(answer.designs, n_draws=4 * n_draws)
        lower, upper = answer.intervals
        # An exact formula's interval has no width, so rounding must not count as a miss.
        rounding = 1e-9 * np.abs(truth)
        shares["coverage"] = np.mean((lower - rounding <= truth) & (truth <= upper + rounding))
    return {name: 100 * float(share) for name, share in shares.items()}


def load_reference(name):
    return np.array(json.loads((REFERENCES / f"{name}.json").read_text()))


def save_reference(name, points):
    (REFERENCES / f"{name}.json").write_text(json.dumps(sorted(points.round(9).tolist())) + "\n")


def on_scale(case, values):
    return np.log(np.maximum(values, 1e-300)) if case.name in SPANS_DECADES else values


def overrun(case, designs, n_draws=2**15):
    """How often each design breaks its worst constraint, or fails, over what is allowed."""
    reliabilities = case.true_reliabilities(designs, n_draws=n_draws)
    return (1 - reliabilities.min(axis=1)) / (1 - case.reliability)


def violation(case, design):
    """The largest design constraint: positive if the design breaks one."""
    return max(case.design_constraints(design)) if case.design_constraints else 0.0


def is_feasible(case, design):
    for name, span in case.design.items():
        value = design[name]
        if not (span[0] <= value <= span[1] if isinstance(span, tuple) else value in span):
            return False
    return violation(case, design) <= 1e-9


def best_indices(points):
    """The non-dominated points, thinned to `FRONT_SIZE` by hypervolume contribution."""
    if points.shape[1] == 1:
        return points.argmin(axis=0)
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
        if isinstance(span, list | range):
            design[name] = span[min(int(share * len(span)), len(span) - 1)]
        elif name in case.log:
            design[name] = float(np.clip(np.exp(np.interp(share, (0, 1), np.log(span))), *span))
        else:
            design[name] = float(np.interp(share, (0, 1), span))
    return design


class _UnitCubeProblem(Problem):
    def __init__(self, case, values_of, excess_of):
        n_objectives = len(case.objective_names)
        super().__init__(n_var=len(case.design), n_obj=n_objectives, n_ieq_constr=2, xl=0, xu=1)
        self.case, self.values_of, self.excess_of = case, values_of, excess_of

    def _evaluate(self, x, out, *args, **kwargs):
        designs = [design_at(self.case, position) for position in x]
        values = self.values_of(designs)
        excess = self.excess_of(designs, values) if self.excess_of else np.zeros(len(x))
        out["F"] = np.nan_to_num(on_scale(self.case, values))
        out["G"] = np.column_stack([[violation(self.case, d) for d in designs], excess])


def search_front(case, values_of, *, population, generations, seed, eta=20, excess_of=None):
    """The Pareto set of a cheap function from designs to values, by NSGA-II.

    `excess_of(designs, values)` is positive for the designs to rule out.
    """
    algorithm = NSGA2(pop_size=population, mutation=PM(eta=eta))
    problem = _UnitCubeProblem(case, values_of, excess_of)
    found = minimize(problem, algorithm, ("n_gen", generations), seed=seed).X
    return [] if found is None else [design_at(case, position) for position in np.atleast_2d(found)]


def polish(case, design, n_draws=2**15):
    """A local search for one objective: NSGA-II is slow to reach a corner of the constraints."""
    names, start = list(design), np.array(list(design.values()))
    scatter = case.true_outputs(design).std(axis=1)

    def at(factors):
        return dict(zip(names, factors * start, strict=True))

    def scaled(factors):
        return case.true_outputs(at(factors), n_draws=n_draws) / scatter[:, None]

    result = optimize.minimize(
        lambda factors: np.quantile(scaled(factors)[0], ALPHA),
        np.ones(len(names)),
        method="SLSQP",
        bounds=[np.divide(case.design[name], design[name]) for name in names],
        constraints=optimize.NonlinearConstraint(
            lambda factors: np.quantile(scaled(factors)[1:], case.reliability, axis=1), -np.inf, 0
        ),
        options={"eps": 1e-4},
    )
    return at(result.x)


def rebuild_reference(case):
    designs = []
    # A low eta mutates far enough to change a level; a high one polishes.
    for seed, eta in enumerate((20, 2, 20, 2)):
        designs += search_front(
            case,
            partial(case.true_quantiles, alpha=ALPHA, n_draws=2**11),
            excess_of=lambda designs, _: overrun(case, designs, 2**11) - 1,
            population=250,
            generations=120,
            seed=seed,
            eta=eta,
        )
    if len(case.objective_names) == 1:
        designs = [polish(case, design) for design in designs]
    # The search saw fewer draws, so its designs lie a little to either side of a limit.
    points = case.true_quantiles(designs, alpha=ALPHA)[overrun(case, designs) <= 1.1]
    save_reference(case.name, points[best_indices(on_scale(case, points))])


def main():
    cases = {case.name: case for case, _ in CASES + HELD_OUT} | FIELD | HELD_OUT_FIELD
    cases["building"] = building()
    parser = argparse.ArgumentParser(description="Rebuild reference fronts by brute force.")
    parser.add_argument("cases", nargs="+", choices=cases)
    for name in parser.parse_args().cases:
        rebuild_reference(cases[name])


if __name__ == "__main__":
    main()
