import copy
import math
import pickle

import numpy as np
import optuna
import pytest
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Choice, Real
from pymoo.optimize import minimize
from scipy import stats

from optuna_robustmo import (
    RobustQuantileSampler,
    Settings,
    Tolerance,
    robust_front,
    suggest_toleranced,
    validate,
)
from optuna_robustmo.core.inputs.variables import Categorical, Numeric, Uncertain
from optuna_robustmo.declaration.parsing import as_law
from optuna_robustmo.declaration.variables import at_resolution, toleranced
from optuna_robustmo.pymoo import RobustProblem, RobustQuantileNSGA2

QUICK = Settings(n_draws=512, population=16, generations=6)
ERROR = stats.norm(0, 0.15)
GAUGES = [12, 2, 2.5, 3, 4, 5, 6, 8, 10]


def stock(sizes):
    return toleranced(Categorical("sheet", tuple(sizes)), Tolerance(ERROR))


def test_each_stock_size_has_an_equal_share_of_the_unit_interval():
    variable = stock(GAUGES)
    sizes, counts = np.unique(variable.from_unit((np.arange(900) + 0.5) / 900), return_counts=True)
    assert sizes.tolist() == sorted(GAUGES)
    assert set(counts) == {100}
    assert variable.from_unit(variable.to_unit(sizes)).tolist() == sorted(GAUGES)
    assert variable.from_unit(np.array([-0.02, 1.02])).tolist() == [2, 12]


@pytest.mark.parametrize("variable", [stock(GAUGES), Numeric("x", 2, 12, step=0.4)])
def test_snapping_and_neighbours_agree_with_a_search_of_the_grid(variable):
    grid = variable.grid()
    values = np.append(np.random.default_rng(0).uniform(2, 12, 200), grid)
    below, above = variable.around(values)
    assert variable.snap(values).tolist() == [grid[abs(grid - x).argmin()] for x in values]
    assert below.tolist() == [grid[grid <= x].max() for x in values]
    assert above.tolist() == [grid[grid >= x].min() for x in values]
    assert variable.snap(np.array([-5.0, 99.0])).tolist() == [2, 12]
    assert np.isnan(variable.snap(np.array([np.nan]))).all()


def test_stock_sizes_over_decades_are_learnt_on_a_log_scale():
    assert stock([10, 47, 220, 1000]).log
    assert not stock([6, 8, 10]).log


def test_a_stock_size_with_a_tolerance_is_found_without_running_every_size():
    sizes = [round(2 * 1.05**i, 2) for i in range(40)]

    def objective(trial):
        sheet = suggest_toleranced(trial, "sheet", choices=sizes, tolerance=ERROR)
        trial.set_constraint("strength", 5.0 - sheet)
        return sheet

    sampler = RobustQuantileSampler(seed=0, settings=QUICK, reliability=0.99)
    study = optuna.create_study(sampler=sampler)
    study.optimize(objective, n_trials=14)
    front = robust_front(study)

    best = min(size for size in sizes if size >= 5 + ERROR.ppf(0.99))
    assert front.designs == [{"sheet": best}]
    assert front.values[0, 0] == pytest.approx(best + ERROR.ppf(0.9), abs=0.02)
    assert all(trial.params["sheet"] in sizes for trial in study.trials if trial.params)
    assert robust_front(copy.deepcopy(study)).designs == front.designs
    # A drawing may name a size that was not in stock.
    check = validate(study, objective, {"sheet": 6.0}, n_runs=8, show_progress_bar=False)
    assert np.abs(check.model_values - 6).max() < 1


@pytest.mark.slow
def test_pymoo_takes_a_choice_of_numbers_with_a_tolerance_for_stock_sizes():
    class Plate(ElementwiseProblem):
        def __init__(self):
            super().__init__(vars={"sheet": Choice(options=GAUGES)}, n_obj=1, n_ieq_constr=1)

        def _evaluate(self, x, out, *args, **kwargs):
            out["F"], out["G"] = x["sheet"], 4.9 - x["sheet"]

    problem = RobustProblem(Plate(), tolerances={"sheet": ERROR})
    result = minimize(problem, RobustQuantileNSGA2(settings=QUICK), ("n_eval", 10), seed=0)
    assert np.ravel(result.X).tolist() == [{"sheet": 6}]
    assert np.ravel(result.F) == pytest.approx(6 + ERROR.ppf(0.9), abs=0.02)


