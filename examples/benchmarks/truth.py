"""True fronts by brute force: stored with the project, or found on first use and cached."""

import hashlib
import json
import os
from functools import partial
from pathlib import Path

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.operators.mutation.pm import PM
from pymoo.optimize import minimize
from scipy import optimize
from scipy.stats import qmc

from .scoring import ALPHA, best_indices, on_scale, overrun, violation

REFERENCES = Path(__file__).with_name("references")
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "optuna-robustmo"
SEARCH_DRAWS = 2**8
# A front of fewer points than this is a sliver, whose range means nothing.
LEAST_POINTS = 15


def load_reference(name):
    return np.array(json.loads((REFERENCES / f"{name}.json").read_text()))


def save_reference(name, points):
    (REFERENCES / f"{name}.json").write_text(json.dumps(sorted(points.round(9).tolist())) + "\n")


def cached(case, find=None):
    """Return the true front of `case` as `find()` gives it, or None if it has hardly any design.

    By default it comes from a modest search, so a gap from it can be slightly negative.
    """
    path = CACHE / f"{case.name}-{_fingerprint(case)}.json"
    if not path.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_text(json.dumps((find() if find else _short_search(case)).tolist()))
        draft.replace(path)
    points = np.array(json.loads(path.read_text()))
    return points if len(points) >= (LEAST_POINTS if len(case.objective_names) > 1 else 1) else None


def _fingerprint(case):
    """Return a digest that changes with the model, so that no stale front is ever used."""
    designs = [
        {
            name: span[0] + share * (span[1] - span[0]) if isinstance(span, tuple) else span[-1]
            for name, span in case.design.items()
        }
        for share in (0.2, 0.5, 0.8)
    ]
    outputs = np.ravel([case.true_outputs(design, n_draws=8) for design in designs])
    text = repr([f"{value:.6g}" for value in (*outputs, case.reliability)])
    return hashlib.sha256(text.encode()).hexdigest()[:10]


def _outputs(case, designs, draws):
    """Return (n_designs, n_outputs, n_draws), from one call of the model for each level."""
    labels = [name for name, span in case.design.items() if isinstance(span, list)]
    groups, shape = {}, (len(case.objective_names) + len(case.constraint_names), SEARCH_DRAWS)
    for row, design in enumerate(designs):
        groups.setdefault(tuple(design[name] for name in labels), []).append(row)
    outputs = np.empty((len(designs), *shape))
    for levels, rows in groups.items():
        many = {
            name: np.repeat([designs[row][name] for row in rows], SEARCH_DRAWS)
            for name in case.design
            if name not in labels
        }
        many |= dict(zip(labels, levels, strict=True))
        tiled = {name: np.tile(values, len(rows)) for name, values in draws.items()}
        for index, output in enumerate(case.model(case.as_built(many, tiled))):
            outputs[rows, index] = np.broadcast_to(output, len(rows) * SEARCH_DRAWS).reshape(
                len(rows), -1
            )
    return outputs


def _short_search(case):
    n_objectives, excess = len(case.objective_names), []
    n_laws = len(case.tolerances) + len(case.environment) + len(case.noise)
    draws = case.draws_at(qmc.Sobol(n_laws, seed=0).random(SEARCH_DRAWS))

    def values_of(designs):
        outputs = _outputs(case, designs, draws)
        failed = np.isnan(outputs).any(1)
        # Margins lead the search to a small feasible region, where shares would all be 1.
        margins = np.quantile(np.nan_to_num(outputs[:, n_objectives:]), case.reliability, axis=2)
        too_often = failed.mean(1) - (1 - case.reliability)
        excess[:] = np.maximum(margins, 0).sum(1) + np.maximum(too_often, 0)
        ordered = np.sort(outputs[:, :n_objectives], axis=2)  # NaN sorts last.
        ranks = (ALPHA * (~failed).sum(1)).astype(int)
        return ordered[np.arange(len(designs)), :, ranks]

    designs = []
    # A low eta mutates far enough to change a level; a high one polishes.
    for seed, eta in enumerate((20, 3)):
        designs += search_front(
            case,
            values_of,
            excess_of=lambda *_: np.array(excess),
            population=120,
            generations=70,
            seed=seed,
            eta=eta,
        )
    if n_objectives == 1:
        designs += [_inside(case, polish(case, design, 2**12)) for design in designs[:2]]
    if not designs:
        return np.empty((0, n_objectives))
    # The search saw fewer draws, so its designs lie a little to either side of a limit.
    points = case.true_quantiles(designs, alpha=ALPHA, n_draws=2**14)
    points = points[overrun(case, designs, 2**14) <= 1.1]
    return points[best_indices(points)] if len(points) else points


def _inside(case, design):
    return {name: float(np.clip(value, *case.design[name])) for name, value in design.items()}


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


def long_search(case):
    """Return the true front, by a search that is worth storing."""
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
    return points[best_indices(on_scale(case, points))]
