"""The figures, the dashboard and the report, for each kind of goal and of model."""

import html
import json
import re
from functools import cache

import numpy as np
import optuna
import pytest
from scipy import stats
from support import new_study

from optuna_robustmo import (
    Formulas,
    JointQuantile,
    Mean,
    StandardDeviation,
    Superquantile,
    Tolerance,
    plots,
    robust_front,
    suggest_fidelity,
    suggest_toleranced,
    suggest_uncertain,
    validate,
)
from optuna_robustmo.dashboard import DashboardCallback, publish

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning"),
]

PARTS = {f"part {i}": {"price": 1 + i / 50, "strength": (1 + i / 50) ** 0.5} for i in range(150)}


def beam(trial):
    """The cost has the mean x + 1 and the deviation 0.5, and `size` binds at the largest x."""
    x = suggest_toleranced(trial, "x", 0, 10, stats.norm(0, 0.3))
    load = suggest_uncertain(trial, "load", stats.norm(1, 0.4))
    trial.set_constraint("size", x - 8)
    return x + load, x - load


def twice(trial):
    x = trial.suggest_float("x", 0, 1)
    cost = 10 - x + (0.1 + x) * suggest_uncertain(trial, "load", stats.norm(0, 1))
    return cost, cost


def brittle(trial):
    x, y = (suggest_toleranced(trial, name, 0, 1, stats.norm(0, 0.02)) for name in "xy")
    trial.set_constraint("fits", float(x < 0.3))
    return (np.nan, np.nan) if x > 0.75 else (x + y, x)


def catalogue(trial):
    part = PARTS[trial.suggest_categorical("part", list(PARTS))]
    return part["price"], part["strength"] * suggest_uncertain(trial, "load", stats.norm(1, 0.1))


def decades(trial):
    x = trial.suggest_float("x", 0.1, 10, log=True)
    return x, x**3 * suggest_uncertain(trial, "load", stats.lognorm(0.1))


# The model, its runs, the sampler's keywords, and what the report must say
CASES = {
    "moments": (beam, 10, {"risk": [Mean(), Mean(k=3)]}, "average less 3 standard deviations"),
    "superquantile": (beam, 10, {"risk": Superquantile(0.8)}, "average of the worst 20 % of cases"),
    "scatter": (twice, 12, {"risk": [Mean(), StandardDeviation()]}, "Minimize: standard deviation"),
    "joint": (beam, 10, {"risk": JointQuantile(0.9)}, "90 % of cases, together with all else"),
    "rare": (beam, 10, {"reliability": {"size": 1 - 1e-6}}, "must hold in 99.9999 %"),
    "limits": (beam, 10, {"limits": {"cost": 6, "gain": 1}}, "at least 1"),
    "unmet": (beam, 10, {"limits": {"cost": -5}}, "none meets the limits"),
    "brittle": (brittle, 24, {}, "seen only as met or broken: fits."),
    "catalogue": (catalogue, 12, {"descriptors": {"part": PARTS}}, "and 140 more (a catalogue"),
    "decades": (decades, 12, {}, "more is better, log scale"),
}


@cache
def solved(case):
    objective, n_runs, options, _ = CASES[case]
    directions = ["minimize", "minimize" if case == "scatter" else "maximize"]
    study = new_study(directions, n_startup_trials=n_runs - 2, **options)
    study.set_metric_names(["cost", "gain"])
    study.optimize(objective, n_trials=n_runs)
    return study, robust_front(study)


def report(front, folder, **keywords):
    front.to_html(folder / "report.html", **keywords)
    body = (folder / "report.html").read_text(encoding="utf-8").split("<main>")[1]
    return html.unescape(re.sub("<[^>]*>", "", body.split("</main>")[0]))


def traces(figure, name):
    return [trace for trace in figure.data if trace.name == name]


@pytest.mark.parametrize("case", CASES)
def test_every_view_shows_the_front(case, tmp_path):
    study, front = solved(case)
    assert (len(front) == 0) == (case == "unmet")
    text = report(front, tmp_path)
    assert CASES[case][3] in text
    assert front.message in text
    assert not re.search(r"\b(nan|inf)\b", text)

    figures = {n: getattr(plots, n)(front) for n in plots.__all__ if n != "plot_validation"}
    for figure in figures.values():
        drawn = json.dumps(json.loads(figure.to_json())["data"])
        assert not re.search(r"\b(nan|inf)\b", drawn)
    points = [point for t in figures["plot_front"].data for point in zip(t.x, t.y, strict=True)]
    assert sorted(points) == sorted(map(tuple, front.values.tolist()))

    trials = publish(study).trials
    assert [trial.params for trial in trials] == front.designs
    assert [trial.values for trial in trials] == front.values.tolist()
    for name, shares in front.reliabilities.items():
        assert [trial.user_attrs[f"{name}_reliability"] for trial in trials] == shares.tolist()


