"""The local search on exact formulas, where only the search can be at fault."""

import itertools

import numpy as np
import pytest
from formula_studies import optimised, task_of
from scipy import optimize, stats
from support import Z90, uncertain

from optuna_robustmo import Tolerance
from optuna_robustmo.core.findings import SearchUnsettled
from optuna_robustmo.core.inputs.space import Space
from optuna_robustmo.core.inputs.variables import Categorical, Condition, Numeric
from optuna_robustmo.core.search import candidates
from optuna_robustmo.core.search.polish import Polish

N = 8
NAMES = [f"x{i}" for i in range(N)]
SIZES = tuple(Numeric(name, 0.2, 5.0) for name in NAMES)
COSTS = np.linspace(1, 3, N)
LOAD = (uncertain("load", stats.norm(1, 0.1)),)


def mass(v):
    return sum(cost * v[name] for cost, name in zip(COSTS, NAMES, strict=True))


def stresses(factor=lambda v: 1.0):
    """Each ties two neighbouring sizes, so that all of them bind at the optimum."""

    def stress(first, second):
        return lambda v: v["load"] * factor(v) / (v[first] * v[second] ** 0.5) - 1

    return {f"g{i}": stress(NAMES[i], NAMES[(i + 1) % N]) for i in range(N)}


def least_mass(load, rule=lambda x: 1.0):
    found = optimize.minimize(
        lambda x: COSTS @ x,
        np.full(N, 2.0),
        method="SLSQP",
        bounds=[(0.2, 5)] * N,
        constraints={
            "type": "ineq",
            "fun": lambda x: [*(x * np.roll(x, -1) ** 0.5 - load), rule(x)],
        },
    )
    assert found.success
    return found.fun


def answer(space, objectives, constraints=None, **options):
    task = task_of(space, objectives, constraints, precision=0.03, **options)
    return optimised(task, lambda w: {}, 4).answer()


@pytest.mark.parametrize("reliability", [0.9, 0.9999])
def test_an_optimum_where_eight_constraints_meet_is_found_and_is_safe(reliability):
    found = answer(Space(SIZES, LOAD), {"mass": mass}, stresses(), reliability=reliability)
    load = 1 + 0.1 * stats.norm.ppf(reliability)
    assert found.front.values[0, 0] == pytest.approx(least_mass(load), rel=0.005)
    x = found.front.designs[0]
    assert (x * np.roll(x, -1) ** 0.5).min() >= load * (1 - 1e-3)
    assert found.status.is_search_settled


@pytest.mark.slow
def test_a_design_constraint_that_binds_is_met_exactly():
    space = Space(SIZES, LOAD, constraints=lambda d: [d["x0"] + 0.5 - d["x3"] * d["x4"], -1.0])
    found = answer(space, {"mass": mass}, stresses())
    best = least_mass(1 + 0.1 * Z90, lambda x: x[3] * x[4] - x[0] - 0.5)
    assert best > 1.01 * least_mass(1 + 0.1 * Z90)
    assert found.front.values[0, 0] == pytest.approx(best, rel=0.005)
    assert not space.violations(found.front.estimate.designs).any()


@pytest.mark.slow
def test_a_held_variable_stays_and_one_that_does_not_apply_is_absent():
    brace = Numeric("brace", 0, 1, condition=Condition((N,), frozenset({(0,)})))
    design = (*SIZES, Categorical("kind", ("plain", "braced")), brace)
    space = Space(design, LOAD, held={"kind": "plain"})
    found = answer(space, {"mass": mass}, stresses())
    assert found.front.values[0, 0] == pytest.approx(least_mass(1 + 0.1 * Z90), rel=0.005)
    assert list(space.decode(found.front.designs)[0]) == [*NAMES, "kind"]