@pytest.mark.slow
def test_whole_numbers_on_a_log_scale_and_a_fixed_value_take_a_tolerance():
    def objective(trial):
        turns = suggest_toleranced(trial, "turns", 1, 1000, stats.norm(0, 0.1), log=True, step=1)
        width = suggest_toleranced(trial, "width", 40, 40, stats.norm(0, 1))
        return math.log(turns / 30) ** 2 + width

    study = optuna.create_study(sampler=RobustQuantileSampler(seed=0, settings=QUICK))
    study.optimize(objective, n_trials=20)
    front = robust_front(study)

    turns = [trial.params["turns"] for trial in study.trials if trial.values]
    assert {type(count) for count in turns} == {int}
    assert sum(count < 100 for count in turns) > len(turns) / 2
    assert front.designs[0]["width"] == 40
    assert 26 <= front.designs[0]["turns"] <= 34
    assert front.values[0, 0] == pytest.approx(40 + stats.norm.ppf(0.9), abs=0.05)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"choices": ["thin", "thick"]}, "not all finite numbers"),
        ({"choices": [True, False]}, "not all finite numbers"),
        ({"choices": [6, math.nan]}, "not all finite numbers"),
        ({"choices": [6, 8, 6.0]}, "more than once"),
        ({"choices": []}, "0 stock sizes"),
        ({"choices": range(1, 5000)}, "the limit is"),
        ({"choices": 6}, "a list of numbers"),
        ({"choices": [6, 8], "low": 6}, "leave out low"),
        ({"choices": [6, 8], "tolerance": None}, "needs a tolerance"),
        ({"low": [6, 8]}, "pass choices="),
        ({"low": 6}, "both bounds"),
        ({"low": 1, "high": 100, "log": True, "step": 0.5}, "list them as choices"),
    ],
)
def test_a_toleranced_variable_that_makes_no_sense_is_refused(keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        suggest_toleranced(optuna.create_study().ask(), "sheet", **{"tolerance": ERROR, **keywords})


def test_a_resolution_moves_the_bounds_inward_to_its_multiples():
    oven = at_resolution(Numeric("oven", 150.2, 152.4), 0.5)
    assert oven.grid().tolist() == [150.5, 151, 151.5, 152]
    assert at_resolution(Numeric("gap", 0.1, 0.3), 0.1).grid().tolist() == [0.1, 0.2, 0.3]


def test_a_setting_is_not_rounded_out_of_what_its_law_allows():
    load = at_resolution(Uncertain("load", as_law(stats.uniform(0.1, 4.7), "The law")), 0.5)
    assert load.setting(np.array([0.11, 1.3, 4.79])).tolist() == [0.5, 1.5, 4.5]


@pytest.mark.parametrize(
    ("variable", "resolution", "message"),
    [
        (Numeric("oven", 150, 220), 0, "above 0"),
        (Numeric("oven", 150, 220), "fine", "must be a number"),
        (Numeric("oven", 150, 220), 500, "fewer than two settings"),
        (Numeric("oven", 150, 220), 60, "no choice"),
        (toleranced(Numeric("width", 40, 40), Tolerance(ERROR)), 5, "fewer than two settings"),
        (Numeric("oven", 150, 220, step=0.25), 0.5, "150.25, which cannot be set"),
        (Uncertain("soil", as_law({"clay": 0.5, "sand": 0.5}, "The law")), 1, "takes labels"),
    ],
)
def test_a_resolution_that_cannot_be_kept_is_refused(variable, resolution, message):
    with pytest.raises((TypeError, ValueError), match=message):
        at_resolution(variable, resolution)


@pytest.mark.slow
def test_pymoo_runs_the_model_and_gives_designs_at_the_resolution():
    class Oven(ElementwiseProblem):
        def __init__(self):
            super().__init__(vars={"heat": Real(bounds=(150, 220))}, n_obj=1)

        def _evaluate(self, x, out, *args, **kwargs):
            out["F"] = (x["heat"] - 183.3) ** 2 + x["damp"]

    problem = RobustProblem(
        Oven(),
        tolerances={"heat": stats.norm(0, 1)},
        environment={"damp": stats.norm(50, 5)},
        resolution={"heat": 0.5, "damp": 1},
    )
    result = minimize(problem, RobustQuantileNSGA2(settings=QUICK), ("n_eval", 16), seed=0)
    assert all(x["heat"] % 0.5 == 0 == x["damp"] % 1 for x in result.algorithm.pop.get("X"))
    assert np.ravel(result.X)[0]["heat"] in (183, 183.5)


def test_a_tolerance_is_found_where_the_pickles_of_releases_name_it():
    tolerance = Tolerance(ERROR, clip=True)
    content = pickle.dumps(tolerance, 0).replace(b"declaration.variables", b"core.inputs.variables")
    assert pickle.loads(content) == tolerance