def test_every_view_gives_the_runs_and_the_cost_at_each_fidelity(tmp_path):
    def meshed(trial):
        mesh = suggest_fidelity(trial, "mesh", {"coarse": 1, "fine": 20})
        return [value + 0.1 * (mesh == "coarse") for value in beam(trial)]

    study = new_study(["minimize", "maximize"], n_startup_trials=14)
    study.optimize(meshed, n_trials=16)
    front, n_fine = robust_front(study), sum(t.params["mesh"] == "fine" for t in study.trials)
    assert front.spending == {"coarse": (16 - n_fine, 16 - n_fine), "fine": (n_fine, 20 * n_fine)}
    words = f"{n_fine} runs at 'fine' cost {20 * n_fine}"
    assert words in repr(front)
    assert words in publish(study).user_attrs["robustmo:answer"]
    text = report(front, tmp_path)
    assert f"{n_fine}runs of the “fine” model, at a cost of {20 * n_fine}" in text
    assert set(re.findall(r"of (\d+) runs lay within", text)) == {str(n_fine)}


HERTZ = np.geomspace(0.1, 10, 21)
FILTER = Formulas(
    {"size": lambda v: v["tau"], "leak": lambda v: v["gain"][-1]},
    {"passband": lambda v: 0.9 - v["gain"][:5].min(axis=0)},
)


def gain(tau):
    return 1 / np.hypot(1, HERTZ * tau)


def low_pass(trial):
    tau = suggest_toleranced(trial, "tau", 0.5, 2.5, stats.norm(0, 0.05))
    return FILTER.report(trial, {"gain": gain(tau)})


@cache
def filtered():
    study = new_study(n_startup_trials=10, formulas=FILTER)
    study.optimize(low_pass, n_trials=12)
    return study, robust_front(study)


def test_a_curve_is_drawn_with_its_scatter_against_the_specification(tmp_path):
    front, design = filtered()[1], {"tau": 1.0}
    axis = {"x": HERTZ, "label": "<b>Hz</b>", "lower": np.where(HERTZ < 0.26, 0.9, np.nan)}
    figure = plots.plot_curve(front, "gain", design, **axis)
    band, _, median, limit = figure.data
    np.testing.assert_allclose(median.y, gain(1), atol=0.005)
    np.testing.assert_allclose(band.y[:21], gain(1 + 0.05 * stats.norm.ppf(0.95)), atol=0.005)
    assert limit.y == (0.9,) * 5 + (None,) * 16
    assert figure.layout.xaxis.title.text == "&lt;b&gt;Hz&lt;/b&gt;, log scale"
    text = report(front, tmp_path, curves={"gain": axis})
    assert "<b>Hz</b> log scale" in text
    assert "because exact or seen only as met or broken: size." in text
    assert not re.search(r"\b(nan|inf)\b", (tmp_path / "report.html").read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    ("curves", "message"),
    [
        ({"gian": {}}, r"Its curves are \['gain'\]"),
        ({"gain": HERTZ}, "some of the keys"),
        ({"gain": {"x": [1, 2]}}, "each of its 21 points"),
        ({"gain": {"x": 1}}, "not all equal"),
    ],
)
def test_a_wrong_description_of_a_curve_is_named(tmp_path, curves, message):
    with pytest.raises(ValueError, match=message):
        report(filtered()[1], tmp_path, curves=curves)


def test_a_yield_is_a_share_and_a_scaled_tolerance_names_its_scale(tmp_path):
    formulas = Formulas({"price": lambda v: 1 / v["grade"], "good": lambda v: v["gap"] < 1.1})

    def fitted(trial):
        trial.suggest_float("grade", 0.1, 0.5)
        x = suggest_toleranced(trial, "x", 1, 2, Tolerance(stats.norm(0, 1), scale="grade"))
        return formulas.report(trial, {"gap": x})

    study = new_study(["minimize", "maximize"], n_startup_trials=8, formulas=formulas, risk=Mean())
    study.optimize(fitted, n_trials=8)
    text = report(robust_front(study), tmp_path)
    assert "standard deviation 1, multiplied by grade" in text
    assert "Share of cases that meet it" in text
    assert "cases0 to 1" not in text