@pytest.mark.slow
def test_levels_are_compared_at_the_best_sizes_of_each():
    """The cast one is 2 % lighter, and only at sizes of its own."""

    def stress(first, second):
        def formula(v):
            scale = np.where(v["kind"] == "cast", 2.0, 1.0)
            return v["load"] * scale**1.5 / (v[first] * v[second] ** 0.5) - 1

        return formula

    constraints = {f"g{i}": stress(NAMES[i], NAMES[(i + 1) % N]) for i in range(N)}
    space = Space((*SIZES, Categorical("kind", ("rolled", "cast", "forged"))), LOAD)
    lighter = {"mass": lambda v: mass(v) * np.where(v["kind"] == "cast", 0.49, 1.0)}
    found = answer(space, lighter, constraints)
    assert space.decode(found.front.designs)[0]["kind"] == "cast"
    assert found.front.values[0, 0] == pytest.approx(0.98 * least_mass(1 + 0.1 * Z90), rel=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("grid", [{"step": 0.25}, {"sizes": (0.25, 0.6, 0.9, 1.0, 1.3, 1.5, 2, 4)}])
def test_discrete_sizes_come_near_the_optimum_by_dynamic_programming(grid):
    variables = tuple(Numeric(name, 0.25, 4.0, **grid) for name in NAMES)
    values = variables[0].grid()
    found = answer(Space(variables, LOAD), {"mass": mass}, stresses())
    barred = np.where(values[:, None] * values**0.5 >= 1 + 0.1 * Z90, 0, np.inf)
    # The least cost of a chain from each first size to each latest one
    chains = np.where(np.eye(len(values)), COSTS[0] * values, np.inf)
    for cost in COSTS[1:]:
        chains = (chains[:, :, None] + barred).min(1) + cost * values
    best = (chains + barred.T).min()
    assert best - 1e-9 <= found.front.values[0, 0] <= 1.02 * best
    assert np.isin(found.front.designs, values).all()


@pytest.mark.slow
@pytest.mark.parametrize("limits", [None, {"mass": 17.0}])
def test_a_front_along_eight_constraints_is_found_from_end_to_end(limits):
    space = Space((*SIZES, Numeric("duty", 0.8, 1.2)), LOAD)
    objectives = {"mass": mass, "duty": lambda v: -v["duty"]}
    found = answer(space, objectives, stresses(lambda v: v["duty"]), limits=limits)
    masses, duty = found.front.values[:, 0], -found.front.values[:, 1]
    np.testing.assert_allclose(masses, least_mass(1 + 0.1 * Z90) * duty ** (2 / 3), rtol=0.005)
    assert duty.min() == pytest.approx(0.8, abs=0.005)
    assert np.diff(np.sort(duty)).max() < 0.02
    if limits:
        assert 16.95 < masses.max() <= 17.0
    else:
        assert duty.max() == pytest.approx(1.2, abs=0.005)


@pytest.mark.slow
def test_a_front_is_found_though_its_cheap_end_gains_little():
    space = Space((*SIZES, Numeric("duty", 0.0, 1.0)), LOAD)
    objectives = {"mass": mass, "duty": lambda v: -v["duty"]}
    found = answer(space, objectives, stresses(lambda v: 1 + 0.03 * v["duty"]))
    assert np.ptp(found.front.values[:, 1]) > 0.95


@pytest.mark.slow
def test_with_six_objectives_every_design_lies_on_the_sphere():
    space = Space(tuple(Numeric(f"x{i}", 0, 1) for i in range(12)))

    def coordinate(index):
        def formula(v):
            radius = 1 + sum((v[f"x{i}"] - 0.5) ** 2 for i in range(5, 12))
            angles = [v[f"x{i}"] * np.pi / 2 for i in range(5)]
            last = np.sin(angles[index]) if index < 5 else 1.0
            return radius * last * np.prod([1 + 0 * radius, *map(np.cos, angles[:index])], axis=0)

        return formula

    found = answer(space, {f"f{i}": coordinate(i) for i in range(6)})
    radii = np.linalg.norm(found.front.values, axis=1)
    assert len(radii) > 50
    assert np.median(radii) < 1.01


def test_a_fresh_start_finds_the_basin_that_evolution_has_missed(monkeypatch):
    """Each variable has a local optimum at either bound."""
    space = Space(tuple(Numeric(name, 0, 1) for name in NAMES[:2]))
    objective = {"f": lambda v: 5 + sum(0.9 * v[name] - v[name] ** 2 for name in NAMES[:2])}

    def only_the_origin(self, pool, start, generations, warm, *, is_hopeful):
        pool.add(np.zeros((1, 2)))
        return warm

    monkeypatch.setattr(candidates.CandidateSearch, "_evolve", only_the_origin)
    assert answer(space, objective).front.values[0, 0] == pytest.approx(4.8)


def test_a_search_that_still_gains_is_named_and_is_no_convergence(monkeypatch):
    gains = itertools.repeat(0.01)
    monkeypatch.setattr(Polish, "run", lambda self, **starts: next(gains))
    space = Space((Numeric("x", 0, 1, tolerance=Tolerance(stats.norm(0, 0.01))),))
    status = answer(space, {"f": lambda v: 1 + (v["x"] - 0.3) ** 2}).status
    assert status.obstacle == SearchUnsettled()
    assert status.reached >= 0.01
    assert not status.converged


def test_a_piece_of_the_front_is_found_beyond_a_gap(monkeypatch):
    space = Space((Numeric("x", 0, 1), Numeric("y", 0, 1)))
    objectives = {"a": lambda v: v["x"], "b": lambda v: 1 - v["x"] + (v["y"] - 0.3) ** 2}
    gap = {"gap": lambda v: np.where((v["x"] > 0.6) & (v["x"] < 0.9), 1.0, -1.0)}

    def only_the_first_piece(self, pool, start, generations, warm, *, is_hopeful):
        pool.add(np.array([[0.0, 0.3], [0.3, 0.3], [0.6, 0.3]]))
        return warm

    monkeypatch.setattr(candidates.CandidateSearch, "_evolve", only_the_first_piece)
    monkeypatch.setattr(candidates, "_N_FRESH_STARTS", 0)
    assert answer(space, objectives, gap).front.designs[:, 0].max() > 0.99
