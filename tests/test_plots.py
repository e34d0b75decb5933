import html
import json
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import optuna
import pytest
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from scipy import stats

from optuna_robustmo import (
    RobustQuantileSampler,
    Settings,
    plots,
    robust_front,
    suggest_toleranced,
    suggest_uncertain,
    validate,
)
from optuna_robustmo.pymoo import RobustProblem, RobustQuantileNSGA2

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning"),
]

SETTINGS = Settings(generations=10, population=30, n_draws=1024)
OF_A_RESULT = [getattr(plots, name) for name in plots.__all__ if name != "plot_validation"]
NAMES = ["<b>a</b>", "$b$", "%{y}", "d&amp;"]


def run(objective, directions, n_trials, names=None):
    sampler = RobustQuantileSampler(
        seed=0, precision=0.001, n_startup_trials=n_trials - 2, settings=SETTINGS
    )
    study = optuna.create_study(directions=directions, sampler=sampler)
    if names:
        study.set_metric_names(names)
    study.optimize(objective, n_trials=n_trials)
    return study


def linear(trial):
    """The cost has the variance 0.3² + 0.1², and the gain depends on the tolerance alone."""
    x = suggest_toleranced(trial, "x", 0, 2, stats.norm(0, 0.1))
    y = trial.suggest_float("y", 0.1, 1, log=True)
    return x + y + suggest_uncertain(trial, "load", stats.norm(0, 0.3)), x


def awkward(trial):
    kind = trial.suggest_categorical("<b>x</b>", [1, "1", None])
    x = suggest_toleranced(trial, "%{x}", 0, 1, stats.norm(0, 0.03))
    y = trial.suggest_float("$x$", 0, 1) if kind == 1 else 0.5
    z = suggest_uncertain(trial, "<i>z</i>", stats.norm(1, 0.1))
    offset = {1: 0.0, "1": 1.0, None: -1.0}[kind]
    return x * z + offset, offset + x - y, y, z * (1 - y)


class Arrays(Problem):
    def __init__(self, n_obj):
        super().__init__(n_var=3, n_obj=n_obj, xl=0, xu=1)

    def _evaluate(self, x, out, *args, **kwargs):
        centres = np.linspace(0, 1, self.n_obj)
        out["F"] = (x[:, :1] - centres) ** 2 + x[:, 1:2] + x[:, 2:]


def run_pymoo(n_obj, n_eval=12):
    problem = RobustProblem(Arrays(n_obj), environment={2: stats.uniform(0, 1)})
    algorithm = RobustQuantileNSGA2(n_startup_trials=11, settings=SETTINGS)
    return minimize(problem, algorithm, ("n_eval", n_eval), seed=0)


@pytest.fixture(scope="module")
def study():
    return run(linear, ["minimize", "maximize"], 18, ["cost", "gain"])


@pytest.fixture(scope="module")
def front(study):
    return robust_front(study)


@pytest.fixture(scope="module")
def awkward_study():
    return run(awkward, ["minimize", "maximize", "minimize", "minimize"], 20, NAMES)


@pytest.fixture(scope="module")
def awkward_front(awkward_study):
    return robust_front(awkward_study)


@pytest.fixture(scope="module")
def certain_front():
    return robust_front(run(lambda t: (t.suggest_float("x", 0, 1) - 0.3) ** 2, ["minimize"], 8))


@pytest.fixture(scope="module")
def empty_front():
    def impossible(trial):
        cost, gain = linear(trial)
        trial.set_constraint("<b>limit</b>", 10 + gain)
        return cost, gain

    return robust_front(run(impossible, ["minimize", "maximize"], 12))


def trace(figure, name, index=0):
    return [each for each in figure.data if each.name == name][index]


def strings(figure):
    def walk(node):
        if isinstance(node, str):
            yield node
        elif isinstance(node, dict | list):
            for child in node.values() if isinstance(node, dict) else node:
                yield from walk(child)

    content = json.loads(figure.to_json())
    del content["layout"]["template"]
    return list(walk(content))