def test_a_study_with_formulas_is_published_without_its_sampler():
    study, front = filtered()
    loaded = optuna.load_study(study_name=study.study_name, storage=study._storage)
    with pytest.raises(ValueError, match="formulas"):
        publish(loaded)
    DashboardCallback(formulas=FILTER)(loaded, loaded.trials[-1])
    companion = optuna.load_study(study_name="study-robust-front", storage=study._storage)
    assert companion.metric_names == ["size", "leak"]
    np.testing.assert_allclose([trial.values for trial in companion.trials], front.values)


def test_the_report_gives_the_verdict_of_a_validation_of_its_own_design(tmp_path):
    def heavier(trial):
        cost, gain = beam(trial)
        return cost + 2, gain

    study, front = solved("superquantile")
    design = front.designs[3]
    good, bad = (validate(study, f, design, n_runs=8, resume=False) for f in (beam, heavier))
    text = report(front, tmp_path, validation=good)
    assert "Design 3 the one that was checked" in text
    assert "This design passed its check" in text
    text = report(front, tmp_path, validation=bad)
    assert "did not pass its check" in text
    assert bad.verdict in text
    promised, found = re.search(r"cost([\d.]+) \[.*?\]([\d.]+)failed", text).groups()
    assert float(promised) == pytest.approx(front.values[3, 0], rel=1e-3)
    assert float(found) == pytest.approx(bad.model_quantiles[0], rel=1e-3)
    with pytest.raises(ValueError, match="of another design"):
        report(front, tmp_path, validation=good, design=5)


def test_a_deviation_is_drawn_from_the_mean():
    study, front = solved("scatter")
    line = traces(plots.plot_distribution(front, {"x": 0.4}), "Risk measure")[1]
    assert [line.x[0], line.x[-1]] == pytest.approx([9.6 - 0.5, 9.6 + 0.5], abs=0.05)
    figure = plots.plot_validation(validate(study, twice, {"x": 0.4}, n_runs=128))
    star = traces(figure, "Risk measure")[1]
    assert [*star.x, *star.y] == pytest.approx([9.6 + 0.5] * 2, abs=0.05)


def test_a_joint_bound_is_drawn_and_marked_at_the_row_that_is_picked(tmp_path):
    front = solved("joint")[1]
    row = int(re.search(r"Design (\d+) balanced choice", report(front, tmp_path))[1])
    assert front.designs[row] == front.pick()
    lines = traces(plots.plot_distribution(front), "Joint quantile")
    assert [line.x[0] for line in lines] == front.values[row].tolist()


def test_a_reliability_stricter_than_the_joint_bound_is_the_one_shown(tmp_path):
    front = robust_front(solved("joint")[0], reliability={"size": 0.999})
    text = report(front, tmp_path)
    assert "must hold in 99.9 %" in text
    assert "together with all else" not in text


def test_a_rare_failure_is_not_rounded_away():
    front = solved("rare")[1]
    hover = plots.plot_front(front).data[0].hovertext[-1]
    shown = 1 - float(re.search(r"size holds: ([\d.]+) %", hover)[1]) / 100
    true = stats.norm(front.designs[-1]["x"], 0.3).sf(8)
    assert 0.5 * true < shown < 2 * true


def test_validation_leaves_out_the_runs_that_return_a_penalty():
    def penalised(trial):
        x = suggest_toleranced(trial, "x", 0, 1, stats.norm(0, 0.02))
        return (1e10, 1e10) if x > 0.6 else (x, 1 - x)

    study = new_study(n_startup_trials=10)
    study.optimize(penalised, n_trials=10)
    validation = validate(study, penalised, {"x": 0.6}, n_runs=64)
    assert validation.n_failed == pytest.approx(32, abs=2)
    assert max(traces(plots.plot_validation(validation), "Runs")[0].x) <= 0.6


def test_limits_are_lines_and_decades_a_log_axis():
    cost, gain = plots.plot_front(solved("limits")[1]).layout.shapes
    assert (cost.x0, cost.x1, gain.y0, gain.y1) == (6, 6, 1, 1)
    assert plots.plot_front(solved("decades")[1]).layout.yaxis.type == "log"


def test_the_companion_has_the_chance_of_success_and_only_the_parts_of_the_front():
    study, front = solved("brittle")
    assert [t.user_attrs["success"] for t in publish(study).trials] == front.success.tolist()
    study, front = solved("catalogue")
    choices = publish(study).trials[0].distributions["part"].choices
    assert set(choices) == {design["part"] for design in front.designs}