def shown(figure):
    """The text that a reader sees."""
    return html.unescape(re.sub("<[^>]*>", "\n", "\n".join(strings(figure))))


def test_front_shows_quantiles_intervals_and_designs(front):
    figure = plots.plot_front(front)
    (points,) = figure.data
    for column, values, bars in [(0, points.x, points.error_x), (1, points.y, points.error_y)]:
        np.testing.assert_allclose(values, front.quantiles[:, column])
        np.testing.assert_allclose(np.add(values, bars.array), front.upper[:, column])
        np.testing.assert_allclose(np.subtract(values, bars.arrayminus), front.lower[:, column])
    assert f"x = {front.designs[3]['x']:.6g}<br>" in points.hovertext[3]
    assert figure.layout.xaxis.title.text == "cost (90 % quantile)"
    assert figure.layout.yaxis.title.text == "gain (reached in 90 %)"


def test_a_study_gives_the_figure_of_its_front(study, front):
    assert plots.plot_front(study) == plots.plot_front(front)


def test_each_pair_of_objectives_has_a_panel_and_each_choice_a_colour(awkward_front):
    figure = plots.plot_front(awkward_front)
    assert len({(each.xaxis, each.yaxis) for each in figure.data}) == 6
    legend = [each for each in figure.data if each.showlegend]
    assert [each.name for each in legend] == ["1", "'1'", "None"]
    assert len({each.marker.color for each in legend}) == 3
    kinds = [design["<b>x</b>"] for design in awkward_front.designs]
    rows = [row for row, kind in enumerate(kinds) if kind == "1"]
    last = trace(figure, "'1'", -1)
    np.testing.assert_allclose(np.c_[last.x, last.y], awkward_front.quantiles[rows, 2:])
    assert not plots.plot_front(awkward_front, color=[]).layout.showlegend


# A curve's plot shows no objective, and this study has no curves.
@pytest.mark.parametrize(
    "plot", [p for p in (*OF_A_RESULT, plots.plot_validation) if p is not plots.plot_curve]
)
def test_names_stay_text(plot, awkward_study, awkward_front):
    subject = awkward_front
    if plot is plots.plot_validation:
        subject = validate(awkward_study, awkward, awkward_front.pick(), n_runs=8)
    figure = plot(subject)
    assert all(name in shown(figure) for name in NAMES)
    markup = "\n".join(strings(figure)).replace("%{x:.6g}", "").replace("%{y:.6g}", "")
    assert not re.search(r"<b>[ax]<|<i>|\$|%\{", markup)


def test_pareto_set_of_two_variables_is_a_plane_within_the_bounds(front):
    figure = plots.plot_pareto_set(front)
    assert list(figure.data[0].x) == [design["x"] for design in front.designs]
    assert list(figure.data[0].y) == [design["y"] for design in front.designs]
    assert figure.layout.xaxis.range == pytest.approx((0, 2), abs=0.1)
    assert figure.layout.yaxis.type == "log"
    assert figure.layout.yaxis.range == pytest.approx((-1, 0), abs=0.1)


def test_pareto_set_tells_an_absent_variable_from_the_choice_none(awkward_front):
    figure = plots.plot_pareto_set(awkward_front, variables=["<b>x</b>", "$x$"])
    heights = {(note.x, note.text): note.y for note in figure.layout.annotations}
    assert trace(figure, "None").y[:3] == (heights[0, "None"], heights[1, "n/a"], None)
    present = [design["$x$"] for design in awkward_front.designs if "$x$" in design]
    assert trace(figure, "1").y[1::3] == pytest.approx(present)


def test_convergence_shows_each_cycle_in_percent(front):
    cycle = replace(front.history[0], errors=[[0.0, 0.1, 0.2, np.inf], [0.3] * 4], precision=0.25)
    figure = plots.plot_convergence(replace(front, history=(cycle, *front.history[1:])))
    boxes = trace(figure, "Errors")
    assert list(boxes.x) == [each.n_runs for each in front.history]
    assert (boxes.lowerfence[0], boxes.median[0], boxes.upperfence[0]) == (0.01, 10, 20)
    assert trace(figure, "Errors", 1).median[0] == 30
    assert trace(figure, "Precision reached").y[0] == 25
    assert set(trace(figure, "Target").y) == {0.1}


def test_convergence_without_a_target_or_a_cycle(front):
    aimless = tuple(replace(cycle, threshold=None) for cycle in front.history)
    assert "Target" not in shown(plots.plot_convergence(replace(front, history=aimless)))
    assert "No cycle yet" in shown(plots.plot_convergence(replace(front, history=())))


def test_validation_puts_the_model_across_and_the_surrogate_up(study, front):
    validation = validate(study, linear, front.pick(), n_runs=16)
    figure = plots.plot_validation(validation)
    np.testing.assert_allclose(trace(figure, "Runs", 1).x, validation.model_values[:, 1])
    np.testing.assert_allclose(trace(figure, "Runs", 1).y, validation.surrogate_values[:, 1])
    assert trace(figure, "Quantile", 1).x == (validation.model_quantiles[1],)
    assert f"gain: NMSE {validation.nmse[1]:.2g}" in shown(figure)


def test_distribution_marks_the_cautious_side_of_each_objective(front):
    figure = plots.plot_distribution(front, {"x": 1.0, "y": 0.5})
    for objective, mean, share_below in [(0, 1.5, 0.9), (1, 1.0, 0.1)]:
        bars, line = trace(figure, "Draws", objective), trace(figure, "Quantile", objective)
        middles, shares = np.array(bars.x), np.array(bars.y)
        assert shares.sum() == pytest.approx(1)
        assert middles @ shares == pytest.approx(mean, abs=0.05)
        assert shares[middles < line.x[0]].sum() == pytest.approx(share_below, abs=0.03)


def test_sensitivity_matches_the_shares_of_the_variance(front):
    figure = plots.plot_sensitivity(front, {"x": 1.0, "y": 0.5})
    sources = figure.layout.yaxis.ticktext
    cost, gain = (dict(zip(sources, bars.x, strict=True)) for bars in figure.data)
    assert cost == pytest.approx({"load": 0.9, "x (tolerance)": 0.1}, abs=0.1)
    assert gain == pytest.approx({"load": 0.0, "x (tolerance)": 1.0}, abs=0.1)


def test_nominal_designs_deliver_less_than_they_promise(front):
    figure = plots.plot_robust_vs_nominal(front)
    promised, delivered = trace(figure, "Nominal: promised"), trace(figure, "Nominal: quantiles")
    z = stats.norm.ppf(0.9)
    assert np.median(np.subtract(delivered.x, promised.x)) == pytest.approx(z * 0.1**0.5, abs=0.05)
    assert np.median(np.subtract(delivered.y, promised.y)) == pytest.approx(-z * 0.1, abs=0.03)
    np.testing.assert_allclose(trace(figure, "Robust: quantiles").x, front.quantiles[:, 0])


def test_nominal_designs_on_a_constraint_are_marked():
    def limited(trial):
        x = suggest_toleranced(trial, "x", 0, 1, stats.norm(0, 0.1))
        trial.set_constraint("limit", x - 0.5)
        return x

    figure = plots.plot_robust_vs_nominal(run(limited, ["maximize"], 10))
    assert trace(figure, "Nominal: promised").x == pytest.approx([0.5], abs=0.02)
    assert "not surely feasible" in shown(figure)
    words = html.unescape(figure.layout.title.text)
    shares = re.search(r"“limit” in (\d+) % of cases, and robust designs in ([\d.]+) %", words)
    assert [float(shares[1]), float(shares[2])] == pytest.approx([50, 10], abs=5)


def test_log_axes_say_so_and_no_two_ticks_read_alike(front):
    assert plots.plot_pareto_set(front).layout.yaxis.title.text == "y (log scale)"
    lines = plots.plot_pareto_set(front, variables=["y"]).layout
    assert lines.xaxis.ticktext == ("y (log scale)",)
    assert {a.text: a.y for a in lines.annotations}["0.32"] == pytest.approx(0.5, abs=0.01)
    assert plots.plot_distribution(front).layout.yaxis.tickformat == ".3~%"


@pytest.mark.parametrize("n_obj", [3, 6])
def test_a_pymoo_result_on_arrays(n_obj):
    result = run_pymoo(n_obj)
    assert len(plots.plot_front(result).data) == n_obj * (n_obj - 1) // 2
    assert plots.plot_pareto_set(result, variables=[1, 0]).layout.yaxis.title.text == "x[0]"
    assert plots.plot_sensitivity(result).layout.yaxis.ticktext == ("x[2]",)
    for plot in (plots.plot_convergence, plots.plot_distribution):
        assert f"f{n_obj}" in shown(plot(result))


def test_one_design_with_nothing_uncertain(certain_front):
    assert len(certain_front) == 1
    assert plots.plot_front(certain_front).data[0].x == (certain_front.quantiles[0, 0],)
    assert plots.plot_pareto_set(certain_front).data[0].y[0] == pytest.approx(0.3, abs=0.05)
    assert trace(plots.plot_distribution(certain_front), "Draws").y == (1.0,)
    assert "No input of this design is uncertain" in shown(plots.plot_sensitivity(certain_front))
    figure = plots.plot_robust_vs_nominal(certain_front)
    assert trace(figure, "Nominal: promised").x == pytest.approx([0], abs=0.01)


@pytest.mark.parametrize("plot", OF_A_RESULT)
def test_an_empty_front_says_why(plot, empty_front):
    figure = plot(empty_front)
    assert not figure.data
    assert "feasible design" in shown(figure)
    assert "<b>" not in "".join(strings(figure))


def test_any_design_can_be_drawn_from_an_empty_front(empty_front):
    assert len(plots.plot_sensitivity(empty_front, {"x": 1.0, "y": 0.5}).data) == 2


def test_bad_arguments_name_the_remedy(front):
    with pytest.raises(TypeError, match="Pass an Optuna study"):
        plots.plot_front(front.designs)
    with pytest.raises(TypeError, match="result of validate"):
        plots.plot_validation(front)
    with pytest.raises(TypeError, match=r"front\.designs\[0\]"):
        plots.plot_distribution(front, 0)
    with pytest.raises(ValueError, match="lacks a finite value for 'y'"):
        plots.plot_sensitivity(front, {"x": 1.0})
    with pytest.raises(ValueError, match="categorical variables are"):
        plots.plot_front(front, color="x")
    for variables in ("x", [], ["load"]):
        with pytest.raises(ValueError, match=r"some of \['x', 'y'\]"):
            plots.plot_pareto_set(front, variables=variables)
    with pytest.raises(ValueError, match="too few model runs"):
        plots.plot_front(run_pymoo(2, n_eval=2))


def test_only_a_call_needs_the_extras():
    code = """
import sys
sys.modules["plotly"] = sys.modules["optuna_dashboard"] = None
from optuna_robustmo.dashboard import DashboardCallback, publish
from optuna_robustmo.plots import plot_front
for call in (lambda: plot_front(None), lambda: publish(None), DashboardCallback):
    try:
        call()
    except ImportError as error:
        print(error)
"""
    output = subprocess.check_output([sys.executable, "-c", code], text=True, timeout=120)
    assert re.findall(r"optuna-robustmo\[(\w+)\]", output) == ["plots", "dashboard", "dashboard"]
